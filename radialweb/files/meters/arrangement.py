"""An export's arrangement: where its headings are, and what each column was found to hold.

This module finds the headings; `recognition` fills in the rest.
"""

import re
from dataclasses import dataclass, field

from radialweb.files.meters.vocabulary import Unit, topics, unit_in, unit_named
from radialweb.files.options import Options
from radialweb.files.text.sheet import Sheet
from radialweb.files.text.stamps import Kind, kind_of
from radialweb.files.text.table import squash
from solver.problems import refuse

# Remedies that several refusals share.
MAP_IT = "Map the columns on the upload page, or in a layout file (--layout)."
STATE_THE_UNIT = "State it: W, kW, Wh or kWh (--unit)."

_LEADING_CELLS = 40  # of a row, in which times and their headings are looked for; a judgement
_UNIX_TIME_DIGITS = (10, 13)  # in seconds or in milliseconds
_DIGIT = re.compile(r"\d")


@dataclass(frozen=True)
class Values:
    """One series of values: a column, or the columns that make up a day."""

    columns: tuple[int, ...]
    role: str  # one of `VALUE_ROLES`
    unit: Unit | None  # None if each row has to give it
    phase: str = ""
    meter: str = ""  # named in its heading
    cumulative: bool = False  # by its heading


@dataclass
class Arrangement:
    """What the reader found an export's columns to be. Rows and columns count from 0."""

    header_row: int
    first_row: int  # of data
    headings: list[str]
    roles: dict[str, int] = field(default_factory=dict)  # of the columns that are not values
    values: list[Values] = field(default_factory=list)
    contract: bool = False  # the `readings` table itself
    slot_minutes: int = 0  # where a row is a day: the length of each column's slot
    slots_numbered: bool = False  # those columns are headed 1, 2, 3, … rather than by the clock
    meter: str = ""  # named above the table

    def has(self, *roles: str) -> bool:
        """Whether a column has any of these roles."""
        return any(role in self.roles for role in roles)

    def column_of(self, *roles: str) -> int | None:
        """The column of the first of these roles that has one."""
        return next((self.roles[role] for role in roles if role in self.roles), None)

    def assign(self, role: str, column: int) -> None:
        """Give a column this role, unless another has it already."""
        self.roles.setdefault(role, column)

    def heading_of(self, values: Values) -> str:
        """For a day's columns, that of the first."""
        return self.headings[values.columns[0]]

    def described(self) -> dict[str, str]:
        """Each heading with its role, as `Options.columns` would say it."""
        descriptions = {column: role for role, column in self.roles.items()}
        for values in self.values:
            descriptions |= dict.fromkeys(values.columns, _described(values))
        return {
            heading: descriptions.get(column, "ignore")
            for column, heading in enumerate(self.headings)
            if heading
        }


def _described(values: Values) -> str:
    words = ["meter" if values.meter and values.role == "value" else values.role]
    if values.unit:
        words.append(values.unit.name)
    if values.phase:
        words.append(values.phase)
    return " ".join(words)


def headings_of(sheet: Sheet, options: Options) -> list[tuple[str, str]]:
    """Each heading with the first value under it, for a user who maps the columns."""
    arrangement = find_header(sheet, options)
    rows = sheet.head[arrangement.first_row :]
    examples = []
    for column, heading in enumerate(arrangement.headings):
        if heading:
            first_value = next((row[column] for row in rows if row[column]), "")
            examples.append((heading, first_value))
    return examples


def find_header(sheet: Sheet, options: Options) -> Arrangement:
    """An arrangement with its headings, and as yet no roles. A row of units joins the headings."""
    head = sheet.head
    if not options.header_row:
        chosen = _likeliest_header(head)
    elif options.header_row <= len(head):
        chosen = head[options.header_row - 1]
    else:
        chosen = None
    if chosen is None:
        message = "No row of headings was found above the data."
        remedy = "Add headings such as meter_id, timestamp and p_kw."
        raise refuse("no_headings", message, remedy, sheet.file)

    header_row = head.index(chosen)  # the first time that they appear, if they are repeated
    headings = list(chosen)
    first_row = header_row + 1
    if first_row < len(head) and _is_units_row(head[first_row]):
        units = head[first_row]
        headings = [_with_unit(*pair) for pair in zip(headings, units, strict=True)]
        first_row += 1
    return Arrangement(header_row, first_row, headings)


def _likeliest_header(head: list[list[str]]) -> list[str] | None:
    """The `readings` table's headings, or else some that name a time, over the most dated rows."""
    is_dated = [_has_date(row) for row in head]
    candidates = [
        index
        for index, row in enumerate(head)
        if _filled_cells(row) > 1 and not is_dated[index] and not _is_units_row(row)
    ]
    if not candidates:
        return None
    naming_time = [index for index in candidates if _names_time(head[index])]

    def merit(index: int) -> tuple[bool, bool, int]:
        is_readings = {"meterid", "timestamp"} <= {squash(cell) for cell in head[index]}
        next_header = next((later for later in naming_time if later > index), len(head))
        dated_rows = sum(is_dated[index:next_header])
        return is_readings, index in naming_time, dated_rows

    return head[max(candidates, key=merit)]


def time_kind_of(cell: str) -> Kind:
    """`kind_of`, for a column of unknown role.

    Ten or thirteen digits could count the time since 1970, but are far more often a meter's ID.
    """
    if cell.isdigit() and len(cell) in _UNIX_TIME_DIGITS:
        return ""
    return kind_of(cell)


def _filled_cells(row: list[str]) -> int:
    return len(row) - row.count("")


def _has_date(row: list[str]) -> bool:
    return any(time_kind_of(cell) in ("stamp", "date") for cell in row[:_LEADING_CELLS])


def _names_time(row: list[str]) -> bool:
    """Whether any cell reads as the heading of a column of times."""
    texts = (cell for cell in row[:_LEADING_CELLS] if len(cell) > 1 and not kind_of(cell))
    return any(topics(text) & {"time", "start", "end"} for text in texts)


def _is_units_row(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    has_unit = any(unit_named(cell) for cell in filled)
    only_dashes = bool(filled) and set(filled) <= {"-", "–"}  # for columns that have no unit
    has_digit = any(_DIGIT.search(cell) for cell in filled)
    return (has_unit or only_dashes) and not has_digit and not _names_time(row)


def _with_unit(heading: str, cell_below: str) -> str:
    unit = unit_in(cell_below)
    if unit and unit != unit_in(heading):
        return f"{heading} [{cell_below}]"
    return heading
