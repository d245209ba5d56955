"""Format 1 of a report's frozen content. Its page, PDF, workbook, CSV and e-mail are all made from this.

It has a row for every substation and every feeder with a result, a trend for each network, and the top advice.
Every row names its network, so a report for some networks is a selection of rows.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from django.db.models import Max, Min, Sum

from radialweb import __version__
from radialweb.advice.models import BY_VALUE, Item
from radialweb.networks.models import Feeder, Span
from radialweb.preferences.models import Preferences
from radialweb.studies import totals, wording
from radialweb.studies.models import HAS_RESULT, FeederDay, SubstationDay
from radialweb.studies.totals import Row

FORMAT = 1
TREND_DAYS = 14
BASELINE_DAYS = 7  # that a single day is compared with
ADVICE = 5  # items shown
COMPLETE = "complete"
Content = dict[str, Any]


def gather(first: date, last: date, earlier: Content | None) -> Content:
    """`earlier` is the previous report of the same kind, against which things count as new."""
    preferences, length = Preferences.load(), (last - first).days + 1
    baseline = (first - timedelta(BASELINE_DAYS if length == 1 else length), first - timedelta(1))
    substations = list(_substations(first, last, baseline))
    content = {
        "format": FORMAT,
        "product_version": __version__,
        "first_day": first,
        "last_day": last,
        "baseline": baseline,
        "price": preferences.price_per_kwh,
        "currency": preferences.currency,
        "substations": substations,
        "feeders": list(_feeders(first, last, {row["id"]: row for row in substations})),
        "trend": _trend(min(first, last - timedelta(TREND_DAYS - 1)), last),
        "advice": list(_advice()),
    }
    content["news"] = None if earlier is None else list(_news(content, earlier))
    return json.loads(json.dumps(content, default=lambda value: value.isoformat()))


def _substations(first: date, last: date, baseline: tuple[date, date]) -> Iterator[Row]:
    days = SubstationDay.objects.filter(day__range=(first, last))
    figures, moments, troubles = (
        totals.by(days, "substation", wires=True),
        totals.moments(days, "substation"),
        totals.troubles(days),
    )
    before = totals.by(
        SubstationDay.objects.filter(day__range=baseline, status="solved"), "substation"
    )
    methods: dict[int, list[tuple[Any, ...]]] = defaultdict(list)
    how = ("interval_minutes", "estimator", "flow", "low_limit_pu", "high_limit_pu")
    for key, *method in (
        days.filter(status__in=HAS_RESULT).values_list("substation", *how).distinct().order_by(*how)
    ):
        methods[key].append(tuple(method))
    doubts = dict(days.exclude(doubt="").order_by("day").values_list("substation", "doubt"))
    spans = Span.objects.filter(first_day__lte=last, last_day__gte=first).order_by(
        "substation__network__name", "substation__name"
    )
    names = (
        "substation",
        "substation__name",
        "substation__network",
        "substation__network__name",
        "substation__timezone",
    )
    for key, name, network_id, network, zone, start, end in spans.values_list(*names).annotate(
        Min("first_day"), Max("last_day")
    ):
        own, expected = figures.get(key, {}), (min(end, last) - max(start, first)).days + 1
        state, note = _state(own.get("days", 0), expected, troubles.get(key))
        usual = (
            {
                f"usual_{name}": before[key][name] / before[key]["days"]
                for name in ("loss_kwh", "entered_kwh")
            }
            if key in before
            else {}
        )
        about = {
            "id": key,
            "name": name,
            "network_id": network_id,
            "network": network,
            "timezone": zone,
            "state": state,
            "note": f"{note} {doubts.get(key, '')}".strip(),
        }
        yield about | own | moments.get(key, {}) | usual | {"methods": methods[key]}


def _state(solved: int, expected: int, trouble: Row | None) -> tuple[str, str]:
    trouble = trouble or {"failed": 0, "partial": 0, "stale": 0, "reason": ""}
    if not solved:
        if trouble["failed"] or trouble["stale"]:
            return "failed", trouble["reason"] or "Its solving did not finish; see the jobs."
        return "no data", "No readings or bills have arrived."
    notes = [f"Only {solved} of {expected} days have a result."] * (solved < expected) + [
        trouble["reason"]
    ]
    notes += ["Newer data has not been solved yet."] * bool(trouble["stale"])
    return ("incomplete", " ".join(filter(None, notes))) if any(notes) else (COMPLETE, "")


def _feeders(first: date, last: date, substations: dict[int, Row]) -> Iterator[Row]:
    days = FeederDay.objects.filter(day__range=(first, last))
    figures, moments = totals.by(days, "feeder", wires=True), totals.moments(days, "feeder")
    for key, name, owner in Feeder.objects.order_by(
        "substation__network__name", "substation__name", "name"
    ).values_list("pk", "name", "substation"):
        if key in figures and (substation := substations.get(owner)):
            shared = {
                column: substation[column]
                for column in ("network_id", "network", "timezone", "state", "note", "methods")
            }
            yield (
                {"id": key, "name": name, "substation_id": owner, "substation": substation["name"]}
                | shared
                | figures[key]
                | moments[key]
            )


def _trend(first: date, last: date) -> list[tuple[Any, ...]]:
    """(network, day, technical loss, energy in)"""
    days = SubstationDay.objects.filter(day__range=(first, last), status__in=HAS_RESULT)
    return list(
        days.values_list("substation__network", "day")
        .annotate(Sum("loss_kwh"), Sum("entered_kwh"))
        .order_by("day")
    )


def _advice() -> Iterator[Row]:
    taken: dict[int, int] = defaultdict(int)
    columns = (
        "review__substation__network",
        "review__substation",
        "review__substation__name",
        "kind",
        "subject",
        "action",
        "kwh_per_year",
    )
    for row in (
        Item.objects.filter(accepted_at=None).order_by(*BY_VALUE).values_list(*columns).iterator()
    ):
        taken[row[0]] += 1
        if taken[row[0]] <= ADVICE:
            yield dict(
                zip(("network_id", "substation_id", "substation", *columns[3:]), row, strict=True)
            )


def _news(content: Content, earlier: Content) -> Iterator[Row]:
    """What appeared, then what cleared."""
    was = {row["id"]: wording.alarms(row) for row in earlier["feeders"]}
    cleared = {
        "voltage": "is back within the voltage limits",
        "overload": "is no longer overloaded",
        "unaccounted": "balances again",
    }
    good = []
    for row in sorted(content["feeders"], key=wording.badness, reverse=True):
        name, now, before = (
            f"{row['substation']}, {row['name']}",
            wording.alarms(row),
            was.get(row["id"], {}),
        )
        yield from (
            {"network_id": row["network_id"], "text": f"{name}: {text}."}
            for kind, text in now.items()
            if kind not in before
        )
        gone = [
            kind
            for kind in before
            if kind not in now and (kind != "unaccounted" or row["unaccounted_kwh"] is not None)
        ]
        good += [
            {"network_id": row["network_id"], "text": f"{name} {cleared[kind]}."} for kind in gone
        ]
    states = {row["id"]: row["state"] for row in earlier["substations"]}
    for row in content["substations"]:
        if states.get(row["id"], COMPLETE) != row["state"]:
            yield {
                "network_id": row["network_id"],
                "text": f"{row['name']} is now marked '{row['state']}'.",
            }
    yield from good


def select(content: Content, networks: Collection[int] | None) -> Content:
    if networks is None:
        return content
    lists = {
        name: [row for row in content[name] if row["network_id"] in networks]
        for name in ("substations", "feeders", "advice", "news")
        if content[name]
    }
    return content | lists | {"trend": [row for row in content["trend"] if row[0] in networks]}


def digest(content: Content) -> str:
    """Changes with the period's own figures, and with nothing else."""

    def figures(row: Row) -> list[Any]:
        kept = sorted((key, value) for key, value in row.items() if not key.startswith("usual_"))
        return [f"{value:.6g}" if isinstance(value, float) else value for _, value in kept]

    return hashlib.sha256(
        repr(
            [figures(row) for name in ("substations", "feeders") for row in content[name]]
        ).encode()
    ).hexdigest()


