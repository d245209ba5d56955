"""What the pages of a substation and of a feeder show of a period's totals."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
from django.db.models import QuerySet

from radialweb.dashboard import charts
from radialweb.dashboard.charts import NAMES, Figure
from radialweb.dashboard.fleet import state_of
from radialweb.dashboard.ranking_table import ranking
from radialweb.dashboard.scene import Scene
from radialweb.dashboard.tables import Column, Table, amount
from radialweb.dashboard.tiles import tiles
from radialweb.networks.models import Feeder
from radialweb.studies import totals, wording
from radialweb.studies.models import WIRES, FeederDay
from radialweb.studies.totals import Row


def of_substation(scene: Scene) -> dict[str, Any]:
    return _figures(scene, scene.substation.days.all(), "substation")


def of_feeder(scene: Scene, feeder: Feeder) -> dict[str, Any]:
    return _figures(scene, feeder.days.all(), "feeder")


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
        "by_day": losses_by_day(period.days, totals.by(own, "day", wires=True))
        if period.length > 1
        else None,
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
    decimals = (
        3
        if not total["loss_sd_kwh"] or total["loss_sd_kwh"] < 0.01
        else 2
        if total["loss_sd_kwh"] < 0.5
        else 1
    )

    def column(key: str, label: str) -> Column:
        return amount(
            key,
            f"{label} (kWh)",
            show=lambda row: wording.number(row[key], decimals) if key in row else "",
            hidden=key == "earth" and abs(rows[2][key]) < 1e-9,
        )

    labels = {"a": "a", "b": "b", "c": "c", "n": "Neutral", "earth": "Earth", "total": "Total"}
    return Table(
        "losses",
        [Column("part", "Part"), *(column(key, label) for key, label in labels.items())],
        rows,
    )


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
        parts = [
            ("Into the lines", net + lines, "calculated"),
            ("Consumers, less exports", net, how),
        ]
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
        "balance",
        [Column("item", "Energy"), amount("kwh", "kWh", 1), Column("basis", "Basis", "words")],
        rows,
    )


def feeders_table(scene: Scene, present: set[str]) -> Table:
    period, substation = scene.period, scene.substation
    found = totals.by(
        FeederDay.objects.filter(feeder__substation=substation, day__range=period.range), "feeder"
    )
    trouble = totals.troubles(substation.days.filter(day__range=period.range)).get(substation.pk)
    rows = []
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
                | {
                    "state": state_of(own, trouble, period.length),
                    "reason": wording.reason(own) if own else "",
                }
            )
    rows.sort(key=wording.badness, reverse=True)
    return ranking(
        "feeder", [row | {"rank": rank} for rank, row in enumerate(rows, 1)], period, alone=True
    )


def losses_by_day(days: Sequence[date], rows: dict[date, Row]) -> Figure:
    columns = {wire: (f"main_{wire}_kwh", f"service_{wire}_kwh") for wire in WIRES} | {
        "transformer": ("windings_kwh", "core_kwh")
    }
    values = {
        wire: [sum(rows[day][name] for name in names) if day in rows else np.nan for day in days]
        for wire, names in columns.items()
    }
    traces = [
        charts.bars(NAMES[wire], list(map(str, days)), own)
        for wire, own in values.items()
        if np.nansum(np.abs(own)) > 1e-9
    ]
    return charts.figure(
        traces,
        charts.day_axis(days),
        "Loss (kWh)",
        barmode="relative",
        hovermode="x unified",
        showlegend=True,
    )
