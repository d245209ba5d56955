"""From what a local clock showed to UTC, across the skipped hour and the repeated one."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Bools, Ints
from solver.calendar import DAY, local_minutes

_DAYS_PER_SERIES = 10**5  # in a key made of both; more than any day's number since 1970


class Localised(NamedTuple):
    """For each row."""

    utc: Ints  # minutes since 1970
    skipped: Bools  # the clock never showed this
    guessed: Bools  # the clock showed this twice, the file once; the first was taken


def localise(clock: Ints, series: Ints, timezone: str, *, ends: bool = False) -> Localised:
    """Place the times that a clock showed, in minutes since 1970, in UTC.

    Rows are in file order, and `series` numbers the sequence of readings that each belongs to: a
    series' order tells the two passes through the repeated hour apart. With `ends`, the moment of
    a change may be written in the time before it.
    """
    utc = clock.copy()
    skipped = np.zeros(len(clock), bool)
    guessed = np.zeros(len(clock), bool)
    if not len(clock):
        return Localised(utc, skipped, guessed)

    first_day = clock.min() // DAY
    day = clock // DAY - first_day
    midnights = (first_day + np.arange(day.max() + 1)) * DAY
    # A day's margin on either side is more than any zone's offset.
    offset_before = _offsets(midnights - DAY, timezone)
    offset_after = _offsets(midnights + 2 * DAY, timezone)
    utc -= offset_before[day]

    # Near a change, try both offsets, and see with which the clock would have shown this time.
    near_change = np.flatnonzero((offset_before != offset_after)[day])
    shown = clock[near_change]
    by_old_offset = shown - offset_before[day[near_change]]
    by_new_offset = shown - offset_after[day[near_change]]
    old_holds = local_minutes(by_old_offset, timezone) == shown
    if ends:
        old_holds |= local_minutes(by_old_offset - 1, timezone) == shown - 1
    new_holds = local_minutes(by_new_offset, timezone) == shown
    utc[near_change] = np.where(new_holds, by_new_offset, by_old_offset)
    skipped[near_change] = ~old_holds & ~new_holds

    # Times that were shown twice now stand in the second pass. Move back those of the first.
    twice = old_holds & new_holds
    repeated = near_change[twice]
    first_pass = by_old_offset[twice]
    at_change = local_minutes(first_pass, timezone) != clock[repeated]
    for night in _nights(clock, series, repeated):
        rows = repeated[night]
        is_late, is_guess = _passes(clock[rows], at_change[night])
        guessed[rows] = is_guess
        utc[rows[~is_late]] = first_pass[night[~is_late]]
    return Localised(utc, skipped, guessed)


def _offsets(utc: Ints, timezone: str) -> Ints:
    return local_minutes(utc, timezone) - utc


def _nights(clock: Ints, series: Ints, rows: Ints) -> list[Ints]:
    """Positions in `rows`, grouped by series and night, each from the file's oldest row on."""
    if not len(rows):
        return []
    night = (clock[rows] + DAY // 2) // DAY  # from noon to noon, as some zones change at midnight
    key = series[rows].astype(np.int64) * _DAYS_PER_SERIES + night
    order = np.argsort(key, kind="stable")
    groups: list[Ints] = np.split(order, np.flatnonzero(np.diff(key[order])) + 1)
    if _is_newest_first(clock, series):
        return [group[::-1] for group in groups]
    return groups


def _is_newest_first(clock: Ints, series: Ints) -> bool:
    steps = np.diff(clock[series == series[0]])
    return bool((steps < 0).sum() > (steps > 0).sum())


def _passes(clock: Ints, at_change: Bools) -> tuple[Bools, Bools]:
    """Of one series' repeated hour: which rows are in the second pass, and which are a guess.

    `at_change` marks the end of the repeated hour, written in summer time.
    """
    goes_back = np.diff(clock, prepend=-1) < 0
    if goes_back.sum() == 1:  # the rows are in order of time
        is_late = np.cumsum(goes_back) > 0
        return is_late, np.zeros(len(clock), bool)

    # The rows are sorted by the clock, or not at all: the second of each pair is the later.
    _, first_of_each = np.unique(clock, return_index=True)
    is_late = np.ones(len(clock), bool)
    is_late[first_of_each] = False
    has_no_pairs = not is_late.any()
    is_guess = ~at_change & has_no_pairs
    # The hour's end in summer time is only a way of writing it; alone, it means winter time.
    if at_change.sum() == 1:
        is_late |= at_change
    return is_late, is_guess
