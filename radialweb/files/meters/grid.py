"""From meter data to a case's readings on common steps."""

from collections.abc import Collection, Sequence

import numpy as np

from radialweb.files.meters.data import (
    PHASE_NAMES,
    POWERS,
    QUANTITIES,
    MeterData,
    Series,
    concatenate,
    net_power,
)
from solver.arrays import Floats, Ints, ints
from solver.interface import Readings, Samples, resample, usual_interval


def merged(files: Sequence[MeterData], meters: Collection[str] | None = None) -> MeterData:
    """Several files as one, for some meters or all. A later file's value replaces an earlier one's."""
    names = list(
        dict.fromkeys(m for data in files for m in data.meters if meters is None or m in meters)
    )
    number = {name: k for k, name in enumerate(names)}
    out = MeterData(", ".join(data.file for data in files), names)
    for quantity in QUANTITIES:
        parts = []
        for data in files:
            if series := data.series.get(quantity):
                target = np.array([number.get(m, -1) for m in data.meters], np.int32)[
                    series.channel // 4
                ]
                parts.append(
                    series._replace(channel=4 * target + series.channel % 4).take(target >= 0)
                )
        if parts and len((whole := concatenate(parts[::-1])).value):
            whole = (
                whole.take(np.lexsort((whole.estimated, whole.key)))
                if len(parts) > 1
                else whole.in_order()
            )
            out.series[quantity] = whole.take(np.diff(whole.key, prepend=-1) != 0)
    latest = {
        (b.meter_id, b.start, b.end): b
        for data in files
        for b in data.bills
        if b.meter_id in number
    }
    out.bills = list(latest.values())
    return out


def timing_series(data: MeterData) -> Series | None:
    """The readings that set a case's steps: power, or whatever else there is."""
    parts = [data.series[name] for name in POWERS if name in data.series] or list(
        data.series.values()
    )
    return concatenate(parts) if parts else None


def interval_of(data: MeterData) -> int | None:
    series = timing_series(data)
    return usual_interval(series.minutes) if series else None


def to_readings(data: MeterData, steps: Ints, interval: int) -> Readings:
    used = np.zeros(4 * len(data.meters), bool)
    for series in data.series.values():
        used[series.channel] = True
    channels, row_of = np.flatnonzero(used), np.cumsum(used) - 1

    def on_steps(name: str, flags: bool = False) -> Floats:
        if not (series := data.series.get(name)):
            return np.broadcast_to(np.nan, (len(channels), len(steps)))
        value = series.estimated.astype(float) if flags else series.value
        return resample(
            Samples(row_of[series.channel], ints(series.start), ints(series.minutes), value),
            len(channels),
            steps,
            interval,
        )

    power = on_steps("net")
    if "import" in data.series or "export" in data.series:
        power = net_power(power, on_steps("import"), on_steps("export"))
    flagged = [
        on_steps(name, flags=True) > 0
        for name in POWERS
        if name in data.series and data.series[name].estimated.any()
    ]
    voltage = on_steps("voltage")
    if (
        "voltage" in data.series and data.series["voltage"].estimated.any()
    ):  # an estimate is no evidence
        voltage = np.where(on_steps("voltage", flags=True) > 0, np.nan, voltage)
    names = tuple((data.meters[channel // 4], PHASE_NAMES[channel % 4]) for channel in channels)
    return Readings(
        names,
        power,
        on_steps("reactive"),
        voltage,
        np.logical_or.reduce(flagged) if flagged else None,
    )
