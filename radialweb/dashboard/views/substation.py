"""The pages of a substation and of a feeder."""

import numpy as np
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404

from radialweb.dashboard import common_tables, diagram, figures, period_totals
from radialweb.dashboard.page import page
from radialweb.dashboard.scene import Plan, Scene
from radialweb.dashboard.tables import Column, Row, Table, amount
from radialweb.networks.models import Feeder, Substation
from radialweb.studies import totals
from radialweb.studies.detail import DayDetail
from solver.arrays import Ints, ints
from solver.calendar import local_minutes


def substation(request: HttpRequest, pk: int) -> HttpResponse:
    scene = Scene(request, get_object_or_404(Substation.objects.select_related("network"), pk=pk))
    detail = scene.focus()
    plan = Plan(detail.layout if detail else scene.layout)
    context = period_totals.of_substation(scene)
    if detail:
        rated_a = (
            [plan.source.rating_kva * 1e3 / 3 / plan.source.phase_voltage_v]
            if plan.source.rating_kva
            else []
        )
        context |= {
            "frames": diagram.frames(scene, plan, detail),
            "by_hour": figures.losses_by_hour(detail, -1, scene.zone),
            "currents": figures.head_currents(detail, -1, scene.zone, rated_a),
            "pillars": common_tables.pillars(scene, plan, detail, np.arange(len(plan.pillars))),
        }
    days = scene.substation.days.filter(day__range=scene.period.range)
    shown = detail.day if detail else days.exclude(status="pending").order_by("day").last()
    findings = (
        common_tables.problems(shown.findings, "findings", places=False)
        if shown and shown.findings
        else None
    )
    context |= {
        "findings": findings,
        "feeders": period_totals.feeders_table(scene, {pillar.feeder for pillar in plan.pillars}),
        "drawing": diagram.drawing(scene, plan),
    }
    return page(
        request,
        "substation.html",
        scene=scene,
        period=scene.period,
        detail=detail,
        source=plan.source,
        **context,
    )


def feeder(request: HttpRequest, pk: int) -> HttpResponse:
    own = get_object_or_404(Feeder.objects.select_related("substation__network"), pk=pk)
    scene = Scene(request, own.substation)
    worst = (
        own.days.filter(day__range=scene.period.range)
        .select_related("parent")
        .order_by("lowest_pu")
        .first()
    )
    detail = scene.focus(lambda: worst.parent if worst else None)
    context = period_totals.of_feeder(scene, own)
    if detail and own.name in detail.feeders:
        plan, row = Plan(detail.layout), detail.feeders.index(own.name)
        members = ints([k for k, pillar in enumerate(plan.pillars) if pillar.feeder == own.name])
        limits, (step, worst_step) = (
            scene.limits_v(plan.layout, detail.day),
            _moment(request, detail, members, plan),
        )
        context |= {
            "detail": detail,
            "step": step,
            "worst_step": worst_step,
            "times": [
                f"{minute // 60 % 24:02d}:{minute % 60:02d}"
                for minute in local_minutes(detail.minutes, scene.zone)
            ],
            "profile": figures.voltage_profile(
                plan, members, detail["voltage_v"][..., step], limits
            ),
            "heat": figures.heat_map(plan, members, detail, scene.zone, limits),
            "by_hour": figures.losses_by_hour(detail, row, scene.zone),
            "currents": figures.head_currents(detail, row, scene.zone),
            "pillars": common_tables.pillars(scene, plan, detail, members),
            "lines": _lines(scene, plan, detail, members),
        }
        context["moment"] = context["times"][step]
    return page(request, "feeder.html", feeder=own, scene=scene, period=scene.period, **context)


def _moment(request: HttpRequest, detail: DayDetail, members: Ints, plan: Plan) -> tuple[int, int]:
    """The chosen step, and the one at which a voltage is farthest from nominal."""
    worst = int(
        np.nan_to_num(np.abs(detail["voltage_v"][members] - plan.source.phase_voltage_v))
        .max(axis=(0, 1))
        .argmax()
    )
    given = request.GET.get("step", "")
    return (
        int(given)
        if given.isdecimal() and len(given) < 6 and int(given) < len(detail.minutes)
        else worst
    ), worst


def _lines(scene: Scene, plan: Plan, detail: DayDetail, members: Ints) -> Table:
    amperes, loss = (
        np.fmax.reduce(detail["current_a"], axis=(1, 2)),
        np.nansum(detail["line_loss_kwh"], axis=1),
    )
    own, rows = np.flatnonzero(np.isin(plan.far_end, members)), list[Row]()
    for k in own:
        line, loading = plan.lines[k], float(100 * amperes[k] / plan.ampacity[k])
        figures = {
            "loss": float(loss[k]),
            "share": totals.percent(float(loss[k]), float(loss[own].sum())),
            "amperes": float(amperes[k]),
        }
        state = (
            "no rating" if np.isnan(loading) else "overloaded" if loading > 100 else "within limits"
        )
        about = {
            "line": str(line),
            "end": plan.pillars[plan.far_end[k]].pillar,
            "conductor": line.conductor,
            "length": line.length_m,
        }
        rows.append(
            about | figures | {"loading": None if np.isnan(loading) else loading, "state": state}
        )
    columns = [
        Column("line", "Line", url=lambda row: scene.url("pillar", name=row["end"])),
        Column("conductor", "Conductor"),
        amount("length", "Length (m)", 0),
        amount("loss", "Loss (kWh)", show=lambda row: f"{float(format(row['loss'], '.2g')):,g}"),
        amount("share", "Of main conductors' loss (%)", 1),
        amount("amperes", "Peak (A)", 0),
        amount("loading", "Loading (%)", 0),
        Column("state", "Current", "status"),
    ]
    return Table(
        "lines",
        columns,
        sorted(rows, key=lambda row: (row["state"] != "overloaded", -row["loss"])),
        size=10,
    )
