"""The pages of a substation and of a feeder."""

from typing import Any

import numpy as np
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404

from radialweb.dashboard import common_tables, diagram, figures
from radialweb.dashboard.fleet import state_of
from radialweb.dashboard.page import page
from radialweb.dashboard.scene import Plan, Scene
from radialweb.dashboard.tables import Column, Row, Table, amount
from radialweb.dashboard.tiles import tiles
from radialweb.networks.models import Feeder, Substation
from radialweb.studies import totals, wording
from radialweb.studies.detail import DayDetail
from radialweb.studies.models import WIRES, FeederDay
from solver.arrays import Ints, ints
from solver.calendar import local_minutes


def _figures(scene: Scene, days: QuerySet[Any], key: str) -> dict[str, Any]:
    """What both pages show of a period's totals."""
    period, own = scene.period, days.filter(day__range=scene.period.range)
    if not (total := next(iter(totals.by(own, key, wires=True).values()), None)):
        return {}
    before = next(iter(totals.by(days.filter(day__range=period.before.range), key).values()), None)
    total |= next(iter(totals.moments(own, key).values()))
    return {
        "total": total,
        "reason": wording.reason(total),
        "tiles": tiles(total, before, scene.preferences, period.length),
        "by_day": figures.losses_by_day(period.days, totals.by(own, "day", wires=True)) if period.length > 1 else None,
        "losses": _loss_table(total),
        "balance": _balance_table(total),
    }


def _loss_table(total: Row) -> Table:
    """As in Grigoraş and Neagu: main conductors and service cables, by wire."""
    rows: list[Row] = [
        {"part": label} | {w: total[f"{part}_{w}_kwh"] for w in WIRES}
        for part, label in (("main", "Main conductors"), ("service", "Service cables"))
    ]
    rows.append({"part": "All lines"} | {wire: rows[0][wire] + rows[1][wire] for wire in WIRES})
    rows = [row | {"total": sum(row[wire] for wire in WIRES)} for row in rows]
    rows += [
        {"part": f"Transformer {part}", "total": total[f"{part}_kwh"]}
        for part in ("windings", "core")
        if total[f"{part}_kwh"]
    ]
    decimals = 3 if not total["loss_sd_kwh"] or total["loss_sd_kwh"] < 0.01 else 2 if total["loss_sd_kwh"] < 0.5 else 1

    def column(key: str, label: str) -> Column:
        return amount(
            key,
            f"{label} (kWh)",
            show=lambda row: wording.number(row[key], decimals) if key in row else "",
            hidden=key == "earth" and abs(rows[2][key]) < 1e-9,
        )

    labels = {"a": "a", "b": "b", "c": "c", "n": "Neutral", "earth": "Earth", "total": "Total"}
    return Table("losses", [Column("part", "Part"), *(column(key, label) for key, label in labels.items())], rows)


def _balance_table(total: Row) -> Table:
    """The consumers' line is before any fitting to the head meter, which would hide what is unaccounted."""
    lines = total["loss_kwh"] - total["windings_kwh"] - total["core_kwh"]
    measured, missing, net = (
        total["measured_kwh"],
        total["unaccounted_kwh"],
        total["consumed_kwh"] - total["exported_kwh"],
    )
    if measured is not None and missing is not None and total["days_balanced"] == total["days"]:
        parts = [
            ("Head meter", measured, "measured"),
            ("Consumers, less exports", measured - lines - missing, "metered and billed"),
        ]
    else:
        how = "metered" if (total["metered_percent"] or 0) > 99.95 else "partly estimated"
        parts = [("Into the lines", net + lines, "calculated"), ("Consumers, less exports", net, how)]
    rough = (
        "needs a head meter, and all readings or bills"
        if missing is None
        else "approximate"
        if total["approximate"]
        else "the rest"
    )
    parts += [("Lost in lines", lines, "calculated"), ("Unaccounted", missing, rough)]
    rows = [{"item": item, "kwh": kwh, "basis": basis} for item, kwh, basis in parts]
    return Table(
        "balance", [Column("item", "Energy"), amount("kwh", "kWh", 1), Column("basis", "Basis", "words")], rows
    )


