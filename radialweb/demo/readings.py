"""Lifelike loads, and what a network's meters would read of them."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from radialweb.files.meters.data import MeterData, Series
from solver.arrays import PHASES, Floats, Ints
from solver.calendar import DAY, day_bounds, day_number, local_minutes, to_timestamps
from solver.interface import (
    HOURS_A_YEAR,
    Bill,
    Case,
    Network,
    ProfileRules,
    Readings,
    Replay,
    clear_sky,
    consumer_terminals,
    line_meter_terminals,
)

INTERVAL = 30


@dataclass(frozen=True)
class Quirks:
    """What the records do not say. Consumers go by number."""

    size: float = 1.0  # of the loads, against the records
    solar_share: float = 0.06  # of those with smart meters
    outage_share: float = 0.03  # of meters, on any day
    true_phase: Mapping[str, str] = field(default_factory=dict)
    reads_share: Mapping[str, float] = field(default_factory=dict)
    voltage_offset_v: Mapping[str, float] = field(default_factory=dict)
    silent: frozenset[str] = frozenset()


def _hump(hour: Floats, centre: float | Floats, width: float) -> Floats:
    return np.exp(-0.5 * (((hour - centre + 12) % 24 - 12) / width) ** 2)


def loads_kva(network: Network, day: date, steps: Ints, quirks: Quirks) -> np.ndarray:
    """(consumer, step). A consumer's habits depend on the network alone, and its luck on the day too."""
    consumers, zone, seed = (
        network.consumers,
        network.substations[0].timezone,
        zlib.crc32(network.name.encode()),
    )
    habits, luck = np.random.default_rng(seed), np.random.default_rng([seed, day_number(day)])
    size, hour = (len(consumers), 1), (local_minutes(steps, zone) % DAY + INTERVAL / 2) / 60
    weekend, shift = day.weekday() >= 5, habits.normal(0, 0.8, size)
    home = (
        0.42
        + 0.55 * _hump(hour, 7.3 + 2 * weekend + shift, 1.1)
        + (0.3 + 0.35 * weekend) * _hump(hour, 13, 2.4)
        + 1.35 * _hump(hour, 19.2 + shift, 2.1)
    )
    shop = 0.4 + (0.6 if weekend else 1.5) * np.minimum(1.6 * _hump(hour, 13, 3.4), 1)
    shape = np.where(np.array([[c.type == 1] for c in consumers]), home, shop)
    annual = np.array(
        [[c.annual_kwh or ProfileRules().typical_kwh(c.consumption_class or 2)] for c in consumers]
    ) * habits.lognormal(0, 0.12, size)
    weather = np.random.default_rng(day_number(day))
    season = (
        1
        + 0.15 * np.cos(2 * np.pi * (day.timetuple().tm_yday - 15) / 365)
        + weather.normal(0, 0.04)
    )
    mean = (
        annual
        / HOURS_A_YEAR
        * season
        * shape
        / shape.mean(axis=1, keepdims=True)
        * luck.lognormal(0, 0.12, size)
    )
    appliances = (luck.random(mean.shape) < np.minimum(0.22 * mean, 0.5)) * luck.uniform(
        0.5, 2.0, mean.shape
    )
    p = 0.72 * mean * luck.lognormal(-0.06, 0.35, mean.shape) + appliances
    p, appliances = quirks.size * p, quirks.size * appliances
    q = (p - 0.8 * appliances) * habits.uniform(0.25, 0.45, size)
    has_solar = (habits.random(size) < quirks.solar_share) & np.array(
        [[bool(c.integration)] for c in consumers]
    )
    sun = (
        clear_sky(steps + INTERVAL // 2, zone)
        * weather.uniform(0.3, 1)
        * weather.uniform(0.8, 1, len(steps))
    )
    return p - has_solar * quirks.size * habits.uniform(2.5, 5, size) * sun + 1j * q


def truth(network: Network, day: date, quirks: Quirks) -> Replay:
    steps = np.arange(*day_bounds(day, network.substations[0].timezone), INTERVAL)
    source, kva = network.substations[0], loads_kva(network, day, steps, quirks)
    swing = 0.004 * np.cos(2 * np.pi * (local_minutes(steps, source.timezone) % DAY / DAY - 0.15))
    swing += np.random.default_rng([day_number(day), 1]).normal(0, 0.001, len(steps))
    nothing = np.empty((0, len(steps)))
    case = Case(
        network.with_phases(quirks.true_phase),
        to_timestamps(steps),
        INTERVAL,
        Readings((), nothing, nothing, nothing),
    )
    power = {
        c.number: np.tile(1e3 * row / len(c.phase), (len(c.phase), 1))
        for c, row in zip(network.consumers, kva, strict=True)
    }
    return Replay(
        case,
        power,
        {
            source.substation: np.tile(
                (source.source_voltage_pu + swing) * source.phase_voltage_v, (3, 1)
            )
        },
    )


def simulate(network: Network, day: date, quirks: Quirks) -> MeterData:
    """One local day of a one-substation network: smart meters, head meters, and a daily bill for every other meter."""
    real = truth(network, day, quirks)
    result = real.solve()
    steps = real.case.timestamps.astype("datetime64[m]").astype(np.int64)
    rng = np.random.default_rng([zlib.crc32(network.name.encode()), day_number(day), 2])
    data = MeterData("simulated", [record.meter_id for record in network.metered])
    rows: list[tuple[int, np.ndarray, Floats]] = []
    for k, phase, power_va, voltage_v in consumer_terminals(result):
        consumer = network.consumers[k]
        kva = power_va / 1e3 * quirks.reads_share.get(consumer.number, 1)
        if consumer.integration:
            volts = voltage_v + rng.normal(
                quirks.voltage_offset_v.get(consumer.number, 0), consumer.voltage_sd_v, len(steps)
            )
            rows.append((4 * k + (phase + 1) * (len(consumer.phase) > 1), kva, volts))
        elif consumer.phase[0] == PHASES[phase] or len(consumer.phase) == 1:
            energy = round(float(kva.real.sum()) * len(consumer.phase) * INTERVAL / 60, 2)
            data.bills.append(
                Bill(consumer.meter_id, int(steps[0]), int(steps[-1]) + INTERVAL, energy)
            )
    for k, phase, power_va, voltage_v in line_meter_terminals(result):
        volts = voltage_v + rng.normal(0, network.meters[k].voltage_sd_v, len(steps))
        rows.append((4 * (len(network.consumers) + k) + phase + 1, power_va / 1e3, volts))
    if rows:
        _record(data, network, rows, steps, rng, quirks)
    return data


def _record(
    data: MeterData,
    network: Network,
    rows: list,
    steps: Ints,
    rng: np.random.Generator,
    quirks: Quirks,
) -> None:
    channel, kva, volts = (np.array(column) for column in zip(*rows, strict=True))
    kva = kva * rng.normal(1, 0.004, kva.shape)
    meters, position = len(data.meters), np.arange(len(steps))
    start = np.where(
        rng.random(meters) < quirks.outage_share, rng.integers(-12, len(steps), meters), len(steps)
    )
    start[len(network.consumers) :] = len(steps)  # head meters have a line of their own
    heard = (position < start[:, None]) | (
        position >= (start + rng.integers(4, 30, meters))[:, None]
    )
    heard[
        [k for k, consumer in enumerate(network.consumers) if consumer.number in quirks.silent]
    ] = False
    row, step = np.nonzero(heard[channel // 4])
    for name, values in (
        ("net", kva.real.round(3)),
        ("reactive", kva.imag.round(3)),
        ("voltage", volts.round(1)),
    ):
        data.series[name] = Series.of(
            channel[row], steps[step], INTERVAL, values[row, step], False, 0
        )
