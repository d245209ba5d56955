"""Reading the `readings` table, or any other table of meter values."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from radialweb.files.log import Log
from radialweb.files.meters import registers
from radialweb.files.meters.arrangement import MAP_IT, Arrangement, Values, recognise, role_of
from radialweb.files.meters.collect import Collector
from radialweb.files.meters.data import PHASE_NAMES, MeterData, Series
from radialweb.files.meters.timing import Timer, Timing, Zones, infer_minutes
from radialweb.files.meters.vocabulary import UNITS, Unit, quality_of, topics, unit_in, unit_named
from radialweb.files.options import Options
from radialweb.files.schema import phases
from radialweb.files.text.numbers import parse_numbers
from radialweb.files.text.sheet import Sheet
from radialweb.files.text.table import BadCell, Table, identifier, squash
from solver.arrays import Bools, Floats, Ints, ints
from solver.problems import count, refuse, some

_SUFFIX_TOPICS = {"E": {"import"}, "B": {"export"}, "Q": {"reactive"}, "K": {"reactive", "export"}}


@dataclass(frozen=True)
class ZoneBook:
    """Which time zone a meter's clock shows, where its times have no offset."""

    of_meters: Callable[[list[str]], dict[str, str]]  # for the meters whose substation is known
    otherwise: str = "UTC"

    def zones(
        self, meters: list[str], codes: Ints, options: Options, data: MeterData, log: Log
    ) -> Zones:
        known = {} if options.timezone else self.of_meters(meters)
        each = [options.timezone or known.get(meter, self.otherwise) for meter in meters]
        names = list(dict.fromkeys(each)) or [self.otherwise]

        def used(name: str) -> None:
            data.facts["Time zone"] = some(names)
            if (
                not options.timezone
                and name == self.otherwise
                and any(m not in known for m in meters if m)
            ):
                message = f"Times have no offset, and not every meter's substation is known. They were read as {name}."
                log.warn(
                    "timezone_assumed",
                    message,
                    data.file,
                    "If that is wrong, state the time zone (--timezone).",
                )

        return Zones(np.array([names.index(name) for name in each], np.int16)[codes], names, used)


def read_export(sheet: Sheet, options: Options, book: ZoneBook, log: Log) -> MeterData:
    arrangement = recognise(sheet, options)
    table = Table(sheet, arrangement.header_row, arrangement.headings, arrangement.first_row, log)
    table.skippable = True
    table.check_width()
    table.choose_decimal(
        [k for values in arrangement.values for k in values.columns], options.decimal
    )
    return _Reader(table, arrangement, options, book).read()


def _phase(text: str) -> int:
    if squash(text) in ("total", "all", "sum") or (named := phases(text)) == "abc":
        return 0
    if len(named) > 1:
        raise BadCell(
            "bad_phase",
            "names two phases",
            "Name one phase, or leave it blank for the whole meter.",
        )
    return PHASE_NAMES.index(named)


def _unit(text: str) -> Unit:
    if unit := unit_named(text):
        return unit
    raise BadCell(
        "unknown_unit", "is not a unit of power, energy or voltage", f"Use {some(UNITS, 20)}."
    )


