"""Feeders or substations as a table, worst first."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from radialweb.dashboard.charts import sparkline
from radialweb.dashboard.page import link
from radialweb.dashboard.period import Period
from radialweb.dashboard.tables import Column, Row, Table, amount
from radialweb.studies import wording
from radialweb.studies.models import FeederDay, SubstationDay

SPARK_DAYS = 14


def ranking(
    kind: str, rows: Sequence[Row], period: Period, *, size: int = 20, alone: bool = False
) -> Table:
    """`kind` is feeder or substation. With `alone`, all rows are of one substation."""
    days = Period(period.last, period.last).at_least(SPARK_DAYS)

    def add_sparks(shown: list[Row]) -> None:
        model: Any = FeederDay if kind == "feeder" else SubstationDay
        losses: dict[int, dict] = defaultdict(dict)
        for key, day, loss in model.objects.filter(
            **{f"{kind}__in": [row["id"] for row in shown]}, day__range=days.range
        ).values_list(kind, "day", "loss_kwh"):
            losses[key][day] = loss
        for row in shown:
            row["spark"] = sparkline([losses[row["id"]].get(day) for day in days.days])

    def to(page: str, key: str) -> Any:
        return lambda row: link(
            page, row[key], **({} if row["state"] == "no data" else period.query)
        )

    columns = [
        amount("rank", "#", show=lambda row: str(row["rank"] or "")),
        Column("name", kind.capitalize(), url=to(kind, "id")),
        Column(
            "substation",
            "Substation",
            url=to("substation", "substation_id"),
            hidden=alone or kind != "feeder",
        ),
        Column("network", "Network", hidden=True),
        amount("entered_kwh", "Energy in (kWh)", hidden=kind == "feeder" and not alone, minor=True),
        amount(
            "loss_kwh",
            "Loss (kWh)",
            show=lambda row: wording.with_band(row.get("loss_kwh"), row.get("loss_sd_kwh")),
        ),
        amount("loss_sd_kwh", "Loss, standard deviation (kWh)", hidden=True),
        amount("loss_percent", "Loss (%)", 2),
        amount("unaccounted_kwh", "Unaccounted (kWh)", show=wording.unaccounted, minor=True),
        Column("approximate", "Unaccounted is approximate", hidden=True),
        amount("lowest_v", "Lowest (V)", 0, minor=True),
        amount("highest_v", "Highest (V)", hidden=True),
        amount("consumers_outside", "Consumers outside the limits", hidden=True),
        amount("metered_percent", "Metered (%)", 0, minor=True),
        Column("spark", f"Loss, {SPARK_DAYS} days", "spark", derived=True),
        Column("reason", "Why", "words"),
        Column("state", "Data", "status"),
    ]
    return Table(
        f"{kind}s",
        columns,
        rows,
        size=size,
        complete=add_sparks,
        empty=f"No {kind} is in service in this period.",
    )
