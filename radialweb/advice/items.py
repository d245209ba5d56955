"""The solver's advice, worded as things to do, each with the chart that supports it."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from radialweb.advice.models import Item, Kind
from radialweb.studies.thinning import keep_extremes
from radialweb.studies.wording import number
from solver.arrays import PHASES, Floats, Ints
from solver.calendar import to_minutes
from solver.interface import Advice, Suspect
from solver.problems import count

CHART_STEPS = 340
STEP_PU = 0.002  # a smaller change of the source voltage is not worth a word


def plain(value: Any) -> Any:
    """As JSON takes it: no arrays, and null for what is not a number."""
    if isinstance(value, dict):
        return {key: plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(inner) for inner in value]
    if isinstance(value, np.datetime64):
        return f"{value.astype('datetime64[s]')}Z"
    if isinstance(value, float | np.floating):
        return float(f"{value:.7g}") if np.isfinite(value) else None
    return value.item() if isinstance(value, np.generic) else value


def over_time(
    title: str,
    unit: str,
    minutes: Ints,
    series: Mapping[str, Floats],
    limits: tuple[float, ...] = (),
) -> dict[str, Any]:
    steps = keep_extremes(np.array(list(series.values())), CHART_STEPS)
    lines = [[name, values[steps]] for name, values in series.items()]
    return plain(
        {
            "title": title,
            "y_title": unit,
            "x_title": "",
            "x": minutes[steps],
            "series": lines,
            "limits": limits,
        }
    )


def items_of(advice: Advice, limits: tuple[float, float]) -> Iterator[Item]:
    minutes = to_minutes(advice.case.timestamps)
    yield from _unaccounted(advice, minutes)
    yield from _moves(advice)
    for found in advice.phases:
        if (
            found.found != found.recorded
            and found.modelled_v is not None
            and found.read_v is not None
        ):
            series = {"Meter": found.read_v} | {
                f"Phase {p}": found.modelled_v[PHASES.index(p)]
                for p in (found.found, found.recorded)
            }
            yield Item(
                kind=Kind.PHASE,
                subject=found.number,
                action=f"Correct consumer {found.number}'s record from phase {found.recorded} to {found.found}",
                why=(
                    f"Its meter follows phase {found.found} to {number(found.miss_v[found.found], 2)} V, "
                    f"and phase {found.recorded} only to {number(found.miss_v.get(found.recorded), 2)} V."
                ),
                weight=2,
                facts=plain(
                    {
                        "recorded_phase": found.recorded,
                        "found_phase": found.found,
                        "confidence": found.confidence,
                    }
                ),
                evidence=over_time(
                    "The meter against the modelled phases", "Voltage (V)", minutes, series
                ),
            )
    yield from (_suspect(suspect, minutes) for suspect in advice.suspects)
    yield from _voltage(advice, limits)
    if advice.placement and (best := advice.placement[0]).gain >= 0.1:
        why = f"It would cut the uncertainty of the voltages from {best.sd_before_v:.2f} to {best.sd_after_v:.2f} V."
        yield Item(
            kind=Kind.PLACEMENT,
            subject=best.pillar,
            action=f"Fit a voltage meter at pillar {best.pillar}",
            why=why,
            weight=1,
        )


def _unaccounted(advice: Advice, minutes: Ints) -> Iterator[Item]:
    for case in advice.unaccounted:
        feeder = (
            "feeder " * ("feeder" not in case.feeder.casefold()) + case.feeder
            if case.feeder
            else "all feeders"
        )
        where = (
            f", near pillar {case.pillar}"
            if case.pillar
            else ", along its length" * bool(case.feeder)
        )
        why = (
            f"{'About ' * case.approximate}{number(case.energy_kwh, 0)} kWh passed the head meter and reached no "
            "consumer's meter or bill. "
        )
        why += (
            "The voltages fit best if it leaves there. "
            if case.pillar
            else "With no voltage readings, the data is too thin to say where. "
        )
        series = {f"Phase {case.phase}" if case.phase else "All phases": case.power_kw}
        evidence = over_time("Unaccounted power", "Power (kW)", minutes, series)
        if case.places:
            names, ohms, misfit = zip(*case.places, strict=True)
            axes = {
                "x_title": "Resistance from the substation (Ω)",
                "y_title": "Miss at the meters (V)",
            }
            evidence["beside"] = plain(
                {
                    "title": "How well each pillar explains the voltages",
                    "x": ohms,
                    "labels": names,
                    "series": [["Pillar", misfit]],
                }
                | axes
            )
        yield Item(
            kind=Kind.UNACCOUNTED,
            subject=case.pillar,
            action=f"Inspect {feeder}{f', phase {case.phase}' * bool(case.phase)}{where}",
            why=why
            + "A faulty meter, a load missing from the records or a leak would all look like this.",
            kwh_per_year=case.energy_kwh * advice.to_year,
            facts=plain(
                {
                    "feeder": case.feeder,
                    "phase": case.phase,
                    "pillar": case.pillar,
                    "energy_kwh": case.energy_kwh,
                    "approximate": case.approximate,
                }
            ),
            evidence=evidence,
        )


def _moves(advice: Advice) -> Iterator[Item]:
    for rank, move in enumerate(advice.moves, 1):
        after = f", as move {rank} of the work list" if rank > 1 else ""
        share = f"{100 * move.saving_kwh / advice.line_loss_kwh:.1f} % of the line losses{after}"
        yield Item(
            kind=Kind.MOVE,
            subject=move.number,
            action=(
                f"Move consumer {move.number} at pillar {move.pillar} from phase {move.from_phase} to {move.to_phase}"
            ),
            why=(
                f"It saves {share}. The lowest voltage goes from {move.lowest_before_v:,.1f} to "
                f"{move.lowest_after_v:,.1f} V."
            ),
            kwh_per_year=move.saving_kwh * advice.to_year,
            facts=plain(asdict(move) | {"rank": rank, "line_loss_kwh": advice.line_loss_kwh}),
        )


def _suspect(suspect: Suspect, minutes: Ints) -> Item:
    size = suspect.size
    why = {
        "voltage_offset": (
            f"Its voltage reads {abs(size):.1f} V {'above' if size > 0 else 'below'} what the other meters imply."
        ),
        "stuck_voltage": f"Its voltage did not change for {size:,.0f} hours.",
        "stuck_power": f"Its power did not change for {size:,.0f} hours.",
        "reversed_power": "Its power has the wrong sign, as if it were wired in reverse.",
        "power_scale": f"Its power reads {size:,.{3 if abs(size) < 1 else 1}f} times what the other meters imply.",
    }[suspect.problem]
    series = {"Meter": suspect.read} | (
        {"Expected": suspect.expected} if suspect.expected is not None else {}
    )
    evidence = over_time(
        "What the meter read",
        "Voltage (V)" if "voltage" in suspect.problem else "Power (kW)",
        minutes,
        series,
    )
    facts = plain({"problem": suspect.problem, "size": size})
    return Item(
        kind=Kind.METER,
        subject=suspect.meter_id,
        action=f"Check meter {suspect.meter_id}",
        why=why,
        weight=3,
        facts=facts,
        evidence=evidence,
    )


def source_of(advice: Advice, limits: tuple[float, float]) -> dict[str, Any]:
    source, nominal_v = advice.source, advice.case.network.substations[0].phase_voltage_v
    low, high = source.lowest, source.highest
    extremes = f"pillar {low.pillar} falls to {low.voltage_v:,.1f} V and pillar {high.pillar} rises to {high.voltage_v:,.1f} V"
    window = f"from {number(source.required_pu, 4)} to {number(source.highest_pu, 4)} pu"
    if not source.feasible:
        verdict = (
            f"No source voltage keeps every pillar within the limits: {extremes}. "
            f"The first needs at least {number(source.required_pu, 4)} pu, "
            f"and the second allows at most {number(source.highest_pu, 4)} pu."
        )
    elif source.required_pu <= source.present_pu <= source.highest_pu:
        verdict = (
            f"The present {source.present_pu:.4f} pu keeps every pillar within the limits, "
            f"as would any setting {window}."
        )
    else:
        verdict = (
            f"At the present {source.present_pu:.4f} pu, {extremes}. "
            f"Any setting {window} keeps every pillar within the limits."
        )
    series = {"Lowest": source.range_v[0], "Highest": source.range_v[1]}
    evidence = over_time(
        "The range of all pillars' voltages",
        "Voltage (V)",
        to_minutes(advice.replay.case.timestamps),
        series,
        tuple(nominal_v * limit for limit in limits),
    )
    settings = {
        name: getattr(source, name)
        for name in ("present_pu", "required_pu", "highest_pu", "feasible")
    }
    return plain(settings) | {"verdict": verdict, "evidence": evidence, "limits": limits}


def _voltage(advice: Advice, limits: tuple[float, float]) -> Iterator[Item]:
    source, summary = advice.source, source_of(advice, limits)
    facts = {
        key: value for key, value in summary.items() if key.endswith("_pu") or key == "feasible"
    }
    if not source.feasible:
        action = f"Rebalance or strengthen the way to pillar {source.lowest.pillar}"
        yield Item(
            kind=Kind.SOURCE,
            subject=source.lowest.pillar,
            action=action,
            why=summary["verdict"],
            weight=5,
            facts=facts,
        )
    elif not source.required_pu - STEP_PU <= source.present_pu <= source.highest_pu + STEP_PU:
        action = f"Set the source voltage to {(source.required_pu + source.highest_pu) / 2:.3f} pu"
        yield Item(kind=Kind.SOURCE, action=action, why=summary["verdict"], weight=6, facts=facts)
    if failing := {week.pillar: week for week in advice.weeks if not week.complies}:
        consumers, unbalanced = (
            sum(w.consumers for w in failing.values()),
            sum(not w.unbalance_complies for w in failing.values()),
        )
        why = f"They feed {count(consumers, 'consumer')}; {unbalanced:,} of them have too much unbalance."
        why += " This is only indicative, as the data is not a full week of 10-minute means." * any(
            w.indicative for w in failing.values()
        )
        action = (
            f"Look into {count(len(failing), 'pillar')} that would fail the weekly voltage test"
        )
        yield Item(
            kind=Kind.COMPLIANCE,
            action=action,
            why=why,
            weight=4,
            facts={"pillars": len(failing), "consumers": consumers},
        )
