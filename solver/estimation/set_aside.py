"""Telling the user which readings screening set aside."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.arrays import Bools, Floats, Times
from solver.estimation.fit import Fit
from solver.problems import Problem

MOST_LISTED = 100  # readings of one quantity of one meter; the rest are only counted
REMEDY = "If this recurs, check the meter and its records."


class _Channel(NamedTuple):
    """One quantity of one meter. The arrays are by step, in `unit`."""

    meter_id: str
    quantity: str
    unit: str
    read: Floats
    implied: Floats  # by the other readings
    aside: Bools


def report_set_aside(fit: Fit, replaced: Bools) -> Iterator[Problem]:
    """The gauges' readings, and then the consumers' that were `replaced`, as (load, step)."""
    timestamps = fit.situation.case.timestamps
    for gauge in np.flatnonzero(fit.aside.any(axis=1)).tolist():
        yield from _problems(_gauge_channel(fit, gauge), timestamps)
    for load in np.flatnonzero(replaced.any(axis=1)).tolist():
        yield from _problems(_load_channel(fit, load, replaced[load]), timestamps)


def _gauge_channel(fit: Fit, gauge: int) -> _Channel:
    quantity = fit.evidence.quantity[gauge]
    if quantity.startswith("voltage"):
        unit = "V"
        scale = 1.0
    else:
        unit = "kvar" if quantity.startswith("reactive") else "kW"
        scale = 1e-3
    read = fit.evidence.value[gauge] * scale
    return _Channel(
        meter_id=fit.evidence.meter_id[gauge],
        quantity=quantity,
        unit=unit,
        read=read,
        implied=read - fit.residual[gauge] * scale,
        aside=fit.aside[gauge],
    )


def _load_channel(fit: Fit, load: int, replaced: Bools) -> _Channel:
    situation = fit.situation
    consumer = situation.case.network.consumers[situation.circuit.loads.consumer[load]]
    return _Channel(
        meter_id=consumer.meter_id,
        quantity="active power",
        unit="kW",
        read=situation.seen.p_w[load] / 1e3,
        implied=fit.demand.p_w[load] / 1e3,
        aside=replaced,
    )


def _problems(channel: _Channel, timestamps: Times) -> Iterator[Problem]:
    meter = channel.meter_id
    steps = np.flatnonzero(channel.aside)
    for step in steps[:MOST_LISTED]:
        when = f"{timestamps[step].astype('datetime64[s]')}Z"
        read = f"{channel.read[step]:,.2f} {channel.unit}"
        implied = f"{channel.implied[step]:,.2f} {channel.unit}"
        message = (
            f"Meter '{meter}' read {read} as its {channel.quantity} at {when}, "
            f"where the other readings imply {implied}. It was set aside."
        )
        yield Problem("reading_set_aside", message, REMEDY, subject=meter, severity="warning")
    if len(steps) > MOST_LISTED:
        message = (
            f"{len(steps) - MOST_LISTED:,} more readings of the {channel.quantity} "
            f"of meter '{meter}' were set aside."
        )
        yield Problem("readings_set_aside", message, REMEDY, subject=meter, severity="warning")
