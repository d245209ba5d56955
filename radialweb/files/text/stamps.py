"""Dates and times as people write them, read as what a clock showed and, if given, its offset from UTC."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from radialweb.files import limits
from radialweb.files.text.table import BadCell, Table, fold
from solver.arrays import Ints, ints
from solver.calendar import DAY, day_number
from solver.problems import InputError, Place, Problem

NO_OFFSET = 9999
_MONTHS = (
    "jan ene gen sty|feb fev lut|mar mrz mrt maer|apr avr abr kwi|may mai mei mag maj|jun juin giu cze|"
    "jul juil lug lip|aug aou ago sie|sep set wrz|oct okt ott out paz|nov lis|dec dez dic gru"
)
_MONTH_OF = {
    name: month for month, names in enumerate(_MONTHS.split("|"), 1) for name in names.split()
}
_ZONES = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "bst": 60,
    "cet": 60,
    "mez": 60,
    "cest": 120,
    "mesz": 120,
}
_ZONES |= {"eet": 120, "eest": 180, "aest": 600, "aedt": 660}
_TIME = (
    r"(?P<hour>\d{1,2})(?:[:h.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?P<half>[ap]\.?m\.?)? ?(?:uhr)?(?P<zone>[a-z]{1,4})? ?(?P<offset>[-+]\d\d?(?::?\d\d)?)?"
)
_RANGE_END = re.compile(r"(?<=\d:\d\d)(?: [-–] |–)\d\d?:\d\d(?::\d\d)?$")
_TIME_ONLY = re.compile(_TIME)
_STAMP = re.compile(
    r"(?:[a-z]{2,10}\.?,? (?=\d))??"
    r"(?P<one>\d{1,4}|[a-z]{3,9})(?P<mark>[-./ ]) ?(?P<two>\d{1,2}|[a-z]{3,9})[-./, ] ?(?P<three>\d{1,4})\.?"
    rf"(?:(?:t|,? |[:_]){_TIME})?"
)
_COMPACT = re.compile(
    r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t _]?(\d\d):?(\d\d)(?::?(\d\d))?(z|[-+]\d{4})?)?"
)
_UNREADABLE = BadCell(
    "bad_time", "is not a date and time", "Write it as 2026-01-31 18:30, with or without an offset."
)


class Written(NamedTuple):
    """A date whose day and month may still be in either order."""

    year: int
    first: int
    second: int
    order: str  # "mdy" or "dmy" if the way it is written settles that; "dots" for 31.01.2026; else blank
    seconds: int | None
    offset: int


class Stamps(NamedTuple):
    clock: Ints  # minutes since 1970 on the clock that was read
    offset: Ints  # of that clock from UTC, or NO_OFFSET
    timed: bool  # more than dates
    day_ends: bool  # some are written 24:00


def _clock(match: re.Match[str]) -> tuple[int, int]:
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = round(float((match["second"] or "0").replace(",", ".")))
    if match["half"]:
        if not 1 <= hour <= 12:
            raise _UNREADABLE
        hour = hour % 12 + (12 if match["half"][0] == "p" else 0)
    seconds = 3600 * hour + 60 * minute + second
    if (
        minute > 59
        or second > 60
        or seconds > 86400
        or (match["zone"] and match["zone"] not in _ZONES)
    ):
        raise _UNREADABLE
    offset = _ZONES.get(match["zone"], NO_OFFSET)
    if text := match["offset"]:
        digits = text[1:].replace(":", "")
        hours, minutes = (
            (int(digits), 0) if len(digits) <= 2 else (int(digits[:-2]), int(digits[-2:]))
        )
        offset = (60 * hours + minutes) * (-1 if text[0] == "-" else 1)
        if hours > 14 or minutes > 59:
            raise _UNREADABLE
    return seconds, offset


def _plain(text: str) -> str:
    return _RANGE_END.sub(
        "", text.lower() if text.isascii() else fold(unicodedata.normalize("NFKC", text))
    )


def parse_time(text: str) -> tuple[int, int]:
    """Seconds since midnight, and the offset. Of a range such as 18:00-18:30, the start."""
    text = re.sub(r"^(\d\d?:\d\d) ?- ?\d\d?:\d\d$", r"\1", _plain(text))
    text = re.sub(
        r"^1899-12-3[01] ", "", text.replace("1900-01-01 00:00", "24:00")
    )  # a worksheet's times
    if match := _TIME_ONLY.fullmatch(text):
        return _clock(match)
    raise BadCell("bad_time", "is not a time of day", "Write it as 18:30.")


def parse_stamp(text: str) -> Written:
    text = _plain(text)
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, zone = compact.groups("")
        text = f"{year}-{month}-{day}" + (
            f" {hour}:{minute}:{second or '00'}{zone}" if hour else ""
        )
    elif re.fullmatch(r"[12]\d{9}(000)?", text):  # seconds or milliseconds since 1970
        text = f"{np.datetime64(int(text[:10]), 's')}z".lower()
    match = _STAMP.fullmatch(text)
    if not match:
        raise _UNREADABLE
    seconds, offset = _clock(match) if match["hour"] else (None, NO_OFFSET)
    one, two, three = match["one"], match["two"], match["three"]
    order = "dots" if match["mark"] == "." else ""
    if len(one) == 4 and one.isdigit():
        one, two, three, order = two, three, one, "mdy"
    elif not (one + two).isdigit():
        order = "dmy" if one.isdigit() else "mdy"
    left, right = (
        int(p) if p.isdigit() else _MONTH_OF.get(p[:4], _MONTH_OF.get(p[:3], 0)) for p in (one, two)
    )
    year_number = int(three) + (2000 if len(three) == 2 else 0)
    if not limits.YEARS[0] <= year_number <= limits.YEARS[1]:
        raise BadCell(
            "bad_time", "is not in the years {} to {}".format(*limits.YEARS), "Correct the date."
        )
    return Written(year_number, left, right, order, seconds, offset)


def kind_of(text: str) -> str:
    """ "stamp", "date", "time" or blank."""
    for parse in (parse_stamp, parse_time) if ":" in text or "h" in text else (parse_stamp,):
        try:
            found = parse(text)
        except BadCell:
            continue
        return (
            "time"
            if not isinstance(found, Written)
            else "date"
            if found.seconds is None
            else "stamp"
        )
    return ""


def _day(written: Written, order: str) -> int | None:
    order = written.order if written.order in ("dmy", "mdy") else order
    month, day = (
        (written.first, written.second) if order == "mdy" else (written.second, written.first)
    )
    try:
        return day_number(date(written.year, month, day))
    except ValueError:
        return None


def read_stamps(
    table: Table, columns: Sequence[int], order: str, *, consecutive: bool
) -> list[Stamps]:
    """Several columns that share one order of day and month. `consecutive` says that days follow one another."""
    parsed = [table.parsed(k, parse_stamp, required=True) for k in columns]
    open_dates = {
        w._replace(seconds=None, offset=0)
        for _, found in parsed
        for w in found
        if w and w.order not in ("dmy", "mdy")
    }
    if open_dates and not order:
        order = _order(table, columns[0], open_dates, consecutive)
    out = []
    for k, (codes, found) in zip(columns, parsed, strict=True):
        days = [_day(written, order) if written else 0 for written in found]
        impossible = [code for code, day in enumerate(days) if day is None]
        remedy = "Correct it; day and month must be in the same order throughout."
        table.blame(
            np.flatnonzero(np.isin(codes, impossible)),
            k,
            "bad_time",
            "is not a date in the calendar",
            remedy,
        )
        seconds = ints([(written.seconds or 0) if written else 0 for written in found])
        if (seconds % 60).any():
            table.log.say("seconds_rounded", "Times were rounded to whole minutes.", table.file)
        clock = ints([day or 0 for day in days]) * DAY + (seconds + 30) // 60
        offset = np.array([written.offset if written else NO_OFFSET for written in found], np.int16)
        out.append(
            Stamps(clock[codes], offset[codes], bool(seconds.any()), bool((seconds == 86400).any()))
        )
    return out


def _order(table: Table, column: int, dates: set[Written], consecutive: bool) -> str:
    days = {order: [_day(written, order) for written in dates] for order in ("dmy", "mdy")}
    failures = {order: found.count(None) for order, found in days.items()}
    if days["dmy"] == days["mdy"]:
        return "dmy"
    if failures["dmy"] != failures["mdy"]:
        order, why = (
            min(failures, key=lambda name: failures[name]),
            "the other order gives impossible dates",
        )
    elif all(written.order == "dots" for written in dates):
        order, why = "dmy", "they are written with dots"
    else:
        runs = {
            name: int((np.diff(sorted(filter(None, found))) == 1).sum())
            for name, found in days.items()
        }
        order, why = (
            max(runs, key=lambda name: runs[name]),
            "only then do the days follow one another",
        )
        if not consecutive or min(runs.values()) or not max(runs.values()):
            value = table.column(column).drop_nulls()[0]
            message = f"In dates such as '{value}', the day could come first or the month."
            remedy = "State the order (--date-order dmy or mdy), or write dates as 2026-01-31."
            place = Place(table.file, int(table.rows[0]))
            raise InputError(
                [Problem("ambiguous_date", message, remedy, place, table.headings[column], value)]
            )
    first = "day first" if order == "dmy" else "month first"
    table.log.say("date_order", f"Dates were read {first}, because {why}.", table.file)
    return order
