"""Othman, Ahmed and Salama's estimator: each stretch between line meters, seen from both ends."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver.arrays import Bools, Complexes, Floats, divide, sum_by
from solver.estimation.situation import Estimate, Situation
from solver.estimation.zones import (
    SHORTER_STRIDE,
    flowmeter_power,
    follow_busbar,
    next_stride,
    pillar_nodes,
)
from solver.flow.state import Demand, State, from_complex
from solver.flow.sweep import sweep
from solver.network.circuit import BUSBAR, Circuit
from solver.observations import phase_flows
from solver.problems import InputError, Problem, count

MOST_ROUNDS = 60  # a judgement
SETTLED = 1e-8  # the last change, as a share of the largest load; a judgement

NEAR, FAR = range(2)  # a segment's ends, as seen from the source

# Its nodes, from the first after one branching pillar to the next such pillar, or to an end.
Segment = list[int]


def split_into_segments(circuit: Circuit) -> list[Segment]:
    """The main conductors' segments. Each comes after the one that feeds it."""
    parent = circuit.tree.parent
    main_nodes = np.flatnonzero(~circuit.is_service)[BUSBAR + 1 :]
    branches = np.bincount(parent[main_nodes], minlength=len(parent))
    stretches: list[Segment] = []
    for node in main_nodes.tolist():  # depth first, so a segment's nodes come together
        if parent[node] == BUSBAR or branches[parent[node]] > 1:
            stretches.append([])
        stretches[-1].append(node)
    return stretches


def segments(situation: Situation) -> Estimate:
    """Share each segment's load equally among its unread loads, and blend its two ends' views."""
    circuit = situation.circuit
    demand = follow_busbar(situation, situation.filled())
    if not situation.missing.any():
        return replace(situation.plain(), demand=demand)

    shares = _Shares(situation)
    lacking = list(_lacking(situation, shares.segments, shares.unread))
    if lacking:
        raise InputError(lacking)

    demand, moved = _settle(situation, shares, demand)
    state = _from_both_ends(situation, sweep(circuit, demand), shares.segments)
    findings = list(_silent(situation, moved))
    return Estimate(demand, situation.origins(moved), state=state, findings=findings)


