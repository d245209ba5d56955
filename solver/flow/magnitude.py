"""Céspedes' load flow, which iterates on voltage magnitudes alone. For balanced networks.

It solves one phase. Arrays are (node, step), in volts and volt-amperes, and the equations'
numbers are those of Céspedes 1990.
"""

import numpy as np

from solver.arrays import Complexes, Floats, sum_by
from solver.flow.state import (
    DAMPED_GAIN,
    MOST_ITERATIONS,
    PLAIN_ITERATIONS,
    ROTATION,
    TOLERANCE_PU,
    Demand,
    State,
    from_complex,
)
from solver.network.circuit import BUSBAR, SOURCE, Circuit
from solver.problems import InputError, refuse

# These three are judgements, which leave room for rounding and little more.
BALANCE = 1e-7  # the share by which phases may differ
_ROUNDING_OHM = 1e-15  # by which they may differ in a section of no impedance
_MISMATCH_TOLERANCES = 10  # by how many tolerances a solved section may miss its own equation

_BALANCED = np.append(ROTATION, 0)  # the solver's four values, for one unit on phase a


def magnitude(circuit: Circuit, demand: Demand) -> State:
    """Solve every step. Raises `InputError` unless network, source and loads are all balanced."""
    z = _positive_sequence(circuit)
    _check_demand(circuit, demand)
    parent = circuit.tree.parent
    tolerance_v = TOLERANCE_PU * circuit.substation.phase_voltage_v
    voltage = np.tile(demand.source_v.mean(axis=0), (len(parent), 1))

    with np.errstate(all="ignore"):  # a step with no solution may overflow
        for iteration in range(MOST_ITERATIONS):
            before = voltage
            arriving = _arriving_power(circuit, demand, z, before)
            voltage = _receiving_voltages(circuit, z, arriving, before[SOURCE])
            change = np.abs(voltage - before).max(axis=0)
            if not (change > tolerance_v).any():
                break
            if iteration >= PLAIN_ITERATIONS:
                voltage = DAMPED_GAIN * voltage + (1 - DAMPED_GAIN) * before

        phasors, mismatch_v = _with_angles(circuit, z, voltage, arriving)
        current = (arriving / phasors).conj()
        converged = (change <= tolerance_v) & (mismatch_v / _MISMATCH_TOLERANCES <= tolerance_v)
        balanced = _BALANCED[:, None]
        return from_complex(
            circuit, balanced * phasors[:, None], balanced * current[:, None], converged
        )


def _arriving_power(circuit: Circuit, demand: Demand, z: Complexes, voltage: Floats) -> Complexes:
    """What each node receives: its own load, and the loads and losses of all that it feeds.

    A section that delivers S at the voltage V loses z · |S / V|² (equations 4 and 5).
    """
    parent = circuit.tree.parent
    loads = circuit.loads
    per_unit = voltage[loads.node] / circuit.substation.phase_voltage_v
    one_phase = per_unit ** loads.exponent[:, None] / 3
    active = sum_by(loads.node, demand.p_w * one_phase, len(parent))
    reactive = sum_by(loads.node, demand.q_var * one_phase, len(parent))

    arriving = active + 1j * reactive
    for node in range(len(parent) - 1, SOURCE, -1):
        lost = z[node] * np.abs(arriving[node] / voltage[node]) ** 2
        arriving[parent[node]] += arriving[node] + lost
    return arriving


def _receiving_voltages(
    circuit: Circuit, z: Complexes, arriving: Complexes, source_v: Floats
) -> Floats:
    """From the source outwards, the larger root Vr of equation 3, where Vs is the parent's:

    Vr⁴ + (2·(P·R + Q·X) − Vs²)·Vr² + (P² + Q²)·(R² + X²) = 0
    """
    parent = circuit.tree.parent
    voltage = np.empty(arriving.shape)
    voltage[SOURCE] = source_v
    for node in range(BUSBAR, len(parent)):
        # The two roots in Vr² are midpoint ± √discriminant.
        midpoint = voltage[parent[node]] ** 2 / 2 - (arriving[node] * z[node].conjugate()).real
        discriminant = midpoint**2 - np.abs(arriving[node] * z[node]) ** 2
        # A step that overshoots is held at the point of collapse; one that stays there has failed.
        voltage[node] = np.sqrt(np.abs(midpoint) + np.sqrt(np.maximum(discriminant, 0)))
    return voltage


