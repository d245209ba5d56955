"""The pages of a pillar and of a consumer."""

from typing import Any

import numpy as np
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404

from radialweb.advice.models import Item
from radialweb.dashboard import charts, figures
from radialweb.dashboard.page import link, page
from radialweb.dashboard.period import STEP_DAYS
from radialweb.dashboard.scene import Scene
from radialweb.dashboard.tables import Column, Table, amount
from radialweb.metering import load
from radialweb.networks.models import Consumer, Pillar, Substation
from radialweb.studies.models import Profile
from radialweb.studies.profiles import from_row
from radialweb.studies.wording import BAND, with_band
from solver.arrays import PHASES, Floats, Ints, divide, ints, median_known
from solver.calendar import DAY, date_of, day_bounds, local_minutes, to_datetime
from solver.interface import CONSUMER_TYPES, HOURS_A_YEAR, LEAST_METERS, Group, widening
from solver.problems import count

DISAGREEMENT = 0.015  # of the voltage; more than a service cable usually drops


def _find(scene: Scene, model: Any, **name: str) -> Any:
    """In the period's layout, or else in the newest that had it."""
    rows = model.objects.filter(layout__substation=scene.substation, **name).select_related(
        "layout"
    )
    if found := rows.filter(layout=scene.layout).first() or rows.order_by("pk").last():
        return found
    raise Http404(f"'{scene.substation}' has no {model.__name__.lower()} of that name.")


def _voltage(scene: Scene, pillar: Pillar, phases: str, meters: dict[str, str]) -> dict[str, Any]:
    """The chart and the verdict. `meters` gives each meter's phases."""
    minutes, arrays = scene.series(
        "pillars", pillar.pillar, "voltage_v", "voltage_sd_v", "unbalance_percent"
    )
    own = [PHASES.index(phase) for phase in phases]
    if not arrays or np.isnan(arrays[0][own]).all():
        return {}
    (voltage, sd, unbalance), (low, high) = arrays, scene.limits_v(pillar.layout, scene.solved[-1])
    extremes = {}
    for name, pick in (("lowest", np.nanargmin), ("highest", np.nanargmax)):
        k, step = divmod(int(pick(voltage[own])), len(minutes))
        extremes[name] = {
            "text": with_band(voltage[own[k], step], sd[own[k], step], 1),
            "phase": phases[k],
            "at": to_datetime(minutes[step]),
        }
    margin, spread = (
        np.minimum(voltage[own] - low, high - voltage[own]),
        BAND * np.nan_to_num(sd[own]),
    )
    hours = (
        np.minimum(
            np.diff(minutes, append=minutes[-1] + (scene.solved[-1].interval_minutes or 60)), 60
        )
        / 60
    )
    outside = float(hours[(margin < 0).any(axis=0)].sum())
    read = _read(scene, meters)
    misses = [
        median_known(volts - np.interp(when, minutes, voltage[PHASES.index(phase)], np.nan, np.nan))
        for phase, when, volts in read
    ]
    context: dict[str, Any] = {
        "voltage": figures.voltages_over_time(
            minutes, scene.zone, voltage, sd, phases, (low, high), read
        ),
        "disagreement": max(
            (abs(float(miss)) for miss in misses if abs(miss) > DISAGREEMENT * low), default=0
        ),
        "limits": (low, high),
        "state": "outside limits" if outside else "within limits",
        "time_outside": count(outside, "hour") if outside else "",
        "doubtful": bool((margin < spread).any() and not (margin < -spread).any()),
        "estimated": bool(np.nansum(sd[own])),
    }
    if not np.isnan(unbalance).all():
        context["unbalance"] = charts.over_time(
            minutes, scene.zone, {"Unbalance": unbalance}, "Negative sequence (%)", [2]
        )
    return context | extremes


