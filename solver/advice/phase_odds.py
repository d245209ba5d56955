"""How likely each phase is for a single-phase meter, with every other consumer left where it is.

Three phases matter for a meter: the *recorded* one, the *present* one on which the case has it,
and the *closest* one, whose modelled voltage it follows best.
"""

from typing import NamedTuple

import numpy as np

from solver.advice.meters import LEAST_READINGS
from solver.arrays import PHASES, Bools, Complexes, Floats, Ints, ints, mean_known, median_known
from solver.case import Case
from solver.estimation.auto import fit_all
from solver.estimation.fit import Fit
from solver.estimation.screening import model_error_v
from solver.estimation.situation import Situation
from solver.flow.state import State
from solver.flow.sweep import sweep
from solver.network.circuit import BUSBAR, Circuit
from solver.network.paths import along_paths

# The constants here are all judgements.

# For the recorded phase against each other one, before any reading is seen.
RECORD_ODDS = 20
# A miss counts for at most this many median misses, which is four standard deviations.
OUTLIER_MEDIANS = 6
# Of the correlation between successive misses, so that some readings always count.
MOST_PERSISTENCE = 0.98
# A meter that repeats its last voltage in more than this share of the steps follows nothing.
STUCK_SHARE = 0.8
# Times the miss to be expected. A meter that follows no phase better than this proves nothing.
POOR_FIT = 3
# Times its predicted variance, within which a miss is no surprise.
UNSURPRISING = 2
# No meter is taken to be better than this: 0.35 V at 230 V, which is the default accuracy.
LEAST_NOISE_PU = 0.0015

# Floors that keep a perfect fit from dividing by zero.
_LEAST_MEDIAN_MISS_V = 1e-3
_LEAST_VARIANCE = 1e-8  # V²


class Odds(NamedTuple):
    """For one meter. A phase that its pillar lacks has no probability, and NaN for the rest."""

    probability: Floats  # (phase,)
    miss_v: Floats  # (phase,): the scatter of its readings about each modelled voltage
    modelled_v: Floats  # (phase, step)
    read_v: Floats  # (step,)

    @property
    def likeliest(self) -> str:
        return PHASES[int(self.probability.argmax())]


class _Meters(NamedTuple):
    """The meters that can be judged. Each field has one entry for each."""

    numbers: list[str]  # of their consumers
    rows: Ints  # among the voltmeters
    loads: Ints
    pillar_nodes: Ints
    present_phase: Ints
    recorded_phase: Ints


def weigh_phases(case: Case, recorded: dict[str, str]) -> dict[str, Odds]:
    """By consumer's number, for each meter whose readings say anything of its phase.

    `recorded` has each consumer's phase in the records, from which the case's may differ.
    """
    situation = Situation.of(case)
    meters = _meters_to_judge(situation, recorded)
    if not meters.numbers:
        return {}
    fit, _replaced = fit_all(situation)
    left_out_miss, prediction_variance = fit.left_out()
    read_v = situation.seen.voltmeters.value_v[meters.rows]
    modelled_v = _modelled_v(fit, meters)

    raw_miss_v = read_v[:, None] - modelled_v
    # On its present phase the fit has used the meter's own readings, which would vouch for it.
    raw_miss_v[_on(meters.present_phase)] = left_out_miss[meters.rows]
    miss_v = _without_offsets_and_outliers(raw_miss_v)
    variance = np.maximum(mean_known(miss_v**2, axis=2), _LEAST_VARIANCE)
    closest_phase = np.nan_to_num(variance, nan=np.inf).argmin(axis=1)

    prediction_variance = prediction_variance[meters.rows]
    expected_variance = mean_known(fit.variance[meters.rows] + prediction_variance, axis=1)
    follows_none = _follows_no_phase(variance[_on(closest_phase)], expected_variance)
    weak_case = _is_weak_against_record(fit, meters, variance, closest_phase, prediction_variance)

    log_odds = _log_likelihood(miss_v, variance, closest_phase)
    log_odds[_on(meters.recorded_phase)] += np.log(RECORD_ODDS)
    log_odds[_is_stuck(read_v) | follows_none | weak_case] = -np.inf

    odds = {}
    for meter, number in enumerate(meters.numbers):
        most = log_odds[meter].max()
        if most == -np.inf:
            continue
        weights = np.exp(log_odds[meter] - most)
        odds[number] = Odds(
            probability=weights / weights.sum(),
            miss_v=np.sqrt(variance[meter]),
            modelled_v=modelled_v[meter],
            read_v=read_v[meter],
        )
    return odds


