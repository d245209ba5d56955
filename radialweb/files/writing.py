"""Networks and meter data, written as the tables of a case."""

import io
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from radialweb.files.meters.data import PHASE_NAMES, POWERS, MeterData, Series, concatenate
from radialweb.files.output import Folder, stamps
from radialweb.files.schema import NETWORK_TABLES, READING_COLUMNS, SCHEMAS
from radialweb.files.spreadsheets import to_csv
from solver.arrays import ints
from solver.calendar import DAY, to_timestamps
from solver.interface import MATRIX_ENTRIES, Network, Profile, Samples, resample, usual_interval


def network_tables(networks: Sequence[Network]) -> Iterator[tuple[str, list[str], list[list[Any]]]]:
    """(table, columns, rows), without the columns and tables that are empty."""
    for name in NETWORK_TABLES:
        columns = SCHEMAS[name].columns[1:]
        rows = [
            [
                record.matrix.get(c.name) if c.name in MATRIX_ENTRIES else getattr(record, c.field)
                for c in columns
            ]
            + [network.name]
            for network in networks
            for record in getattr(network, name)
        ]
        used = [k for k in range(len(columns) + 1) if any(row[k] not in (None, "") for row in rows)]
        if rows:
            names = [column.name for column in columns] + ["network"]
            yield name, [names[k] for k in used], [[row[k] for k in used] for row in rows]


def write_networks(folder: Folder, networks: Sequence[Network]) -> None:
    for name, columns, rows in network_tables(networks):
        for network in networks:
            folder.write_rows(
                name,
                columns[:-1],
                (row[:-1] for row in rows if row[-1] == network.name),
                network.name,
            )


def zipped(files: dict[str, bytes]) -> bytes:
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return out.getvalue()


def network_zip(network: Network) -> bytes:
    return zipped(
        {f"{name}.csv": to_csv(columns, rows) for name, columns, rows in network_tables([network])}
    )


def profile_rows(profiles: Sequence[Profile]) -> Iterator[tuple[Any, ...]]:
    for profile in profiles:
        for slot, value in enumerate(profile.p):
            hour, minute = divmod(slot * DAY // len(profile.p), 60)
            yield (*profile.group, f"{hour:02d}:{minute:02d}", float(value) / len(profile.p))


def energy_frame(data: MeterData) -> pl.DataFrame:
    start, end = (
        stamps(to_timestamps(ints([getattr(b, side) for b in data.bills])))
        for side in ("start", "end")
    )
    energy = pl.Series([bill.energy_kwh for bill in data.bills], dtype=pl.Float64).round_sig_figs(
        12
    )
    meters = pl.Series([bill.meter_id for bill in data.bills], dtype=pl.String)
    return pl.DataFrame({"meter_id": meters, "start": start, "end": end, "energy_kwh": energy})


def readings_frame(data: MeterData, digits: int = 12) -> pl.DataFrame:
    """The `readings` table, with `p_kw` net of export, and a `quality` column if any value is an estimate."""
    series = _on_common_intervals(data.series)
    parts = [
        pl.DataFrame(
            {
                "channel": s.channel,
                "start": s.start,
                "minutes": s.minutes,
                "value": s.value,
                "estimated": s.estimated,
            }
        ).with_columns(name=pl.lit(name))
        for name, s in series.items()
    ]
    if not parts:
        return pl.DataFrame(schema=dict.fromkeys(READING_COLUMNS, pl.String))

    def value(name: str) -> pl.Expr:
        return pl.col("value").filter(pl.col("name") == name).first().alias(name)

    wide = (
        pl.concat(parts)
        .group_by("channel", "start", "minutes")
        .agg(*map(value, (*POWERS, "reactive", "voltage")), pl.col("estimated").any())
    )
    imported, exported = pl.col("import"), pl.col("export")
    known = (
        imported.is_not_null()
        | (exported > 0)
        | (imported.is_null().all().over("channel") & exported.is_not_null())
    )
    power = pl.coalesce("net", pl.when(known).then(imported.fill_null(0) - exported.fill_null(0)))
    wide = wide.with_columns(p_kw=power).filter(
        pl.any_horizontal(pl.col("p_kw", "reactive", "voltage").is_not_null())
    )
    wide = wide.sort(pl.col("channel") // 4, "start", "channel")
    frame = pl.DataFrame(
        {
            "meter_id": pl.Series(data.meters).gather(wide["channel"] // 4),
            "timestamp": stamps(to_timestamps(wide["start"].to_numpy())),
            "phase": pl.Series(PHASE_NAMES).gather(wide["channel"] % 4),
            "p_kw": wide["p_kw"].round_sig_figs(digits) + 0.0,
            "q_kvar": wide["reactive"].round_sig_figs(digits) + 0.0,
            "voltage_v": wide["voltage"].round_sig_figs(digits),
            "interval_minutes": wide["minutes"],
        }
    )
    if wide["estimated"].any():
        frame = frame.with_columns(
            quality=wide["estimated"].replace_strict({True: "estimated", False: "measured"})
        )
    return frame


def _on_common_intervals(series: dict[str, Series]) -> dict[str, Series]:
    """Where a meter's quantities have different intervals, all take that of its power, so that they share rows."""
    lengths = {name: np.unique(ints(s.channel) * 2 * DAY + s.minutes) for name, s in series.items()}
    every = np.unique(np.concatenate([ints([]), *lengths.values()]))
    mixed = {
        int(channel)
        for own in lengths.values()
        for channel in np.intersect1d(np.setdiff1d(every, own) // (2 * DAY), own // (2 * DAY))
    }
    out = {name: [s.take(~np.isin(s.channel, list(mixed)))] for name, s in series.items()}
    for channel in mixed:
        own = {
            name: part
            for name, s in series.items()
            if len((part := s.take(s.channel == channel)).start)
        }
        lead = max(
            (own[name] for name in POWERS if name in own),
            key=lambda s: usual_interval(s.minutes),
            default=None,
        )
        lead = lead or next(iter(own.values()))
        interval, whole = usual_interval(lead.minutes), concatenate(list(own.values()))
        first = (
            int(whole.start.min())
            - (int(whole.start.min()) - int(lead.start[lead.minutes == interval][0])) % interval
        )
        steps = np.arange(first, (whole.start + whole.minutes).max(), interval)
        for name, s in own.items():
            value, flag = (
                resample(
                    Samples(np.zeros(len(v), np.int64), ints(s.start), ints(s.minutes), v),
                    1,
                    steps,
                    interval,
                )[0]
                for v in (s.value, s.estimated.astype(float))
            )
            out[name].append(
                Series.of(channel, steps, interval, value, flag > 0, 0).take(~np.isnan(value))
            )
    return {name: concatenate(parts) for name, parts in out.items()}
