"""What each consumer is expected to draw, from its history, its bills, its annual energy or its peers."""

from collections import defaultdict
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats, divide, mean_known
from solver.calendar import DAY, to_minutes
from solver.case import Bill, Case
from solver.network.circuit import Circuit
from solver.network.records import DEFAULT_POWER_FACTOR, Consumer
from solver.observations import consumers_of
from solver.profiles.learn import class_of, clock_of, consumer_power, slot_sums, smooth
from solver.profiles.library import Curves, Library
from solver.profiles.model import HOURS_A_YEAR, SLOTS, Clock

LEAST_HISTORY_HOURS = 12  # with less, a meter's own readings rank below its bills and annual energy
OWN_SHAPE_DAYS = 3  # days of its own at which a meter's shape counts as much as its group's


class Basis(IntEnum):
    """Where an expectation's size comes from, best first."""

    BILL = 0  # that lies within the case
    LONG_BILL = 1  # that reaches beyond it
    HISTORY = 2
    ANNUAL = 3  # or bills for other periods
    PEERS = 4
    NOTHING = 5


# How far the true mean power over a day may be from the one assumed, as a share of it.
LEVEL_SPREAD = {Basis.BILL: 0.0, Basis.LONG_BILL: 0.15, Basis.HISTORY: 0.15, Basis.ANNUAL: 0.35}


class Expectation(NamedTuple):
    """Each is (consumer, step), in kW as `expect` returns it."""

    p: Floats
    p_variance: Floats
    q_ratio: Floats
    q_variance: Floats  # about `q_ratio` times the active power
    basis: NDArray[np.int8]


def tangent(power_factor: float) -> float:
    """Reactive over active power. A negative power factor leads."""
    return (1 - power_factor**2) ** 0.5 / power_factor


def expect(case: Case, circuit: Circuit, library: Library) -> Expectation:
    consumers, timezone = consumers_of(case, circuit), circuit.substation.timezone
    shape = (len(consumers), len(case.timestamps))
    out = Expectation(
        np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape, np.int8)
    )
    if not consumers:
        return out
    clock = clock_of(case, timezone)
    own = consumer_power(case, consumers)[0]
    sources = [(own, clock)]
    if case.history:
        sources.append(
            (consumer_power(case.history, consumers)[0], clock_of(case.history, timezone))
        )
    own_mean = mean_known(np.concatenate([p for p, _ in sources], axis=1), axis=1)
    own_hours = sum((~np.isnan(p)).sum(axis=1) * c.interval / 60 for p, c in sources) + np.zeros(
        len(own)
    )
    bills = _Bills(case, library, timezone)

    kinds: dict[tuple[int, int | None], list[int]] = defaultdict(list)
    for k, consumer in enumerate(consumers):
        mean_kw = bills.mean_kw(consumer.meter_id) if np.isnan(own_mean[k]) else own_mean[k]
        kinds[consumer.type, class_of(consumer, mean_kw, case.rules)].append(k)
    for kind, rows in kinds.items():
        curves = library.curves(*kind, clock)
        level, level_sd = np.empty((2, len(rows), shape[1]))
        for i, k in enumerate(rows):
            basis, level[i], level_sd[i] = _level(consumers[k], kind, case, library, bills)
            enough = own_hours[k] >= LEAST_HISTORY_HOURS or (
                own_hours[k] > 0 and basis >= Basis.PEERS
            )
            out.basis[k] = Basis.HISTORY if enough else basis
            bills.apply(
                consumers[k].meter_id, kind, curves.p, own[k], level[i], level_sd[i], out.basis[k]
            )
        out.p[rows] = level * curves.p
        scatter = curves.scatter(np.hypot(level, level_sd))
        out.p_variance[rows] = scatter * curves.p_sd**2 + (level_sd * curves.p) ** 2
        out.q_variance[rows] = scatter * curves.q_sd**2
        out.q_ratio[rows] = np.where(
            np.isnan(curves.q_ratio), tangent(DEFAULT_POWER_FACTOR), curves.q_ratio
        )
        if smart := [k for k in rows if (out.basis[k] == Basis.HISTORY).any()]:
            past = [
                (p[smart], c, library.curves(*kind, c).p if c is not clock else curves.p)
                for p, c in sources
            ]
            use = out.basis[smart] == Basis.HISTORY
            for target, values in zip(
                (out.p, out.p_variance, out.q_variance),
                _from_history(past, clock, curves),
                strict=True,
            ):
                target[smart] = np.where(use, values, target[smart])
    for k, consumer in enumerate(consumers):
        if consumer.power_factor:
            out.q_ratio[k] = tangent(consumer.power_factor)
    return out


def _level(
    consumer: Consumer, kind: tuple[int, int | None], case: Case, library: Library, bills: "_Bills"
) -> tuple[Basis, float, float]:
    """The mean power to assume where no bill applies, and its standard deviation."""
    mean_kw = (
        bills.mean_kw(consumer.meter_id)
        if consumer.annual_kwh is None
        else consumer.annual_kwh / HOURS_A_YEAR
    )
    if not np.isnan(mean_kw):
        return Basis.ANNUAL, mean_kw, LEVEL_SPREAD[Basis.ANNUAL] * abs(mean_kw)
    if peers := library.peers(*kind):
        return Basis.PEERS, peers.mean_kw, peers.mean_kw_sd
    mean_kw = case.rules.typical_kwh(consumer.consumption_class or 3) / HOURS_A_YEAR
    return Basis.NOTHING, mean_kw, mean_kw


