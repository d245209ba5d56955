"""Finding the phase that each single-phase consumer is really on, from its meter's voltage."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solver.advice.meters import LEAST_READINGS
from solver.advice.phase_odds import Odds, weigh_phases
from solver.arrays import PHASES, Floats, mean_known, median_known
from solver.case import Case
from solver.estimation.auto import fit_all
from solver.estimation.screening import LIMIT
from solver.estimation.situation import Situation
from solver.network.model import Network
from solver.network.paths import path_resistance
from solver.network.records import Consumer
from solver.profiles.learn import with_profiles

# The constants here are all judgements.

# The probability at which another phase replaces the recorded one.
CONFIDENT = 0.9
# The model is never beyond doubt, so no more than this is claimed from readings.
MOST_CONFIDENCE = 0.999
# Of weighing all the meters again. It ends the search if two of them keep changing places.
MOST_ROUNDS = 8

# Heavy loads are tried on the other phases while the misfit is at least this. Each trial is a fit,
# so it takes only the heaviest loads, and the steps with the most voltage readings.
POOR_MISFIT = 1.5
HEAVY_LOADS = 6
TRIAL_STEPS = 96
# A trial succeeds if it leaves under this share of the misfit that accuracy does not explain.
MISFIT_LEFT = 0.7

PhaseByNumber = dict[str, str]  # a consumer's number → its phase


@dataclass(frozen=True)
class PhaseFinding:
    """What the readings say of one consumer's phase, whether or not they agree with the record."""

    number: str
    recorded: str
    found: str  # the record, unless the confidence in another phase is at least CONFIDENT
    confidence: float  # that `found` is right; 0 where there is nothing to go on
    miss_v: dict[str, float]  # by phase: the scatter of the meter's voltage about the modelled one
    modelled_v: Floats | None = None  # (3, step), where the record is corrected
    read_v: Floats | None = None  # (step,), likewise

    @property
    def is_correction(self) -> bool:
        return self.found != self.recorded


class _Settled(NamedTuple):
    odds: dict[str, Odds]  # by number, for the consumers whose readings say anything
    likeliest: PhaseByNumber
    moved: PhaseByNumber  # those of `likeliest` that differ from the records


def find_phases(case: Case) -> list[PhaseFinding]:
    """A finding for every consumer, in the order of the records.

    Each meter is given the phase whose voltage it follows best, until none changes. If the fit is
    still poor, one heavy load is moved, and all the others are judged afresh, since it had bent
    the voltages that they were judged by.
    """
    heavy: PhaseByNumber = {}
    for _ in range(HEAVY_LOADS + 1):
        settled = _settle(case, heavy)
        move = _heavy_move(_with_phases(case, settled.moved), already_moved=set(heavy))
        if not move:
            break
        heavy |= move
    return [_finding(case.network, consumer, settled) for consumer in case.network.consumers]


def _settle(case: Case, heavy: PhaseByNumber) -> _Settled:
    """Starts from the records, with only the heavy loads moved."""
    recorded = {consumer.number: consumer.phase for consumer in case.network.consumers}
    # A heavy load that the other meters have sent back to its recorded phase stays there.
    sent_back = {number: phase for number, phase in heavy.items() if phase == recorded[number]}
    moved = dict(heavy)
    for _ in range(MOST_ROUNDS):
        odds = weigh_phases(_with_phases(case, moved), recorded)
        likeliest = {number: odds[number].likeliest for number in odds} | sent_back
        moved_before = moved
        moved = {number: phase for number, phase in likeliest.items() if phase != recorded[number]}
        if moved == moved_before:
            break
    return _Settled(odds, likeliest, moved)


