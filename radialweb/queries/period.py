"""A stretch of whole days, and the newest day that there is to show."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

from radialweb.queries import visible
from radialweb.queries.visible import Asker
from radialweb.studies import totals, wording


@dataclass(frozen=True)
class DayRange:
    """The local days from `first` to `last`, both included."""

    first: date
    last: date

    def __str__(self) -> str:
        return wording.period(self.first, self.last)

    @property
    def length(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def days(self) -> list[date]:
        return [self.first + timedelta(n) for n in range(self.length)]

    @property
    def range(self) -> tuple[date, date]:
        """As a `day__range` filter takes it."""
        return self.first, self.last

    @property
    def before(self) -> Self:
        """As many days, ending on the eve of these."""
        return type(self)(self.first - timedelta(self.length), self.first - timedelta(1))

    @property
    def after(self) -> Self:
        """As many days, starting on the morrow of these."""
        return type(self)(self.last + timedelta(1), self.last + timedelta(self.length))

    def at_least(self, days: int) -> Self:
        """Lengthened into the past, if it has fewer days."""
        first = min(self.first, self.last - timedelta(days - 1))
        return type(self)(first, self.last)


def latest_day(user: Asker, today: date) -> date | None:
    """The day that the fleet's pages open on. None before any day is stored."""
    return totals.latest_day(visible.substation_days(user), today)