def _with_angles(
    circuit: Circuit, z: Complexes, voltage: Floats, arriving: Complexes
) -> tuple[Complexes, Floats]:
    """Phasors, and each step's worst gap in volts between a parent's voltage and what it must be.

    The method needs no angles, but currents and the pillars between the nodes do. The gap exposes
    a step that is held at the point of collapse.
    """
    parent = circuit.tree.parent
    phasors = voltage.astype(complex)
    mismatch_v = np.zeros(voltage.shape[1])
    for node in range(BUSBAR, len(parent)):
        # The parent's voltage, with this node's at an angle of zero.
        sending = voltage[node] + z[node] * arriving[node].conj() / voltage[node]
        angle = np.angle(phasors[parent[node]]) - np.angle(sending)
        phasors[node] *= np.exp(1j * angle)
        mismatch_v = np.maximum(mismatch_v, np.abs(np.abs(sending) - voltage[parent[node]]))
    return phasors, mismatch_v


def _positive_sequence(circuit: Circuit) -> Complexes:
    """(node,): each section's ohms. Balanced currents must give it a balanced drop."""
    lacks_a_phase = ~circuit.node_phases.all(axis=1)
    if lacks_a_phase.any():
        pillar = circuit.pillar_at(int(lacks_a_phase.argmax()))
        raise _unbalanced(circuit, f"a line or service cable at pillar '{pillar}' lacks a phase")

    tree = circuit.tree
    drop = tree.z[:, :, :3] @ ROTATION
    z = drop[:, :3] @ ROTATION.conj() / 3
    stray = np.abs(drop - z[:, None] * _BALANCED)[:, : tree.size].max(axis=1)
    uneven = stray > BALANCE * np.abs(z) + _ROUNDING_OHM
    if uneven.any():
        pillar = circuit.pillar_at(int(uneven.argmax()))
        raise _unbalanced(circuit, f"the phases' impedances differ on the way to pillar '{pillar}'")
    return z


def _check_demand(circuit: Circuit, demand: Demand) -> None:
    """The source must be balanced, and so must the loads of each exponent at each node."""
    if (np.ptp(demand.source_v, axis=0) > BALANCE * demand.source_v[0]).any():
        raise _unbalanced(circuit, "the source's phases differ")

    loads = circuit.loads
    node_and_exponent = np.column_stack([loads.node, loads.exponent])
    groups, group_of_load = np.unique(node_and_exponent, axis=0, return_inverse=True)
    group_nodes = groups[:, 0].astype(int)
    group_and_phase = 3 * group_of_load.ravel() + loads.phase
    total_va = np.hypot(demand.p_w, demand.q_var).sum(axis=0)
    for power in (demand.p_w, demand.q_var):
        summed = sum_by(group_and_phase, power, 3 * len(groups))
        by_phase = summed.reshape(len(groups), 3, len(total_va))
        uneven = (np.ptp(by_phase, axis=1) > BALANCE * total_va).any(axis=1)
        if uneven.any():
            pillar = circuit.pillar_at(group_nodes[uneven.argmax()])
            raise _unbalanced(circuit, f"the phases' loads differ at pillar '{pillar}'")


def _unbalanced(circuit: Circuit, reason: str) -> InputError:
    name = circuit.substation.substation
    message = f"The magnitude flow needs a balanced network, but at '{name}' {reason}."
    return refuse("unbalanced", message, "Use the sweep or the direct flow.")
