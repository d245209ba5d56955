"""The path-impedance matrix: how far each voltage falls for one ampere drawn at each load."""

import numpy as np

from solver.arrays import Complexes, Ints
from solver.flow.sweep import respond
from solver.network.circuit import Circuit

COLUMNS_AT_ONCE = 128


def path_impedance(circuit: Circuit, at: tuple[Ints, Ints], drawn: tuple[Ints, Ints]) -> Complexes:
    """(at, drawn) in ohms. Both are (nodes, phases), and voltages are phase to neutral."""
    if circuit.tree.size == 3:
        return _bcbv_times_bibc(circuit, at, drawn)
    matrix = np.empty((len(at[0]), len(drawn[0])), complex)
    for first in range(0, len(drawn[0]), COLUMNS_AT_ONCE):  # current also returns through the earth
        nodes, phases = (values[first : first + COLUMNS_AT_ONCE] for values in drawn)
        unit = np.zeros((len(circuit.tree.parent), 4, len(nodes)), complex)
        unit[nodes, phases, np.arange(len(nodes))] = 1
        matrix[:, first : first + len(nodes)] = -respond(
            circuit, unit, np.zeros((3, len(nodes)), complex)
        ).voltage_at(*at)
    return matrix


def _bcbv_times_bibc(
    circuit: Circuit, at: tuple[Ints, Ints], drawn: tuple[Ints, Ints]
) -> Complexes:
    """Ouali and Cherkaoui's two matrices, in three phases.

    BIBC has a one where a section carries a load's current, and BCBV the impedance of each section on a
    node's path. Each row of either is its parent's row and a little more, so both are applied that way.
    """
    parent, z = circuit.tree.parent, circuit.tree.z
    carries = np.zeros((len(parent), len(drawn[0])), bool)
    carries[drawn[0], np.arange(len(drawn[0]))] = True
    for node in range(len(parent) - 1, 0, -1):
        carries[parent[node]] |= carries[node]
    matrix = np.empty((len(at[0]), len(drawn[0])), complex)
    for phase in np.unique(at[1]):
        rows = np.zeros(carries.shape, complex)
        for node in range(1, len(parent)):
            rows[node] = rows[parent[node]] + z[node, phase, drawn[1]] * carries[node]
        matrix[at[1] == phase] = rows[at[0][at[1] == phase]]
    return matrix