def differences(content: Content, earlier: Content) -> list[Row]:
    """What a revision changes, the largest first. `size` is the change in technical loss as a share of it."""
    was, found = {row["id"]: row for row in earlier["substations"]}, []
    labels = {
        "loss_kwh": "technical loss {} kWh",
        "entered_kwh": "energy in {} kWh",
        "unaccounted_kwh": "unaccounted {} kWh",
        "metered_percent": "metered share {} %",
        "consumers_outside": "consumers outside the limits {}",
    }
    for row in content["substations"]:
        old = was.get(row["id"], {"state": "not listed"})
        parts = [f"was '{old['state']}' and is now '{row['state']}'"] * (
            old["state"] != row["state"]
        )
        for name, label in labels.items():
            before, after = (
                wording.number(one.get(name), 0 if name == "consumers_outside" else None)
                for one in (old, row)
            )
            parts += [label.format(f"from {before} to {after}")] * (before != after)
        if parts:
            old_loss, new_loss = old.get("loss_kwh") or 0, row.get("loss_kwh") or 0
            size = (
                1
                if old["state"] != row["state"]
                else abs(new_loss - old_loss) / (max(old_loss, new_loss) or 1)
            )
            found.append(
                {
                    "network_id": row["network_id"],
                    "size": size,
                    "text": f"{row['name']}: {'; '.join(parts)}.",
                }
            )
    return sorted(found, key=lambda row: -row["size"])


def local(row: Row, name: str) -> datetime | None:
    return (
        datetime.fromisoformat(row[name]).astimezone(ZoneInfo(row["timezone"]))
        if row.get(name)
        else None
    )
