"""The direct load flow of Ouali and Cherkaoui: one matrix product in each iteration."""

from weakref import WeakKeyDictionary

import numpy as np

from solver.arrays import Complexes
from solver.flow.matrix import path_impedance
from solver.flow.state import (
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

MOST_LOADS = 5000  # the matrix grows with their square
_MATRICES: WeakKeyDictionary[Circuit, Complexes] = (
    WeakKeyDictionary()
)  # a new topology is a new circuit


def direct(circuit: Circuit, demand: Demand) -> State:
    loads, nominal_v = circuit.loads, circuit.substation.phase_voltage_v
    if len(loads.node) > MOST_LOADS:
        message = f"The direct flow takes up to {MOST_LOADS:,} loads at a substation; this has {len(loads.node):,}."
        raise refuse("too_large", message, "Use the sweep.")
    if circuit not in _MATRICES:
        _MATRICES[circuit] = path_impedance(
            circuit, (loads.node, loads.phase), (loads.node, loads.phase)
        )
    source = demand.source_v * ROTATION[:, None]
    power, voltage = demand.p_w + 1j * demand.q_var, source[loads.phase]
    current, converged = np.zeros_like(voltage), np.zeros(source.shape[1], bool)
    busy = np.arange(source.shape[1])
    with np.errstate(all="ignore"):
        for iteration in range(MOST_ITERATIONS):
            seen = voltage[:, busy]
            current[:, busy] = (power[:, busy] / seen).conj() * (
                np.abs(seen) / nominal_v
            ) ** loads.exponent[:, None]
            change = source[:, busy][loads.phase] - _MATRICES[circuit] @ current[:, busy] - seen
            voltage[:, busy] += change if iteration < PLAIN_ITERATIONS else change / 2
            size, limit = (
                (np.abs(change) ** 2).sum(axis=0),
                len(change) * (TOLERANCE_PU * nominal_v) ** 2,
            )
            converged[busy] = size <= limit
            if not len(busy := busy[size > limit]):
                break
    drawn = np.zeros((len(circuit.tree.parent), 4, len(converged)), complex)
    np.add.at(drawn, (loads.node, loads.phase), np.where(converged, current, 0))
    state = respond(circuit, drawn, source)
    return finish(circuit, state.u, state.x, converged)
