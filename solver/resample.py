"""Readings of mixed intervals, brought onto one set of steps.

Times are minutes since 1970 UTC, and intervals are minutes.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints, divide, ints
from solver.calendar import DAY, local_minutes

# The share of a step that readings must cover, or it counts as missing. A judgement.
LEAST_COVER = 0.5
_COVER_ROUNDING = 1e-9  # so that several small shares which add up to a half are enough
_INTERVAL_WITHOUT_READINGS = 60


class Samples(NamedTuple):
    """Mean values over intervals that do not overlap within a row. Each field is (sample,)."""

    row: Ints
    start: Ints
    minutes: Ints
    value: Floats


def usual_interval(minutes: Ints) -> int:
    """The interval that covers the most time. The finer one wins a tie."""
    if not len(minutes):
        return _INTERVAL_WITHOUT_READINGS
    time_by_interval = np.bincount(minutes, weights=minutes)
    return int(np.argmax(time_by_interval))


def choose_steps(start: Ints, minutes: Ints, interval: int, timezone: str) -> Ints:
    """The starts of steps from the first reading to the last, less local days with no reading."""
    if not len(start):
        return ints([])
    shift = _usual_shift(start[minutes == interval], interval)

    # Step number n starts at n * interval + shift. Each reading touches a range of numbers.
    first = (start - shift) // interval
    last = (start + minutes - 1 - shift) // interval
    numbers = np.arange(first.min(), last.max() + 1)
    beginning = np.bincount(first - numbers[0], minlength=len(numbers) + 1)
    ended = np.bincount(last + 1 - numbers[0], minlength=len(numbers) + 1)
    has_reading = np.cumsum(beginning - ended)[:-1] > 0

    steps = numbers * interval + shift
    days = local_minutes(steps, timezone) // DAY
    return steps[np.isin(days, days[has_reading])]


def _usual_shift(start: Ints, interval: int) -> int:
    """How long after a whole multiple of the interval most readings start."""
    if not len(start):
        return 0
    return int(np.argmax(np.bincount(start % interval)))


def resample(samples: Samples, rows: int, steps: Ints, interval: int) -> Floats:
    """(row, step) means, weighted by time so that energy is conserved.

    `steps` are the steps' starts, in order. A step with less than `LEAST_COVER` is NaN.
    """
    known = ~np.isnan(samples.value)
    row = samples.row[known]
    value = samples.value[known]
    start = samples.start[known]
    end = start + samples.minutes[known]

    sample, step = _overlapping_pairs(start, end, steps, interval)
    overlap_start = np.maximum(start[sample], steps[step])
    overlap_end = np.minimum(end[sample], steps[step] + interval)
    cover = (overlap_end - overlap_start) / interval

    cell = row[sample] * len(steps) + step
    cells = rows * len(steps)
    covered = np.bincount(cell, weights=cover, minlength=cells)
    weighted = np.bincount(cell, weights=cover * value[sample], minlength=cells).astype(float)
    is_covered = covered >= LEAST_COVER - _COVER_ROUNDING
    mean = np.where(is_covered, divide(weighted, covered), np.nan)
    return mean.reshape(rows, len(steps))


def _overlapping_pairs(start: Ints, end: Ints, steps: Ints, interval: int) -> tuple[Ints, Ints]:
    """The sample and the step of every pair of the two that share some time."""
    first_step = np.searchsorted(steps + interval, start, side="right")
    stop_step = np.searchsorted(steps, end)
    pairs_of_sample = np.maximum(stop_step - first_step, 0)
    first_pair = np.cumsum(pairs_of_sample) - pairs_of_sample

    sample = np.repeat(np.arange(len(start)), pairs_of_sample)
    steps_into_sample = np.arange(len(sample)) - first_pair[sample]
    return sample, first_step[sample] + steps_into_sample
