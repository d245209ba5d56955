"""The network above the transformers, reduced to what each of them sees."""

from typing import NamedTuple

import numpy as np

from radialweb.files import limits
from radialweb.files.opendss.engine import EARTH_NODE, PHASE_NODES, Element, Engine
from solver.arrays import Complexes
from solver.interface import ROTATION

MOST_NODES = 6000  # a judgement: the dense matrix then takes 576 MB

# From every node to the earth, to tie down whatever floats. A judgement: too little to be seen.
_LEAK_SIEMENS = 1e-10


class Equivalent(NamedTuple):
    """A source behind an impedance, both in positive sequence."""

    no_load_v: float  # from line to line
    ohm: complex


class _Numbering:
    """Gives each node a row of the admittance matrix. Row 0 is the earth, which all buses share."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str, int], int] = {}

    def __len__(self) -> int:
        """The number of nodes, without the earth."""
        return len(self._rows)

    def row(self, bus: str, node: int) -> int:
        if node == EARTH_NODE:
            return 0
        return self._rows.setdefault((bus, node), len(self._rows) + 1)

    def rows(self, element: Element) -> list[int]:
        """In the order of the element's own matrix."""
        terminals = zip(element.buses, element.nodes, strict=True)
        return [self.row(bus, node) for bus, nodes in terminals for node in nodes]


def thevenin(engine: Engine, elements: list[Element], buses: list[str]) -> dict[str, Equivalent]:
    """The Thévenin equivalent of the elements, seen from each of the buses.

    Y·V = I is solved for several columns of I. The first holds the sources' Norton currents, and
    gives the no-load voltages. Each of the others feeds a balanced 1 A into one bus, whose voltage
    is then its impedance.
    """
    numbering = _Numbering()
    element_rows = [numbering.rows(element) for element in elements]
    bus_rows = {bus: [numbering.row(bus, node) for node in PHASE_NODES] for bus in buses}
    if len(numbering) > MOST_NODES:
        what = "The network above the transformers"
        raise limits.too_large(engine.path.name, what, MOST_NODES, "nodes")

    size = len(numbering) + 1
    admittance = np.zeros((size, size), complex)
    currents = np.zeros((size, 1 + len(bus_rows)), complex)
    for element, rows in zip(elements, element_rows, strict=True):
        element_admittance = engine.admittance(element)
        np.add.at(admittance, np.ix_(rows, rows), element_admittance)
        if element.kind == "vsource":
            norton_a = element_admittance[:, : element.phases] @ _source_voltages(engine, element)
            np.add.at(currents[:, 0], rows, norton_a)
    admittance[np.diag_indices(size)] += _LEAK_SIEMENS
    for column, rows in enumerate(bus_rows.values(), 1):
        currents[rows, column] = ROTATION

    voltages = np.zeros_like(currents)
    voltages[1:] = np.linalg.solve(admittance[1:, 1:], currents[1:])  # the earth stays at zero

    equivalents = {}
    for column, (bus, rows) in enumerate(bus_rows.items(), 1):
        positive_sequence = ROTATION.conj() @ voltages[rows] / 3
        equivalents[bus] = Equivalent(
            no_load_v=3**0.5 * abs(positive_sequence[0]),
            ohm=complex(positive_sequence[column]),
        )
    return equivalents


def _source_voltages(engine: Engine, source: Element) -> Complexes:
    """In volts, for each of its phases, behind its impedance."""
    phase_v = 1e3 * engine.number(source, "basekv") * engine.number(source, "pu") / 3**0.5
    angle = np.radians(engine.number(source, "angle"))
    return phase_v * np.exp(1j * angle) * ROTATION[: source.phases]
