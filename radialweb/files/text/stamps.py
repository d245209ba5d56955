"""Dates and times as people write them, one cell at a time.

A cell is read as what a clock showed and, if it is given, that clock's offset from UTC. Whether the
day or the month comes first can take a whole column to tell: see `stamp_columns`.
"""

import re
import unicodedata
from contextlib import suppress
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from radialweb.files import limits
from radialweb.files.text.table import BadCell, fold
from solver.calendar import DAY, day_number

NO_OFFSET = 9999  # in place of an offset in minutes, where the cell gives none
SECONDS_PER_DAY = 60 * DAY
_MOST_OFFSET_HOURS = 14  # no time zone is further from UTC

# How the months' names begin, folded, in English, Spanish, Italian, Polish, French and others.
_MONTH_NAMES = (
    "jan ene gen sty",
    "feb fev lut",
    "mar mrz mrt maer",
    "apr avr abr kwi",
    "may mai mei mag maj",
    "jun juin giu cze",
    "jul juil lug lip",
    "aug aou ago sie",
    "sep set wrz",
    "oct okt ott out paz",
    "nov lis",
    "dec dez dic gru",
)
_MONTH_OF = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_ZONE_OFFSETS = {  # minutes ahead of UTC
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "bst": 60,
    "cet": 60,
    "mez": 60,
    "cest": 120,
    "mesz": 120,
    "eet": 120,
    "eest": 180,
    "aest": 600,
    "aedt": 660,
}

# The patterns are matched against text in lower case.
_TIME = re.compile(
    r"(?P<hour>\d{1,2})"
    r"(?:[:h.](?P<minute>\d\d)"  # "18:30", "18h30" or "18.30"
    r"(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?"  # ":00" or ":00.000"
    r"|(?= ?[ap]\.?m))"  # or no minutes, as in "6 pm"
    r" ?(?P<half>[ap]\.?m\.?)?"  # "pm" or "p.m."
    r" ?(?:uhr)?(?P<zone>[a-z]{1,4})?"  # "z" or "cest"
    r" ?(?P<offset>[-+]\d\d?(?::?\d\d)?)?"  # "+1", "+0100" or "+01:00"
)
# "2026-01-31t18:30", "31.01.26", "sat, 31 jan 2026 6:30 pm" or "jan 31, 2026"
_STAMP = re.compile(
    r"(?:[a-z]{2,10}\.?,? (?=\d))??"  # a weekday, if the word cannot be read as the month
    r"(?P<left>\d{1,4}|[a-z]{3,9})(?P<mark>[-./ ]) ?"
    r"(?P<middle>\d{1,2}|[a-z]{3,9})[-./, ] ?"
    r"(?P<right>\d{1,4})\.?"
    rf"(?:(?:t|,? |[:_]){_TIME.pattern})?"
)
# "20260131", "202601311830" or "20260131t183000z"
_COMPACT_STAMP = re.compile(
    r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t _]?(\d\d):?(\d\d)(?::?(\d\d))?(z|[-+]\d{4})?)?"
)
_UNIX_TIME = re.compile(r"(?P<seconds>[12]\d{9})(000)?")  # "1769884200", or in milliseconds
# The " - 19:00" of "18:30 - 19:00". A hyphen without spaces would begin an offset.
_RANGE_END = re.compile(r"(?<=\d:\d\d)(?: [-–] |–)\d\d?:\d\d(?::\d\d)?$")
_TIME_RANGE = re.compile(r"^(?P<start>\d\d?:\d\d) ?- ?\d\d?:\d\d$")  # "18:30-19:00", with no date
_WORKSHEET_DAY_ZERO = re.compile(r"^1899-12-3[01] ")  # as in "1899-12-31 18:30:00"

Kind = Literal["stamp", "date", "time", ""]


class TimeOfDay(NamedTuple):
    """A time without its date."""

    seconds: int  # since midnight, up to 24:00
    offset: int  # minutes ahead of UTC, or NO_OFFSET


class Written(NamedTuple):
    """A date whose day and month may still be in either order, perhaps with a time."""

    year: int
    first: int
    second: int
    order: str  # "mdy" or "dmy" if its form settles that; "dots" for 31.01.2026; else blank
    seconds: int | None  # since midnight; None for a date alone
    offset: int  # minutes ahead of UTC, or NO_OFFSET

    @property
    def has_order(self) -> bool:
        """Whether the way it is written shows which number is the month."""
        return self.order in ("dmy", "mdy")

    def day_number(self, order: str) -> int | None:
        """Days since 1970, or None for an impossible date. Its own order wins over `order`."""
        if self.has_order:
            order = self.order
        try:
            if order == "mdy":
                return day_number(date(self.year, month=self.first, day=self.second))
            return day_number(date(self.year, month=self.second, day=self.first))
        except ValueError:
            return None


