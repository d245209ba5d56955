"""Storing meter data."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from django.db import connection
from django.db.models import Q, QuerySet
from django.utils.timezone import now

from radialweb.files.meters.data import MeterData, Series
from radialweb.metering.models import Bill, Meter, ReadingDay
from radialweb.metering.packing import (
    FORMAT,
    QUANTITIES,
    Packed,
    cut_at_midnight,
    day_starts,
    merge,
    pack,
)
from radialweb.networks.revisions import batches
from solver.arrays import Ints, ints
from solver.calendar import DAY, minute_of, to_datetime

VALUES_AT_ONCE = 200_000
Touched = dict[
    str, list[tuple[int, int]]
]  # meter → the first and last minute of each stretch that changed


@dataclass
class Stored:
    readings: Touched = field(default_factory=lambda: defaultdict(list))
    bills: Touched = field(default_factory=lambda: defaultdict(list))


def store(data: MeterData, stored: Stored) -> None:
    keys = lock_meters(data.meters)
    Meter.objects.bulk_create([Meter(name=name) for name in data.meters if name not in keys], 5000)
    keys = keys if len(keys) == len(data.meters) else meter_keys(data.meters)
    by_position = ints([keys[name] for name in data.meters])
    newest = np.zeros(len(data.meters), np.int64)
    for name in (
        *QUANTITIES,
        "net",
    ):  # net comes last, as it wins over import and export in the same file
        for part in _parts(data.series.get(name)):
            first = day_starts(part)
            np.maximum.at(
                newest,
                part.channel[first] // 4,
                np.maximum.reduceat(part.start + part.minutes, first),
            )
            _Days(part, first, by_position, data.meters, stored.readings).write(name)
    for minute in np.unique(newest[newest > 0]):
        older = Q(read_until=None) | Q(read_until__lt=to_datetime(minute))
        heard = Meter.objects.filter(older, pk__among=by_position[newest == minute].tolist())
        heard.update(read_until=to_datetime(minute), received_at=now())
    _store_bills(data, keys, stored.bills)


def meter_keys(names: list[str], meters: QuerySet[Meter] | None = None) -> dict[str, int]:
    meters = Meter.objects.all() if meters is None else meters
    return dict(meters.filter(name__among=names).values_list("name", "pk"))


def lock_meters(names: list[str]) -> dict[str, int]:
    """Until the transaction ends, nobody else writes their readings. All lock in one order."""
    return meter_keys(sorted(names), Meter.objects.select_for_update().order_by("name"))


def _parts(series: Series | None) -> Iterator[Series]:
    """Whole channels, a bounded number of values at a time."""
    if series and len(series.start):
        edges = np.unique(np.searchsorted(series.channel, series.channel[::VALUES_AT_ONCE]))
        for first, end in zip(edges, [*edges[1:], len(series.start)], strict=True):
            yield cut_at_midnight(series.take(slice(first, end)))


class _Days:
    def __init__(
        self, series: Series, first: Ints, keys: Ints, names: list[str], touched: Touched
    ) -> None:
        self.series, self.first, self.names, self.touched = series, first, names, touched
        self.position, self.phase = np.divmod(series.channel[first], 4)
        self.meter, self.day = keys[self.position], series.start[first] // DAY

    def write(self, quantity: str) -> None:
        series = self.series
        if quantity != "net":
            self._write(quantity, series, self._existing(quantity))
            return
        self._write(
            "import", series._replace(value=np.maximum(series.value, 0)), self._existing("import")
        )
        exports, existing = (
            np.logical_or.reduceat(series.value < 0, self.first),
            self._existing("export"),
        )
        if (
            existing or exports.any()
        ):  # a day without export gets no row, unless one has to be overwritten
            self._write(
                "export",
                series._replace(value=np.maximum(-series.value, 0)),
                existing,
                exports.tolist(),
            )

    def _existing(self, quantity: str) -> dict[tuple[int, int, int], Packed]:
        base = 4 * QUANTITIES.index(quantity)
        rows = ReadingDay.objects.filter(
            day__range=(int(self.day.min()), int(self.day.max())), channel__range=(base, base + 3)
        )
        rows = rows.filter(meter__among=np.unique(self.meter).tolist())
        columns = ("meter", "day", "channel", "values", "flags", "times")
        return {row[:3]: Packed(*map(bytes, row[3:])) for row in rows.values_list(*columns)}

    def _write(
        self, quantity: str, series: Series, existing: dict, needed: list[bool] | None = None
    ) -> None:
        keys = zip(
            self.meter.tolist(),
            self.day.tolist(),
            (4 * QUANTITIES.index(quantity) + self.phase).tolist(),
            strict=True,
        )
        starts = series.start[self.first].tolist()
        ends = (np.maximum.reduceat(series.start + series.minutes, self.first) - 1).tolist()
        names = [self.names[k] for k in self.position.tolist()]
        added, changed = [], []
        for k, (key, row) in enumerate(zip(keys, pack(series, self.first), strict=True)):
            if (old := existing.get(key)) is None:
                if needed is None or needed[k]:
                    added.append((FORMAT, *row, *key))
                    self.touched[names[k]].append((starts[k], ends[k]))
            elif old != row and (merged := merge(old, row)):
                changed.append((FORMAT, *merged[0], *key))
                self.touched[names[k]].append((key[1] * DAY + merged[1], key[1] * DAY + merged[2]))
        _execute(added, changed)


def _execute(added: list[tuple[Any, ...]], changed: list[tuple[Any, ...]]) -> None:
    """Plain SQL, as making a model instance for each row would take most of an import's time."""
    table, columns = (
        ReadingDay._meta.db_table,
        '"format", "values", "flags", "times", "meter_id", "day", "channel"',
    )
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            with (
                connection.wrap_database_errors,
                cursor.copy(f"COPY {table} ({columns}) FROM STDIN (FORMAT BINARY)") as copy,
            ):
                copy.set_types(["int2", "bytea", "bytea", "bytea", "int8", "int4", "int2"])
                for row in added:
                    copy.write_row(row)
        else:
            cursor.executemany(
                f"INSERT INTO {table} ({columns}) VALUES ({', '.join(['%s'] * 7)})", added
            )
        cursor.executemany(
            f'UPDATE {table} SET "format" = %s, "values" = %s, "flags" = %s, "times" = %s '
            'WHERE "meter_id" = %s AND "day" = %s AND "channel" = %s',
            changed,
        )


