"""Beggiato's two estimators for silent meters, extended to any tree and to meters that give no angles."""

from dataclasses import replace

import numpy as np

from solver.arrays import Bools, Complexes, Floats, Ints, divide, sum_by
from solver.estimation.situation import Estimate, Situation
from solver.estimation.zones import follow_busbar, nearest_above
from solver.flow.matrix import path_impedance
from solver.flow.state import ROTATION, Demand, from_complex
from solver.flow.sweep import sweep
from solver.network.circuit import BUSBAR
from solver.problems import Problem, count, refuse

ROUNDS = 40
SCALE_SD = 1.0  # how far a gap's currents may stray from the assumed ones; it only matters with noisy meters


def match_currents(situation: Situation) -> Estimate:
    """Assume currents in each gap between voltage readings, and scale them until those readings are met.

    He steps one gap by 2 % at a time. Here all gaps' scales are solved together, by least squares, which
    also copes with laterals and with noise. A lone silent node is so recovered exactly.
    """
    circuit, volts, loads = situation.circuit, situation.seen.voltmeters, situation.circuit.loads
    demand = follow_busbar(situation, situation.filled())
    if not situation.missing.any():
        return replace(situation.plain(), demand=demand)
    name = circuit.substation.substation
    if not (volts.node > BUSBAR).any():
        message = f"Beggiato's methods need voltage readings along the feeders, and no meter at '{name}' gives any."
        raise refuse(
            "meters_lacking",
            message,
            "Add the smart meters' voltage_v, or use the default estimator.",
        )
    assumed = np.where(
        situation.missing,
        demand.p_w + 1j * np.where(np.isnan(situation.seen.q_var), demand.q_var, 0),
        0,
    )
    z = path_impedance(circuit, (volts.node, volts.phase), (loads.node, loads.phase))
    per_va = (
        -z
        * ROTATION[loads.phase]
        / ROTATION[volts.phase, None]
        / circuit.substation.phase_voltage_v
    )
    read, known = ~np.isnan(volts.value_v), _known(situation)
    weight = read / np.maximum(volts.sd_v, 1e-7 * circuit.substation.phase_voltage_v)[:, None] ** 2
    p, q, source = (values.copy() for values in demand)
    for first in range(0, situation.steps, 16):
        steps = np.arange(first, min(first + 16, situation.steps))
        gaps = [_gaps(situation, known[:, :, step], int(step)) for step in steps]
        gains = [
            _gain(per_va * assumed[:, s].conj(), g, weight[:, s])
            for s, g in zip(steps, gaps, strict=True)
        ]
        scales = [np.zeros(len(gain)) for gain, _ in gains]
        for _ in range(ROUNDS):
            state = sweep(circuit, Demand(p, q, source).window(steps))
            missed = np.nan_to_num(
                volts.value_v[:, steps] - np.abs(state.voltage_at(volts.node, volts.phase))
            )
            largest = 0.0
            for k, (step, gap, (gain, slope)) in enumerate(zip(steps, gaps, gains, strict=True)):
                new = (
                    gain @ (missed[:, k] + slope @ scales[k])
                    if state.converged[k]
                    else scales[k] / 2
                )
                largest, scales[k] = max(largest, np.abs(new - scales[k]).max()), new
                change = np.where(gap >= 0, new[gap], 0) * assumed[:, step]
                p[:, step], q[:, step] = (
                    demand.p_w[:, step] + change.real,
                    demand.q_var[:, step] + change.imag,
                )
                source[:, step] = demand.source_v[:, step] + new[-1]
            if largest < 1e-7:
                break
    fitted = read[volts.node > BUSBAR].any(axis=0)
    findings = []
    if (blind := ~fitted & situation.missing.any(axis=0)).any():
        when = count(blind.sum(), "step")
        message = (
            f"No meter along the feeders of '{name}' reads voltage in {when}; profiles stand there."
        )
        findings.append(Problem("meters_lacking", message, subject=name, severity="warning"))
    return Estimate(Demand(p, q, source), situation.origins(fitted), findings=findings)


def _known(situation: Situation) -> Bools:
    """(node, phase, step): where the voltage is read. A meter speaks for the pillar of its service cable too."""
    circuit, volts = situation.circuit, situation.seen.voltmeters
    known = np.zeros((len(circuit.tree.parent), 3, situation.steps), bool)
    known[: BUSBAR + 1] = True
    for nodes in (volts.node, _pillar_nodes(situation)[volts.node]):
        np.logical_or.at(known, (nodes, volts.phase), ~np.isnan(volts.value_v))
    return known


