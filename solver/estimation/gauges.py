"""Every voltage and line-power reading as one list of scalar evidence."""

from typing import NamedTuple

import numpy as np

from solver.arrays import PHASES, Floats, Ints, divide, mean_known
from solver.estimation.situation import Situation
from solver.estimation.smoother import Gauges
from solver.flow.state import State, pad

# No model of a network is better than this, whatever its meters claim; it also keeps the algebra well scaled.
LEAST_VOLTAGE_SD_PU = 1e-6
LEAST_POWER_SD_SHARE = 1e-4
LEAST_POWER_SD_W = 1.0


class Evidence(NamedTuple):
    """Voltmeters, then the flowmeters' active power, then their reactive power."""

    meter_id: list[str]
    quantity: list[str]  # in words, with the phase
    value: Floats  # (gauge, step)
    variance: Floats
    scale: Floats  # the size of what is measured


def evidence_of(situation: Situation) -> Evidence:
    volts, flows = situation.seen.voltmeters, situation.seen.flowmeters
    nominal_v = situation.circuit.substation.phase_voltage_v
    apparent = np.hypot(np.nan_to_num(flows.p_w), np.nan_to_num(flows.q_var))
    # A meter's error does not vanish with its reading, so a tenth of its usual power is the least it counts.
    usual = np.nan_to_num(mean_known(np.where(apparent > 0, apparent, np.nan), axis=1))
    apparent = np.maximum(apparent, 0.1 * usual[:, None])
    power_sd = np.maximum(
        np.maximum(flows.sd_share, LEAST_POWER_SD_SHARE)[:, None] * apparent, LEAST_POWER_SD_W
    )
    volt_sd = np.maximum(volts.sd_v, LEAST_VOLTAGE_SD_PU * nominal_v)[:, None] + np.zeros(
        situation.steps
    )
    on = ["" if live.sum() > 1 else f" on phase {PHASES[live.argmax()]}" for live in flows.phases]
    return Evidence(
        volts.meter_id + 2 * flows.meter_id,
        [f"voltage on phase {PHASES[phase]}" for phase in volts.phase]
        + [f"{kind} power{phase}" for kind in ("active", "reactive") for phase in on],
        np.concatenate([volts.value_v, flows.p_w, flows.q_var]),
        np.concatenate([volt_sd, power_sd, power_sd]) ** 2,
        np.concatenate([np.full(volt_sd.shape, nominal_v), apparent, apparent]),
    )


def linearise(situation: Situation, state: State, value: Floats, weight: Floats) -> Gauges:
    """A flowmeter is taken to depend on its current alone; iterating takes care of its voltage."""
    volts, flows = situation.seen.voltmeters, situation.seen.flowmeters
    count = len(volts.node)
    u = state.voltage_at(volts.node, volts.phase)
    magnitude = np.abs(u)
    at_meter = np.where(flows.phases[:, :, None], state.voltage(flows.node)[:, :3], 0)
    power = (at_meter * state.current(flows.section)[:, :3].conj()).sum(axis=1)
    gradient = np.zeros((len(value), 6, value.shape[1]))
    gradient[np.arange(count), volts.phase] = divide(u.real, magnitude)
    gradient[np.arange(count), 3 + volts.phase] = divide(u.imag, magnitude)
    turned = np.concatenate([at_meter, -1j * at_meter])
    gradient[count:, :3], gradient[count:, 3:] = turned.real, turned.imag
    residual = np.where(
        np.isnan(value), 0, value - np.concatenate([magnitude, power.real, power.imag])
    )
    node: Ints = np.concatenate([volts.node, flows.section, flows.section])
    return Gauges(
        node,
        (np.arange(len(node)) >= count).astype(np.int64),
        pad(gradient),
        pad(weight),
        pad(residual),
    )
