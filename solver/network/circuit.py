"""A substation's network as arrays, reduced to the nodes that an iteration needs.

A *node* is a point where current is drawn, divides or is measured; a *section* is all that lies between
a node and its parent, and has the node's number. Node 0 is the no-load source and node 1 the busbar.
Pillars along a section, and dead ends, are filled in once the iteration has converged.
Impedances are in ohms, over the solver's four currents: see `impedance.TO_WIRES`.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from solver.arrays import PHASES, Bools, Complexes, Floats, Ints, ints
from solver.network import impedance
from solver.network.impedance import TO_WIRES, Wiring
from solver.network.records import Consumer, Line, Substation

if TYPE_CHECKING:
    from solver.network.model import Network

BUSBAR = 1
SOLID_EARTH_OHM = 1e-9  # stands for an electrode of zero ohms away from the star point


class Tree(NamedTuple):
    """One entry for each node. A parent precedes its children."""

    parent: Ints
    z: Complexes  # (node, 4, 4)
    earth_siemens: Floats  # the node's own electrode; the star point's is part of the busbar's `z`
    earth_beyond: Complexes  # admittance to earth through the section, seen from the parent
    size: int  # 4 with electrodes, otherwise 3


class Loads(NamedTuple):
    """One entry for each phase of each consumer."""

    consumer: Ints  # position in `Network.consumers`
    node: Ints
    phase: Ints
    exponent: Floats
    feeder: Ints


class Taps(NamedTuple):
    """A pillar's voltage is that of `node`, less `z` times the current in `section` (-1: nothing less)."""

    pillar: Ints  # position in `Topology.pillars`
    node: Ints
    section: Ints
    z: Complexes  # (tap, 3, 4)
    copy_of: Ints  # a dead end repeats this pillar; otherwise -1
    phases: Bools  # (tap, 3)


class Cables(NamedTuple):
    """Things that lose energy. Each carries the current of a section, or of a row of `Circuit.shares`."""

    current: Ints
    r: Floats  # (cable, wire, wire)
    own_r: Floats  # (cable, wire)
    rest_wire: Ints
    account: Ints  # 2 * feeder for main conductors, one more for service cables


class MeterPoint(NamedTuple):
    meter: int  # position in `Network.meters`
    node: int
    section: int  # whose power it reads, or -1 for voltage alone
    sign: int  # -1 where it looks towards the substation


@dataclass(frozen=True, eq=False)
class Circuit:
    substation: Substation
    tree: Tree
    loads: Loads
    taps: Taps
    feeders: tuple[str, ...]  # the last is blank, and holds whatever hangs on the busbar itself
    node_feeder: Ints
    node_phases: Bools  # (node, 3)
    pillar_names: tuple[str, ...]  # `Topology.pillars`
    node_pillar: Ints  # for the end of a service cable, the pillar at its start
    shares: tuple[
        tuple[int, Complexes], ...
    ]  # (section, matrix) of each parallel circuit, numbered after the nodes
    cables: Cables  # merged where they carry the same current
    lines: Ints  # positions in `Network.lines`
    line_cables: Cables  # one for each of `lines`; current -1 where none can flow
    meters: tuple[MeterPoint, ...]

    def pillar_at(self, node: int) -> str:
        return self.pillar_names[self.node_pillar[node]]

    @property
    def is_service(self) -> Bools:
        """For each node: whether it is the far end of a service cable."""
        return (self.node_pillar == self.node_pillar[self.tree.parent]) & (self.tree.parent > 0)


def build_circuits(network: "Network") -> tuple[Circuit, ...]:
    topology = network.topology
    pillars: list[list[int]] = [[] for _ in network.substations]
    consumers: list[list[int]] = [[] for _ in network.substations]
    meters: list[list[int]] = [[] for _ in network.substations]
    for pillar in topology.order:
        pillars[topology.substation[pillar]].append(pillar)
    for target, places in (
        (consumers, [c.pillar for c in network.consumers]),
        (meters, [m.pillar for m in network.meters]),
    ):
        for number, name in enumerate(places):
            if (owner := topology.substation[topology.index[name]]) >= 0:
                target[owner].append(number)
    catalogue = _Catalogue(network)
    return tuple(
        _Builder(network, catalogue, substation, pillars[number]).build(
            consumers[number], meters[number]
        )
        for number, substation in enumerate(network.substations)
    )


class _Catalogue:
    """The distinct wirings of a network, and its electrodes."""

    def __init__(self, network: "Network") -> None:
        self._conductors = {conductor.conductor: conductor for conductor in network.conductors}
        self._wirings: dict[tuple[str, str], Wiring] = {}
        index = network.topology.index
        self.earth_ohm = {
            index[p.pillar]: p.earth_ohm for p in network.pillars if p.earth_ohm is not None
        }

    def _wiring(self, name: str, phases: str) -> Wiring:
        if (name, phases) not in self._wirings:
            conductor = self._conductors.get(name)
            z = impedance.conductor_matrix(conductor) if conductor else np.eye(4, dtype=complex)
            reduced = conductor is not None and impedance.is_kron_reduced(conductor)
            self._wirings[name, phases] = impedance.wiring(z, phases, reduced)
        return self._wirings[name, phases]

    def line(self, line: Line) -> tuple[Wiring, complex]:
        """A wiring, and the factor that turns it into ohms."""
        if line.r_ohm is not None or not line.conductor:
            return self._wiring("", line.phases), complex(line.r_ohm or 0, line.x_ohm or 0)
        return self._wiring(line.conductor, line.phases), (line.length_m or 0) / 1000

    def service(self, consumer: Consumer) -> tuple[Wiring, complex]:
        return self._wiring(consumer.service_conductor, consumer.phase), (
            consumer.service_length_m or 0
        ) / 1000


