"""The whole fleet's figures for a period. They are worked out once for each state of the results."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache
from typing import Any

from django.db.models import Count, Max, Q, QuerySet

from radialweb.dashboard.period import Period
from radialweb.networks.models import Feeder, Layout, Span, Substation
from radialweb.studies import summaries, totals, wording
from radialweb.studies.models import STALE, FeederDay, SubstationDay
from radialweb.studies.totals import Row

TREND_DAYS = 30


def fleet_of(period: Period) -> "Fleet":
    results = (
        SubstationDay.objects.aggregate(at=Max("changed_at"))["at"],
        SubstationDay.objects.filter(STALE).count(),
    )
    networks = Span.objects.aggregate(Count("pk"), Max("pk")).values()
    return _cached(Period(*period.range), *results, *networks, time.time() // 3600)


@lru_cache(8)
def _cached(period: Period, *_state: Any) -> "Fleet":
    return Fleet(period)


def state_of(figures: Row | None, trouble: Row | None, days: int) -> str:
    trouble = trouble or {}
    if trouble.get("stale"):
        return "stale" if figures else "pending"
    if not figures:
        return "failed" if trouble.get("failed") else "no data"
    return "incomplete" if figures["days"] < days or trouble.get("partial") else "complete"


@dataclass
class Fleet:
    period: Period

    @cached_property
    def by_day(self) -> dict[date, Row]:
        first = min(self.period.before.first, self.period.at_least(TREND_DAYS).first)
        return summaries.by_day(first, self.period.last)

    def total(self, period: Period) -> Row | None:
        return totals.combine(
            (self.by_day[day] for day in period.days if day in self.by_day), over_days=True
        )

    @property
    def spans(self) -> QuerySet[Span]:
        return Span.objects.filter(first_day__lte=self.period.last, last_day__gte=self.period.first)

    @cached_property
    def size(self) -> int:
        """The number of substations in effect."""
        return self.spans.values("substation").distinct().count()

    @cached_property
    def stale(self) -> int:
        within = Q(
            day__range=self.period.range
        )  # not in the WHERE, or SQLite passes over the index of stale days
        return int(SubstationDay.objects.filter(STALE).aggregate(n=Count("pk", filter=within))["n"])

    @cached_property
    def feeders(self) -> "Ranking":
        current = Layout.feeders.through.objects.filter(layout__in=self.spans.values("layout"))
        figures = summaries.by_feeder(*self.period.range)
        return Ranking(self._feeder_rows, set(current.values_list("feeder", flat=True)), figures)

    @cached_property
    def substations(self) -> "Ranking":
        figures = totals.by(
            SubstationDay.objects.filter(day__range=self.period.range), "substation"
        )

        def rows(keys: list[int]) -> dict[int, Row]:
            owners = Substation.objects.filter(pk__among=keys).values_list(
                "pk", "name", "pk", "name", "network__name"
            )
            return self._described(figures, list(owners))

        return Ranking(rows, set(self.spans.values_list("substation", flat=True)), figures)

    def _feeder_rows(self, keys: list[int]) -> dict[int, Row]:
        figures = totals.by(
            FeederDay.objects.filter(feeder__among=keys, day__range=self.period.range), "feeder"
        )
        names = ("pk", "name", "substation", "substation__name", "substation__network__name")
        return self._described(
            figures, list(Feeder.objects.filter(pk__among=keys).values_list(*names))
        )

    def _described(self, figures: dict[int, Row], owners: list[tuple[Any, ...]]) -> dict[int, Row]:
        days = SubstationDay.objects.filter(day__range=self.period.range)
        troubles, rows = (
            totals.troubles(days.filter(substation__among={owner[2] for owner in owners})),
            {},
        )
        for owner in owners:
            about = dict(
                zip(("id", "name", "substation_id", "substation", "network"), owner, strict=True)
            )
            own, trouble = figures.get(about["id"]), troubles.get(about["substation_id"], {})
            why = (
                wording.reason(own) if own else trouble.get("reason") or "No result in this period"
            )
            rows[about["id"]] = (
                (own or {})
                | about
                | {"state": state_of(own, trouble, self.period.length), "reason": why}
            )
        return rows


class Ranking(Sequence[Row]):
    """Worst first, and last those with no result. A row is only worked out when it is asked for."""

    def __init__(
        self,
        describe: Callable[[list[int]], dict[int, Row]],
        keys: set[int],
        figures: dict[int, Row],
    ) -> None:
        self._describe, self._rows = describe, dict[int, Row]()
        self._order = sorted(
            sorted(keys), key=lambda key: wording.badness(figures.get(key)), reverse=True
        )
        self.solved = len(keys & figures.keys())

    def __len__(self) -> int:
        return len(self._order)

    def __iter__(self) -> Iterator[Row]:
        return iter(self[:])

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, slice):
            return self[index : index + 1 or None][0]
        places = {self._order[k]: k + 1 for k in range(len(self))[index]}
        if missing := [key for key in places if key not in self._rows]:
            self._rows |= self._describe(missing)
        rows = [
            (self._rows[key], place) for key, place in places.items() if key in self._rows
        ]  # or just deleted
        return [row | {"rank": place if "loss_kwh" in row else None} for row, place in rows]
