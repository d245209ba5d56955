"""Solving the loads of one result again, on a changed network or with a changed source."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Floats
from solver.case import Case, Readings
from solver.estimation.situation import Estimate, Origin, Situation
from solver.flow.accounts import TRANSFORMER
from solver.flow.state import Demand
from solver.network.model import Network
from solver.result import Result, solutions_of
from solver.solving import solve_with


@dataclass(frozen=True)
class Replay:
    """Loads and source voltages taken as known, so that each solve is a plain load flow."""

    case: Case  # without readings
    power: dict[str, Complexes]  # consumer's number → (its phase, step) in VA
    source_v: dict[str, Floats]  # substation → (3, step)

    @classmethod
    def of(cls, result: Result) -> "Replay":
        """The result's loads and sources, in the steps that converged at every substation."""
        steps = np.flatnonzero(result.converged.all(axis=1))
        consumers = result.case.network.consumers
        power: dict[str, Complexes] = {}
        source_v: dict[str, Floats] = {}
        for solution in solutions_of(result):
            circuit = solution.situation.circuit
            demand = solution.estimate.demand.window(steps)
            source_v[circuit.substation.substation] = demand.source_v
            power_va = demand.p_w + 1j * demand.q_var
            records, first_loads = np.unique(circuit.loads.consumer, return_index=True)
            for record, first in zip(records, first_loads, strict=True):
                consumer = consumers[record]
                power[consumer.number] = power_va[first : first + len(consumer.phase)]

        nothing = np.empty((0, len(steps)))
        case = replace(
            result.case,
            timestamps=result.timestamps[steps],
            readings=Readings((), nothing, nothing, nothing),
            notes=(),
        )
        return cls(case, power, source_v)

    def with_source(self, substation: str, mean_v: float) -> "Replay":
        """Another setting. The swings that come from the grid above stay as they were."""
        present_v = self.source_v[substation]
        changed_v = present_v * mean_v / present_v.mean()
        return replace(self, source_v=self.source_v | {substation: changed_v})

    def solve(self, network: Network | None = None) -> Result:
        """On its own network, or on another whose consumers each have as many phases as here."""
        case = replace(self.case, network=network or self.case.network)
        return solve_with(case, self._estimate)

    def _estimate(self, situation: Situation) -> Estimate:
        circuit = situation.circuit
        consumers = situation.case.network.consumers
        parts = [np.empty((0, situation.steps), complex)]  # a substation may have no consumers
        for record in np.unique(circuit.loads.consumer):
            parts.append(self.power[consumers[record].number])
        power_va = np.concatenate(parts)
        demand = Demand(power_va.real, power_va.imag, self.source_v[circuit.substation.substation])
        origin = np.full(power_va.shape, Origin.METERED, np.int8)
        return Estimate(demand, origin, exact=True)


class VoltageRange(NamedTuple):
    """(step,) each, in volts. NaN in a step that did not converge."""

    lowest: Floats
    highest: Floats


def extremes_v(result: Result) -> VoltageRange:
    """Over all pillars and phases."""
    return VoltageRange(
        lowest=np.fmin.reduce(result.voltage_v, axis=(1, 2)),
        highest=np.fmax.reduce(result.voltage_v, axis=(1, 2)),
    )


def line_loss_kwh(result: Result) -> Floats:
    """(step,): in main conductors and service cables, without the transformers."""
    in_lines = np.array([account.part != TRANSFORMER for account in result.accounts])
    return result.loss_kwh[:, in_lines].sum(axis=1)
