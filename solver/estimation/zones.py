"""Sharing what line meters measure among the loads between them."""

import numpy as np

from solver.arrays import Bools, Complexes, Floats, Ints, divide, sum_by
from solver.estimation.situation import Situation
from solver.flow.state import Demand, State
from solver.flow.sweep import sweep
from solver.network.circuit import BUSBAR, Circuit
from solver.observations import Flowmeters, phase_flows

ROUNDS = 25
SETTLED = 1e-7  # of the largest load


def nearest_above(circuit: Circuit, marked: Bools) -> Ints:
    """For each node, the nearest marked node on its way to the source, itself included; -1 if none."""
    found = np.where(marked, np.arange(len(marked)), -1).tolist()
    for node, up in enumerate(circuit.tree.parent.tolist()):
        if node and found[node] < 0:
            found[node] = found[up]
    return np.array(found)


def flowmeter_power(meters: Flowmeters, state: State) -> Complexes:
    """(flowmeter, step): what each should read."""
    power = state.voltage(meters.node)[:, :3] * state.current(meters.section)[:, :3].conj()
    return np.where(meters.phases[:, :, None], power, 0).sum(axis=1)


def follow_busbar(situation: Situation, demand: Demand) -> Demand:
    """Set the source so that the busbar has the weighted mean of its readings. Unread phases follow the rest."""
    volts = situation.seen.voltmeters
    here = np.flatnonzero(volts.node == BUSBAR)
    read = ~np.isnan(volts.value_v[here])
    weight = read / np.maximum(volts.sd_v[here, None], 1e-6) ** 2
    for _ in range(ROUNDS if len(here) else 0):
        modelled = np.abs(
            sweep(situation.circuit, demand).voltage_at(volts.node[here], volts.phase[here])
        )
        missed = weight * np.nan_to_num(volts.value_v[here] - modelled)
        overall = divide(missed.sum(axis=0), weight.sum(axis=0), 0.0)
        change = divide(
            sum_by(volts.phase[here], missed, 3), sum_by(volts.phase[here], weight, 3), overall
        )
        demand = demand._replace(source_v=demand.source_v + change)
        if np.abs(change).max() < SETTLED * 0.1 * demand.source_v.max():
            break
    return demand


def share_unexplained(
    situation: Situation, demand: Demand, weight: Floats, meters: Flowmeters
) -> tuple[Demand, Bools]:
    """Move loads, in proportion to `weight` (load, step), until a load flow gives what `meters` read.

    A zone runs from one metered section to the next ones. Losses come out through the load flow.
    Also returns which loads were moved.
    """
    circuit, moved = situation.circuit, np.zeros(weight.shape, bool)
    if not meters.meter_id or not weight.any():
        return demand, moved
    read = np.stack([~np.isnan(meters.p_w), ~np.isnan(meters.q_var)]).reshape(-1, situation.steps)
    patterns, pattern_of = np.unique(read, axis=1, return_inverse=True)
    p, q = demand.p_w.copy(), demand.q_var.copy()
    q_weight = np.where(np.isnan(situation.seen.q_var), weight, 0)
    stride, before = np.ones(situation.steps), np.zeros(p.shape)
    for _ in range(ROUNDS):
        state = sweep(circuit, Demand(p, q, demand.source_v))
        # Where losses are heavy, a full stride swings, or lands on more load than the lines can carry.
        lost = ~state.converged
        p[lost & (weight > 0)] *= 0.6
        q[lost & (q_weight > 0)] *= 0.6
        modelled = flowmeter_power(meters, state)
        p_gaps = phase_flows(circuit, meters, meters.p_w - modelled.real)
        q_gaps = phase_flows(circuit, meters, meters.q_var - modelled.imag)
        p_change, q_change = np.zeros(p.shape), np.zeros(p.shape)
        for pattern in range(patterns.shape[1]):
            steps = np.flatnonzero(pattern_of.ravel() == pattern)
            p_change[:, steps] = _share(circuit, p_gaps, weight, steps)
            q_change[:, steps] = _share(circuit, q_gaps, q_weight, steps)
        moved |= ~np.isnan(p_change)
        now = np.nan_to_num(p_change)
        stride *= np.where(
            lost | ((now * before).sum(axis=0) < -0.4 * (before**2).sum(axis=0)), 0.7, 1
        )
        p_change, q_change, before = stride * p_change, stride * q_change, now
        p += np.nan_to_num(p_change)
        following = np.where(q_weight > 0, situation.expected.q_ratio * np.nan_to_num(p_change), 0)
        q += np.where(np.isnan(q_change), following, q_change)
        if (
            not lost.any()
            and np.abs(np.nan_to_num([p_change, q_change])).max() <= SETTLED * np.abs(p).max()
        ):
            break
    # A step that never found a solution keeps its loads, so that it fails for what it is.
    return Demand(
        np.where(lost, demand.p_w, p), np.where(lost, demand.q_var, q), demand.source_v
    ), moved


def _share(circuit: Circuit, gaps: dict[int, Floats], weight: Floats, steps: Ints) -> Floats:
    """Each load's part of its zone's gap, or NaN. The same meters report in all of `steps`."""
    loads, parent = circuit.loads, circuit.tree.parent
    change = np.full((len(loads.node), len(steps)), np.nan)
    for phase in range(3):
        gap = np.full((len(parent), len(steps)), np.nan)
        for section, values in gaps.items():
            gap[section] = values[phase, steps]
        marked = ~np.isnan(gap).all(axis=1)
        zone = nearest_above(circuit, marked)
        inner = np.flatnonzero(marked & (np.arange(len(parent)) > BUSBAR))
        gap -= sum_by(zone[parent[inner]], gap[inner], len(parent))
        rows = np.flatnonzero((loads.phase == phase) & (zone[loads.node] >= 0))
        own, part = zone[loads.node[rows]], weight[np.ix_(rows, steps)]
        change[rows] = np.where(
            part > 0, gap[own] * divide(part, sum_by(own, part, len(parent))[own]), np.nan
        )
    return change
