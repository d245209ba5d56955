"""Reading a sheet as one of the tables in `schema`."""

import re
from collections import defaultdict
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any

import numpy as np

from radialweb.files.log import Log
from radialweb.files.options import Options
from radialweb.files.schema import SCHEMAS, Column, Schema
from radialweb.files.text.numbers import parse_numbers
from radialweb.files.text.sheet import Sheet
from radialweb.files.text.table import Table, squash
from solver.arrays import Floats
from solver.calendar import DAY
from solver.interface import MATRIX_ENTRIES, Group, Profile, Record
from solver.problems import InputError, Place, Problem, refuse, some

_UNITS = {
    "m",
    "v",
    "a",
    "w",
    "kva",
    "mva",
    "kwh",
    "pu",
    "percent",
    "ohm",
    "ohmperkm",
    "deg",
    "id",
    "text",
    "",
}
Found = dict[Column, int]


def _match(schema: Schema, headings: list[str]) -> Found:
    """A column's own name wins over an alias."""
    found: Found = {}
    for k, heading in enumerate(headings):
        column = schema.match(heading) if heading else None
        if column and (column not in found or squash(heading) == squash(column.name)):
            found[column] = k
    return found


def recognise(sheet: Sheet) -> str:
    """The table whose required headings are all there, for a file that is not named after one."""
    best, most = "", 0
    for row in (row for row in sheet.head[:30] if sum(map(bool, row)) < 100):
        for schema in SCHEMAS.values():
            found = _match(schema, row)
            if len(found) > max(most, 1) and all(
                column in found for column in schema.columns if column.required
            ):
                best, most = schema.name, len(found)
        if best:
            break
    return best


def open_table(sheet: Sheet, schema: Schema, options: Options, log: Log) -> tuple[Table, Found]:
    matches = [_match(schema, row) for row in sheet.head]
    row = max(range(len(matches)), key=lambda k: len(matches[k]))
    found, headings, first = matches[row], sheet.head[row], row + 1
    if lacking := [
        column.name for column in schema.columns if column.required and column not in found
    ]:
        seen = (
            f"Its headings are {some(filter(None, headings), 12)}."
            if found
            else "No row looks like its headings."
        )
        message = f"The {schema.name} table has no column {some(lacking)}. {seen}"
        raise refuse("missing_column", message, "Add or rename the column.", sheet.file, row + 1)
    names = [squash(heading) for heading in headings]
    if twice := [headings[k] for k in found.values() if names.count(names[k]) > 1]:
        raise refuse(
            "duplicate_column",
            f"Two columns are headed {some(twice)}.",
            "Remove one.",
            sheet.file,
            row + 1,
        )
    numeric = [k for column, k in found.items() if column.parse is None]
    below = sheet.head[first] if first < len(sheet.head) else []
    if (
        below
        and any(below[k] for k in numeric)
        and all(_is_unit(below[k], column) for column, k in found.items())
    ):
        first += 1
    table = Table(sheet, row, headings, first, log)
    table.skippable = schema.name == "energy"
    table.check_width()
    table.choose_decimal(numeric, options.decimal, lambda: _only_mark_in_range(table, found))
    _report_unused(table, schema, found)
    return table, found


def _is_unit(cell: str, column: Column) -> bool:
    key = squash(cell)
    return key in ("", squash(column.unit)) if column.parse is None else key in _UNITS


def _only_mark_in_range(table: Table, found: Found) -> str:
    """11.000 as a nominal voltage can only be eleven thousand, and 1.025 per unit only a fraction."""

    def fits(mark: str) -> bool:
        numbers = (
            (c, parse_numbers(table.column(k), mark)[0])
            for c, k in found.items()
            if c.parse is None
        )
        return not any(
            ((values < column.low) | (values > column.high)).any() for column, values in numbers
        )

    marks = [mark for mark in ".," if fits(mark)]
    return marks[0] if len(marks) == 1 else ""


def _report_unused(table: Table, schema: Schema, found: Found) -> None:
    absent = {squash(column.name): column.name for column in schema.columns if column not in found}
    unused = [
        heading for k, heading in enumerate(table.headings) if heading and k not in found.values()
    ]
    for heading in unused:
        if close := get_close_matches(squash(heading), absent, 1, 0.8):
            remedy = f"If it is meant as {absent[close[0]]}, rename it and check its unit."
            table.log.warn(
                "similar_column", f"The column '{heading}' is not used.", table.file, remedy
            )
    if unused:
        table.log.say("unused_columns", f"Columns not used: {some(unused)}.", table.file)


