"""Weekly voltage statistics for each pillar, under EN 50160 or the operator's own limits."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from solver.arrays import PHASES, Bools, Floats, divide, sum_by
from solver.calendar import DAY, to_minutes
from solver.network.model import Network
from solver.result import Result

WEEK = 7 * DAY
MEAN_MINUTES = 10
EN_50160 = (0.9, 1.1)
EN_50160_FLOOR_PU = 0.85
SHARE = 0.95
UNBALANCE_PERCENT = 2.0


@dataclass(frozen=True)
class Week:
    start: np.datetime64
    pillar: str
    lowest_v: float
    highest_v: float
    within_percent: float  # of the time, on the worst phase
    unbalance_percent: float  # not exceeded 95 % of the time; NaN without three phases
    consumers: int
    voltage_complies: bool
    unbalance_complies: bool
    indicative: bool  # the data is coarser than 10 minutes, or does not fill the week

    @property
    def complies(self) -> bool:
        return self.voltage_complies and self.unbalance_complies


def weekly(result: Result, low_pu: float, high_pu: float) -> list[Week]:
    """EN 50160 lets 5 % of a week fall as far as −15 %. Any other limits must hold all the time."""
    network, interval = result.case.network, result.case.interval_minutes
    nominal_v = network.substations[0].phase_voltage_v
    floor_pu = EN_50160_FLOOR_PU if np.allclose((low_pu, high_pu), EN_50160) else low_pu
    consumers = Counter(consumer.pillar for consumer in network.consumers)
    minutes, weeks = to_minutes(result.timestamps), []
    number = (minutes - minutes[0]) // WEEK
    for week in np.unique(number):
        steps = np.flatnonzero((number == week) & result.converged.all(axis=1))
        if not len(steps):
            continue
        voltage, unbalance = (
            _means(v[steps], minutes[steps]) for v in (result.voltage_v, result.unbalance_percent)
        )
        outside = (
            ((voltage < low_pu * nominal_v) | (voltage > high_pu * nominal_v))
            .mean(axis=0)
            .max(axis=1)
        )
        lowest, highest = np.fmin.reduce(voltage, axis=(0, 2)), np.fmax.reduce(voltage, axis=(0, 2))
        usual = np.quantile(unbalance, SHARE, axis=0, method="inverted_cdf")
        sound = (
            (outside <= 1 - SHARE + 1e-12)
            & (lowest >= floor_pu * nominal_v)
            & (highest <= high_pu * nominal_v)
        )
        start = result.timestamps[0] + np.timedelta64(int(week) * WEEK, "m")
        indicative = interval > MEAN_MINUTES or len(steps) * interval < 0.99 * WEEK
        for k in network.topology.order:
            if not np.isnan(lowest[k]):
                figures = (
                    float(v) for v in (lowest[k], highest[k], 100 * (1 - outside[k]), usual[k])
                )
                verdicts = (bool(sound[k]), not usual[k] > UNBALANCE_PERCENT, indicative)
                weeks.append(
                    Week(
                        start, result.pillars[k], *figures, consumers[result.pillars[k]], *verdicts
                    )
                )  # type: ignore[call-arg,arg-type]
    return weeks


def consumers_outside(
    network: Network, lowest_v: Floats, highest_v: Floats, limits: tuple[float, float]
) -> Bools:
    """For each consumer: whether one of its phases left the limits at its pillar. The extremes are (pillar, phase)."""
    nominal_v = np.array([substation.phase_voltage_v for substation in network.substations])[
        network.topology.substation
    ]
    outside = (lowest_v < limits[0] * nominal_v[:, None]) | (
        highest_v > limits[1] * nominal_v[:, None]
    )
    phases = np.array(
        [[phase in consumer.phase for phase in PHASES] for consumer in network.consumers], bool
    )
    return (
        outside[[network.topology.index[c.pillar] for c in network.consumers]]
        & phases.reshape(-1, 3)
    ).any(axis=1)


def _means(values: Floats, minutes: np.ndarray) -> Floats:
    _, block, counts = np.unique(minutes // MEAN_MINUTES, return_inverse=True, return_counts=True)
    return divide(sum_by(block, values, len(counts)), counts.reshape(-1, *[1] * (values.ndim - 1)))
