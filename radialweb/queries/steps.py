"""Readings, losses and voltages as one row for each step."""

from collections.abc import Callable, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple, TypeVar, overload

import numpy as np

from radialweb.files.writing import readings_frame
from radialweb.metering import load
from radialweb.metering.packing import STORED_DIGITS
from radialweb.networks.models import Substation
from radialweb.queries import visible
from radialweb.queries.visible import Asker
from radialweb.studies.detail import DayDetail, detail_of
from solver.arrays import PHASES
from solver.calendar import day_bounds, to_datetime
from solver.interface import accounts_of

Row = TypeVar("Row")


class LazyRows(Sequence[Row]):
    """Rows that are made only when they are asked for, so that a page of a long list is quick."""

    def __init__(self, size: int, make_row: Callable[[int], Row]) -> None:
        self._size = size
        self._make_row = make_row

    def __len__(self) -> int:
        return self._size

    @overload
    def __getitem__(self, index: int) -> Row: ...

    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...

    def __getitem__(self, index: int | slice) -> Row | list[Row]:
        positions = range(self._size)
        if isinstance(index, slice):
            return [self._make_row(position) for position in positions[index]]
        return self._make_row(positions[index])


class StepLoss(NamedTuple):
    timestamp: datetime
    feeder: str
    part: str
    wire: str
    loss_kwh: float | None  # None in a step that did not converge


class StepVoltage(NamedTuple):
    timestamp: datetime
    pillar: str
    phase: str
    voltage_v: float | None
    voltage_sd_v: float | None


class _Point(NamedTuple):
    """One phase of one pillar."""

    position: int  # in the detail's arrays
    pillar: str
    phase: str


def readings(user: Asker, meter_id: str, first: date, last: date) -> Sequence[dict[str, Any]]:
    """A meter's readings over some UTC days, with the columns of a case's `readings` table."""
    start, _ = day_bounds(first, "UTC")
    _, end = day_bounds(last, "UTC")
    meters = visible.meters(user).filter(name=meter_id).values_list("name", flat=True)
    frame = readings_frame(load.readings(list(meters), start, end), digits=STORED_DIGITS)
    return LazyRows(len(frame), lambda position: frame.row(position, named=True))


def day_detail(user: Asker, substation: Substation, day: date) -> DayDetail | None:
    """None if the day has no result, or its detail is no longer kept."""
    stored = visible.substation_days(user).filter(substation=substation, day=day).first()
    return detail_of(stored)


def losses(detail: DayDetail) -> Sequence[StepLoss]:
    """By step, then by account. An account that loses nothing all day is left out."""
    accounts = accounts_of("", detail.feeders)
    loss_kwh = detail["loss_kwh"]
    used = np.flatnonzero(np.nansum(np.abs(loss_kwh), axis=1))

    def make_row(position: int) -> StepLoss:
        step, within_step = divmod(position, len(used))
        row = used[within_step]
        return StepLoss(
            timestamp=to_datetime(detail.minutes[step]),
            feeder=accounts[row].feeder,
            part=accounts[row].part,
            wire=accounts[row].wire,
            loss_kwh=_as_written(loss_kwh[row, step]),
        )

    return LazyRows(len(used) * len(detail.minutes), make_row)


def voltages(detail: DayDetail, only_pillar: str | None = None) -> Sequence[StepVoltage]:
    """By step, then by pillar and phase."""
    points: list[_Point] = []
    pillars = detail.layout.pillars.order_by("pk").values_list("pillar", "phases")
    for position, (pillar, phases) in enumerate(pillars):
        if only_pillar in (None, pillar):
            points += [_Point(position, pillar, phase) for phase in phases]

    def make_row(position: int) -> StepVoltage:
        step, within_step = divmod(position, len(points))
        point = points[within_step]
        cell = (point.position, PHASES.index(point.phase), step)
        return StepVoltage(
            timestamp=to_datetime(detail.minutes[step]),
            pillar=point.pillar,
            phase=point.phase,
            voltage_v=_as_written(detail["voltage_v"][cell]),
            voltage_sd_v=_as_written(detail["voltage_sd_v"][cell]),
        )

    return LazyRows(len(points) * len(detail.minutes), make_row)


def _as_written(value: np.floating) -> float | None:
    """A stored 32-bit float with only the digits that it has: 230.1, and not 230.10000610351562."""
    if not np.isfinite(value):
        return None
    return float(str(value))
