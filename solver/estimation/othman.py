"""Othman, Ahmed and Salama's estimator: each stretch between two line meters, seen from both its ends."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver.arrays import Bools, Complexes, Floats, divide, sum_by
from solver.estimation.situation import Estimate, Situation
from solver.estimation.zones import flowmeter_power, follow_busbar
from solver.flow.state import Demand, State, from_complex
from solver.flow.sweep import sweep
from solver.network.circuit import BUSBAR, Circuit
from solver.observations import Flowmeters, phase_flows
from solver.problems import InputError, Problem

ROUNDS = 60
Segment = list[
    int
]  # its nodes, from the first after one branching pillar to the next, or to an end


def split_into_segments(circuit: Circuit) -> list[Segment]:
    parent, main = circuit.tree.parent, np.flatnonzero(~circuit.is_service)[BUSBAR + 1 :]
    branches = np.bincount(parent[main], minlength=len(parent))
    found: list[Segment] = []
    for node in main.tolist():  # depth first, so a segment's nodes come together
        if parent[node] == BUSBAR or branches[parent[node]] > 1:
            found.append([])
        found[-1].append(node)
    return found


def segments(situation: Situation) -> Estimate:
    circuit, meters = situation.circuit, situation.seen.flowmeters
    demand = follow_busbar(situation, situation.filled())
    if not situation.missing.any():
        return replace(situation.plain(), demand=demand)
    parent, loads = circuit.tree.parent, circuit.loads
    at = np.where(circuit.is_service[loads.node], parent[loads.node], loads.node)
    unknown = sum_by(
        3 * at + loads.phase, situation.missing.astype(float), 3 * len(parent)
    ).reshape(len(parent), 3, -1)
    stretches = split_into_segments(circuit)
    if lacking := list(_lacking(situation, stretches, np.asarray(unknown.any(axis=(1, 2))))):
        raise InputError(lacking)

    assumed = demand.p_w + 1j * demand.q_var
    # Each segment's equal share as seen from its near end (their equation 4) and its far end (5, 11, 12).
    shares = np.zeros((len(stretches), 2, 3, situation.steps), complex)
    measured = np.zeros((len(stretches), 2, 3, situation.steps), bool)
    power = np.where(situation.missing, 0, assumed)
    stride, last_change = np.ones(situation.steps), np.zeros(shares.shape, complex)
    for _ in range(ROUNDS):
        state = sweep(circuit, demand := Demand(power.real, power.imag, demand.source_v))
        # Where losses are heavy, a full stride swings, or lands on more load than the lines can carry.
        shares[..., ~state.converged] *= 0.7
        missed = (meters.p_w + 1j * meters.q_var) - flowmeter_power(meters, state)
        each, before = np.zeros(unknown.shape, complex), shares.copy()
        onward = np.zeros(unknown.shape, complex)
        for k, nodes in reversed(list(enumerate(stretches))):
            near = _missed(circuit, meters, missed, parent[nodes[0]], nodes[0])
            far = _missed(circuit, meters, missed, nodes[-1], nodes[-1])
            if len(nodes) == 1:
                near, far = np.where(np.isnan(near), far, near), np.where(np.isnan(far), near, far)
            counts = unknown[nodes].sum(axis=0), unknown[nodes[-1]]
            for end, (gap, count) in enumerate(zip((near, far), counts, strict=True)):
                measured[k, end] = ~np.isnan(gap) & (count > 0)
                shares[k, end] += np.where(
                    measured[k, end], stride * (gap - onward[nodes[-1]]) / np.maximum(count, 1), 0
                )
            onward[parent[nodes[0]]] += np.where(np.isnan(near), onward[nodes[-1]], near)
            each[nodes] = _blend(shares[k], measured[k], unknown[nodes])
        fitted = np.zeros(unknown.shape, bool)
        for k, nodes in enumerate(stretches):
            fitted[nodes] = measured[k].any(axis=0)
        moved = situation.missing & fitted[at, loads.phase]
        power = np.where(moved, each[at, loads.phase], assumed)
        demand = follow_busbar(situation, Demand(power.real, power.imag, demand.source_v))
        change = shares - before
        swings = (change * last_change.conj()).real.sum(axis=(0, 1, 2)) < -0.4 * (
            np.abs(last_change) ** 2
        ).sum(axis=(0, 1, 2))
        stride, last_change = stride * np.where(swings | ~state.converged, 0.7, 1), change
        if state.converged.all() and np.abs(change).max(initial=0) <= 1e-8 * np.abs(power).max():
            break
    findings = []
    if (left := (situation.missing & ~moved & (at > BUSBAR)[:, None]).any(axis=0)).any():
        name = circuit.substation.substation
        message = f"Line meters at '{name}' are silent in {count(left.sum(), 'step')}; profiles stand in for their segments."
        findings.append(Problem("meters_lacking", message, subject=name, severity="warning"))
    state = _from_both_ends(situation, sweep(circuit, demand), stretches)
    return Estimate(demand, situation.origins(moved), state=state, findings=findings)


def _missed(
    circuit: Circuit, meters: Flowmeters, missed: Complexes, node: int, section: int
) -> Complexes:
    """(3, step): by how much the meters at one end of a section read more than the load flow gives."""
    rows = np.flatnonzero((meters.node == node) & (meters.section == section))
    if not len(rows):
        return np.full((3, missed.shape[1]), np.nan, complex)
    here = meters.take(rows)
    return (
        phase_flows(circuit, here, missed[rows].real)[section]
        + 1j * phase_flows(circuit, here, missed[rows].imag)[section]
    )


def _blend(shares: Complexes, measured: Bools, unknown: Floats) -> Complexes:
    """Each unknown load at each node, from the weighted mean of the two ends' flows (their equation 9)."""
    near, far = (
        np.where(measured[0], shares[0], shares[1]),
        np.where(measured[1], shares[1], shares[0]),
    )
    beyond = np.cumsum(unknown[::-1], axis=0)[::-1]
    weight = (np.arange(1, len(unknown) + 1) / len(unknown))[:, None, None] * (beyond < beyond[0])
    flow = beyond * (
        (1 - weight) * near + weight * far
    )  # the first section keeps what its meter reads
    return divide(-np.diff(flow, axis=0, append=0), unknown, 0.0)  # type: ignore[return-value]


