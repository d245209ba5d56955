"""Writing each node's M, W, r and s, for the block of steps that starts at `step`.

The equations' numbers are those of docs/smoother.md.
"""

from solver.arrays import Floats
from solver.estimation.smoother.blocks import add_mirrored, at, clear, lower_right
from solver.estimation.smoother.per_watt import current_per_watt, turn_matrix, turn_vector
from solver.estimation.smoother.problem import GAUGE_COMPONENTS, PP, PQ, QQ, Gauges, P, Priors, Q
from solver.estimation.smoother.workspace import (
    ABSENT,
    CURRENTS,
    EARTH_CURRENT,
    Workspace,
    component_slot,
    matrices_of,
    vectors_of,
)
from solver.network.circuit import Loads, Tree
from solver.simd import add, compiled, load, spread


@compiled
def start_with_network(work: Floats, workspace: Workspace, tree: Tree) -> None:
    """Clear all four, then put each section's Z in W and each electrode's conductance in A."""
    for node in range(len(tree.parent)):
        size = workspace.size[node]
        half = size // 2
        matrices = matrices_of(workspace, node)
        vectors = vectors_of(workspace, node)
        clear(work, matrices.M.first, size * size)
        clear(work, matrices.W.first, size * size)
        clear(work, vectors.r, size)
        clear(work, vectors.s, size)

        for wire in range(CURRENTS):
            for other in range(CURRENTS):
                if workspace.slot[node, wire] == ABSENT or workspace.slot[node, other] == ABSENT:
                    continue
                row = workspace.slot[node, wire]
                column = half + workspace.slot[node, other]
                # Over real and imaginary parts, R + jX is [[R, -X], [X, R]].
                z = tree.z[node, wire, other]
                add_mirrored(work, matrices.W, row, column, spread(z.real))
                add_mirrored(work, matrices.W, row, column + 1, spread(-z.imag))
                add_mirrored(work, matrices.W, row + 1, column, spread(z.imag))
                add_mirrored(work, matrices.W, row + 1, column + 1, spread(z.real))

        if tree.earth_siemens[node]:
            siemens = spread(tree.earth_siemens[node])
            earth = workspace.slot[node, EARTH_CURRENT]
            add_mirrored(work, matrices.M, half + earth, earth, siemens)
            add_mirrored(work, matrices.M, half + earth + 1, earth + 1, siemens)


@compiled
def add_loads(
    work: Floats, workspace: Workspace, loads: Loads, voltage: Floats, priors: Priors, step: int
) -> None:
    """Equation 4: each load's current changes by A u + b, with the covariance C."""
    for number in range(len(loads.node)):
        node = loads.node[number]
        phase = loads.phase[number]
        slot = workspace.slot[node, phase]
        M = matrices_of(workspace, node).M
        re, im = current_per_watt(voltage, node, phase)

        # The current turns with the voltage, and its size goes with |U| ** (exponent - 1).
        p = load(priors.power, (number, P, step))
        q = load(priors.power, (number, Q, step))
        current_re, current_im = turn_vector(re, im, p, q)
        growth_re = (loads.exponent[number] - 1) * current_re
        growth_im = (loads.exponent[number] - 1) * current_im
        row = M.rows // 2 + slot
        add_mirrored(work, M, row, slot, growth_re * re + current_im * im)
        add_mirrored(work, M, row, slot + 1, growth_re * im - current_im * re)
        add_mirrored(work, M, row + 1, slot, growth_im * re - current_re * im)
        add_mirrored(work, M, row + 1, slot + 1, growth_im * im + current_re * re)

        p_shift = load(priors.shift, (number, P, step))
        q_shift = load(priors.shift, (number, Q, step))
        shift_re, shift_im = turn_vector(re, im, p_shift, q_shift)
        b = vectors_of(workspace, node).b
        add(work, (b + slot,), shift_re)
        add(work, (b + slot + 1,), shift_im)

        pp = load(priors.covariance, (number, PP, step))
        pq = load(priors.covariance, (number, PQ, step))
        qq = load(priors.covariance, (number, QQ, step))
        re_re, re_im, im_im = turn_matrix(re, im, pp, pq, qq)
        C = lower_right(M)
        add(work, at(C, slot, slot), re_re)
        add_mirrored(work, C, slot, slot + 1, re_im)
        add(work, at(C, slot + 1, slot + 1), im_im)


@compiled
def add_gauges(work: Floats, workspace: Workspace, gauges: Gauges, step: int) -> None:
    """Equation 5: a gauge of a voltage adds to J and h, and one of a current to K and k."""
    for gauge in range(len(gauges.node)):
        node = gauges.node[gauge]
        matrices = matrices_of(workspace, node)
        vectors = vectors_of(workspace, node)
        if gauges.of_current[gauge]:
            matrix = lower_right(matrices.W)
            vector = vectors.k
            sign = 1.0
        else:
            matrix = matrices.M
            vector = vectors.h
            sign = -1.0  # M holds -J

        weight = load(gauges.weight, (gauge, step))
        residual = load(gauges.residual, (gauge, step))
        for component in range(GAUGE_COMPONENTS):
            row = component_slot(workspace.slot, node, component)
            if row == ABSENT:
                continue
            weighted = weight * load(gauges.gradient, (gauge, component, step))
            add(work, (vector + row,), weighted * residual)
            for other in range(GAUGE_COMPONENTS):
                column = component_slot(workspace.slot, node, other)
                if column != ABSENT:
                    information = weighted * load(gauges.gradient, (gauge, other, step))
                    add(work, at(matrix, row, column), sign * information)