def _cables(
    parts: list[tuple[Wiring, complex]], current: Ints, account: Ints
) -> tuple[Complexes, Cables]:
    factor = np.array([f for _, f in parts], complex)
    z = np.array([w.z for w, _ in parts], complex).reshape(-1, 4, 4) * factor[:, None, None]
    own_r = np.array([w.own_r for w, _ in parts], float).reshape(-1, 4) * factor.real[:, None]
    return z, Cables(current, z.real.copy(), own_r, ints([w.rest_wire for w, _ in parts]), account)


def _merge(*groups: Cables) -> Cables:
    every = Cables(*(np.concatenate(column) for column in zip(*groups, strict=True)))
    live = np.flatnonzero(every.current >= 0)
    _, first, target = np.unique(
        (every.current * 5 + every.rest_wire)[live], return_index=True, return_inverse=True
    )
    r, own_r = np.zeros((len(first), 4, 4)), np.zeros((len(first), 4))
    np.add.at(r, target, every.r[live])
    np.add.at(own_r, target, every.own_r[live])
    return Cables(
        every.current[live[first]],
        r,
        own_r,
        every.rest_wire[live[first]],
        every.account[live[first]],
    )


def _factorise(parent: Ints, z: Complexes, earth_siemens: Floats) -> Tree:
    """Fold the electrodes into the tree once, so that a sweep iterates on the loads alone."""
    beyond = earth_siemens.astype(complex)
    earthed = bool(earth_siemens.any())
    for node in range(len(parent) - 1, 0, -1) if earthed else ():
        beyond[node] /= 1 + z[node, 3, 3] * beyond[node]
        beyond[parent[node]] += beyond[node]
    return Tree(parent, z, earth_siemens, beyond, 4 if earthed else 3)


def _mask(phases: list[str]) -> Bools:
    return np.array([[phase in text for phase in PHASES] for text in phases], bool).reshape(-1, 3)


