"""The rows under a sheet's headings, with a way to read each column and to blame each cell."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np
import polars as pl

from radialweb.files import limits
from radialweb.files.log import Log
from radialweb.files.text.numbers import GROUPED, decimal_votes, parse_numbers
from radialweb.files.text.sheet import Sheet, clean
from solver.arrays import Bools, Floats, Ints
from solver.problems import InputError, Place, Problem, Severity

T = TypeVar("T")
_TOTAL = r"(?i)^\s*(grand )?(total|totals|totaal|totale|totalt|sum|summe|gesamt|suma|somme|razem)\s*:?\s*$"
_SPOILT_ID = re.compile(r"\d([.,]\d+)?[eE]\+\d+|\d[.,]\d+E\d{2}")


class BadCell(ValueError):
    """Raised by a cell's parser, with a code, the rest of the sentence "'value' …", and a remedy."""


def fold(text: str) -> str:
    """For comparing words: lower case, no accents."""
    plain = unicodedata.normalize(
        "NFKD", text.casefold().replace("ł", "l").replace("ø", "o").replace("æ", "ae")
    )
    return "".join(char for char in plain if not unicodedata.combining(char))


def squash(text: str) -> str:
    """For comparing headings: letters and digits alone."""
    return re.sub(
        r"[\W_]+", "", fold(text).replace("%", "percent").replace("ω", "ohm").replace("/", "per")
    )


def identifier(text: str) -> str:
    if _SPOILT_ID.fullmatch(text):
        remedy = "Export the file again without opening it in a spreadsheet, or format the column as text first."
        raise BadCell(
            "spoilt_id",
            "is an ID that a spreadsheet has rounded to a number, and digits are lost",
            remedy,
        )
    if len(text) > limits.TEXT_LENGTH:
        raise BadCell("too_long", f"is longer than {limits.TEXT_LENGTH} characters", "Shorten it.")
    return text


