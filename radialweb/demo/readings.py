"""What a network's meters would read of simulated loads, with noise, outages and planted faults.

The figures are made up to look plausible. The order of the random draws decides what the demo, the
tests and the benchmarks get.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from radialweb.demo.loads import INTERVAL, loads_kva, seed_of
from radialweb.files.meters.data import PHASE_NAMES, MeterData, Series, channel_of
from solver.arrays import PHASES, Bools, Complexes, Floats, Ints, ints
from solver.calendar import DAY, day_bounds, day_number, local_minutes, to_minutes, to_timestamps
from solver.interface import (
    Bill,
    Case,
    Consumer,
    Network,
    Readings,
    Replay,
    Result,
    Substation,
    consumer_terminals,
    line_meter_terminals,
)

# The grid above swings once a day, and is highest in the small hours.
SWING_PU = 0.004
SWING_PEAK = 0.15  # as a share of the local day
GRID_NOISE_PU = 0.001

POWER_NOISE_SHARE = 0.004
# An outage may have begun this many steps before the day did.
OUTAGE_LEAD_STEPS = 12
OUTAGE_STEPS = (4, 30)

# Added to a seed, to keep these random streams apart from those of the loads.
_GRID_STREAM = 1
_METER_STREAM = 2


@dataclass(frozen=True)
class Quirks:
    """What the records do not say. Consumers go by number."""

    size: float = 1.0  # of the loads, against the records
    solar_share: float = 0.06  # of those with smart meters
    outage_share: float = 0.03  # of meters, on any day
    true_phase: Mapping[str, str] = field(default_factory=dict)
    reads_share: Mapping[str, float] = field(default_factory=dict)  # of the true power
    voltage_offset_v: Mapping[str, float] = field(default_factory=dict)
    silent: frozenset[str] = frozenset()  # whose smart meters send nothing


class _Channel(NamedTuple):
    """One phase of a meter, or a whole single-phase meter."""

    meter: int  # position in `Network.metered`
    phase: str  # blank for the whole meter
    power_kva: Complexes  # (step,), as yet without noise
    voltage_v: Floats  # (step,), with its noise


def truth(network: Network, day: date, quirks: Quirks) -> Replay:
    """The true loads, phases and source voltage of a one-substation network on a local day."""
    substation = network.substations[0]
    start, end = day_bounds(day, substation.timezone)
    steps = np.arange(start, end, INTERVAL)
    nothing = np.empty((0, len(steps)))
    case = Case(
        network=network.with_phases(quirks.true_phase),
        timestamps=to_timestamps(steps),
        interval_minutes=INTERVAL,
        readings=Readings((), nothing, nothing, nothing),
    )

    loads = loads_kva(network, day, steps, size=quirks.size, solar_share=quirks.solar_share)
    power_va = {}
    for consumer, load_kva in zip(network.consumers, loads, strict=True):
        phases = len(consumer.phase)
        power_va[consumer.number] = np.tile(1e3 * load_kva / phases, (phases, 1))
    return Replay(case, power_va, {substation.substation: _source_v(substation, day, steps)})


def _source_v(substation: Substation, day: date, steps: Ints) -> Floats:
    """(3, step), alike in all three phases."""
    rng = np.random.default_rng([day_number(day), _GRID_STREAM])
    time_of_day = local_minutes(steps, substation.timezone) % DAY / DAY
    swing_pu = SWING_PU * np.cos(2 * np.pi * (time_of_day - SWING_PEAK))
    swing_pu += rng.normal(0, GRID_NOISE_PU, len(steps))
    voltage_v = (substation.source_voltage_pu + swing_pu) * substation.phase_voltage_v
    return np.tile(voltage_v, (3, 1))


def simulate(network: Network, day: date, quirks: Quirks) -> MeterData:
    """One local day of a one-substation network.

    Smart meters and head meters give readings, and every other meter a bill for the day.
    """
    result = truth(network, day, quirks).solve()
    steps = to_minutes(result.timestamps)
    rng = np.random.default_rng([seed_of(network), day_number(day), _METER_STREAM])
    data = MeterData("simulated", [record.meter_id for record in network.metered])

    channels = []
    for record, phase, power_va, voltage_v in consumer_terminals(result):
        consumer = network.consumers[record]
        power_kva = power_va / 1e3 * quirks.reads_share.get(consumer.number, 1)
        is_single_phase = len(consumer.phase) == 1
        if consumer.integration:
            offset_v = quirks.voltage_offset_v.get(consumer.number, 0)
            read_v = voltage_v + rng.normal(offset_v, consumer.voltage_sd_v, len(steps))
            name = "" if is_single_phase else PHASES[phase]
            channels.append(_Channel(record, name, power_kva, read_v))
        elif is_single_phase or PHASES[phase] == consumer.phase[0]:
            data.bills.append(_bill(consumer, power_kva, steps))
    channels.extend(_line_meter_channels(result, rng))

    if channels:
        data.series.update(_as_received(network, channels, steps, rng, quirks))
    return data


def _bill(consumer: Consumer, phase_kva: Complexes, steps: Ints) -> Bill:
    """From any one of the consumer's phases, since they all draw the same."""
    energy_kwh = float(phase_kva.real.sum()) * len(consumer.phase) * INTERVAL / 60
    return Bill(consumer.meter_id, int(steps[0]), int(steps[-1]) + INTERVAL, round(energy_kwh, 2))


