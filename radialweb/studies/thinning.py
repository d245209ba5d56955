"""Making a long series small enough to send, without losing a peak or a dip."""

import math

import numpy as np

from solver.arrays import Floats, Ints, mean_known


def keep_extremes(series: Floats, most: int) -> Ints:
    """The steps to keep of `series`, (series, step), in order. There are about `most` of them.

    The steps are cut into equal stretches. Each keeps every series' lowest and highest value, and
    the start of its first gap; or the stretch's own first step, for a series without a gap there.
    """
    series_count, steps = series.shape
    if steps <= most:
        return np.arange(steps)

    stretch_count = max(most // (2 * series_count), 1)
    width = math.ceil(steps / stretch_count)
    padding = -steps % width
    padded = np.pad(series, ((0, 0), (0, padding)), "edge")
    blocks = padded.reshape(series_count, -1, width)  # (series, stretch, step in the stretch)

    missing = np.isnan(blocks)
    lowest = np.where(missing, np.inf, blocks).argmin(axis=2)
    highest = np.where(missing, -np.inf, blocks).argmax(axis=2)
    first_missing = missing.argmax(axis=2)

    starts = width * np.arange(blocks.shape[1])
    kept = starts + np.array([lowest, highest, first_missing])
    return np.unique(np.minimum(kept, steps - 1))


def stretches(steps: int, most: int) -> Ints:
    """The first step of each of at most `most` equal stretches."""
    width = math.ceil(steps / max(most, 1))
    return np.arange(0, steps, width)


def most_telling(values: Floats, first: Ints, limits: tuple[float, float]) -> Floats:
    """One value for each stretch: the farthest outside the limits, or else from the series' mean.

    `values` is (..., step), and `limits` are in its unit. `first` holds each stretch's first step.
    Returns (..., stretch).
    """
    low_limit, high_limit = limits
    lowest = np.fmin.reduceat(values, first, axis=-1)
    highest = np.fmax.reduceat(values, first, axis=-1)
    usual = mean_known(values, axis=-1)[..., None]

    shortfall = low_limit - lowest
    excess = highest - high_limit
    is_outside = (shortfall > 0) | (excess > 0)
    highest_is_farther_outside = excess > shortfall
    highest_is_more_unusual = highest - usual > usual - lowest
    take_highest = np.where(is_outside, highest_is_farther_outside, highest_is_more_unusual)
    return np.where(take_highest, highest, lowest)
