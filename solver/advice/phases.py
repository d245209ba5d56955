"""Finding the phase that each single-phase consumer is really on, from its meter's voltage."""

from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import PHASES, Complexes, Floats, Ints, divide, mean_known, median_known
from solver.case import Case
from solver.estimation.auto import fit_all
from solver.estimation.screening import LIMIT, model_error_v
from solver.estimation.situation import Situation
from solver.flow.state import State
from solver.flow.sweep import sweep
from solver.network.circuit import BUSBAR, Circuit
from solver.network.paths import along_paths, path_resistance
from solver.profiles.learn import with_profiles

CONFIDENT = 0.9
RECORD_ODDS = 20  # for the recorded phase against each other one, before any reading is seen
LEAST_READINGS = 24
ROUNDS = 8
POOR_FIT = 3  # times the typical meter's miss; a meter that follows no phase better than this proves nothing
EXCUSED = 2  # times its predicted variance, within which a miss is no surprise
LEAST_NOISE_PU = 0.0015
HEAVY_LOADS = 6  # that are tried on the other phases
TRIAL_STEPS = 96
POOR_MISFIT = 1.5  # where 1 is what the meters' accuracy explains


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
    heavy: dict[str, str] = {}
    for _ in range(HEAVY_LOADS + 1):
        for _ in range(ROUNDS):
            judged = _judge(_moved(case, moved), recorded)
            best = {
                number: PHASES[int(chances.argmax())] for number, (chances, *_) in judged.items()
            }
            best |= {number: phase for number, phase in heavy.items() if phase == recorded[number]}
            before, moved = (
                moved,
                {number: phase for number, phase in best.items() if phase != recorded[number]},
            )
            if moved == before:
                break
        if not (move := _heavy_move(_moved(case, moved), set(heavy))):
            break
        heavy |= move
        moved = dict(heavy)  # the others were judged by voltages that it had bent
    topology, findings = case.network.topology, []
    for consumer in case.network.consumers:
        number, record = consumer.number, consumer.phase
        if number not in judged:
            forced = topology.phases[topology.index[consumer.pillar]] == record
            findings.append(PhaseFinding(number, record, record, float(forced), {}))
            continue
        chances, miss, modelled, read = judged[number]
        found = best[number] if chances.max() >= CONFIDENT else record
        misses = {
            phase: float(value)
            for phase, value in zip(PHASES, miss, strict=True)
            if not np.isnan(value)
        }
        evidence = (modelled, read) if found != record else ()
        findings.append(
            PhaseFinding(
                number,
                record,
                found,
                min(float(chances[PHASES.index(found)]), 0.999),
                misses,
                *evidence,
            )
        )
    return findings


def _moved(case: Case, phases: dict[str, str]) -> Case:
    return replace(case, network=case.network.with_phases(phases))


def _heavy_move(case: Case, settled: set[str]) -> dict[str, str]:
    """A heavy load's voltage follows its own power on any phase. Only all the other meters can tell where it is."""
    situation = Situation.of(case)
    circuit, volts, consumers = situation.circuit, situation.seen.voltmeters, case.network.consumers
    read = (~np.isnan(volts.value_v)).sum(axis=0)
    if (read > 0).sum() < LEAST_READINGS:
        return {}
    case = with_profiles(case).window(np.sort(np.argsort(-read, kind="stable")[:TRIAL_STEPS]))
    if not (now := _misfit(case)) >= POOR_MISFIT:
        return {}
    loads, topology, meters = circuit.loads, case.network.topology, set(volts.meter_id)
    drop = path_resistance(circuit)[loads.node, loads.phase] * np.sqrt(
        mean_known(situation.seen.p_w**2, axis=1)
    )
    options = [
        [
            {one.number: phase}
            for phase in topology.phases[topology.index[one.pillar]]
            if phase != one.phase
        ]
        for one in (consumers[loads.consumer[k]] for k in np.argsort(-drop) if drop[k] > 0)
        if len(one.phase) == 1 and one.meter_id in meters and one.number not in settled
    ]
    moves = [move for own in list(filter(None, options))[:HEAVY_LOADS] for move in own]
    misfits = [_misfit(_moved(case, move)) for move in moves]
    return moves[int(np.argmin(misfits))] if moves and min(misfits) - 1 < 0.7 * (now - 1) else {}


def _misfit(case: Case) -> float:
    """The mean square of every reading's surprise, apart from voltage offsets, and with outliers bounded."""
    fit = fit_all(Situation.of(case))[0]
    (miss, predicted), count = fit.left_out(), len(fit.situation.seen.voltmeters.node)
    miss[:count] -= median_known(miss[:count])[:, None]
    return float(mean_known(np.minimum(miss**2 / (fit.variance + predicted), LIMIT**2).ravel()))


