"""Working out what each column of a meter export holds, from its heading and its first values.

Each step takes the columns that are still free, gives some their roles, and passes on the rest.
"""

import re

from radialweb.files.meters.arrangement import (
    MAP_IT,
    STATE_THE_UNIT,
    Arrangement,
    Values,
    find_header,
)
from radialweb.files.meters.columns import SampledColumn, sample_columns
from radialweb.files.meters.preamble import read_preamble
from radialweb.files.meters.value_columns import take_day_columns, take_value_columns
from radialweb.files.meters.vocabulary import (
    METER_TOPICS,
    VALUE_ROLES,
    name_in,
    register_topics,
    topics,
    unit_named,
)
from radialweb.files.options import Options
from radialweb.files.text.sheet import Sheet
from radialweb.files.text.table import squash
from solver.problems import refuse, some

# The `readings` table of docs/formats.md, as a file layout would map its squashed headings.
_CONTRACT = {
    "meterid": "meter_id",
    "timestamp": "timestamp",
    "phase": "phase",
    "pkw": "value kW",
    "qkvar": "reactive kvar",
    "voltagev": "voltage V",
    "intervalminutes": "interval",
    "quality": "quality",
}
_CONTRACT_VALUES = {"pkw", "qkvar", "voltagev"}

_UNIX_TIME_HEADINGS = {"timestamp", "epoch", "unixtime", "datetime"}
_PHASE_HEADINGS = {"phase", "fase", "faza"}
_MEASUREMENT_TOPICS = {"import", "export", "cumulative", "reactive", "voltage"}
_REGISTER_TOPICS = {"import", "export", "reactive", "voltage", "tariff"}
_LONGEST_CODE = 3  # characters; a cell as short as "AS" or "PV" may be a direction by chance
_DIGIT = re.compile(r"\d")


def recognise(sheet: Sheet, options: Options) -> Arrangement:
    """The sheet's arrangement. It is refused if it lacks times, values or their unit.

    The user's file layout comes first, then the names of the `readings` table, then inference.
    """
    arrangement = find_header(sheet, options)
    columns = sample_columns(sheet, arrangement)
    keys = [column.key for column in columns]
    _check_file_layout_fits(options, keys, sheet.file)

    mapping = {squash(heading): role for heading, role in options.columns.items()}
    arrangement.contract = "timestamp" in keys and not _CONTRACT_VALUES.isdisjoint(keys)
    if arrangement.contract:
        mapping = _contract_mapping(columns, sheet.file) | mapping

    free = _take_mapped_columns(arrangement, columns, mapping)
    free = take_day_columns(arrangement, free, columns)
    free = _take_time_columns(arrangement, free)
    free = _take_label_columns(arrangement, free)
    user_chose_values = options.columns and arrangement.values
    if not user_chose_values and not arrangement.slot_minutes:
        take_value_columns(arrangement, free, sheet.file)

    read_preamble(arrangement, sheet.head[: arrangement.header_row], options)
    _check_complete(arrangement, sheet.file)
    return arrangement


def _check_file_layout_fits(options: Options, keys: list[str], file: str) -> None:
    absent = [heading for heading in options.columns if squash(heading) not in keys]
    if absent:
        message = f"The layout names the column {some(absent)}, which this file lacks."
        remedy = "Use the layout that was made for this kind of file."
        raise refuse("layout_mismatch", message, remedy, file)


def _contract_mapping(columns: list[SampledColumn], file: str) -> dict[str, str]:
    """Roles by squashed heading. Beside p_kw, other columns with a unit are ignored."""
    keys = [column.key for column in columns]
    repeated = [key for key in _CONTRACT if keys.count(key) > 1]
    if repeated:
        message = f"Two columns are headed {some(repeated)}."
        raise refuse("duplicate_column", message, "Remove one.", file)
    if "pkw" not in keys:
        return _CONTRACT
    ignored = {column.key: "ignore" for column in columns if column.unit}
    return ignored | _CONTRACT


def _take_mapped_columns(
    arrangement: Arrangement, columns: list[SampledColumn], mapping: dict[str, str]
) -> list[SampledColumn]:
    free = []
    for column in columns:
        if column.key in mapping:
            role, *details = mapping[column.key].split()
            if role in VALUE_ROLES:
                arrangement.values.append(_mapped_values(column, role, details))
            elif role != "ignore":
                arrangement.assign(role, column.index)
        elif column.key:
            free.append(column)
    return free


def _mapped_values(column: SampledColumn, role: str, details: list[str]) -> Values:
    """`details` are the words after the role, as in "voltage V b"."""
    units = [unit_named(word) for word in details if unit_named(word)]
    phases = [word for word in details if word in ("a", "b", "c")]
    meter = name_in(column.heading) if role == "meter" else ""
    return Values(
        columns=(column.index,),
        role="value" if meter else role,
        unit=units[0] if units else column.unit,
        phase=phases[0] if phases else "",
        meter=meter,
        cumulative="cumulative" in column.topics,
    )


