"""The network above the transformers, reduced to what each of them sees."""

from collections import defaultdict
from itertools import count

import numpy as np

from radialweb.files import limits
from radialweb.files.opendss.engine import Element, Engine
from solver.interface import ROTATION

MOST_NODES = 6000


def thevenin(
    engine: Engine, elements: list[Element], buses: list[str]
) -> dict[str, tuple[float, complex]]:
    """For each bus: the no-load voltage from line to line, and the impedance, both in positive sequence."""
    number: dict[tuple[str, int], int] = defaultdict(count(1).__next__)  # 0 is the earth
    terminals = [
        [
            number[bus, n] if n else 0
            for bus, nodes in zip(e.buses, e.nodes, strict=True)
            for n in nodes
        ]
        for e in elements
    ]
    wanted = {bus: [number[bus, node] - 1 for node in (1, 2, 3)] for bus in buses}
    if len(number) > MOST_NODES:
        raise limits.too_large(
            engine.path.name, "The network above the transformers", MOST_NODES, "nodes"
        )
    y, currents = (
        np.zeros((len(number) + 1,) * 2, complex),
        np.zeros((len(number) + 1, len(wanted) + 1), complex),
    )
    for element, nodes in zip(elements, terminals, strict=True):
        own = engine.admittance(element)
        np.add.at(y, np.ix_(nodes, nodes), own)
        if element.kind == "vsource":
            volts = 1e3 * engine.number(element, "basekv") * engine.number(element, "pu") / 3**0.5
            behind = (
                volts
                * np.exp(1j * np.radians(engine.number(element, "angle")))
                * ROTATION[: element.phases]
            )
            np.add.at(currents[:, 0], nodes, own[:, : element.phases] @ behind)
    y, currents = y[1:, 1:], currents[1:]
    y[np.diag_indices(len(y))] += 1e-10  # ties down whatever floats
    for column, rows in enumerate(wanted.values(), 1):
        currents[rows, column] = ROTATION
    solved = np.linalg.solve(y, currents)
    positive = {bus: ROTATION.conj() @ solved[rows] / 3 for bus, rows in wanted.items()}
    return {
        bus: (3**0.5 * abs(values[0]), complex(values[column]))
        for column, (bus, values) in enumerate(positive.items(), 1)
    }
