"""Numbers as people write them."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import polars as pl

from radialweb.files.text.sheet import clean
from solver.arrays import Bools, Floats

MISSING = {"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "n.a.", "\\n"}
GROUPED = r"^\s*[-+]?[1-9]\d{0,2}[.,]\d{3}\s*$"  # 1.234: a fraction or a thousand
_PROOF = {
    ".": r"^\s*[-+]?(\d*\.\d+|\d{1,3}(,\d{3})+\.\d+|\d{1,3}(,\d{3}){2,})([eE][-+]?\d+)?(\s*[^\d\s.,].*)?\s*$",
    ",": r"^\s*[-+]?(\d*,\d+|\d{1,3}([. ]\d{3})+,\d+|\d{1,3}(\.\d{3}){2,})([eE][-+]?\d+)?(\s*[^\d\s.,].*)?\s*$",
}


def decimal_votes(columns: Iterable[pl.Series]) -> tuple[dict[str, int], dict[str, int]]:
    """For each mark: the cells that prove it decimal, and those where it could also group thousands."""
    sure, unsure = {".": 0, ",": 0}, {".": 0, ",": 0}
    for column in columns:
        for mark, proof in _PROOF.items():
            marked = column.filter(column.str.contains(mark, literal=True))
            grouped = marked.str.contains(GROUPED)
            unsure[mark] += int(grouped.sum())
            sure[mark] += int(marked.filter(~grouped).head(10_000).str.contains(proof).sum())
    return sure, unsure


def parse_number(cell: str, mark: str, units: Iterable[str] = ()) -> float | None:
    """NaN for a blank, and None for what is not a number. One of `units` may follow it."""
    text = unicodedata.normalize("NFKC", clean(cell)).replace("−", "-").casefold()
    if text in MISSING:
        return np.nan
    for unit in units:
        if re.search(rf"\d ?{re.escape(unit.casefold())}$", text):
            text = text[: -len(unit)].strip()
    groups, point = ("[, '’]", r"\.") if mark == "." else ("[. '’]", ",")
    whole = rf"([0-9]+|[1-9][0-9]{{0,2}}({groups}[0-9]{{3}})+)"
    if not re.fullmatch(rf"[-+]?({whole}({point}[0-9]*)?|{point}[0-9]+)(e[-+]?[0-9]+)?", text):
        return None
    number = float(re.sub(groups, "", text).replace(",", "."))
    return number if np.isfinite(number) else None


def parse_numbers(column: pl.Series, mark: str, units: Iterable[str] = ()) -> tuple[Floats, Bools]:
    """The values, with NaN for blanks, and which cells are not numbers."""
    plain = column
    if mark == ",":
        plain = column.set(column.str.contains(".", literal=True), "?").str.replace(
            ",", ".", literal=True
        )
    fast = plain.cast(pl.Float64, strict=False)
    values = fast.to_numpy(writable=True)
    bad = np.zeros(len(column), bool)
    rows = np.flatnonzero(
        ~np.isfinite(values) & (column.str.len_bytes().fill_null(0) > 0).to_numpy()
    )
    if len(rows):
        cells, units = column.gather(rows), tuple(units)
        parsed = {cell: parse_number(cell, mark, units) for cell in cells.unique()}
        slow = cells.replace_strict(parsed, return_dtype=pl.Float64)
        values[rows], bad[rows] = slow.to_numpy(), slow.is_null().to_numpy()
    return values, bad


def is_number(cell: str) -> bool:
    return any(
        number is not None and not np.isnan(number)
        for number in (parse_number(cell, m) for m in ".,")
    )
