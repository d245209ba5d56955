"""Problems as they are stored, listed and downloaded."""

from collections.abc import Iterable
from typing import Any

from solver.problems import Problem

COLUMNS = ("severity", "code", "file", "row", "column", "value", "subject", "message", "remedy")


def as_rows(problems: Iterable[Problem]) -> list[dict[str, Any]]:
    def row(p: Problem) -> tuple[Any, ...]:
        return (
            p.severity,
            p.code,
            p.place.file,
            p.place.row,
            p.column,
            p.value,
            p.subject,
            p.message,
            p.remedy,
        )

    return [dict(zip(COLUMNS, map(storable, row(problem)), strict=True)) for problem in problems]


def storable(cell: Any) -> Any:
    """PostgreSQL takes neither a null character nor half of a surrogate pair."""
    return (
        cell.replace("\0", "\ufffd").encode(errors="replace").decode()
        if isinstance(cell, str)
        else cell
    )


def as_text(row: dict[str, Any]) -> str:
    place = [
        row["file"],
        row["row"] and f"row {row['row']}",
        row["column"] and f"column {row['column']}",
    ]
    where = ", ".join(filter(None, place))
    return f"{where + ': ' if where else ''}{row['message']} {row['remedy']}".rstrip()