def _store_bills(data: MeterData, keys: dict[str, int], touched: Touched) -> None:
    stamp = cache(lambda minute: connection.ops.adapt_datetimefield_value(to_datetime(minute)))
    for batch in batches(data.bills):
        period = (
            to_datetime(min(b.start for b in batch)),
            to_datetime(max(b.start for b in batch)),
        )
        rows = Bill.objects.filter(
            meter__among={keys[bill.meter_id] for bill in batch}, start__range=period
        )
        known = {
            (m, minute_of(a), minute_of(b)): kwh
            for m, a, b, kwh in rows.values_list("meter", "start", "end", "energy_kwh")
        }
        new = {
            (keys[b.meter_id], b.start, b.end): b
            for b in batch
            if known.get((keys[b.meter_id], b.start, b.end)) != b.energy_kwh
        }
        with connection.cursor() as cursor:
            cursor.executemany(
                f'INSERT INTO {Bill._meta.db_table} ("meter_id", "start", "end", "energy_kwh") VALUES (%s, %s, %s, %s) '
                'ON CONFLICT ("meter_id", "start", "end") DO UPDATE SET "energy_kwh" = excluded."energy_kwh"',
                [
                    (meter, stamp(a), stamp(b), bill.energy_kwh)
                    for (meter, a, b), bill in new.items()
                ],
            )
        for bill in new.values():
            touched[bill.meter_id].append((bill.start, bill.end - 1))
