"""The days that a page shows. They live in its address."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple
from urllib.parse import urlencode

from django.core.exceptions import BadRequest
from django.http import HttpRequest

from radialweb.files.limits import YEARS
from radialweb.queries.period import DayRange
from radialweb.studies.runs import MOST_DAYS

STEP_DAYS = 31  # the most that a page shows step by step: the longest month
SHORTCUT_DAYS = {"Latest day": 1, "7 days": 7, "30 days": 30}
MOST_QUOTED = 40  # characters of a bad date that its refusal repeats


def day_in(request: HttpRequest, name: str) -> date | None:
    """The date in one of the address's parameters. Raises `BadRequest` if it is not a date."""
    text = request.GET.get(name)
    if not text:
        return None
    refusal = f"'{text[:MOST_QUOTED]}' is not a date such as 2026-01-31."
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise BadRequest(refusal) from None
    first_year, last_year = YEARS
    if not first_year <= day.year <= last_year:
        raise BadRequest(refusal)
    return day


class Shortcut(NamedTuple):
    label: str
    period: "Period"
    chosen: bool


@dataclass(frozen=True)
class Period(DayRange):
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
        """From the address's `from` and `to`, cut to its last `most` days.

        Without `from` it is `days` long. Without either, it ends on `latest`, or else yesterday.
        """
        first = day_in(request, "from")
        last = day_in(request, "to") or first or latest or today - timedelta(1)
        if first is None:
            first = last - timedelta(days - 1)
        first, last = sorted((first, last))
        earliest = last - timedelta(most - 1)
        return cls(max(first, earliest), last, latest=latest, cut=first < earliest)

    @property
    def query(self) -> dict[str, str]:
        """The parameters that name it in an address."""
        return {"from": str(self.first), "to": str(self.last)}

    @property
    def query_string(self) -> str:
        return urlencode(self.query)

    @property
    def shortcuts(self) -> list[Shortcut]:
        """The usual periods, each ending on the latest day."""
        end = self.latest or self.last
        shortcuts = []
        for label, days in SHORTCUT_DAYS.items():
            period = Period(end, end).at_least(days)
            shortcuts.append(Shortcut(label, period, chosen=period.range == self.range))
        return shortcuts
