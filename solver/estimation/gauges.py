"""Every voltage and line-power reading as one list of scalar evidence.

A *gauge* is one row of that list: one phase of a voltmeter, or the active or the reactive power
of one channel of a flowmeter. Consumers' power readings are not gauges, but part of the prior.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import PHASES, Bools, Floats, divide, mean_known
from solver.estimation.situation import Situation
from solver.estimation.smoother.problem import GAUGE_COMPONENTS, Gauges
from solver.flow.state import State, pad
from solver.observations import Flowmeters

# No model of a network is better than this, whatever its meters claim; it also keeps the algebra
# well scaled. Judgements.
LEAST_VOLTAGE_SD_PU = 1e-6
LEAST_POWER_SD_SHARE = 1e-4
LEAST_POWER_SD_W = 1.0
# A flowmeter's error does not vanish with its reading, so it is reckoned on at least this share
# of the meter's usual power. A judgement.
LEAST_SHARE_OF_USUAL = 0.1


class Evidence(NamedTuple):
    """Voltmeters in volts, then the flowmeters' active power in watts, then their vars."""

    meter_id: list[str]
    quantity: list[str]  # in words, with the phase
    value: Floats  # (gauge, step); NaN where there is no reading
    variance: Floats  # (gauge, step)
    scale: Floats  # (gauge, step): the size of what is measured
    voltages: slice  # the rows of the voltmeters
    powers: slice  # the other rows


def evidence_of(situation: Situation) -> Evidence:
    voltmeters = situation.seen.voltmeters
    flowmeters = situation.seen.flowmeters

    nominal_v = situation.circuit.substation.phase_voltage_v
    voltage_scale = np.full(voltmeters.value_v.shape, nominal_v)
    meter_sd_v = np.maximum(voltmeters.sd_v, LEAST_VOLTAGE_SD_PU * nominal_v)
    voltage_sd = np.broadcast_to(meter_sd_v[:, None], voltage_scale.shape)

    power_scale = _apparent_power_va(flowmeters)
    sd_share = np.maximum(flowmeters.sd_share, LEAST_POWER_SD_SHARE)
    power_sd = np.maximum(sd_share[:, None] * power_scale, LEAST_POWER_SD_W)

    quantity = [f"voltage on phase {PHASES[phase]}" for phase in voltmeters.phase]
    quantity += [_in_words("active power", phases) for phases in flowmeters.phases]
    quantity += [_in_words("reactive power", phases) for phases in flowmeters.phases]
    return Evidence(
        meter_id=[*voltmeters.meter_id, *flowmeters.meter_id, *flowmeters.meter_id],
        quantity=quantity,
        value=np.concatenate([voltmeters.value_v, flowmeters.p_w, flowmeters.q_var]),
        variance=np.concatenate([voltage_sd, power_sd, power_sd]) ** 2,
        scale=np.concatenate([voltage_scale, power_scale, power_scale]),
        voltages=slice(0, len(voltmeters.node)),
        powers=slice(len(voltmeters.node), None),
    )


def _apparent_power_va(flowmeters: Flowmeters) -> Floats:
    """(flowmeter, step): the power of which a meter's accuracy is a share."""
    apparent = np.hypot(np.nan_to_num(flowmeters.p_w), np.nan_to_num(flowmeters.q_var))
    when_loaded = np.where(apparent > 0, apparent, np.nan)
    usual = np.nan_to_num(mean_known(when_loaded, axis=1))
    return np.maximum(apparent, LEAST_SHARE_OF_USUAL * usual[:, None])


def _in_words(quantity: str, phases: Bools) -> str:
    if phases.sum() > 1:
        return quantity
    return f"{quantity} on phase {PHASES[phases.argmax()]}"


def linearise(situation: Situation, state: State, value: Floats, weight: Floats) -> Gauges:
    """The readings `value`, as (gauge, step), about the load flow `state`.

    A flowmeter is taken to depend on its current alone; iterating takes care of its voltage.
    """
    voltmeters = situation.seen.voltmeters
    flowmeters = situation.seen.flowmeters
    gauges, steps = value.shape
    of_current = np.arange(gauges) >= len(voltmeters.node)
    gradient = np.zeros((gauges, GAUGE_COMPONENTS, steps))
    by_real_part = gradient[:, :3]
    by_imaginary_part = gradient[:, 3:]

    # A magnitude changes by the part of the voltage's change that lies along the voltage.
    voltage = state.voltage_at(voltmeters.node, voltmeters.phase)
    magnitude = np.abs(voltage)
    rows = np.flatnonzero(~of_current)
    by_real_part[rows, voltmeters.phase] = divide(voltage.real, magnitude)
    by_imaginary_part[rows, voltmeters.phase] = divide(voltage.imag, magnitude)

    # P is the real part of U I*, and Q that of -j U I*.
    metered_v = np.where(flowmeters.phases[:, :, None], state.voltage(flowmeters.node)[:, :3], 0)
    power = (metered_v * state.current(flowmeters.section)[:, :3].conj()).sum(axis=1)
    per_ampere = np.concatenate([metered_v, -1j * metered_v])
    by_real_part[of_current] = per_ampere.real
    by_imaginary_part[of_current] = per_ampere.imag

    modelled = np.concatenate([magnitude, power.real, power.imag])
    residual = np.where(np.isnan(value), 0, value - modelled)
    return Gauges(
        node=np.concatenate([voltmeters.node, flowmeters.section, flowmeters.section]),
        of_current=of_current,
        gradient=pad(gradient),
        weight=pad(weight),
        residual=pad(residual),
    )
