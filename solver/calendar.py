"""Local time for arrays of UTC timestamps."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from solver.arrays import Ints, Times, ints

DAY = 1440  # minutes


def to_minutes(timestamps: Times | np.datetime64) -> Ints:
    """Minutes since 1970, which is how the solver and the stores count time."""
    return np.asarray(timestamps).astype("datetime64[m]").astype(np.int64)


def to_timestamps(minutes: Ints) -> Times:
    return ints(minutes).astype("datetime64[m]").astype("datetime64[s]")


def to_datetime(minute: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(minutes=int(minute))


def minute_of(moment: datetime) -> int:
    return int(moment.timestamp() // 60)


def local_minutes(minutes: Ints, timezone: str) -> Ints:
    """What the local clock shows, counted like `to_minutes`."""
    zone = ZoneInfo(timezone)

    def offset(minute: int) -> int:
        return (to_datetime(minute).astimezone(zone).utcoffset() or timedelta()) // timedelta(
            minutes=1
        )

    days, which = np.unique(minutes // DAY, return_inverse=True)
    at_start, at_end = (ints([offset(day * DAY + part) for day in days]) for part in (0, DAY))
    offsets = at_start[which]
    changing = np.flatnonzero((at_start != at_end)[which])
    moments, back = np.unique(minutes[changing], return_inverse=True)
    offsets[changing] = ints([offset(minute) for minute in moments])[back]
    return minutes + offsets


def day_bounds(day: date, timezone: str) -> tuple[int, int]:
    """The first minute of a local day and of the next. They are 23, 24 or 25 hours apart."""
    start, end = (datetime.combine(day + timedelta(n), time(), ZoneInfo(timezone)) for n in (0, 1))
    return minute_of(start), minute_of(end)


def date_of(day_number: int) -> date:
    return date(1970, 1, 1) + timedelta(int(day_number))


def day_number(day: date) -> int:
    return (day - date(1970, 1, 1)).days
