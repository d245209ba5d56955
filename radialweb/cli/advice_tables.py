"""The tables that `radialweb advise` writes.

Each has a type for its rows, whose fields are the table's columns. Those names are released: see
docs/formats.md.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from radialweb.files.output import Folder
from solver.interface import Advice


class SourceRow(NamedTuple):
    substation: str
    required_pu: float
    highest_pu: float
    feasible: bool
    present_pu: float
    lowest_pillar: str
    highest_pillar: str


class PhaseRow(NamedTuple):
    number: str
    recorded_phase: str
    found_phase: str
    confidence: float


class MoveRow(NamedTuple):
    rank: int
    number: str
    from_phase: str
    to_phase: str
    saving_kwh: float
    saving_kwh_per_year: float
    pillar: str
    lowest_before_v: float
    lowest_after_v: float


class UnaccountedRow(NamedTuple):
    rank: int
    feeder: str
    phase: str
    pillar: str
    energy_kwh: float
    approximate: bool


class SuspectRow(NamedTuple):
    meter_id: str
    problem: str
    size: float


class PlacementRow(NamedTuple):
    rank: int
    pillar: str
    reason: str


class ComplianceRow(NamedTuple):
    week_start: str
    pillar: str
    lowest_v: float
    highest_v: float
    within_percent: float
    unbalance_percent: float
    consumers: int
    complies: bool
    indicative: bool


class HoldRow(NamedTuple):
    pillar: str
    voltage_v: float
    substation: str
    source_pu: float


class WhatIfRow(NamedTuple):
    quantity: str
    before: float
    after: float


def write_advice(folder: Folder, network: str, advices: Sequence[Advice]) -> None:
    """Add a network's rows to each table. `advices` has one entry for each of its substations."""
    folder.write_rows("source_voltage", SourceRow._fields, _sources(advices), network)
    folder.write_rows("phases", PhaseRow._fields, _phases(advices), network)
    folder.write_rows("moves", MoveRow._fields, _moves(advices), network)
    folder.write_rows("unaccounted", UnaccountedRow._fields, _unaccounted(advices), network)
    folder.write_rows("suspect_meters", SuspectRow._fields, _suspects(advices), network)
    folder.write_rows("placement", PlacementRow._fields, _placements(advices), network)
    folder.write_rows("compliance", ComplianceRow._fields, _compliance(advices), network)


def saving_kwh(advice: Advice) -> float:
    """What all of a substation's moves save together, over the period."""
    return sum(move.saving_kwh for move in advice.moves)


def _sources(advices: Sequence[Advice]) -> Iterator[SourceRow]:
    for advice in advices:
        source = advice.source
        yield SourceRow(
            substation=source.substation,
            required_pu=source.required_pu,
            highest_pu=source.highest_pu,
            feasible=source.feasible,
            present_pu=source.present_pu,
            lowest_pillar=source.lowest.pillar,
            highest_pillar=source.highest.pillar,
        )


def _phases(advices: Sequence[Advice]) -> Iterator[PhaseRow]:
    for advice in advices:
        for finding in advice.phases:
            yield PhaseRow(
                number=finding.number,
                recorded_phase=finding.recorded,
                found_phase=finding.found,
                confidence=round(finding.confidence, 4),
            )


def _moves(advices: Sequence[Advice]) -> Iterator[MoveRow]:
    """Substations by their saving. One's moves build on one another, so they keep their order."""
    rank = 0
    for advice in sorted(advices, key=saving_kwh, reverse=True):
        for move in advice.moves:
            rank += 1
            yield MoveRow(
                rank=rank,
                number=move.number,
                from_phase=move.from_phase,
                to_phase=move.to_phase,
                saving_kwh=move.saving_kwh,
                saving_kwh_per_year=move.saving_kwh * advice.to_year,
                pillar=move.pillar,
                lowest_before_v=move.lowest_before_v,
                lowest_after_v=move.lowest_after_v,
            )


def _unaccounted(advices: Sequence[Advice]) -> Iterator[UnaccountedRow]:
    """The most energy first."""
    places = [place for advice in advices for place in advice.unaccounted]
    places.sort(key=lambda place: place.energy_kwh, reverse=True)
    for rank, place in enumerate(places, 1):
        yield UnaccountedRow(
            rank=rank,
            feeder=place.feeder,
            phase=place.phase,
            pillar=place.pillar,
            energy_kwh=place.energy_kwh,
            approximate=place.approximate,
        )


def _suspects(advices: Sequence[Advice]) -> Iterator[SuspectRow]:
    for advice in advices:
        for suspect in advice.suspects:
            yield SuspectRow(meter_id=suspect.meter_id, problem=suspect.problem, size=suspect.size)


def _placements(advices: Sequence[Advice]) -> Iterator[PlacementRow]:
    """In each substation's own order, but with those whose gain is unknown last."""
    placements = [placement for advice in advices for placement in advice.placement]
    placements.sort(key=lambda placement: math.isnan(placement.gain))
    for rank, placement in enumerate(placements, 1):
        yield PlacementRow(rank=rank, pillar=placement.pillar, reason=placement.reason)


def _compliance(advices: Sequence[Advice]) -> Iterator[ComplianceRow]:
    for advice in advices:
        for week in advice.weeks:
            yield ComplianceRow(
                week_start=f"{week.start}Z",
                pillar=week.pillar,
                lowest_v=week.lowest_v,
                highest_v=week.highest_v,
                within_percent=week.within_percent,
                unbalance_percent=week.unbalance_percent,
                consumers=week.consumers,
                complies=week.complies,
                indicative=week.indicative,
            )
