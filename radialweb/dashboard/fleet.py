"""The whole fleet's figures for a period. They are worked out once for each state of the results."""

import time
from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache
from typing import Any

from django.db.models import Count, Max

from radialweb.dashboard.period import Period
from radialweb.networks.models import Feeder, Span
from radialweb.studies import totals, wording
from radialweb.studies.models import STALE, FeederDay, SubstationDay
from radialweb.studies.totals import Row

TREND_DAYS = 30


def fleet_of(period: Period) -> "Fleet":
    results = (SubstationDay.objects.aggregate(at=Max("changed_at"))["at"], SubstationDay.objects.filter(STALE).count())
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
        return totals.fleet_by_day(SubstationDay.objects.filter(day__range=(first, self.period.last)))

    def total(self, period: Period) -> Row | None:
        return totals.combine((self.by_day[day] for day in period.days if day in self.by_day), over_days=True)

    @cached_property
    def names(self) -> dict[int, tuple[str, str]]:
        """Of the substations in effect, and of their networks."""
        spans = Span.objects.filter(first_day__lte=self.period.last, last_day__gte=self.period.first)
        return {
            row[0]: row[1:] for row in spans.values_list("substation", "substation__name", "substation__network__name")
        }

    @cached_property
    def troubles(self) -> dict[int, Row]:
        return totals.troubles(SubstationDay.objects.filter(day__range=self.period.range))

    @cached_property
    def stale(self) -> int:
        return sum(trouble["stale"] for trouble in self.troubles.values())

    def _ranked(self, figures: dict[int, Row], owners: list[tuple[int, str, int]]) -> list[Row]:
        """Worst first. Those with no result come last, and say so."""
        rows, period = [], self.period
        for key, name, substation in owners:
            if substation in self.names:
                own = figures.get(key)
                state = state_of(own, self.troubles.get(substation), period.length)
                why = (
                    wording.reason(own)
                    if own
                    else (self.troubles.get(substation, {}).get("reason") or "No result in this period")
                )
                about = {"id": key, "name": name, "substation_id": substation, "state": state, "reason": why}
                rows.append(
                    (own or {}) | about | dict(zip(("substation", "network"), self.names[substation], strict=True))
                )
        rows.sort(key=lambda row: wording.badness(row) if "loss_kwh" in row else (-1, 0), reverse=True)
        return [row | {"rank": rank if "loss_kwh" in row else None} for rank, row in enumerate(rows, 1)]

    @cached_property
    def feeders(self) -> list[Row]:
        figures = totals.by(FeederDay.objects.filter(day__range=self.period.range), "feeder")
        spans = Span.objects.filter(first_day__lte=self.period.last, last_day__gte=self.period.first)
        current = Feeder.objects.filter(layouts__in=spans.values("layout")).distinct().order_by("pk")
        return self._ranked(figures, list(current.values_list("pk", "name", "substation")))

    @cached_property
    def substations(self) -> list[Row]:
        figures = totals.by(SubstationDay.objects.filter(day__range=self.period.range), "substation")
        return self._ranked(figures, [(key, name, key) for key, (name, _) in self.names.items()])
