"""Finding an export's columns of values: a day's slots, a meter each, or a quantity each."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from radialweb.files.meters.arrangement import MAP_IT, Arrangement, Values
from radialweb.files.meters.columns import SampledColumn
from radialweb.files.meters.vocabulary import (
    UNITS,
    name_in,
    phase_in,
    role_of,
    topics,
    unit_in,
    unit_named,
)
from radialweb.files.text.stamps import kind_of, parse_time, without_worksheet_date
from solver.calendar import DAY
from solver.problems import refuse, some

# A slot's minutes, by the number of columns in a day of 24 hours, or in the day of 25.
_SLOT_MINUTES = {
    24: 60,
    25: 60,
    48: 30,
    50: 30,
    96: 15,
    100: 15,
    144: 10,
    150: 10,
    288: 5,
    300: 5,
    1440: 1,
}
_CHECKED_SLOTS = 3  # of a day's columns, in which text shows them to be flags; a judgement
_VALUE_TOPICS = {"import", "export", "net", "reactive", "voltage", "value", "cumulative"}

_CLOCK_TIME = re.compile(r"\d\d?[:h]\d\d(:\d\d)?( ?[-–] ?\d\d?:\d\d)?")  # "0h30" or "00:00-00:30"
_LAST_NUMBER = re.compile(r"(?<!\d)\d{1,4}(?=\D*$)")  # 48 in "E1_48 (kWh)"
_LONG_ID = re.compile(r"\b[A-Z]{0,3}\d{10,}\w*")  # "AT0010000000000000001"
_TWO_DIGITS = re.compile(r"\d{2}")
_LIKE_OBIS = re.compile(r"\d\.\d+\.\d")  # "1.29.0"
_PHASE_OR_TOTAL = re.compile(r"\bl[123]\b|^(total|sum|summe)$", re.IGNORECASE)  # "P L1" or "Total"


class _Label(NamedTuple):
    """What the headings of one day's columns have in common."""

    text: str  # a heading without its number or time
    numbered: bool


class _Slot(NamedTuple):
    position: int  # its number, or the minute of its time
    column: int


def take_day_columns(
    arrangement: Arrangement, free: list[SampledColumn], columns: list[SampledColumn]
) -> list[SampledColumn]:
    """Take columns such as kWh_1 … kWh_48, or 00:30 … 24:00, and return those that are still free.

    `columns` are all of the sheet's. Where the user has mapped a day's first column, that mapping
    holds for the day.
    """
    if any(column.content == "stamp" for column in columns):
        return free
    mapped = {values.columns[0]: values for values in arrangement.values}
    candidates = sorted([*mapped, *(column.index for column in free)])

    taken: set[int] = set()
    for label, slots in _group_slots(arrangement.headings, candidates).items():
        minutes = _slot_minutes(slots, label.numbered)
        if not minutes:
            continue
        day = _in_order_of_time(slots, minutes, label.numbered)
        taken.update(day)

        about = topics(label.text)
        holds_text = any(columns[index].content == "text" for index in day[:_CHECKED_SLOTS])
        if day[0] in mapped:
            values = replace(mapped[day[0]], columns=day)
        elif holds_text or about & {"quality", "other"}:
            continue
        else:
            unit = unit_in(label.text)
            values = Values(day, role_of(about, unit), unit)

        if arrangement.slot_minutes in (0, minutes):  # the first day found sets the slots' length
            arrangement.slot_minutes = minutes
            arrangement.slots_numbered = label.numbered
            other_days = [other for other in arrangement.values if len(other.columns) > 1]
            arrangement.values = [*other_days, values]
    return [column for column in free if column.index not in taken]


