"""A report as a PDF, a workbook and a CSV file."""

import json
from collections.abc import Collection, Iterator
from datetime import date
from pathlib import Path
from typing import Any

import typst

from radialweb.files.spreadsheets import CSV_TYPE, XLSX_TYPE, to_csv, to_xlsx
from radialweb.reports import content as frozen
from radialweb.reports.models import Report
from radialweb.reports.summary import summarise
from radialweb.studies import totals
from radialweb.studies.models import LOSSES
from radialweb.studies.totals import Row

TYPES = {"pdf": "application/pdf", "xlsx": XLSX_TYPE, "csv": CSV_TYPE}
TOTALS = (
    "entered_kwh",
    "loss_kwh",
    "loss_sd_kwh",
    "loss_percent",
    "unaccounted_kwh",
    "unaccounted_sd_kwh",
    "approximate",
    "metered_percent",
    "consumers",
    "consumers_outside",
    *LOSSES,
)
EXTREMES = (
    "peak_kw", "peak_at", "lowest_v", "lowest_sd_v", "lowest_pillar", "lowest_at", "highest_v", "highest_sd_v",
    "highest_pillar", "highest_at", "loading_percent", "overloaded_lines", "transformer_percent", "days",
)  # fmt: skip
HEADINGS = (
    "first_day",
    "last_day",
    "network",
    "substation",
    "feeder",
    "state",
    *TOTALS,
    "loss_cost",
    "currency",
    *EXTREMES,
    "timezone",
    "interval_minutes",
    "estimator",
    "note",
)


def pdf(report: Report, networks: Collection[int] | None = None) -> bytes:
    """The template is given the words as data, so no name is ever read as markup."""
    words = json.dumps(summarise(report, networks))
    made = typst.compile(str(Path(__file__).with_name("report.typ")), sys_inputs={"report": words})
    assert isinstance(made, bytes)
    return made


def _rows(report: Report, table: str) -> Iterator[list[Any]]:
    content = report.content
    for row in content[table]:
        names = (row["name"], "") if table == "substations" else (row["substation"], row["name"])
        extremes = (
            frozen.local(row, name) if name.endswith("_at") else row.get(name) for name in EXTREMES
        )
        methods = row["methods"]
        how = (
            max((method[0] for method in methods), default=None),
            ", ".join(sorted({method[1] for method in methods})),
        )
        yield [
            report.first_day,
            report.last_day,
            row["network"],
            *names,
            row["state"],
            *_totals(row, content),
            *extremes,
            row["timezone"],
            *how,
            row["note"],
        ]


def _totals(row: Row, content: frozen.Content) -> list[Any]:
    cost = None if row.get("loss_kwh") is None else row["loss_kwh"] * content["price"]
    return [*(row.get(name) for name in TOTALS), cost, content["currency"]]


def csv(report: Report) -> bytes:
    """`level` keeps a substation's total apart from its feeders."""
    levels = (("substation", "substations"), ("feeder", "feeders"))
    return to_csv(
        ("level", *HEADINGS),
        ([level, *row] for level, table in levels for row in _rows(report, table)),
    )


def xlsx(report: Report) -> bytes:
    content, words = report.content, summarise(report)
    total = totals.combine(content["substations"], over_days=False) or {}
    summary: list[tuple[Any, ...]] = [
        ("report", words["title"]),
        ("first_day", report.first_day),
        ("last_day", report.last_day),
        ("revision", report.revision),
    ]
    summary += [
        ("summary", words["headline"]),
        *zip((*TOTALS, "loss_cost", "currency"), _totals(total, content), strict=True),
    ]
    summary += [
        ("incomplete_substations", len(words["gaps"])),
        *(("method", line) for line in words["method"]),
    ]
    notes = [("revised", row["text"]) for row in report.changes] + [
        ("new", row["text"]) for row in content["news"] or ()
    ]
    return to_xlsx(
        {
            "Summary": (("item", "value"), summary),
            "Substations": (HEADINGS, _rows(report, "substations")),
            "Feeders": (HEADINGS, _rows(report, "feeders")),
            "Days": (
                ("day", "loss_kwh"),
                [(date.fromisoformat(row["day"]), row["kwh"]) for row in words["trend"]],
            ),
            "Changes": (("kind", "text"), notes),
            "Advice": (
                ("substation", "action", "kwh_per_year"),
                [
                    (row["substation"], row["action"], row["kwh_per_year"] or None)
                    for row in content["advice"]
                ],
            ),
        }
    )
