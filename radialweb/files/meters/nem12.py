"""NEM12, the Australian market's format for interval data."""

from dataclasses import dataclass, field
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from radialweb.files.log import Log
from radialweb.files.meters.collect import Collector
from radialweb.files.meters.data import MeterData, Series
from radialweb.files.meters.vocabulary import UNITS, Unit, unit_named
from radialweb.files.options import Options
from radialweb.files.text.numbers import parse_numbers
from radialweb.files.text.sheet import Sheet, clean
from radialweb.files.text.stamps import parse_stamp
from radialweb.files.text.table import BadCell, identifier
from solver.arrays import Floats
from solver.calendar import DAY, day_number
from solver.problems import Place, Problem, refuse

MARKET_OFFSET = 600  # minutes ahead of UTC, all year
# The first letter of a data stream's suffix. Check meters (C, F, L, R) repeat these, and are left out.
_ROLES = {
    "A": "export", "B": "export", "D": "import", "E": "import", "N": "value",
    "J": "reactive_export", "K": "reactive_export", "P": "reactive", "Q": "reactive", "V": "voltage",
}  # fmt: skip


@dataclass
class _Day:
    row: int
    start: int
    values: Floats
    flags: list[str]


@dataclass
class _Stream:
    meter: str
    suffix: str
    unit: Unit | None
    minutes: int
    days: list[_Day] = field(default_factory=list)


def _first_record(sheet: Sheet) -> int | None:
    """Titles may stand above it."""
    for k, row in enumerate(sheet.head[:12]):
        headless = row[0] == "200" and any(later[0] == "300" for later in sheet.head[k : k + 3])
        if headless or (row[0] == "100" and len(row) > 1 and row[1].upper().startswith("NEM1")):
            return k
    return None


def is_nem12(sheet: Sheet) -> bool:
    return _first_record(sheet) is not None


def read_nem12(sheet: Sheet, options: Options, log: Log) -> MeterData:
    offset = _offset(options.timezone)
    streams: list[_Stream] = []
    stream = day = None
    closed = False
    first = _first_record(sheet) or 0
    for number, raw in enumerate(sheet.cells.slice(first).iter_rows(), first + 1):
        cells = [cell or "" for cell in raw]
        record, closed = clean(cells[0]), closed and not any(cells)
        try:
            if record == "100" and clean(cells[1]).upper() != "NEM12":
                message = f"This is {cells[1]}, which holds no interval readings."
                raise refuse("unknown_layout", message, "Ask for NEM12.", sheet.file, number)
            if record == "200":
                stream = day = None
                streams.append(stream := _stream([*map(clean, cells), *[""] * 9]))
            elif record == "300":
                day = None
                if stream is None:
                    raise BadCell(
                        "bad_record",
                        "This day has no sound 200 record above it.",
                        "Mend or add that record.",
                    )
                stream.days.append(day := _day(cells, stream.minutes, offset, number))
            elif record == "400" and day:
                _flag(day, [*map(clean, cells[:4]), "", "", ""])
            elif record == "900":
                closed = True
            elif any(map(clean, cells)) and record not in ("100", "400", "500"):
                raise BadCell(
                    "bad_record", f"'{record[:40]}' is not a NEM12 record.", "Remove the row."
                )
        except BadCell as fault:
            code, message, remedy = fault.args
            log.add(
                Problem(code, message, remedy, Place(sheet.file, number), value=record[:40]),
                skippable=True,
            )
    if not closed:
        log.warn(
            "cut_short",
            "The file has no closing 900 record, so it may be cut short.",
            sheet.file,
            "Fetch it again.",
        )
    return _collect(streams, sheet.file, offset, log)


