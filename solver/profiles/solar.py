"""The output of a solar array under a clear sky."""

from datetime import date

import numpy as np

from solver.arrays import Floats, Ints, ints
from solver.calendar import DAY, day_number, local_minutes

# A typical array. These are judgements.
PERFORMANCE = 0.85  # of the peak rating, after heat, inverter and wiring
TILT_DEGREES = 30
DIFFUSE_SHARE = 0.1  # light from the rest of the sky, against the direct beam
# For a network without coordinates: about those of Munich and of Sydney.
NORTHERN_LATITUDE = 48
SOUTHERN_LATITUDE = -34

AXIAL_TILT_DEGREES = 23.44
DAYS_A_YEAR = 365.2425
SOLSTICE_TO_NEW_YEAR_DAYS = 10

# Meinel's rule for the direct beam: SOLAR_CONSTANT · TRANSMITTANCE ^ (air mass ^ EXPONENT).
SOLAR_CONSTANT_KW_PER_M2 = 1.353
TRANSMITTANCE = 0.7
AIR_MASS_EXPONENT = 0.678
# The air mass is one over the sine of the sun's height. This keeps it finite at the horizon.
LEAST_HEIGHT_SINE = 0.02

# Days on which a zone with summer time is sure to be in it, south and north of the equator.
_JANUARY = date(2020, 1, 15)
_JULY = date(2020, 7, 15)


def clear_sky(minutes: Ints, timezone: str, latitude: float | None = None) -> Floats:
    """kW for each kW of peak rating at `minutes` since 1970 UTC, facing the equator.

    Solar noon is taken as noon in standard time. Without a latitude, the array is in the south if
    its time zone has summer time in January or lies in Australia, and otherwise in the north.
    """
    marks = ints([day_number(_JANUARY), day_number(_JULY)]) * DAY
    january_offset, july_offset = (local_minutes(marks, timezone) - marks).tolist()
    if latitude is None:
        southern = january_offset > july_offset or timezone.startswith("Australia/")
        latitude = SOUTHERN_LATITUDE if southern else NORTHERN_LATITUDE

    standard_minutes = minutes + min(january_offset, july_offset)
    hour_angle = 2 * np.pi * (standard_minutes % DAY / DAY - 0.5)
    days_since_solstice = minutes / DAY + SOLSTICE_TO_NEW_YEAR_DAYS
    year_angle = 2 * np.pi * days_since_solstice / DAYS_A_YEAR
    declination = np.radians(-AXIAL_TILT_DEGREES) * np.cos(year_angle)

    height_sine = _height_sine(latitude, declination, hour_angle)
    path_through_air = np.maximum(height_sine, LEAST_HEIGHT_SINE) ** -AIR_MASS_EXPONENT
    beam_kw_per_m2 = SOLAR_CONSTANT_KW_PER_M2 * TRANSMITTANCE**path_through_air

    # A tilted array lies parallel to the ground that many degrees nearer the equator.
    level_latitude = latitude - np.copysign(TILT_DEGREES, latitude)
    direct_share = np.maximum(_height_sine(level_latitude, declination, hour_angle), 0)
    output = PERFORMANCE * beam_kw_per_m2 * (direct_share + DIFFUSE_SHARE)  # rated at 1 kW/m²
    return np.where(height_sine > 0, output, 0.0)


def _height_sine(latitude: float, declination: Floats, hour_angle: Floats) -> Floats:
    """Of the sun above level ground. The latitude is in degrees, and the others in radians."""
    angle = np.radians(latitude)
    by_season = np.sin(angle) * np.sin(declination)
    by_hour = np.cos(angle) * np.cos(declination) * np.cos(hour_angle)
    return by_season + by_hour