def parse_time(text: str) -> TimeOfDay:
    """A time of day, or the start of a range such as 18:00-18:30. Raises `BadCell`."""
    text = _TIME_RANGE.sub(r"\g<start>", _normalised(text))
    match = _TIME.fullmatch(without_worksheet_date(text))
    if not match:
        raise BadCell("bad_time", "is not a time of day", "Write it as 18:30.")
    return TimeOfDay(_seconds(match), _offset(match))


def without_worksheet_date(text: str) -> str:
    """A worksheet's times of day come with its day zero, and 24:00 as the start of its day one."""
    return _WORKSHEET_DAY_ZERO.sub("", text.replace("1900-01-01 00:00", "24:00"))


def parse_stamp(text: str) -> Written:
    """A date, with or without a time. Raises `BadCell`, but does not yet consult the calendar."""
    match = _STAMP.fullmatch(_with_separators(_normalised(text)))
    if not match:
        raise _unreadable()
    seconds = None
    offset = NO_OFFSET
    if match["hour"]:
        seconds = _seconds(match)
        offset = _offset(match)

    year_comes_first = len(match["left"]) == 4 and match["left"].isdigit()
    if year_comes_first:
        year, first, second = match.group("left", "middle", "right")
    else:
        first, second, year = match.group("left", "middle", "right")

    if year_comes_first or not first.isdigit():
        order = "mdy"
    elif not second.isdigit():
        order = "dmy"
    elif match["mark"] == ".":
        order = "dots"
    else:
        order = ""
    return Written(_year(year), _day_or_month(first), _day_or_month(second), order, seconds, offset)


def kind_of(text: str) -> Kind:
    """Whether a cell is a date with a time (a stamp), a date, a time or, if blank, none of them."""
    with suppress(BadCell):
        return "date" if parse_stamp(text).seconds is None else "stamp"
    if ":" in text or "h" in text:  # 18.30 alone is a number
        with suppress(BadCell):
            parse_time(text)
            return "time"
    return ""


def _normalised(text: str) -> str:
    """In lower case, without accents or the end of a range."""
    folded = text.lower() if text.isascii() else fold(unicodedata.normalize("NFKC", text))
    return _RANGE_END.sub("", folded)


def _with_separators(text: str) -> str:
    """Stamps that are a run of digits, rewritten as `_STAMP` reads them."""
    if compact := _COMPACT_STAMP.fullmatch(text):
        year, month, day, hour, minute, second, zone = compact.groups("")
        if not hour:
            return f"{year}-{month}-{day}"
        return f"{year}-{month}-{day} {hour}:{minute}:{second or '00'}{zone}"
    if unix_time := _UNIX_TIME.fullmatch(text):
        moment = np.datetime64(int(unix_time["seconds"]), "s")
        return f"{moment}z".lower()
    return text


def _year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 2:
        year += 2000
    earliest, latest = limits.YEARS
    if not earliest <= year <= latest:
        what = f"is not in the years {earliest} to {latest}"
        raise BadCell("bad_time", what, "Correct the date.")
    return year


def _day_or_month(text: str) -> int:
    """0 for a word that is no month. Four letters are tried first, for "juin" and "juil"."""
    if text.isdigit():
        return int(text)
    return _MONTH_OF.get(text[:4]) or _MONTH_OF.get(text[:3], 0)


def _seconds(time: re.Match[str]) -> int:
    hour = int(time["hour"])
    minute = int(time["minute"] or 0)
    second = round(float((time["second"] or "0").replace(",", ".")))
    if time["half"]:
        if not 1 <= hour <= 12:
            raise _unreadable()
        hour %= 12
        if time["half"].startswith("p"):
            hour += 12
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second > 60 or seconds > SECONDS_PER_DAY:
        raise _unreadable()
    return seconds


def _offset(time: re.Match[str]) -> int:
    """An offset in figures wins over a zone's name."""
    if time["zone"] and time["zone"] not in _ZONE_OFFSETS:
        raise _unreadable()
    if not time["offset"]:
        return _ZONE_OFFSETS.get(time["zone"], NO_OFFSET)

    sign = -1 if time["offset"].startswith("-") else 1
    digits = time["offset"][1:].replace(":", "")
    if len(digits) <= 2:  # whole hours
        digits += "00"
    hours, minutes = divmod(int(digits), 100)
    if hours > _MOST_OFFSET_HOURS or minutes > 59:
        raise _unreadable()
    return sign * (60 * hours + minutes)


def _unreadable() -> BadCell:
    remedy = "Write it as 2026-01-31 18:30, with or without an offset."
    return BadCell("bad_time", "is not a date and time", remedy)
