"""Sums along the path from the source to each node."""

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats, Ints
from solver.network.circuit import Circuit


def along_paths(parent: Ints, values: NDArray) -> NDArray:
    """Each node's value plus those of all its ancestors, by doubling the reach in every round."""
    total, up = values.copy(), parent.copy()
    while (rows := np.flatnonzero(up >= 0)).size:
        total[rows] += total[up[rows]]
        up[rows] = up[up[rows]]
    return total


def path_resistance(circuit: Circuit) -> Floats:
    """(node, phase): ohms from the source, out along the phase and back along the neutral."""
    return along_paths(circuit.tree.parent, circuit.tree.z.real.diagonal(axis1=1, axis2=2)[:, :3])