def read_numbers(table: Table, column: Column, index: int) -> Floats:
    was_bad = table.bad.copy()
    if column.high == float("inf"):  # may be written out
        words = table.column(index).str.replace(r"(?i)^\s*(inf|infinite|infinity|∞)\s*$", "")
        table.cells = table.cells.with_columns(words)
    values = table.numbers(
        index, [column.unit, column.unit.replace("ohm", "ω")] if column.unit else []
    )
    blank = np.isnan(values) & ~(table.bad & ~was_bad)
    if column.required:
        table.blame(
            np.flatnonzero(blank), index, "missing_value", "must have a value", "Fill it in."
        )
    outside = (values < column.low) | (values > column.high)
    bounds = (
        f"at least {column.low:g}"
        if column.high >= 1e12
        else f"from {column.low:g} to {column.high:,.0f}"
    )
    bounds = (
        re.sub(r"at least 1e-09", "above 0", bounds) if column.high != 1.5 else "from 0.5 to 1.5"
    )
    remedy = f"It must be {bounds}{' ' + column.unit if column.unit else ''}; check its unit."
    table.blame(np.flatnonzero(outside), index, "out_of_range", "is out of range", remedy)
    return np.where(outside, np.nan, values)


def read_rows(table: Table, found: Found) -> Iterator[tuple[dict[str, Any], Place, bool]]:
    """Each row's values that are neither blank nor bad, its place, and whether all were sound."""
    columns: dict[str, list[Any]] = {}
    for column, index in found.items():
        if column.parse is None:
            columns[column.field] = [
                None if v != v else v for v in read_numbers(table, column, index).tolist()
            ]
        else:
            codes, values = table.parsed(index, column.parse, column.required)
            columns[column.field] = [values[code] for code in codes.tolist()]
    for number, bad, row in zip(
        table.rows.tolist(), table.bad, zip(*columns.values(), strict=True), strict=True
    ):
        yield (
            {k: v for k, v in zip(columns, row, strict=True) if v is not None},
            Place(table.file, number),
            not bad,
        )


def read_records(
    sheet: Sheet, schema: Schema, options: Options, log: Log
) -> dict[str, list[Record]]:
    """By the network that they name; blank if none. A row with a bad cell is kept as far as it goes."""
    assert schema.record
    table, found = open_table(sheet, schema, options, log)
    required = [column.field for column in schema.columns if column.required]
    records: dict[str, list[Record]] = defaultdict(list)
    for values, place, sound in read_rows(table, found):
        network = values.pop("network", "")
        if matrix := {name: values.pop(name) for name in MATRIX_ENTRIES if name in values}:
            values["matrix"] = matrix
        if (
            not sound
        ):  # stand-ins, so that the other checks still run; the error already bars this network
            values = {
                name: v
                for name, v in (("nominal_voltage_v", 400), ("phase", ""))
                if name in required
            } | values
        if all(name in values for name in required):
            records[network].append(schema.record(**values, place=place))
    if schema.name in (
        "pillars",
        "conductors",
    ):  # these describe rather than count, so a repeat says nothing new
        return {
            name: list({repr(row): row for row in reversed(rows)}.values())[::-1]
            for name, rows in records.items()
        }
    return records


def read_profiles(sheet: Sheet, options: Options, log: Log) -> list[Profile]:
    table, found = open_table(sheet, SCHEMAS["profiles"], options, log)
    shares: dict[Group, dict[int, float]] = defaultdict(dict)
    for values, place, sound in read_rows(table, found):
        if sound:
            names = values.get("season", ""), values.get("day_type", "")
            day = shares[Group(values["type"], values.get("consumption_class"), *names)]
            if day.setdefault(values["time"], values["share"]) != values["share"]:
                message = "This time comes twice in one profile, with different shares."
                log.add(Problem("duplicate_row", message, "Remove one row.", place, "time"))
    return [_profile(group, day, sheet.file) for group, day in shares.items()]


def _profile(group: Group, shares: dict[int, float], file: str) -> Profile:
    """Each share lasts until the next time, and the last until the first comes round again."""
    times = np.array(sorted(shares))
    lengths = np.diff(times, append=times[0] + DAY)
    energy = np.array([shares[time] for time in times])
    if not energy.any():
        message = f"The profile for type {group.type} has no share above zero."
        raise InputError(
            [Problem("empty_profile", message, "Fill in its shares, or remove it.", Place(file))]
        )
    by_minute = np.roll(np.repeat(energy / energy.sum() * DAY / lengths, lengths), times[0])
    return Profile(group, by_minute[:: np.gcd.reduce([*times, DAY])])
