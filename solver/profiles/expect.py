"""What each consumer is expected to draw, from its bills, history, annual energy or peers.

An expectation is a *level*, which is a mean power, times the profile of the consumer's kind.
"""

from collections import defaultdict
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats, mean_known
from solver.case import Case
from solver.network.circuit import Circuit
from solver.network.records import DEFAULT_POWER_FACTOR, Consumer
from solver.observations import consumers_of
from solver.profiles.bills import Bills
from solver.profiles.consumers import Kind, kind_of, measured_kw
from solver.profiles.history import Period, habits_of
from solver.profiles.library import Curves, Library
from solver.profiles.model import HOURS_A_YEAR, Clock
from solver.profiles.slots import clock_of

# With less, a meter's own readings rank below its bills and annual energy. A judgement: a few
# hours may be all night or all evening.
LEAST_HISTORY_HOURS = 12
# Taken for a consumer of which nothing is known: the middle one of the five usual classes.
DEFAULT_CLASS = 3


class Basis(IntEnum):
    """Where an expectation's size comes from, best first."""

    BILL = 0  # that lies within the case
    LONG_BILL = 1  # that reaches beyond it
    HISTORY = 2
    ANNUAL = 3  # or bills for other periods
    PEERS = 4
    NOTHING = 5


# How far the true mean power over a day may be from the one assumed, as a share of it. A bill
# within the case fixes it. The others are judgements, and grow as the evidence gets more remote.
LEVEL_SPREAD = {Basis.BILL: 0.0, Basis.LONG_BILL: 0.15, Basis.HISTORY: 0.15, Basis.ANNUAL: 0.35}


class Expectation(NamedTuple):
    """Each is (consumer, step), in kW as `expect` returns it."""

    p: Floats
    p_variance: Floats
    q_ratio: Floats
    q_variance: Floats  # about `q_ratio` times the active power
    basis: NDArray[np.int8]


class _Level(NamedTuple):
    basis: Basis
    mean_kw: float
    sd_kw: float


class _Levels(NamedTuple):
    """Each is (consumer, step), since a bill may cover only some of the steps."""

    basis: NDArray[np.int8]
    mean_kw: Floats
    sd_kw: Floats


class _Measured(NamedTuple):
    read_kw: Floats  # (consumer, step)
    clock: Clock


def tangent(power_factor: float) -> float:
    """Reactive over active power. A negative power factor leads."""
    return (1 - power_factor**2) ** 0.5 / power_factor


def expect(case: Case, circuit: Circuit, library: Library) -> Expectation:
    """For the circuit's consumers, in the order of its loads, at every step whether read or not."""
    consumers = consumers_of(case, circuit)
    shape = (len(consumers), len(case.timestamps))
    expectation = Expectation(
        p=np.empty(shape),
        p_variance=np.empty(shape),
        q_ratio=np.empty(shape),
        q_variance=np.empty(shape),
        basis=np.empty(shape, np.int8),
    )
    if not consumers:
        return expectation

    sources = _Sources(case, consumers, circuit.substation.timezone, library)
    for kind, rows in sources.rows_by_kind().items():
        for whole, part in zip(expectation, sources.expect(kind, rows), strict=True):
            whole[rows] = part
    for row, consumer in enumerate(consumers):
        if consumer.power_factor:
            expectation.q_ratio[row] = tangent(consumer.power_factor)
    return expectation


