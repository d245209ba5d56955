"""The solved state of a circuit over some steps, which every load flow returns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.arrays import Bools, Complexes, Floats, Ints
from solver.network.circuit import Circuit
from solver.simd import WIDTH, padded

RE, IM = 0, 4  # where the real and the imaginary parts of a node's four values start
ROTATION = np.exp(-2j * np.pi / 3 * np.arange(3))
TOLERANCE_PU = 1e-8  # on the root mean square change of the loads' voltages in one iteration
PLAIN_ITERATIONS = 30  # after these, each change is halved, which tames a swing between two states
MOST_ITERATIONS = 600


class State(NamedTuple):
    """Steps are grouped in blocks of `WIDTH`, the last of which is padded.

    `u` holds each node's three voltages to neutral and the neutral's to earth; `x` holds each section's
    three phase currents and its earth current, then those of the parallel circuits.
    Both are (block, node, 8, offset), and NaN in a step that did not converge.
    """

    u: Floats
    x: Floats
    converged: Bools  # (step,)

    def voltage(self, nodes: Ints | slice = slice(None)) -> Complexes:
        """(node, 4, step)"""
        return _unpack(self.u[:, nodes], len(self.converged))

    def current(self, sections: Ints | slice = slice(None)) -> Complexes:
        """(section, 4, step)"""
        return _unpack(self.x[:, sections], len(self.converged))

    def voltage_at(self, nodes: Ints, phases: Ints) -> Complexes:
        """(pair, step)"""
        return _pick(self.u, nodes, phases, len(self.converged))


class Demand(NamedTuple):
    """What a load flow is given."""

    p_w: Floats  # (load, step), at nominal voltage
    q_var: Floats
    source_v: Floats  # (3, step): magnitudes of the no-load voltage

    def window(self, steps: slice | Ints) -> "Demand":
        return Demand(*(values[:, steps] for values in self))


Flow = Callable[[Circuit, Demand], State]


def from_blocks(blocks: Floats, steps: int) -> Floats:
    """From (block, ..., offset) to (..., step)."""
    moved = np.moveaxis(blocks, 0, -2)
    return moved.reshape(*moved.shape[:-2], len(blocks) * WIDTH)[..., :steps]


def to_blocks(values: Floats) -> Floats:
    """From (..., step) to (block, ..., offset), padded with the last step."""
    wide = pad(values)
    split = wide.reshape(*wide.shape[:-1], wide.shape[-1] // WIDTH, WIDTH)
    return np.ascontiguousarray(np.moveaxis(split, -2, 0))


def pad(values: Floats) -> Floats:
    """A contiguous copy whose last step is repeated to fill the last block."""
    steps = values.shape[-1]
    wide = np.empty((*values.shape[:-1], padded(steps)))
    wide[..., :steps] = values
    wide[..., steps:] = values[..., -1:]
    return wide


def _unpack(blocks: Floats, steps: int) -> Complexes:
    parts = from_blocks(blocks, steps)
    return parts[:, RE : RE + 4] + 1j * parts[:, IM : IM + 4]


def _pick(blocks: Floats, rows: Ints, phases: Ints, steps: int) -> Complexes:
    return from_blocks(blocks[:, rows, RE + phases], steps) + 1j * from_blocks(
        blocks[:, rows, IM + phases], steps
    )


def blank(circuit: Circuit, steps: int) -> tuple[Floats, Floats]:
    """Unset `u` and `x`."""
    blocks, nodes = padded(steps) // WIDTH, len(circuit.tree.parent)
    return np.empty((blocks, nodes, 8, WIDTH)), np.empty(
        (blocks, nodes + len(circuit.shares), 8, WIDTH)
    )


def finish(circuit: Circuit, u: Floats, x: Floats, converged: Bools) -> State:
    """Share currents among parallel circuits, and wipe the steps that failed."""
    if not converged.all():
        block, offset = np.divmod(np.flatnonzero(~converged), WIDTH)
        u[block, :, :, offset] = x[block, :, :, offset] = np.nan
    for row, (section, matrix) in enumerate(circuit.shares, len(circuit.tree.parent)):
        x[:, row] = (
            np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]]) @ x[:, section]
        )
    return State(u, x, converged)


def from_complex(
    circuit: Circuit, voltage: Complexes, current: Complexes, converged: Bools
) -> State:
    """A state from (node, 4, step) arrays."""
    u, x = blank(circuit, len(converged))
    for target, values in ((u, voltage), (x, current)):
        target[:, : len(values)] = to_blocks(np.concatenate([values.real, values.imag], axis=1))
    return finish(circuit, u, x, converged)
