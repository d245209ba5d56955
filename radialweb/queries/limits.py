"""Whether a voltage or a current is within its limits."""

from typing import NamedTuple

import numpy as np

from radialweb.networks.layouts import source_of
from radialweb.networks.models import Layout
from radialweb.preferences.models import Preferences
from radialweb.studies.models import FULL_LOAD_PERCENT, SubstationDay
from solver.arrays import Floats

WITHIN_LIMITS = "within limits"
OUTSIDE_LIMITS = "outside limits"
NO_SUPPLY = "no supply"
OVERLOADED = "overloaded"
NO_RATING = "no rating"


class VoltageLimits(NamedTuple):
    """From phase to neutral."""

    low_v: float
    high_v: float

    def margin_v(self, voltage_v: Floats) -> Floats:
        """How far each voltage is inside the nearer limit. It is negative outside the limits."""
        return np.minimum(voltage_v - self.low_v, self.high_v - voltage_v)


def voltage_limits(layout: Layout, day: SubstationDay, preferences: Preferences) -> VoltageLimits:
    """Those that the day was judged by, or today's if it records none."""
    nominal_v = source_of(layout).phase_voltage_v
    low_pu = day.low_limit_pu or preferences.low_limit_pu
    high_pu = day.high_limit_pu or preferences.high_limit_pu
    return VoltageLimits(nominal_v * low_pu, nominal_v * high_pu)


def is_outside(margin_v: Floats | float) -> np.ndarray:
    """A voltage that is exactly on a limit is not outside it, and nor is an unknown one."""
    return np.asarray(margin_v) < 0


def voltage_state(least_margin_v: float) -> str:
    """The word for a place, from its least margin. That is NaN where no voltage is known."""
    if np.isnan(least_margin_v):
        return NO_SUPPLY
    if is_outside(least_margin_v):
        return OUTSIDE_LIMITS
    return WITHIN_LIMITS


def loading_state(loading_percent: float | None) -> str:
    """The word for a line, from its peak current as a share of its rating."""
    if loading_percent is None:
        return NO_RATING
    if loading_percent > FULL_LOAD_PERCENT:
        return OVERLOADED
    return WITHIN_LIMITS


def step_farthest_from(nominal_v: float, voltage_v: Floats) -> int:
    """The step at which any of the (pillar, phase, step) voltages is farthest from nominal."""
    departure_v = np.nan_to_num(np.abs(voltage_v - nominal_v))
    return int(departure_v.max(axis=(0, 1)).argmax())
