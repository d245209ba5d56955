"""The UTC interval of every row of a meter export."""

import numpy as np

from radialweb.files.meters.arrangement import Arrangement
from radialweb.files.meters.clocks import Zones, blame_skipped_hour, to_utc
from radialweb.files.meters.intervals import HOUR, Timing, infer_minutes, parse_interval
from radialweb.files.meters.slots import Slots, column_slots, period_slots, slot_timing
from radialweb.files.meters.vocabulary import topics, words
from radialweb.files.options import Options
from radialweb.files.text.stamp_columns import Stamps, nearest_minute, read_stamps
from radialweb.files.text.stamps import NO_OFFSET, TimeOfDay, parse_time
from radialweb.files.text.table import Table
from solver.arrays import Bools, Ints, ints
from solver.calendar import DAY, local_minutes

# The most that a reading seems to last on the clock, across a change: its hour and the skipped one.
_CHANGE_REACH = 2 * HOUR
# Lengths in minutes that come of writing an end as the last minute inside, as in 00:00 to 00:14.
_ONE_MINUTE_SHORT = (14, 29, 59, DAY - 1)
_VOTES_OF_DAY_ENDS = 2  # a time of 24:00 weighs as much as a file's first and last stamp together
_NO_TIME = TimeOfDay(0, NO_OFFSET)  # for a bad cell


class Timer:
    """Reads a table's time columns once; `timing` then places them in the rows' time zones.

    There are `openings`, `closings` or both. Closings are the intervals' ends. Openings are their
    starts, except that a lone column of them may turn out to hold ends.
    """

    def __init__(self, table: Table, arrangement: Arrangement, options: Options) -> None:
        self.table = table
        self.arrangement = arrangement
        self.options = options
        self.stamped = "start"  # what the times were last found to mark; or "end", or "slot"
        self.openings: Stamps | None = None
        self.closings: Stamps | None = None

        opening_column = arrangement.column_of("start", "timestamp", "date")
        closing_column = arrangement.column_of("end", "end_date")
        columns = [column for column in (opening_column, closing_column) if column is not None]
        self.column = columns[0]  # which is blamed for a row's time

        within_day = arrangement.has("time", "end_time", "period", "timestamp", "start", "end")
        consecutive = within_day or bool(arrangement.slot_minutes)
        stamps = read_stamps(table, columns, options.date_order, consecutive=consecutive)
        if opening_column is not None:
            self.openings = stamps[0]
        if closing_column is not None:
            self.closings = stamps[-1]
        self._add_times_of_day()

        if arrangement.has("time"):
            columns.append(arrangement.roles["time"])
        if any(_says_utc(arrangement.headings[column]) for column in columns):
            self.openings = _in_utc(self.openings)
            self.closings = _in_utc(self.closings)

    @property
    def _stamps(self) -> Stamps:
        """The openings if there are any, or else the closings."""
        stamps = self.openings or self.closings
        assert stamps
        return stamps

    def _add_times_of_day(self) -> None:
        """Join the columns that hold only a time to their dates."""
        arrangement = self.arrangement
        opens_with_date = not arrangement.has("start", "timestamp")
        if arrangement.has("end_time") and not arrangement.has("end"):
            column = arrangement.roles["end_time"]
            if self.closings:
                self.closings = self._at_times(self.closings, column)
            else:
                self.closings = self._at_times(self._stamps, column, midnight_ends_day=True)
            if opens_with_date and not arrangement.has("time"):
                self.openings = None  # a date alone is not the interval's start
        if opens_with_date and arrangement.has("time"):
            self.openings = self._at_times(self._stamps, arrangement.roles["time"])

    def _at_times(self, days: Stamps, column: int, midnight_ends_day: bool = False) -> Stamps:
        codes, parsed = self.table.parsed(column, parse_time, required=True)
        times = [time or _NO_TIME for time in parsed]
        minute = nearest_minute(ints([time.seconds for time in times]))
        if midnight_ends_day:  # an end time of 00:00 beside the day that it ends
            minute[minute == 0] = DAY
        return Stamps(
            clock=days.midnight + minute[codes],
            offset=ints([time.offset for time in times])[codes],
            timed=True,
            day_ends=bool((minute == DAY).any()),
        )

    def timing(self, series: Ints, zones: Zones, filled: Bools) -> Timing:
        """Find the intervals, and blame the rows that have none.

        `series` numbers the sequence of readings that each row belongs to. `filled` says which
        rows, or slots, hold a value.
        """
        slots = self._slots(len(filled))
        if slots is None:
            return self._row_timing(series, zones, filled)
        self.stamped = "slot"
        return slot_timing(
            self.table,
            slots,
            days=self._stamps,
            column=self.column,
            series=series,
            zones=zones,
            filled=filled,
        )

    def _slots(self, values: int) -> Slots | None:
        table = self.table
        arrangement = self.arrangement
        if arrangement.slot_minutes:
            minutes = arrangement.slot_minutes
            return column_slots(len(table), values, minutes, arrangement.slots_numbered)
        if arrangement.has("period"):
            return period_slots(table, arrangement.roles["period"], self.options.interval_minutes)
        return None

    def _row_timing(self, series: Ints, zones: Zones, filled: Bools) -> Timing:
        table = self.table
        ends = self._stamps_are_ends(series, zones)
        self.stamped = "end" if ends else "start"
        stamp, skipped = to_utc(table, self._stamps, series, zones, ends=ends)
        blame_skipped_hour(table, np.flatnonzero(skipped & filled), self.column)
        usable = ~table.bad & ~skipped

        # A row's length is what the file states, or else the user, or else the gaps show.
        minutes = self._stated_minutes(stamp, series, zones)
        if self.options.interval_minutes:
            minutes[minutes == 0] = self.options.interval_minutes
        is_unstated = usable & (minutes == 0)
        if is_unstated.any():
            rows = slice(None) if usable.all() else usable  # a slice copies nothing
            inferred = infer_minutes(stamp[rows], series[rows], ends=ends)
            minutes[rows] = np.where(is_unstated[rows], inferred, minutes[rows])

        start = stamp - minutes if ends else stamp
        return Timing(start, minutes, stamp, usable=usable & ~table.bad)

    def _stated_minutes(self, stamp: Ints, series: Ints, zones: Zones) -> Ints:
        """Each row's length as the file gives it, or 0."""
        if self.openings and self.closings:
            return self._minutes_between(self.openings, self.closings, stamp, series, zones)

        minutes: Ints = np.zeros(len(stamp), np.int64)
        if self.arrangement.has("interval"):
            codes, lengths = self.table.parsed(self.arrangement.roles["interval"], parse_interval)
            minutes = ints([length or 0 for length in lengths])[codes]

        stamps = self._stamps
        only_dates = not stamps.timed and not self.closings
        if only_dates and not self.arrangement.contract and not minutes.any():  # whole days
            next_days = stamps._replace(clock=stamps.clock + DAY)
            end, _ = to_utc(self.table, next_days, series, zones)
            return end - stamp
        return minutes

    def _minutes_between(
        self, openings: Stamps, closings: Stamps, start: Ints, series: Ints, zones: Zones
    ) -> Ints:
        """From a start and an end. `start` is the `openings` in UTC."""
        end, _ = to_utc(self.table, closings, series, zones, ends=True)
        minutes = end - start
        del end

        # Near a change of the clocks the end is hard to place, but the length is plain.
        shown = closings.clock - openings.clock
        is_local = closings.offset == NO_OFFSET
        is_ordinary = is_local & (shown > 0) & (shown <= HOUR)
        if is_ordinary.any():
            usual = int(np.argmax(np.bincount(shown[is_ordinary])))
            is_disturbed = _near_change(start, zones.names[0]) | (minutes != shown)
            is_doubtful = is_local & is_disturbed & (shown <= _CHANGE_REACH)
            minutes = np.where(is_doubtful, np.where(is_ordinary, shown, usual), minutes)
        minutes[np.isin(minutes, _ONE_MINUTE_SHORT)] += 1

        end_column = self.arrangement.column_of("end", "end_time")
        if end_column is None:
            end_column = self.column
        backwards = np.flatnonzero((minutes <= 0) & ~self.table.bad)
        remedy = "Correct the start or the end."
        self.table.blame(backwards, end_column, "bad_interval", "is not after the start", remedy)
        return minutes

    def _stamps_are_ends(self, series: Ints, zones: Zones) -> bool:
        """Whether a lone column of stamps marks the intervals' ends."""
        if self.openings and self.closings:
            return False
        if self.options.stamp:
            return self.options.stamp != "start"
        if not self.openings:
            return True
        if self.arrangement.contract or self._heading_says_start():
            return False
        if not self.openings.timed or self.table.bad.all():
            return False

        log = self.table.log
        votes = _votes_for_ends(self.openings, ~self.table.bad, series, zones.names[0])
        if votes > 0:
            message = (
                "Times were read as the ends of their intervals, because that makes whole days."
            )
            remedy = "If they are starts, say so (--stamp start)."
            log.say("stamp_end", message, self.table.file, remedy)
        elif votes == 0:
            message = (
                "The file does not show whether times start or end their intervals. "
                "They were read as starts."
            )
            remedy = "If they are ends, say so (--stamp end)."
            log.warn("stamp_assumed", message, self.table.file, remedy)
        return votes > 0

    def _heading_says_start(self) -> bool:
        arrangement = self.arrangement
        if arrangement.has("start"):
            return True
        column = arrangement.column_of("time")
        return column is not None and "start" in topics(arrangement.headings[column])


