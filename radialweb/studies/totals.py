"""Adding up daily totals. Pages, reports and the API all take their figures from here."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any

from django.db.models import Count, F, Max, Min, Q, QuerySet, Sum

from radialweb.studies.models import HAS_RESULT, LOSSES, STALE, Status, SubstationDay

Row = dict[str, Any]
ENERGIES = (
    "entered_kwh",
    "consumed_kwh",
    "exported_kwh",
    "metered_kwh",
    "loss_kwh",
    "unaccounted_kwh",
    "measured_kwh",
)
COUNTS = ("readings_expected", "readings_received")
LARGEST = (
    "highest_v",
    "highest_pu",
    "consumers",
    "consumers_outside",
    "loading_percent",
    "overloaded_lines",
)
SMALLEST = ("lowest_v", "lowest_pu")
# An aggregate may not have its field's name, so each starts with a mark that is then taken off.
_DAYS: dict[str, Any] = {
    "_days": Count("loss_kwh"),
    "_days_with_sd": Count("loss_sd_kwh"),
    "_days_balanced": Count("unaccounted_kwh"),
    "_days_approximate": Count("pk", filter=Q(approximate=True)),
}


def by(rows: QuerySet[Any], key: str, *, wires: bool = False) -> dict[Any, Row]:
    """One owner's figures over its days, for each value of `key`. Counts of consumers are those of the worst day.

    A consumer's departure from its profile lasts for days, so standard deviations are added up, not their squares.
    """
    sums = {
        f"_{name}": Sum(name)
        for name in (
            *ENERGIES,
            *COUNTS,
            "loss_sd_kwh",
            "unaccounted_sd_kwh",
            *(LOSSES if wires else ()),
        )
    }
    extremes = {f"_{name}": Max(name) for name in LARGEST} | {
        f"_{name}": Min(name) for name in SMALLEST
    }
    extremes |= (
        {"_transformer_percent": Max("transformer_percent")} if rows.model is SubstationDay else {}
    )
    grouped = (
        rows.exclude(loss_kwh=None).values(key).annotate(**sums, **extremes, **_DAYS).order_by()
    )
    return {
        row.pop(key): derive({name[1:]: value for name, value in row.items()}) for row in grouped
    }


def fleet_by_day(rows: QuerySet[SubstationDay]) -> dict[date, Row]:
    """Substations' figures added up for each day. Their errors are independent."""
    sums = {
        f"_{name}": Sum(name) for name in (*ENERGIES, *COUNTS, "consumers", "consumers_outside")
    }
    counts = _DAYS | {
        "_variance": Sum(F("loss_sd_kwh") * F("loss_sd_kwh")),
        "_days_partial": Count("pk", filter=Q(status=Status.PARTIAL)),
    }
    found = {}
    for row in (
        rows.filter(status__in=HAS_RESULT).values("day").annotate(**sums, **counts).order_by("day")
    ):
        figures = {name[1:]: value for name, value in row.items() if name != "day"}
        found[row["day"]] = derive(figures | {"loss_sd_kwh": (figures.pop("variance") or 0) ** 0.5})
    return found


def combine(rows: Iterable[Row], *, over_days: bool) -> Row | None:
    """Several days of one thing, or several things over the same days. None if there are none."""
    if not (rows := [row for row in rows if row.get("loss_kwh") is not None]):
        return None

    def gather(name: str) -> list[Any]:
        return [row[name] for row in rows if row.get(name) is not None]

    counts = ("days", "days_with_sd", "days_balanced", "days_approximate", "days_partial")
    total: Row = {
        name: sum(gather(name)) if gather(name) else None
        for name in (*ENERGIES, *COUNTS, *LOSSES, *counts)
    }
    total |= {
        name: (max if over_days else sum)(gather(name) or [0])
        for name in ("consumers", "consumers_outside")
    }
    sds = gather("loss_sd_kwh")
    return derive(
        total | {"loss_sd_kwh": sum(sds) if over_days else sum(sd * sd for sd in sds) ** 0.5}
    )


def percent(part: float | None, whole: float | None) -> float | None:
    return 100 * part / whole if part is not None and whole else None


def derive(row: Row) -> Row:
    if row["days_with_sd"] < row["days"]:
        row["loss_sd_kwh"] = None
    row["loss_percent"] = percent(row["loss_kwh"], row["entered_kwh"])
    row["metered_percent"] = percent(row["metered_kwh"], row["consumed_kwh"] + row["exported_kwh"])
    row["complete_percent"] = percent(row["readings_received"], row["readings_expected"])
    row["approximate"] = bool(row["days_approximate"] or 0 < row["days_balanced"] < row["days"])
    return row


def moments(rows: QuerySet[Any], key: str) -> dict[Any, Row]:
    """For each value of `key`: the peak and the extreme voltages, with where and when they were."""
    groups = {
        "peak_kw": (lambda value: abs(value), ("peak_at",)),
        "lowest_v": (lambda value: -value, ("lowest_sd_v", "lowest_pillar", "lowest_at")),
        "highest_v": (lambda value: value, ("highest_sd_v", "highest_pillar", "highest_at")),
    }
    columns = [column for name, (_, others) in groups.items() for column in (name, *others)]
    found: dict[Any, Row] = {}
    for row in rows.exclude(loss_kwh=None).order_by("day").values(key, *columns).iterator():
        best = found.setdefault(row[key], {column: row[column] for column in columns})
        for name, (size, others) in groups.items():
            if row[name] is not None and (best[name] is None or size(row[name]) > size(best[name])):
                best |= {column: row[column] for column in (name, *others)}
    return found


def troubles(rows: QuerySet[SubstationDay]) -> dict[int, Row]:
    """For the substations that have any: how many days are stale, partial or failed, and one of the reasons."""
    counts = {
        "stale": Count("pk", filter=STALE),
        "partial": Count("pk", filter=Q(status=Status.PARTIAL)),
        "failed": Count("pk", filter=Q(status=Status.FAILED)),
        "reason": Max("note"),
    }
    troubled = rows.filter(STALE | ~Q(status=Status.SOLVED))
    return {
        row["substation"]: dict(row)
        for row in troubled.values("substation").annotate(**counts).order_by()
    }


def latest_day(rows: QuerySet[SubstationDay], today: date) -> date | None:
    """The newest finished day that has a result, or else the newest of any kind."""
    days = rows.order_by("-day").values_list("day", flat=True)
    solved = days.filter(status__in=HAS_RESULT, day__lt=today)
    if newest := solved.first():
        # Readings stamped in UTC spill a few hours into the next local day, which would make a poor first view.
        whole = solved.filter(
            day__gte=newest - timedelta(1), solved_minutes__gte=F("day_minutes") / 2
        ).first()
        return whole or newest
    return days.first()
