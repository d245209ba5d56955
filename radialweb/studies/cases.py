"""From what is stored to a case for the solver."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from radialweb.files.log import Log
from radialweb.files.meters.data import MeterData, concatenate
from radialweb.files.meters.grid import interval_of, merged, to_readings
from radialweb.files.meters.screen import screen, sites_of
from radialweb.metering import load
from radialweb.studies.profiles import stored_profiles
from solver.arrays import Ints, ints
from solver.calendar import DAY, day_bounds, to_timestamps
from solver.interface import Case, Network, ProfileRules, choose_steps
from solver.problems import Problem

LONGEST_STEP = 60
HISTORY = (14 * DAY, 7 * DAY)  # before and after the period
BILLS_BEFORE = 400 * DAY  # an old bill still tells a consumer's size


def case_for(network: Network, first: date, last: date, rules: ProfileRules) -> Case | None:
    """The local days from `first` to `last`, or None if they have neither readings nor bills."""
    timezone = network.substations[0].timezone
    start, end = day_bounds(first, timezone)[0], day_bounds(last, timezone)[1]
    data = load.readings(network.meter_ids, start, end)
    bills = load.bills(network.meter_ids, start, end)
    if not data.series and not bills:
        return None
    case = plain_case(network, data, start, end, rules)
    if not len(case.timestamps):
        return None
    readings = case.readings
    whole = np.isnan(readings.p_kw).sum(axis=1) == 0
    complete = {meter for (meter, _), full in zip(readings.channels, whole, strict=True) if full}
    gappy = {consumer.meter_id for consumer in network.consumers if consumer.meter_id} - complete
    bills += load.bills(gappy - {bill.meter_id for bill in bills}, start - BILLS_BEFORE, start)
    return replace(
        case,
        bills=tuple(bills),
        profiles=stored_profiles(network),
        history=_history(case, gappy, start, end),
    )


def plain_case(
    network: Network, data: MeterData, start: int, end: int, rules: ProfileRules
) -> Case:
    """Steps run from the first reading to the last, or with no readings, over the whole period."""
    notes = _screened(network, data)
    interval = min(interval_of(data) or LONGEST_STEP, LONGEST_STEP)
    steps: Ints = np.arange(start, end, interval)
    if data.series:
        every = concatenate(list(data.series.values()))
        if (every.minutes == interval).any():
            steps = choose_steps(
                ints(every.start), ints(every.minutes), interval, network.substations[0].timezone
            )
    steps = steps[(steps >= start) & (steps < end)]
    return Case(
        network,
        to_timestamps(steps),
        interval,
        to_readings(data, steps, interval),
        rules=rules,
        notes=notes,
    )


def _screened(network: Network, data: MeterData) -> tuple[Problem, ...]:
    """Readings that arrived before their network could not be checked against it then."""
    screen(data, sites_of([network]), log := Log())
    data.series = {name: series for name, series in data.series.items() if len(series.start)}
    return tuple(log.problems)


def _history(case: Case, meters: set[str], start: int, end: int) -> Case | None:
    """Other days' power of the meters that have gaps."""
    first, last = start - HISTORY[0], end + HISTORY[1]
    data = load.readings(meters, first, last, ("import", "export"))
    if not data.series:
        return None
    _screened(case.network, data)
    interval = case.interval_minutes
    steps = np.concatenate([np.arange(first, start, interval), np.arange(end, last, interval)])
    return replace(
        case, timestamps=to_timestamps(steps), readings=to_readings(data, steps, interval)
    )


def recent_case(
    network: Network, windows: Sequence[tuple[date, date]], rules: ProfileRules
) -> Case | None:
    """The power readings of several stretches of days, to learn profiles from."""
    timezone, parts = network.substations[0].timezone, []
    for first, last in windows:
        period = (day_bounds(first, timezone)[0], day_bounds(last, timezone)[1])
        parts.append(
            load.readings(
                {c.meter_id for c in network.consumers}, *period, ("import", "export", "reactive")
            )
        )
    data = merged(parts)
    return plain_case(network, data, *data.span, rules) if data.span else None
