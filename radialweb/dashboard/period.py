"""The days that a page shows. They live in its address."""

from dataclasses import dataclass
from datetime import date, timedelta

from django.core.exceptions import BadRequest
from django.http import HttpRequest

from radialweb.files.limits import YEARS
from radialweb.studies import wording
from radialweb.studies.runs import MOST_DAYS

STEP_DAYS = 31  # the most that a page shows step by step


def day_in(request: HttpRequest, name: str) -> date | None:
    if not (given := request.GET.get(name)):
        return None
    try:
        day = date.fromisoformat(given)
    except ValueError:
        day = date.min
    if not YEARS[0] <= day.year <= YEARS[1]:
        raise BadRequest(f"'{given[:40]}' is not a date such as 2026-01-31.")
    return day


@dataclass(frozen=True)
class Period:
    first: date
    last: date
    latest: date | None = None  # the newest day with a result
    cut: bool = False  # more was asked for than the page can show

    @classmethod
    def of(
        cls,
        request: HttpRequest,
        latest: date | None,
        today: date,
        *,
        days: int = 1,
        most: int = MOST_DAYS,
    ) -> "Period":
        first, last = day_in(request, "from"), day_in(request, "to")
        last = last or first or latest or today - timedelta(1)
        first, last = sorted((first or last - timedelta(days - 1), last))
        return cls(
            max(first, last - timedelta(most - 1)), last, latest, (last - first).days >= most
        )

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
        return self.first, self.last

    @property
    def query(self) -> dict[str, str]:
        return {"from": str(self.first), "to": str(self.last)}

    @property
    def before(self) -> "Period":
        return Period(self.first - timedelta(self.length), self.first - timedelta(1))

    @property
    def after(self) -> "Period":
        return Period(self.last + timedelta(1), self.last + timedelta(self.length))

    def at_least(self, days: int) -> "Period":
        return Period(min(self.first, self.last - timedelta(days - 1)), self.last)

    @property
    def shortcuts(self) -> list[tuple[str, "Period", bool]]:
        end = self.latest or self.last
        choices = (("Latest day", 1), ("7 days", 7), ("30 days", 30))
        return [
            (label, span := Period(end, end).at_least(days), span.range == self.range)
            for label, days in choices
        ]
