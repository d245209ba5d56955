"""What is wrong with an input, as data."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Severity = Literal["error", "warning", "info"]


@dataclass(frozen=True)
class Place:
    """Where a record came from. Rows count from 1, as a spreadsheet shows them."""

    file: str = ""
    row: int | None = None


@dataclass(frozen=True)
class Problem:
    """One thing to tell the user. `code` is stable; the wording is not."""

    code: str
    message: str
    remedy: str = ""
    place: Place = Place()
    column: str = ""
    value: str = ""
    subject: str = ""
    severity: Severity = "error"

    def __str__(self) -> str:
        row = f"row {self.place.row}" if self.place.row else ""
        column = f"column {self.column}" if self.column else ""
        where = ", ".join(filter(None, (self.place.file, row, column)))
        return f"{where + ': ' if where else ''}{self.message} {self.remedy}".rstrip()


class InputError(ValueError):
    """The input cannot be used. `problems` holds every reason that was found."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def refuse(
    code: str, message: str, remedy: str, file: str = "", row: int | None = None
) -> InputError:
    return InputError([Problem(code, message, remedy, Place(file, row))])


def errors(problems: Iterable[Problem]) -> list[Problem]:
    return [problem for problem in problems if problem.severity == "error"]


def raise_errors(problems: Iterable[Problem]) -> None:
    if found := errors(problems):
        raise InputError(found)


def count(amount: float, noun: str) -> str:
    """For a sentence, to at most two decimals."""
    text = f"{amount:,.2f}".rstrip("0").removesuffix(".")
    return f"{text} {noun}{'s' * (text != '1')}"


def some(names: Iterable[str], most: int = 8) -> str:
    """A list for a sentence, cut short when it is long."""
    listed = list(names)
    more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more
