"""From what a local clock showed to UTC, across the hour that is skipped and the hour that comes twice."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Bools, Ints
from solver.calendar import DAY, local_minutes


class Localised(NamedTuple):
    utc: Ints
    skipped: Bools  # the clock never showed this
    guessed: Bools  # the clock showed this twice, the file once; the first was taken


def localise(clock: Ints, series: Ints, timezone: str, *, ends: bool = False) -> Localised:
    """Rows are in file order. With `ends`, the moment of a change may be written in the time before it."""
    utc, skipped, guessed = clock.copy(), np.zeros(len(clock), bool), np.zeros(len(clock), bool)
    if not len(clock):
        return Localised(utc, skipped, guessed)
    day = clock // DAY - clock.min() // DAY
    around = (np.arange(day.max() + 1) + clock.min() // DAY) * DAY
    before, after = (
        local_minutes(around + reach, timezone) - around - reach for reach in (-DAY, 2 * DAY)
    )
    utc -= before[day]
    near = np.flatnonzero((before != after)[day])
    shown, old, new = clock[near], clock[near] - before[day[near]], clock[near] - after[day[near]]
    old_holds = (local_minutes(old, timezone) == shown) | (
        ends & (local_minutes(old - 1, timezone) == shown - 1)
    )
    new_holds = local_minutes(new, timezone) == shown
    utc[near] = np.where(new_holds, new, old)
    skipped[near] = ~old_holds & ~new_holds
    twice = old_holds & new_holds
    rows, old = near[twice], old[twice]
    # The end of the repeated hour in summer time is only a way of writing it; alone, it means winter time.
    boundary = local_minutes(old, timezone) != clock[rows]
    key = series[rows].astype(np.int64) * 10**5 + (clock[rows] + DAY // 2) // DAY
    order = np.argsort(key, kind="stable")
    backwards = _newest_first(clock, series)
    for group in np.split(order, np.flatnonzero(np.diff(key[order])) + 1) if len(rows) else ():
        group = group[::-1] if backwards else group
        steps = np.diff(clock[rows[group]], prepend=-1)
        if (steps < 0).sum() == 1:  # in order of time: the clock goes back once
            late = np.cumsum(steps < 0) > 0
        else:  # sorted by the clock, or not at all: the second of each pair is the later
            late = np.ones(len(group), bool)
            late[np.unique(clock[rows[group]], return_index=True)[1]] = False
            guessed[rows[group]] = ~boundary[group] & (not late.any())
            late |= boundary[group] & (boundary[group].sum() == 1)
        utc[rows[group[~late]]] = old[group[~late]]
    return Localised(utc, skipped, guessed)


def _newest_first(clock: Ints, series: Ints) -> bool:
    sample = np.diff(clock[series == series[0]])
    return bool((sample < 0).sum() > (sample > 0).sum())
