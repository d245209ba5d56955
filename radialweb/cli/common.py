"""Arguments and messages that several commands share."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Any

from radialweb.cli import LISTED
from radialweb.files.options import CHOICES, Options
from solver.problems import Problem


def add_reading_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("how to read the files, where they do not say")
    group.add_argument(
        "--timezone", metavar="Z", help="of times without an offset, such as Europe/Madrid"
    )
    group.add_argument("--meter-id", metavar="ID", help="for a file that names no meter")
    group.add_argument(
        "--layout",
        metavar="FILE",
        type=Path,
        help="a JSON file with these options and a column mapping",
    )
    group.add_argument("--unit", help="of values without one: W, kW, Wh or kWh")
    group.add_argument(
        "--date-order", choices=CHOICES["date_order"], help="day first or month first"
    )
    group.add_argument(
        "--stamp", choices=CHOICES["stamp"], help="which end of its interval a time marks"
    )
    group.add_argument("--interval", dest="interval_minutes", type=int, metavar="MINUTES")
    group.add_argument(
        "--decimal", choices=CHOICES["decimal"], metavar="MARK", help="the decimal mark: . or ,"
    )
    group.add_argument("--encoding", help="such as cp1250")


def reading_options(given: Namespace) -> Options:
    names = (
        "timezone",
        "meter_id",
        "unit",
        "date_order",
        "stamp",
        "interval_minutes",
        "decimal",
        "encoding",
    )
    return (Options.from_file(given.layout) if given.layout else Options()).overridden(
        **{n: getattr(given, n) for n in names}
    )


def day(text: str) -> date:
    try:
        found = date.fromisoformat(text)
    except ValueError:
        found = date.min
    if not 1990 <= found.year <= 2100:
        raise ArgumentTypeError(f"'{text}' is not a date such as 2026-01-31")
    return found


def show_problems(problems: Iterable[Problem], *, notes: bool = True) -> None:
    """Warnings go to standard error, and what was inferred to standard output."""
    shown = [problem for problem in problems if notes or problem.severity != "info"]
    for problem in shown[:LISTED]:
        label = "note" if problem.severity == "info" else problem.severity
        print(f"{label}: {problem}", file=sys.stdout if problem.severity == "info" else sys.stderr)
    if len(shown) > LISTED:
        print(f"… and {len(shown) - LISTED:,} more.", file=sys.stderr)


def show_files(entries: Iterable[dict[str, Any]]) -> None:
    for entry in entries:
        print(entry["file"])
        for label, text in entry["facts"]:
            print(f"  {label}: {text}")
