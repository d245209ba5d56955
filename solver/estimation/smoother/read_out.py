"""From the nodes' y, f, G and S to a `Posterior`, for the block of steps that starts at `step`.

`voltage` and `current` are that block of `State.u` and `State.x`. The equations' numbers are
those of docs/smoother.md.
"""

from solver.arrays import EARTH, Floats
from solver.estimation.smoother.blocks import Matrix, at, clear, lower_right
from solver.estimation.smoother.passes import SOURCE_DIRECTION, solve
from solver.estimation.smoother.per_watt import current_per_watt, turn_matrix, turn_vector
from solver.estimation.smoother.problem import (
    GAUGE_COMPONENTS,
    PP,
    PQ,
    QQ,
    Gauges,
    P,
    Posterior,
    Q,
)
from solver.estimation.smoother.workspace import (
    ABSENT,
    CURRENTS,
    EARTH_CURRENT,
    Workspace,
    component_slot,
    matrices_of,
    vectors_of,
)
from solver.flow.accounts import LOSS_WIRES
from solver.flow.state import IM, RE
from solver.network.circuit import BUSBAR, SOURCE, Loads
from solver.simd import Simd, add, compiled, helper, load, spread, sqrt, store

_LOSS_WIRE_COUNT = len(LOSS_WIRES)


