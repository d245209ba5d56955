"""Tables that several pages show."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from django.db.models import QuerySet

from radialweb.advice.models import BY_VALUE, Item, Kind
from radialweb.dashboard.filters import without_flags
from radialweb.dashboard.page import link
from radialweb.dashboard.scene import Plan, Scene
from radialweb.dashboard.tables import Column, Row, Table, amount
from radialweb.preferences.models import Preferences
from radialweb.studies import wording
from radialweb.studies.detail import DayDetail
from solver.arrays import Ints


def problems(rows: Iterable[Row], name: str = "problems", *, places: bool = True) -> Table:
    columns = [
        Column(
            "severity", "Kind", "status", show=lambda row: row["severity"].replace("info", "note")
        ),
        Column("file", "File", hidden=not places),
        amount("row", "Row", show=lambda row: str(row["row"] or ""), hidden=not places),
        Column("column", "Column", hidden=not places),
        Column("value", "Value", hidden=not places),
        Column("message", "What was found", "words"),
        Column("remedy", "What to do", "words", show=lambda row: without_flags(row["remedy"])),
        Column("code", "Code", hidden=True),
    ]
    return Table(name, columns, rows, size=20 if places else 8, empty="Nothing to report.")


def pillars(scene: Scene, plan: Plan, detail: DayDetail, members: Ints) -> Table:
    voltage, (low, high) = detail["voltage_v"][members], scene.limits_v(plan.layout, detail.day)
    lowest, highest = np.fmin.reduce(voltage, axis=2), np.fmax.reduce(voltage, axis=(1, 2))
    sd, unbalance = (
        np.fmax.reduce(detail["voltage_sd_v"][members], axis=(1, 2)),
        np.fmax.reduce(detail["unbalance_percent"][members], axis=1),
    )
    rows = []
    for k, *figures in zip(
        members.tolist(),
        *lowest.T.tolist(),
        highest.tolist(),
        (1.96 * sd).tolist(),
        unbalance.tolist(),
        strict=True,
    ):
        row = {
            name: None if np.isnan(v) else v
            for name, v in zip(
                ("a", "b", "c", "highest", "band", "unbalance"), figures, strict=True
            )
        }
        worst = min((v for v in figures[:3] if not np.isnan(v)), default=np.nan)
        state = (
            "no supply"
            if np.isnan(worst)
            else "outside limits"
            if worst < low or figures[3] > high
            else "within limits"
        )
        rows.append(
            row
            | {
                "pillar": plan.pillars[k].pillar,
                "feeder": plan.pillars[k].feeder,
                "state": state,
                "margin": np.nan_to_num(min(worst - low, high - figures[3]), nan=1e9),
            }
        )
    columns = [
        Column("pillar", "Pillar", url=lambda row: scene.url("pillar", name=row["pillar"])),
        Column("feeder", "Feeder"),
        *(
            amount(
                p,
                f"Lowest on {p} (V)",
                show=lambda row, p=p: wording.number(row[p], 1) if row[p] else "",
            )
            for p in "abc"
        ),
        amount("highest", "Highest (V)", 1),
        amount("band", "Widest band (± V)", 2),
        amount(
            "unbalance",
            "Unbalance (%)",
            show=lambda row: "" if row["unbalance"] is None else f"{row['unbalance']:.1f}",
        ),
        Column("state", "Voltage", "status"),
    ]
    return Table("pillars", columns, sorted(rows, key=lambda row: row["margin"]), size=10)


def advice(
    items: QuerySet[Item], preferences: Preferences, *, size: int = 20, alone: bool = False
) -> Table:
    def complete(rows: list[Row]) -> None:
        for row in rows:
            row["kwh_per_year"] = row["kwh_per_year"] or None
            row["money"] = row["kwh_per_year"] and row["kwh_per_year"] * preferences.price_per_kwh

    def rough(key: str) -> Any:
        return lambda row: wording.rough(row[key]) if row[key] else ""

    columns = [
        Column(
            "review__substation__name",
            "Substation",
            url=lambda row: link("substation-advice", row["review__substation"]),
            hidden=alone,
        ),
        Column("kind", "Kind", show=lambda row: Kind(row["kind"]).label, minor=True),
        Column("action", "What to do", "words", url=lambda row: link("advice-item", row["pk"])),
        Column("why", "Why", "words"),
        amount("kwh_per_year", "About (kWh a year)", show=rough("kwh_per_year")),
        amount(
            "money", f"About ({preferences.currency} a year)", show=rough("money"), derived=True
        ),
    ]
    rows = (
        items.filter(accepted_at=None)
        .order_by(*BY_VALUE)
        .values("pk", "review__substation", *(c.key for c in columns[:-1]))
    )
    return Table("advice", columns, rows, size=size, complete=complete, empty="No advice is open.")
