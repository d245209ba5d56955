"""What a column of an export shows before its role is known: a heading and a sample of cells."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from radialweb.files.meters.arrangement import Arrangement, time_kind_of
from radialweb.files.meters.vocabulary import Unit, topics, unit_in
from radialweb.files.text.numbers import MISSING, is_number
from radialweb.files.text.sheet import Sheet
from radialweb.files.text.table import squash

# The sizes of the samples are judgements.
_SPREAD_ROWS = 40  # from the whole sheet, as columns may be blank at the top
_VOTING_CELLS = 12  # different cells, which decide a column's content

_UNIT_AT_END = re.compile(r" ?[a-zA-Z]+$")  # in "0.5 kWh"


@dataclass
class SampledColumn:
    """The evidence from which a column is given its role."""

    index: int
    heading: str
    cells: list[str]  # the different ones in the sample, but for blanks
    content: str  # "stamp", "date", "time", "number", "text", or blank for an empty column

    @cached_property
    def key(self) -> str:
        """The heading, squashed."""
        return squash(self.heading)

    @cached_property
    def topics(self) -> set[str]:
        """Those of the heading."""
        return topics(self.heading)

    @cached_property
    def unit(self) -> Unit | None:
        """The one in the heading."""
        return unit_in(self.heading)


def sample_columns(sheet: Sheet, arrangement: Arrangement) -> list[SampledColumn]:
    """Every column, with or without a heading, as the first rows and a few later ones show it."""
    rows = sheet.head[arrangement.first_row :]
    if sheet.cells.height > len(sheet.head):
        stride = max(1, sheet.cells.height // _SPREAD_ROWS)
        for row in sheet.cells[len(sheet.head) :: stride].rows():
            rows.append([(cell or "").strip() for cell in row])

    columns = []
    for index, heading in enumerate(arrangement.headings):
        cells = list(dict.fromkeys(row[index] for row in rows if row[index]))
        columns.append(SampledColumn(index, heading, cells, _content(cells)))
    return columns


def _content(cells: list[str]) -> str:
    """The commonest kind of cell, but a single stamp makes a column of stamps or dates."""
    voters = [cell for cell in cells if cell.casefold() not in MISSING][:_VOTING_CELLS]
    if not voters:
        return ""
    votes = Counter(_cell_content(cell) for cell in voters)
    if "stamp" in votes:
        return "stamp" if any(_shows_time_of_day(cell) for cell in voters) else "date"
    return max(votes, key=lambda content: votes[content])


def _cell_content(cell: str) -> str:
    if kind := time_kind_of(cell):
        return kind
    return "number" if is_number(_UNIT_AT_END.sub("", cell)) else "text"


def _shows_time_of_day(cell: str) -> bool:
    """A worksheet writes a plain date with 00:00:00."""
    has_clock = ":" in cell and not cell.endswith(" 00:00:00")
    return has_clock or cell.isdigit()
