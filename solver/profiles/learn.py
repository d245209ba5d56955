"""Learning profiles from smart meters."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from solver.arrays import Floats, divide, mean_known, sum_by
from solver.calendar import DAY, to_minutes
from solver.case import Case
from solver.network.records import Consumer
from solver.observations import consumers_of, load_values
from solver.profiles.model import (
    HOURS_A_YEAR,
    SLOTS,
    Clock,
    Group,
    Profile,
    ProfileRules,
    cell_names,
    widening,
)

POOLING = 60  # readings in a slot at which a group's own curve counts as much as the wider group's
LEAST_MEAN_KW = 0.002  # an empty house has no shape worth learning
LARGEST_PEER = (
    10  # times the median: one workshop among the houses says little about the unmetered ones
)


@dataclass
class _Tally:
    """Per slot: n, Σp, Σp², and over the readings that have q: n, Σp, Σp², Σq, Σq², Σpq."""

    sums: Floats = field(default_factory=lambda: np.zeros((9, SLOTS)))
    means_kw: list[float] = field(default_factory=list)


def learn(cases: Iterable[Case]) -> tuple[Profile, ...]:
    """A profile for every group, narrow and wide, that has a meter. No meter may be in two of the cases."""
    tallies: dict[Group, _Tally] = defaultdict(_Tally)
    for case in cases:
        for circuit in case.network.circuits:
            metered = [c for c in consumers_of(case, circuit) if c.meter_id in case.readings.rows]
            _count(tallies, case, metered, clock_of(case, circuit.substation.timezone))
    profiles: dict[Group, Profile] = {}
    for group in sorted(tallies, key=lambda g: sum(map(bool, g))):
        wider = (
            group._replace(consumption_class=None)
            if group.consumption_class
            else group._replace(type=None)
        )
        profiles[group] = _profile(group, tallies[group], profiles.get(wider))
    return tuple(profiles.values())


def with_profiles(case: Case) -> Case:
    """The case with its profiles learned once, for a caller that is going to solve parts or variants of it."""
    return (
        case
        if any(p.learned for p in case.profiles)
        else replace(case, profiles=case.profiles + learn([case]))
    )


def clock_of(case: Case, timezone: str) -> Clock:
    return Clock.of(to_minutes(case.timestamps), case.interval_minutes, timezone, case.rules)


def class_of(consumer: Consumer, mean_kw: float, rules: ProfileRules) -> int | None:
    if consumer.consumption_class:
        return consumer.consumption_class
    annual_kwh = mean_kw * HOURS_A_YEAR if consumer.annual_kwh is None else consumer.annual_kwh
    return None if np.isnan(annual_kwh) else rules.class_of(annual_kwh)


def consumer_power(case: Case, consumers: Sequence[Consumer]) -> tuple[Floats, Floats]:
    """(consumer, step) measured kW and kvar over all phases."""
    readings = case.readings
    owner = np.repeat(np.arange(len(consumers)), [len(consumer.phase) for consumer in consumers])
    measured = (
        readings.p_kw
        if readings.estimated is None
        else np.where(readings.estimated, np.nan, readings.p_kw)
    )
    p, q = (
        sum_by(owner, load_values(readings, v, consumers), len(consumers))
        for v in (measured, readings.q_kvar)
    )
    return p, q


def slot_sums(values: Floats, clock: Clock, steps: np.ndarray) -> Floats:
    """From (..., step) to (..., slot), over `steps`. A long step counts in every slot that it covers."""
    width = DAY // SLOTS
    by_step = np.moveaxis(values[..., steps], -1, 0)
    covered = range(max(1, clock.interval // width))
    total = sum(
        sum_by((clock.minute[steps] // width + later) % SLOTS, by_step, SLOTS) for later in covered
    )
    return np.moveaxis(np.asarray(total), 0, -1)


def _count(
    tallies: dict[Group, _Tally], case: Case, consumers: list[Consumer], clock: Clock
) -> None:
    p, q = consumer_power(case, consumers)
    mean_kw = mean_known(p, axis=1)
    kinds: dict[tuple[int, int | None], list[int]] = defaultdict(list)
    # A generator is no guide to its neighbours.
    for k in np.flatnonzero((mean_kw > LEAST_MEAN_KW) & ~(p < 0).any(axis=1)):
        kinds[consumers[k].type, class_of(consumers[k], mean_kw[k], case.rules)].append(int(k))
    for kind, rows in kinds.items():
        y, z = p[rows] / mean_kw[rows, None], q[rows] / mean_kw[rows, None]
        read, both = ~np.isnan(y), ~np.isnan(y + z)
        yq, z, y = np.where(both, y, 0), np.where(both, z, 0), np.nan_to_num(y)
        by_step = np.array(
            [v.sum(axis=0) for v in (read, y, y * y, both, yq, yq * yq, z, z * z, yq * z)], float
        )
        seen: dict[Group, np.ndarray] = defaultdict(lambda: np.zeros(len(rows), bool))  # noqa: B023
        for cell in np.unique(clock.cell):
            steps = np.flatnonzero(clock.cell == cell)
            sums, present = slot_sums(by_step, clock, steps), read[:, steps].any(axis=1)
            for group in widening(Group(*kind, *cell_names(cell))) if present.any() else ():
                tallies[group].sums += sums
                seen[group] |= present
        for group, present in seen.items():
            tallies[group].means_kw += mean_kw[rows][present].tolist()


def smooth(curve: Floats, reach: int) -> Floats:
    """A triangular moving sum around the clock, over the last axis."""
    return np.asarray(
        sum((reach + 1 - abs(k)) * np.roll(curve, k, axis=-1) for k in range(-reach, reach + 1))
    )


def _profile(group: Group, tally: _Tally, wider: Profile | None) -> Profile:
    n, p_sum, p_squares = tally.sums[:3]
    p = divide(p_sum, n, p_sum.sum() / n.sum())
    if wider:
        p = (n * p + POOLING * wider.p) / (n + POOLING)
    # Spreads are noisy, so each slot borrows from its neighbours, in proportion to its mean.
    scatter = p_squares - 2 * p * p_sum + n * p * p
    # A few readings may agree by chance: one more is imagined, a whole mean away.
    relative = (smooth(scatter, 2) + 3) / (smooth(n * p, 2) + 3)
    q_ratio = q_sd = None
    if tally.sums[4].sum() > 0:
        nq, pq_sum, pq_squares, q_sum, q_squares, cross = smooth(tally.sums[3:], 2)
        q_ratio = divide(q_sum, pq_sum, q_sum.sum() / pq_sum.sum())
        left = np.maximum(q_squares - 2 * q_ratio * cross + q_ratio**2 * pq_squares, 0)
        q_sd = np.sqrt((left + 0.1) / (nq + 1))
    means = np.minimum(tally.means_kw, LARGEST_PEER * np.median(tally.means_kw))
    mean_sd = np.sqrt((((means - means.mean()) ** 2).sum() + means.mean() ** 2) / len(means))
    return Profile(
        group, p, np.sqrt(relative * p), q_ratio, q_sd, len(means), means.mean(), mean_sd
    )
