"""Partly metered cases whose truth comes from OpenDSS, and needs no reference data.

The demo's generator gives a seeded network and its true loads. OpenDSS solves them, and the
meters read its answer with the noise that the network's records state.
"""

from dataclasses import dataclass, replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from radialweb.demo import networks, readings
from radialweb.files.opendss.writer import Names
from solver import Case
from solver.arrays import PHASES
from solver.calendar import to_minutes
from solver.case import Bill, Readings
from tests.support.cases import MONDAY
from tests.support.peers import OpenDss

HOURS = readings.INTERVAL / 60  # in one step
STEPS_A_DAY = round(24 / HOURS)
NEUTRAL = 4  # its node number in OpenDSS


@dataclass(frozen=True)
class Truth:
    """OpenDSS's answer, with the axes and units of a `Result`.

    Its transformer is not quite ours, even with the true loads. The core's loss follows the
    voltage squared, and the core's current adds about 1 % to the windings' loss.
    """

    voltage_v: np.ndarray  # (step, pillar, phase), phase to neutral
    line_loss_kwh: np.ndarray  # (step,): main conductors and service cables
    winding_loss_kwh: np.ndarray  # (step,)
    core_loss_kwh: np.ndarray  # (step,)

    @property
    def transformer_loss_kwh(self):
        return self.winding_loss_kwh + self.core_loss_kwh


class _Step(NamedTuple):
    """What is taken from OpenDSS after it has solved one step."""

    pillar_v: np.ndarray  # (pillar, phase)
    load_v: np.ndarray  # (load,): at the consumer's end of its service cable
    head_kva: np.ndarray  # (head meter, phase)
    line_loss_kw: float
    winding_loss_kw: float
    core_loss_kw: float


def drawn(seed, style="suburb", consumers=60, days=1, smart_share=0.4, *, bills=True, core=True):
    """A case of one substation in half hours, and its `Truth`.

    `style` is town, suburb or country. Every feeder has a head meter. Each consumer has a smart
    meter with the chance `smart_share`; the others have one bill for the whole period, or
    without `bills` only their recorded annual energy. Without `core` the transformer has no core
    loss, and is then the same in both programs.
    """
    network = networks.substation(
        f"Drawn {seed}", seed, consumers, style, "UTC", smart_share=smart_share
    )
    if not core:
        (substation,) = network.substations
        network = replace(network, substations=(replace(substation, no_load_loss_w=None),))
    timestamps, load_kva, source_pu = _true_demand(network, days)
    solved = _solve(network, load_kva, source_pu)
    case = Case(
        network=network,
        timestamps=timestamps,
        interval_minutes=readings.INTERVAL,
        readings=_read_meters(network, load_kva, solved, np.random.default_rng([seed, 1])),
        bills=_bills(network, load_kva, timestamps) if bills else (),
    )
    truth = Truth(
        voltage_v=np.array([step.pillar_v for step in solved]),
        line_loss_kwh=HOURS * np.array([step.line_loss_kw for step in solved]),
        winding_loss_kwh=HOURS * np.array([step.winding_loss_kw for step in solved]),
        core_loss_kwh=HOURS * np.array([step.core_loss_kw for step in solved]),
    )
    return case, truth


def _true_demand(network, days):
    """The timestamps, each (consumer's number, phase)'s kVA, and the source's voltage in pu."""
    (substation,) = network.substations
    quirks = readings.Quirks()
    daily = [readings.truth(network, MONDAY + timedelta(day), quirks) for day in range(days)]
    load_kva = {}
    for consumer in network.consumers:
        power_va = np.hstack([day.power[consumer.number] for day in daily])
        for phase, phase_va in zip(consumer.phase, power_va, strict=True):
            load_kva[consumer.number, phase] = phase_va / 1e3
    source_v = np.concatenate([day.source_v[substation.substation][0] for day in daily])
    timestamps = np.concatenate([day.case.timestamps for day in daily])
    return timestamps, load_kva, source_v / substation.phase_voltage_v


