"""The passes over the tree: towards the source, and away from it again.

M folds towards the source as an admittance does, and there meets the prior of the source's three
magnitudes. A parent precedes its children, so counting down through the nodes is the way in, and
counting up is the way out. The equations' numbers are those of docs/smoother.md.
"""

import numpy as np

from solver.arrays import Floats
from solver.estimation.smoother.blocks import (
    add_product,
    at,
    clear,
    copy,
    invert,
    lower_half,
    lower_right,
    multiply,
    packed,
    transposed,
)
from solver.estimation.smoother.problem import Priors
from solver.estimation.smoother.workspace import Workspace, matrices_of, vectors_of
from solver.flow.state import ROTATION
from solver.network.circuit import BUSBAR, SOURCE
from solver.simd import add, compiled, load, spread, store

ALL_GROUPS = -1

# E: what a volt more on a source phase adds to each of the first six entries of the source's u,
# which are the real and imaginary parts of phase a, then of b and of c.
SOURCE_DIRECTION = np.column_stack([ROTATION.real, ROTATION.imag]).ravel()


@compiled
def fold_matrices(work: Floats, workspace: Workspace) -> None:
    """Equation 6, inwards: T = (1 + W M)⁻¹ and N = M T, which joins the parent's M."""
    for node in range(len(workspace.parent) - 1, SOURCE, -1):
        size = workspace.size[node]
        here = matrices_of(workspace, node)
        multiply(work, here.T, here.W, here.M)
        for row in range(size):
            add(work, at(here.T, row, row), spread(1.0))
        invert(work, here.T.first, size)

        product = packed(workspace.scratch[0], size, size)
        multiply(work, product, here.M, here.T)
        parent_M = matrices_of(workspace, workspace.parent[node]).M
        for row in range(size):
            parent_row = workspace.in_parent[node, row]
            for column in range(size):
                # Rounding makes the product slightly unsymmetric, which would grow along a feeder.
                entry = load(work, at(product, row, column))
                mirrored = load(work, at(product, column, row))
                value = 0.5 * (entry + mirrored)
                store(work, at(here.N, row, column), value)
                add(work, at(parent_M, parent_row, workspace.in_parent[node, column]), value)


