"""The path-impedance matrix: how far each voltage falls for one ampere drawn at each load."""

import numpy as np

from solver.arrays import Complexes, Ints
from solver.flow.sweep import respond
from solver.network.circuit import BUSBAR, SOURCE, UNEARTHED_SIZE, Circuit

Points = tuple[Ints, Ints]  # (nodes, phases), of one length
COLUMNS_AT_ONCE = 128  # a judgement: it bounds the memory, as each column is a whole state


def path_impedance(circuit: Circuit, at: Points, drawn: Points) -> Complexes:
    """(at, drawn) in ohms. Voltages are from phase to neutral."""
    if circuit.tree.size == UNEARTHED_SIZE:
        return _bcbv_times_bibc(circuit, at, drawn)
    return _by_unit_currents(circuit, at, drawn)


def _bcbv_times_bibc(circuit: Circuit, at: Points, drawn: Points) -> Complexes:
    """Ouali and Cherkaoui's two matrices, in three phases.

    BIBC has a one where a section carries a load's current, and BCBV the impedance of each section
    on a node's path. Each row of either is its parent's row and a little more, so both are applied
    that way.
    """
    parent = circuit.tree.parent
    z = circuit.tree.z
    at_nodes, at_phases = at
    drawn_nodes, drawn_phases = drawn
    columns = len(drawn_nodes)

    carries = np.zeros((len(parent), columns), bool)  # BIBC
    carries[drawn_nodes, np.arange(columns)] = True
    for node in range(len(parent) - 1, SOURCE, -1):
        carries[parent[node]] |= carries[node]

    matrix = np.empty((len(at_nodes), columns), complex)
    for phase in np.unique(at_phases):
        by_node = np.zeros(carries.shape, complex)
        for node in range(BUSBAR, len(parent)):
            by_node[node] = by_node[parent[node]] + z[node, phase, drawn_phases] * carries[node]
        on_phase = at_phases == phase
        matrix[on_phase] = by_node[at_nodes[on_phase]]
    return matrix


def _by_unit_currents(circuit: Circuit, at: Points, drawn: Points) -> Complexes:
    """With electrodes, current also returns through the earth, and so leaves a load's own path.

    Each column is then the network's answer to one ampere, with the source at zero.
    """
    at_nodes, at_phases = at
    drawn_nodes, drawn_phases = drawn
    matrix = np.empty((len(at_nodes), len(drawn_nodes)), complex)
    for first in range(0, len(drawn_nodes), COLUMNS_AT_ONCE):
        columns = slice(first, first + COLUMNS_AT_ONCE)
        count = len(drawn_nodes[columns])
        amperes = np.zeros((len(circuit.tree.parent), 4, count), complex)
        amperes[drawn_nodes[columns], drawn_phases[columns], np.arange(count)] = 1
        state = respond(circuit, amperes, source=np.zeros((3, count), complex))
        matrix[:, columns] = -state.voltage_at(at_nodes, at_phases)
    return matrix
