"""Tables sent as JSON: an object with a list of rows for each table."""

import json
from collections.abc import Collection

import polars as pl

from radialweb.files import limits
from radialweb.files.text.sheet import Sheet
from solver.problems import InputError, refuse, some


def tables_in(data: bytes, file: str, tables: Collection[str]) -> dict:
    if len(data) > limits.JSON_BYTES:
        raise limits.too_large(file, "The size of the JSON", limits.JSON_BYTES // 10**6, "MB")
    try:
        # Numbers are kept as they were written, so that a long ID loses no digit.
        given = json.loads(data, parse_int=str, parse_float=str, parse_constant=str)
    except (ValueError, RecursionError) as error:
        raise _bad(f"This is not valid JSON: {error}.", file) from None
    if not isinstance(given, dict) or not any(given.values()):
        raise _bad("The JSON is not an object with rows in it.", file)
    if unknown := [name[:50] for name in given if name not in tables]:
        raise _bad(
            f"There is no table called {some(unknown)}. The tables are {some(tables, 20)}.", file
        )
    return given


def sheets(data: bytes, file: str, tables: Collection[str]) -> dict[str, Sheet]:
    """Rows are numbered as if a row of headings came first."""
    return {
        name: _sheet(rows, f"{file}, {name}")
        for name, rows in tables_in(data, file, tables).items()
        if rows != []
    }


def _sheet(rows: object, file: str) -> Sheet:
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise _bad("A table is a list of objects.", file)
    headings = list(dict.fromkeys(key for row in rows for key in row))
    if not headings or len(headings) * len(rows) > limits.CELLS // 4:
        raise _bad("The rows have no columns, or too many different ones.", file)

    def text(cell: object) -> str | None:
        if isinstance(cell, list | dict):
            raise _bad("A cell holds a list or an object.", file)
        return (
            None
            if cell is None
            else str(cell).lower()
            if isinstance(cell, bool)
            else str(cell).encode(errors="replace").decode()
        )

    columns = {
        str(k): [text(heading), *(text(row.get(heading)) for row in rows)]
        for k, heading in enumerate(headings)
    }
    return Sheet(file, pl.DataFrame(columns, dict.fromkeys(columns, pl.String)))


def _bad(message: str, file: str) -> InputError:
    return refuse(
        "bad_json",
        message,
        'Send tables as in {"readings": [{"meter_id": "A1", "timestamp": "…", "p_kw": 1.5}]}.',
        file,
    )
