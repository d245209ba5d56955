"""What the application needs of a result beyond its public arrays."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.arrays import Bools, Complexes, Floats, Ints, ints
from solver.result import Result, solutions_of


class Terminal(NamedTuple):
    """What a perfect meter would read on one phase."""

    record: int  # position in `Network.consumers` or in `Network.meters`
    phase: int
    power_va: Complexes  # (step,)
    voltage_v: Floats  # (step,), phase to neutral


def load_consumers(result: Result) -> Ints:
    """(load,): each load's position in `Network.consumers`."""
    circuits = [solution.circuit for solution in solutions_of(result)]
    return np.concatenate([circuit.loads.consumer for circuit in circuits])


def unread_loads(result: Result) -> Bools:
    """(load, step): where no reading of the load's power arrived."""
    return np.concatenate([solution.situation.missing for solution in solutions_of(result)])


def nominal_power_va(result: Result) -> Complexes:
    """(load, step): what each load would draw at the nominal voltage."""
    demands = [solution.estimate.demand for solution in solutions_of(result)]
    return np.concatenate([demand.p_w + 1j * demand.q_var for demand in demands])


def consumer_terminals(result: Result) -> Iterator[Terminal]:
    """Each phase of each consumer, at the far end of its service cable. Power is nominal."""
    for solution in solutions_of(result):
        circuit = solution.circuit
        demand = solution.estimate.demand
        loads = circuit.loads
        state = solution.flow(circuit, demand)
        voltage_v = np.abs(state.voltage_at(loads.node, loads.phase))
        power_va = demand.p_w + 1j * demand.q_var
        for load, consumer in enumerate(loads.consumer.tolist()):
            yield Terminal(consumer, int(loads.phase[load]), power_va[load], voltage_v[load])


def line_meter_terminals(result: Result) -> Iterator[Terminal]:
    """Each phase of each of the operator's own meters that reads power."""
    for solution in solutions_of(result):
        circuit = solution.circuit
        state = solution.flow(circuit, solution.estimate.demand)
        for point in circuit.meters:
            if point.section < 0:
                continue
            voltage = state.voltage(ints([point.node]))[0]
            current = point.sign * state.current(ints([point.section]))[0]
            for phase in np.flatnonzero(circuit.node_phases[point.section]).tolist():
                power_va = voltage[phase] * current[phase].conj()
                yield Terminal(point.meter, phase, power_va, np.abs(voltage[phase]))