def _says_utc(heading: str) -> bool:
    return any(word in ("utc", "gmt") for word in words(heading))


def _in_utc(stamps: Stamps | None) -> Stamps | None:
    """With an offset of 0 for those that give none."""
    if stamps is None:
        return None
    return stamps._replace(offset=np.where(stamps.offset == NO_OFFSET, 0, stamps.offset))


def _near_change(utc: Ints, timezone: str) -> Bools:
    """Which moments have a change of the clocks within reach on either side."""
    later = local_minutes(utc + _CHANGE_REACH, timezone)
    earlier = local_minutes(utc - _CHANGE_REACH, timezone)
    return later - earlier != 2 * _CHANGE_REACH


def _votes_for_ends(stamps: Stamps, good: Bools, series: Ints, timezone: str) -> int:
    """Above 0 if the `good` rows make whole days as ends, and below 0 if they do as starts.

    Whole days of half hours run from 00:30 to 00:00 as ends, and from 00:00 to 23:30 as starts.
    """
    in_first_series = good & (series == series[good][0])
    moments = np.unique(stamps.clock[in_first_series])
    step = int(np.median(np.diff(moments))) if len(moments) > 1 else HOUR

    clocks = [stamps.clock[good]]
    if (stamps.offset[good] == 0).all():  # stamps in UTC may be of local days
        clocks.append(local_minutes(stamps.clock[good], timezone))

    votes = _VOTES_OF_DAY_ENDS if stamps.day_ends else 0
    for clock in clocks:
        first = int(clock.min() % DAY)
        last = int(clock.max() % DAY)
        for_ends = [first == step, last == 0]
        for_starts = [first == 0, last == DAY - step]
        votes += sum(for_ends) - sum(for_starts)
    return votes
