"""The output of a solar array under a clear sky."""

import numpy as np

from solver.arrays import Floats, Ints
from solver.calendar import DAY, local_minutes

PERFORMANCE = 0.85  # of the peak rating, after heat, inverter and wiring


def clear_sky(minutes: Ints, timezone: str, latitude: float | None = None) -> Floats:
    """kW for each kW of peak rating, for an array that faces the equator at a tilt of 30°.

    Solar noon is taken as noon in standard time. Without a latitude it is 48° north, or 34° south where
    the time zone has its summer time in January or lies in Australia.
    """
    marks = np.array([18276, 18458]) * DAY  # the middle of January and of July 2020
    january, july = (local_minutes(marks, timezone) - marks).tolist()
    if latitude is None:
        latitude = -34 if january > july or timezone.startswith("Australia/") else 48
    hour_angle = 2 * np.pi * ((minutes + min(january, july)) % DAY / DAY - 0.5)
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (minutes / DAY + 10) / 365.2425)

    def facing(degrees: float) -> Floats:
        angle = np.radians(degrees)
        return np.sin(angle) * np.sin(declination) + np.cos(angle) * np.cos(declination) * np.cos(
            hour_angle
        )

    height = facing(latitude)
    beam = 1.353 * 0.7 ** (
        np.maximum(height, 0.02) ** -0.678
    )  # Meinel's rule for the air's thickness, in kW/m²
    return (
        PERFORMANCE
        * beam
        * (np.maximum(facing(latitude - np.copysign(30, latitude)), 0) + 0.1)
        * (height > 0)
    )
