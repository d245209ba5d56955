"""The JSON that advice is stored as, and how values get into it.

The keys are released. A pair is stored as a list of two. A `Number` is null where it is unknown.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NotRequired, TypedDict

from solver.interface import Change, Placement, Week

# About what the stored readings have, which are 32-bit floats.
SIGNIFICANT_DIGITS = 7

Number = float | None
Series = tuple[str, list[Number]]  # a name, and a value for each `x`


class PillarChart(TypedDict):
    """A point for each pillar, with the best first."""

    title: str
    x: list[Number]
    labels: list[str]
    series: list[Series]
    x_title: str
    y_title: str


class TimeChart(TypedDict):
    """`Item.evidence`, and the charts of a review and a trial."""

    title: str
    y_title: str
    x_title: str  # blank
    x: list[int]  # minutes since 1970 UTC
    series: list[Series]
    limits: list[Number]  # to draw as level lines
    beside: NotRequired[PillarChart]


# `Item.facts`, by the item's kind. A meter placement has none.


class PhaseFacts(TypedDict):
    recorded_phase: str
    found_phase: str
    confidence: Number


class MeterFacts(TypedDict):
    problem: str
    size: Number  # see `Suspect`


class UnaccountedFacts(TypedDict):
    feeder: str
    phase: str
    pillar: str
    energy_kwh: Number
    approximate: bool


class MoveFacts(TypedDict):
    number: str
    pillar: str
    from_phase: str
    to_phase: str
    saving_kwh: Number
    lowest_before_v: Number
    lowest_after_v: Number
    rank: int  # in the work list, from 1
    line_loss_kwh: Number  # the substation's, before any move


class SourceFacts(TypedDict):
    present_pu: Number
    required_pu: Number
    highest_pu: Number
    feasible: bool


class ComplianceFacts(TypedDict):
    pillars: int  # that would fail
    consumers: int  # at those pillars


class SourceSummary(SourceFacts):
    """`Review.source`."""

    verdict: str
    evidence: TimeChart
    limits: tuple[float, float]  # per unit


class ComplianceRow(TypedDict):
    """One of `Review.compliance`. See `Week`."""

    start: str  # ISO 8601, in UTC
    pillar: str
    lowest_v: Number
    highest_v: Number
    within_percent: Number
    unbalance_percent: Number
    consumers: int
    voltage_complies: bool
    unbalance_complies: bool
    indicative: bool
    complies: bool


class PlacementRow(TypedDict):
    """One of `Review.placement`. See `Placement`."""

    pillar: str
    rule: str
    sd_before_v: Number
    sd_after_v: Number
    reason: str


class TrialParameters(TypedDict):
    """Of a `what_if` job. `solver.advice.changes` has the shape of each kind of change."""

    substation: int  # its primary key
    changes: Sequence[Change]


class TrialResult(TypedDict):
    """Of a `what_if` job."""

    first_day: str
    last_day: str
    hours: float  # that had a solution before the changes
    substations: list[str]
    figures: dict[str, tuple[Number, Number]]  # before and after, as `compare` names them
    voltage: TimeChart
    loss: TimeChart


def stored_number(value: float) -> Number:
    """Rounded to keep the JSON short. JSON has neither NaN nor infinity."""
    if not math.isfinite(value):
        return None
    return float(f"{value:.{SIGNIFICANT_DIGITS}g}")


def stored_numbers(values: Iterable[float]) -> list[Number]:
    return [stored_number(value) for value in values]


def compliance_row(week: Week) -> ComplianceRow:
    return ComplianceRow(
        start=f"{week.start.astype('datetime64[s]')}Z",
        pillar=week.pillar,
        lowest_v=stored_number(week.lowest_v),
        highest_v=stored_number(week.highest_v),
        within_percent=stored_number(week.within_percent),
        unbalance_percent=stored_number(week.unbalance_percent),
        consumers=week.consumers,
        voltage_complies=week.voltage_complies,
        unbalance_complies=week.unbalance_complies,
        indicative=week.indicative,
        complies=week.complies,
    )


def placement_row(placement: Placement) -> PlacementRow:
    return PlacementRow(
        pillar=placement.pillar,
        rule=placement.rule,
        sd_before_v=stored_number(placement.sd_before_v),
        sd_after_v=stored_number(placement.sd_after_v),
        reason=placement.reason,
    )