class _Shares:
    """The power of one unread load in each segment, as each end of the segment sees it.

    From the near end that is their equation 4, and from the far end 5, 11 and 12.
    """

    def __init__(self, situation: Situation) -> None:
        circuit = situation.circuit
        nodes = len(circuit.tree.parent)
        self._situation = situation
        self.segments = split_into_segments(circuit)
        self._load_pillar = pillar_nodes(circuit)[circuit.loads.node]

        # (node, 3, step): how many unread loads hang on each pillar
        cell = 3 * self._load_pillar + circuit.loads.phase
        unread = sum_by(cell, situation.missing.astype(float), 3 * nodes)
        self.unread = unread.reshape(nodes, 3, situation.steps)

        shape = (len(self.segments), 2, 3, situation.steps)  # (segment, end, phase, step)
        self.power_va = np.zeros(shape, complex)
        self._measured = np.zeros(shape, bool)

    def correct(self, state: State, stride: Floats) -> None:
        """Add `stride` of what the line meters read beyond the load flow `state`."""
        parent = self._situation.circuit.tree.parent
        meters = self._situation.seen.flowmeters
        missed_va = (meters.p_w + 1j * meters.q_var) - flowmeter_power(meters, state)
        # What is missed beyond each node, which the segments there will take up themselves.
        onward_va = np.zeros(self.unread.shape, complex)
        for number in reversed(range(len(self.segments))):
            nodes = self.segments[number]
            start = parent[nodes[0]]
            last = nodes[-1]
            near_va = self._missed_at(missed_va, node=start, section=nodes[0])
            far_va = self._missed_at(missed_va, node=last, section=last)
            if len(nodes) == 1:  # both ends read the same section, so either will do
                near_va = np.where(np.isnan(near_va), far_va, near_va)
                far_va = np.where(np.isnan(far_va), near_va, far_va)
            # The near meter sees all the segment's loads, and the far one the last pillar's.
            all_unread = self.unread[nodes].sum(axis=0)
            self._add(number, NEAR, stride * (near_va - onward_va[last]), all_unread)
            self._add(number, FAR, stride * (far_va - onward_va[last]), self.unread[last])
            onward_va[start] += np.where(np.isnan(near_va), onward_va[last], near_va)

    def _missed_at(self, missed_va: Complexes, *, node: int, section: int) -> Complexes:
        """(3, step): `missed_va` of the meters at one end of a section; NaN without a reading."""
        circuit = self._situation.circuit
        meters = self._situation.seen.flowmeters
        rows = np.flatnonzero((meters.node == node) & (meters.section == section))
        if not len(rows):
            return np.full((3, self._situation.steps), np.nan, complex)
        here = meters.take(rows)
        p_w = phase_flows(circuit, here, missed_va[rows].real)[section]
        q_var = phase_flows(circuit, here, missed_va[rows].imag)[section]
        return p_w + 1j * q_var

    def _add(self, segment: int, end: int, total_va: Complexes, loads: Floats) -> None:
        measured = ~np.isnan(total_va) & (loads > 0)
        self._measured[segment, end] = measured
        self.power_va[segment, end] += np.where(measured, total_va / np.maximum(loads, 1), 0)

    def by_load(self) -> tuple[Complexes, Bools]:
        """(load, step): each unread load's power, and whether a meter stands behind that."""
        power_va = np.zeros(self.unread.shape, complex)
        measured = np.zeros(self.unread.shape, bool)
        for number, nodes in enumerate(self.segments):
            ends_measured = self._measured[number]
            power_va[nodes] = _blend(self.power_va[number], ends_measured, self.unread[nodes])
            measured[nodes] = ends_measured.any(axis=0)
        places = (self._load_pillar, self._situation.circuit.loads.phase)
        return power_va[places], self._situation.missing & measured[places]


def _settle(situation: Situation, shares: _Shares, assumed: Demand) -> tuple[Demand, Bools]:
    """Correct the shares until the load flow meets the meters. Also returns which loads moved."""
    assumed_va = assumed.p_w + 1j * assumed.q_var
    power_va = np.where(situation.missing, 0, assumed_va)
    demand = Demand(power_va.real, power_va.imag, assumed.source_v)
    stride: Floats = np.ones(situation.steps)
    last_change = np.zeros(shares.power_va.shape, complex)
    for _ in range(MOST_ROUNDS):
        state = sweep(situation.circuit, demand)
        # Where the last stride landed on more load than the lines can carry, draw back.
        shares.power_va[..., ~state.converged] *= SHORTER_STRIDE
        before = shares.power_va.copy()
        shares.correct(state, stride)
        change = shares.power_va - before

        shared_va, moved = shares.by_load()
        power_va = np.where(moved, shared_va, assumed_va)
        demand = follow_busbar(situation, Demand(power_va.real, power_va.imag, demand.source_v))

        stride = next_stride(stride, change, last_change, state.converged)
        last_change = change
        settled = np.abs(change).max(initial=0) <= SETTLED * np.abs(power_va).max()
        if settled and state.converged.all():
            break
    return demand, moved


def _way_along(nodes: int) -> Floats:
    """(node, 1, 1): how far along a segment each node is, counted in nodes. The last is at 1."""
    return (np.arange(1, nodes + 1) / nodes)[:, None, None]


def _blend(share_va: Complexes, measured: Bools, unread: Floats) -> Complexes:
    """(node, 3, step): one unread load at each of a segment's nodes (their equation 9).

    Each section's flow is the weighted mean of what the two ends make of it, and a node's load is
    the difference between the flows in and out. `share_va` and `measured` are (end, 3, step).
    """
    near_va = np.where(measured[NEAR], share_va[NEAR], share_va[FAR])
    far_va = np.where(measured[FAR], share_va[FAR], share_va[NEAR])
    unread_beyond = np.cumsum(unread[::-1], axis=0)[::-1]
    # Up to the first unread load, the sections keep what the near meter reads.
    past_first = unread_beyond < unread_beyond[0]
    far_weight = np.where(past_first, _way_along(len(unread)), 0)
    flow_va = unread_beyond * ((1 - far_weight) * near_va + far_weight * far_va)
    drawn_va = -np.diff(flow_va, axis=0, append=0)
    return np.divide(drawn_va, unread, out=np.zeros_like(drawn_va), where=unread != 0)


