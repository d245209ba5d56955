"""Making a long series small enough to send, without losing a peak or a dip."""

import numpy as np

from solver.arrays import Floats, Ints, mean_known


def keep_extremes(series: Floats, most: int) -> Ints:
    """Steps to keep of (series, step): in each stretch, every series' lowest and highest, and the start of a gap."""
    count, steps = series.shape
    if steps <= most:
        return np.arange(steps)
    width = -(-steps // max(most // (2 * count), 1))
    blocks = np.pad(series, ((0, 0), (0, -steps % width)), "edge").reshape(count, -1, width)
    gaps = np.isnan(blocks)
    picks = [
        np.where(gaps, np.inf, blocks).argmin(axis=2),
        np.where(gaps, -np.inf, blocks).argmax(axis=2),
        gaps.argmax(axis=2),
    ]
    return np.unique(np.minimum(np.array(picks) + width * np.arange(blocks.shape[1]), steps - 1))


def stretches(steps: int, most: int) -> Ints:
    """The first step of each of at most `most` equal stretches."""
    return np.arange(0, steps, -(-steps // max(most, 1)))


def most_telling(values: Floats, first: Ints, limits: tuple[float, float]) -> Floats:
    """For each stretch of the last axis: the value farthest outside the limits, or else farthest from the usual."""
    low, high = np.fmin.reduceat(values, first, axis=-1), np.fmax.reduceat(values, first, axis=-1)
    usual, below, above = mean_known(values, axis=-1)[..., None], limits[0] - low, high - limits[1]
    return np.where(
        np.where((below > 0) | (above > 0), above > below, high - usual > usual - low), high, low
    )
