"""Choosing the profile for a consumer, and laying it over a case's steps."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.case import Case
from solver.profiles.learn import learn
from solver.profiles.model import Clock, Group, Profile, cell_names, widening

LEAST_METERS = 5  # a thinner group gives way to a wider one
DEFAULT_SPREAD = 1.0  # of a household's single readings, over their mean
DEFAULT_Q_SPREAD = 0.2
LARGE_KW = 2.0  # a mean power beyond any household's
LEAST_SPREAD = 0.25  # of a very large consumer, against its group's


class Curves(NamedTuple):
    """A profile's values at each step. `q_ratio` is NaN where no meter has shown one."""

    p: Floats
    p_sd: Floats
    q_ratio: Floats
    q_sd: Floats
    large_kw: Floats  # the mean power up to which the spreads hold as they are

    def scatter(self, level_kw: Floats) -> Floats:
        """What to multiply a squared spread by, for a consumer of this mean power.

        A large consumer is many appliances, so its variance grows with its size, not with the square (Velander).
        """
        return level_kw**2 * np.maximum(
            self.large_kw / np.maximum(np.abs(level_kw), self.large_kw), LEAST_SPREAD**2
        )


class Library:
    def __init__(self, case: Case) -> None:
        self._case = case
        self._given = {profile.group: profile for profile in case.profiles if not profile.learned}

    @cached_property
    def _learned(self) -> dict[Group, Profile]:
        stored = [profile for profile in self._case.profiles if profile.learned]
        return {profile.group: profile for profile in stored or learn([self._case])}

    @cached_property
    def knows_reactive(self) -> bool:
        stored = any(profile.q_ratio is not None for profile in self._case.profiles)
        return stored or not np.isnan(self._case.readings.q_kvar).all()

    def learned(
        self, group: Group, usable: Callable[[Profile], bool] = lambda _: True
    ) -> Profile | None:
        """The narrowest profile with enough meters, or else the one with the most."""
        found = [
            self._learned[g]
            for g in widening(group)
            if g in self._learned and usable(self._learned[g])
        ]
        return max(found, key=lambda profile: min(profile.meters, LEAST_METERS), default=None)

    def peers(self, kind: int, consumption_class: int | None) -> Profile | None:
        """Whose energy to assume. For size, a few meters of the right kind beat many of the wrong one."""
        return next(
            (
                self._learned[g]
                for g in widening(Group(kind, consumption_class))
                if g in self._learned
            ),
            None,
        )

    def given(self, group: Group) -> Profile | None:
        """A consumer of unknown class, where all profiles name one, is given the middle class's."""
        sizes = sorted(
            g.consumption_class for g in self._given if g.type == group.type and g.consumption_class
        )
        middle = group._replace(consumption_class=sizes[len(sizes) // 2] if sizes else None)
        candidates = widening(group) + (widening(middle) if group.consumption_class is None else [])
        return next((self._given[g] for g in candidates if g in self._given), None)

    def curves(self, kind: int, consumption_class: int | None, clock: Clock) -> Curves:
        size = len(clock.cell)
        out = Curves(
            np.ones(size),
            np.empty(size),
            np.full(size, np.nan),
            np.empty(size),
            np.full(size, LARGE_KW),
        )
        for cell in np.unique(clock.cell):
            steps = np.flatnonzero(clock.cell == cell)
            group = Group(kind, consumption_class, *cell_names(cell))
            learned = self.learned(group)
            if shape := self.given(group) or learned:
                out.p[steps] = clock.sample(shape.p, steps)
            out.p_sd[steps], out.q_sd[steps] = (
                DEFAULT_SPREAD * out.p[steps],
                DEFAULT_Q_SPREAD * out.p[steps],
            )
            if learned and learned.p_sd is not None:
                out.p_sd[steps] = clock.sample(learned.p_sd, steps)
                out.large_kw[steps] = np.fmax(learned.mean_kw, LARGE_KW)
            reactive = self.learned(group, lambda profile: profile.q_ratio is not None)
            if reactive and reactive.q_ratio is not None and reactive.q_sd is not None:
                out.q_ratio[steps] = clock.sample(reactive.q_ratio, steps)
                out.q_sd[steps] = clock.sample(reactive.q_sd, steps)
        return out
