"""One substation's or feeder's totals over a period."""

from dataclasses import dataclass
from datetime import date

from radialweb.queries import visible
from radialweb.queries.period import DayRange
from radialweb.queries.visible import Asker
from radialweb.studies import totals
from radialweb.studies.totals import Days, FullTotals, Level, Losses, OwnTotals


@dataclass(frozen=True)
class PeriodTotals:
    total: FullTotals
    before: OwnTotals | None  # of as many days, just before the period
    by_day: dict[date, Losses] | None  # None for a period of one day


def of_substation(user: Asker, substation: int, period: DayRange) -> PeriodTotals | None:
    """None if the period has no result."""
    days = visible.substation_days(user).filter(substation=substation)
    return _period_totals(days, "substation", substation, period)


def of_feeder(user: Asker, feeder: int, period: DayRange) -> PeriodTotals | None:
    """None if the period has no result."""
    days = visible.feeder_days(user).filter(feeder=feeder)
    return _period_totals(days, "feeder", feeder, period)


def _period_totals(all_days: Days, level: Level, key: int, period: DayRange) -> PeriodTotals | None:
    days = all_days.filter(day__range=period.range)
    total = totals.in_full_by(days, level).get(key)
    if total is None:
        return None
    before = totals.by(all_days.filter(day__range=period.before.range), level).get(key)
    by_day = totals.losses_by_day(days) if period.length > 1 else None
    return PeriodTotals(total, before, by_day)