def _take_time_columns(arrangement: Arrangement, free: list[SampledColumn]) -> list[SampledColumn]:
    timed = []
    rest = []
    for column in free:
        column.content = _content_given_heading(column)
        if column.content in ("stamp", "date", "time"):
            timed.append(column)
        else:
            rest.append(column)

    if not arrangement.has("timestamp", "start", "date"):
        for column in sorted(timed, key=_distrust):
            arrangement.assign(_time_role(column), column.index)

    has_time_of_day = arrangement.has("time", "end_time", "timestamp", "start")
    if arrangement.has("date") and not has_time_of_day and not arrangement.slot_minutes:
        for column in rest:
            if column.content == "number" and "period" in column.topics and not column.unit:
                arrangement.assign("period", column.index)
    return _without_roles(arrangement, rest)


def _content_given_heading(column: SampledColumn) -> str:
    """Digits alone are a time only under a heading that says so, and an ID may look like a date."""
    if column.content == "number" and column.key in _UNIX_TIME_HEADINGS:
        return "stamp"
    if column.content in ("date", "stamp"):
        names_meter = not column.topics.isdisjoint(METER_TOPICS)
        if names_meter and "time" not in column.topics:
            return "text"
    return column.content


def _distrust(column: SampledColumn) -> tuple[bool, bool]:
    """A time of receipt is the last resort, and a column in UTC is safer than its local twin."""
    return "received" in column.topics, "utc" not in column.heading.lower()


def _time_role(column: SampledColumn) -> str:
    says_start = "start" in column.topics
    says_end = "end" in column.topics and not says_start
    if column.content == "date":
        return "end_date" if says_end else "date"
    if column.content == "time":
        return "end_time" if says_end else "time"
    if says_start:
        return "start"
    return "end" if says_end else "timestamp"


def _take_label_columns(arrangement: Arrangement, free: list[SampledColumn]) -> list[SampledColumn]:
    """The columns that describe a row's values. Of several IDs, one is the meter's."""
    identifiers = []
    rest = []
    for column in free:
        role = _label_role(column)
        if role == "meter_id":
            identifiers.append(column)
            continue
        if role:
            arrangement.assign(role, column.index)
        rest.append(column)
    if identifiers:
        arrangement.assign("meter_id", min(identifiers, key=_identifier_rank).index)
    return _without_roles(arrangement, rest)


def _label_role(column: SampledColumn) -> str:
    """The first role that fits, or blank."""
    about = column.topics
    is_text = column.content == "text"
    names_measurement = bool(column.unit or about & _MEASUREMENT_TOPICS)
    holds_measurement = names_measurement and column.content == "number"
    holds_units = bool(column.cells) and all(unit_named(cell) for cell in column.cells)

    if holds_units and "quality" not in about:  # as a flag, V or W is no unit
        return "unit"
    if "substitute" in about:
        return "substitute"
    if "quality" in about and not holds_measurement:
        return "quality"
    if column.key in _PHASE_HEADINGS:
        return "phase"
    if "interval" in about and not names_measurement:
        return "interval"
    if "register" in about:
        return "register" if is_text and _names_registers(column.cells) else ""
    if names_measurement or _DIGIT.search(column.heading):
        return ""
    if column.cells and not about.isdisjoint(METER_TOPICS) and "value" not in about:
        return "meter_id"
    if is_text and _names_directions(column.cells):
        return "register"
    return ""


def _names_registers(cells: list[str]) -> bool:
    return any(register_topics(cell) & _REGISTER_TOPICS for cell in cells)


def _names_directions(cells: list[str]) -> bool:
    words = (cell for cell in cells if len(cell) > _LONGEST_CODE)
    return any(topics(word) & {"import", "export"} for word in words)


def _identifier_rank(column: SampledColumn) -> int:
    """The lowest is the best."""
    if column.key == "meterid":
        return -1
    return min(rank for rank, topic in enumerate(METER_TOPICS) if topic in column.topics)


def _without_roles(arrangement: Arrangement, columns: list[SampledColumn]) -> list[SampledColumn]:
    return [column for column in columns if column.index not in arrangement.roles.values()]


def _check_complete(arrangement: Arrangement, file: str) -> None:
    row = arrangement.header_row + 1
    headings = some(filter(None, arrangement.headings), 12)
    if not arrangement.has("timestamp", "start", "end", "date", "end_date"):
        message = f"No column with dates or times was recognised among: {headings}."
        raise refuse("unknown_layout", message, f"Head it timestamp. Or: {MAP_IT}", file, row)
    if not arrangement.values:
        message = f"No column with power, energy or voltage was recognised among: {headings}."
        remedy = f"Head it p_kw or voltage_v. Or: {MAP_IT}"
        raise refuse("unknown_layout", message, remedy, file, row)

    without_unit = [values for values in arrangement.values if values.unit is None]
    if without_unit and not arrangement.has("unit", "register"):
        names = some(repr(arrangement.heading_of(values)) for values in without_unit)
        message = f"The file does not give the unit of {names}."
        raise refuse("unknown_unit", message, STATE_THE_UNIT, file, row)
