"""Choosing the profile for a consumer, and laying it over a case's steps."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.case import Case
from solver.profiles.consumers import Kind
from solver.profiles.learn import learn
from solver.profiles.model import Clock, Group, Profile, widening

# The constants here are all judgements.

# A thinner group gives way to a wider one, lest it take one household's habits for everyone's.
LEAST_METERS = 5
# The standard deviations of a household's single readings where no meter has shown them, as
# shares of its expected active power.
DEFAULT_P_SPREAD = 1.0
DEFAULT_Q_SPREAD = 0.2
# A mean power beyond any household's.
LARGE_KW = 2.0
# The least share of its group's spread that a very large consumer keeps.
LEAST_SPREAD = 0.25


class Curves(NamedTuple):
    """A profile's values at each step, as multiples of a consumer's mean power."""

    p: Floats
    p_sd: Floats
    q_ratio: Floats  # NaN where no meter has shown one
    q_sd: Floats
    large_kw: Floats  # the mean power up to which the spreads hold as they are

    def variance_scale(self, level_kw: Floats) -> Floats:
        """What to multiply a squared spread by, in kW², for a consumer of this mean power.

        Up to `large_kw` that is level². A larger consumer is many appliances, so its variance
        grows with its size and not with the square, as in Velander's rule: level · large_kw.
        """
        steadying = self.large_kw / np.maximum(np.abs(level_kw), self.large_kw)
        return level_kw**2 * np.maximum(steadying, LEAST_SPREAD**2)


class Library:
    """The operator's profiles and the learned ones of a case.

    A case that brings no learned ones has them learned from its readings, when first needed.
    """

    def __init__(self, case: Case) -> None:
        self._case = case
        self._operators = {each.group: each for each in case.profiles if not each.learned}

    @cached_property
    def _learned(self) -> dict[Group, Profile]:
        profiles = tuple(profile for profile in self._case.profiles if profile.learned)
        if not profiles:
            profiles = learn([self._case])
        return {profile.group: profile for profile in profiles}

    @cached_property
    def knows_reactive(self) -> bool:
        """Whether any profile could have a reactive part. Asking does not cause any learning."""
        if any(profile.q_ratio is not None for profile in self._case.profiles):
            return True
        return not np.isnan(self._case.readings.q_kvar).all()

    def learned(self, group: Group) -> Profile | None:
        """The narrowest learned profile with enough meters, or else the one with the most."""
        return _best_founded(self._learned_around(group))

    def peers(self, kind: Kind) -> Profile | None:
        """Whose energy to assume. For size, a few meters of the right kind beat many others."""
        profiles = self._learned_around(Group(kind.type, kind.consumption_class))
        return profiles[0] if profiles else None

    def operators(self, group: Group) -> Profile | None:
        """The narrowest of the operator's own profiles that covers the group.

        A consumer of unknown class, where all profiles name one, is given the middle class's.
        """
        candidates = widening(group)
        if group.consumption_class is None:
            middle = group._replace(consumption_class=self._middle_class(group.type))
            candidates += widening(middle)
        for candidate in candidates:
            if candidate in self._operators:
                return self._operators[candidate]
        return None

    def curves(self, kind: Kind, clock: Clock) -> Curves:
        """The shape is the operator's, or else learned, or else flat. Spreads are only learned."""
        size = len(clock.cell)
        curves = Curves(
            p=np.ones(size),
            p_sd=np.empty(size),
            q_ratio=np.full(size, np.nan),
            q_sd=np.empty(size),
            large_kw=np.full(size, LARGE_KW),
        )
        for cell in np.unique(clock.cell):
            steps = np.flatnonzero(clock.cell == cell)
            group = kind.group_in(cell)
            candidates = self._learned_around(group)
            learned = _best_founded(candidates)
            reactive = _best_founded([each for each in candidates if each.q_ratio is not None])

            shape = self.operators(group) or learned
            if shape:
                curves.p[steps] = clock.sample(shape.p, steps)

            if learned and learned.p_sd is not None:
                curves.p_sd[steps] = clock.sample(learned.p_sd, steps)
                curves.large_kw[steps] = np.fmax(learned.mean_kw, LARGE_KW)
            else:
                curves.p_sd[steps] = DEFAULT_P_SPREAD * curves.p[steps]

            if reactive and reactive.q_ratio is not None and reactive.q_sd is not None:
                curves.q_ratio[steps] = clock.sample(reactive.q_ratio, steps)
                curves.q_sd[steps] = clock.sample(reactive.q_sd, steps)
            else:
                curves.q_sd[steps] = DEFAULT_Q_SPREAD * curves.p[steps]
        return curves

    def _learned_around(self, group: Group) -> list[Profile]:
        """The learned profiles that cover the group, narrowest first."""
        return [self._learned[wider] for wider in widening(group) if wider in self._learned]

    def _middle_class(self, consumer_type: int | None) -> int | None:
        classes = sorted(
            group.consumption_class
            for group in self._operators
            if group.type == consumer_type and group.consumption_class
        )
        return classes[len(classes) // 2] if classes else None


def _best_founded(profiles: list[Profile]) -> Profile | None:
    """The first with LEAST_METERS, or else the first with the most meters."""
    return max(profiles, key=lambda profile: min(profile.meters, LEAST_METERS), default=None)
