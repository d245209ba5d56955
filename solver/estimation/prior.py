"""What the default estimator believes about the loads and the source before it weighs the evidence."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Bools, Floats, divide, mean_known, median_known
from solver.estimation.situation import Situation
from solver.estimation.zones import follow_busbar, share_unexplained
from solver.flow.state import Demand
from solver.flow.sweep import sweep
from solver.network.paths import path_resistance
from solver.profiles.expect import Basis

SHARED_SPREAD = (
    0.25,
    1.4,
)  # of an equal share of what line meters leave: for many households, and for one
HOUSEHOLD_W = 1000
PEERS_SLACK = 1.25  # how far above their peers' mean consumers may be by chance
BLIND_DROP_PU = 0.05  # loads of which nothing is known may together cause a drop of this order
FLAGGED_SPREAD = 0.5  # of a value that the meter's operator estimated
SOURCE_SD_PU = 0.05  # in a step with a voltage reading: so wide that the readings decide
UNREAD_SOURCE_SD_PU = 0.015  # about its setting, where no voltage is ever read
LEAST_SOURCE_SD_PU = 1e-6
UNBALANCE_SD_PU = 0.005  # of one phase of the source against the mean, until readings show better


@dataclass
class Prior:
    """Q is `q_w + q_slope * (P - p_w)`, give or take `q_variance`. Arrays are (load, step)."""

    p_w: Floats
    p_variance: Floats
    q_var: Floats
    q_slope: Floats
    q_variance: Floats
    source_v: Floats  # (3, step)
    level_variance: Floats  # (step,): of the three phases together
    unbalance_variance: Floats  # (step,)
    guessed: Bools  # loads whose size rests on nothing at all


def prior_of(situation: Situation) -> Prior:
    seen, expected = situation.seen, situation.expected
    demand = situation.filled()
    p_variance = np.where(situation.missing, expected.p_variance, 0.0)
    if seen.flagged is not None:
        p_variance += np.where(
            seen.flagged & ~situation.missing, (FLAGGED_SPREAD * demand.p_w) ** 2, 0
        )
    nominal_v = situation.circuit.substation.phase_voltage_v
    level, unbalance = (
        (SOURCE_SD_PU, UNBALANCE_SD_PU)
        if seen.voltmeters.meter_id
        else (UNREAD_SOURCE_SD_PU, LEAST_SOURCE_SD_PU)
    )
    prior = Prior(
        p_w=demand.p_w.copy(),
        p_variance=p_variance,
        q_var=demand.q_var.copy(),
        q_slope=np.where(demand.p_w > 0, expected.q_ratio, 0),
        q_variance=np.where(demand.p_w < 0, 0, expected.q_variance),
        source_v=read_source(situation, demand),
        level_variance=np.full(situation.steps, (level * nominal_v) ** 2),
        unbalance_variance=np.full(situation.steps, (unbalance * nominal_v) ** 2),
        guessed=situation.blind,
    )
    if situation.blind.any():
        _share_equally(situation, prior)
    elif (
        seen.flowmeters.meter_id
        and (like_peers := situation.missing & (expected.basis == Basis.PEERS)).any()
    ):
        _scale_peers(situation, prior, like_peers)
    fixed = ~np.isnan(seen.q_var)
    prior.q_slope[fixed] = prior.q_variance[fixed] = 0
    return prior


def read_source(situation: Situation, demand: Demand) -> Floats:
    """(3, step): a first value from the voltmeters, which a few wrong ones cannot upset."""
    volts = situation.seen.voltmeters
    if not volts.meter_id:
        return demand.source_v
    residual = volts.value_v - np.abs(
        sweep(situation.circuit, demand).voltage_at(volts.node, volts.phase)
    )
    shift = median_known(residual.T)
    return demand.source_v + np.where(np.isnan(shift), np.nan_to_num(mean_known(shift)), shift)


def _scale_peers(situation: Situation, prior: Prior, like_peers: Bools) -> None:
    """A line meter that always reads more than the peers' mean explains is right, and that mean is wrong."""
    before = Demand(prior.p_w, prior.q_var, prior.source_v)
    after, moved = share_unexplained(
        situation, before, like_peers * prior.p_w, situation.seen.flowmeters
    )
    ratio = divide((after.p_w * moved).sum(axis=1), (before.p_w * moved).sum(axis=1), 1.0)
    scale = np.where(like_peers, np.maximum(ratio / PEERS_SLACK, 1)[:, None], 1)
    prior.p_w *= scale
    prior.q_var *= np.where(np.isnan(situation.seen.q_var), scale, 1)
    prior.p_variance *= scale**2
    prior.q_variance *= scale**2


def _share_equally(situation: Situation, prior: Prior) -> None:
    blind, loads = situation.blind, situation.circuit.loads
    phases = np.bincount(situation.owner)[situation.owner][:, None]
    # With the loads still far off, only the busbar says much about the source.
    demand = follow_busbar(situation, Demand(prior.p_w, prior.q_var, prior.source_v))
    for _ in range(2):  # the source's voltage and the shares each depend a little on the other
        demand, shared = share_unexplained(
            situation, demand, blind / phases, situation.seen.flowmeters
        )
        demand = demand._replace(source_v=read_source(situation, demand))
    prior.p_w, prior.q_var, prior.source_v = demand
    prior.guessed = blind & ~shared
    if situation.seen.voltmeters.meter_id:
        resistance = path_resistance(situation.circuit)[loads.node, loads.phase]
        drop = 3 * BLIND_DROP_PU * situation.circuit.substation.phase_voltage_v**2
        reach = divide(np.full(situation.steps, drop), resistance @ blind, 0.0)
        prior.p_variance = np.where(blind, np.maximum(prior.p_variance, reach**2), prior.p_variance)
    # The spread keeps near the usual share, so that a zone whose share is almost nothing can still hold load.
    usual = divide(
        (np.hypot(demand.p_w, demand.q_var) * shared).sum(axis=0), shared.sum(axis=0), 0.0
    )
    spread = np.clip(SHARED_SPREAD[1] * np.sqrt(HOUSEHOLD_W / np.maximum(usual, 1)), *SHARED_SPREAD)
    for variance, power in ((prior.p_variance, demand.p_w), (prior.q_variance, demand.q_var)):
        variance[shared] = (spread * np.maximum(np.abs(power), 0.3 * usual))[shared] ** 2
    prior.q_slope[shared] = 0
