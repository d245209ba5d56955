"""What a smart meter's own readings say of the steps that it missed."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, divide
from solver.profiles.library import Curves
from solver.profiles.model import SLOT_MINUTES, SLOTS, Clock
from solver.profiles.slots import TOTAL_WEIGHT, at_steps, slot_sums, smooth

# The constants here are all judgements.

# Days of its own at which a meter's shape and spread count as much as its group's.
OWN_SHAPE_DAYS = 3
# No group shows a generator's spread. Until its own readings do, its standard deviation is this
# share of its expected power.
GENERATOR_SPREAD = 0.5
# Its expected power passes through zero, but its doubt does not. So its spreads are those of at
# least this share of its root-mean-square power.
GENERATOR_LEAST_SIZE = 0.3


class Period(NamedTuple):
    """Some meters' readings over a stretch of time."""

    read_kw: Floats  # (meter, step)
    clock: Clock
    group_curve: Floats  # (step,): the profile of their kind


class Habits(NamedTuple):
    """Each is (meter, step)."""

    p_kw: Floats
    p_variance: Floats  # kW²
    q_variance: Floats  # kvar²


class _Sums(NamedTuple):
    """Each is (meter, slot), and is weighted so that a whole slot on one day counts once."""

    days: Floats
    p_kw: Floats
    p_squared: Floats
    group_curve: Floats  # at the times that were read


def habits_of(periods: list[Period], clock: Clock, curves: Curves, level_spread: float) -> Habits:
    """What to expect at the steps of `clock`, for meters of one kind that each have some readings.

    The mean is the group's curve at the meter's own level, plus the meter's usual departure from
    that in the slot. The departure counts for days / (days + OWN_SHAPE_DAYS). A generator owes
    nothing to the group's curve: its mean is that of its own readings in the slot.

    `level_spread` is how far a whole day may be from the usual one, as a share of it.
    """
    sums = _sum_by_slot(periods)
    exports_by_period = [(period.read_kw < 0).any(axis=1) for period in periods]
    exports = np.any(exports_by_period, axis=0)[:, None]
    all_days = sums.days.sum(axis=1, keepdims=True)
    all_kw = sums.p_kw.sum(axis=1, keepdims=True)

    level_kw = divide(all_kw, sums.group_curve.sum(axis=1, keepdims=True), 0.0)
    level_kw = np.where(exports, 0, level_kw)
    group_days = np.where(exports, 0, OWN_SHAPE_DAYS)
    own_weight = divide(sums.days, sums.days + group_days, 0.0)
    departure_kw = own_weight * divide(sums.p_kw - level_kw * sums.group_curve, sums.days)
    if_never_read_kw = np.where(exports, all_kw / all_days, 0)
    departure_kw = np.where(sums.days > 0, departure_kw, if_never_read_kw)
    mean_kw = level_kw * curves.p + at_steps(departure_kw, clock)

    rms_kw = np.sqrt(sums.p_squared.sum(axis=1, keepdims=True) / all_days)
    least_size_kw = GENERATOR_LEAST_SIZE * rms_kw
    generator_variance = (GENERATOR_SPREAD * np.maximum(np.abs(mean_kw), least_size_kw)) ** 2
    group_variance = curves.variance_scale(level_kw) * curves.p_sd**2
    assumed_variance = np.where(exports, generator_variance, group_variance)
    p_variance = _pooled_variance(sums, clock, assumed_variance) + (level_spread * mean_kw) ** 2

    size_kw = np.where(exports, least_size_kw, level_kw)
    return Habits(
        p_kw=np.where(exports, mean_kw, np.maximum(mean_kw, 0)),
        p_variance=p_variance,
        q_variance=curves.variance_scale(size_kw) * curves.q_sd**2,
    )


def _sum_by_slot(periods: list[Period]) -> _Sums:
    meters = len(periods[0].read_kw)
    total = np.zeros((len(_Sums._fields), meters, SLOTS))
    for period in periods:
        read = ~np.isnan(period.read_kw)
        p_kw = np.nan_to_num(period.read_kw)
        terms = np.array([read, p_kw, p_kw**2, read * period.group_curve])
        every_step = np.arange(len(period.group_curve))
        share_of_slot = min(period.clock.interval / SLOT_MINUTES, 1)
        total += slot_sums(terms, period.clock, every_step) * share_of_slot
    return _Sums(*total)


def _pooled_variance(sums: _Sums, clock: Clock, assumed_variance: Floats) -> Floats:
    """(meter, step) in kW²: the scatter from day to day in nearby slots.

    It is pooled with OWN_SHAPE_DAYS imagined days that scatter by `assumed_variance`.
    """
    squared_misses = np.maximum(sums.p_squared - divide(sums.p_kw**2, sums.days, 0.0), 0)
    degrees_of_freedom = np.maximum(sums.days - 1, 0)
    own_misses = at_steps(smooth(squared_misses), clock)
    own_weight = at_steps(smooth(degrees_of_freedom), clock)
    imagined_weight = TOTAL_WEIGHT * OWN_SHAPE_DAYS
    return (own_misses + imagined_weight * assumed_variance) / (own_weight + imagined_weight)
