"""Seeded networks with every feature that the load flows handle, and all their loads metered."""

from dataclasses import replace

import numpy as np

from solver.network.model import Network
from solver.network.records import Conductor, Consumer, Line, Pillar, Substation
from tests.support import cases

STEPS = 3


def coupled_matrix(wires):
    """An overhead line in ohm/km, whose wires share 0.05 ohm/km of return path."""
    matrix = {}
    for position, wire in enumerate(wires):
        matrix[f"r_{wire}{wire}"] = 0.45
        matrix[f"x_{wire}{wire}"] = 0.72
        for other in wires[position + 1 :]:
            matrix[f"r_{wire}{other}"] = 0.05
            matrix[f"x_{wire}{other}"] = 0.6
    return matrix


UNCOUPLED = (
    Conductor("plain", 0.3, 0.08, 0.6, 0.09, ampacity_a=100),
    Conductor("sequence", 0.3, 0.08, r0_ohm_per_km=1.1, x0_ohm_per_km=0.3),
)
COUPLED = (
    Conductor("coupled", matrix=coupled_matrix("abcn")),
    Conductor("reduced", matrix=coupled_matrix("abc")),
)


def random_case(seed, *, balanced=False, coupled=True):
    """One substation with up to 24 pillars, of which "0" is the busbar.

    It may have laterals, dead ends, service cables, electrodes, parallel and zero-length lines,
    generation and voltage-dependent loads. A `balanced` one has no coupled conductors either.
    """
    rng = np.random.default_rng(seed)
    conductors = UNCOUPLED
    if coupled and not balanced:
        conductors += COUPLED

    pillar_phases = ["abc"]
    lines = []
    electrodes = []
    consumers = []
    for pillar in range(1, int(rng.integers(2, 25))):
        parent = int(rng.integers(0, pillar))
        phases = pillar_phases[parent]
        if not balanced and rng.random() < 0.3:
            phases = _some_of(rng, phases)
        pillar_phases.append(phases)
        lines += _link(rng, str(parent), str(pillar), phases, conductors)
        if rng.random() < 0.2:
            electrodes.append(Pillar(str(pillar), earth_ohm=rng.uniform(2, 30)))
        if pillar == 1 or rng.random() < 0.8:
            consumers.append(_consumer(rng, str(pillar), phases, balanced))

    network = Network(
        "random",
        substations=(_substation(rng),),
        lines=tuple(lines),
        conductors=conductors,
        pillars=tuple(electrodes),
        consumers=tuple(consumers),
    )
    kw = rng.uniform(-2, 5, (len(consumers), STEPS))
    kvar = rng.uniform(-0.5, 1.5, (len(consumers), STEPS))
    return cases.with_loads(network, kw, kvar)


def with_star_point_electrode(case, ohm):
    """In place of the solid earth that a busbar otherwise has."""
    pillars = (*case.network.pillars, Pillar("0", earth_ohm=ohm))
    return replace(case, network=replace(case.network, pillars=pillars))


def _some_of(rng, phases):
    count = rng.integers(1, len(phases) + 1)
    return "".join(sorted(rng.choice(list(phases), count, replace=False)))


def _link(rng, parent, pillar, phases, conductors):
    """One line, or two in parallel."""
    length_m = rng.uniform(10, 60)
    circuits = 1
    if rng.random() < 0.1:
        length_m = 0
    elif rng.random() < 0.15:
        circuits = 2
    names = rng.choice([conductor.conductor for conductor in conductors], circuits)
    return [Line(parent, pillar, length_m, str(name), phases=phases) for name in names]


def _consumer(rng, pillar, phases, balanced):
    if not balanced and rng.random() < 0.7:
        phases = str(rng.choice(list(phases)))
    exponent = float(rng.choice([0, 1, 2, 0.7]))
    consumer = Consumer(pillar, pillar, phases, meter_id=pillar, load_exponent=exponent)
    if rng.random() < 0.5:
        return replace(consumer, service_length_m=15, service_conductor="plain")
    return consumer


def _substation(rng):
    """With no core loss, which OpenDSS lets follow the voltage while ours is constant."""
    substation = Substation("S", "0", 400, source_voltage_pu=1.02, short_circuit_mva=30)
    if rng.random() < 0.6:
        return replace(substation, rating_kva=250, uk_percent=4, load_loss_w=3000)
    return substation
