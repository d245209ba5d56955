"""The direct load flow of Ouali and Cherkaoui: one matrix product in each iteration."""

from weakref import WeakKeyDictionary

import numpy as np

from solver.arrays import Bools, Complexes
from solver.flow.matrix import path_impedance
from solver.flow.state import (
    DAMPED_GAIN,
    MOST_ITERATIONS,
    PLAIN_ITERATIONS,
    ROTATION,
    TOLERANCE_PU,
    Demand,
    State,
    finish,
)
from solver.flow.sweep import respond
from solver.network.circuit import Circuit
from solver.problems import refuse

MOST_LOADS = 5000  # the matrix grows with their square, and at this many takes 400 MB

# A circuit never changes, as a new topology is a new circuit. Its matrix lives as long as it does.
_MATRICES: WeakKeyDictionary[Circuit, Complexes] = WeakKeyDictionary()


def direct(circuit: Circuit, demand: Demand) -> State:
    """Solve every step, to the sweep's tolerance. Raises `InputError` beyond `MOST_LOADS`."""
    loads = circuit.loads
    source = demand.source_v * ROTATION[:, None]
    current, converged = _load_currents(circuit, demand, source)

    # One pair of passes gives every node's voltage and every section's current.
    drawn = np.zeros((len(circuit.tree.parent), 4, len(converged)), complex)
    np.add.at(drawn, (loads.node, loads.phase), np.where(converged, current, 0))
    state = respond(circuit, drawn, source)
    return finish(circuit, state.u, state.x, converged)


def _load_matrix(circuit: Circuit) -> Complexes:
    """(load, load): the path impedance, in ohms."""
    loads = circuit.loads
    if len(loads.node) > MOST_LOADS:
        message = (
            f"The direct flow takes up to {MOST_LOADS:,} loads at a substation; "
            f"this has {len(loads.node):,}."
        )
        raise refuse("too_large", message, "Use the sweep.")
    if circuit not in _MATRICES:
        points = (loads.node, loads.phase)
        _MATRICES[circuit] = path_impedance(circuit, points, points)
    return _MATRICES[circuit]


def _load_currents(circuit: Circuit, demand: Demand, source: Complexes) -> tuple[Complexes, Bools]:
    """Amperes as (load, step), and which steps converged. Each iteration takes

    current = conj(power / voltage) · (|voltage| / nominal)^exponent
    voltage = source − z · current
    """
    loads = circuit.loads
    z = _load_matrix(circuit)
    nominal_v = circuit.substation.phase_voltage_v
    limit = len(loads.node) * (TOLERANCE_PU * nominal_v) ** 2  # on the sum of squared changes
    power = demand.p_w + 1j * demand.q_var
    no_load_voltage = source[loads.phase]

    voltage = no_load_voltage.copy()
    current = np.zeros_like(voltage)
    converged = np.zeros(source.shape[1], bool)
    moving = np.arange(source.shape[1])  # the steps that are still iterating
    with np.errstate(all="ignore"):  # a step with no solution may overflow
        for iteration in range(MOST_ITERATIONS):
            before = voltage[:, moving]
            factor = (np.abs(before) / nominal_v) ** loads.exponent[:, None]
            current[:, moving] = (power[:, moving] / before).conj() * factor
            change = no_load_voltage[:, moving] - z @ current[:, moving] - before
            gain = 1.0 if iteration < PLAIN_ITERATIONS else DAMPED_GAIN
            voltage[:, moving] += gain * change

            # NaN fails both tests: it is neither converged nor worth going on with.
            squared_change = (np.abs(change) ** 2).sum(axis=0)
            converged[moving] = squared_change <= limit
            moving = moving[squared_change > limit]
            if not len(moving):
                break
    return current, converged