class _Sources:
    """All that is known of some consumers' sizes. A *row* is a position among those consumers."""

    def __init__(
        self, case: Case, consumers: list[Consumer], timezone: str, library: Library
    ) -> None:
        self._consumers = consumers
        self._rules = case.rules
        self._library = library
        self._bills = Bills(case, library, timezone)
        self._present = _measured(case, consumers, timezone)
        self._past = None
        self._all_measured = [self._present]
        if case.history:
            self._past = _measured(case.history, consumers, timezone)
            self._all_measured.append(self._past)
        self._hours_read = np.zeros(len(consumers))
        for read_kw, clock in self._all_measured:
            self._hours_read += (~np.isnan(read_kw)).sum(axis=1) * clock.interval / 60

    def rows_by_kind(self) -> dict[Kind, list[int]]:
        read_kw = np.concatenate([measured.read_kw for measured in self._all_measured], axis=1)
        mean_read_kw = mean_known(read_kw, axis=1)
        rows: dict[Kind, list[int]] = defaultdict(list)
        for row, consumer in enumerate(self._consumers):
            mean_kw = mean_read_kw[row]
            if np.isnan(mean_kw):
                mean_kw = self._bills.mean_kw(consumer.meter_id)
            rows[kind_of(consumer, mean_kw, self._rules)].append(row)
        return rows

    def expect(self, kind: Kind, rows: list[int]) -> Expectation:
        """For consumers of one kind.

        The variance has two parts: single readings scatter about the level times the profile,
        and the level itself is in doubt.
        """
        curves = self._library.curves(kind, self._present.clock)
        levels = self._levels(kind, rows, curves)
        scale = curves.variance_scale(np.hypot(levels.mean_kw, levels.sd_kw))
        q_ratio = np.where(np.isnan(curves.q_ratio), tangent(DEFAULT_POWER_FACTOR), curves.q_ratio)
        expectation = Expectation(
            p=levels.mean_kw * curves.p,
            p_variance=scale * curves.p_sd**2 + (levels.sd_kw * curves.p) ** 2,
            q_ratio=np.broadcast_to(q_ratio, levels.basis.shape),
            q_variance=scale * curves.q_sd**2,
            basis=levels.basis,
        )
        self._fill_from_history(expectation, kind, rows, curves)
        return expectation

    def _levels(self, kind: Kind, rows: list[int], curves: Curves) -> _Levels:
        """Where the basis is HISTORY, the level is only a stand-in until history replaces it."""
        shape = (len(rows), len(curves.p))
        levels = _Levels(np.empty(shape, np.int8), np.empty(shape), np.empty(shape))
        for position, row in enumerate(rows):
            consumer = self._consumers[row]
            basis = levels.basis[position]
            mean_kw = levels.mean_kw[position]
            sd_kw = levels.sd_kw[position]

            usual = self._usual_level(consumer, kind)
            basis[:] = Basis.HISTORY if self._history_is_better(row, usual) else usual.basis
            mean_kw[:] = usual.mean_kw
            sd_kw[:] = usual.sd_kw

            # Short bills come last, so they win.
            for cover in self._bills.covers(consumer.meter_id):
                if not cover.is_whole and basis[cover.steps.start] == Basis.HISTORY:
                    continue
                billed_kw = self._bills.level_kw(cover, kind, curves.p, self._present.read_kw[row])
                if billed_kw is None:
                    continue
                bill_basis = Basis.BILL if cover.is_whole else Basis.LONG_BILL
                basis[cover.steps] = bill_basis
                mean_kw[cover.steps] = billed_kw
                sd_kw[cover.steps] = LEVEL_SPREAD[bill_basis] * abs(billed_kw)
        return levels

    def _usual_level(self, consumer: Consumer, kind: Kind) -> _Level:
        """What to assume where neither a bill nor the meter's own history applies."""
        if consumer.annual_kwh is None:
            mean_kw = self._bills.mean_kw(consumer.meter_id)
        else:
            mean_kw = consumer.annual_kwh / HOURS_A_YEAR
        if not np.isnan(mean_kw):
            return _Level(Basis.ANNUAL, mean_kw, LEVEL_SPREAD[Basis.ANNUAL] * abs(mean_kw))

        peers = self._library.peers(kind)
        if peers:
            return _Level(Basis.PEERS, peers.mean_kw, peers.mean_kw_sd)

        typical_kwh = self._rules.typical_kwh(consumer.consumption_class or DEFAULT_CLASS)
        mean_kw = typical_kwh / HOURS_A_YEAR
        return _Level(Basis.NOTHING, mean_kw, sd_kw=mean_kw)

    def _history_is_better(self, row: int, usual: _Level) -> bool:
        hours = self._hours_read[row]
        if usual.basis >= Basis.PEERS:
            return hours > 0
        return hours >= LEAST_HISTORY_HOURS

    def _fill_from_history(
        self, expectation: Expectation, kind: Kind, rows: list[int], curves: Curves
    ) -> None:
        """Overwrites `expectation`, which is for `rows`, wherever its basis is HISTORY."""
        on_history = expectation.basis == Basis.HISTORY
        smart = on_history.any(axis=1)
        if not smart.any():
            return
        smart_rows = np.array(rows)[smart]
        clock = self._present.clock
        periods = [Period(self._present.read_kw[smart_rows], clock, curves.p)]
        if self._past:
            past_curve = self._library.curves(kind, self._past.clock).p
            periods.append(Period(self._past.read_kw[smart_rows], self._past.clock, past_curve))

        habits = habits_of(periods, clock, curves, LEVEL_SPREAD[Basis.HISTORY])
        used = on_history[smart]
        expectation.p[on_history] = habits.p_kw[used]
        expectation.p_variance[on_history] = habits.p_variance[used]
        expectation.q_variance[on_history] = habits.q_variance[used]


def _measured(case: Case, consumers: list[Consumer], timezone: str) -> _Measured:
    return _Measured(measured_kw(case.readings, consumers), clock_of(case, timezone))
