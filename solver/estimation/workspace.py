"""Where each node's matrices sit in the smoother's workspace, and what its current costs in losses."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints, ints
from solver.network.circuit import BUSBAR, Circuit
from solver.network.impedance import TO_WIRES, transformer_ohm

MOST = 16  # unknowns at a node: 4 wires, real and imaginary, for the voltage and for its adjoint


class Workspace(NamedTuple):
    """One entry for each node. A node has unknowns only for the wires that can carry current there."""

    size: Ints
    slot: Ints  # (node, 4): the position of a wire's real part, or -1
    in_parent: Ints  # (node, MOST): each unknown's position among the parent's
    matrix: Ints  # first entry of its three matrices
    vector: Ints  # first entry of its four vectors
    scratch: int
    loss_weight: (
        Floats  # (node, 5, 4, 4): loss by wire, as a quadratic form in the section's currents
    )
    account: Ints  # as `Cables.account`; the transformer follows the last feeder


def workspace_of(circuit: Circuit) -> Workspace:
    tree = circuit.tree
    active = np.column_stack([circuit.node_phases, tree.earth_beyond != 0])
    slot = np.where(active, 2 * np.cumsum(active, axis=1) - 2, -1)
    size = 4 * active.sum(axis=1)
    in_parent = np.zeros((len(size), MOST), np.int64)
    node, wire = np.nonzero(active)
    up = tree.parent[node]
    for half in (0, 1):
        for part in (0, 1):
            in_parent[node, half * size[node] // 2 + slot[node, wire] + part] = (
                half * size[up] // 2 + slot[up, wire] + part
            )
    matrix = np.concatenate([[0], np.cumsum(3 * size**2)])
    vector = matrix[-1] + np.concatenate([[0], np.cumsum(4 * size)])
    return Workspace(
        size, slot, in_parent, matrix, vector, int(vector[-1]), *_loss_weights(circuit)
    )


def _loss_weights(circuit: Circuit) -> tuple[Floats, Ints]:
    cables, nodes = circuit.cables, len(circuit.tree.parent)
    by_wire = np.zeros((len(cables.current), 5, 4, 4))
    for wire in range(4):
        by_wire[:, wire, wire, wire] = cables.own_r[:, wire]
    by_wire[np.arange(len(by_wire)), cables.rest_wire] += cables.r - cables.own_r[
        :, :, None
    ] * np.eye(4)
    by_wire = TO_WIRES.T @ by_wire @ TO_WIRES
    section = cables.current.copy()
    for k in np.flatnonzero(section >= nodes):
        section[k], share = circuit.shares[section[k] - nodes]
        by_wire[k] = (share.conj().T @ by_wire[k] @ share).real
    weight, account = np.zeros((nodes, 5, 4, 4)), ints(2 * circuit.node_feeder)
    np.add.at(weight, section, by_wire)
    account[section] = cables.account
    weight[BUSBAR, 0, :3, :3] = transformer_ohm(circuit.substation).real * np.eye(3)
    account[BUSBAR] = 2 * len(circuit.feeders)
    return weight, account