def _on(phase: Ints) -> tuple[Ints, Ints]:
    """An index into (meter, phase, ...) that takes one phase for each meter."""
    return np.arange(len(phase)), phase


def _meters_to_judge(situation: Situation, recorded: dict[str, str]) -> _Meters:
    """Single-phase consumers' meters with enough voltages, at pillars with a choice of phases."""
    circuit = situation.circuit
    voltmeters = situation.seen.voltmeters
    single_phase_load = {}
    number_of = {}
    for load, record in enumerate(circuit.loads.consumer):
        consumer = situation.case.network.consumers[record]
        if len(consumer.phase) == 1:
            single_phase_load[consumer.meter_id] = load
            number_of[consumer.meter_id] = consumer.number

    nodes = voltmeters.node
    pillar_nodes = np.where(circuit.is_service[nodes], circuit.tree.parent[nodes], nodes)
    is_single_phase = np.array([each in number_of for each in voltmeters.meter_id], bool)
    read_enough = (~np.isnan(voltmeters.value_v)).sum(axis=1) >= LEAST_READINGS
    has_choice = circuit.node_phases[pillar_nodes].sum(axis=1) > 1
    rows = np.flatnonzero(is_single_phase & read_enough & has_choice)

    meter_ids = [voltmeters.meter_id[row] for row in rows]
    numbers = [number_of[meter_id] for meter_id in meter_ids]
    return _Meters(
        numbers=numbers,
        rows=rows,
        loads=ints([single_phase_load[meter_id] for meter_id in meter_ids]),
        pillar_nodes=pillar_nodes[rows],
        present_phase=voltmeters.phase[rows],
        recorded_phase=ints([PHASES.index(recorded[number]) for number in numbers]),
    )


def _modelled_v(fit: Fit, meters: _Meters) -> Floats:
    """(meter, phase, step): what each meter would read if its consumer were on each phase."""
    circuit = fit.situation.circuit
    state = sweep(circuit, fit.demand)
    power_va = (fit.demand.p_w + 1j * fit.demand.q_var)[meters.loads]
    pillar_v = _pillar_v_if_moved(circuit, state, meters, power_va)

    meter_nodes = fit.situation.seen.voltmeters.node[meters.rows]
    meter_v = np.abs(state.voltage_at(meter_nodes, meters.present_phase))
    service_drop_v = pillar_v[_on(meters.present_phase)] - meter_v
    return pillar_v - service_drop_v[:, None]


def _pillar_v_if_moved(
    circuit: Circuit, state: State, meters: _Meters, power_va: Complexes
) -> Floats:
    """(meter, phase, step): the pillar's voltage on a phase, with the consumer's load moved to it.

    With Z the impedance from the busbar, m the present phase and I the load's current on a phase,

        V'[k] = V[k] + Z[k, m] · I[m] − Z[k, k] · I[k]
    """
    from_source = along_paths(circuit.tree.parent, circuit.tree.z[:, :3, :3])
    z = from_source[meters.pillar_nodes] - from_source[BUSBAR]
    voltage = state.voltage(meters.pillar_nodes)[:, :3]
    is_live = np.abs(voltage) > 0
    current = (power_va[:, None] / np.where(is_live, voltage, 1)).conj()

    each_meter, present_phase = _on(meters.present_phase)
    z_to_present = z[each_meter, :, present_phase, None]
    relieved = voltage + z_to_present * current[each_meter, present_phase, None]
    z_own = z.diagonal(axis1=1, axis2=2)[..., None]
    moved = relieved - z_own * current
    return np.where(circuit.node_phases[meters.pillar_nodes, :, None], np.abs(moved), np.nan)