def _offset(timezone: str) -> int:
    """The market's clock, unless the user names a zone whose clocks never change, as Western Australia's."""
    if not timezone:
        return MARKET_OFFSET
    offsets = {datetime(2020, month, 1, tzinfo=ZoneInfo(timezone)).utcoffset() for month in (1, 7)}
    only = offsets.pop() if len(offsets) == 1 else None
    return MARKET_OFFSET if only is None else int(only.total_seconds() // 60)


def _stream(cells: list[str]) -> _Stream:
    meter, suffix, unit, minutes = cells[1], cells[4].upper(), unit_named(cells[7]), cells[8]
    if not (meter and suffix and minutes.isdecimal() and int(minutes) and 60 % int(minutes) == 0):
        raise BadCell(
            "bad_record", "The 200 record lacks its NMI, suffix or interval length.", "Complete it."
        )
    try:
        identifier(meter)
    except BadCell as fault:
        raise BadCell(fault.args[0], f"'{meter[:100]}' {fault.args[1]}.", fault.args[2]) from None
    unit = unit or (UNITS["V"] if suffix[0] == "V" and not cells[7] else None)
    role = _ROLES.get(suffix[0], "")
    measures = "voltage" if role == "voltage" else "reactive" if "reactive" in role else "active"
    if role and (unit is None or unit.measures != measures):
        raise BadCell(
            "unknown_unit",
            f"'{cells[7]}' is not a unit for the stream {suffix}.",
            "Correct the unit.",
        )
    return _Stream(meter, suffix, unit, int(minutes))


def _day(cells: list[str], minutes: int, offset: int, number: int) -> _Day:
    count = DAY // minutes
    found = next((k for k, cell in enumerate(cells[2:]) if cell.strip()[:1].isalpha()), None)
    if found != count:
        found = sum(map(bool, cells[2:])) if found is None else found
        message = f"The day has {found} values before its quality flag, but {minutes}-minute intervals need {count}."
        raise BadCell(
            "wrong_length", message, "Correct the interval length in the 200 record, or the row."
        )
    try:
        written = parse_stamp(clean(cells[1]))
        start = (
            day_number(datetime(written.year, written.first, written.second).date()) * DAY - offset
        )  # noqa: DTZ001
        if written.order != "mdy":
            raise ValueError
    except ValueError:
        raise BadCell(
            "bad_time", f"'{cells[1][:40]}' is not a date.", "Write it as 20260131."
        ) from None
    mark = (
        ","
        if any("," in cell for cell in cells) and not any("." in cell for cell in cells)
        else "."
    )
    values, bad = parse_numbers(pl.Series(cells[2 : 2 + count], dtype=pl.String), mark)
    if bad.any():
        raise BadCell(
            "not_a_number", f"'{cells[2 + bad.argmax()][:40]}' is not a number.", "Correct it."
        )
    return _Day(number, start, values, [cells[2 + count].strip()[0].upper()] * count)


def _flag(day: _Day, cells: list[str]) -> None:
    first, last, flag = cells[1:4]
    if not (
        first.isdecimal()
        and last.isdecimal()
        and flag
        and 1 <= int(first) <= int(last) <= len(day.flags)
    ):
        raise BadCell(
            "bad_record", "The 400 record's intervals or flag do not fit its day.", "Correct it."
        )
    day.flags[int(first) - 1 : int(last)] = [flag[0].upper()] * (int(last) - int(first) + 1)


def _collect(streams: list[_Stream], file: str, offset: int, log: Log) -> MeterData:
    collector = Collector(file, log)
    for stream in streams:
        role = _ROLES.get(stream.suffix[0])
        if not role or not stream.unit:
            log.say(
                "unused_columns",
                f"The stream {stream.suffix} of '{stream.meter}' is not used.",
                file,
            )
        elif stream.days:
            within = np.arange(0, DAY, stream.minutes)
            start = np.concatenate([day.start + within for day in stream.days])
            flags = np.concatenate([day.flags for day in stream.days])
            values = np.concatenate([day.values for day in stream.days])
            rows = np.repeat([day.row for day in stream.days], len(within))
            series = Series.of(
                4 * collector.meter(stream.meter), start, stream.minutes, values, flags != "A", rows
            )
            collector.add(
                role, stream.suffix, stream.unit, series.take((flags != "N") & ~np.isnan(values))
            )
    data = collector.finish()
    zone = f"UTC{offset // 60:+03d}:{offset % 60:02d} all year"
    data.facts |= {"Kind": "NEM12", "Time zone": zone, "Times mark": "Slots of the day"}
    return data
