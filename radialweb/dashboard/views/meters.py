"""A meter's page."""

from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.http import require_POST

from radialweb.accounts.models import Role, log_change
from radialweb.advice.models import Item, Kind
from radialweb.api.listing import download
from radialweb.dashboard import charts
from radialweb.dashboard.page import link, needs, page, preferences_of
from radialweb.dashboard.period import STEP_DAYS, Period
from radialweb.dashboard.tables import Column, Table, amount
from radialweb.files.meters.data import PHASE_NAMES
from radialweb.files.meters.grid import interval_of, to_readings
from radialweb.metering import load
from radialweb.metering.models import Meter
from radialweb.networks.models import Consumer, NetworkMeter
from radialweb.operations import erasure
from solver.calendar import day_bounds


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
    columns = [
        Column("start", "From", "time"),
        Column("end", "Until", "time"),
        amount("energy_kwh", "Energy (kWh)"),
    ]
    bills = (
        Table(
            "bills",
            columns,
            stored.bills.order_by("-start").values("start", "end", "energy_kwh"),
            size=10,
            zone=zone,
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
    labels = [
        f"Phase {phase}" if phase in PHASE_NAMES[1:] else "Whole meter"
        for _, phase in readings.channels
    ]
    found: dict[str, Any] = {
        "interval": interval,
        "complete": 100
        * (~np.isnan(readings.p_kw) | ~np.isnan(readings.voltage_v)).any(axis=0).mean(),
    }
    for key, values, unit in (
        ("power", readings.p_kw, "Power (kW)"),
        ("voltage", readings.voltage_v, "Phase to neutral (V)"),
    ):
        if series := {
            label: row for label, row in zip(labels, values, strict=True) if not np.isnan(row).all()
        }:
            if key == "power" and readings.estimated is not None:
                series["Estimated by its sender"] = np.fmax.reduce(
                    np.where(readings.estimated, values, np.nan)
                )
            found[key] = charts.over_time(
                steps,
                zone,
                series,
                unit,
                styles={"Estimated by its sender": {"colour": "#b45309", "mode": "markers"}},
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
