"""A report in words, as its page, its PDF and its e-mail show it."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date, timedelta
from typing import Any

from django.conf import settings

from radialweb.reports import content as frozen
from radialweb.reports.models import Report
from radialweb.studies import totals, wording
from radialweb.studies.models import WIRES
from radialweb.studies.totals import Row
from radialweb.studies.wording import number, with_band
from solver.problems import count, some

LISTED = 5
ALL_FEEDERS = 40  # a larger report details only its exceptions
EXCEPTIONS = 25


def summarise(report: Report, networks: Collection[int] | None = None) -> dict[str, Any]:
    content = frozen.select(report.content, networks)
    substations, feeders = (
        content["substations"],
        sorted(content["feeders"], key=wording.badness, reverse=True),
    )
    total = totals.combine(substations, over_days=False)
    gaps = sorted(
        (row for row in substations if row["state"] != frozen.COMPLETE),
        key=lambda row: row["state"] == "incomplete",
    )
    changes = [
        row["text"] for row in report.changes if networks is None or row["network_id"] in networks
    ]
    news = content["news"]
    return {
        "title": str(report),
        "scope": "All networks"
        if networks is None
        else "Networks: " + some(sorted({row["network"] for row in substations}), 6),
        "issued": f"Issued {report.issued_at:%Y-%m-%d %H:%M} UTC by radialweb {content['product_version']}",
        "headline": ("Simulated data. " if settings.DEMO else "") + _headline(content, total),
        "tiles": _tiles(content, total) if total else [],
        "gaps": [{"name": row["name"], "state": row["state"], "note": row["note"]} for row in gaps],
        "changes": _cut(
            changes or ["Figures changed by less than the digits shown."] * (report.revision > 1)
        ),
        "news": ["There is no earlier report to compare with."]
        if news is None
        else _cut([row["text"] for row in news] or ["Nothing."]),
        "worst": [_ranked(row, content) for row in feeders[:LISTED]],
        "advice": [_advice(row, content) for row in content["advice"][: frozen.ADVICE]],
        "trend": _trend(content),
        "method": _method(substations),
        **_details(substations, feeders),
    }


def _cut(lines: list[str]) -> list[str]:
    return lines[:LISTED] + [f"And {len(lines) - LISTED:,} more, in the workbook."] * (
        len(lines) > LISTED
    )


def _money(kwh: float, content: frozen.Content) -> str:
    return f"{number(kwh * content['price'], 2 if abs(kwh * content['price']) < 1000 else 0)} {content['currency']}"


def _headline(content: frozen.Content, total: Row | None) -> str:
    substations = content["substations"]
    if not total:
        return f"There is no result for any of the {count(len(substations), 'substation')}, so the losses are unknown."
    solved = sum("loss_kwh" in row for row in substations)
    who = (
        count(solved, "substation")
        if solved == len(substations)
        else f"{solved:,} of {len(substations):,} substations"
    )
    text = (
        f"{who} lost {with_band(total['loss_kwh'], total['loss_sd_kwh'])} kWh, "
        f"{number(total['loss_percent'], 2)} % of the energy that entered, worth {_money(total['loss_kwh'], content)}."
    )
    return text + (
        f" The other {len(substations) - solved:,} have no result, and are not counted."
        if solved < len(substations)
        else ""
    )


def _tiles(content: frozen.Content, total: Row) -> list[dict[str, str]]:
    rows = content["substations"]
    both = [row for row in rows if row["state"] == frozen.COMPLETE and "usual_loss_kwh" in row]
    first, last = map(date.fromisoformat, content["baseline"])

    def against(name: str) -> str:
        step = wording.change(
            sum(row[name] / row["days"] for row in both), sum(row[f"usual_{name}"] for row in both)
        )
        return (
            f"{step} on the {(last - first).days + 1} days before"
            if both and step
            else "nothing earlier to compare with"
        )

    balanced = sum(bool(row.get("days_balanced")) for row in rows)
    tiles = [
        ("Energy in", f"{number(total['entered_kwh'])} kWh", against("entered_kwh")),
        (
            "Technical loss",
            f"{with_band(total['loss_kwh'], total['loss_sd_kwh'])} kWh",
            against("loss_kwh"),
        ),
        (
            "Share lost",
            f"{number(total['loss_percent'], 2)} %",
            f"worth {_money(total['loss_kwh'], content)}",
        ),
        (
            "Unaccounted",
            f"{wording.unaccounted(total)}{' kWh' * bool(balanced)}",
            f"known at {balanced:,} of {count(len(rows), 'substation')}",
        ),
        (
            "Outside voltage limits",
            f"{total['consumers_outside']:,}",
            f"of {count(total['consumers'], 'consumer')}",
        ),
        (
            "Energy metered",
            f"{number(total['metered_percent'], 0)} %",
            "the rest is estimated"
            if (total["metered_percent"] or 0) < 99.95
            else "nothing is estimated",
        ),
    ]
    return [{"label": label, "value": value, "note": note} for label, value, note in tiles]


def _ranked(row: Row, content: frozen.Content) -> Row:
    figures = {
        "loss": with_band(row["loss_kwh"], row["loss_sd_kwh"]),
        "percent": number(row["loss_percent"], 2),
        "money": _money(row["loss_kwh"], content),
    }
    return {
        "id": row["id"],
        "name": f"{row['substation']}, {row['name']}",
        "reason": wording.reason(row),
    } | figures


def _advice(row: Row, content: frozen.Content) -> Row:
    worth = (
        f"about {wording.rough(row['kwh_per_year'] * content['price'])} {content['currency']} a year"
        if row["kwh_per_year"] >= 10
        else ""
    )
    return {
        "id": row["substation_id"],
        "text": f"{row['substation']}: {row['action']}",
        "worth": worth,
    }


def _trend(content: frozen.Content) -> list[Row]:
    loss: dict[str, float] = defaultdict(float)
    for _, day, kwh, _ in content["trend"]:
        loss[day] += kwh
    first, last = date.fromisoformat(content["first_day"]), date.fromisoformat(content["last_day"])
    days = [last - timedelta(n) for n in range(max((last - first).days + 1, frozen.TREND_DAYS))][
        ::-1
    ]
    return [
        {
            "day": str(day),
            "label": f"{day.day} {day:%b}",
            "kwh": loss.get(str(day)),
            "text": number(loss.get(str(day))),
            "own": day >= first,
        }
        for day in days
    ]


def _method(substations: list[Row]) -> list[str]:
    methods = [method for row in substations for method in row["methods"]]
    if not methods:
        return []
    intervals, estimators, flows = (
        some(map(str, sorted({method[k] for method in methods}))) for k in range(3)
    )
    limits = some(
        f"{low:g} to {high:g}" for low, high in sorted({tuple(method[3:]) for method in methods})
    )
    return [
        f"Solved at intervals of {intervals} minutes, with the estimator {estimators} and the load flow "
        f"{flows}. {wording.AVERAGING}",
        "A ± is a 95 % band for the unmetered loads. It does not cover errors in the network's records. "
        "Unaccounted energy is what head "
        "meters measured, less technical loss and metered or billed energy; 'about' marks where bills span more "
        "than the period or gaps were filled.",
        f"Voltage limits are {limits} of nominal. Days and times are local to each substation.",
    ]


def _details(substations: list[Row], feeders: list[Row]) -> dict[str, Any]:
    everything = len(feeders) <= ALL_FEEDERS
    shown = feeders if everything else feeders[:EXCEPTIONS]
    owned: dict[int, list[Row]] = defaultdict(list)
    for row in shown:
        owned[row["substation_id"]].append(row)
    solved = {row["id"]: row for row in substations if "loss_kwh" in row}
    order = list(dict.fromkeys([*owned, *(solved if everything else ())]))
    sections = [
        {
            "name": solved[key]["name"],
            "zone": solved[key]["timezone"],
            "note": solved[key]["note"],
            "rows": [*map(_line, owned[key]), _line(solved[key] | {"name": "Whole substation"})],
        }
        for key in order
    ]
    note = (
        ""
        if everything
        else f"These are the {len(shown)} worst of {len(feeders):,} feeders. The workbook has them all."
    )
    return {"sections": sections, "sections_note": note, "by_wire": _by_wire(list(solved.values()))}


def _by_wire(rows: list[Row]) -> list[Row]:
    parts = {
        f"{'Neutral' if w == 'n' else 'Earth' if w == 'earth' else 'Phase ' + w}": (
            w,
            (f"main_{w}_kwh", f"service_{w}_kwh"),
        )
        for w in WIRES
    }
    parts["Transformers"] = ("transformer", ("windings_kwh", "core_kwh"))
    sums = [
        (label, wire, sum(row[name] for row in rows for name in names))
        for label, (wire, names) in parts.items()
    ]
    return [
        {"label": label, "wire": wire, "kwh": kwh, "text": number(kwh)}
        for label, wire, kwh in sums
        if kwh > 1e-9
    ]


def moment(row: Row, name: str) -> str:
    """When a row's peak, lowest or highest was."""
    at = frozen.local(row, f"{name}_at")
    return "" if not at else f"{at:%H:%M}" if row["days"] == 1 else f"{at.day} {at:%b %H:%M}"


