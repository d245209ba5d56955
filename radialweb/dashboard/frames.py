"""The values that colour a substation's drawing through a day. `static/diagram.js` reads them."""

from itertools import pairwise
from typing import TypedDict

import numpy as np

from radialweb.dashboard import charts
from radialweb.dashboard.figures import stretch_edges
from radialweb.queries.limits import VoltageLimits, step_farthest_from
from radialweb.queries.plan import Plan
from radialweb.studies.detail import DayDetail
from radialweb.studies.thinning import most_telling, stretches
from solver.arrays import Floats, Ints

# Both are judgements, which keep the page of a large network small.
MOST_FRAMES = 96  # a quarter of an hour each
MOST_VALUES = 200_000
VALUES_A_PILLAR = 5  # in each frame: three voltages, a loading and a loss


class Frames(TypedDict):
    """A line's values are at the pillar that it feeds. None is unknown."""

    times: list[str]  # (frame)
    voltage: list[list[list[float | None]]]  # (frame, phase, pillar), in V
    loading: list[list[float | None]]  # (frame, pillar), in percent if `rated` and otherwise in A
    loss: list[list[float | None]]  # (frame, pillar), in W
    rated: bool
    nominal: float  # V
    limits: VoltageLimits
    start: int  # the frame to show first


def frames(plan: Plan, detail: DayDetail, limits: VoltageLimits, zone: str) -> Frames:
    """Where steps have to be joined, a frame holds the worst of them."""
    most_frames = min(MOST_FRAMES, MOST_VALUES // (VALUES_A_PILLAR * len(plan.pillars)))
    first_steps = stretches(len(detail.minutes), most_frames)
    edges = charts.times_of_day(stretch_edges(detail, first_steps), zone)

    nominal_v = plan.source.phase_voltage_v
    voltage_v = most_telling(detail["voltage_v"], first_steps, limits)  # (pillar, phase, frame)
    loading = np.fmax.reduce(detail["current_a"], axis=1)  # (line, step), in the fullest wire
    if plan.has_ratings:
        loading = plan.loading_percent(loading)
    watt_minutes = detail["line_loss_kwh"] * 60e3
    loss_w = watt_minutes / detail.interval
    return Frames(
        times=[f"{start}–{end}" for start, end in pairwise(edges)],
        voltage=charts.numbers(voltage_v.transpose(2, 1, 0), digits=4),
        loading=charts.numbers(_peaks_by_pillar(plan, loading, first_steps), digits=3),
        loss=charts.numbers(_peaks_by_pillar(plan, loss_w, first_steps), digits=3),
        rated=plan.has_ratings,
        nominal=nominal_v,
        limits=limits,
        start=step_farthest_from(nominal_v, voltage_v),
    )


def _peaks_by_pillar(plan: Plan, by_line: Floats, first_steps: Ints) -> Floats:
    """From (line, step) to (frame, pillar)."""
    peaks = np.fmax.reduceat(by_line, first_steps, axis=1)
    # The open lines feed no pillar, and land in a spare last row.
    by_pillar = np.full((len(plan.pillars) + 1, len(first_steps)), np.nan)
    np.fmax.at(by_pillar, plan.far_end, peaks)
    return by_pillar[:-1].T
