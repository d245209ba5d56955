"""Readings of mixed intervals, brought onto one set of steps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints, divide, ints
from solver.calendar import DAY, local_minutes

LEAST_COVER = 0.5  # of a step; with less, the step counts as missing


class Samples(NamedTuple):
    """Mean values over intervals that do not overlap within a row. Times are minutes since 1970 UTC."""

    row: Ints
    start: Ints
    minutes: Ints
    value: Floats


def usual_interval(minutes: Ints) -> int:
    """The interval that covers the most time. The finer one wins a tie."""
    return int(np.argmax(np.bincount(minutes, weights=minutes))) if len(minutes) else 60


def choose_steps(start: Ints, minutes: Ints, interval: int, timezone: str) -> Ints:
    """Steps from the first reading to the last, less the local days on which there is no reading at all."""
    if not len(start):
        return ints([])
    usual = start[minutes == interval]
    shift = int(np.argmax(np.bincount(usual % interval))) if len(usual) else 0
    first, last = (start - shift) // interval, (start + minutes - 1 - shift) // interval
    steps = np.arange(first.min(), last.max() + 1)
    change = np.bincount(first - steps[0], minlength=len(steps) + 1)
    change -= np.bincount(last + 1 - steps[0], minlength=len(steps) + 1)
    read = np.cumsum(change)[:-1] > 0
    steps = steps * interval + shift
    days = local_minutes(steps, timezone) // DAY
    return steps[np.isin(days, days[read])]


def resample(samples: Samples, rows: int, steps: Ints, interval: int) -> Floats:
    """(row, step) means, weighted by time so that energy is conserved."""
    row, start, minutes, value = (column[~np.isnan(samples.value)] for column in samples)
    first = np.searchsorted(steps + interval, start, side="right")
    count = np.maximum(np.searchsorted(steps, start + minutes) - first, 0)
    sample = np.repeat(np.arange(len(start)), count)
    step = first[sample] + np.arange(len(sample)) - np.repeat(np.cumsum(count) - count, count)
    begin = np.maximum(start[sample], steps[step])
    cover = (np.minimum((start + minutes)[sample], steps[step] + interval) - begin) / interval
    cell, size = row[sample] * len(steps) + step, rows * len(steps)
    covered = np.bincount(cell, cover, size)
    mean = divide(np.bincount(cell, cover * value[sample], size).astype(float), covered)
    return np.where(covered >= LEAST_COVER - 1e-9, mean, np.nan).reshape(rows, len(steps))


def join(parts: Sequence[Samples]) -> Samples:
    nothing = Samples(ints([]), ints([]), ints([]), np.empty(0))
    return Samples(*(np.concatenate(column) for column in zip(nothing, *parts, strict=True)))