def substation(request: HttpRequest, pk: int) -> HttpResponse:
    scene = Scene(request, get_object_or_404(Substation.objects.select_related("network"), pk=pk))
    detail = scene.focus()
    plan = Plan(detail.layout if detail else scene.layout)
    context = _figures(scene, scene.substation.days.all(), "substation")
    if detail:
        rated_a = [plan.source.rating_kva * 1e3 / 3 / plan.source.phase_voltage_v] if plan.source.rating_kva else []
        context |= {
            "frames": diagram.frames(scene, plan, detail),
            "by_hour": figures.losses_by_hour(detail, -1, scene.zone),
            "currents": figures.head_currents(detail, -1, scene.zone, rated_a),
            "pillars": common_tables.pillars(scene, plan, detail, np.arange(len(plan.pillars))),
        }
    days = scene.substation.days.filter(day__range=scene.period.range)
    shown = detail.day if detail else days.exclude(status="pending").order_by("day").last()
    findings = common_tables.problems(shown.findings, "findings", places=False) if shown and shown.findings else None
    context |= {"findings": findings, "feeders": _feeders(scene, plan), "drawing": diagram.drawing(scene, plan)}
    return page(
        request, "substation.html", scene=scene, period=scene.period, detail=detail, source=plan.source, **context
    )


def _feeders(scene: Scene, plan: Plan) -> Table:
    period, substation = scene.period, scene.substation
    found = totals.by(FeederDay.objects.filter(feeder__substation=substation, day__range=period.range), "feeder")
    trouble = totals.troubles(substation.days.filter(day__range=period.range)).get(substation.pk)
    present, rows = {pillar.feeder for pillar in plan.pillars}, []
    for feeder in substation.feeders.all():
        if (own := found.get(feeder.pk)) or feeder.name in present:
            about = {
                "id": feeder.pk,
                "name": feeder.name,
                "substation": substation.name,
                "network": substation.network.name,
            }
            rows.append(
                (own or {})
                | about
                | {"state": state_of(own, trouble, period.length), "reason": wording.reason(own) if own else ""}
            )
    rows.sort(key=wording.badness, reverse=True)
    return common_tables.ranking(
        "feeder", [row | {"rank": rank} for rank, row in enumerate(rows, 1)], period, alone=True
    )


def feeder(request: HttpRequest, pk: int) -> HttpResponse:
    own = get_object_or_404(Feeder.objects.select_related("substation__network"), pk=pk)
    scene = Scene(request, own.substation)
    worst = own.days.filter(day__range=scene.period.range).select_related("parent").order_by("lowest_pu").first()
    detail = scene.focus(lambda: worst.parent if worst else None)
    context = _figures(scene, own.days.all(), "feeder")
    if detail and own.name in detail.feeders:
        plan, row = Plan(detail.layout), detail.feeders.index(own.name)
        members = ints([k for k, pillar in enumerate(plan.pillars) if pillar.feeder == own.name])
        limits, (step, worst_step) = scene.limits_v(plan.layout, detail.day), _moment(request, detail, members, plan)
        context |= {
            "detail": detail,
            "step": step,
            "worst_step": worst_step,
            "times": [
                f"{minute // 60 % 24:02d}:{minute % 60:02d}" for minute in local_minutes(detail.minutes, scene.zone)
            ],
            "profile": figures.voltage_profile(plan, members, detail["voltage_v"][..., step], limits),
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
        np.nan_to_num(np.abs(detail["voltage_v"][members] - plan.source.phase_voltage_v)).max(axis=(0, 1)).argmax()
    )
    given = request.GET.get("step", "")
    return (int(given) if given.isdecimal() and len(given) < 6 and int(given) < len(detail.minutes) else worst), worst


def _lines(scene: Scene, plan: Plan, detail: DayDetail, members: Ints) -> Table:
    amperes, loss = np.fmax.reduce(detail["current_a"], axis=(1, 2)), np.nansum(detail["line_loss_kwh"], axis=1)
    own, rows = np.flatnonzero(np.isin(plan.far_end, members)), list[Row]()
    for k in own:
        line, loading = plan.lines[k], float(100 * amperes[k] / plan.ampacity[k])
        figures = {
            "loss": float(loss[k]),
            "share": totals.percent(float(loss[k]), float(loss[own].sum())),
            "amperes": float(amperes[k]),
        }
        state = "no rating" if np.isnan(loading) else "overloaded" if loading > 100 else "within limits"
        about = {
            "line": str(line),
            "end": plan.pillars[plan.far_end[k]].pillar,
            "conductor": line.conductor,
            "length": line.length_m,
        }
        rows.append(about | figures | {"loading": None if np.isnan(loading) else loading, "state": state})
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
    return Table("lines", columns, sorted(rows, key=lambda row: (row["state"] != "overloaded", -row["loss"])), size=10)
