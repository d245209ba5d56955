"""A grid of text, from a delimited file or a worksheet."""

import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, islice

import polars as pl

from radialweb.files import limits
from solver.problems import refuse

HEAD_ROWS = 80  # in which the headings are looked for
_SEPARATORS = ";\t|,"
_INVISIBLE = re.compile("[\u200b\ufeff]|\x1b\\[[0-9;]*m")
_SPACES = re.compile(r"[\s\x00-\x1f]+")

csv.field_size_limit(2**20)


@dataclass
class Sheet:
    file: str  # as messages name it
    cells: pl.DataFrame  # of strings; row 0 is the spreadsheet's row 1
    separator: str = ""  # blank for a worksheet

    @cached_property
    def head(self) -> list[list[str]]:
        return [[clean(cell) for cell in row] for row in self.cells.head(HEAD_ROWS).rows()]


def clean(cell: str | None) -> str:
    """A cell's text, without what copying and spreadsheets add to it."""
    if not cell:
        return ""
    if not cell.isascii() or not cell.isprintable():
        cell = _SPACES.sub(" ", _INVISIBLE.sub("", unicodedata.normalize("NFC", cell)))
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1].replace('""', '"').strip()
    return (
        cell[1:] if cell[:2] in ("'=", "'+", "'-", "'@") else cell
    )  # the guard that our own CSV files put on


def from_text(data: bytes, file: str) -> Sheet:
    """`data` is UTF-8 with plain line ends."""
    if not data or data.isspace():
        raise refuse("empty_file", "The file is empty.", "Export it again.", file)
    rows = data.count(b"\n") + 1
    if rows > limits.ROWS + HEAD_ROWS:
        raise limits.too_large(file, "The number of rows", limits.ROWS, "rows")
    start = data[: 2**22].decode(errors="ignore").split("\n", HEAD_ROWS)[:HEAD_ROWS]
    declared = re.fullmatch(r'"?sep=([\t -~])"?[,;\t ]*', start[0], re.IGNORECASE)
    separator = (
        declared[1] if declared else max(_SEPARATORS, key=lambda mark: _longest_run(start, mark))
    )
    # Two spare columns show up rows that are longer than any near the top.
    width = max(line.count(separator) for line in start) + 3
    _check_size(file, rows, width - 2)
    if b'"' in data or rows < 10_000:
        return Sheet(file, _parse_quoted(data, separator, width, file), separator)
    cells = pl.read_csv(
        data,
        has_header=False,
        separator=separator,
        quote_char=None,
        schema=dict.fromkeys(map(str, range(width)), pl.String),
        truncate_ragged_lines=True,
        missing_columns="insert",
        extra_columns="ignore",
    ) if data[: data.find(b"\n")].count(separator.encode()) == width - 3 else None  # fmt: skip
    return Sheet(
        file, _parse_quoted(data, separator, width, file) if cells is None else cells, separator
    )


def _check_size(file: str, rows: int, width: int) -> None:
    if width > limits.COLUMNS:
        raise limits.too_large(file, "The number of columns", limits.COLUMNS, "columns")
    if rows * width > limits.CELLS:
        raise limits.too_large(file, "The number of cells", limits.CELLS, "cells")


def _longest_run(lines: list[str], mark: str) -> int:
    """The most lines in a row that `mark` splits. A decimal comma splits the data, but not the headings."""
    split = [mark in re.sub(r'"[^"]*"', "", line) for line in lines if line.strip()]
    return max((len(list(run)) for splits, run in groupby(split) if splits), default=0)


def _frame(rows: list, width: int) -> pl.DataFrame:
    filler = [None] * width
    columns = zip(
        *(row if len(row) == width else (row + filler)[:width] for row in rows), strict=True
    )
    return pl.DataFrame([pl.Series(str(k), column, pl.String) for k, column in enumerate(columns)])


def _parse_quoted(data: bytes, separator: str, width: int, file: str) -> pl.DataFrame:
    """The standard library copes with the stray quotes that people type; the fast reader does not."""
    stream = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=separator != " ")
    frames: list[pl.DataFrame] = []
    done = lines_done = 0
    try:
        while batch := list(islice(reader, max(1, 500_000 // width))):
            if reader.line_num - lines_done > len(batch) or "\n" in "".join(batch[-1]):
                _refuse_runaway(batch, separator, file, done)
            frames.append(_frame(batch, width))
            done, lines_done = done + len(batch), reader.line_num
    except csv.Error:
        message = f"A cell that runs up to line {reader.line_num:,} is too long; a quotation mark is probably not closed."
        raise refuse("bad_quotes", message, "Close or remove the quotation mark.", file) from None
    return pl.concat(frames)


def _refuse_runaway(batch: list[list[str]], separator: str, file: str, done: int) -> None:
    """An unclosed quote swallows the rows after it."""
    for number, row in enumerate(batch, done + 1):
        for cell in row:
            if "\n" in cell and cell.partition("\n")[2].count(separator) >= max(len(row) - 1, 1):
                message = "A quotation mark is not closed, so the rows after it would be lost."
                raise refuse("bad_quotes", message, "Close or remove it.", file, number)
