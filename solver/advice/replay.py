"""Solving the loads of one result again, on a changed network or with a changed source."""

from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Bools, Complexes, Floats
from solver.case import Case, Readings
from solver.estimation.situation import Estimate, Situation
from solver.flow.state import Demand
from solver.network.model import Network
from solver.result import Result, solutions_of
from solver.solving import solve_with


@dataclass(frozen=True)
class Replay:
    """A result's loads and sources in the steps that converged."""

    case: Case
    power: dict[str, Complexes]  # consumer's number → (phase, step) in VA
    source_v: dict[str, Floats]  # substation → (3, step)

    @classmethod
    def of(cls, result: Result) -> "Replay":
        steps = np.flatnonzero(result.converged.all(axis=1))
        power, source = dict[str, Complexes](), dict[str, Floats]()
        for solution in solutions_of(result):
            circuit, demand = solution.situation.circuit, solution.estimate.demand.window(steps)
            numbers, first = np.unique(circuit.loads.consumer, return_index=True)
            parts = np.split(demand.p_w + 1j * demand.q_var, first[1:])
            power |= {
                result.case.network.consumers[k].number: part
                for k, part in zip(numbers, parts, strict=False)
            }
            source[circuit.substation.substation] = demand.source_v
        nothing = np.empty((0, len(steps)))
        case = replace(
            result.case,
            timestamps=result.timestamps[steps],
            readings=Readings((), nothing, nothing, nothing),
        )
        return cls(replace(case, notes=()), power, source)

    def with_source(self, substation: str, mean_v: float) -> "Replay":
        """Another setting. The swings that come from the grid above stay as they were."""
        source = self.source_v[substation]
        return replace(self, source_v=self.source_v | {substation: source * mean_v / source.mean()})

    def solve(self, network: Network | None = None) -> Result:
        case = replace(self.case, network=network or self.case.network)

        def given(situation: Situation) -> Estimate:
            numbers = (
                case.network.consumers[k].number
                for k in np.unique(situation.circuit.loads.consumer)
            )
            power = np.concatenate(
                [np.empty((0, situation.steps)), *(self.power[number] for number in numbers)]
            )
            demand = Demand(
                power.real, power.imag, self.source_v[situation.circuit.substation.substation]
            )
            return Estimate(demand, np.zeros(power.shape, np.int8), exact=True)

        return solve_with(case, given)


def line_accounts(result: Result) -> Bools:
    return np.array([account.part != "transformer" for account in result.accounts])


def line_loss_kwh(result: Result) -> Floats:
    """(step,)"""
    return result.loss_kwh[:, line_accounts(result)].sum(axis=1)


def extremes_v(result: Result) -> tuple[Floats, Floats]:
    """(step,) each: the lowest and the highest voltage. NaN in a step that did not converge."""
    return np.fmin.reduce(result.voltage_v, axis=(1, 2)), np.fmax.reduce(
        result.voltage_v, axis=(1, 2)
    )
