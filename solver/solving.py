"""The one way to solve a case, shared by the command, the jobs and the tests."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver.arrays import Bools
from solver.case import Case
from solver.estimation.auto import auto
from solver.estimation.beggiato import interpolate, match_currents
from solver.estimation.grigoras import profile
from solver.estimation.othman import segments
from solver.estimation.situation import Estimator, Situation
from solver.flow.accounts import accounts_of
from solver.flow.direct import direct
from solver.flow.losses import losses_w
from solver.flow.magnitude import magnitude
from solver.flow.state import Flow
from solver.flow.sweep import sweep
from solver.flow.voltages import fill_voltages
from solver.network.paths import path_resistance
from solver.observations import observe
from solver.problems import InputError, Problem, refuse, some
from solver.profiles.learn import with_profiles
from solver.profiles.library import Library
from solver.result import Result, Solution
from solver.simd import padded

PIECE_VALUES = 1_500_000  # pillars times steps
FLOWS: dict[str, Flow] = {"sweep": sweep, "direct": direct, "magnitude": magnitude}
ESTIMATORS: dict[str, Estimator] = {
    "auto": auto,
    "profile": profile,
    "interpolate": interpolate,
    "match-currents": match_currents,
    "segments": segments,
}


def solve(case: Case, *, flow: str = "sweep", estimator: str = "auto") -> Result:
    """Voltages, currents and losses in every step of `case`. Raises `InputError` if it cannot be solved."""
    for kind, name, known in (("flow", flow, FLOWS), ("estimator", estimator, ESTIMATORS)):
        if name not in known:
            raise refuse(
                f"unknown_{kind}",
                f"There is no {kind} called '{name}'.",
                f"Choose from {some(known)}.",
            )
    return solve_with(case, ESTIMATORS[estimator], flow=flow, name=estimator)


def solve_with(case: Case, estimator: Estimator, *, flow: str = "sweep", name: str = "") -> Result:
    circuits, steps = case.network.circuits, len(case.timestamps)
    if not steps:
        message = f"Network '{case.network.name}' has no readings and no billed energy, so there is no period to solve."
        remedy = (
            "Add a readings or an energy table, with the meter IDs of its consumers and meters."
        )
        raise InputError(
            [
                Problem("no_readings", message, remedy),
                *(n for n in case.notes if n.severity != "info"),
            ]
        )
    topology, library = case.network.topology, Library(case)
    voltage = np.empty((len(topology.pillars), 3, padded(steps)))
    if len(topology.order) < len(topology.pillars):
        voltage[np.array(topology.substation) < 0] = np.nan
    names = [accounts_of(circuit.substation.substation, circuit.feeders) for circuit in circuits]
    first_rows = np.cumsum([0, *map(len, names)])
    loss = np.empty((first_rows[-1], steps))
    converged = np.empty((len(circuits), steps), bool)
    solutions, findings = [], [*case.notes, *case.network.problems]
    for number, circuit in enumerate(circuits):
        situation = Situation(case, circuit, observe(case, circuit), library)
        solution = Solution(situation, estimator(situation), FLOWS[flow])
        rows = slice(first_rows[number], first_rows[number + 1])
        for window, state in solution.states():
            fill_voltages(circuit, state, voltage, window.start)
            loss[rows, window] = losses_w(circuit, state)
            converged[number, window] = state.converged
        if solution.estimate.uncertainty:
            loss[rows] += solution.estimate.uncertainty.loss_excess_w
        solutions.append(solution)
        findings += [
            *situation.seen.findings,
            *solution.estimate.findings,
            *_failures(solution, converged[number]),
        ]
    loss *= case.hours / 1e3
    return Result(
        case=case,
        flow=flow,
        estimator=name,
        voltage_v=np.moveaxis(voltage[..., :steps], -1, 0),
        accounts=tuple(account for group in names for account in group),
        loss_kwh=loss.T,
        converged=converged.T,
        findings=tuple(findings),
        _solutions=tuple(solutions),
    )


def in_pieces(case: Case) -> Iterator[Case]:
    """A long case as consecutive shorter ones, so that a caller who writes results out needs bounded memory."""
    steps, width = len(case.timestamps), max(PIECE_VALUES // len(case.network.topology.pillars), 8)
    if steps <= width:
        yield case
        return
    whole = with_profiles(case)
    for piece in np.array_split(np.arange(steps), -(-steps // width)):
        near = (
            np.abs(np.arange(steps) - (piece[0] + piece[-1]) / 2)
            < len(piece) / 2 + 14 * 24 / case.hours
        )
        near[piece] = False
        yield replace(whole.window(piece), history=case.window(np.flatnonzero(near)))


def _failures(solution: Solution, converged: Bools) -> Iterator[Problem]:
    """Name the load that pulls hardest on the voltage in each step that has no solution."""
    failed = np.flatnonzero(~converged)
    if not len(failed):
        return
    case, circuit, demand = (
        solution.situation.case,
        solution.situation.circuit,
        solution.estimate.demand.window(failed),
    )
    resistance = np.maximum(path_resistance(circuit)[circuit.loads.node, circuit.loads.phase], 1e-9)
    pull = np.nan_to_num(np.hypot(demand.p_w, demand.q_var)) * resistance[:, None]
    worst = circuit.loads.consumer[pull.argmax(axis=0)]
    for number in np.unique(worst):
        consumer, rows = case.network.consumers[number], circuit.loads.consumer == number
        steps = np.flatnonzero(worst == number)
        meter = f" (meter '{consumer.meter_id}')" if consumer.meter_id else ""
        power_kw = demand.p_w[rows][:, steps].sum(axis=0) / 1e3
        largest = (
            f"consumer '{consumer.number}'{meter} at {power_kw[np.abs(power_kw).argmax()]:,.1f} kW"
        )
        if pull[rows][:, steps].sum() > 0.5 * pull[:, steps].sum():
            cause, remedy = (
                f"is {largest}, more than the lines can carry",
                "Check that reading and its unit.",
            )
        else:
            cause = f"is more load in all than the lines can carry; the heaviest is {largest}"
            remedy = (
                "Check the units of the readings, lengths and impedances, and the nominal voltage."
            )
        times = some(
            (f"{stamp}Z" for stamp in case.timestamps[failed[steps]].astype("datetime64[s]")), 5
        )
        message = (
            f"The load flow of '{circuit.substation.substation}' did not converge at {times}, and gives no "
            f"voltages or losses there. The likely cause {cause}."
        )
        yield Problem("not_converged", message, remedy, subject=circuit.substation.substation)
