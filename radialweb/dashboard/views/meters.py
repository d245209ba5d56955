"""A meter's page, and the health of all of them."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from django.contrib import messages
from django.db.models import Exists, F, OuterRef, Q, Subquery
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.http import require_POST

from radialweb.accounts.models import Role, log_change
from radialweb.advice.models import Item, Kind
from radialweb.api.listing import download
from radialweb.dashboard import charts
from radialweb.dashboard.fleet import fleet_of
from radialweb.dashboard.page import link, needs, page, preferences_of
from radialweb.dashboard.period import STEP_DAYS, Period
from radialweb.dashboard.tables import Column, Row, Table, amount
from radialweb.dashboard.views.overview import fleet_period
from radialweb.files.meters.data import PHASE_NAMES
from radialweb.files.meters.grid import interval_of, to_readings
from radialweb.metering import load
from radialweb.metering.models import Meter
from radialweb.networks.models import Consumer, NetworkMeter, Substation
from radialweb.networks.revisions import spans_on
from radialweb.operations import erasure
from solver.calendar import day_bounds, to_datetime

SILENT_AFTER = timedelta(days=2)


def meter(request: HttpRequest) -> HttpResponse:
    name, preferences = request.GET.get("id", ""), preferences_of(request)
    stored = Meter.objects.filter(name=name).first()
    consumer, own = (
        model.objects.filter(meter_id=name)
        .exclude(meter_id="")
        .select_related("layout__substation")
        .order_by("pk")
        .last()
        for model in (Consumer, NetworkMeter)
    )
    place = consumer or own
    if not (stored or place):
        raise Http404("There is no meter with that ID.")
    substation = place.layout.substation if place else None
    zone = substation.timezone if substation else preferences.timezone or "UTC"
    latest = (
        (stored.read_until - timedelta(minutes=1)).astimezone(ZoneInfo(zone)).date()
        if stored and stored.read_until
        else None
    )
    period = Period.of(request, latest, preferences.today(), days=7, most=STEP_DAYS)
    columns = [Column("start", "From", "time"), Column("end", "Until", "time"), amount("energy_kwh", "Energy (kWh)")]
    bills = (
        Table(
            "bills", columns, stored.bills.order_by("-start").values("start", "end", "energy_kwh"), size=10, zone=zone
        )
        if stored and stored.bills.exists()
        else None
    )
    context = {
        "name": name,
        "stored": stored,
        "consumer": consumer,
        "place": place,
        "substation": substation,
        "zone": zone,
        "bills": bills,
    }
    return page(
        request,
        "meter.html",
        period=period,
        suspect=Item.objects.filter(kind=Kind.METER, subject=name).first(),
        **context,
        **_readings(name, period, zone),
    )


def _readings(name: str, period: Period, zone: str) -> dict[str, Any]:
    start, end = day_bounds(period.first, zone)[0], day_bounds(period.last, zone)[1]
    data = load.readings([name], start, end)
    if not (interval := min(interval_of(data) or 0, 60)):
        return {}
    steps = np.arange(start, end, interval)
    readings = to_readings(data, steps, interval)
    labels = [f"Phase {phase}" if phase in PHASE_NAMES[1:] else "Whole meter" for _, phase in readings.channels]
    found: dict[str, Any] = {
        "interval": interval,
        "complete": 100 * (~np.isnan(readings.p_kw) | ~np.isnan(readings.voltage_v)).any(axis=0).mean(),
    }
    for key, values, unit in (
        ("power", readings.p_kw, "Power (kW)"),
        ("voltage", readings.voltage_v, "Phase to neutral (V)"),
    ):
        if series := {label: row for label, row in zip(labels, values, strict=True) if not np.isnan(row).all()}:
            if key == "power" and readings.estimated is not None:
                series["Estimated by its sender"] = np.fmax.reduce(np.where(readings.estimated, values, np.nan))
            found[key] = charts.over_time(
                steps, zone, series, unit, styles={"Estimated by its sender": {"colour": "#b45309", "mode": "markers"}}
            )
    return found


@needs(Role.ENGINEER)
def export(request: HttpRequest) -> HttpResponse:
    stored = get_object_or_404(Meter, name=request.GET.get("id", ""))
    log_change(request.user, f"Exported the data of meter {stored}")
    return download(erasure.export_meter(stored.name), f"meter-{stored}.zip", "application/zip")


@needs(Role.ADMINISTRATOR)
@require_POST
def erase(request: HttpRequest) -> HttpResponse:
    stored = get_object_or_404(Meter, name=request.GET.get("id", ""))
    if request.POST.get("confirm", "").strip() != stored.name:
        messages.error(request, "Nothing was erased: type the meter's ID to confirm.")
        return redirect(link("meter", id=stored.name))
    return redirect("job", erasure.queue_erasure(stored.name, request.user).pk)


def _behind(day: date) -> Iterator[Row]:
    """Meters that should send readings, and whose newest ends before the day does."""
    read_until = Subquery(Meter.objects.filter(name=OuterRef("meter_id")).values("read_until"))
    for zone in Substation.objects.values_list("timezone", flat=True).distinct():
        end, layouts = (
            to_datetime(day_bounds(day, zone)[1]),
            spans_on(day).filter(substation__timezone=zone).values("layout"),
        )
        for model, expected, kind in (
            (NetworkMeter, Q(), "the operator's"),
            (Consumer, Q(integration=True), "a consumer's"),
        ):
            rows = (
                model.objects.filter(layout__in=layouts)
                .exclude(meter_id="")
                .annotate(read_until=read_until, substation=F("layout__substation__name"))
            )
            for row in rows.filter(Q(read_until__lt=end) | Q(read_until=None) & expected).values(
                "meter_id", "pillar", "substation", "read_until"
            ):
                silent = not row["read_until"] or row["read_until"] < end - SILENT_AFTER
                yield dict(row) | {"kind": kind, "state": "silent" if silent else "late"}


def health(request: HttpRequest) -> HttpResponse:
    period = fleet_period(request)
    fleet, behind = fleet_of(period), sorted(_behind(period.last), key=lambda row: row["state"] != "silent")

    def to_meter(key: str) -> Column:
        return Column(key, "Meter", url=lambda row: link("meter", id=row[key]))

    newest = Column("read_until", "Newest reading ends", "time")
    placed = [Exists(model.objects.filter(meter_id=OuterRef("name"))) for model in (Consumer, NetworkMeter)]
    suspects = (
        Item.objects.filter(kind=Kind.METER).order_by("pk").values("pk", "subject", "why", "review__substation__name")
    )
    by_substation = [
        Column("name", "Substation", url=lambda row: link("substation", row["id"], **period.query)),
        amount("complete_percent", "Smart readings that arrived (%)", 1),
        amount("metered_percent", "Energy metered (%)", 0),
        Column("state", "Data", "status"),
    ]
    silent = sum(row["state"] == "silent" for row in behind)
    return page(
        request,
        "health.html",
        period=period,
        total=fleet.total(period),
        silent=silent,
        late=len(behind) - silent,
        behind=Table(
            "meters",
            [
                to_meter("meter_id"),
                Column("kind", "Whose"),
                Column("substation", "Substation"),
                Column("pillar", "Pillar"),
                newest,
                Column("state", "State", "status"),
            ],
            behind,
            size=10,
            empty="Every smart meter has reported up to the end of this period.",
        ),
        suspects=Table(
            "suspects",
            [
                to_meter("subject"),
                Column("review__substation__name", "Substation"),
                Column("why", "What is wrong", "words", url=lambda row: link("advice-item", row["pk"])),
            ],
            suspects,
            size=10,
            empty="The latest advice found no suspect meter.",
        ),
        unknown=Table(
            "unknown",
            [to_meter("name"), newest],
            Meter.objects.filter(~placed[0], ~placed[1]).order_by("name").values("name", "read_until"),
            size=10,
            empty="Every meter that sent data belongs to a network.",
        ),
        substations=Table(
            "substations",
            by_substation,
            sorted(fleet.substations, key=lambda row: (row["state"] == "complete", row.get("complete_percent") or 0)),
            size=10,
        ),
    )
