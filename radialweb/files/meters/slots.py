"""Times that are given as a date and a slot of that day: a column each, or a period's number."""

from typing import NamedTuple

import numpy as np

from radialweb.files.meters.clocks import Zones, blame_skipped_hour, to_utc
from radialweb.files.meters.data import sort_key
from radialweb.files.meters.intervals import HOUR, Timing
from radialweb.files.text.stamp_columns import Stamps
from radialweb.files.text.table import Table
from solver.arrays import Bools, Ints, ints
from solver.calendar import DAY

_LONGEST_DAY = DAY + HOUR  # minutes, when the clocks go back
_PERIOD_MINUTES = (60, 30, 15, 5)  # the first that has enough periods in a day is taken
_HIGHEST_PERIOD = _LONGEST_DAY // min(_PERIOD_MINUTES)


class Slots(NamedTuple):
    """Where in the table and in its day each value lies."""

    row: Ints
    number: Ints  # from 0
    minutes: int
    numbered: bool  # the file counts them, rather than naming their times


def column_slots(rows: int, values: int, minutes: int, numbered: bool) -> Slots:
    """The slots of so many `values`, which fill so many `rows` a day at a time."""
    per_row = values // rows if rows else 1
    row, number = np.divmod(np.arange(values), per_row)
    return Slots(row, number, minutes, numbered)


def period_slots(table: Table, column: int, stated_minutes: int | None) -> Slots:
    """The slots that a column numbers from 1, or from 0 if it holds one."""
    written = table.numbers(column)
    is_period = (written >= 0) & (written <= _HIGHEST_PERIOD) & (written % 1 == 0)
    wrong = np.flatnonzero(~is_period & ~table.bad)
    table.blame(wrong, column, "bad_time", "is not an hour or period", "Number them from 1.")

    period = np.where(is_period, written, 1).astype(np.int64)
    first = int(period.min(initial=1))
    highest = int(period.max(initial=1))
    fitting = [minutes for minutes in _PERIOD_MINUTES if highest * minutes <= _LONGEST_DAY]
    minutes = stated_minutes or fitting[0]

    heading = table.headings[column]
    message = f"Number {first} under '{heading}' was read as the day's first {minutes} minutes."
    remedy = "If that is wrong, state the interval (--interval)."
    table.log.say("numbered_periods", message, table.file, remedy)
    return Slots(np.arange(len(table)), ints(period - first), minutes, numbered=True)


def slot_timing(
    table: Table,
    slots: Slots,
    *,
    days: Stamps,
    column: int,
    series: Ints,
    zones: Zones,
    filled: Bools,
) -> Timing:
    """Place slots in UTC, and blame the `column` of dates for values that their day cannot hold.

    `days`, `series` and `zones` are by row. `filled` says which slots hold a value.

    On a day of 23 or 25 hours, slots may count the time elapsed since midnight, or follow the
    clock. Numbered slots count elapsed time, unless they end where a normal day ends.
    """
    midnight = days.midnight
    day_start, _ = to_utc(table, days._replace(clock=midnight), series, zones)
    day_end, _ = to_utc(table, days._replace(clock=midnight + DAY), series, zones)
    slots_in_day = ((day_end - day_start) // slots.minutes)[slots.row]
    normal_slots = DAY // slots.minutes

    counts_elapsed = slots_in_day == normal_slots
    if slots.numbered:
        last_filled = _last_filled(slots, sort_key(series, midnight), filled)
        is_short_day = slots_in_day < normal_slots
        counts_elapsed |= np.where(
            is_short_day, last_filled < slots_in_day, last_filled >= normal_slots
        )
    start = day_start[slots.row] + slots.number * slots.minutes

    by_clock = np.flatnonzero(~counts_elapsed & (slots.number < normal_slots))
    rows = slots.row[by_clock]
    shown = Stamps(
        clock=midnight[rows] + slots.number[by_clock] * slots.minutes,
        offset=days.offset[rows],
        timed=True,
        day_ends=False,
    )
    skipped = np.zeros(len(start), bool)
    their_zones = zones._replace(codes=zones.codes[rows])
    start[by_clock], skipped[by_clock] = to_utc(table, shown, series[rows], their_zones)
    blame_skipped_hour(table, np.unique(slots.row[skipped & filled]), column)

    beyond_day = slots.number >= np.where(counts_elapsed, slots_in_day, normal_slots)
    overfull = np.unique(slots.row[beyond_day & filled])
    what = "has more values than the day has intervals"
    table.blame(overfull, column, "bad_time", what, "Check the date and the time zone.")

    return Timing(
        start=start,
        minutes=np.full(len(start), slots.minutes),
        stamp=start + slots.minutes,
        usable=~table.bad[slots.row] & ~skipped & ~beyond_day,
    )


def _last_filled(slots: Slots, day_keys: Ints, filled: Bools) -> Ints:
    """For each slot, the highest number with a value among the rows that share its key."""
    keys, day_of_row = np.unique(day_keys, return_inverse=True)
    day = day_of_row[slots.row]
    last = np.zeros(len(keys), np.int64)
    np.maximum.at(last, day[filled], slots.number[filled])
    return last[day]