@compiled
def close_at_source(
    work: Floats, workspace: Workspace, priors: Priors, covariance: Floats, step: int
) -> None:
    """Equation 8: the source's G and s, and the (3, 3, step) `covariance` of its magnitudes.

    Its prior is added as information. As part of W, a wide one would swamp the other digits.
    """
    source = matrices_of(workspace, SOURCE)
    s = vectors_of(workspace, SOURCE).s
    magnitudes = packed(workspace.scratch[0], 3, 3)  # their precision, and then their covariance
    for phase in range(3):
        pull = spread(0.0)
        for other in range(3):
            precision = load(priors.source_precision, (phase, other, step))
            store(work, at(magnitudes, phase, other), precision)
            pull += precision * load(priors.source_shift, (other, step))
        for row in range(2 * phase, 2 * phase + 2):
            store(work, (s + row,), SOURCE_DIRECTION[row] * pull)
    for row in range(len(SOURCE_DIRECTION)):
        for column in range(len(SOURCE_DIRECTION)):
            along = SOURCE_DIRECTION[row] * SOURCE_DIRECTION[column]
            from_readings = -along * load(work, at(source.M, row, column))
            add(work, at(magnitudes, row // 2, column // 2), from_readings)

    invert(work, magnitudes.first, magnitudes.rows)

    clear(work, source.G.first, source.G.rows * source.G.columns)
    for row in range(len(SOURCE_DIRECTION)):
        for column in range(len(SOURCE_DIRECTION)):
            along = SOURCE_DIRECTION[row] * SOURCE_DIRECTION[column]
            value = load(work, at(magnitudes, row // 2, column // 2))
            store(covariance, (row // 2, column // 2, step), value)
            store(work, at(source.G, row, column), along * value)


@compiled
def solve(work: Floats, workspace: Workspace, group: int) -> None:
    """From r and s to f and y, once the matrices are folded: equations 7, 9 and 10.

    Unless `group` is ALL_GROUPS, only the busbar and that feeder are visited. That is right for
    them if r and s are zero on the other feeders, whose N are already in the busbar's M.
    """
    nodes = len(workspace.parent)
    for node in range(nodes - 1, SOURCE, -1):
        if not (group == ALL_GROUPS or node == BUSBAR or workspace.loss_group[node] == group):
            continue
        size = workspace.size[node]
        matrices = matrices_of(workspace, node)
        here = vectors_of(workspace, node)
        parent = vectors_of(workspace, workspace.parent[node])
        copy(work, here.e, here.s, size)
        add_product(work, here.e, -1.0, matrices.W, here.r)  # e = s - W r
        add_product(work, here.r, 1.0, matrices.N, here.e)  # r += N e
        for row in range(size):
            add(work, (parent.r + workspace.in_parent[node, row],), load(work, (here.r + row,)))

    source = vectors_of(workspace, SOURCE)
    G = matrices_of(workspace, SOURCE).G
    clear(work, source.y, G.rows)
    add_product(work, source.y, 1.0, G, source.r)  # y = G (r + s)
    add_product(work, source.y, 1.0, G, source.s)

    parent_y = workspace.scratch[0]  # cut down to the node's own wires
    for node in range(BUSBAR, nodes):
        if not (group == ALL_GROUPS or node == BUSBAR or workspace.loss_group[node] == group):
            continue
        size = workspace.size[node]
        matrices = matrices_of(workspace, node)
        here = vectors_of(workspace, node)
        parent = vectors_of(workspace, workspace.parent[node])
        for row in range(size):
            value = load(work, (parent.y + workspace.in_parent[node, row],))
            store(work, (parent_y + row,), value)
            add(work, (here.e + row,), value)
        add_product(work, here.f, 1.0, matrices.N, parent_y)  # f = r + N y_parent
        clear(work, here.y, size)
        add_product(work, here.y, 1.0, matrices.T, here.e)  # y = T (e + y_parent)


@compiled
def spread_covariances(work: Floats, workspace: Workspace) -> None:
    """Equations 11 and 12, outwards: each node's G replaces its T, and S replaces its W."""
    for node in range(BUSBAR, len(workspace.parent)):
        size = workspace.size[node]
        half = size // 2
        here = matrices_of(workspace, node)

        whole_parent_G = matrices_of(workspace, workspace.parent[node]).G
        parent_G = packed(workspace.scratch[0], size, size)  # cut down to the node's own wires
        for row in range(size):
            parent_row = workspace.in_parent[node, row]
            for column in range(size):
                entry = at(whole_parent_G, parent_row, workspace.in_parent[node, column])
                store(work, at(parent_G, row, column), load(work, entry))

        # G = T (G_parent Tᵀ - W)
        bracket = packed(workspace.scratch[1], size, size)
        multiply(work, bracket, parent_G, transposed(here.T))
        for row in range(size):
            for column in range(size):
                entry = at(bracket, row, column)
                store(work, entry, load(work, entry) - load(work, at(here.W, row, column)))
        product = packed(workspace.scratch[2], size, size)
        multiply(work, product, here.T, bracket)
        copy(work, here.G.first, product.first, size * size)

        # S = N_i G_parent N_iᵀ + N_ii
        N_i = lower_half(here.N)
        N_ii = lower_right(here.N)
        product = packed(workspace.scratch[1], half, size)
        multiply(work, product, N_i, parent_G)
        multiply(work, here.S, product, transposed(N_i))
        for row in range(half):
            for column in range(half):
                add(work, at(here.S, row, column), load(work, at(N_ii, row, column)))
