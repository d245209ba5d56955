"""The overview, and the lists of feeders and substations."""

from django.conf import settings
from django.db.models import Max
from django.http import HttpRequest, HttpResponse

from radialweb.advice.models import Item
from radialweb.dashboard import charts, common_tables
from radialweb.dashboard.fleet import TREND_DAYS, Fleet, Ranking, fleet_of
from radialweb.dashboard.page import link, page, preferences_of
from radialweb.dashboard.period import Period
from radialweb.dashboard.ranking_table import ranking
from radialweb.dashboard.tiles import tiles
from radialweb.jobs.models import ACTIVE, Job
from radialweb.metering.models import Meter
from radialweb.networks.models import Network
from radialweb.studies.models import SubstationDay
from radialweb.studies.totals import Row, latest_day

OVERVIEW_ROWS, LIST_ROWS = 10, 50


def fleet_period(request: HttpRequest) -> Period:
    today = preferences_of(request).today()
    return Period.of(request, latest_day(SubstationDay.objects.all(), today), today)


def overview(request: HttpRequest) -> HttpResponse:
    period = fleet_period(request)
    fleet = fleet_of(period)
    total = fleet.total(period)
    if not period.latest or (
        not total and not SubstationDay.objects.exclude(status="pending").exists()
    ):
        return _first_steps(request)
    return page(
        request,
        "overview.html",
        period=period,
        total=total,
        tiles=tiles(
            total, fleet.total(period.before), preferences_of(request), period.length, fleet=True
        )
        if total
        else [],
        expected=fleet.size * period.length,
        stale=fleet.stale,
        age=(preferences_of(request).today() - period.latest).days,
        uploaded_at=Job.objects.filter(lane="import", state="done").aggregate(
            at=Max("finished_at")
        )["at"],
        trend=_trend(fleet),
        worst=_worst(fleet.feeders, OVERVIEW_ROWS),
        feeders=ranking("feeder", fleet.feeders, period, size=OVERVIEW_ROWS),
        advice=common_tables.advice(Item.objects.all(), preferences_of(request), size=3),
    )


def _worst(ranked: Ranking, shown: int) -> Row | None:
    """Asks for the table's first rows with it, so that one set of queries serves both."""
    return next((row for row in ranked[:shown] if row["rank"]), None)


def _first_steps(request: HttpRequest) -> HttpResponse:
    busy = (
        Job.objects.filter(state__in=ACTIVE, kind__in=("demo", "import", "learn", "solve"))
        .defer("problems")
        .order_by("priority")
        .first()
    )
    steps = {"has_network": Network.objects.exists(), "has_readings": Meter.objects.exists()}
    return page(request, "first_steps.html", busy=busy, refresh=busy or settings.DEMO, **steps)


def _trend(fleet: Fleet) -> charts.Figure:
    period, expected = fleet.period, fleet.size
    days = period.at_least(TREND_DAYS).days
    days = days[
        min(
            next((k for k, day in enumerate(days) if day in fleet.by_day), 0),
            len(days) - max(period.length, 7),
        ) :
    ]
    rows = [fleet.by_day.get(day, {}) for day in days]
    x, whole = (
        list(map(str, days)),
        [row.get("days") == expected and not row.get("days_partial") for row in rows],
    )
    loss = charts.bars(
        "Technical loss",
        x,
        [row.get("loss_kwh") for row in rows],
        [charts.INK if day >= period.first else charts.PALE for day in days],
    )
    loss["marker"]["pattern"] = {"shape": ["" if full else "/" for full in whole]}
    loss |= {
        "hovertext": ["" if full else "incomplete" for full in whole],
        "customdata": [link("overview", **Period(day, day).query) for day in days],
    }
    unaccounted = charts.line(
        "Unaccounted",
        x,
        [row.get("unaccounted_kwh") for row in rows],
        "#b45309",
        mode="lines+markers",
    )
    traces = [loss, unaccounted] if any(value is not None for value in unaccounted["y"]) else [loss]
    return charts.figure(
        traces, charts.day_axis(days), "Energy (kWh)", hovermode="x unified", showlegend=True
    )


def ranked(request: HttpRequest, kind: str) -> HttpResponse:
    period = fleet_period(request)
    rows = getattr(fleet_of(period), f"{kind}s")
    return page(
        request,
        "ranked.html",
        kind=kind,
        period=period,
        table=ranking(kind, rows, period, size=LIST_ROWS),
        count=len(rows),
        solved=rows.solved,
        worst=_worst(rows, LIST_ROWS),
    )
