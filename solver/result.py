"""What `solve` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from solver.arrays import PHASES, Bools, Floats, Times, divide
from solver.case import Case
from solver.estimation.situation import Estimate, Origin, Situation
from solver.flow.accounts import Account
from solver.flow.losses import line_losses_w, wire_currents_a
from solver.flow.state import Flow, State
from solver.flow.voltages import unbalance_percent
from solver.problems import Problem
from solver.simd import WIDTH

WINDOW_BYTES = (
    2**21
)  # of solved state at a time: it stays in the processor's cache, and bounds the memory
LEAST_BLOCKS = 16  # a narrower window scatters its voltages over the result in pieces too small to write quickly


@dataclass(frozen=True)
class Solution:
    """One substation's part of a result. Internal."""

    situation: Situation
    estimate: Estimate
    flow: Flow

    def states(self) -> Iterator[tuple[slice, State]]:
        """Solving again is cheaper than keeping every node's state for every step."""
        circuit, steps = self.situation.circuit, self.situation.steps
        if self.estimate.state:
            yield slice(0, steps), self.estimate.state
            return
        block_bytes = len(circuit.tree.parent) * 16 * 8 * WIDTH
        width = WIDTH * max(
            1, WINDOW_BYTES // block_bytes, min(LEAST_BLOCKS, 8 * WINDOW_BYTES // block_bytes)
        )
        for first in range(0, steps, width):
            window = slice(first, min(first + width, steps))
            yield window, self.flow(circuit, self.estimate.demand.window(window))


def _steps_first(values: NDArray) -> NDArray:
    return np.moveaxis(values, -1, 0)


@dataclass(frozen=True, eq=False)
class Result:
    """Every array has the step as its first axis. A step that did not converge is NaN throughout its substation."""

    case: Case
    flow: str
    estimator: str
    voltage_v: (
        Floats  # (step, pillar, phase), phase to neutral; NaN for a phase that a pillar lacks
    )
    accounts: tuple[Account, ...]
    loss_kwh: Floats  # (step, account)
    converged: Bools  # (step, substation)
    findings: tuple[Problem, ...]
    _solutions: tuple[Solution, ...]

    @property
    def timestamps(self) -> Times:
        return self.case.timestamps

    @property
    def pillars(self) -> tuple[str, ...]:
        return self.case.network.topology.pillars

    @cached_property
    def voltage_sd_v(self) -> Floats:
        """Like `voltage_v`. Zero for a plain load flow, and NaN from a method that gives no uncertainty."""
        out = np.full((len(self.pillars), 3, len(self.timestamps)), np.nan)
        for solution in self._solutions:
            circuit, uncertainty = solution.situation.circuit, solution.estimate.uncertainty
            taps = circuit.taps
            if uncertainty:
                # Part of the way along a section, the spread is at most that far between its ends' spreads.
                far = np.where(taps.section < 0, taps.node, taps.section)
                share = divide(
                    np.abs(taps.z).sum(axis=(1, 2)),
                    np.abs(circuit.tree.z[far, :3]).sum(axis=(1, 2)),
                    0.0,
                )
                share = (np.minimum(share, 1)[:, None] * circuit.node_phases[far])[:, :, None]
                out[taps.pillar] = (1 - share) * uncertainty.node_sd_v[
                    taps.node
                ] + share * uncertainty.node_sd_v[far]
            elif solution.estimate.exact:
                out[taps.pillar] = 0
        return np.where(np.isnan(self.voltage_v), np.nan, _steps_first(out))

    @cached_property
    def unbalance_percent(self) -> Floats:
        """(step, pillar): negative over positive sequence voltage."""
        out = np.full((len(self.pillars), len(self.timestamps)), np.nan)
        for solution in self._solutions:
            circuit = solution.situation.circuit
            for window, state in solution.states():
                out[circuit.taps.pillar, window] = unbalance_percent(circuit, state)
        return out.T

    @cached_property
    def current_a(self) -> Floats:
        """(step, line, wire), for the network's lines in order. NaN for open lines and absent wires."""
        lines = self.case.network.lines
        out = np.full((len(lines), 4, len(self.timestamps)), np.nan)
        for solution in self._solutions:
            circuit = solution.situation.circuit
            for window, state in solution.states():
                out[circuit.lines, :, window] = wire_currents_a(state, circuit.line_cables.current)
        out[:, :3][
            np.array([[p not in line.phases for p in PHASES] for line in lines], bool).reshape(
                -1, 3
            )
        ] = np.nan
        return _steps_first(out)

    @cached_property
    def loading_percent(self) -> Floats:
        """(step, line): the fullest wire against its conductor's ampacity, where that is known."""
        ampacity = {c.conductor: c.ampacity_a or np.nan for c in self.case.network.conductors}
        limits = np.array(
            [ampacity.get(line.conductor, np.nan) for line in self.case.network.lines]
        )
        return 100 * np.fmax.reduce(self.current_a, axis=2) / limits

    @cached_property
    def line_loss_kwh(self) -> Floats:
        """(step, line), at the estimated loads: without the share that their uncertainty adds to `loss_kwh`."""
        out = np.zeros((len(self.case.network.lines), len(self.timestamps)))
        for solution in self._solutions:
            for window, state in solution.states():
                out[solution.situation.circuit.lines, window] = line_losses_w(
                    solution.situation.circuit, state
                )
        return out.T * self.case.hours / 1e3

    @cached_property
    def loads(self) -> tuple[tuple[str, str], ...]:
        """(consumer's number, phase)"""
        consumers = self.case.network.consumers
        circuits = [solution.situation.circuit.loads for solution in self._solutions]
        return tuple(
            (consumers[c].number, PHASES[p])
            for ld in circuits
            for c, p in zip(ld.consumer, ld.phase, strict=True)
        )

    @cached_property
    def _drawn(self) -> Floats:
        return np.concatenate([drawn_w(solution) for solution in self._solutions], axis=1) / 1e3

    @property
    def load_p_kw(self) -> Floats:
        """(step, load): what is drawn at the solved voltage."""
        return self._drawn[0].T

    @property
    def load_q_kvar(self) -> Floats:
        return self._drawn[1].T

    @cached_property
    def load_origin(self) -> NDArray[np.int8]:
        """(step, load): 0 metered, 1 from a profile, 2 estimated."""
        return np.concatenate([solution.estimate.origin for solution in self._solutions]).T

    @property
    def metered_share(self) -> float:
        """Of all the energy that consumers drew or exported."""
        energy = np.abs(np.nan_to_num(self.load_p_kw))
        return (
            float(energy[self.load_origin == Origin.METERED].sum() / energy.sum())
            if energy.any()
            else 1.0
        )


def solutions_of(result: Result) -> tuple[Solution, ...]:
    """Each substation's part, for the solver's own modules. The application has `extracts`."""
    return result._solutions  # noqa: SLF001


def drawn_w(solution: Solution) -> Floats:
    """(2, load, step): P and Q at the solved voltage."""
    circuit, demand = solution.situation.circuit, solution.estimate.demand
    power, loads = np.array([demand.p_w, demand.q_var]), circuit.loads
    rows = np.flatnonzero(loads.exponent)
    for window, state in solution.states() if len(rows) else ():
        per_unit = (
            np.abs(state.voltage_at(loads.node[rows], loads.phase[rows]))
            / circuit.substation.phase_voltage_v
        )
        power[:, rows, window] *= per_unit ** loads.exponent[rows, None]
    return power
