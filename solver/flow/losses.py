"""Losses by feeder, part and wire, and the currents in the lines."""

import numpy as np

from solver.arrays import Floats, Ints
from solver.flow.accounts import LOSS_WIRES
from solver.flow.state import IM, RE, State
from solver.network.circuit import BUSBAR, Cables, Circuit
from solver.network.impedance import transformer_ohm
from solver.simd import WIDTH, Simd, add, compiled, helper, load, spread, sqrt, store

EARTH = 4


def losses_w(circuit: Circuit, state: State) -> Floats:
    """(account, step)"""
    steps, tree = len(state.converged), circuit.tree
    out = np.zeros((len(circuit.feeders) * 10 + 2, len(state.u) * WIDTH))
    lines = out[:-2].reshape(-1, len(LOSS_WIRES), out.shape[1])
    _cable_losses(circuit.cables, state.x, lines)
    if tree.size == 4:
        _electrode_losses(tree.earth_siemens, 2 * circuit.node_feeder, state.u, lines)
        star_current = state.x[:, BUSBAR, [RE + 3, IM + 3]]
        lines[-2, EARTH] += tree.z[BUSBAR, 3, 3].real * (star_current**2).sum(axis=1).ravel()
    phase_currents = state.x[:, BUSBAR, [RE, RE + 1, RE + 2, IM, IM + 1, IM + 2]]
    out[-2] = transformer_ohm(circuit.substation).real * (phase_currents**2).sum(axis=1).ravel()
    out[-1] = circuit.substation.no_load_loss_w or 0
    out = out[:, :steps]
    if not state.converged.all():
        out[:, ~state.converged] = np.nan
    return out


def line_losses_w(circuit: Circuit, state: State) -> Floats:
    """(line, step), for `circuit.lines`."""
    cables = circuit.line_cables._replace(account=np.arange(len(circuit.lines)))
    out = np.zeros((len(circuit.lines), len(LOSS_WIRES), len(state.u) * WIDTH))
    _cable_losses(cables, state.x, out)
    return np.where(state.converged, out.sum(axis=1)[:, : len(state.converged)], np.nan)


def wire_currents_a(state: State, rows: Ints) -> Floats:
    """(row, wire, step): magnitudes in the sections or parallel circuits `rows`. Row -1 carries nothing."""
    out = np.zeros((len(rows), 4, len(state.u) * WIDTH))
    _magnitudes(rows, state.x, out)
    return np.where(state.converged, out[..., : len(state.converged)], np.nan)


@helper
def _wires(x: Floats, block: int, row: int, part: int) -> tuple[Simd, Simd, Simd, Simd]:
    a, b, c = (
        load(x, (block, row, part)),
        load(x, (block, row, part + 1)),
        load(x, (block, row, part + 2)),
    )
    return a, b, c, load(x, (block, row, part + 3)) - a - b - c


@compiled
def _magnitudes(rows: Ints, x: Floats, out: Floats) -> None:
    for k in range(len(rows)):
        for block in range(len(x) if rows[k] >= 0 else 0):
            re, im = _wires(x, block, rows[k], RE), _wires(x, block, rows[k], IM)
            for wire in range(4):
                store(
                    out, (k, wire, block * WIDTH), sqrt(re[wire] * re[wire] + im[wire] * im[wire])
                )


@compiled
def _cable_losses(cables: Cables, x: Floats, out: Floats) -> None:
    for k in range(len(cables.current)):
        row, account = cables.current[k], cables.account[k]
        coupled = False
        for wire in range(4):
            for other in range(wire):
                coupled |= cables.r[k, wire, other] != 0
        for block in range(len(x) if row >= 0 else 0):
            re, im = _wires(x, block, row, RE), _wires(x, block, row, IM)
            rest = spread(0.0)
            for wire in range(4):
                squared = re[wire] * re[wire] + im[wire] * im[wire]
                add(out, (account, wire, block * WIDTH), cables.own_r[k, wire] * squared)
                if coupled:
                    rest += (cables.r[k, wire, wire] - cables.own_r[k, wire]) * squared
                    for other in range(wire):
                        rest += (
                            2
                            * cables.r[k, wire, other]
                            * (re[wire] * re[other] + im[wire] * im[other])
                        )
            if coupled:
                add(out, (account, cables.rest_wire[k], block * WIDTH), rest)


@compiled
def _electrode_losses(siemens: Floats, account: Ints, u: Floats, out: Floats) -> None:
    for node in range(len(siemens)):
        for block in range(len(u) if siemens[node] else 0):
            re, im = load(u, (block, node, RE + 3)), load(u, (block, node, IM + 3))
            add(out, (account[node], EARTH, block * WIDTH), siemens[node] * (re * re + im * im))