def _pillar_nodes(situation: Situation) -> Ints:
    parent = situation.circuit.tree.parent
    return np.where(situation.circuit.is_service, parent, np.arange(len(parent)))


def _gaps(situation: Situation, known: Bools, step: int) -> Ints:
    """For each load without a reading, the number of its stretch between voltage readings; otherwise -1."""
    loads, parent = situation.circuit.loads, situation.circuit.tree.parent
    at, label = _pillar_nodes(situation)[loads.node], np.zeros(len(loads.node), np.int64)
    for phase in range(3):
        top = nearest_above(situation.circuit, known[:, phase] | known[parent, phase])
        label = np.where(loads.phase == phase, 3 * top[at] + phase, label)
    gap, missing = np.full(len(label), -1), situation.missing[:, step]
    gap[missing] = np.unique(label[missing], return_inverse=True)[1]
    return gap


def _gain(per_load: Complexes, gap: Ints, weight: Floats) -> tuple[Floats, Floats]:
    """From voltage errors to the gaps' scales and the source's shift; and the slope the other way."""
    slope = np.column_stack([sum_by(gap, per_load.real.T, gap.max() + 1).T, np.ones(len(weight))])
    ridge = np.append(np.full(slope.shape[1] - 1, SCALE_SD**-2), 1e-6)
    return np.linalg.solve(slope.T * weight @ slope + np.diag(ridge), slope.T * weight), slope


def interpolate(situation: Situation) -> Estimate:
    """Across two or more adjacent silent pillars, voltage is interpolated by impedance (his 3.11 to 3.15).

    A lone one is recovered exactly. Angles, currents and powers come from matching the currents.
    """
    matched = match_currents(situation)
    if matched.exact:
        return matched
    circuit, state, known = (
        situation.circuit,
        sweep(situation.circuit, matched.demand),
        _known(situation),
    )
    silent = np.zeros(known.shape, bool)
    np.logical_or.at(
        silent,
        (_pillar_nodes(situation)[circuit.loads.node], circuit.loads.phase),
        situation.missing,
    )
    voltage = state.voltage()
    length = np.maximum(np.abs(circuit.tree.z.diagonal(axis1=1, axis2=2)[:, :3]), 1e-9)[:, :, None]
    voltage[:, :3] = _interpolated(
        circuit.tree.parent,
        length,
        voltage[:, :3],
        _in_wide_gap(circuit.tree.parent, known, silent),
    )
    return replace(
        matched,
        state=from_complex(circuit, voltage, state.current(slice(len(voltage))), state.converged),
    )


def _in_wide_gap(parent: Ints, known: Bools, silent: Bools) -> Bools:
    count = (silent & ~known).astype(np.int32)
    for node in range(len(parent) - 1, BUSBAR, -1):
        count[parent[node]] += count[node] * ~known[parent[node]]
    for node in range(BUSBAR + 1, len(parent)):
        count[node] = np.where(known[node] | known[parent[node]], count[node], count[parent[node]])
    return count > 1


def _interpolated(parent: Ints, length: Floats, flow: Complexes, gap: Bools) -> Complexes:
    """Each node in a gap is the mean of the readings around it, weighted by one over the impedance to them."""
    pull, pulled_to = np.zeros(gap.shape), np.zeros(gap.shape, complex)
    for node in range(len(parent) - 1, BUSBAR, -1):
        through = np.where(
            gap[node], pull[node] / (1 + pull[node] * length[node]), 1 / length[node]
        )
        pulled_to[node] = np.where(gap[node], divide(pulled_to[node], pull[node], 0.0), flow[node])
        pull[parent[node]] += through
        pulled_to[parent[node]] += through * pulled_to[node]
    out = flow.copy()
    for node in range(BUSBAR + 1, len(parent)):
        above, share = (
            out[parent[node]],
            pull[node] * length[node] / (1 + pull[node] * length[node]),
        )
        # With no reading beyond it, a lateral keeps the drop of its assumed currents.
        value = np.where(
            pull[node] > 0,
            above + share * (pulled_to[node] - above),
            above + flow[node] - flow[parent[node]],
        )
        out[node] = np.where(gap[node], value, flow[node])
    return out
