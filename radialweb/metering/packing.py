"""Format 1 of a stored day of readings.

`values` holds little-endian 32-bit floats in kW, kvar or V, and `flags` a byte for each: 1 for an estimate.
With no `times`, the values divide the UTC day equally, and NaN is a gap. Otherwise `times` holds two
little-endian 16-bit integers for each value: its start and its length in minutes.
A reading that crosses midnight is cut there. Net power is stored as import and export.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from radialweb.files.meters.data import Series
from solver.arrays import Ints, ints
from solver.calendar import DAY

FORMAT = 1
QUANTITIES = ("import", "export", "reactive", "voltage")
VALUE, TIME = np.dtype("<f4"), np.dtype("<u2")


class Packed(NamedTuple):
    values: bytes
    flags: bytes
    times: bytes


def cut_at_midnight(series: Series) -> Series:
    days = (series.start + series.minutes - 1) // DAY - series.start // DAY + 1
    if not (days > 1).any():
        return series
    whole = series.take(np.repeat(np.arange(len(days)), days))
    midnight = (
        whole.start // DAY + np.arange(len(whole.start)) - np.repeat(np.cumsum(days) - days, days)
    ) * DAY
    start, end = (
        np.maximum(whole.start, midnight),
        np.minimum(whole.start + whole.minutes, midnight + DAY),
    )
    return whole._replace(start=start.astype(np.int32), minutes=(end - start).astype(np.int32))


def day_starts(series: Series) -> Ints:
    """Where each channel's each day begins in a series that is in order and cut at midnight."""
    new = (np.diff(series.channel) != 0) | (np.diff(series.start // DAY) != 0)
    return np.flatnonzero(np.concatenate([[True], new]))[: len(series.start)]


def pack(series: Series, first: Ints) -> Iterator[Packed]:
    """A row for each of the days that start at `first`."""
    count, minute = np.diff(first, append=len(series.start)), series.start % DAY
    length = np.repeat(series.minutes[first], count)
    uneven = np.logical_or.reduceat(
        (series.minutes != length) | (minute % length != 0) | (DAY % length != 0), first
    )
    uneven |= (
        9 * count < 5 * DAY // series.minutes[first]
    )  # so sparse that naming the times is smaller
    size = np.where(uneven, count, DAY // series.minutes[first])
    offset = np.cumsum(size) - size
    at = np.repeat(offset, count) + np.where(
        np.repeat(uneven, count), np.arange(len(minute)) - np.repeat(first, count), minute // length
    )
    value_array, flag_array = np.full(size.sum(), np.nan, VALUE), np.zeros(size.sum(), np.uint8)
    value_array[at], flag_array[at] = series.value + 0.0, series.estimated
    values, flags = value_array.tobytes(), flag_array.tobytes()
    times = (
        np.column_stack([minute, series.minutes]).astype(TIME).tobytes() if uneven.any() else b""
    )
    for a, n, source, named in zip(
        offset.tolist(), size.tolist(), first.tolist(), uneven.tolist(), strict=True
    ):
        yield Packed(
            values[4 * a : 4 * (a + n)],
            flags[a : a + n],
            times[4 * source : 4 * (source + n)] if named else b"",
        )


def unpack(rows: Sequence[Packed], channels: Sequence[int], days: Sequence[int]) -> Series:
    size = ints([len(row.flags) for row in rows])
    minutes = np.repeat(DAY // np.maximum(size, 1), size)
    minute = (np.arange(size.sum()) - np.repeat(np.cumsum(size) - size, size)) * minutes
    named = np.repeat(np.array([bool(row.times) for row in rows], bool), size)
    minute[named], minutes[named] = (
        np.frombuffer(b"".join(row.times for row in rows), TIME).reshape(-1, 2).T
    )
    values = np.frombuffer(b"".join(row.values for row in rows), VALUE)
    flags = np.frombuffer(b"".join(row.flags for row in rows), np.uint8)
    start = np.repeat(ints(days) * DAY, size) + minute
    return Series.of(np.repeat(ints(channels), size), start, minutes, values, flags & 1, 0).take(
        ~np.isnan(values)
    )


def merge(old: Packed, new: Packed) -> tuple[Packed, int, int] | None:
    """The row with `new` laid over it, and the first and last minute that this changed; None if it changed none.

    An estimate never replaces a measured value.
    """
    if not old.times and not new.times and len(old.flags) == len(new.flags):
        was, value = (np.frombuffer(row.values, VALUE) for row in (old, new))
        guessed, flag = (np.frombuffer(row.flags, np.uint8) for row in (old, new))
        wins = (
            ~np.isnan(value)
            & (np.isnan(was) | (flag <= guessed))
            & ((value != was) | (flag != guessed))
        )
        if not len(slots := np.flatnonzero(wins)):
            return None
        length = DAY // len(flag)
        row = Packed(
            np.where(wins, value, was).tobytes(), np.where(wins, flag, guessed).tobytes(), b""
        )
        return row, int(slots[0]) * length, (int(slots[-1]) + 1) * length - 1
    both = unpack([old, new], [0, 1], [0, 0])
    owner = np.full((2, DAY), -1)  # the sample that covers each minute, before and in the new row
    sample = np.repeat(np.arange(len(both.start)), both.minutes)
    minute = (
        both.start[sample]
        + np.arange(len(sample))
        - np.repeat(np.cumsum(both.minutes) - both.minutes, both.minutes)
    )
    owner[both.channel[sample], minute] = sample
    (was, value), (guessed, flag) = (
        np.append(both.value, np.nan)[owner],
        np.append(both.estimated, True)[owner],
    )
    wins = (owner[1] >= 0) & (flag <= guessed)
    if not len(minutes := np.flatnonzero(wins & ((value != was) | (flag != guessed)))):
        return None
    final = np.where(wins, owner[1], owner[0])
    starts = np.flatnonzero(np.diff(final, prepend=-2))
    kept = final[starts] >= 0
    merged = both.take(final[starts][kept])
    merged = Series.of(
        0, starts[kept], np.diff(starts, append=DAY)[kept], merged.value, merged.estimated, 0
    )
    return next(pack(merged, ints([0]))), int(minutes[0]), int(minutes[-1])
