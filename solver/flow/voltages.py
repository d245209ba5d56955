"""Voltages at every pillar, from those at the nodes."""

import numpy as np

from solver.arrays import Floats
from solver.flow.state import IM, RE, ROTATION, State
from solver.flow.sweep import drop
from solver.network.circuit import Circuit, Taps
from solver.simd import WIDTH, compiled, helper, load, sqrt, store


def fill_voltages(circuit: Circuit, state: State, out: Floats, first_step: int) -> None:
    """Write magnitudes into `out` (pillar, phase, padded step), from `first_step` on."""
    _fill(circuit.taps, circuit.tree.size, state.u, state.x, out, first_step)


def unbalance_percent(circuit: Circuit, state: State) -> Floats:
    """Negative over positive sequence voltage, as (tap, step). NaN where a pillar lacks a phase."""
    taps = circuit.taps
    sequences = np.array([ROTATION.conj(), ROTATION])
    z = np.where((taps.section >= 0)[:, None, None], sequences @ taps.z, 0)
    parts = np.abs(
        (sequences @ state.voltage()[:, :3])[taps.node] - z @ state.current()[taps.section]
    )
    return np.where(taps.phases.all(axis=1, keepdims=True), 100 * parts[:, 1] / parts[:, 0], np.nan)


@helper
def _tap(
    taps: Taps, k: int, phase: int, size: int, u: Floats, x: Floats, out: Floats, first: int
) -> None:
    node, section, pillar = taps.node[k], taps.section[k], taps.pillar[k]
    for block in range(len(u)):
        re, im = load(u, (block, node, RE + phase)), load(u, (block, node, IM + phase))
        if size:
            drop_re, drop_im = drop(taps.z, k, phase, x[block], section, size)
            re, im = re - drop_re, im - drop_im
        store(out, (pillar, phase, first + block * WIDTH), sqrt(re * re + im * im))


@compiled
def _fill(taps: Taps, size: int, u: Floats, x: Floats, out: Floats, first: int) -> None:
    last = first + len(u) * WIDTH
    for k in range(len(taps.pillar)):
        pillar = taps.pillar[k]
        for phase in range(3):
            if not taps.phases[k, phase]:
                for step in range(first, last, WIDTH):
                    store(out, (pillar, phase, step), np.nan)
            elif taps.copy_of[k] >= 0:
                for step in range(first, last, WIDTH):
                    store(out, (pillar, phase, step), load(out, (taps.copy_of[k], phase, step)))
            elif taps.section[k] < 0:
                _tap(taps, k, phase, 0, u, x, out, first)
            elif size == 3:
                _tap(taps, k, phase, 3, u, x, out, first)
            else:
                _tap(taps, k, phase, 4, u, x, out, first)
