"""Gathering a file's series into `MeterData`: units, repeats, registers that add up, and bills."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from radialweb.files import limits
from radialweb.files.log import Log
from radialweb.files.meters.data import MeterData, Series, add_up, concatenate, meter_of, run_starts
from radialweb.files.meters.vocabulary import Unit
from solver.arrays import Bools, Ints
from solver.calendar import DAY, to_datetime
from solver.interface import Bill
from solver.problems import Place, Problem

LONGEST_READING = 12 * 60  # minutes; energy over a longer time is a bill. A judgement
_QUANTITY_OF_ROLE = {
    "value": "net",
    "import": "import",
    "export": "export",
    "reactive": "reactive",
    "reactive_export": "reactive",
    "voltage": "voltage",
}


class Collector:
    """Takes a file's series one by one in `add`, and gives them back as a whole in `finish`."""

    def __init__(self, file: str, log: Log) -> None:
        self.data = MeterData(file)
        self.log = log
        self._meter_numbers: dict[str, int] = {}
        # By quantity, and then by role and register.
        self._parts: dict[str, dict[tuple[str, str], list[Series]]] = defaultdict(dict)
        # By meter's number, start and end.
        self._billed_kwh: dict[tuple[int, int, int], float] = defaultdict(float)
        self._unit_names: list[str] = []

    def meter(self, name: str) -> int:
        """The meter's position in `data.meters`, to which a new one is added."""
        if name not in self._meter_numbers:
            self._meter_numbers[name] = len(self.data.meters)
            self.data.meters.append(name)
        return self._meter_numbers[name]

    def meters(self, names: Sequence[str | None]) -> Ints:
        """`meter` for each. A blank or bad name gets 0, so its rows must be left out."""
        return np.array([self.meter(name) if name else 0 for name in names], np.int32)

    def add(self, role: str, register: str, unit: Unit, series: Series) -> None:
        """Take values in `unit`, and keep them as mean kW, kvar or V, or as bills.

        Values of one `register` repeat or conflict; those of different registers add up.
        """
        if not len(series.value):
            return
        if unit.name not in self._unit_names:
            self._unit_names.append(unit.name)

        value = series.value * unit.factor
        if role in ("export", "reactive_export") and (value <= 0).all():
            value = -value  # exports written as negative numbers
        if unit.energy:
            is_bill = series.minutes > LONGEST_READING
            if is_bill.any():
                self._add_bills(role, unit, series._replace(value=value).take(is_bill))
                series = series.take(~is_bill)
                value = value[~is_bill]
            value *= 60 / series.minutes
        if role == "reactive_export":
            value = -value

        registers = self._parts[_QUANTITY_OF_ROLE[role]]
        registers.setdefault((role, register), []).append(series._replace(value=value))

    def _add_bills(self, role: str, unit: Unit, energy: Series) -> None:
        energy = self.without_repeats(energy)
        if unit.measures != "active":
            return
        sign = -1 if role == "export" else 1
        meters = meter_of(energy.channel).tolist()
        periods = zip(meters, energy.start.tolist(), energy.end.tolist(), strict=True)
        for period, kwh in zip(periods, energy.value.tolist(), strict=True):
            self._billed_kwh[period] += sign * kwh

    def finish(self, bills: Sequence[Bill] = ()) -> MeterData:
        """All that was added, and these further `bills`."""
        data = self.data
        for quantity in self._parts:
            series = self._without_overlong(self._sum_of_registers(quantity))
            if len(series.value):
                data.series[quantity] = series
        has_unpaired_export = "export" in data.series and "import" not in data.series
        if has_unpaired_export and "net" in data.series:
            # Beside exports, the other values are imports.
            data.series["import"] = data.series.pop("net")

        for (meter, start, end), kwh in sorted(self._billed_kwh.items()):
            data.bills.append(Bill(data.meters[meter], start, end, kwh))
        data.bills += bills
        _check_span(data)
        data.facts["Units"] = ", ".join(self._unit_names)
        return data

    def _sum_of_registers(self, quantity: str) -> Series:
        registers = self._parts[quantity]
        # Each register's parts are let go as soon as they are joined, to save memory.
        joined = [self.without_repeats(concatenate(registers.pop(key))) for key in list(registers)]
        return add_up(joined)

    def _without_overlong(self, series: Series) -> Series:
        too_long = series.minutes > DAY
        what = "seems to cover more than a day"
        remedy = "Give interval_minutes, or put energy over long periods in the energy table."
        for index in self._to_list(too_long):
            self._blame(series, index, "bad_interval", what, remedy)
        return series.take(~too_long)

    def without_repeats(self, series: Series) -> Series:
        """The series in order, without overlaps.

        A repeated row counts once, and a measured value beats an estimate. Other overlaps are
        errors, and both values are left out.
        """
        series = series.in_order()
        if not _overlaps(series).any():
            return series

        series = series.measured_first()
        redundant = _redundant(series)
        if redundant.any():
            message = "Values that the file repeats were counted once."
            self.log.say("repeated_rows", message, self.data.file)
        series = series.take(~redundant)

        clashes = _overlaps(series)
        remedy = (
            "Remove one of them. If they are different registers, phases or meters, "
            "add a column that says so."
        )
        for index in self._to_list(clashes):
            other_row = series.row[index - 1]
            what = f"overlaps the one in row {other_row}, with a different value or length"
            self._blame(series, index, "conflicting_readings", what, remedy)
        precedes_clash = np.roll(clashes, -1)
        return series.take(~(clashes | precedes_clash))

    def _to_list(self, faulty: Bools) -> Ints:
        """As many of the faulty as the log has room for, and one at least, so that it knows."""
        return np.flatnonzero(faulty)[: max(self.log.room, 1)]

    def _blame(self, series: Series, index: int, code: str, what: str, remedy: str) -> None:
        meter = self.data.meters[meter_of(series.channel[index])]
        start = to_datetime(series.start[index])
        problem = Problem(
            code,
            f"The reading of meter '{meter}' at {start:%Y-%m-%d %H:%M} UTC {what}.",
            remedy,
            place=Place(self.data.file, int(series.row[index])),
            value=f"{series.value[index]:g}",
            subject=meter,
        )
        self.log.add(problem, skippable=True)


def _overlaps(series: Series) -> Bools:
    """Which intervals begin before an earlier one of their channel has ended."""
    start_key = series.key
    latest_end_key = np.maximum.accumulate(start_key + series.minutes)
    overlaps = np.zeros(len(start_key), bool)
    overlaps[1:] = start_key[1:] < latest_end_key[:-1]
    return overlaps


def _redundant(series: Series) -> Bools:
    """Which values add nothing to their leader: the first with the same channel and start."""
    is_leader = run_starts(series.key)
    leader = np.maximum.accumulate(np.where(is_leader, np.arange(len(is_leader)), 0))
    same_interval = ~is_leader & (series.minutes == series.minutes[leader])
    same_value = series.value == series.value[leader]
    is_outranked = series.estimated & ~series.estimated[leader]
    return same_interval & (same_value | is_outranked)


def _check_span(data: MeterData) -> None:
    span = data.span
    if not span:
        return
    start, end = span
    if end - start > limits.SPAN_DAYS * DAY:
        what = f"The period, {to_datetime(start):%Y-%m-%d} to {to_datetime(end):%Y-%m-%d},"
        raise limits.too_large(data.file, what, limits.SPAN_DAYS, "days")