class _Builder:
    """Works in positions within `pillars`, the substation's own pillars in depth-first order."""

    def __init__(
        self, network: "Network", catalogue: _Catalogue, substation: Substation, pillars: list[int]
    ) -> None:
        self.network, self.catalogue, self.substation, self.pillars = (
            network,
            catalogue,
            substation,
            pillars,
        )
        topology = self.topology = network.topology
        position = {pillar: i for i, pillar in enumerate(pillars)}
        self.at = {topology.pillars[pillar]: i for pillar, i in position.items()}
        self.up = [position.get(topology.parent[pillar], -1) for pillar in pillars]
        self.feeders = (*dict.fromkeys(topology.feeder[pillar] for pillar in pillars[1:]), "")
        number = {name: i for i, name in enumerate(self.feeders)}
        self.feeder = ints([number[topology.feeder[pillar]] for pillar in pillars])

    def build(self, consumers: list[int], meters: list[int]) -> Circuit:
        network, topology = self.network, self.topology
        node, section, anchor = self._reduce(consumers, meters)
        kept = np.flatnonzero(node > 0)
        served = [network.consumers[c] for c in consumers if network.consumers[c].has_service]
        served_at = ints([self.at[consumer.pillar] for consumer in served])
        service_nodes = len(kept) + 1 + np.arange(len(served))
        node_at = np.concatenate([[0], kept, served_at])
        parent = np.concatenate([[-1, 0], anchor[kept[1:]], node[served_at]])

        lines, line_cables, drop, shares = self._lines(section, len(parent))
        for i, up in enumerate(
            self.up
        ):  # from each link's impedance to the sum since the section's start
            if section[i] > BUSBAR and node[up] < 0:
                drop[i] += drop[up]
        parts = [self.catalogue.service(consumer) for consumer in served]
        service_z, service_cables = _cables(parts, service_nodes, 2 * self.feeder[served_at] + 1)
        drop = TO_WIRES.T @ drop @ TO_WIRES
        source = impedance.source_matrix(self.substation)
        source[3, 3] = self.catalogue.earth_ohm.get(
            self.pillars[0], 0
        )  # all earth current returns here
        z = np.concatenate(
            [[np.zeros((4, 4)), source], drop[kept[1:]], TO_WIRES.T @ service_z @ TO_WIRES]
        )

        earth_siemens = np.zeros(len(parent))
        for i in kept[1:]:
            if (ohm := self.catalogue.earth_ohm.get(self.pillars[i])) is not None:
                earth_siemens[node[i]] = 1 / max(ohm, SOLID_EARTH_OHM)

        phases = _mask([topology.phases[pillar] for pillar in self.pillars])
        pillars = ints(self.pillars)
        taps = Taps(
            pillars,
            np.where(node > 0, node, anchor),
            np.where(node > 0, -1, section),
            np.ascontiguousarray(drop[:, :3]),
            np.where(section < 0, pillars[self.up], -1),
            phases,
        )
        for i in np.flatnonzero(
            section < 0
        ).tolist():  # a dead end taps the same point as the pillar before it
            up = self.up[i]
            taps.node[i], taps.section[i], taps.z[i] = taps.node[up], taps.section[up], taps.z[up]
        return Circuit(
            substation=self.substation,
            tree=_factorise(parent, z, earth_siemens),
            loads=self._loads(consumers, node, service_nodes),
            taps=taps,
            feeders=self.feeders,
            node_feeder=self.feeder[node_at],
            node_phases=np.concatenate(
                [phases[:1], phases[kept], _mask([c.phase for c in served])]
            ),
            pillar_names=topology.pillars,
            node_pillar=pillars[node_at],
            shares=shares,
            cables=_merge(line_cables, service_cables),
            lines=lines,
            line_cables=line_cables,
            meters=tuple(self._meter(number, node) for number in meters),
        )

    def _reduce(self, consumers: list[int], meters: list[int]) -> tuple[Ints, Ints, Ints]:
        """For each pillar: its node, the section that feeds it, and the nearest node upstream (-1: none)."""
        size, at, up = len(self.pillars), self.at, self.up
        keep = [pillar in self.catalogue.earth_ohm for pillar in self.pillars]
        keep[0] = True
        for number in consumers:
            keep[at[self.network.consumers[number].pillar]] = True
        for number in meters:
            meter = self.network.meters[number]
            for name in (meter.pillar, meter.towards_pillar):
                if name in at:
                    keep[at[name]] = True
        live_child = [-1] * size
        for i in range(size - 1, 0, -1):
            if keep[i] or live_child[i] >= 0:
                keep[up[i]] |= live_child[up[i]] >= 0
                live_child[up[i]] = i
        node = np.where(keep, np.cumsum(keep), -1)
        section, anchor = node.tolist(), [0] * size
        for i in range(size - 1, 0, -1):
            if not keep[i] and live_child[i] >= 0:
                section[i] = section[live_child[i]]
        for i in range(1, size):
            anchor[i] = section[up[i]] if keep[up[i]] else anchor[up[i]]
        return node, ints(section), ints(anchor)

    def _lines(
        self, section: Ints, nodes: int
    ) -> tuple[Ints, Cables, Complexes, tuple[tuple[int, Complexes], ...]]:
        """The lines, their cables, the impedance of the link into each pillar, and parallel circuits' shares."""
        feeding = [self.topology.feeding_lines[pillar] for pillar in self.pillars]
        lines = [number for circuits in feeding for number in circuits]
        counts = ints([len(circuits) for circuits in feeding])
        far_end = np.repeat(np.arange(len(feeding)), counts)
        parts = [self.catalogue.line(self.network.lines[number]) for number in lines]
        z, cables = _cables(parts, section[far_end], 2 * self.feeder[far_end])
        link = np.zeros((len(feeding), 4, 4), complex)
        link[far_end] = z
        shares: list[tuple[int, Complexes]] = []
        for i in np.flatnonzero((counts > 1) & (section > 0)):
            rows = np.flatnonzero(far_end == i)
            live = self.topology.phases[self.pillars[i]]
            carried = [
                "".join(p for p in self.network.lines[lines[row]].phases if p in live)
                for row in rows
            ]
            link[i], matrices = impedance.in_parallel(list(zip(z[rows], carried, strict=True)))
            for row, matrix in zip(rows, matrices, strict=True):
                cables.current[row] = nodes + len(shares)
                shares.append((int(section[i]), np.linalg.inv(TO_WIRES) @ matrix @ TO_WIRES))
        return ints(lines), cables, link, tuple(shares)

    def _loads(self, consumers: list[int], node: Ints, service_nodes: Ints) -> Loads:
        ends = iter(service_nodes)
        rows, exponents = [], []
        for number in consumers:
            consumer = self.network.consumers[number]
            at = self.at[consumer.pillar]
            terminal = next(ends) if consumer.has_service else node[at]
            for phase in consumer.phase:
                rows.append((number, terminal, PHASES.index(phase), self.feeder[at]))
                exponents.append(consumer.load_exponent)
        owner, terminals, phases, feeders = np.ascontiguousarray(ints(rows).reshape(-1, 4).T)
        return Loads(owner, terminals, phases, np.array(exponents, float), feeders)

    def _meter(self, number: int, node: Ints) -> MeterPoint:
        meter = self.network.meters[number]
        here, there = self.at[meter.pillar], self.at.get(meter.towards_pillar)
        section, sign = -1, 1
        if not meter.towards_pillar and here == 0:
            section = BUSBAR
        elif there is not None and self.up[there] == here:
            section = node[there]
        elif there is not None and self.up[here] == there:
            section, sign = node[here], -1
        return MeterPoint(number, int(node[here]), int(section), sign)
