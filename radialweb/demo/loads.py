"""Lifelike loads: homes and shops, with appliances, weather and solar arrays.

The figures are made up to look plausible, and are fitted to no data. There are three random
streams. A consumer's *habits* depend on the network alone, and its *luck* on the day too. The
*weather* depends on the day alone, so all networks share it. The order of the draws within a
stream decides what the demo, the tests and the benchmarks get.
"""

import zlib
from datetime import date
from typing import NamedTuple

import numpy as np

from radialweb.demo.networks import RESIDENTIAL
from solver.arrays import Bools, Complexes, Floats, Ints
from solver.calendar import DAY, day_number, local_minutes
from solver.interface import HOURS_A_YEAR, Consumer, Network, ProfileRules, clear_sky

INTERVAL = 30  # minutes

# A pair is the range of a uniform draw.

# Habits.
DEFAULT_CLASS = 2  # for a consumer with neither an annual energy nor a class
ROUTINE_SD_HOURS = 0.8  # by which a home is early or late
ANNUAL_LOG_SD = 0.12  # of the true annual energy about the recorded one
KVAR_PER_KW = (0.25, 0.45)
SOLAR_KWP = (2.5, 5)

# Luck. A load is a base that wanders about its mean, and now and then a large appliance. With
# these figures the two add up to about the mean.
DAY_LOG_SD = 0.12
BASE_SHARE = 0.72
BASE_LOG_SD = 0.35
BASE_LOG_MEAN = -0.06  # about −sd² / 2, which gives the factor a mean of one
APPLIANCE_CHANCE_PER_KW = 0.22  # in a step, for each kW of the mean
MOST_APPLIANCE_CHANCE = 0.5
APPLIANCE_KW = (0.5, 2.0)
HEATING_SHARE = 0.8  # of an appliance's power, which draws no reactive power

# Weather.
COLDEST_DAY = 15  # of the year
WINTER_EXCESS = 0.15  # of the load on that day, over the year's mean
WEATHER_SD = 0.04  # of a day's load
DAY_CLEARNESS = (0.3, 1)
STEP_CLEARNESS = (0.8, 1)

_SATURDAY = 5


class _Habits(NamedTuple):
    """Each is (consumer, 1)."""

    lateness_hours: Floats
    annual_kwh: Floats
    kvar_per_kw: Floats
    has_solar: Bools
    solar_kwp: Floats


class _Weather(NamedTuple):
    load_factor: float
    sunshine: Floats  # (step,): kW for each kWp


def seed_of(network: Network) -> int:
    """From its name, and the same in every process."""
    return zlib.crc32(network.name.encode())


def loads_kva(
    network: Network, day: date, steps: Ints, *, size: float, solar_share: float
) -> Complexes:
    """(consumer, step), for the steps of a local day, in minutes since 1970.

    `size` scales all the loads. `solar_share` of the consumers with smart meters have an array.
    """
    timezone = network.substations[0].timezone
    habits = _habits(network, solar_share)
    weather = _weather(day, steps, timezone)
    luck = np.random.default_rng([seed_of(network), day_number(day)])

    hour = (local_minutes(steps, timezone) % DAY + INTERVAL / 2) / 60
    is_weekend = day.weekday() >= _SATURDAY
    is_home = np.array([[consumer.type == RESIDENTIAL] for consumer in network.consumers])
    home_shape = _home_shape(hour, habits.lateness_hours, is_weekend)
    shape = np.where(is_home, home_shape, _shop_shape(hour, is_weekend))

    daily_kw = habits.annual_kwh / HOURS_A_YEAR * weather.load_factor
    usual_kw = daily_kw * shape / shape.mean(axis=1, keepdims=True)
    mean_kw = usual_kw * luck.lognormal(0, DAY_LOG_SD, daily_kw.shape)
    appliance_chance = np.minimum(APPLIANCE_CHANCE_PER_KW * mean_kw, MOST_APPLIANCE_CHANCE)
    appliance_is_on = luck.random(mean_kw.shape) < appliance_chance
    appliance_kw = np.where(appliance_is_on, luck.uniform(*APPLIANCE_KW, mean_kw.shape), 0)
    base_kw = BASE_SHARE * mean_kw * luck.lognormal(BASE_LOG_MEAN, BASE_LOG_SD, mean_kw.shape)

    drawn_kw = size * (base_kw + appliance_kw)
    heating_kw = HEATING_SHARE * (size * appliance_kw)
    drawn_kvar = (drawn_kw - heating_kw) * habits.kvar_per_kw
    solar_kw = np.where(habits.has_solar, size * habits.solar_kwp * weather.sunshine, 0)
    return drawn_kw - solar_kw + 1j * drawn_kvar


def _habits(network: Network, solar_share: float) -> _Habits:
    rng = np.random.default_rng(seed_of(network))
    recorded_kwh = np.array([[_recorded_kwh(consumer)] for consumer in network.consumers])
    is_smart = np.array([[bool(consumer.integration)] for consumer in network.consumers])
    column = (len(network.consumers), 1)
    return _Habits(
        lateness_hours=rng.normal(0, ROUTINE_SD_HOURS, column),
        annual_kwh=recorded_kwh * rng.lognormal(0, ANNUAL_LOG_SD, column),
        kvar_per_kw=rng.uniform(*KVAR_PER_KW, column),
        has_solar=(rng.random(column) < solar_share) & is_smart,
        solar_kwp=rng.uniform(*SOLAR_KWP, column),
    )


def _recorded_kwh(consumer: Consumer) -> float:
    if consumer.annual_kwh:
        return consumer.annual_kwh
    return ProfileRules().typical_kwh(consumer.consumption_class or DEFAULT_CLASS)


def _weather(day: date, steps: Ints, timezone: str) -> _Weather:
    rng = np.random.default_rng(day_number(day))
    year_angle = 2 * np.pi * (day.timetuple().tm_yday - COLDEST_DAY) / 365
    load_factor = 1 + WINTER_EXCESS * np.cos(year_angle) + rng.normal(0, WEATHER_SD)
    day_clearness = rng.uniform(*DAY_CLEARNESS)
    step_clearness = rng.uniform(*STEP_CLEARNESS, len(steps))
    clear = clear_sky(steps + INTERVAL // 2, timezone)
    return _Weather(load_factor, sunshine=clear * day_clearness * step_clearness)


def _home_shape(hour: Floats, lateness_hours: Floats, is_weekend: bool) -> Floats:
    """(consumer, step), in no unit. At weekends people get up later, and more are in at noon."""
    rising_hour = 7.3
    noon_height = 0.3
    if is_weekend:
        rising_hour += 2
        noon_height += 0.35
    always_on = 0.42
    morning = 0.55 * _hump(hour, centre=rising_hour + lateness_hours, width=1.1)
    noon = noon_height * _hump(hour, centre=13, width=2.4)
    evening = 1.35 * _hump(hour, centre=19.2 + lateness_hours, width=2.1)
    return always_on + morning + noon + evening


def _shop_shape(hour: Floats, is_weekend: bool) -> Floats:
    """(step,), in no unit: level through the opening hours."""
    always_on = 0.4
    trade = 0.6 if is_weekend else 1.5
    openness = np.minimum(1.6 * _hump(hour, centre=13, width=3.4), 1)
    return always_on + trade * openness


def _hump(hour: Floats, centre: float | Floats, width: float) -> Floats:
    """A bell curve of height one around the clock. `width` is its standard deviation in hours."""
    hours_from_centre = (hour - centre + 12) % 24 - 12
    return np.exp(-0.5 * (hours_from_centre / width) ** 2)
