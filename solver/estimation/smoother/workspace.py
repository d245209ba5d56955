"""The smoother's memory plan: where each node's matrices and vectors sit in `work`.

A node has unknowns only for the wires that can carry current there. Each wire takes two, its real
and its imaginary part, in each half of a vector. The first half goes with the voltage (u, μ, h)
and the second with the current (λ, i, b, k). So a single-phase service cable has vectors of 4,
and a three-phase main with earth electrodes beyond it has vectors of 16.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints
from solver.estimation.smoother.blocks import Matrix, packed
from solver.estimation.smoother.loss_forms import loss_forms_of
from solver.network.circuit import Circuit
from solver.simd import helper

CURRENTS = 4  # the wires that the solver has a current for: three phases, and the earth
EARTH_CURRENT = 3  # its position among them
ABSENT = -1  # the slot of a wire that a node lacks
UNKNOWNS_PER_WIRE = 4  # real and imaginary, in both halves
MOST_UNKNOWNS = CURRENTS * UNKNOWNS_PER_WIRE
MATRICES_PER_NODE = 3
VECTORS_PER_NODE = 4
SCRATCH_ENTRIES = MOST_UNKNOWNS**2  # in each of the scratch areas: the largest matrix fits


class Workspace(NamedTuple):
    """What the compiled functions need of a circuit's shape. Arrays have a row for each node."""

    parent: Ints
    size: Ints  # of its vectors
    slot: Ints  # (node, CURRENTS): where a wire's real part is within a half, or ABSENT
    in_parent: Ints  # (node, MOST_UNKNOWNS): each unknown's position among the parent's
    first_matrix: Ints
    first_vector: Ints
    scratch: tuple[int, int, int]  # the first entries of three areas that belong to no node
    entries: int  # the length of `work`
    loss_group: Ints  # these three are the fields of `LossForms`
    loss_part: Ints
    loss_ohm: Floats


class Matrices(NamedTuple):
    """A node's. Each of the last three is written over one of the first three."""

    M: Matrix  # the loads, voltmeters and electrode at the node; then with its children's N
    W: Matrix  # the impedance and flowmeters of its section
    T: Matrix  # (1 + W M)⁻¹
    N: Matrix  # M T, which is M as seen from the parent; over M
    S: Matrix  # the covariance of the section's current, of half the size; over W
    G: Matrix  # the covariance of u, and minus the information about a drawn current; over T


class Vectors(NamedTuple):
    """The first entries of a node's vectors, and of the halves that are used alone."""

    r: int  # (h, b)
    h: int
    b: int
    s: int  # (0, k)
    k: int
    y: int  # (u, λ)
    u: int
    lam: int
    e: int  # s - W r
    f: int  # (μ, i); over r
    i: int


@helper
def matrices_of(workspace: Workspace, node: int) -> Matrices:
    size = workspace.size[node]
    M = packed(workspace.first_matrix[node], size, size)
    W = packed(M.first + size * size, size, size)
    T = packed(W.first + size * size, size, size)
    return Matrices(M=M, W=W, T=T, N=M, S=packed(W.first, size // 2, size // 2), G=T)


@helper
def vectors_of(workspace: Workspace, node: int) -> Vectors:
    size = workspace.size[node]
    half = size // 2
    r = workspace.first_vector[node]
    s = r + size
    y = s + size
    e = y + size
    return Vectors(
        r=r, h=r, b=r + half, s=s, k=s + half, y=y, u=y, lam=y + half, e=e, f=r, i=r + half
    )


@helper
def component_slot(slot: Ints, node: int, component: int) -> int:
    """Where one component of a gauge's gradient is within a half, or ABSENT."""
    imaginary, phase = divmod(component, 3)
    if slot[node, phase] == ABSENT:
        return ABSENT
    return slot[node, phase] + imaginary


def workspace_of(circuit: Circuit) -> Workspace:
    tree = circuit.tree
    has_wire = np.column_stack([circuit.node_phases, tree.earth_beyond != 0])
    wires_before = np.cumsum(has_wire, axis=1) - 1
    slot = np.where(has_wire, 2 * wires_before, ABSENT)
    size = UNKNOWNS_PER_WIRE * has_wire.sum(axis=1)

    # All the matrices come first, then all the vectors, then the scratch areas.
    matrix_entries = MATRICES_PER_NODE * size**2
    vector_entries = VECTORS_PER_NODE * size
    scratch = int(matrix_entries.sum() + vector_entries.sum())
    losses = loss_forms_of(circuit)
    return Workspace(
        parent=tree.parent,
        size=size,
        slot=slot,
        in_parent=_positions_in_parent(tree.parent, size, slot),
        first_matrix=_starts(matrix_entries),
        first_vector=matrix_entries.sum() + _starts(vector_entries),
        scratch=(scratch, scratch + SCRATCH_ENTRIES, scratch + 2 * SCRATCH_ENTRIES),
        entries=scratch + 3 * SCRATCH_ENTRIES,
        loss_group=losses.group,
        loss_part=losses.part,
        loss_ohm=losses.ohm,
    )


def _starts(lengths: Ints) -> Ints:
    """Where each of some runs begins, if they are laid end to end."""
    return np.cumsum(lengths) - lengths


def _positions_in_parent(parent: Ints, size: Ints, slot: Ints) -> Ints:
    """A node has no wire that its parent lacks. The source's row means nothing."""
    positions = np.zeros((len(size), MOST_UNKNOWNS), np.int64)
    node, wire = np.nonzero(slot != ABSENT)
    above = parent[node]
    for half in (0, 1):
        here = half * size[node] // 2 + slot[node, wire]
        there = half * size[above] // 2 + slot[above, wire]
        positions[node, here] = there
        positions[node, here + 1] = there + 1
    return positions
