"""From meter data to a case's readings on common steps."""

from collections.abc import Collection, Sequence

import numpy as np

from radialweb.files.meters.data import (
    CHANNELS_PER_METER,
    PHASE_NAMES,
    POWERS,
    QUANTITIES,
    MeterData,
    Series,
    channel_of,
    concatenate,
    meter_of,
    net_power,
    phase_of,
    run_starts,
)
from solver.arrays import Bools, Floats, Ints, ints
from solver.interface import Readings, Samples, resample, usual_interval


def merged(files: Sequence[MeterData], meters: Collection[str] | None = None) -> MeterData:
    """Several files as one, for some meters or all.

    A later file's value replaces an earlier one's, unless it is an estimate and that one is not.
    """
    names = list(dict.fromkeys(name for data in files for name in data.meters))
    if meters is not None:
        names = [name for name in names if name in meters]
    number_of = {name: number for number, name in enumerate(names)}
    result = MeterData(", ".join(data.file for data in files), names)

    for quantity in QUANTITIES:
        parts = [
            _renumbered(data.series[quantity], data.meters, number_of)
            for data in files
            if quantity in data.series
        ]
        if any(len(part.value) for part in parts):
            result.series[quantity] = _latest(parts)

    latest_bills = {}
    for data in files:
        for bill in data.bills:
            if bill.meter_id in number_of:
                latest_bills[bill.meter_id, bill.start, bill.end] = bill
    result.bills = list(latest_bills.values())
    return result


def _renumbered(series: Series, meters: list[str], number_of: dict[str, int]) -> Series:
    """The values of those `meters` that are in `number_of`, on the channels that it gives them."""
    new_numbers = np.array([number_of.get(name, -1) for name in meters], np.int32)
    meter = new_numbers[meter_of(series.channel)]
    channel = channel_of(meter, phase_of(series.channel)).astype(np.int32, copy=False)
    return series._replace(channel=channel).take(meter >= 0)


def _latest(parts: list[Series]) -> Series:
    """One value for each channel and start: a measured one if there is any, from the last part."""
    series = concatenate(parts[::-1])
    series = series.measured_first() if len(parts) > 1 else series.in_order()
    return series.take(run_starts(series.key))


def timing_series(data: MeterData) -> Series | None:
    """The readings that set a case's steps: power, or whatever else there is."""
    parts = [data.series[quantity] for quantity in POWERS if quantity in data.series]
    if not parts:
        parts = list(data.series.values())
    return concatenate(parts) if parts else None


def interval_of(data: MeterData) -> int | None:
    """The length of a case's steps in minutes, or None if there are no readings."""
    series = timing_series(data)
    return usual_interval(series.minutes) if series else None


def to_readings(data: MeterData, steps: Ints, interval: int) -> Readings:
    """Every channel with a value, resampled to steps of `interval` minutes.

    `steps` are their starts, in minutes since 1970 UTC.
    """
    grid = _Grid(data, steps, interval)
    power = grid.values("net")
    if "import" in data.series or "export" in data.series:
        power = net_power(power, grid.values("import"), grid.values("export"))

    flags = [grid.estimated(quantity) for quantity in POWERS if _has_estimates(data, quantity)]
    estimated = np.logical_or.reduce(flags) if flags else None

    voltage = grid.values("voltage")
    if _has_estimates(data, "voltage"):  # an estimate is no evidence
        voltage = np.where(grid.estimated("voltage"), np.nan, voltage)

    names = tuple(
        (data.meters[meter_of(channel)], PHASE_NAMES[phase_of(channel)])
        for channel in grid.channels.tolist()
    )
    return Readings(names, power, grid.values("reactive"), voltage, estimated)


def _has_estimates(data: MeterData, quantity: str) -> bool:
    return quantity in data.series and bool(data.series[quantity].estimated.any())


class _Grid:
    """Gives any quantity as (channel, step), with a row for each channel that has any value."""

    def __init__(self, data: MeterData, steps: Ints, interval: int) -> None:
        self.series = data.series
        self.steps = steps
        self.interval = interval
        is_used = np.zeros(CHANNELS_PER_METER * len(data.meters), bool)
        for series in data.series.values():
            is_used[series.channel] = True
        self.channels = np.flatnonzero(is_used)
        self._row_of_channel = np.cumsum(is_used) - 1

    def values(self, quantity: str) -> Floats:
        if quantity not in self.series:
            return np.broadcast_to(np.nan, (len(self.channels), len(self.steps)))
        series = self.series[quantity]
        return self._resampled(series, series.value)

    def estimated(self, quantity: str) -> Bools:
        """The steps to which an estimate contributes."""
        series = self.series[quantity]
        return self._resampled(series, series.estimated.astype(float)) > 0

    def _resampled(self, series: Series, values: Floats) -> Floats:
        rows = self._row_of_channel[series.channel]
        samples = Samples(rows, ints(series.start), ints(series.minutes), values)
        return resample(samples, len(self.channels), self.steps, self.interval)