def _group_slots(headings: list[str], columns: list[int]) -> dict[_Label, list[_Slot]]:
    """The columns whose headings hold a time or a number, by the rest of their heading."""
    groups = defaultdict(list)
    for column in columns:
        heading = without_worksheet_date(headings[column])
        if time := _CLOCK_TIME.search(heading):
            if kind_of(time[0]) == "time":
                label = _Label(heading.replace(time[0], " "), numbered=False)
                groups[label].append(_Slot(parse_time(time[0]).seconds // 60, column))
        elif number := _LAST_NUMBER.search(heading):
            label = _Label(_LAST_NUMBER.sub(" ", heading), numbered=True)
            groups[label].append(_Slot(int(number[0]), column))
    return groups


def _slot_minutes(slots: list[_Slot], numbered: bool) -> int:
    """The length of each slot, or 0 if they do not make up a day."""
    minutes = _SLOT_MINUTES.get(len(slots), 0)
    if numbered:
        lowest = min(slot.position for slot in slots)
        highest = max(slot.position for slot in slots)
        counts_through = lowest <= 1 and highest - lowest == len(slots) - 1
        return minutes if counts_through else 0
    if minutes and len(slots) * minutes != DAY:
        message = "The columns of a day repeat a time."
        raise refuse("unknown_layout", message, "Number them 1, 2, 3, … instead.")
    return minutes


def _in_order_of_time(slots: list[_Slot], minutes: int, numbered: bool) -> tuple[int, ...]:
    """The slots' columns."""
    *earlier, last = slots
    if not numbered and slots[0].position == minutes and last.position == 0:
        last = last._replace(position=DAY)  # the day's last end, written 00:00
    return tuple(slot.column for slot in sorted([*earlier, last]))


def take_value_columns(arrangement: Arrangement, free: list[SampledColumn], file: str) -> None:
    """Take the columns of numbers whose headings name a meter, a unit or a quantity."""
    numeric = [
        column
        for column in free
        if column.content in ("number", "") and "other" not in column.topics
    ]
    has_meter_column = arrangement.has("meter_id")
    meters = {} if has_meter_column else _meters_in_headings(numeric)
    if meters:  # this leaves out the likes of a total beside the meters
        numeric = [column for column in numeric if column.index in meters]

    for column in numeric:
        label = column.heading
        meter = meters.get(column.index, "")
        if meter:
            label = label.replace(meter, " ", 1)
        elif not has_meter_column:
            long_id = _LONG_ID.search(column.heading)
            meter = long_id[0] if long_id else ""

        values = _values_under(label, column.index, meter)
        is_certain = values.meter or values.unit
        is_likely = topics(label) & _VALUE_TOPICS or len(numeric) == 1
        if is_certain or (is_likely and column.content == "number"):
            arrangement.values.append(values)
    arrangement.values = _without_twins(arrangement, file)


def _values_under(label: str, column: int, meter: str) -> Values:
    about = topics(label)
    unit = unit_in(label)
    role = role_of(about, unit)
    if role == "voltage" and not unit:
        unit = UNITS["V"]
    return Values((column,), role, unit, phase_in(label), meter, cumulative="cumulative" in about)


def _meters_in_headings(columns: list[SampledColumn]) -> dict[int, str]:
    """Meters by column, if the sheet has a column for each of several.

    Such a heading says nothing but a name, and perhaps a unit and a direction.
    """
    meters = {}
    for column in columns:
        name = name_in(column.heading)
        if name and not unit_named(name) and not _is_term(name):
            meters[column.index] = name
    return meters if len(set(meters.values())) > 1 else {}


def _is_term(name: str) -> bool:
    """Whether these are words of the trade, rather than a meter's name."""
    if _TWO_DIGITS.search(name) and not _LIKE_OBIS.search(name):
        return False
    about = topics(name)
    return bool(about & _VALUE_TOPICS or "tariff" in about or _PHASE_OR_TOTAL.search(name))


def _without_twins(arrangement: Arrangement, file: str) -> list[Values]:
    """The values, less those that give a series a second time, as a net beside imports does."""
    with_import = {
        (values.phase, values.meter) for values in arrangement.values if values.role == "import"
    }
    twins = defaultdict(list)
    for values in arrangement.values:
        if values.role == "value" and (values.phase, values.meter) in with_import:
            continue
        twins[values.role, values.phase, values.meter].append(values)

    kept = []
    for group in twins.values():
        kept += _choose_among(group, arrangement, file)
    return kept


def _choose_among(twins: list[Values], arrangement: Arrangement, file: str) -> list[Values]:
    """The best column that gives the whole quantity, or else all tariff registers, to add up."""
    totals = [values for values in twins if "tariff" not in topics(arrangement.heading_of(values))]
    if not totals:
        return twins
    highest = max(_merit(values) for values in totals)
    best = [values for values in totals if _merit(values) == highest]
    if len(best) > 1:
        headings = some(f"'{arrangement.heading_of(values)}'" for values in best)
        message = f"The columns {headings} seem to hold the same quantity."
        raise refuse("ambiguous_columns", message, MAP_IT, file)
    return best


def _merit(values: Values) -> tuple[bool, bool, bool]:
    """Prefer a column with a unit, then intervals to a register, then energy to power."""
    has_unit = values.unit is not None
    is_energy = values.unit is not None and values.unit.energy
    return has_unit, not values.cumulative, is_energy
