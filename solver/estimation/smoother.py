"""The exact Gaussian posterior of a linearised radial network, in time proportional to its size.

The dense form of this problem, with the path-impedance matrix as the sensitivity of every reading to every
load, costs the cube of the number of meters in every step. The tree allows the same answer in two passes.

Each node has y = (u, λ): the change in its voltage, and the gradient of the log-likelihood with respect
to a current drawn there. Each section has f = (μ, i): the gradient with respect to the voltage, and the
change in its current. Complex values are pairs of reals. The optimum obeys the laws of a circuit:

    f = M y + r + the children's f        M = [[-J, Aᵀ], [A, C]]      r = (h, b)
    y = the parent's y - W f + s          W = [[0, Z], [Zᵀ, K]]       s = (0, k)

Loads draw `A u + b` with covariance C. Voltmeters give the information J and h, and flowmeters K and k.
So M folds towards the source as an admittance does, through T = (1 + W M)⁻¹. There it meets the prior of
the source's three magnitudes. On the way back, G = T G_parent Tᵀ - T W holds the covariance of u, and minus the
information that the readings carry about a current drawn at the node.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints
from solver.estimation.blocks import apply, clear, copy, invert, multiply
from solver.estimation.workspace import MOST, Workspace
from solver.flow.state import IM, RE, ROTATION
from solver.network.circuit import BUSBAR, Loads, Tree
from solver.simd import WIDTH, Simd, add, compiled, helper, load, spread, sqrt, store


class Priors(NamedTuple):
    """About the point of linearisation. The last axis is the padded step."""

    power: Floats  # (load, 2, step): P and Q at that point
    shift: Floats  # (load, 2, step): from there to the prior mean
    covariance: Floats  # (load, 3, step): PP, PQ, QQ
    source_shift: Floats  # (3, step)
    source_precision: Floats  # (3, 3, step): the inverse of the covariance


class Gauges(NamedTuple):
    """Scalar readings, each linear in one node's voltage or one section's current."""

    node: Ints
    of_current: Ints  # 1 or 0
    gradient: Floats  # (gauge, 6, step): by phase, real then imaginary
    weight: Floats  # (gauge, step): one over the variance; zero where there is no reading
    residual: Floats  # the reading less its value at the point of linearisation


class Posterior(NamedTuple):
    pull: Floats  # (load, 2, step): the gradient of the log-likelihood; the mean moves by covariance times this
    information: (
        Floats  # (load, 3, step): minus the derivative of `pull` with respect to the prior mean
    )
    source_change: Floats  # (3, step)
    source_covariance: Floats  # (3, 3, step)
    fitted: Floats  # (gauge, step): the change in what each gauge should read
    fitted_variance: Floats
    voltage_variance: Floats  # (node, 3, step)
    loss_excess: Floats  # (account, 5, step): mean loss less the loss at the mean, in watts
    loss_variance: Floats  # (feeder and transformer, step), to first order


def smooth(
    tree: Tree,
    workspace: Workspace,
    loads: Loads,
    feeders: int,
    u: Floats,
    x: Floats,
    priors: Priors,
    gauges: Gauges,
) -> Posterior:
    steps, count, readings = len(u) * WIDTH, len(loads.node), len(gauges.node)
    shapes = [
        (count, 2), (count, 3), (3,), (3, 3), (readings,), (readings,),
        (len(tree.parent), 3), (2 * feeders + 1, 5), (feeders + 1,),
    ]  # fmt: skip
    out = Posterior(*(np.zeros((*shape, steps)) for shape in shapes))
    work = np.empty((workspace.scratch + 4 * MOST * MOST, WIDTH))
    order = np.argsort(np.where(gauges.of_current, gauges.node, -1), kind="stable")
    first = np.searchsorted(
        np.where(gauges.of_current, gauges.node, -1)[order], np.arange(len(tree.parent) + 1)
    )
    for block in range(len(u)):
        step = block * WIDTH
        _assemble(work, tree, workspace, loads, u[block], priors, gauges, step)
        _factorise(work, tree.parent, workspace)
        _factorise_source(work, workspace, priors, out.source_covariance, step)
        _solve(work, tree.parent, workspace, -1)
        _read_means(work, workspace, loads, u[block], gauges, out, step)
        _loss_variance(work, tree.parent, workspace, x[block], out.loss_variance, step)
        _covariances(work, tree, workspace, gauges, order, first, out, step)
        _read_variances(work, workspace, loads, u[block], gauges, out, step)
    return out


# A node's matrices are M (later M T), W and T (later G); its vectors are r (later f), s, y and a spare.


@helper
def _add_pair(work: Floats, matrix: int, n: int, i: int, j: int, value: Simd) -> None:
    add(work, (matrix + i * n + j,), value)
    add(work, (matrix + j * n + i,), value)


@helper
def _position(workspace: Workspace, node: int, component: int) -> int:
    """Of one of a gauge's six components among a node's unknowns, or -1."""
    slot = workspace.slot[node, component % 3]
    return slot + component // 3 if slot >= 0 else -1


@helper
def _per_watt(u: Floats, node: int, phase: int) -> tuple[Simd, Simd]:
    """The current of one watt. That of one var is (im, -re)."""
    re, im = load(u, (node, RE + phase)), load(u, (node, IM + phase))
    scale = 1.0 / (re * re + im * im)
    return re * scale, im * scale


@helper
def _turned(re: Simd, im: Simd, pp: Simd, pq: Simd, qq: Simd) -> tuple[Simd, Simd, Simd]:
    """B X B for the symmetric B = [[re, im], [im, -re]]."""
    rr, ri, ii = re * re, re * im, im * im
    return (
        rr * pp + 2.0 * ri * pq + ii * qq,
        ri * (pp - qq) + (ii - rr) * pq,
        ii * pp - 2.0 * ri * pq + rr * qq,
    )


@compiled
def _assemble(
    work: Floats,
    tree: Tree,
    workspace: Workspace,
    loads: Loads,
    u: Floats,
    priors: Priors,
    gauges: Gauges,
    step: int,
) -> None:
    for node in range(len(tree.parent)):
        n, m = workspace.size[node], workspace.matrix[node]
        w, half = m + n * n, n // 2
        clear(work, m, 2 * n * n)
        clear(work, workspace.vector[node], 2 * n)
        for row in range(4):
            for column in range(4):
                i, j, z = (
                    workspace.slot[node, row],
                    workspace.slot[node, column],
                    tree.z[node, row, column],
                )
                if i >= 0 and j >= 0:
                    _add_pair(work, w, n, i, half + j, spread(z.real))
                    _add_pair(work, w, n, i, half + j + 1, spread(-z.imag))
                    _add_pair(work, w, n, i + 1, half + j, spread(z.imag))
                    _add_pair(work, w, n, i + 1, half + j + 1, spread(z.real))
        for part in range(2 if tree.earth_siemens[node] else 0):
            i = workspace.slot[node, 3] + part
            _add_pair(work, m, n, half + i, i, spread(tree.earth_siemens[node]))

    for k in range(len(loads.node)):
        node, phase = loads.node[k], loads.phase[k]
        n, m, i = workspace.size[node], workspace.matrix[node], workspace.slot[node, phase]
        j = n // 2 + i
        re, im = _per_watt(u, node, phase)
        p, q = load(priors.power, (k, 0, step)), load(priors.power, (k, 1, step))
        # The current turns with the voltage, and scales with its magnitude to the power of exponent - 1.
        current_re, current_im, slope = p * re + q * im, p * im - q * re, loads.exponent[k] - 1
        _add_pair(work, m, n, j, i, slope * current_re * re + current_im * im)
        _add_pair(work, m, n, j, i + 1, slope * current_re * im - current_im * re)
        _add_pair(work, m, n, j + 1, i, slope * current_im * re - current_re * im)
        _add_pair(work, m, n, j + 1, i + 1, slope * current_im * im + current_re * re)
        p, q = load(priors.shift, (k, 0, step)), load(priors.shift, (k, 1, step))
        add(work, (workspace.vector[node] + j,), p * re + q * im)
        add(work, (workspace.vector[node] + j + 1,), p * im - q * re)
        c = priors.covariance
        rr, ri, ii = _turned(
            re, im, load(c, (k, 0, step)), load(c, (k, 1, step)), load(c, (k, 2, step))
        )
        add(work, (m + j * n + j,), rr)
        _add_pair(work, m, n, j, j + 1, ri)
        add(work, (m + (j + 1) * n + j + 1,), ii)

    for g in range(len(gauges.node)):
        node, of_current = gauges.node[g], gauges.of_current[g]
        n = workspace.size[node]
        shift = of_current * n // 2
        matrix, vector = (
            workspace.matrix[node] + of_current * n * n,
            workspace.vector[node] + of_current * n,
        )
        for a in range(6):
            i = _position(workspace, node, a)
            if i >= 0:
                weighted = load(gauges.weight, (g, step)) * load(gauges.gradient, (g, a, step))
                add(work, (vector + shift + i,), weighted * load(gauges.residual, (g, step)))
                for b in range(6):
                    j = _position(workspace, node, b)
                    if j >= 0:
                        information = weighted * load(gauges.gradient, (g, b, step))
                        add(
                            work,
                            (matrix + (shift + i) * n + shift + j,),
                            (2.0 * of_current - 1) * information,
                        )


@compiled
def _factorise(work: Floats, parent: Ints, workspace: Workspace) -> None:
    for node in range(len(parent) - 1, 0, -1):
        n, m, up = workspace.size[node], workspace.matrix[node], parent[node]
        w, t = m + n * n, m + 2 * n * n
        multiply(work, t, (w, n, 1), (m, n, 1), n, n, n)
        for i in range(n):
            add(work, (t + i * n + i,), spread(1.0))
        invert(work, t, n)
        multiply(work, workspace.scratch, (m, n, 1), (t, n, 1), n, n, n)
        for i in range(n):
            target = workspace.matrix[up] + workspace.in_parent[node, i] * workspace.size[up]
            for j in range(n):
                # Rounding makes the product slightly unsymmetric, which would grow along a feeder.
                value = 0.5 * (
                    load(work, (workspace.scratch + i * n + j,))
                    + load(work, (workspace.scratch + j * n + i,))
                )
                store(work, (m + i * n + j,), value)
                add(work, (target + workspace.in_parent[node, j],), value)


@helper
def _along(component: int) -> float:
    """A source phase's direction: components 0 and 1 are those of phase a, and so on."""
    return ROTATION[component // 2].imag if component % 2 else ROTATION[component // 2].real


@compiled
def _factorise_source(
    work: Floats, workspace: Workspace, priors: Priors, covariance: Floats, step: int
) -> None:
    """Its G and s. A wide prior is added as information, since as part of W it would swamp the other digits."""
    n, m, small = workspace.size[0], workspace.matrix[0], workspace.scratch
    clear(work, small, 9)
    for a in range(6):
        for b in range(6):
            prior = load(priors.source_precision, (a // 2, b // 2, step))
            add(
                work,
                (small + 3 * (a // 2) + b // 2,),
                0.25 * prior - _along(a) * _along(b) * load(work, (m + a * n + b,)),
            )
            add(
                work,
                (workspace.vector[0] + n + a,),
                0.5 * _along(a) * prior * load(priors.source_shift, (b // 2, step)),
            )
    invert(work, small, 3)
    clear(work, m + 2 * n * n, n * n)
    for a in range(6):
        for b in range(6):
            value = load(work, (small + 3 * (a // 2) + b // 2,))
            store(covariance, (a // 2, b // 2, step), value)
            store(work, (m + 2 * n * n + a * n + b,), _along(a) * _along(b) * value)


@compiled
def _solve(work: Floats, parent: Ints, workspace: Workspace, feeder: int) -> None:
    """From r and s to f and y, on the busbar and one feeder, or on all if that is -1."""
    for node in range(len(parent) - 1, 0, -1):
        if feeder < 0 or node == BUSBAR or workspace.account[node] // 2 == feeder:
            n, m, r, up = (
                workspace.size[node],
                workspace.matrix[node],
                workspace.vector[node],
                parent[node],
            )
            spare = r + 3 * n
            copy(work, spare, r + n, n)
            apply(work, spare, -1.0, m + n * n, r, n)
            apply(work, r, 1.0, m, spare, n)
            for i in range(n):
                add(
                    work,
                    (workspace.vector[up] + workspace.in_parent[node, i],),
                    load(work, (r + i,)),
                )
    n, r = workspace.size[0], workspace.vector[0]
    clear(work, r + 2 * n, n)
    for given in (r, r + n):
        apply(work, r + 2 * n, 1.0, workspace.matrix[0] + 2 * n * n, given, n)
    for node in range(BUSBAR, len(parent)):
        if feeder < 0 or node == BUSBAR or workspace.account[node] // 2 == feeder:
            n, m, r, up = (
                workspace.size[node],
                workspace.matrix[node],
                workspace.vector[node],
                parent[node],
            )
            y, spare, above = r + 2 * n, r + 3 * n, workspace.vector[up] + 2 * workspace.size[up]
            for i in range(n):
                value = load(work, (above + workspace.in_parent[node, i],))
                store(work, (workspace.scratch + i,), value)
                add(work, (spare + i,), value)
            apply(work, r, 1.0, m, workspace.scratch, n)
            clear(work, y, n)
            apply(work, y, 1.0, m + 2 * n * n, spare, n)


@compiled
def _read_means(
    work: Floats,
    workspace: Workspace,
    loads: Loads,
    u: Floats,
    gauges: Gauges,
    out: Posterior,
    step: int,
) -> None:
    for k in range(len(loads.node)):
        node, n = loads.node[k], workspace.size[loads.node[k]]
        at = workspace.vector[node] + 2 * n + n // 2 + workspace.slot[node, loads.phase[k]]
        re, im = _per_watt(u, node, loads.phase[k])
        store(out.pull, (k, 0, step), re * load(work, (at,)) + im * load(work, (at + 1,)))
        store(out.pull, (k, 1, step), im * load(work, (at,)) - re * load(work, (at + 1,)))
    for a in range(6):
        add(
            out.source_change,
            (a // 2, step),
            _along(a) * load(work, (workspace.vector[0] + 2 * workspace.size[0] + a,)),
        )
    for g in range(len(gauges.node)):
        node, n = gauges.node[g], workspace.size[gauges.node[g]]
        at = workspace.vector[node] + (n // 2 if gauges.of_current[g] else 2 * n)
        for a in range(6):
            if _position(workspace, node, a) >= 0:
                change = load(work, (at + _position(workspace, node, a),))
                add(out.fitted, (g, step), load(gauges.gradient, (g, a, step)) * change)


@compiled
def _loss_variance(
    work: Floats, parent: Ints, workspace: Workspace, x: Floats, out: Floats, step: int
) -> None:
    """The covariance of the currents times a feeder's loss gradient is the answer to that gradient as s."""
    for feeder in range(len(out)):
        clear(work, workspace.vector[0], 2 * workspace.size[0])
        for node in range(BUSBAR, len(parent)):
            n, r, inside = (
                workspace.size[node],
                workspace.vector[node],
                workspace.account[node] // 2 == feeder,
            )
            if inside or node == BUSBAR:
                clear(work, r, 2 * n)
            for row in range(4 if inside else 0):
                for column in range(4 if workspace.slot[node, row] >= 0 else 0):
                    twice_r = 0.0
                    for wire in range(5):
                        twice_r += 2 * workspace.loss_weight[node, wire, row, column]
                    at = r + n + n // 2 + workspace.slot[node, row]
                    add(work, (at,), twice_r * load(x, (node, RE + column)))
                    add(work, (at + 1,), twice_r * load(x, (node, IM + column)))
        _solve(work, parent, workspace, feeder)
        for node in range(BUSBAR, len(parent)):
            n, r = workspace.size[node], workspace.vector[node]
            for i in range(n // 2, n if workspace.account[node] // 2 == feeder else 0):
                add(out, (feeder, step), load(work, (r + n + i,)) * load(work, (r + i,)))


@helper
def _gauge_variance(
    work: Floats, matrix: int, stride: int, workspace: Workspace, gauges: Gauges, g: int, step: int
) -> Simd:
    total = spread(0.0)
    for a in range(6):
        for b in range(6):
            i, j = _position(workspace, gauges.node[g], a), _position(workspace, gauges.node[g], b)
            if i >= 0 and j >= 0:
                product = load(gauges.gradient, (g, a, step)) * load(gauges.gradient, (g, b, step))
                total += product * load(work, (matrix + i * stride + j,))
    return total


@compiled
def _covariances(
    work: Floats,
    tree: Tree,
    workspace: Workspace,
    gauges: Gauges,
    order: Ints,
    first: Ints,
    out: Posterior,
    step: int,
) -> None:
    """Replace each T by G, and use each section's current covariance while it is at hand."""
    above, left, result, other = (
        workspace.scratch,
        workspace.scratch + 256,
        workspace.scratch + 512,
        workspace.scratch + 768,
    )
    for node in range(BUSBAR, len(tree.parent)):
        n, m, up = workspace.size[node], workspace.matrix[node], tree.parent[node]
        w, t, half = m + n * n, m + 2 * n * n, n // 2
        parents = workspace.matrix[up] + 2 * workspace.size[up] ** 2
        for i in range(n):
            row = parents + workspace.in_parent[node, i] * workspace.size[up]
            for j in range(n):
                store(work, (above + i * n + j,), load(work, (row + workspace.in_parent[node, j],)))

        multiply(work, left, (m + half * n, n, 1), (above, n, 1), half, n, n)
        multiply(work, result, (left, n, 1), (m + half, n, 1), half, n, half)
        for i in range(half):
            for j in range(half):
                add(work, (result + i * half + j,), load(work, (m + (half + i) * n + half + j,)))
        for g in order[first[node] : first[node + 1]]:
            store(
                out.fitted_variance,
                (g, step),
                _gauge_variance(work, result, half, workspace, gauges, g, step),
            )
        for row in range(4):
            for column in range(4):
                i, j = workspace.slot[node, row], workspace.slot[node, column]
                if i >= 0 and j >= 0:
                    both = load(work, (result + i * half + j,)) + load(
                        work, (result + (i + 1) * half + j + 1,)
                    )
                    for wire in range(5):
                        weight = workspace.loss_weight[node, wire, row, column]
                        if weight != 0:
                            add(
                                out.loss_excess,
                                (workspace.account[node], wire, step),
                                weight * both,
                            )

        # G = T (G_parent Tᵀ - W)
        multiply(work, left, (above, n, 1), (t, 1, n), n, n, n)
        for k in range(n * n):
            store(work, (left + k,), load(work, (left + k,)) - load(work, (w + k,)))
        multiply(work, other, (t, n, 1), (left, n, 1), n, n, n)
        copy(work, t, other, n * n)
        for part in range(2 if tree.earth_siemens[node] else 0):
            variance = load(work, (t + (workspace.slot[node, 3] + part) * (n + 1),))
            add(
                out.loss_excess,
                (workspace.account[node], 4, step),
                tree.earth_siemens[node] * variance,
            )


@compiled
def _read_variances(
    work: Floats,
    workspace: Workspace,
    loads: Loads,
    u: Floats,
    gauges: Gauges,
    out: Posterior,
    step: int,
) -> None:
    for node in range(BUSBAR, len(u)):
        n = workspace.size[node]
        for phase in range(3):
            if workspace.slot[node, phase] >= 0:
                at = workspace.matrix[node] + 2 * n * n + workspace.slot[node, phase] * (n + 1)
                re, im = load(u, (node, RE + phase)), load(u, (node, IM + phase))
                size = sqrt(re * re + im * im)
                block = load(work, (at,)), load(work, (at + 1,)), load(work, (at + n + 1,))
                store(
                    out.voltage_variance,
                    (node, phase, step),
                    _turned(re / size, im / size, *block)[0],
                )
    for k in range(len(loads.node)):
        node, n = loads.node[k], workspace.size[loads.node[k]]
        at = (
            workspace.matrix[node]
            + 2 * n * n
            + (n // 2 + workspace.slot[node, loads.phase[k]]) * (n + 1)
        )
        re, im = _per_watt(u, node, loads.phase[k])
        turned = _turned(
            re, im, load(work, (at,)), load(work, (at + 1,)), load(work, (at + n + 1,))
        )
        for part in range(3):
            store(out.information, (k, part, step), -1.0 * turned[part])
    for g in range(len(gauges.node)):
        if not gauges.of_current[g]:
            n = workspace.size[gauges.node[g]]
            matrix = workspace.matrix[gauges.node[g]] + 2 * n * n
            store(
                out.fitted_variance,
                (g, step),
                _gauge_variance(work, matrix, n, workspace, gauges, g, step),
            )
