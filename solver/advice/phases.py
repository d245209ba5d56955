"""Finding the phase that each single-phase consumer is really on, from its meter's voltage."""

from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import PHASES, Floats, divide, mean_known, median_known
from solver.case import Case
from solver.estimation.auto import fit_all
from solver.estimation.task import Task
from solver.flow.sweep import sweep

CONFIDENT = 0.9
RECORD_ODDS = 20  # for the recorded phase against each other one, before any reading is seen
LEAST_READINGS = 24
ROUNDS = 8
POOR_FIT = 3  # times the typical meter's miss; a meter that follows no phase better than this proves nothing


@dataclass(frozen=True)
class PhaseFinding:
    number: str
    recorded: str
    found: str  # the record, unless the confidence in another phase is at least CONFIDENT
    confidence: float  # that `found` is right; 0 where there is nothing to go on
    miss_v: dict[str, float]  # by phase: the scatter of the meter's voltage about the modelled one
    modelled_v: Floats | None = None  # (3, step), where the record is corrected
    read_v: Floats | None = None


def find_phases(case: Case) -> list[PhaseFinding]:
    """Give each meter the phase whose voltage it follows best, solve again, and repeat until none changes."""
    recorded = {consumer.number: consumer.phase for consumer in case.network.consumers}
    moved: dict[str, str] = {}
    for _ in range(ROUNDS):
        judged = _judge(replace(case, network=case.network.with_phases(moved)), recorded)
        best = {number: PHASES[int(chances.argmax())] for number, (chances, *_) in judged.items()}
        before, moved = moved, {number: phase for number, phase in best.items() if phase != recorded[number]}
        if moved == before:
            break
    topology, findings = case.network.topology, []
    for consumer in case.network.consumers:
        number, record = consumer.number, consumer.phase
        if number not in judged:
            forced = topology.phases[topology.index[consumer.pillar]] == record
            findings.append(PhaseFinding(number, record, record, float(forced), {}))
            continue
        chances, miss, modelled, read = judged[number]
        found = best[number] if chances.max() >= CONFIDENT else record
        misses = {phase: float(value) for phase, value in zip(PHASES, miss, strict=True) if not np.isnan(value)}
        evidence = (modelled, read) if found != record else ()
        findings.append(
            PhaseFinding(number, record, found, min(float(chances[PHASES.index(found)]), 0.999), misses, *evidence)
        )
    return findings


def _judge(case: Case, recorded: dict[str, str]) -> dict[str, tuple[Floats, Floats, Floats, Floats]]:
    """Number → each phase's probability, its miss and its modelled voltage; and the meter's voltage."""
    task = Task.of(case)
    circuit, volts = task.circuit, task.seen.voltmeters
    single = {c.meter_id: c.number for c in case.network.consumers if len(c.phase) == 1}
    pillar = np.where(circuit.is_service[volts.node], circuit.tree.parent[volts.node], volts.node)
    enough = ((~np.isnan(volts.value_v)).sum(axis=1) >= LEAST_READINGS) & (circuit.node_phases[pillar].sum(axis=1) > 1)
    rows = np.array([k for k, meter in enumerate(volts.meter_id) if meter in single and enough[k]], int)
    if not len(rows):
        return {}
    fit = fit_all(task)[0]
    state, own = sweep(circuit, fit.demand), (np.arange(len(rows)), volts.phase[rows])
    modelled = np.where(circuit.node_phases[pillar[rows], :, None], np.abs(state.voltage(pillar[rows])[:, :3]), np.nan)
    modelled -= (modelled[own] - np.abs(state.voltage_at(volts.node[rows], volts.phase[rows])))[:, None]
    residual = volts.value_v[rows, None] - modelled
    residual[own] = fit.left_out()[0][rows]  # or the meter would vouch for itself
    residual -= median_known(residual)[..., None]  # a constant offset is the meter's fault, not the phase's
    bound = 6 * np.maximum(median_known(np.abs(residual)), 1e-3)[..., None]
    residual = np.clip(residual, -bound, bound)
    variance = np.maximum(mean_known(residual**2, axis=2), 1e-8)
    best = (np.arange(len(rows)), np.nan_to_num(variance, nan=np.inf).argmin(axis=1))
    # Errors that persist from step to step count as fewer readings.
    persistence = np.clip(
        np.nan_to_num(mean_known(residual[best][:, 1:] * residual[best][:, :-1], axis=1) / variance[best]), 0, 0.98
    )
    count = (~np.isnan(residual[best])).sum(axis=1) * (1 - persistence) / (1 + persistence)
    score = np.nan_to_num(-0.5 * count[:, None] * np.log(variance / variance[best][:, None]), nan=-np.inf)
    expected = np.maximum(np.median(variance[best]), mean_known((fit.variance + fit.left_out()[1])[rows], axis=1))
    changes = np.diff(volts.value_v[rows], axis=1)
    stuck = (changes == 0).sum(axis=1) > 0.8 * (~np.isnan(changes)).sum(axis=1)
    score[stuck | ~(variance[best] <= POOR_FIT**2 * expected)] = -np.inf
    numbers = [single[volts.meter_id[k]] for k in rows]
    score[np.arange(len(rows)), [PHASES.index(recorded[number]) for number in numbers]] += np.log(RECORD_ODDS)
    chances = np.exp(score - np.maximum(score.max(axis=1, keepdims=True), -1e300))
    chances = divide(chances, chances.sum(axis=1, keepdims=True), 0.0)
    return {
        number: (chances[k], np.sqrt(variance[k]), modelled[k], volts.value_v[rows[k]])
        for k, number in enumerate(numbers)
        if chances[k].any()
    }