def _from_both_ends(situation: Situation, state: State, stretches: list[Segment]) -> State:
    """Their equation 6: the drops from either end's reading, weighted by nearness to that end."""
    circuit = situation.circuit
    parent = circuit.tree.parent
    voltage = state.voltage()
    missed_v = _missed_voltages(situation, voltage)
    shift_v = np.zeros(missed_v.shape)
    for nodes in stretches:
        near_v = shift_v[parent[nodes[0]]]
        far_v = np.where(np.isnan(missed_v[nodes[-1]]), near_v, missed_v[nodes[-1]])
        shift_v[nodes] = near_v + (far_v - near_v) * _way_along(len(nodes))
    shift_v = shift_v[pillar_nodes(circuit)]  # a service cable moves with its pillar
    voltage[:, :3] *= 1 + shift_v / np.abs(voltage[:, :3])
    return from_complex(circuit, voltage, state.current(slice(len(parent))), state.converged)


def _missed_voltages(situation: Situation, voltage: Complexes) -> Floats:
    """(node, 3, step): the mean of the readings less the magnitude of `voltage`, or NaN."""
    voltmeters = situation.seen.voltmeters
    nodes = len(voltage)
    missed_v = voltmeters.value_v - np.abs(voltage[voltmeters.node, voltmeters.phase])
    cell = 3 * voltmeters.node + voltmeters.phase
    total_v = sum_by(cell, np.nan_to_num(missed_v), 3 * nodes)
    readings = sum_by(cell, (~np.isnan(missed_v)).astype(float), 3 * nodes)
    return divide(total_v, readings).reshape(nodes, 3, situation.steps)


def _lacking(situation: Situation, stretches: list[Segment], unread: Floats) -> Iterator[Problem]:
    """A problem for each meter that a segment with unread loads needs, and lacks."""
    circuit = situation.circuit
    meters = situation.seen.flowmeters
    reads_both = ~np.isnan(meters.p_w + meters.q_var).all(axis=1)

    def has_meter(node: int, section: int) -> bool:
        return bool((reads_both & (meters.node == node) & (meters.section == section)).any())

    for nodes in stretches:
        start = int(circuit.tree.parent[nodes[0]])
        last = nodes[-1]
        has_near = has_meter(start, section=nodes[0])
        has_far = has_meter(last, section=last)
        one_will_do = len(nodes) == 1 and (has_near or has_far)
        if one_will_do or not unread[nodes].any():
            continue
        if not has_near:
            yield _meter_needed(circuit.pillar_at(start), towards=circuit.pillar_at(last))
        if not has_far:
            yield _meter_needed(circuit.pillar_at(last), towards=circuit.pillar_at(start))


def _meter_needed(pillar: str, *, towards: str) -> Problem:
    message = (
        f"The segments method needs a meter at pillar '{pillar}' that reads voltage, "
        f"active and reactive power on the line that leads to pillar '{towards}'."
    )
    remedy = "Add it, or use the default estimator."
    return Problem("meters_lacking", message, remedy, subject=pillar)


def _silent(situation: Situation, moved: Bools) -> Iterator[Problem]:
    """A warning if any unread load along a feeder was not `moved`, as (load, step)."""
    circuit = situation.circuit
    on_feeder = pillar_nodes(circuit)[circuit.loads.node] > BUSBAR
    silent_steps = (situation.missing & ~moved)[on_feeder].any(axis=0)
    if silent_steps.any():
        name = circuit.substation.substation
        when = count(silent_steps.sum(), "step")
        message = (
            f"Line meters at '{name}' are silent in {when}; profiles stand in for their segments."
        )
        yield Problem("meters_lacking", message, subject=name, severity="warning")