def _line_meter_channels(result: Result, rng: np.random.Generator) -> Iterator[_Channel]:
    network = result.case.network
    for record, phase, power_va, voltage_v in line_meter_terminals(result):
        noise_v = rng.normal(0, network.meters[record].voltage_sd_v, len(voltage_v))
        meter = len(network.consumers) + record
        yield _Channel(meter, PHASES[phase], power_va / 1e3, voltage_v + noise_v)


def _as_received(
    network: Network,
    channels: list[_Channel],
    steps: Ints,
    rng: np.random.Generator,
    quirks: Quirks,
) -> dict[str, Series]:
    """By quantity: the readings that get through, to the watt and the tenth of a volt."""
    meters = ints([channel.meter for channel in channels])
    phases = ints([PHASE_NAMES.index(channel.phase) for channel in channels])
    channel_numbers = channel_of(meters, phases)
    voltage_v = np.array([channel.voltage_v for channel in channels])
    power_kva = np.array([channel.power_kva for channel in channels])
    power_kva *= rng.normal(1, POWER_NOISE_SHARE, power_kva.shape)

    heard = _heard(network, len(steps), rng, quirks)
    rows, columns = np.nonzero(heard[meters])

    def series(values: Floats) -> Series:
        return Series.of(
            channel=channel_numbers[rows],
            start=steps[columns],
            minutes=INTERVAL,
            value=values[rows, columns],
            estimated=False,
            row=0,
        )

    return {
        "net": series(power_kva.real.round(3)),
        "reactive": series(power_kva.imag.round(3)),
        "voltage": series(voltage_v.round(1)),
    }


def _heard(network: Network, steps: int, rng: np.random.Generator, quirks: Quirks) -> Bools:
    """(meter, step): whether a reading gets through. A meter has at most one outage a day."""
    meters = len(network.metered)
    has_outage = rng.random(meters) < quirks.outage_share
    has_outage[len(network.consumers) :] = False  # head meters have a line of their own
    start = rng.integers(-OUTAGE_LEAD_STEPS, steps, meters)
    end = start + rng.integers(*OUTAGE_STEPS, meters)

    step = np.arange(steps)
    heard = ~(has_outage[:, None] & (step >= start[:, None]) & (step < end[:, None]))
    for meter, consumer in enumerate(network.consumers):
        if consumer.number in quirks.silent:
            heard[meter] = False
    return heard
