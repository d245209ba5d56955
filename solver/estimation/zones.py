"""Matching the load flow to the operator's own meters, by plain iteration.

A *zone* runs from one metered section to the next ones, on one phase. What its meters leave
unexplained is shared among its loads. The busbar's voltmeters set the source.
"""

import numpy as np

from solver.arrays import Bools, Complexes, Floats, Ints, divide, sum_by
from solver.estimation.situation import Situation
from solver.flow.state import Demand, State
from solver.flow.sweep import sweep
from solver.network.circuit import BUSBAR, Circuit
from solver.observations import Flowmeters, phase_flows

# All of these are judgements.
MOST_ROUNDS = 25
LOADS_SETTLED = 1e-7  # the last change, as a share of the largest load
SOURCE_SETTLED = 1e-8  # the last change, as a share of the source's voltage
LEAST_VOLTAGE_SD_V = 1e-6  # keeps an exact meter's weight finite
# Where losses are heavy, a full stride swings, or lands on more load than the lines can carry.
SWING = 0.4  # a change swings if it undoes more than this share of the one before
SHORTER_STRIDE = 0.7  # a step's stride is multiplied by this after either
LIGHTER_LOAD = 0.6  # and its movable loads by this, after a load flow that failed


def nearest_above(circuit: Circuit, marked: Bools) -> Ints:
    """For each node, the nearest marked one on its way to the source, itself included; or -1."""
    nearest = np.where(marked, np.arange(len(marked)), -1).tolist()
    parent = circuit.tree.parent.tolist()
    for node in range(BUSBAR, len(parent)):
        if nearest[node] < 0:
            nearest[node] = nearest[parent[node]]
    return np.array(nearest)


def pillar_nodes(circuit: Circuit) -> Ints:
    """For each node: itself, or for the end of a service cable, the node at its start."""
    parent = circuit.tree.parent
    return np.where(circuit.is_service, parent, np.arange(len(parent)))


def flowmeter_power(meters: Flowmeters, state: State) -> Complexes:
    """(flowmeter, step): what each should read, in VA."""
    power = state.voltage(meters.node)[:, :3] * state.current(meters.section)[:, :3].conj()
    return np.where(meters.phases[:, :, None], power, 0).sum(axis=1)


def follow_busbar(situation: Situation, demand: Demand) -> Demand:
    """Set the source so that each phase of the busbar has the weighted mean of its readings.

    A phase with no reading follows the others.
    """
    voltmeters = situation.seen.voltmeters
    rows = np.flatnonzero(voltmeters.node == BUSBAR)
    if not len(rows):
        return demand
    phases = voltmeters.phase[rows]
    read_v = voltmeters.value_v[rows]
    weight = ~np.isnan(read_v) / np.maximum(voltmeters.sd_v[rows, None], LEAST_VOLTAGE_SD_V) ** 2
    for _ in range(MOST_ROUNDS):
        state = sweep(situation.circuit, demand)
        modelled_v = np.abs(state.voltage_at(voltmeters.node[rows], phases))
        weighted_miss = weight * np.nan_to_num(read_v - modelled_v)
        overall_v = divide(weighted_miss.sum(axis=0), weight.sum(axis=0), 0.0)
        change_v = divide(sum_by(phases, weighted_miss, 3), sum_by(phases, weight, 3), overall_v)
        demand = demand._replace(source_v=demand.source_v + change_v)
        if np.abs(change_v).max() < SOURCE_SETTLED * demand.source_v.max():
            break
    return demand


def next_stride(
    stride: Floats, change: Floats | Complexes, last_change: Floats | Complexes, converged: Bools
) -> Floats:
    """(step,): shorter where the iteration swings or the load flow failed.

    The changes may have any shape that ends in the step.
    """
    other_axes = tuple(range(change.ndim - 1))
    along_last = (change * last_change.conj()).real.sum(axis=other_axes)
    swings = along_last < -SWING * (np.abs(last_change) ** 2).sum(axis=other_axes)
    return stride * np.where(swings | ~converged, SHORTER_STRIDE, 1)


