"""Long series made small for a chart."""

import numpy as np
import pytest

from radialweb.studies.thinning import keep_extremes, most_telling, stretches


@pytest.fixture
def series():
    """Three noisy voltages, with a dip, a gap and a peak."""
    volts = np.random.default_rng(0).normal(230, 1, (3, 10_000))
    volts[0, 4321] = 180
    volts[1, 777] = np.nan
    volts[2, 9999] = 260
    return volts


def test_thinning_keeps_extremes_and_gaps(series):
    kept = keep_extremes(series, 300)
    assert len(kept) < 400
    assert {4321, 9999, 777} <= set(kept.tolist())


def test_a_stretch_shows_its_value_outside_the_limits(series):
    worst = most_telling(series, stretches(10_000, 96), (207, 253))
    assert (worst.min(), worst.max()) == (180, 260)