@compiled
def means(
    work: Floats,
    workspace: Workspace,
    loads: Loads,
    voltage: Floats,
    gauges: Gauges,
    out: Posterior,
    step: int,
) -> None:
    """Equation 13: `pull`, `source_change` and `fitted`."""
    for number in range(len(loads.node)):
        node = loads.node[number]
        phase = loads.phase[number]
        lam = vectors_of(workspace, node).lam + workspace.slot[node, phase]
        re, im = current_per_watt(voltage, node, phase)
        pull_p, pull_q = turn_vector(re, im, load(work, (lam,)), load(work, (lam + 1,)))
        store(out.pull, (number, P, step), pull_p)
        store(out.pull, (number, Q, step), pull_q)

    source_u = vectors_of(workspace, SOURCE).u
    for row in range(len(SOURCE_DIRECTION)):
        along = SOURCE_DIRECTION[row] * load(work, (source_u + row,))
        add(out.source_change, (row // 2, step), along)

    for gauge in range(len(gauges.node)):
        node = gauges.node[gauge]
        vectors = vectors_of(workspace, node)
        change = vectors.i if gauges.of_current[gauge] else vectors.u
        for component in range(GAUGE_COMPONENTS):
            slot = component_slot(workspace.slot, node, component)
            if slot != ABSENT:
                gradient = load(gauges.gradient, (gauge, component, step))
                add(out.fitted, (gauge, step), gradient * load(work, (change + slot,)))


@helper
def _wire_block(work: Floats, matrix: Matrix, slot: int) -> tuple[Simd, Simd, Simd]:
    """The three entries of a symmetric matrix over one wire's real and imaginary parts."""
    return (
        load(work, at(matrix, slot, slot)),
        load(work, at(matrix, slot, slot + 1)),
        load(work, at(matrix, slot + 1, slot + 1)),
    )


@compiled
def variances(
    work: Floats,
    workspace: Workspace,
    loads: Loads,
    voltage: Floats,
    gauges: Gauges,
    out: Posterior,
    step: int,
) -> None:
    """Equation 14: `voltage_variance`, `information` and `fitted_variance`."""
    for node in range(BUSBAR, len(workspace.parent)):
        G = matrices_of(workspace, node).G
        for phase in range(3):
            slot = workspace.slot[node, phase]
            if slot == ABSENT:
                continue
            re = load(voltage, (node, RE + phase))
            im = load(voltage, (node, IM + phase))
            magnitude = sqrt(re * re + im * im)
            re_re, re_im, im_im = _wire_block(work, G, slot)
            along, _, _ = turn_matrix(re / magnitude, im / magnitude, re_re, re_im, im_im)
            store(out.voltage_variance, (node, phase, step), along)

    for number in range(len(loads.node)):
        node = loads.node[number]
        phase = loads.phase[number]
        G_lam = lower_right(matrices_of(workspace, node).G)
        re, im = current_per_watt(voltage, node, phase)
        re_re, re_im, im_im = _wire_block(work, G_lam, workspace.slot[node, phase])
        pp, pq, qq = turn_matrix(re, im, re_re, re_im, im_im)
        store(out.information, (number, PP, step), -1.0 * pp)
        store(out.information, (number, PQ, step), -1.0 * pq)
        store(out.information, (number, QQ, step), -1.0 * qq)

    for gauge in range(len(gauges.node)):
        node = gauges.node[gauge]
        matrices = matrices_of(workspace, node)
        covariance = matrices.S if gauges.of_current[gauge] else matrices.G
        variance = spread(0.0)
        for component in range(GAUGE_COMPONENTS):
            row = component_slot(workspace.slot, node, component)
            gradient = load(gauges.gradient, (gauge, component, step))
            for other in range(GAUGE_COMPONENTS):
                column = component_slot(workspace.slot, node, other)
                if row != ABSENT and column != ABSENT:
                    both = gradient * load(gauges.gradient, (gauge, other, step))
                    variance += both * load(work, at(covariance, row, column))
        store(out.fitted_variance, (gauge, step), variance)


@compiled
def loss_excess(
    work: Floats, workspace: Workspace, earth_siemens: Floats, out: Floats, step: int
) -> None:
    """Equation 15: what the scatter of the currents adds to the mean of each loss."""
    for node in range(BUSBAR, len(workspace.parent)):
        matrices = matrices_of(workspace, node)
        group = workspace.loss_group[node]
        part = workspace.loss_part[node]
        for wire in range(CURRENTS):
            for other in range(CURRENTS):
                row = workspace.slot[node, wire]
                column = workspace.slot[node, other]
                if row == ABSENT or column == ABSENT:
                    continue
                of_real_parts = load(work, at(matrices.S, row, column))
                of_imaginary_parts = load(work, at(matrices.S, row + 1, column + 1))
                covariance = of_real_parts + of_imaginary_parts
                for loss_wire in range(_LOSS_WIRE_COUNT):
                    ohm = workspace.loss_ohm[node, loss_wire, wire, other]
                    if ohm != 0:
                        add(out, (group, part, loss_wire, step), ohm * covariance)

        if earth_siemens[node]:
            re_re, _, im_im = _wire_block(work, matrices.G, workspace.slot[node, EARTH_CURRENT])
            add(out, (group, part, EARTH, step), earth_siemens[node] * (re_re + im_im))


@compiled
def loss_variance(
    work: Floats, workspace: Workspace, current: Floats, out: Floats, step: int
) -> None:
    """Equation 16: each group's gᵀ cov(i) g, where g is the gradient of its loss.

    That needs the covariance between sections, which G and S do not hold. But with g as k, and
    r and the rest of s at zero, the passes give cov(i) g as i. This overwrites every vector.
    """
    nodes = len(workspace.parent)
    for group in range(len(out)):
        for node in range(nodes):
            if node <= BUSBAR or workspace.loss_group[node] == group:
                vectors = vectors_of(workspace, node)
                clear(work, vectors.r, workspace.size[node])
                clear(work, vectors.s, workspace.size[node])

        for node in range(BUSBAR, nodes):
            if workspace.loss_group[node] == group:
                _add_loss_gradient(work, workspace, node, current)

        solve(work, workspace, group)

        for node in range(BUSBAR, nodes):
            if workspace.loss_group[node] == group:
                vectors = vectors_of(workspace, node)
                for row in range(workspace.size[node] // 2):
                    gradient = load(work, (vectors.k + row,))
                    add(out, (group, step), gradient * load(work, (vectors.i + row,)))


@helper
def _add_loss_gradient(work: Floats, workspace: Workspace, node: int, current: Floats) -> None:
    """k += 2 R x, for a section that loses xᴴ R x in all its wires together."""
    k = vectors_of(workspace, node).k
    for wire in range(CURRENTS):
        slot = workspace.slot[node, wire]
        if slot == ABSENT:
            continue
        for other in range(CURRENTS):
            ohm = 0.0
            for loss_wire in range(_LOSS_WIRE_COUNT):
                ohm += workspace.loss_ohm[node, loss_wire, wire, other]
            add(work, (k + slot,), 2 * ohm * load(current, (node, RE + other)))
            add(work, (k + slot + 1,), 2 * ohm * load(current, (node, IM + other)))