def share_unexplained(
    situation: Situation, demand: Demand, weight: Floats, meters: Flowmeters
) -> tuple[Demand, Bools]:
    """Move loads in proportion to `weight`, until a load flow gives what `meters` read.

    So the losses come out through the load flow. Also returns which loads were moved; that and
    `weight` are (load, step).
    """
    circuit = situation.circuit
    moved = np.zeros(weight.shape, bool)
    if not meters.meter_id or not weight.any():
        return demand, moved

    alike = _steps_with_the_same_meters(meters)
    q_weight = np.where(np.isnan(situation.seen.q_var), weight, 0)
    p_w = demand.p_w.copy()
    q_var = demand.q_var.copy()
    stride: Floats = np.ones(situation.steps)
    last_p_share: Floats = np.zeros(weight.shape)
    for _ in range(MOST_ROUNDS):
        state = sweep(circuit, Demand(p_w, q_var, demand.source_v))
        failed = ~state.converged
        p_w[failed & (weight > 0)] *= LIGHTER_LOAD
        q_var[failed & (q_weight > 0)] *= LIGHTER_LOAD

        modelled = flowmeter_power(meters, state)
        p_share = _shares(circuit, meters, meters.p_w - modelled.real, weight, alike)
        q_share = _shares(circuit, meters, meters.q_var - modelled.imag, q_weight, alike)
        moved |= ~np.isnan(p_share)
        p_share = np.nan_to_num(p_share)
        stride = next_stride(stride, p_share, last_p_share, state.converged)
        last_p_share = p_share

        p_change = stride * p_share
        q_change = stride * q_share
        p_w += p_change
        # Where no meter reads reactive power, it follows the active.
        following = np.where(q_weight > 0, situation.expected.q_ratio * p_change, 0)
        q_var += np.where(np.isnan(q_change), following, q_change)

        largest_change = max(np.abs(p_change).max(), np.abs(np.nan_to_num(q_change)).max())
        if not failed.any() and largest_change <= LOADS_SETTLED * np.abs(p_w).max():
            break

    # A step that never found a solution keeps its loads, so that it fails for what it is.
    p_w = np.where(failed, demand.p_w, p_w)
    q_var = np.where(failed, demand.q_var, q_var)
    return Demand(p_w, q_var, demand.source_v), moved


def _steps_with_the_same_meters(meters: Flowmeters) -> list[Ints]:
    """Groups of steps in which the same readings are missing, and so the zones are the same."""
    is_read = ~np.isnan(np.concatenate([meters.p_w, meters.q_var]))
    patterns, pattern_of = np.unique(is_read, axis=1, return_inverse=True)
    return [np.flatnonzero(pattern_of.ravel() == pattern) for pattern in range(patterns.shape[1])]


def _shares(
    circuit: Circuit, meters: Flowmeters, missed: Floats, weight: Floats, alike: list[Ints]
) -> Floats:
    """(load, step): each load's part of what is `missed` in its zone, or NaN if it takes none.

    `missed` is (flowmeter, step): each reading less the load flow's value.
    """
    by_section = phase_flows(circuit, meters, missed)
    shares = np.full(weight.shape, np.nan)
    for steps in alike:
        for phase in range(3):
            on_phase = np.full((len(circuit.tree.parent), len(steps)), np.nan)
            for section, values in by_section.items():
                on_phase[section] = values[phase, steps]
            loads = np.flatnonzero(circuit.loads.phase == phase)
            cells = np.ix_(loads, steps)
            nodes = circuit.loads.node[loads]
            shares[cells] = _shares_on_phase(circuit, on_phase, nodes, weight[cells])
    return shares


def _shares_on_phase(circuit: Circuit, missed: Floats, nodes: Ints, weight: Floats) -> Floats:
    """Like `_shares`, for the loads at `nodes`. `missed` is (section, step), NaN if unmetered."""
    parent = circuit.tree.parent
    metered = np.any(~np.isnan(missed), axis=1)
    zone_of_node = nearest_above(circuit, metered)  # a zone has its first section's number

    # What a meter further out misses belongs to its own zone.
    inner = np.flatnonzero(metered & (np.arange(len(parent)) > BUSBAR))
    unexplained = missed - sum_by(zone_of_node[parent[inner]], missed[inner], len(parent))

    zone = zone_of_node[nodes]
    zone_weight = sum_by(zone, weight, len(parent))
    takes_part = (zone >= 0)[:, None] & (weight > 0)
    return np.where(takes_part, unexplained[zone] * divide(weight, zone_weight[zone]), np.nan)