class _Reader:
    def __init__(
        self, table: Table, arrangement: Arrangement, options: Options, book: ZoneBook
    ) -> None:
        self.table, self.arrangement, self.options, self.book, self.log = (
            table,
            arrangement,
            options,
            book,
            table.log,
        )
        self.collector = Collector(table.file, table.log)
        self.data = self.collector.data

    def _column(
        self, role: str, parse: Callable[[str], object], required: bool = False
    ) -> tuple[Ints, list]:
        if role not in self.arrangement.roles:
            return np.zeros(len(self.table), np.int8), [None]
        return self.table.parsed(self.arrangement.roles[role], parse, required)

    def read(self) -> MeterData:
        table, arrangement = self.table, self.arrangement
        meter_codes, names = self._column("meter_id", identifier, required=True)
        if "meter_id" not in arrangement.roles:
            names = [arrangement.meter or self.options.meter_id]
            if not names[0] and not all(values.meter for values in arrangement.values):
                remedy = "Give the meter's ID (--meter-id), or add a meter_id column."
                raise refuse(
                    "no_meter_id",
                    "The file does not say which meter it is from.",
                    remedy,
                    table.file,
                )
        phase_codes, phase_numbers = self._column("phase", _phase)
        phase = np.array([number or 0 for number in phase_numbers], np.int8)[phase_codes]
        register_codes, labels = self._column("register", str)
        unit_codes, units = self._column("unit", _unit)
        kind = register_codes.astype(np.int32) * len(units) + unit_codes
        series = (meter_codes.astype(np.int64) * 4 + phase) * (len(labels) * len(units)) + kind
        if series.max(initial=0) >= 2**30:
            series = np.unique(series, return_inverse=True)[1]
        estimated, invalid = self._quality()
        numbers = [self._numbers(values) for values in arrangement.values]
        estimated = self._substitutes(numbers[0], estimated)
        filled = np.logical_or.reduce([~np.isnan(n) & (n != 0) for n in numbers])
        timer = Timer(table, arrangement, self.options)
        timings: dict[str, Timing] = {}
        if not any(values.meter for values in arrangement.values):
            meter = np.array(
                [self.collector.meter(name) if name else 0 for name in names], np.int32
            )[meter_codes]
            zones = self.book.zones(
                [name or "" for name in names], meter_codes, self.options, self.data, self.log
            )
            timings[""] = timer.timing(series, zones, self._with_zeros(filled, numbers))
        else:
            own = [self._named(values.meter or names[0]) for values in arrangement.values]
            each = self.book.zones(own, np.arange(len(own)), self.options, self.data, self.log)
            for name in each.names:
                timings[name] = timer.timing(
                    series, Zones(np.zeros(len(table), np.int64), [name], each.used), filled
                )
        table.cells = (
            table.cells.clear()
        )  # the text is the largest thing in memory, and is done with

        for k, values in enumerate(arrangement.values):
            number, numbers[k] = numbers[k], np.empty(0)
            timing = timings.get("") or timings[each.names[each.codes[k]]]
            if "" not in timings:
                meter = np.full(len(table), self.collector.meter(own[k]), np.int32)
            channel = 4 * meter + (PHASE_NAMES.index(values.phase) or phase)
            row = (
                slice(None)
                if len(values.columns) == 1
                else np.repeat(np.arange(len(table)), len(values.columns))
            )
            whole = Series.of(
                channel[row], timing.start, timing.minutes, number, estimated[row], table.rows[row]
            )
            usable = timing.usable & ~np.isnan(number) & ~(invalid | table.bad)[row]
            for code, role, unit, label in self._kinds(values, kind, labels, units):
                self._add(values, role, unit, label, whole, timing, usable & (kind == code)[row])
        self._describe(timer)
        return self.collector.finish()

    def _with_zeros(self, filled: Bools, numbers: list[Floats]) -> Bools:
        """A day's last slots count as filled even when they are zero, unless they are spare columns."""
        arrangement = self.arrangement
        if arrangement.slot_minutes:
            slot = np.arange(len(filled)) % len(arrangement.values[0].columns)
            day = 1440 // arrangement.slot_minutes
            return filled | (
                ~np.isnan(numbers[0])
                & (slot >= day // 2)
                & (slot < day - 60 // arrangement.slot_minutes)
            )
        return filled

    def _named(self, meter: str) -> str:
        try:
            return identifier(meter)
        except BadCell as fault:
            code, what, remedy = fault.args
            raise refuse(
                code, f"'{meter[:100]}' {what}.", remedy, self.table.file, self.table.header_row
            ) from None

    def _numbers(self, values: Values) -> Floats:
        units = [values.unit.name] if values.unit else []
        if len(values.columns) == 1:
            return self.table.numbers(values.columns[0], units)
        return np.column_stack([self.table.numbers(k, units) for k in values.columns]).ravel()

    def _quality(self) -> tuple[Bools, Bools]:
        heading = self.arrangement.headings[self.arrangement.roles.get("quality", 0)]
        codes, flags = self._column("quality", str)
        meaning = [quality_of(flag, heading) if flag else "measured" for flag in flags]
        if unknown := [flag for flag, found in zip(flags, meaning, strict=True) if not found]:
            message = f"The quality flags {some(unknown)} are not known. Their values were taken as measured."
            self.log.warn(
                "unknown_quality",
                message,
                self.table.file,
                "If that is wrong, change them to 'estimated'.",
            )
        estimated, invalid = (
            np.array([found == name for found in meaning], bool)[codes]
            for name in ("estimated", "invalid")
        )
        if invalid.any():
            message = f"Left out {count(invalid.sum(), 'row')} flagged as missing or faulty."
            self.log.warn("flagged_invalid", message, self.table.file)
        return estimated, invalid

    def _substitutes(self, measured: Floats, estimated: Bools) -> Bools:
        """A column that holds the operator's estimate where the meter gave nothing, or just marks one."""
        if "substitute" not in self.arrangement.roles or self.arrangement.slot_minutes:
            return estimated
        column = self.arrangement.roles["substitute"]
        value = parse_numbers(self.table.column(column), self.table.decimal)[0]
        codes, flags = self.table.distinct(column)
        marked = np.array(
            [bool(flag) and quality_of(flag, "substitute") == "estimated" for flag in flags], bool
        )[codes]
        used = np.isnan(measured) & ~np.isnan(value)
        measured[used] = value[used]
        return estimated | used | (marked & (value != 0))

    def _kinds(
        self, values: Values, kind: Ints, labels: list, units: list
    ) -> Iterator[tuple[int, str, Unit, str]]:
        """What each combination of register and unit in a column of values measures."""
        for code in np.flatnonzero(np.bincount(kind)):
            label = labels[code // len(units)] or ""
            stated = (
                units[code % len(units)]
                if values.role not in ("voltage", "reactive") or not values.unit
                else None
            )
            unit = stated or unit_in(label) or values.unit or unit_named(self.options.unit)
            if unit is None:
                if not self.table.bad[kind == code].all():
                    message = f"The file does not give the unit of '{label or self.arrangement.headings[values.columns[0]]}'."
                    raise refuse(
                        "unknown_unit",
                        message,
                        "State it: W, kW, Wh or kWh (--unit).",
                        self.table.file,
                    )
                continue
            about = _SUFFIX_TOPICS[label[0]] if re.fullmatch(r"[EBQK]\d", label) else topics(label)
            if (
                label
                and unit.measures == "active"
                and not about & {"import", "export", "tariff", "net", "value"}
            ):
                message = f"It is not clear whether the register '{label}' is import or export."
                raise refuse(
                    "unknown_register",
                    message,
                    f"Rename it to import or export. Or: {MAP_IT}",
                    self.table.file,
                )
            directed = about & {"import", "export", "leading"}
            role = role_of(about if directed else set(values.role.split("_")), unit)
            if role_of(set(), unit) != role_of(set(role.split("_")) - {"import", "export"}, None):
                message = (
                    f"'{self.arrangement.headings[values.columns[0]]}' cannot be in {unit.name}."
                )
                raise refuse("unknown_unit", message, MAP_IT, self.table.file)
            yield int(code), role, unit, label

    def _add(
        self,
        values: Values,
        role: str,
        unit: Unit,
        label: str,
        whole: Series,
        timing: Timing,
        rows: Bools,
    ) -> None:
        heading, series = self.arrangement.headings[values.columns[0]], whole.take(rows)
        if unit.energy and len(series.value):
            reads = series._replace(start=timing.stamp[rows].astype(np.int32)).in_order()
            cumulative = self.options.cumulative
            if cumulative is None:
                cumulative = (
                    values.cumulative
                    or "cumulative" in topics(label)
                    or registers.looks_cumulative(reads)
                )
            if cumulative:
                message = f"'{label or heading}' was read as a cumulative register; its differences are the energy."
                self.log.say(
                    "cumulative",
                    message,
                    self.table.file,
                    'If it is not, set "cumulative": false in a layout.',
                )
                reads = self.collector.without_repeats(
                    reads._replace(minutes=np.ones_like(reads.minutes))
                )
                usual = infer_minutes(ints(reads.start), ints(reads.channel), ends=False)
                reads = reads._replace(minutes=usual.astype(np.int32))
                series = registers.differences(
                    reads, self.data.meters, unit.factor, self.table.file, self.log
                )
        own_register = "tariff" in topics(heading) and not values.meter
        self.collector.add(role, f"{label} {heading if own_register else ''}", unit, series)

    def _describe(self, timer: Timer) -> None:
        arrangement, facts = self.arrangement, self.data.facts
        shape = "a row for each day" if arrangement.slot_minutes else "a row for each reading"
        shape = (
            "a column for each meter"
            if len({values.meter for values in arrangement.values}) > 1
            else shape
        )
        facts["Kind"] = (
            "The readings table" if arrangement.contract else f"A meter export with {shape}"
        )
        facts.setdefault("Time zone", "As written with each time")
        facts["Times mark"] = {
            "start": "The start of each interval",
            "end": "The end of each interval",
        }.get(timer.stamped, "Slots of the day")
        self.data.columns = arrangement.described()
        if unused := [heading for heading, role in self.data.columns.items() if role == "ignore"]:
            self.log.say("unused_columns", f"Columns not used: {some(unused)}.", self.table.file)