def _read(scene: Scene, meters: dict[str, str]) -> list[tuple[str, Ints, Floats]]:
    period = (
        day_bounds(scene.period.first, scene.zone)[0],
        day_bounds(scene.period.last, scene.zone)[1],
    )
    data = load.readings(meters, *period, ("voltage",))
    if not (series := data.series.get("voltage")):
        return []
    found = []
    for channel in np.unique(series.channel):
        own, recorded = series.take(series.channel == channel), meters[data.meters[channel // 4]]
        phase = recorded[0] if len(recorded) == 1 or not channel % 4 else PHASES[channel % 4 - 1]
        found.append((phase, ints(own.start), own.value))
    return found


def pillar(request: HttpRequest, pk: int) -> HttpResponse:
    scene = Scene(request, get_object_or_404(Substation, pk=pk), most=STEP_DAYS)
    own = _find(scene, Pillar, pillar=request.GET.get("name", ""))
    consumers = list(
        own.layout.consumers.filter(pillar=own.pillar).values(
            "number", "phase", "type", "meter_id", "integration", "annual_kwh"
        )
    )
    heads = list(own.layout.meters.filter(pillar=own.pillar).values_list("meter_id", flat=True))
    meters = {row["meter_id"]: row["phase"] for row in consumers} | dict.fromkeys(
        heads, own.phases or PHASES
    )
    smart = load.smart(meters)
    columns = [
        Column("number", "Consumer", url=lambda row: scene.url("consumer", number=row["number"])),
        Column("phase", "Phase"),
        Column("kind", "Type"),
        Column("meter_id", "Meter", url=lambda row: link("meter", id=row["meter_id"])),
        Column("metering", "Metering"),
    ]
    rows = [
        row
        | {
            "kind": CONSUMER_TYPES[row["type"]],
            "metering": "smart"
            if row["integration"] or row["meter_id"] in smart
            else "conventional",
        }
        for row in consumers
    ]
    return page(
        request,
        "pillar.html",
        scene=scene,
        period=scene.period,
        pillar=own,
        heads=heads,
        feeder=scene.substation.feeders.filter(name=own.feeder).first(),
        beyond=own.layout.pillars.filter(parent=own.pillar).values_list("pillar", flat=True)[:12],
        consumers=Table("consumers", columns, rows, empty="No consumer is connected here."),
        **_voltage(scene, own, own.phases, meters),
    )


def consumer(request: HttpRequest, pk: int) -> HttpResponse:
    scene = Scene(request, get_object_or_404(Substation, pk=pk), days=7, most=STEP_DAYS)
    own = _find(scene, Consumer, number=request.GET.get("number", ""))
    at = own.layout.pillars.get(pillar=own.pillar)
    context = _voltage(scene, at, own.phase, {own.meter_id: own.phase})
    minutes, arrays = scene.series("consumers", own.number, "load_kw", "load_origin")
    if arrays:
        power, filled = arrays[0], arrays[1] > 0
        near = (
            filled | np.roll(filled, 1) | np.roll(filled, -1)
        )  # so that a filled stretch joins the metered line
        series = {
            "Metered": np.where(filled, np.nan, power),
            "Filled in": np.where(near, power, np.nan),
        }
        styles = {"Filled in": {"colour": "#b45309", "dash": "dot"}}
        context["load"] = charts.over_time(minutes, scene.zone, series, "Power (kW)", styles=styles)
        context |= {
            "days": _days(scene, minutes, power, filled),
            "profile": _profile(scene, own, minutes, series["Metered"], power),
        }
        context["metered"] = (
            100 * (~filled)[~np.isnan(power)].mean() if (~np.isnan(power)).any() else None
        )
    items = Item.objects.filter(review__substation=scene.substation, accepted_at=None).defer(
        "evidence"
    )
    advice = [
        *items.filter(kind__in=("phase", "move"), subject=own.number),
        *items.filter(kind="meter", subject=own.meter_id),
    ]
    feeder = scene.substation.feeders.filter(name=at.feeder).first()
    return page(
        request,
        "consumer.html",
        scene=scene,
        period=scene.period,
        consumer=own,
        kind=CONSUMER_TYPES[own.type],
        feeder=feeder,
        advice=advice,
        **context,
    )


def _days(scene: Scene, minutes: Ints, power: Floats, filled: np.ndarray) -> Table:
    day_of, rows = local_minutes(minutes, scene.zone) // DAY, []
    hours = {day.day: (day.interval_minutes or 60) / 60 for day in scene.solved}
    for number in np.unique(day_of[~np.isnan(power)])[::-1]:
        steps = (day_of == number) & ~np.isnan(power)
        share = float(100 * (~filled[steps]).mean())
        state = "metered" if share == 100 else "partial" if share else "filled in"
        rows.append(
            {
                "day": date_of(number),
                "kwh": float(power[steps].sum() * hours.get(date_of(number), 1)),
                "share": share,
                "state": state,
            }
        )
    columns = [
        Column("day", "Day", "day"),
        amount("kwh", "Net energy (kWh)", 1),
        amount("share", "Steps metered (%)", 0),
        Column("state", "Readings", "status"),
    ]
    return Table("days", columns, rows, size=7)


def _profile(
    scene: Scene, consumer: Consumer, minutes: Ints, metered: Floats, power: Floats
) -> charts.Figure | None:
    """Its own average day, beside its group's profile at the same energy."""
    hour, known = local_minutes(minutes, scene.zone) % DAY // 60, ~np.isnan(metered)
    mean_kw = float(np.nan_to_num(power).sum() / max((~np.isnan(power)).sum(), 1))
    traces = []
    if known.any():
        own = divide(
            np.bincount(hour[known], metered[known], 24), np.bincount(hour[known], minlength=24)
        )
        traces.append(charts.line("Its metered average", (np.arange(24) + 0.5).tolist(), own))
    stored = sorted(
        map(from_row, Profile.objects.filter(season="", day_type="")),
        key=lambda profile: profile.learned,
    )
    groups = widening(
        Group(
            consumer.type,
            consumer.consumption_class
            or scene.preferences.rules.class_of(consumer.annual_kwh or mean_kw * HOURS_A_YEAR),
        )
    )
    fitting = [
        p for p in stored if p.group in groups and (not p.learned or p.meters >= LEAST_METERS)
    ]
    if profile := min(fitting, key=lambda p: (p.learned, groups.index(p.group)), default=None):
        x = ((np.arange(len(profile.p)) + 0.5) * 24 / len(profile.p)).round(2).tolist()
        traces.append(charts.line("Its group's profile", x, profile.p * mean_kw, "#b45309", "dot"))
    axis = {"title": {"text": f"Hour of the day ({scene.zone})"}, "range": [0, 24], "dtick": 3}
    return charts.figure(traces, axis, "Power (kW)", showlegend=True) if traces else None
