"""The three-phase, four-wire backward/forward sweep (Grigoraş and Neagu 2019).

The backward pass adds currents towards the source, and the forward pass takes voltage drops away from it.
Electrodes are folded into both passes, so each pair of passes solves the linear network exactly and only
the loads need iterating.
"""

import numpy as np

from solver.arrays import Bools, Complexes, Floats
from solver.flow.state import (
    IM,
    MOST_ITERATIONS,
    PLAIN_ITERATIONS,
    RE,
    ROTATION,
    TOLERANCE_PU,
    Demand,
    State,
    blank,
    finish,
    from_complex,
    pad,
)
from solver.network.circuit import Circuit, Loads, Tree
from solver.simd import WIDTH, Simd, add, compiled, helper, load, spread, sqrt, store


def sweep(circuit: Circuit, demand: Demand) -> State:
    steps = demand.source_v.shape[1]
    u, x = blank(circuit, steps)
    converged = np.empty(len(u) * WIDTH, bool)
    p, q, source = map(pad, demand)
    _iterate(
        circuit.tree,
        circuit.loads,
        circuit.substation.phase_voltage_v,
        p,
        q,
        source,
        u,
        x,
        converged,
    )
    return finish(circuit, u, x, converged[:steps])


def respond(circuit: Circuit, drawn: Complexes, source: Complexes) -> State:
    """The linear network's answer to currents `drawn` (node, 4, step) and `source` phasors (3, step)."""
    voltage = np.zeros_like(drawn)
    voltage[0, :3] = source
    state = from_complex(circuit, voltage, drawn, np.ones(drawn.shape[2], bool))
    for u, x in zip(state.u, state.x, strict=True):
        passes(circuit.tree, u, x)
    return finish(circuit, *state)


@helper
def drop(z: Complexes, k: int, row: int, x: Floats, section: int, size: int) -> tuple[Simd, Simd]:
    """Row `row` of `z[k]` times the currents of `section`."""
    re, im = spread(0.0), spread(0.0)
    for column in range(size):
        r, reactance = z[k, row, column].real, z[k, row, column].imag
        current_re, current_im = load(x, (section, RE + column)), load(x, (section, IM + column))
        re += r * current_re - reactance * current_im
        im += r * current_im + reactance * current_re
    return re, im


@helper
def _add_product(x: Floats, node: int, factor: complex, re: Simd, im: Simd) -> None:
    add(x, (node, RE + 3), factor.real * re - factor.imag * im)
    add(x, (node, IM + 3), factor.real * im + factor.imag * re)


@helper
def _passes(tree: Tree, u: Floats, x: Floats, size: int) -> None:
    parent, z, beyond = tree.parent, tree.z, tree.earth_beyond
    for node in range(len(parent) - 1, 0, -1):
        if size == 4:
            # The earth current that would flow if the parent's neutral were at zero.
            re, im = drop(z, node, 3, x, node, 4)
            _add_product(x, node, -beyond[node], re, im)
        for wire in range(size):
            add(x, (parent[node], RE + wire), load(x, (node, RE + wire)))
            add(x, (parent[node], IM + wire), load(x, (node, IM + wire)))
    for node in range(1, len(parent)):
        up = parent[node]
        if size == 4:
            _add_product(x, node, beyond[node], load(u, (up, RE + 3)), load(u, (up, IM + 3)))
        for wire in range(size):
            re, im = drop(z, node, wire, x, node, size)
            store(u, (node, RE + wire), load(u, (up, RE + wire)) - re)
            store(u, (node, IM + wire), load(u, (up, IM + wire)) - im)


@compiled
def passes(tree: Tree, u: Floats, x: Floats) -> None:
    """One backward and one forward pass over a block, in which `x` starts as the current each node draws."""
    if tree.size == 3:  # a constant size lets the compiler unroll the loops
        _passes(tree, u, x, 3)
    else:
        _passes(tree, u, x, 4)


@helper
def _voltage_factor(squared_pu: Simd, exponent: float, scratch: Floats) -> Simd:
    if exponent == 2:
        return squared_pu
    if exponent == 1:
        return sqrt(squared_pu)
    store(scratch, (0,), squared_pu)
    for offset in range(WIDTH):
        scratch[offset] = scratch[offset] ** (exponent / 2)
    return load(scratch, (0,))


@compiled
def _iterate(
    tree: Tree,
    loads: Loads,
    nominal_v: float,
    p: Floats,
    q: Floats,
    source_v: Floats,
    all_u: Floats,
    all_x: Floats,
    converged: Bools,
) -> None:
    seen = np.empty(
        (len(loads.node), 2, WIDTH)
    )  # the voltage from which each load's current is worked out
    scratch = np.empty(WIDTH)
    limit = (TOLERANCE_PU * nominal_v) ** 2
    for block in range(len(all_u)):
        u, x, step = all_u[block], all_x[block], block * WIDTH
        for phase in range(3):
            store(u, (0, RE + phase), load(source_v, (phase, step)) * ROTATION[phase].real)
            store(u, (0, IM + phase), load(source_v, (phase, step)) * ROTATION[phase].imag)
        for node in range(len(u)):
            store(u, (node, RE + 3), 0.0)
            store(u, (node, IM + 3), 0.0)
        for k in range(len(seen)):
            store(seen, (k, 0), load(u, (0, RE + loads.phase[k])))
            store(seen, (k, 1), load(u, (0, IM + loads.phase[k])))

        for iteration in range(MOST_ITERATIONS):
            for node in range(len(u)):
                for part in range(8):
                    store(x, (node, part), 0.0)
            for k in range(len(seen)):
                re, im = load(seen, (k, 0)), load(seen, (k, 1))
                squared = re * re + im * im
                scale = 1.0 / squared
                if loads.exponent[k] != 0:
                    scale *= _voltage_factor(squared * nominal_v**-2, loads.exponent[k], scratch)
                active, reactive = load(p, (k, step)) * scale, load(q, (k, step)) * scale
                add(x, (loads.node[k], RE + loads.phase[k]), active * re + reactive * im)
                add(x, (loads.node[k], IM + loads.phase[k]), active * im - reactive * re)

            passes(tree, u, x)

            gain = 1.0 if iteration < PLAIN_ITERATIONS else 0.5
            change = spread(0.0)
            for k in range(len(seen)):
                re = load(u, (loads.node[k], RE + loads.phase[k])) - load(seen, (k, 0))
                im = load(u, (loads.node[k], IM + loads.phase[k])) - load(seen, (k, 1))
                change += re * re + im * im
                add(seen, (k, 0), gain * re)
                add(seen, (k, 1), gain * im)
            store(scratch, (0,), change)
            busy = False
            for offset in range(WIDTH):
                converged[step + offset] = scratch[offset] <= limit * len(seen)
                busy |= scratch[offset] > limit * len(
                    seen
                )  # NaN is neither converged nor worth going on with
            if not busy:
                break
