import json
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from radialweb.cli.common import add_reading_options, reading_options, show_problems
from radialweb.files.cases import cases_in
from radialweb.files.output import Folder
from solver.interface import (
    EN_50160,
    Advice,
    Case,
    Replay,
    advise,
    check_changes,
    compare,
    solve,
    source_for,
    what_if,
)
from solver.problems import Problem, count, refuse


def _limits(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        low = high = 0
    if not 0.5 <= low < high <= 1.5:
        raise ArgumentTypeError(
            f"'{text}' is not two per-unit voltages, the lower first, such as 0.9,1.1"
        )
    return low, high


def _hold(text: str) -> tuple[str, float]:
    pillar, _, volts = text.rpartition("=")
    try:
        return pillar, float(volts)
    except ValueError:
        raise ArgumentTypeError(f"'{text}' is not a pillar and a voltage, such as 17=230") from None


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, help="a case: a folder, zip file or workbook of tables"
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="where to write the advice"
    )
    parser.add_argument(
        "--limits", type=_limits, default=EN_50160, metavar="LOW,HIGH", help="per unit (0.9,1.1)"
    )
    parser.add_argument(
        "--hold", type=_hold, metavar="PILLAR=VOLTS", help="find the source voltage that gives this"
    )
    parser.add_argument(
        "--what-if", type=Path, metavar="FILE", help="a JSON list of changes to try"
    )
    add_reading_options(parser)


def main(given: Namespace) -> None:
    changes = _changes(given.what_if) if given.what_if else None
    cases = list(cases_in(given.folder, reading_options(given)))
    if (changes or given.hold) and len(cases) > 1:
        raise refuse(
            "which_network",
            "--hold and --what-if take one network at a time.",
            "Give it a folder of its own.",
        )
    with Folder(given.out) as folder:
        for case in cases:
            advice = list(advise(case, given.limits))
            _write(folder, case.network.name, advice)
            findings: list[Problem] = list(
                dict.fromkeys(finding for one in advice for finding in one.findings)
            )
            folder.write_findings(findings, case.network.name)
            show_problems(findings)
            for one in advice:
                wrong = sum(finding.found != finding.recorded for finding in one.phases)
                print(
                    f"{one.source.substation}: {count(wrong, 'wrong phase')}, "
                    f"{count(len(one.suspects), 'suspect meter')}, {count(len(one.unaccounted), 'place')} to inspect, "
                    f"and {count(len(one.moves), 'move')} to save "
                    f"{sum(move.saving_kwh for move in one.moves):,.1f} of {one.line_loss_kwh:,.1f} kWh of line losses."
                )
            if changes or given.hold:
                _trials(folder, case, advice, changes, given)


def _changes(path: Path) -> list[dict[str, Any]]:
    try:
        changes = json.loads(path.read_bytes())
    except ValueError as error:
        raise refuse(
            "bad_change", f"The changes are not valid JSON: {error}.", "Correct them.", path.name
        ) from None
    check_changes(changes)
    return changes


def _trials(
    folder: Folder, case: Case, advice: Sequence[Advice], changes: list | None, given: Namespace
) -> None:
    found = {finding.number: finding.found for one in advice for finding in one.phases}
    replay, name = (
        Replay.of(solve(replace(case, network=case.network.with_phases(found)))),
        case.network.name,
    )
    if given.hold:
        row = (*given.hold, *source_for(replay, *given.hold))
        folder.write_rows("hold", ("pillar", "voltage_v", "substation", "source_pu"), [row], name)
    if changes:
        rows = compare(*what_if(replay, changes), given.limits)
        folder.write_rows(
            "what_if",
            ("quantity", "before", "after"),
            ((key, *pair) for key, pair in rows.items()),
            name,
        )


def _write(folder: Folder, network: str, advice: Sequence[Advice]) -> None:
    def table(name: str, columns: str, rows: list[tuple[Any, ...]]) -> None:
        ranked = (
            [(rank, *row) for rank, row in enumerate(rows, 1)]
            if columns.startswith("rank")
            else rows
        )
        folder.write_rows(name, columns.split(), ranked, network)

    table(
        "source_voltage",
        "substation required_pu highest_pu feasible present_pu lowest_pillar highest_pillar",
        [
            (
                s.substation,
                s.required_pu,
                s.highest_pu,
                s.feasible,
                s.present_pu,
                s.lowest.pillar,
                s.highest.pillar,
            )
            for s in (one.source for one in advice)
        ],
    )
    table(
        "phases",
        "number recorded_phase found_phase confidence",
        [
            (f.number, f.recorded, f.found, round(f.confidence, 4))
            for one in advice
            for f in one.phases
        ],
    )
    # A substation's moves build on one another, so they keep their order.
    by_worth = sorted(advice, key=lambda one: -sum(move.saving_kwh for move in one.moves))
    table(
        "moves",
        "rank number from_phase to_phase saving_kwh saving_kwh_per_year pillar lowest_before_v lowest_after_v",
        [
            (
                m.number,
                m.from_phase,
                m.to_phase,
                m.saving_kwh,
                m.saving_kwh * one.to_year,
                m.pillar,
                m.lowest_before_v,
                m.lowest_after_v,
            )
            for one in by_worth
            for m in one.moves
        ],
    )
    places = [
        (u.feeder, u.phase, u.pillar, u.energy_kwh, u.approximate)
        for one in advice
        for u in one.unaccounted
    ]
    table(
        "unaccounted",
        "rank feeder phase pillar energy_kwh approximate",
        sorted(places, key=lambda row: -row[3]),
    )
    table(
        "suspect_meters",
        "meter_id problem size",
        [(s.meter_id, s.problem, s.size) for one in advice for s in one.suspects],
    )
    spots = sorted(
        (spot for one in advice for spot in one.placement), key=lambda spot: spot.gain != spot.gain
    )
    table("placement", "rank pillar reason", [(spot.pillar, spot.reason) for spot in spots])
    table(
        "compliance",
        "week_start pillar lowest_v highest_v within_percent unbalance_percent consumers complies indicative",
        [
            (
                f"{w.start}Z",
                w.pillar,
                w.lowest_v,
                w.highest_v,
                w.within_percent,
                w.unbalance_percent,
                w.consumers,
                w.complies,
                w.indicative,
            )
            for one in advice
            for w in one.weeks
        ],
    )