class Table:
    def __init__(
        self, sheet: Sheet, header_row: int, headings: list[str], first_row: int, log: Log
    ) -> None:
        """Rows are counted from 0 here; `rows` holds the numbers that a user sees."""
        self.file, self.separator, self.log = sheet.file, sheet.separator, log
        self.headings, self.header_row = headings, header_row + 1
        self.skippable = False
        self.decimal = "."
        body = sheet.cells.slice(first_row)
        keep = self._data_rows(body, sheet.cells.row(header_row))
        self.cells = body if keep.all() else body.filter(keep)
        self.rows: Ints = np.flatnonzero(keep) + first_row + 1
        self.bad: Bools = np.zeros(len(self.rows), bool)

    def __len__(self) -> int:
        return len(self.rows)

    def _data_rows(self, body: pl.DataFrame, header: Sequence[str | None]) -> Bools:
        """Not blank rows, repeated headings, comments or a line of totals."""
        filled = [pl.col(name).str.contains(r"\S").fill_null(False) for name in body.columns]
        count = body.select(pl.sum_horizontal(filled)).to_series().to_numpy()
        first = body.to_series(0)
        remark = (count == 1) & first.str.contains(r"^\s*(```|# )").fill_null(False).to_numpy()
        same = [pl.col(str(k)).eq_missing(cell) for k, cell in enumerate(header[:20]) if cell]
        keep = (count > 0) & ~remark & ~body.select(pl.all_horizontal(same)).to_series().to_numpy()
        for last in np.flatnonzero(keep)[-1:]:
            cells = [text for cell in body.row(int(last)) if (text := clean(cell))]
            if (
                cells
                and re.search(_TOTAL, cells[0])
                and not any(re.search("[a-zA-Z]{2}", c) for c in cells[1:])
            ):
                keep[last] = False
                self.log.say(
                    "totals_row", f"The last row, '{cells[0]}', was left out as a total.", self.file
                )
        return np.asarray(keep)

    def check_width(self) -> None:
        """A cell beyond the last heading means that the row has slipped, often by a decimal comma."""
        width = max(k for k, heading in enumerate(self.headings) if heading) + 1
        for k in range(width, self.cells.width if self.separator else 0):
            beyond = self.column(k).str.contains(r"\S").fill_null(False).to_numpy() & ~self.bad
            remedy = "Put quotes round any value that holds the separator, such as a decimal comma, or add the heading."
            self.blame(
                np.flatnonzero(beyond), k, "long_row", "lies beyond the last heading", remedy
            )

    def column(self, index: int) -> pl.Series:
        return self.cells.to_series(index)

    def blame(
        self,
        rows: Ints,
        column: int,
        code: str,
        what: str,
        remedy: str,
        severity: Severity = "error",
    ) -> None:
        """Report cells, and mark their rows as bad if it is an error."""
        listed = rows[: max(self.log.room, 1)]
        self.log.unlisted += len(rows) - len(listed)
        heading = self.headings[column] if column < len(self.headings) else ""
        for row, cell in zip(listed, self.column(column).gather(listed), strict=True):
            value = clean(cell)[: limits.TEXT_LENGTH]
            message = f"'{value}' {what}." if value else f"The blank cell {what}."
            place = Place(self.file, int(self.rows[row]))
            problem = Problem(
                code, message, remedy, place, heading or str(column + 1), value, severity=severity
            )
            self.log.add(problem, skippable=self.skippable)
        if severity == "error":
            self.bad[rows] = True

    def distinct(self, index: int) -> tuple[Ints, list[str]]:
        """Each row's position in the list of the column's different texts, cleaned."""
        column = self.column(index).fill_null("")
        raw = column.unique(maintain_order=True)
        codes = column.cast(pl.Enum(raw)).to_physical().to_numpy()
        position: dict[str, int] = {}
        merged = np.array(
            [position.setdefault(clean(cell), len(position)) for cell in raw], np.int32
        )
        return merged[codes], list(position)

    def parsed(
        self, index: int, parse: Callable[[str], T], required: bool = False
    ) -> tuple[Ints, list[T | None]]:
        """Like `distinct`, through `parse`. Blank and bad cells are None."""
        codes, texts = self.distinct(index)
        values: list[T | None] = []
        faults: dict[tuple[str, ...], list[int]] = {}
        for code, text in enumerate(texts):
            try:
                if required and not text:
                    raise BadCell(
                        "missing_value", "must have a value", "Fill it in, or remove the row."
                    )
                values.append(parse(text) if text else None)
            except BadCell as fault:
                values.append(None)
                faults.setdefault(fault.args, []).append(code)
        for (name, what, remedy), found in faults.items():
            self.blame(np.flatnonzero(np.isin(codes, found)), index, name, what, remedy)
        return codes, values

    def choose_decimal(
        self, columns: Sequence[int], declared: str, settled: Callable[[], str] = str
    ) -> None:
        """One mark for the whole table. `settled` may decide from what the values mean."""
        if declared:
            self.decimal = declared
            return
        sure, unsure = decimal_votes(self.column(k) for k in columns)
        usual = "," if self.separator == ";" else "."
        other = "," if usual == "." else "."
        if any(sure.values()):
            self.decimal = max(sure, key=lambda mark: sure[mark])
        elif unsure[other] and not unsure[usual]:
            self.decimal = settled()
            if not self.decimal:
                raise InputError([self._ambiguous(columns, other)])
        else:
            self.decimal = (settled() if unsure[usual] else "") or usual
        if self.decimal == "," and sure[","] + unsure[","]:
            self.log.say("decimal_comma", "Numbers were read with a decimal comma.", self.file)
        # Where both marks are proven decimal, 1.234 could be either.
        loser = "," if self.decimal == "." else "."
        for k in columns if sure[loser] and unsure[loser] else ():
            cells = self.column(k)
            rows = (
                (cells.str.contains(GROUPED) & cells.str.contains(loser, literal=True))
                .arg_true()
                .to_numpy()
            )
            self.blame(
                rows,
                k,
                "ambiguous_number",
                "could be a fraction or thousands",
                "Use one decimal mark throughout.",
            )

    def _ambiguous(self, columns: Sequence[int], mark: str) -> Problem:
        k, rows = next(
            (k, r) for k in columns if len(r := self.column(k).str.contains(GROUPED).arg_true())
        )
        value = clean(self.column(k)[rows[0]])
        message = f"'{value}' could be a fraction, or '{mark}' could separate thousands."
        remedy = "Remove thousands separators, or state the decimal mark (--decimal)."
        return Problem(
            "ambiguous_number",
            message,
            remedy,
            Place(self.file, int(self.rows[rows[0]])),
            self.headings[k],
            value,
        )

    def numbers(self, index: int, units: Iterable[str] = ()) -> Floats:
        values, bad = parse_numbers(self.column(index), self.decimal, units)
        remedy = f"Write digits with '{self.decimal}' as the decimal mark, in the column's unit, or leave it blank."
        self.blame(np.flatnonzero(bad), index, "not_a_number", "is not a number", remedy)
        return values