def _from_history(
    past: list[tuple[Floats, Clock, Floats]], clock: Clock, curves: Curves
) -> tuple[Floats, ...]:
    """Mean, variance and reactive variance from meters' own (readings, clock, group's curve)."""
    sums = np.zeros((4, len(past[0][0]), SLOTS))
    for p, when, group in past:
        read, value = ~np.isnan(p), np.nan_to_num(p)
        sums += slot_sums(
            np.array([read, value, value**2, read * group]), when, np.arange(p.shape[1])
        ) * min(when.interval * SLOTS / DAY, 1)
    days, total, squares, group_total = sums
    exports = np.any([(p < 0).any(axis=1) for p, _, _ in past], axis=0)[:, None]
    level = divide(total.sum(axis=1), group_total.sum(axis=1), 0.0)[:, None]
    size = np.sqrt(squares.sum(axis=1) / days.sum(axis=1))[:, None]

    def at_steps(by_slot: Floats) -> Floats:
        covered = np.arange(max(1, clock.interval * SLOTS // DAY))[:, None]
        return by_slot[:, (clock.minute * SLOTS // DAY + covered) % SLOTS].mean(axis=1)

    # The meter's own departure from its group's curve. A generator owes nothing to that curve.
    weight = divide(days, days + np.where(exports, 0, OWN_SHAPE_DAYS), 0.0)
    level = np.where(exports, 0, level)
    fallback = np.where(exports, (total.sum(axis=1) / days.sum(axis=1))[:, None], 0)
    departure = np.where(days > 0, weight * divide(total - level * group_total, days), fallback)
    mean = level * curves.p + at_steps(departure)
    scatter, freedom = (
        smooth(np.maximum(squares - divide(total**2, days, 0.0), 0), 2),
        smooth(np.maximum(days - 1, 0), 2),
    )
    assumed = np.where(
        exports,
        np.maximum(np.abs(mean), 0.3 * size) ** 2 / 4,
        curves.scatter(level) * curves.p_sd**2,
    )
    imagined = 9 * OWN_SHAPE_DAYS  # 9 is the weight of one day after smoothing
    variance = (at_steps(scatter) + imagined * assumed) / (at_steps(freedom) + imagined)
    variance += (LEVEL_SPREAD[Basis.HISTORY] * mean) ** 2
    return (
        np.where(exports, mean, np.maximum(mean, 0)),
        variance,
        curves.scatter(np.where(exports, 0.3 * size, level)) * curves.q_sd**2,
    )


class _Bills:
    """Spreads each bill's energy over its period, along the consumer's profile."""

    def __init__(self, case: Case, library: Library, timezone: str) -> None:
        self._library, self._interval = library, case.interval_minutes
        self._steps = to_minutes(case.timestamps)
        self._by_meter: dict[str, list[Bill]] = defaultdict(list)
        for bill in case.bills:
            self._by_meter[bill.meter_id].append(bill)
        first, last = self._steps[0], self._steps[-1] + self._interval
        current = [bill for bill in case.bills if bill.start < last and bill.end > first]
        before = -((min((bill.start for bill in current), default=first) - first) // self._interval)
        end = max((bill.end for bill in current), default=last)
        self._edges = np.arange(
            first - max(before, 0) * self._interval, max(end, last) + self._interval, self._interval
        )
        self._clock = Clock.of(self._edges[:-1], self._interval, timezone, case.rules)
        self._area: dict[tuple[int, int | None], Floats] = {}

    def mean_kw(self, meter_id: str) -> float:
        bills = self._by_meter.get(meter_id)
        return (
            60 * sum(b.energy_kwh for b in bills) / sum(b.end - b.start for b in bills)
            if bills
            else np.nan
        )

    def apply(
        self,
        meter_id: str,
        kind: tuple[int, int | None],
        curve: Floats,
        read_kw: Floats,
        *row: np.ndarray,
    ) -> None:
        """Overwrite `row` (level, its deviation, basis) for the steps that a bill covers. Short bills win."""
        level, level_sd, basis = row
        hours = self._interval / 60
        for bill in sorted(self._by_meter.get(meter_id, ()), key=lambda b: b.start - b.end):
            steps = slice(
                *np.searchsorted(self._steps + self._interval / 2, [bill.start, bill.end])
            )
            within = (steps.stop - steps.start) * self._interval >= bill.end - bill.start
            if steps.start == steps.stop or (not within and basis[steps.start] == Basis.HISTORY):
                continue
            if kind not in self._area:
                self._area[kind] = np.concatenate(
                    [[0], np.cumsum(self._library.curves(*kind, self._clock).p)]
                )
            start, end = np.interp([bill.start, bill.end], self._edges, self._area[kind])
            read = ~np.isnan(read_kw[steps])
            energy = bill.energy_kwh - read_kw[steps][read].sum() * hours
            area = (end - start - curve[steps][read].sum()) * hours
            if area > 1e-9:
                basis[steps] = Basis.BILL if within else Basis.LONG_BILL
                level[steps] = energy / area if bill.energy_kwh < 0 else max(energy / area, 0)
                level_sd[steps] = LEVEL_SPREAD[Basis(basis[steps.start])] * np.abs(level[steps])
