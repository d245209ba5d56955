"""Sums along the path from the source to each node."""

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats, Ints
from solver.network.circuit import Circuit


def along_paths(parent: Ints, values: NDArray) -> NDArray:
    """Each node's value plus those of all its ancestors, by doubling the reach in every round."""
    total = values.copy()
    ancestor = parent.copy()  # the nearest whose value is not yet in the node's total
    unfinished = np.flatnonzero(ancestor >= 0)
    while unfinished.size:
        total[unfinished] += total[ancestor[unfinished]]
        ancestor[unfinished] = ancestor[ancestor[unfinished]]
        unfinished = np.flatnonzero(ancestor >= 0)
    return total


def path_resistance(circuit: Circuit) -> Floats:
    """(node, phase): ohms from the source, out along the phase and back along the neutral."""
    tree = circuit.tree
    section_ohm = tree.z.real.diagonal(axis1=1, axis2=2)[:, :3]
    return along_paths(tree.parent, section_ohm)