def _from_both_ends(situation: Situation, state: State, stretches: list[Segment]) -> State:
    """Their equation 6: the drops from either end's reading, weighted by nearness to that end."""
    circuit, volts, parent = (
        situation.circuit,
        situation.seen.voltmeters,
        situation.circuit.tree.parent,
    )
    voltage = state.voltage()
    errors = volts.value_v - np.abs(voltage[volts.node, volts.phase])
    cell, size = 3 * volts.node + volts.phase, 3 * len(parent)
    read = divide(
        sum_by(cell, np.nan_to_num(errors), size), sum_by(cell, 1.0 * ~np.isnan(errors), size)
    )
    read = read.reshape(len(parent), 3, -1)
    shift = np.zeros(read.shape)
    for nodes in stretches:
        near = shift[parent[nodes[0]]]
        far = np.where(np.isnan(read[nodes[-1]]), near, read[nodes[-1]])
        shift[nodes] = (
            near + (far - near) * (np.arange(1, len(nodes) + 1) / len(nodes))[:, None, None]
        )
    shift[circuit.is_service] = shift[parent[circuit.is_service]]
    voltage[:, :3] *= 1 + shift / np.abs(voltage[:, :3])
    return from_complex(circuit, voltage, state.current(slice(len(parent))), state.converged)


def _lacking(situation: Situation, stretches: list[Segment], unknown: Bools) -> Iterator[Problem]:
    circuit, meters = situation.circuit, situation.seen.flowmeters
    both = ~np.isnan(meters.p_w + meters.q_var).all(axis=1)
    present = set(zip(meters.node[both].tolist(), meters.section[both].tolist(), strict=True))
    for nodes in stretches:
        start = int(circuit.tree.parent[nodes[0]])
        ends = {(start, nodes[0]): (start, nodes[-1]), (nodes[-1], nodes[-1]): (nodes[-1], start)}
        absent = [pillars for end, pillars in ends.items() if end not in present]
        if unknown[nodes].any() and (len(absent) == 2 or len(nodes) > 1):
            for here, there in absent:
                message = (
                    f"The segments method needs a meter at pillar '{circuit.pillar_at(here)}' that reads voltage, "
                    f"active and reactive power on the line that leads to pillar '{circuit.pillar_at(there)}'."
                )
                yield Problem(
                    "meters_lacking",
                    message,
                    "Add it, or use the default estimator.",
                    subject=circuit.pillar_at(here),
                )
