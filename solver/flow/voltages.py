"""Voltages at every pillar, from those at the nodes."""

import numpy as np

from solver.arrays import Floats
from solver.flow.state import IM, RE, ROTATION, State
from solver.flow.sweep import drop
from solver.network.circuit import EARTHED_SIZE, UNEARTHED_SIZE, Circuit, Probes
from solver.simd import WIDTH, compiled, helper, load, sqrt, store

# Its rows take three times the positive and the negative sequence from the phases a, b, c.
_TO_SEQUENCES = np.array([ROTATION.conj(), ROTATION])
_NO_DROP = 0  # as a size: no currents are read


def fill_voltages(circuit: Circuit, state: State, out: Floats, first_step: int) -> None:
    """Write magnitudes in volts into `out` (pillar, phase, padded step), from `first_step` on."""
    _fill(circuit.probes, circuit.tree.size, state.u, state.x, out, first_step)


def unbalance_percent(circuit: Circuit, state: State) -> Floats:
    """(probe, step): negative over positive sequence voltage. NaN without all three phases."""
    probes = circuit.probes
    at_nodes = _TO_SEQUENCES @ state.voltage()[:, :3]
    along_a_section = probes.section >= 0
    z = np.where(along_a_section[:, None, None], _TO_SEQUENCES @ probes.z, 0)
    sequences = np.abs(at_nodes[probes.node] - z @ state.current()[probes.section])
    positive = sequences[:, 0]
    negative = sequences[:, 1]
    three_phase = probes.phases.all(axis=1, keepdims=True)
    return np.where(three_phase, 100 * negative / positive, np.nan)


@compiled
def _fill(probes: Probes, size: int, u: Floats, x: Floats, out: Floats, first_step: int) -> None:
    stop_step = first_step + len(u) * WIDTH
    for probe in range(len(probes.pillar)):
        pillar = probes.pillar[probe]
        original = probes.copy_of[probe]
        for phase in range(3):
            if not probes.phases[probe, phase]:
                for step in range(first_step, stop_step, WIDTH):
                    store(out, (pillar, phase, step), np.nan)
            elif original >= 0:
                for step in range(first_step, stop_step, WIDTH):
                    store(out, (pillar, phase, step), load(out, (original, phase, step)))
            # A constant size lets the compiler unroll the loops.
            elif probes.section[probe] < 0:
                _fill_probe(probes, probe, phase, _NO_DROP, u, x, out, first_step)
            elif size == UNEARTHED_SIZE:
                _fill_probe(probes, probe, phase, UNEARTHED_SIZE, u, x, out, first_step)
            else:
                _fill_probe(probes, probe, phase, EARTHED_SIZE, u, x, out, first_step)


@helper
def _fill_probe(
    probes: Probes,
    probe: int,
    phase: int,
    size: int,
    u: Floats,
    x: Floats,
    out: Floats,
    first_step: int,
) -> None:
    """|u[node] − z · x[section]|, for one phase of one pillar."""
    node = probes.node[probe]
    section = probes.section[probe]
    pillar = probes.pillar[probe]
    for block in range(len(u)):
        re = load(u, (block, node, RE + phase))
        im = load(u, (block, node, IM + phase))
        if size != _NO_DROP:
            drop_re, drop_im = drop(probes.z, probe, phase, x[block], section, size)
            re -= drop_re
            im -= drop_im
        store(out, (pillar, phase, first_step + block * WIDTH), sqrt(re * re + im * im))
