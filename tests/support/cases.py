"""Small cases made in memory."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from radialweb.demo.readings import INTERVAL, Quirks, simulate
from radialweb.files.meters.grid import merged, to_readings
from solver import Case
from solver.calendar import to_timestamps
from solver.case import Readings
from solver.network.model import Network
from solver.network.records import Consumer, Line, Substation

MONDAY = date(2026, 1, 12)


def with_loads(network, kw, kvar=None, interval=60):
    """`kw` is (consumer, step), for consumers that all have meters."""
    kw = np.array(kw, float).reshape(len(network.consumers), -1)
    kvar = np.zeros_like(kw) if kvar is None else np.array(kvar, float).reshape(kw.shape)
    readings = Readings(
        tuple((c.meter_id, "") for c in network.consumers), kw, kvar, np.full(kw.shape, np.nan)
    )
    return Case(
        network,
        np.datetime64(MONDAY, "s") + np.arange(kw.shape[1]) * np.timedelta64(interval, "m"),
        interval,
        readings,
    )


def chain(pillars, ohm, phases="abc"):
    """A consumer at every pillar but the busbar, on each of `phases` in turn."""
    lines = tuple(Line(str(k), str(k + 1), r_ohm=ohm, x_ohm=0) for k in range(pillars))
    consumers = tuple(
        Consumer(str(k), str(k), phases[k % len(phases)], meter_id=str(k))
        for k in range(1, pillars + 1)
    )
    return Network("chain", (Substation("chain", "0", 400),), lines, consumers=consumers)


def simulated(network, days=1, quirks=None, first=MONDAY):
    """What its meters would read."""
    data = merged(
        [simulate(network, first + timedelta(n), quirks or Quirks()) for n in range(days)]
    )
    steps = np.arange(*data.span, INTERVAL)
    return Case(
        network,
        to_timestamps(steps),
        INTERVAL,
        to_readings(data, steps, INTERVAL),
        tuple(data.bills),
    )


def changed(case, name, meter, change):
    """With one meter's `p_kw`, `q_kvar` or `voltage_v` passed through `change`."""
    values, rows = getattr(case.readings, name).copy(), list(case.readings.rows[meter].values())
    values[rows] = change(values[rows])
    return replace(case, readings=replace(case.readings, **{name: values}))
