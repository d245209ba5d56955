"""The UTC interval of every row of meter data."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from radialweb.files.meters.arrangement import Arrangement
from radialweb.files.meters.vocabulary import topics, words
from radialweb.files.options import Options
from radialweb.files.text.stamps import NO_OFFSET, Stamps, parse_time, read_stamps
from radialweb.files.text.table import BadCell, Table
from radialweb.files.text.zones import localise
from solver.arrays import Bools, Ints, ints
from solver.calendar import DAY, local_minutes

STEADY = 6  # equal gaps in a row that show a meter's interval, rather than missing readings


class Timing(NamedTuple):
    """For each row; or, where a row is a day, for each of its slots in turn."""

    start: Ints
    minutes: Ints
    stamp: Ints  # the moment that the file names, which is when a register was read
    usable: Bools


class Zones(NamedTuple):
    codes: Ints  # for each row
    names: list[str]
    used: Callable[[str], None]  # told when a time without an offset is read in a zone


def parse_interval(text: str) -> int:
    key = text.lower().replace(" ", "")
    if key in (named := {"qh": 15, "hh": 30, "h": 60, "d": DAY, "p1d": DAY}):
        return named[key]
    match = re.fullmatch(
        r"(?:pt)?(\d{1,4})(?:[.,]0+)?(m|min|mins|minutes|minuten|h|s)?|00?:(\d\d)(?::00)?", key
    )
    minutes = int(match[1] or match[3]) * {"h": 60, "s": 1 / 60}.get(match[2], 1) if match else 0
    if not 1 <= minutes <= DAY or minutes % 1:
        raise BadCell(
            "bad_interval", "is not an interval", "Write whole minutes, such as 15, 30 or 60."
        )
    return int(minutes)


def infer_minutes(stamp: Ints, series: Ints, *, ends: bool) -> Ints:
    """Each row's interval, from the gaps between its series' stamps. A lone stamp is an hour."""
    key = series.astype(np.int64) << 32 | (2**31 - stamp if ends else stamp)
    order = slice(None) if (key[1:] > key[:-1]).all() else np.argsort(key, kind="stable")
    key = key[order]
    fresh = np.diff(key, prepend=-1) != 0
    key = key[fresh]
    gap = np.diff(key, append=2**62)
    gap[gap >= 2**30] = 0  # a series' last stamp
    first = np.flatnonzero(np.diff(gap, prepend=-1))  # runs of equal gaps
    size, length, owner = np.diff(first, append=len(gap)), gap[first], key[first] >> 32
    del key, gap
    short = (length > 0) & (length <= 60)
    usual = int(np.argmax(np.bincount(length[short], size[short]))) if short.any() else 0
    steady = (size >= STEADY) & (length > 0)
    # Outside a steady run, a row has the finer interval of the steady runs on either side of it.
    index = np.arange(len(first))
    base = np.full(len(first), 2**30)
    for near in (
        np.maximum.accumulate(np.where(steady, index, 0)),
        np.minimum.accumulate(np.where(steady, index, len(first) - 1)[::-1])[::-1],
    ):
        base = np.where(steady[near] & (owner[near] == owner), np.minimum(base, length[near]), base)
    # A series with no steady run takes its smallest gap; the file's interval, if that fits into its gaps.
    starts = np.flatnonzero(np.diff(owner, prepend=-1))
    counts = np.diff(starts, append=len(owner))
    least = np.repeat(np.minimum.reduceat(np.where(length > 0, length, 2**30), starts), counts)
    lone = np.where((least > 60) & (usual > 0), usual, np.where(least == 2**30, 60, least))
    base = np.where(base == 2**30, lone, base)
    minutes = np.repeat(np.where(length > 0, np.minimum(base, length), base), size)[
        np.cumsum(fresh) - 1
    ]
    out = np.empty(len(stamp), np.int64)
    out[order] = minutes
    return out


def to_utc(
    table: Table, stamps: Stamps, series: Ints, zones: Zones, *, ends: bool = False
) -> tuple[Ints, Bools]:
    """UTC, and which times the local clock skipped."""
    utc, skipped = stamps.clock - stamps.offset, np.zeros(len(series), bool)
    naive = (stamps.offset == NO_OFFSET) & (stamps.clock > DAY)
    for code, name in enumerate(zones.names):
        rows = np.flatnonzero(naive & (zones.codes == code))
        if len(rows):
            zones.used(name)
            utc[rows], skipped[rows], guessed = localise(
                stamps.clock[rows], series[rows], name, ends=ends
            )
            if guessed.any():
                message = "The hour that repeats when clocks go back is given only once. It was taken as the first."
                table.log.warn(
                    "repeated_hour",
                    message,
                    table.file,
                    "If the times are in UTC, state that time zone.",
                )
    return np.maximum(utc, 0), skipped


def _in_utc(stamps: Stamps | None) -> Stamps | None:
    return stamps and stamps._replace(offset=np.where(stamps.offset == NO_OFFSET, 0, stamps.offset))


class Timer:
    """Reads a table's time columns once; `timing` then places them in the rows' time zones."""

    def __init__(self, table: Table, arrangement: Arrangement, options: Options) -> None:
        self.table, self.arrangement, self.options = table, arrangement, options
        roles = arrangement.roles
        main = next((roles[r] for r in ("start", "timestamp", "date") if r in roles), None)
        closing = next((roles[r] for r in ("end", "end_date") if r in roles), None)
        columns = [k for k in (main, closing) if k is not None]
        self.column = columns[0]
        within_day = bool(
            arrangement.slot_minutes
            or {"time", "end_time", "period", "timestamp", "start", "end"} & set(roles)
        )
        found = dict(
            zip(
                columns,
                read_stamps(table, columns, options.date_order, consecutive=within_day),
                strict=True,
            )
        )
        self.first = found.get(main)  # type: ignore[arg-type]
        self.last = found.get(closing)  # type: ignore[arg-type]
        if "end_time" in roles and "end" not in roles and (day := self.last or self.first):
            self.last = self._at(day, roles["end_time"], wraps=closing is None)
            self.first = self.first if "time" in roles or main != roles.get("date") else None
        if "time" in roles and main == roles.get("date") and (day := self.first or self.last):
            self.first = self._at(day, roles["time"])
        self.says_start = "start" in roles or any(
            "start" in topics(arrangement.headings[roles[r]]) for r in ("time",) if r in roles
        )
        in_utc = any(
            {"utc", "gmt"} & set(words(arrangement.headings[k]))
            for k in (*columns, roles.get("time", self.column))
        )
        if in_utc:
            self.first, self.last = _in_utc(self.first), _in_utc(self.last)
        self.stamped = "start"

    def _at(self, day: Stamps, column: int, wraps: bool = False) -> Stamps:
        codes, times = self.table.parsed(column, parse_time, required=True)
        minute = ints([(time[0] + 30) // 60 if time else 0 for time in times])
        if wraps:  # an end time of 00:00 beside the day that it ends
            minute[minute == 0] = DAY
        offset = ints([time[1] if time else NO_OFFSET for time in times])[codes]
        return Stamps(
            day.clock // DAY * DAY + minute[codes], offset, True, bool((minute == DAY).any())
        )

    def timing(self, series: Ints, zones: Zones, filled: Bools) -> Timing:
        """`filled` says which rows, or slots, hold a value."""
        if self.arrangement.slot_minutes or "period" in self.arrangement.roles:
            return self._slots(series, zones, filled)
        table, stamps = self.table, self.first or self.last
        assert stamps
        ends = self._ends(stamps, series, zones)
        self.stamped = "end" if ends else "start"
        stamp, skipped = to_utc(table, stamps, series, zones, ends=ends)
        self._refuse_skipped(np.flatnonzero(skipped & filled))
        usable = ~table.bad & ~skipped
        minutes: Ints = np.zeros(len(stamp), np.int64)
        if self.first and self.last:
            minutes = self._between(stamp, series, zones)
        elif "interval" in self.arrangement.roles:
            codes, stated = table.parsed(self.arrangement.roles["interval"], parse_interval)
            minutes = ints([length or 0 for length in stated])[codes]
        if (
            not stamps.timed
            and not self.last
            and not self.arrangement.contract
            and not minutes.any()
        ):  # whole days
            other = stamps._replace(clock=stamps.clock + DAY)
            minutes = to_utc(table, other, series, zones)[0] - stamp
        if self.options.interval_minutes:
            minutes[minutes == 0] = self.options.interval_minutes
        if (open_rows := usable & (minutes == 0)).any():
            rows = slice(None) if usable.all() else usable
            minutes[rows] = np.where(
                open_rows[rows], infer_minutes(stamp[rows], series[rows], ends=ends), minutes[rows]
            )
        return Timing(stamp - minutes if ends else stamp, minutes, stamp, usable & ~table.bad)

    def _between(self, start: Ints, series: Ints, zones: Zones) -> Ints:
        """From a start and an end. Near a change of the clocks the end is hard to place, but the length is plain."""
        assert self.first
        assert self.last
        shown = self.last.clock - self.first.clock
        minutes = to_utc(self.table, self.last, series, zones, ends=True)[0] - start
        naive = self.last.offset == NO_OFFSET
        good = shown[naive & (shown > 0) & (shown <= 60)]
        if len(good):
            usual = int(np.argmax(np.bincount(good)))
            moved = (
                local_minutes(start + 120, zones.names[0])
                - local_minutes(start - 120, zones.names[0])
                != 240
            )
            odd = naive & (moved | (minutes != shown)) & (shown <= 120)
            minutes = np.where(odd, np.where((shown > 0) & (shown <= 60), shown, usual), minutes)
        minutes += np.isin(minutes, (14, 29, 59, 1439))  # ends written as the last minute inside
        column = self.arrangement.roles.get(
            "end", self.arrangement.roles.get("end_time", self.column)
        )
        wrong = np.flatnonzero((minutes <= 0) & ~self.table.bad)
        self.table.blame(
            wrong, column, "bad_interval", "is not after the start", "Correct the start or the end."
        )
        return minutes

    def _ends(self, stamps: Stamps, series: Ints, zones: Zones) -> bool:
        """Whether a lone column of stamps marks the intervals' ends."""
        if self.first and self.last:
            return False
        if self.options.stamp or not self.first:
            return self.options.stamp != "start"
        good = ~self.table.bad
        if self.arrangement.contract or self.says_start or not stamps.timed or not good.any():
            return False
        own = good & (series == series[good][0])
        moments = np.unique(stamps.clock[own])
        step = int(np.median(np.diff(moments))) if len(moments) > 1 else 60
        views = [stamps.clock[good]]
        if (stamps.offset[good] == 0).all():  # UTC stamps of local days
            views.append(local_minutes(stamps.clock[good], zones.names[0]))
        votes = 2 * stamps.day_ends
        for clock in views:
            first, last = int(clock.min() % DAY), int(clock.max() % DAY)
            votes += (first == step) + (last == 0) - (first == 0) - (last == DAY - step)
        if votes > 0:
            message = (
                "Times were read as the ends of their intervals, because that makes whole days."
            )
            self.table.log.say(
                "stamp_end", message, self.table.file, "If they are starts, say so (--stamp start)."
            )
        elif votes == 0:
            message = "The file does not show whether times start or end their intervals. They were read as starts."
            self.table.log.warn(
                "stamp_assumed", message, self.table.file, "If they are ends, say so (--stamp end)."
            )
        return votes > 0

    def _slots(self, series: Ints, zones: Zones, filled: Bools) -> Timing:
        """A date, and a slot of that day: by its number or by the clock."""
        table, arrangement = self.table, self.arrangement
        day = self.first or self.last
        assert day
        if arrangement.slot_minutes:
            length, count = arrangement.slot_minutes, len(filled) // max(len(table), 1)
            row, slot = np.divmod(np.arange(len(filled)), max(count, 1))
        else:
            row = np.arange(len(table))
            slot, length = self._periods()
        midnight = day.clock // DAY * DAY
        begin, end = (
            to_utc(table, day._replace(clock=midnight + k), series, zones)[0] for k in (0, DAY)
        )
        slots_in_day, normal = ((end - begin) // length)[row], DAY // length
        group = np.unique(series.astype(np.int64) << 32 | midnight, return_inverse=True)[1][row]
        last = np.zeros(len(table), np.int64)
        np.maximum.at(last, group[filled], slot[filled])
        # On a day of 23 or 25 hours, numbered slots count elapsed time unless they end where a normal day ends.
        numbered = arrangement.slots_numbered or not arrangement.slot_minutes
        counted = np.where(slots_in_day < normal, last[group] < slots_in_day, last[group] >= normal)
        elapsed = (slots_in_day == normal) | (counted & numbered)
        start, skipped = begin[row] + slot * length, np.zeros(len(row), bool)
        rest = np.flatnonzero(~elapsed & (slot < normal))
        clock = Stamps(
            midnight[row[rest]] + slot[rest] * length, day.offset[row[rest]], True, False
        )
        start[rest], skipped[rest] = to_utc(
            table, clock, series[row[rest]], zones._replace(codes=zones.codes[row[rest]])
        )
        beyond = slot >= np.where(elapsed, slots_in_day, normal)
        self._refuse_skipped(np.unique(row[skipped & filled]))
        remedy = "Check the date and the time zone."
        table.blame(
            np.unique(row[beyond & filled]),
            self.column,
            "bad_time",
            "has more values than the day has intervals",
            remedy,
        )
        self.stamped = "numbered"
        return Timing(
            start, np.full(len(row), length), start + length, ~table.bad[row] & ~skipped & ~beyond
        )

    def _periods(self) -> tuple[Ints, int]:
        table, column = self.table, self.arrangement.roles["period"]
        number = table.numbers(column)
        wrong = ~((number >= 0) & (number <= 300) & (number % 1 == 0))
        table.blame(
            np.flatnonzero(wrong & ~table.bad),
            column,
            "bad_time",
            "is not an hour or period",
            "Number them from 1.",
        )
        number = np.where(wrong, 1, number).astype(np.int64)
        most, first = int(number.max(initial=1)), int(number.min(initial=1))
        length = self.options.interval_minutes or next(
            m for top, m in ((25, 60), (50, 30), (100, 15), (300, 5)) if most <= top
        )
        message = f"Number {first} under '{table.headings[column]}' was read as the day's first {length} minutes."
        table.log.say(
            "numbered_periods",
            message,
            table.file,
            "If that is wrong, state the interval (--interval).",
        )
        return ints(number - first), length

    def _refuse_skipped(self, rows: Ints) -> None:
        what = "has a value in the hour that the clocks skipped"
        remedy = "If the times are in UTC or never change to summer time, state that time zone (--timezone)."
        self.table.blame(rows[~self.table.bad[rows]], self.column, "skipped_hour", what, remedy)