def _line(row: Row) -> Row:
    def voltage(name: str) -> list[str]:
        return [
            with_band(row[f"{name}_v"], row[f"{name}_sd_v"], 1),
            f"{row[f'{name}_pillar']}, {moment(row, name)}",
        ]

    overloads = "no ratings" if row["loading_percent"] is None else f"{row['overloaded_lines']:,}"
    fullest = (
        [f"line {row['loading_percent']:,.0f} %"] if row["loading_percent"] is not None else []
    )
    fullest += (
        [f"transformer {row['transformer_percent']:,.0f} %"]
        if row.get("transformer_percent")
        else []
    )
    return {
        "name": row["name"],
        "entered": number(row["entered_kwh"]),
        "loss": with_band(row["loss_kwh"], row["loss_sd_kwh"]),
        "percent": number(row["loss_percent"], 2),
        "unaccounted": wording.unaccounted(row),
        "metered": number(row["metered_percent"], 0),
        "peak": [number(row["peak_kw"], 1), moment(row, "peak")],
        "lowest": voltage("lowest"),
        "highest": voltage("highest"),
        "overloads": [overloads, ", ".join(fullest)],
        "wires": [
            number(row[f"{part}_{wire}_kwh"], 2) for part in ("main", "service") for wire in WIRES
        ]
        + [number(row["windings_kwh"] + row["core_kwh"], 2)],
    }
