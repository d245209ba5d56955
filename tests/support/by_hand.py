"""Cases for the estimators that are small enough to be worked out by hand."""

from typing import NamedTuple

import numpy as np

from solver import Case
from solver.case import Readings
from solver.network.model import Network
from solver.network.records import Consumer, Line, Substation
from solver.profiles.model import HOURS_A_YEAR
from tests.support.cases import MONDAY


class Read(NamedTuple):
    """What one channel reads: a number for all steps, or one for each."""

    p_kw: object = np.nan
    q_kvar: object = np.nan
    voltage_v: object = np.nan


def case_of(network, channels, *, flagged=False, interval=60):
    """`channels` goes from a meter's ID, or an (ID, phase), to its `Read`."""
    names = tuple(key if isinstance(key, tuple) else (key, "") for key in channels)
    steps = max(np.size(values) for read in channels.values() for values in read)
    table = np.empty((len(Read._fields), len(channels), steps))
    for row, read in enumerate(channels.values()):
        for quantity, values in enumerate(read):
            table[quantity, row] = values
    estimated = np.ones((len(channels), steps), bool) if flagged else None
    timestamps = np.datetime64(MONDAY, "s") + np.arange(steps) * np.timedelta64(interval, "m")
    return Case(network, timestamps, interval, Readings(names, *table, estimated))


def consumer(number, phase="a", *, mean_kw=None, **fields):
    """At the pillar End. Its meter has its number, and `mean_kw` sets its annual energy."""
    annual_kwh = None if mean_kw is None else HOURS_A_YEAR * mean_kw
    return Consumer(number, "End", phase, meter_id=number, annual_kwh=annual_kwh, **fields)


def one_line(*consumers, meters=(), ohm=0.1):
    """From Busbar to End, with `ohm` in every wire: `tiny.end_voltage` and `tiny.loss_kw` hold."""
    line = Line("Busbar", "End", r_ohm=ohm, x_ohm=0)
    substation = Substation("One line", "Busbar", 400)
    return Network("One line", (substation,), (line,), consumers=consumers, meters=tuple(meters))


def codes(result):
    return [finding.code for finding in result.findings]