def _solve(network, load_kva, source_pu):
    dss = OpenDss.of(network, load_kva, readings.INTERVAL).dss
    pillar_nodes, pillar_neutrals = _pillar_nodes(dss, network)
    load_nodes, load_neutrals = _load_nodes(dss)
    steps = []
    for per_unit in source_pu:
        dss.Vsources.First()
        dss.Vsources.PU(per_unit)
        dss.Solution.Solve()
        assert dss.Solution.Converged()
        volts = _complex(dss.Circuit.AllBusVolts())
        dss.Transformers.First()
        _, windings_va, core_va = _complex(dss.Transformers.LossesByType())
        step = _Step(
            pillar_v=np.abs(volts[pillar_nodes] - volts[pillar_neutrals]),
            load_v=np.abs(volts[load_nodes] - volts[load_neutrals]),
            head_kva=np.array([_head_kva(dss, network, meter) for meter in network.meters]),
            line_loss_kw=dss.Circuit.LineLosses()[0],
            winding_loss_kw=windings_va.real / 1e3,
            core_loss_kw=core_va.real / 1e3,
        )
        steps.append(step)
    return steps


def _complex(pairs):
    return np.asarray(pairs).view(complex)


def _node_positions(dss):
    return {name: position for position, name in enumerate(dss.Circuit.AllNodeNames())}


def _pillar_nodes(dss, network):
    """Positions among OpenDSS's voltages: (pillar, phase), and the neutrals as (pillar, 1)."""
    position = _node_positions(dss)
    bus_of = Names()
    nodes = []
    for pillar in network.topology.pillars:
        nodes.append([position[f"{bus_of(pillar)}.{node}"] for node in (1, 2, 3, NEUTRAL)])
    nodes = np.array(nodes)
    return nodes[:, :3], nodes[:, 3:]


def _load_nodes(dss):
    """Positions of each load's phase and neutral. Loads come in the order of the consumers."""
    position = _node_positions(dss)
    phases = []
    neutrals = []
    for name in dss.Loads.AllNames():
        dss.Loads.Name(name)
        bus, phase, neutral = dss.CktElement.BusNames()[0].split(".")
        phases.append(position[f"{bus}.{phase}"])
        neutrals.append(position[f"{bus}.{neutral}"])
    return phases, neutrals


def _head_kva(dss, network, meter):
    """(phase,): the power into the line that the meter looks along."""
    ends = [(line.from_pillar, line.to_pillar) for line in network.lines]
    number = ends.index((meter.pillar, meter.towards_pillar)) + 1
    dss.Circuit.SetActiveElement(f"line.line{number}")
    volts = _complex(dss.CktElement.Voltages())
    amperes = _complex(dss.CktElement.Currents())
    return (volts[:3] - volts[3]) * amperes[:3].conj() / 1e3


def _read_meters(network, load_kva, solved, rng):
    channels = {}

    def read(meter, phase, kva, volts):
        gain = rng.normal(1, meter.power_sd_percent / 100, (2, len(kva)))
        noisy_v = rng.normal(volts, meter.voltage_sd_v)
        channels[meter.meter_id, phase] = (gain[0] * kva.real, gain[1] * kva.imag, noisy_v)

    consumers = {consumer.number: consumer for consumer in network.consumers}
    load_v = np.array([step.load_v for step in solved])
    for load, ((number, phase), kva) in enumerate(load_kva.items()):
        consumer = consumers[number]
        if consumer.integration:
            channel = phase if len(consumer.phase) > 1 else ""
            read(consumer, channel, kva, load_v[:, load])

    head_kva = np.array([step.head_kva for step in solved])
    pillar_v = np.array([step.pillar_v for step in solved])
    for head, meter in enumerate(network.meters):
        pillar = network.topology.index[meter.pillar]
        for column, phase in enumerate(PHASES):
            read(meter, phase, head_kva[:, head, column], pillar_v[:, pillar, column])

    p_kw, q_kvar, voltage_v = np.array(list(channels.values())).swapaxes(0, 1)
    return Readings(tuple(channels), p_kw, q_kvar, voltage_v)


def _bills(network, load_kva, timestamps):
    start = int(to_minutes(timestamps[0]))
    end = start + len(timestamps) * readings.INTERVAL
    bills = []
    for consumer in network.consumers:
        if not consumer.integration:
            kw = sum(load_kva[consumer.number, phase].real for phase in consumer.phase)
            bills.append(Bill(consumer.meter_id, start, end, float(kw.sum() * HOURS)))
    return tuple(bills)
