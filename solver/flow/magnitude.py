"""Céspedes' load flow, which iterates on voltage magnitudes alone. For balanced networks."""

import numpy as np

from solver.arrays import Complexes, Floats, sum_by
from solver.flow.state import (
    MOST_ITERATIONS,
    PLAIN_ITERATIONS,
    ROTATION,
    TOLERANCE_PU,
    Demand,
    State,
    from_complex,
)
from solver.network.circuit import Circuit
from solver.problems import InputError, refuse

BALANCE = 1e-7  # the share by which phases may differ


def magnitude(circuit: Circuit, demand: Demand) -> State:
    parent, loads, nominal_v = (
        circuit.tree.parent,
        circuit.loads,
        circuit.substation.phase_voltage_v,
    )
    z = _positive_sequence(circuit)
    _check_loads(circuit, demand)
    voltage = np.tile(demand.source_v.mean(axis=0), (len(parent), 1))
    lost = np.zeros(voltage.shape, complex)
    with np.errstate(all="ignore"):
        for iteration in range(MOST_ITERATIONS):
            factor = (voltage[loads.node] / nominal_v) ** loads.exponent[:, None] / 3
            arriving = sum_by(loads.node, demand.p_w * factor, len(parent)) + 0j
            arriving += 1j * sum_by(loads.node, demand.q_var * factor, len(parent))
            for node in range(len(parent) - 1, 0, -1):  # equations 4 and 5
                lost[node] = z[node] * np.abs(arriving[node] / voltage[node]) ** 2
                arriving[parent[node]] += arriving[node] + lost[node]
            before = voltage.copy()
            for node in range(1, len(parent)):  # equation 3
                half = voltage[parent[node]] ** 2 / 2 - (arriving[node] * z[node].conjugate()).real
                # A step that overshoots is held at the point of collapse; one that stays there has failed.
                voltage[node] = np.sqrt(
                    np.abs(half)
                    + np.sqrt(np.maximum(half**2 - np.abs(arriving[node] * z[node]) ** 2, 0))
                )
            change = np.abs(voltage - before).max(axis=0)
            if not (change > TOLERANCE_PU * nominal_v).any():
                break
            voltage = voltage if iteration < PLAIN_ITERATIONS else (voltage + before) / 2
        return _with_angles(circuit, z, voltage, arriving, change)


def _with_angles(
    circuit: Circuit, z: Complexes, magnitudes: Floats, arriving: Complexes, change: Floats
) -> State:
    """The method needs no angles, but currents and the pillars between the nodes do."""
    voltage, error = magnitudes.astype(complex), change
    for node, up in enumerate(circuit.tree.parent[1:], 1):
        sending = magnitudes[node] + z[node] * arriving[node].conj() / magnitudes[node]
        voltage[node] *= np.exp(1j * (np.angle(voltage[up]) - np.angle(sending)))
        error = np.maximum(error, np.abs(np.abs(sending) - magnitudes[up]) / 10)
    three = np.append(ROTATION, 0)[:, None]
    converged = error <= TOLERANCE_PU * circuit.substation.phase_voltage_v
    return from_complex(
        circuit, three * voltage[:, None], three * (arriving / voltage).conj()[:, None], converged
    )


def _unbalanced(circuit: Circuit, reason: str) -> InputError:
    message = f"The magnitude flow needs a balanced network, but at '{circuit.substation.substation}' {reason}."
    return refuse("unbalanced", message, "Use the sweep or the direct flow.")


def _pillar(circuit: Circuit, node: int) -> str:
    return f"pillar '{circuit.pillar_at(node)}'"


def _positive_sequence(circuit: Circuit) -> Complexes:
    drop = circuit.tree.z[:, :, :3] @ ROTATION
    z = drop[:, :3] @ ROTATION.conj() / 3
    stray = np.abs(drop - z[:, None] * np.append(ROTATION, 0))[:, : circuit.tree.size].max(axis=1)
    if (lacking := ~circuit.node_phases.all(axis=1)).any():
        raise _unbalanced(
            circuit,
            f"a line or service cable at {_pillar(circuit, int(lacking.argmax()))} lacks a phase",
        )
    if (uneven := stray > BALANCE * np.abs(z) + 1e-15).any():
        raise _unbalanced(
            circuit,
            f"the phases' impedances differ on the way to {_pillar(circuit, uneven.argmax())}",
        )
    return z


def _check_loads(circuit: Circuit, demand: Demand) -> None:
    loads = circuit.loads
    if (np.ptp(demand.source_v, axis=0) > BALANCE * demand.source_v[0]).any():
        raise _unbalanced(circuit, "the source's phases differ")
    kinds, kind = np.unique(
        np.column_stack([loads.node, loads.exponent]), axis=0, return_inverse=True
    )
    size = np.hypot(demand.p_w, demand.q_var).sum(axis=0)
    for power in (demand.p_w, demand.q_var):
        by_phase = sum_by(3 * kind.ravel() + loads.phase, power, 3 * len(kinds)).reshape(
            len(kinds), 3, len(size)
        )
        if (uneven := (np.ptp(by_phase, axis=1) > BALANCE * size).any(axis=1)).any():
            raise _unbalanced(
                circuit,
                f"the phases' loads differ at {_pillar(circuit, int(kinds[uneven.argmax(), 0]))}",
            )
