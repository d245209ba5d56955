"""Whether a period's results are complete. Pages and reports share this one rule.

A result is expected only for the days on which a substation is in service. Its feeders are solved
together with it, so a feeder that has a result is as complete as its substation.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from typing import Literal

from django.db.models import Count, Max, Q, QuerySet

from radialweb.networks.models import Span
from radialweb.queries import visible
from radialweb.queries.period import DayRange
from radialweb.queries.visible import Asker
from radialweb.studies.models import STALE, Status

State = Literal["complete", "incomplete", "stale", "pending", "failed", "no data"]


@dataclass(frozen=True)
class Coverage:
    """Counts of a substation's days in a period, or of the fleet's substation-days."""

    expected: int  # in service
    solved: int = 0  # with a result, even a partial or stale one
    partial: int = 0
    failed: int = 0
    stale: int = 0  # waiting to be solved, for the first time or again
    reason: str = ""  # why one of the days is partial or failed

    @property
    def all_solved(self) -> bool:
        """Never true of nothing, even where nothing is expected."""
        return self.solved > 0 and self.solved >= self.expected

    @property
    def complete(self) -> bool:
        return self.all_solved and not (self.partial or self.failed or self.stale)

    @property
    def state(self) -> State:
        """In the pages' words. A report has fewer: see `reports.content`."""
        if self.complete:
            return "complete"
        if self.solved:
            return "stale" if self.stale else "incomplete"
        if self.stale:
            return "pending"
        return "failed" if self.failed else "no data"


class Service:
    """When substations are in service. It knows only the days that its spans were chosen for."""

    def __init__(self, spans: QuerySet[Span]) -> None:
        # The spans of one substation never overlap, so each day in a span counts once.
        self._spans: dict[int, list[tuple[date, date]]] = defaultdict(list)
        self._first_days: list[date] = []
        self._last_days: list[date] = []
        for substation, first, last in spans.values_list("substation", "first_day", "last_day"):
            self._spans[substation].append((first, last))
            self._first_days.append(first)
            self._last_days.append(last)
        self._first_days.sort()
        self._last_days.sort()

    def days_of(self, substation: int, period: DayRange) -> int:
        days = 0
        for first, last in self._spans.get(substation, ()):
            overlap = min(last, period.last) - max(first, period.first)
            days += max(overlap.days + 1, 0)
        return days

    def substations_in(self, period: DayRange) -> set[int]:
        """Those in service on any of its days."""
        return {substation for substation in self._spans if self.days_of(substation, period)}

    def count_on(self, day: date) -> int:
        """How many substations are in service."""
        begun = bisect_right(self._first_days, day)
        ended = bisect_left(self._last_days, day)
        return begun - ended


def spans_in(user: Asker, period: DayRange) -> QuerySet[Span]:
    """Those that cover any of the period's days."""
    return visible.spans(user).filter(first_day__lte=period.last, last_day__gte=period.first)


def days_in_service(user: Asker, substation: int, first: date, last: date) -> int:
    """How many of the days from `first` to `last` should have a result."""
    period = DayRange(first, last)
    service = Service(spans_in(user, period).filter(substation=substation))
    return service.days_of(substation, period)


def of_substation(user: Asker, substation: int, period: DayRange) -> Coverage:
    service = Service(spans_in(user, period).filter(substation=substation))
    return of_substations(user, [substation], period, service)[substation]


def of_substations(
    user: Asker, substations: Collection[int], period: DayRange, service: Service
) -> dict[int, Coverage]:
    """For each of the substations, even one that has no day stored."""
    days = visible.substation_days(user).filter(
        substation__among=substations, day__range=period.range
    )
    rows = days.values("substation").annotate(
        solved=Count("loss_kwh"),
        partial=Count("pk", filter=Q(status=Status.PARTIAL)),
        failed=Count("pk", filter=Q(status=Status.FAILED)),
        waiting=Count("pk", filter=STALE),
        reason=Max("note"),
    )
    expected = {substation: service.days_of(substation, period) for substation in substations}
    coverages = {substation: Coverage(expected[substation]) for substation in substations}
    for row in rows.order_by():
        coverages[row["substation"]] = Coverage(
            expected=expected[row["substation"]],
            solved=row["solved"],
            partial=row["partial"],
            failed=row["failed"],
            stale=row["waiting"],
            reason=row["reason"],
        )
    return coverages
