"""Meter data once it has been understood: UTC intervals with mean kW, kvar or V."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Bools, Floats, Ints
from solver.interface import Bill

PHASE_NAMES = ("", "a", "b", "c")
QUANTITIES = ("net", "import", "export", "reactive", "voltage")
POWERS = QUANTITIES[:3]


class Series(NamedTuple):
    """Values of one quantity. The integers are narrow, as a file may hold ten million."""

    channel: NDArray[np.int32]  # 4 * meter + phase
    start: NDArray[np.int32]  # minutes since 1970 UTC
    minutes: NDArray[np.int32]
    value: Floats
    estimated: Bools
    row: NDArray[np.int32]

    @classmethod
    def of(
        cls,
        channel: object,
        start: Ints,
        minutes: object,
        value: Floats,
        estimated: object,
        row: object,
    ) -> "Series":
        kinds = (np.int32, np.int32, np.int32, float, bool, np.int32)
        given = (channel, start, minutes, value, estimated, row)
        return cls(
            *(
                np.broadcast_to(np.asarray(v, kind), len(start))
                for v, kind in zip(given, kinds, strict=True)
            )
        )

    def take(self, rows: Ints | Bools | slice) -> "Series":
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        return Series(*(column[rows] for column in self))  # type: ignore[arg-type]

    @property
    def key(self) -> Ints:
        return self.channel.astype(np.int64) << 32 | self.start

    def in_order(self) -> "Series":
        key = self.key
        return self if (key[1:] >= key[:-1]).all() else self.take(np.argsort(key, kind="stable"))

    def split(self, minutes: Ints) -> "Series":
        """Each interval cut into parts of `minutes`, which divides it."""
        count = self.minutes // minutes
        if (count == 1).all():
            return self
        source = np.repeat(np.arange(len(count)), count)
        part = np.arange(len(source)) - np.repeat(np.cumsum(count) - count, count)
        whole, length = self.take(source), np.asarray(minutes)[source].astype(np.int32)
        return whole._replace(start=(whole.start + part * length).astype(np.int32), minutes=length)


def concatenate(parts: Sequence[Series]) -> Series:
    return (
        parts[0]
        if len(parts) == 1
        else Series(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    )


def add_up(parts: Sequence[Series]) -> Series:
    """The sum of registers that measure parts of one quantity, such as day and night tariffs."""
    series = concatenate(parts).in_order()
    if len(parts) == 1 or not len(series.start):
        return series
    same = series.channel[1:] == series.channel[:-1]
    overlap = same & (series.start[1:] < (series.start + series.minutes)[:-1])
    unlike = overlap & (
        (series.start[1:] != series.start[:-1]) | (series.minutes[1:] != series.minutes[:-1])
    )
    if unlike.any():
        mixed = np.isin(series.channel, series.channel[1:][unlike])
        common = np.gcd.reduce(np.concatenate([series.minutes[mixed], series.start[mixed]]))
        series = series.split(np.where(mixed, common, series.minutes)).in_order()
    first = np.flatnonzero(np.diff(series.key, prepend=-1))
    total, doubtful = (
        np.add.reduceat(series.value, first),
        np.logical_or.reduceat(series.estimated, first),
    )
    return series.take(first)._replace(value=total, estimated=doubtful)


@dataclass
class MeterData:
    """What one file holds. Each series is in order of channel and time, without overlaps."""

    file: str
    meters: list[str] = field(default_factory=list)
    series: dict[str, Series] = field(default_factory=dict)
    bills: list[Bill] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)  # what was understood, for people
    columns: dict[str, str] = field(default_factory=dict)  # as `Options.columns`

    @property
    def count(self) -> int:
        return sum(len(series.value) for series in self.series.values())

    @property
    def span(self) -> tuple[int, int] | None:
        ends = [
            (int(s.start.min()), int((s.start + s.minutes).max()))
            for s in self.series.values()
            if len(s.start)
        ]
        ends += [(bill.start, bill.end) for bill in self.bills]
        return (min(start for start, _ in ends), max(end for _, end in ends)) if ends else None

    def between(self, start: int, end: int) -> "MeterData":
        """The values that overlap the minutes from `start` up to `end`."""
        kept = {
            name: s.take((s.start < end) & (s.start + s.minutes > start))
            for name, s in self.series.items()
        }
        return replace(
            self, series={name: series for name, series in kept.items() if len(series.start)}
        )

    def energy_kwh(self) -> tuple[float, float]:
        """Imported and exported. A whole meter's reading stands for its phases' readings."""
        totals = np.zeros(2)
        for name, series in self.whole_powers():
            energy = series.value * series.minutes / 60 * (-1 if name == "export" else 1)
            totals += energy[energy > 0].sum(), -energy[energy < 0].sum()
        totals += (
            sum(max(b.energy_kwh, 0) for b in self.bills),
            sum(max(-b.energy_kwh, 0) for b in self.bills),
        )
        return float(totals[0]), float(totals[1])

    def whole_powers(self) -> Iterator[tuple[str, Series]]:
        for name in POWERS:
            if series := self.series.get(name):
                phased = series.channel % 4 > 0
                whole = np.unique(series.channel[~phased & phased.any()])
                yield name, series.take(~phased | ~np.isin(series.channel // 4 * 4, whole))


def net_power(net: Floats, imported: Floats, exported: Floats) -> Floats:
    """(channel, step). Exports are often left blank while there are none; imports only by pure generators."""
    generator = np.isnan(imported).all(axis=1, keepdims=True)
    known = ~np.isnan(imported) | (exported > 0) | (generator & ~np.isnan(exported))
    return np.where(
        np.isnan(net),
        np.where(known, np.nan_to_num(imported) - np.nan_to_num(exported), np.nan),
        net,
    )