def _if_moved(
    circuit: Circuit, state: State, pillar: Ints, phase: Ints, power: Complexes
) -> Floats:
    """(meter, phase, step): the pillar's voltage on each phase, with the consumer's own load moved to that phase."""
    path = along_paths(circuit.tree.parent, circuit.tree.z[:, :3, :3])
    z, voltage, own = (
        path[pillar] - path[BUSBAR],
        state.voltage(pillar)[:, :3],
        np.arange(len(pillar)),
    )
    current = (power[:, None] / np.where(np.abs(voltage) > 0, voltage, 1)).conj()
    relieved = voltage + z[own, :, phase, None] * current[own, phase, None]
    moved = relieved - z.diagonal(axis1=1, axis2=2)[..., None] * current
    return np.where(circuit.node_phases[pillar, :, None], np.abs(moved), np.nan)


def _judge(
    case: Case, recorded: dict[str, str]
) -> dict[str, tuple[Floats, Floats, Floats, Floats]]:
    """Number → each phase's probability, its miss and its modelled voltage; and the meter's voltage."""
    situation = Situation.of(case)
    circuit, volts = situation.circuit, situation.seen.voltmeters
    single = {c.meter_id: c.number for c in case.network.consumers if len(c.phase) == 1}
    pillar = np.where(circuit.is_service[volts.node], circuit.tree.parent[volts.node], volts.node)
    enough = ((~np.isnan(volts.value_v)).sum(axis=1) >= LEAST_READINGS) & (
        circuit.node_phases[pillar].sum(axis=1) > 1
    )
    rows = np.array(
        [k for k, meter in enumerate(volts.meter_id) if meter in single and enough[k]], int
    )
    if not len(rows):
        return {}
    fit = fit_all(situation)[0]
    state, own = sweep(circuit, fit.demand), (np.arange(len(rows)), volts.phase[rows])
    load = {case.network.consumers[c].meter_id: k for k, c in enumerate(circuit.loads.consumer)}
    power = (fit.demand.p_w + 1j * fit.demand.q_var)[[load[volts.meter_id[k]] for k in rows]]
    modelled = _if_moved(circuit, state, pillar[rows], volts.phase[rows], power)
    modelled -= (modelled[own] - np.abs(state.voltage_at(volts.node[rows], volts.phase[rows])))[
        :, None
    ]
    residual = volts.value_v[rows, None] - modelled
    residual[own] = fit.left_out()[0][rows]  # or the meter would vouch for itself
    residual -= median_known(residual)[
        ..., None
    ]  # a constant offset is the meter's fault, not the phase's
    bound = 6 * np.maximum(median_known(np.abs(residual)), 1e-3)[..., None]
    residual = np.clip(residual, -bound, bound)
    variance = np.maximum(mean_known(residual**2, axis=2), 1e-8)
    best = (np.arange(len(rows)), np.nan_to_num(variance, nan=np.inf).argmin(axis=1))
    # Errors that persist from step to step count as fewer readings.
    persistence = np.clip(
        np.nan_to_num(
            mean_known(residual[best][:, 1:] * residual[best][:, :-1], axis=1) / variance[best]
        ),
        0,
        0.98,
    )
    count = (~np.isnan(residual[best])).sum(axis=1) * (1 - persistence) / (1 + persistence)
    score = np.nan_to_num(
        -0.5 * count[:, None] * np.log(variance / variance[best][:, None]), nan=-np.inf
    )
    expected = np.maximum(
        np.median(variance[best]), mean_known((fit.variance + fit.left_out()[1])[rows], axis=1)
    )
    changes = np.diff(volts.value_v[rows], axis=1)
    stuck = (changes == 0).sum(axis=1) > 0.8 * (~np.isnan(changes)).sum(axis=1)
    score[stuck | ~(variance[best] <= POOR_FIT**2 * expected)] = -np.inf
    numbers = [single[volts.meter_id[k]] for k in rows]
    record = (
        np.arange(len(rows)),
        np.array([PHASES.index(recorded[number]) for number in numbers]),
    )
    # A phase that other meters say little about is missed widely even by a meter that is on it.
    least = (LEAST_NOISE_PU * circuit.substation.phase_voltage_v) ** 2
    noise = np.maximum(mean_known(fit.variance[rows], axis=1), least) + model_error_v(fit) ** 2
    unsure = mean_known(fit.found.voltage_variance[pillar[rows]], axis=2)
    unsure[own] = mean_known(fit.left_out()[1][rows], axis=1)
    excused = (variance[record] < EXCUSED * (noise + unsure[record])) & (
        variance[best] > EXCUSED * noise
    )
    excused |= variance[best] > POOR_FIT**2 * noise
    score[excused & (best[1] != record[1])] = -np.inf
    score[record] += np.log(RECORD_ODDS)
    chances = np.exp(score - np.maximum(score.max(axis=1, keepdims=True), -1e300))
    chances = divide(chances, chances.sum(axis=1, keepdims=True), 0.0)
    return {
        number: (chances[k], np.sqrt(variance[k]), modelled[k], volts.value_v[rows[k]])
        for k, number in enumerate(numbers)
        if chances[k].any()
    }