def _without_offsets_and_outliers(miss_v: Floats) -> Floats:
    """Of (meter, phase, step). A constant offset is the meter's fault, not the phase's."""
    centred_v = miss_v - median_known(miss_v)[..., None]
    median_v = np.maximum(median_known(np.abs(centred_v)), _LEAST_MEDIAN_MISS_V)
    bound_v = OUTLIER_MEDIANS * median_v[..., None]
    return np.clip(centred_v, -bound_v, bound_v)


def _log_likelihood(miss_v: Floats, variance: Floats, closest_phase: Ints) -> Floats:
    """(meter, phase), against the closest phase: −n/2 · ln(variance / the closest's variance).

    Errors that persist from step to step count as fewer readings. With ρ the correlation of
    successive misses, n is the number of readings times (1 − ρ) / (1 + ρ).
    """
    closest_miss_v = miss_v[_on(closest_phase)]
    closest_variance = variance[_on(closest_phase)]
    covariance = mean_known(closest_miss_v[:, 1:] * closest_miss_v[:, :-1], axis=1)
    persistence = np.clip(np.nan_to_num(covariance / closest_variance), 0, MOST_PERSISTENCE)
    readings = (~np.isnan(closest_miss_v)).sum(axis=1)
    independent_readings = readings * (1 - persistence) / (1 + persistence)
    log_ratio = np.log(variance / closest_variance[:, None])
    return np.nan_to_num(-0.5 * independent_readings[:, None] * log_ratio, nan=-np.inf)


def _is_stuck(read_v: Floats) -> Bools:
    changes = np.diff(read_v, axis=1)
    repeats = (changes == 0).sum(axis=1)
    return repeats > STUCK_SHARE * (~np.isnan(changes)).sum(axis=1)


def _follows_no_phase(closest_variance: Floats, expected_variance: Floats) -> Bools:
    """Whether a meter misses by far more than the fit predicts, and than the typical meter does."""
    usual_variance = np.maximum(np.median(closest_variance), expected_variance)
    follows = closest_variance <= POOR_FIT**2 * usual_variance
    return ~follows


def _is_weak_against_record(
    fit: Fit, meters: _Meters, variance: Floats, closest_phase: Ints, prediction_variance: Floats
) -> Bools:
    """(meter,): whether it is closest to another phase than recorded, but not convincingly.

    A phase that other meters say little about is missed widely even by a meter that is on it. So
    the record is excused if the model's doubt covers its miss, unless the other phase is followed
    to about the meter's own noise.
    """
    least_noise = (LEAST_NOISE_PU * fit.situation.circuit.substation.phase_voltage_v) ** 2
    meter_noise = np.maximum(mean_known(fit.variance[meters.rows], axis=1), least_noise)
    noise = meter_noise + model_error_v(fit) ** 2
    model_doubt = mean_known(fit.found.voltage_variance[meters.pillar_nodes], axis=2)
    model_doubt[_on(meters.present_phase)] = mean_known(prediction_variance, axis=1)

    recorded = _on(meters.recorded_phase)
    closest_variance = variance[_on(closest_phase)]
    record_is_plausible = variance[recorded] < UNSURPRISING * (noise + model_doubt[recorded])
    closest_is_loose = closest_variance > UNSURPRISING * noise
    closest_is_poor = closest_variance > POOR_FIT**2 * noise
    excused = (record_is_plausible & closest_is_loose) | closest_is_poor
    return excused & (closest_phase != meters.recorded_phase)