def _finding(network: Network, consumer: Consumer, settled: _Settled) -> PhaseFinding:
    odds = settled.odds.get(consumer.number)
    if odds is None:
        has_no_choice = _phases_at(network, consumer) == consumer.phase
        return PhaseFinding(
            number=consumer.number,
            recorded=consumer.phase,
            found=consumer.phase,
            confidence=1.0 if has_no_choice else 0.0,
            miss_v={},
        )

    found = consumer.phase
    if odds.probability.max() >= CONFIDENT:
        found = settled.likeliest[consumer.number]
    misses = zip(PHASES, odds.miss_v.tolist(), strict=True)
    finding = PhaseFinding(
        number=consumer.number,
        recorded=consumer.phase,
        found=found,
        confidence=min(float(odds.probability[PHASES.index(found)]), MOST_CONFIDENCE),
        miss_v={phase: miss for phase, miss in misses if not np.isnan(miss)},
    )
    if finding.is_correction:
        return replace(finding, modelled_v=odds.modelled_v, read_v=odds.read_v)
    return finding


def _heavy_move(case: Case, already_moved: set[str]) -> PhaseByNumber:
    """The one move of a heavy load that mends a poor fit best, or none.

    A heavy load's voltage follows its own power on any phase. Only all the other meters can tell
    where it is.
    """
    situation = Situation.of(case)
    readings_by_step = (~np.isnan(situation.seen.voltmeters.value_v)).sum(axis=0)
    if np.count_nonzero(readings_by_step) < LEAST_READINGS:
        return {}
    best_read_steps = np.argsort(-readings_by_step, kind="stable")[:TRIAL_STEPS]
    sample = with_profiles(case).window(np.sort(best_read_steps))
    misfit = _misfit(sample)
    if np.isnan(misfit) or misfit < POOR_MISFIT:
        return {}

    moves = []
    for consumer in _heaviest_movable(situation, already_moved):
        for phase in _phases_at(case.network, consumer):
            if phase != consumer.phase:
                moves.append({consumer.number: phase})
    misfits = [_misfit(_with_phases(sample, move)) for move in moves]
    if moves and min(misfits) - 1 < MISFIT_LEFT * (misfit - 1):
        return moves[int(np.argmin(misfits))]
    return {}


def _heaviest_movable(situation: Situation, already_moved: set[str]) -> list[Consumer]:
    """Single-phase consumers with voltage readings, by the drop that their own load causes."""
    network = situation.case.network
    loads = situation.circuit.loads
    rms_w = np.sqrt(mean_known(situation.seen.p_w**2, axis=1))
    heaviness = path_resistance(situation.circuit)[loads.node, loads.phase] * rms_w
    with_voltage = set(situation.seen.voltmeters.meter_id)

    heaviest = []
    for load in np.argsort(-heaviness):
        consumer = network.consumers[loads.consumer[load]]
        is_read = heaviness[load] > 0 and consumer.meter_id in with_voltage
        can_move = len(consumer.phase) == 1 and _phases_at(network, consumer) != consumer.phase
        if is_read and can_move and consumer.number not in already_moved:
            heaviest.append(consumer)
    return heaviest[:HEAVY_LOADS]


def _misfit(case: Case) -> float:
    """The mean square of every reading's surprise. It is 1 where accuracy explains them all.

    Voltage offsets are taken out first, and an outlier counts no more than the screening's limit.
    """
    fit, _replaced = fit_all(Situation.of(case))
    miss, prediction_variance = fit.left_out()
    voltmeters = len(fit.situation.seen.voltmeters.node)
    miss[:voltmeters] -= median_known(miss[:voltmeters])[:, None]
    squared_surprise = miss**2 / (fit.variance + prediction_variance)
    return float(mean_known(np.minimum(squared_surprise, LIMIT**2).ravel()))


def _phases_at(network: Network, consumer: Consumer) -> str:
    """Those that reach its pillar."""
    topology = network.topology
    return topology.phases[topology.index[consumer.pillar]]


def _with_phases(case: Case, phases: PhaseByNumber) -> Case:
    return replace(case, network=case.network.with_phases(phases))
