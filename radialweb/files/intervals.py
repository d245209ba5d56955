"""Bringing a meter's quantities onto the same intervals, so that they can share a table's rows."""

import numpy as np

from radialweb.files.meters.data import POWERS, Series, concatenate
from solver.arrays import Floats, Ints, ints
from solver.calendar import DAY
from solver.interface import Samples, resample, usual_interval

# A channel and a length in minutes make one number: channel * _LENGTHS + minutes.
_LENGTHS = 2 * DAY  # longer than any reading


def on_common_intervals(series_of: dict[str, Series]) -> dict[str, Series]:
    """Where a channel's quantities have different intervals, all take that of its power.

    Both dictionaries are by quantity. Resampled channels come last, out of order.
    """
    mixed = _mixed_channels(series_of)
    parts = {
        quantity: [series.take(~np.isin(series.channel, mixed))]
        for quantity, series in series_of.items()
    }
    for channel in mixed:
        of_channel = {}
        for quantity, series in series_of.items():
            in_channel = series.channel == channel
            if in_channel.any():
                of_channel[quantity] = series.take(in_channel)
        steps, interval = _common_steps(of_channel)
        for quantity, series in of_channel.items():
            parts[quantity].append(_resampled(series, channel, steps, interval))
    return {quantity: concatenate(pieces) for quantity, pieces in parts.items()}


def _mixed_channels(series_of: dict[str, Series]) -> list[int]:
    """Those in which one quantity has readings of a length that another lacks."""
    lengths_by_quantity = [
        np.unique(ints(series.channel) * _LENGTHS + series.minutes) for series in series_of.values()
    ]
    all_lengths = np.unique(np.concatenate([ints([]), *lengths_by_quantity]))
    mixed: set[int] = set()
    for lengths in lengths_by_quantity:
        lacking = np.setdiff1d(all_lengths, lengths)
        mixed.update(np.intersect1d(lacking // _LENGTHS, lengths // _LENGTHS).tolist())
    return sorted(mixed)


def _common_steps(of_channel: dict[str, Series]) -> tuple[Ints, int]:
    """The starts of steps that cover one channel's readings, and their length, in minutes.

    They are in step with its coarsest power, or without any power with its first quantity.
    """
    powers = [of_channel[quantity] for quantity in POWERS if quantity in of_channel]
    if powers:
        leading = max(powers, key=lambda series: usual_interval(series.minutes))
    else:
        leading = next(iter(of_channel.values()))
    interval = usual_interval(leading.minutes)
    usual_start = int(leading.start[leading.minutes == interval][0])

    readings = concatenate(list(of_channel.values()))
    earliest = int(readings.start.min())
    first = earliest - (earliest - usual_start) % interval
    end = (readings.start + readings.minutes).max()
    return np.arange(first, end, interval), interval


def _resampled(series: Series, channel: int, steps: Ints, interval: int) -> Series:
    """A step is an estimate if any of the readings in it is."""

    def means(values: Floats) -> Floats:
        one_row = np.zeros(len(values), np.int64)
        samples = Samples(one_row, ints(series.start), ints(series.minutes), values)
        return resample(samples, 1, steps, interval)[0]

    value = means(series.value)
    estimated = means(series.estimated.astype(float)) > 0
    resampled = Series.of(channel, steps, interval, value, estimated, row=0)
    return resampled.take(~np.isnan(value))
