"""A characteristic load profile, and the calendar and classes that profiles are grouped by."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints
from solver.calendar import DAY, local_minutes

SEASONS = ("winter", "spring", "summer", "autumn")
DAY_TYPES = ("workday", "weekend")
CONSUMER_TYPES = {1: "residential", 2: "non-residential", 3: "commercial", 4: "industrial"}
HOURS_A_YEAR = 8766
SLOTS = 48  # of a learned profile's day
CELLS = len(SEASONS) * len(DAY_TYPES)


class Group(NamedTuple):
    """Whom and when a profile is for. None or blank means any."""

    type: int | None = None
    consumption_class: int | None = None
    season: str = ""
    day_type: str = ""


@dataclass(frozen=True, eq=False)
class Profile:
    """Curves over the local day in equal parts, as multiples of a consumer's mean power.

    The operator's own profiles have `p` alone, and no meters behind them.
    """

    group: Group
    p: Floats
    p_sd: Floats | None = None  # the spread of single readings about `p`
    q_ratio: Floats | None = None  # reactive over active power
    q_sd: Floats | None = None  # the spread of reactive power about `q_ratio` times active power
    meters: int = 0
    mean_kw: float = np.nan  # of those meters
    mean_kw_sd: float = np.nan

    @property
    def learned(self) -> bool:
        return self.meters > 0


@dataclass(frozen=True)
class ProfileRules:
    class_limits_kwh: tuple[float, ...] = (
        400,
        1250,
        2500,
        3500,
    )  # a year, as in Grigoraş and Neagu
    season_of_month: tuple[int, ...] = (0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3, 0)  # positions in SEASONS

    def class_of(self, annual_kwh: float) -> int:
        return bisect_left(self.class_limits_kwh, annual_kwh) + 1

    def typical_kwh(self, consumption_class: int) -> float:
        """The middle of a class; the open top class is taken to end at half as much again."""
        edges = (0, *self.class_limits_kwh, 1.5 * self.class_limits_kwh[-1])
        top = min(consumption_class, len(edges) - 1)
        return (edges[top - 1] + edges[top]) / 2


class Clock(NamedTuple):
    """Where each step falls in local time."""

    cell: Ints  # 2 * season + day type
    minute: Ints  # of the day
    interval: int

    @classmethod
    def of(cls, minutes: Ints, interval: int, timezone: str, rules: ProfileRules) -> "Clock":
        day, minute = np.divmod(local_minutes(minutes, timezone), DAY)
        month = day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
        weekend = (day + 3) % 7 >= 5  # 1970 began on a Thursday
        return cls(2 * np.array(rules.season_of_month)[month] + weekend, minute, interval)

    def sample(self, curve: Floats, steps: Ints) -> Floats:
        """The mean of a daily curve over each of `steps`."""
        area = np.concatenate([[0], np.cumsum(np.tile(curve, 2))]) * DAY / len(curve)
        edges, start = np.linspace(0, 2 * DAY, len(area)), self.minute[steps]
        return (
            np.interp(start + self.interval, edges, area) - np.interp(start, edges, area)
        ) / self.interval


def cell_names(cell: int) -> tuple[str, str]:
    return SEASONS[cell // 2], DAY_TYPES[cell % 2]


def widening(group: Group) -> list[Group]:
    """The group, then ever wider ones."""
    kind, size, season, day_type = group
    whom = [(kind, size), (kind, None), (None, None)]
    when = [(season, day_type), ("", day_type), (season, ""), ("", "")]
    return list(dict.fromkeys(Group(*who, *time) for who in whom for time in when))
