"""What each row of an export says of its values: meter, phase, register, unit and quality."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from radialweb.files.meters.arrangement import Arrangement
from radialweb.files.meters.data import PHASE_NAMES, WHOLE_METER, channel_of
from radialweb.files.meters.vocabulary import UNITS, Unit, quality_of, unit_named
from radialweb.files.options import Options
from radialweb.files.schema import phases
from radialweb.files.text.numbers import parse_numbers
from radialweb.files.text.table import BadCell, Table, identifier, squash
from solver.arrays import Bools, Floats, Ints, ints
from solver.problems import count, refuse, some

T = TypeVar("T")

_MOST_SERIES = 2**30  # a series' number is shifted by 32 bits in a `sort_key`, and must still fit


class Register(NamedTuple):
    """What a row's own cells say that it measures."""

    label: str  # or blank
    unit: Unit | None


@dataclass(frozen=True)
class Labels:
    """The arrays are by row."""

    meter_names: list[str | None]  # None for a blank or bad cell
    meter_codes: Ints  # positions in `meter_names`
    phase: Ints  # positions in `PHASE_NAMES`
    registers: dict[int, Register]
    register_codes: Ints  # keys of `registers`
    series: Ints  # the same for rows that agree in all of the above
    estimated: Bools
    invalid: Bools


def read_labels(table: Table, arrangement: Arrangement, options: Options) -> Labels:
    """Read the columns that describe the values. Any of them may be absent."""
    meter_codes, meter_names = _parsed(table, arrangement, "meter_id", identifier, required=True)
    if not arrangement.has("meter_id"):
        meter_names = [_only_meter(arrangement, options, table.file)]

    phase_codes, phase_numbers = _parsed(table, arrangement, "phase", _parse_phase)
    phase_of_code = np.array([number or WHOLE_METER for number in phase_numbers], np.int8)
    phase: Ints = phase_of_code[phase_codes]

    label_codes, labels = _parsed(table, arrangement, "register", str)
    unit_codes, units = _parsed(table, arrangement, "unit", _parse_unit)
    register_codes = label_codes.astype(np.int32) * len(units) + unit_codes
    registers = {}
    for code in np.flatnonzero(np.bincount(register_codes)).tolist():
        label_code, unit_code = divmod(code, len(units))
        registers[code] = Register(labels[label_code] or "", units[unit_code])

    possible_registers = len(labels) * len(units)
    channel: Ints = channel_of(ints(meter_codes), phase)
    series = channel * possible_registers + register_codes
    if series.max(initial=0) >= _MOST_SERIES:
        _, series = np.unique(series, return_inverse=True)

    estimated, invalid = _read_quality(table, arrangement)
    return Labels(
        meter_names=meter_names,
        meter_codes=meter_codes,
        phase=phase,
        registers=registers,
        register_codes=register_codes,
        series=series,
        estimated=estimated,
        invalid=invalid,
    )


def _parsed(
    table: Table,
    arrangement: Arrangement,
    role: str,
    parse: Callable[[str], T],
    required: bool = False,
) -> tuple[Ints, list[T | None]]:
    """`Table.parsed` of the column with this role. Without one, every row is blank."""
    if not arrangement.has(role):
        return np.zeros(len(table), np.int8), [None]
    return table.parsed(arrangement.roles[role], parse, required)


def _only_meter(arrangement: Arrangement, options: Options, file: str) -> str:
    """The meter of a file with no column of IDs. It may be blank if every heading names its own."""
    meter = arrangement.meter or options.meter_id
    if not meter and not all(values.meter for values in arrangement.values):
        message = "The file does not say which meter it is from."
        remedy = "Give the meter's ID (--meter-id), or add a meter_id column."
        raise refuse("no_meter_id", message, remedy, file)
    return meter


def _parse_phase(text: str) -> int:
    if squash(text) in ("total", "all", "sum"):
        return WHOLE_METER
    named = phases(text)
    if named == "abc":
        return WHOLE_METER
    if len(named) > 1:
        remedy = "Name one phase, or leave it blank for the whole meter."
        raise BadCell("bad_phase", "names two phases", remedy)
    return PHASE_NAMES.index(named)


def _parse_unit(text: str) -> Unit:
    if unit := unit_named(text):
        return unit
    what = "is not a unit of power, energy or voltage"
    raise BadCell("unknown_unit", what, f"Use {some(UNITS, 20)}.")


def _read_quality(table: Table, arrangement: Arrangement) -> tuple[Bools, Bools]:
    """Which rows are flagged as estimated, and which as invalid."""
    if not arrangement.has("quality"):
        return np.zeros(len(table), bool), np.zeros(len(table), bool)
    column = arrangement.roles["quality"]
    codes, flags = table.distinct(column)
    heading = arrangement.headings[column]
    qualities = [quality_of(flag, heading) if flag else "measured" for flag in flags]

    unknown = [flag for flag, quality in zip(flags, qualities, strict=True) if not quality]
    if unknown:
        message = (
            f"The quality flags {some(unknown)} are not known. Their values were taken as measured."
        )
        remedy = "If that is wrong, change them to 'estimated'."
        table.log.warn("unknown_quality", message, table.file, remedy)

    estimated = np.array([quality == "estimated" for quality in qualities], bool)[codes]
    invalid = np.array([quality == "invalid" for quality in qualities], bool)[codes]
    if invalid.any():
        message = f"Left out {count(invalid.sum(), 'row')} flagged as missing or faulty."
        table.log.warn("flagged_invalid", message, table.file)
    return estimated, invalid


def fill_substitutes(table: Table, column: int, measured: Floats) -> Bools:
    """Fill the gaps in `measured` from a column of substitutes, and say which rows are estimates.

    Such a column holds the operator's estimate where the meter gave nothing, or just marks one.
    """
    substitute, _ = parse_numbers(table.column(column), table.decimal)
    is_used = np.isnan(measured) & ~np.isnan(substitute)
    measured[is_used] = substitute[is_used]

    codes, flags = table.distinct(column)
    says_yes = [flag != "" and quality_of(flag, "substitute") == "estimated" for flag in flags]
    is_marked = np.array(says_yes, bool)[codes] & (substitute != 0)
    return is_used | is_marked
