"""Gathers a file's series into `MeterData`: units, repeats, registers that add up, and long periods."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from radialweb.files import limits
from radialweb.files.log import Log
from radialweb.files.meters.data import MeterData, Series, add_up, concatenate
from radialweb.files.meters.vocabulary import Unit
from solver.arrays import Ints
from solver.calendar import DAY, to_datetime
from solver.interface import Bill
from solver.problems import Place, Problem

_QUANTITY = {"value": "net", "reactive_export": "reactive"}
LONGEST_READING = 12 * 60  # energy over a longer time than this is a bill


class Collector:
    def __init__(self, file: str, log: Log) -> None:
        self.data, self.log = MeterData(file), log
        self._numbers: dict[str, int] = {}
        self._parts: dict[tuple[str, str], list[Series]] = defaultdict(list)
        self._bills: dict[tuple[int, int, int], float] = defaultdict(float)
        self._units: dict[str, None] = {}

    def meter(self, name: str) -> int:
        if name not in self._numbers:
            self._numbers[name] = len(self.data.meters)
            self.data.meters.append(name)
        return self._numbers[name]

    def add(self, role: str, register: str, unit: Unit, series: Series) -> None:
        """Values of one register repeat or conflict; those of different registers add up."""
        if not len(series.value):
            return
        self._units[unit.name] = None
        value = series.value * unit.factor
        if role in ("export", "reactive_export") and (value <= 0).all():
            value = -value  # exports written as negative numbers
        if unit.energy and (long := series.minutes > LONGEST_READING).any():
            bills = self.without_repeats(series._replace(value=value).take(long))
            for channel, start, minutes, energy in zip(
                *(c.tolist() for c in bills[:4]), strict=True
            ):
                if unit.measures == "active":
                    self._bills[channel // 4, start, start + minutes] += (
                        -energy if role == "export" else energy
                    )
            series, value = series.take(~long), value[~long]
        if unit.energy:
            value *= 60 / series.minutes
        value = -value if role == "reactive_export" else value
        self._parts[_QUANTITY.get(role, role), f"{role} {register}"].append(
            series._replace(value=value)
        )

    def finish(self, bills: Sequence[Bill] = ()) -> MeterData:
        data = self.data
        for quantity in dict.fromkeys(quantity for quantity, _ in self._parts):
            keys = [key for key in self._parts if key[0] == quantity]
            series = add_up(
                [self.without_repeats(concatenate(self._parts.pop(key))) for key in keys]
            )
            if len(too_long := np.flatnonzero(series.minutes > DAY)):
                remedy = (
                    "Give interval_minutes, or put energy over long periods in the energy table."
                )
                self._blame(
                    series, too_long, "bad_interval", "seems to cover more than a day", remedy
                )
                series = series.take(series.minutes <= DAY)
            if len(series.value):
                data.series[quantity] = series
        if "net" in data.series and "export" in data.series and "import" not in data.series:
            data.series["import"] = data.series.pop(
                "net"
            )  # beside exports, the other values are imports
        data.bills = [
            Bill(data.meters[m], start, end, kwh)
            for (m, start, end), kwh in sorted(self._bills.items())
        ]
        data.bills += bills
        if (span := data.span) and span[1] - span[0] > limits.SPAN_DAYS * DAY:
            dates = " to ".join(f"{to_datetime(minute):%Y-%m-%d}" for minute in span)
            raise limits.too_large(data.file, f"The period, {dates},", limits.SPAN_DAYS, "days")
        data.facts["Units"] = ", ".join(self._units)
        return data

    def without_repeats(self, series: Series) -> Series:
        """A repeated row counts once, and a measured value beats an estimate. Other overlaps are errors."""
        series = series.in_order()
        if not _overlaps(series).any():
            return series
        series = series.take(np.lexsort((series.estimated, series.key)))
        leader = np.maximum.accumulate(
            np.where(np.diff(series.key, prepend=-1), np.arange(len(series.start)), 0)
        )
        follows = (leader < np.arange(len(leader))) & (series.minutes == series.minutes[leader])
        spare = follows & (
            (series.value == series.value[leader]) | (series.estimated & ~series.estimated[leader])
        )
        if spare.any():
            self.log.say(
                "repeated_rows", "Values that the file repeats were counted once.", self.data.file
            )
        series = series.take(~spare)
        clash = _overlaps(series)
        for k in np.flatnonzero(clash)[: max(self.log.room, 1)]:
            what = f"overlaps the one in row {series.row[k - 1]}, with a different value or length"
            remedy = "Remove one of them. If they are different registers, phases or meters, add a column that says so."
            self._blame(series, np.array([k]), "conflicting_readings", what, remedy)
        return series.take(~(clash | np.roll(clash, -1)))

    def _blame(self, series: Series, rows: Ints, code: str, what: str, remedy: str) -> None:
        for k in rows[: max(self.log.room, 1)]:
            meter = self.data.meters[series.channel[k] // 4]
            message = f"The reading of meter '{meter}' at {to_datetime(series.start[k]):%Y-%m-%d %H:%M} UTC {what}."
            place = Place(self.data.file, int(series.row[k]))
            self.log.add(
                Problem(code, message, remedy, place, value=f"{series.value[k]:g}", subject=meter),
                skippable=True,
            )


def _overlaps(series: Series) -> np.ndarray:
    """Which intervals begin before an earlier one of their channel has ended."""
    key = series.key
    return np.concatenate([[False], key[1:] < np.maximum.accumulate(key + series.minutes)[:-1]])[
        : len(key)
    ]
