"""Grigoraş and Neagu's estimator: load profiles, corrected to each feeder's head meter by phase."""

from collections.abc import Iterator

import numpy as np

from solver.arrays import Bools, Floats
from solver.estimation.situation import Estimate, Situation
from solver.estimation.zones import follow_busbar, share_unexplained
from solver.network.circuit import BUSBAR
from solver.problems import Problem, count, refuse, some

ROUNDS = 3  # the source's voltage and the loads each depend a little on the other; a judgement
LEAST_WEIGHT_W = 1e-6  # a load that is expected to be idle or to export takes next to no share


def profile(situation: Situation) -> Estimate:
    """Their equation 4, with its signs mended and the technical losses taken out."""
    if not situation.missing.any():
        demand = follow_busbar(situation, situation.filled())
        return Estimate(demand, situation.origins(fitted=False), exact=True)

    flowmeters = situation.seen.flowmeters
    head_meters = flowmeters.take(np.flatnonzero(flowmeters.node == BUSBAR))
    if not head_meters.meter_id:
        name = situation.circuit.substation.substation
        message = f"The profile method needs a head meter, and '{name}' has none that reports."
        raise refuse("meters_lacking", message, _remedy(situation))

    weight = _weights(situation)
    demand = follow_busbar(situation, situation.filled())
    for _ in range(ROUNDS):
        demand, moved = share_unexplained(situation, demand, weight, head_meters)
        demand = follow_busbar(situation, demand)
    findings = list(_uncorrected(situation, situation.missing & ~moved))
    return Estimate(demand, situation.origins(moved), findings=findings)


def _weights(situation: Situation) -> Floats:
    """(load, step): unread loads share by their profiles, or equally if they have no size."""
    by_profile = np.maximum(situation.expected.p, LEAST_WEIGHT_W)
    weight = np.where(situation.blind, 1 / situation.owners_phases, by_profile)
    return np.where(situation.missing, weight, 0.0)


def _uncorrected(situation: Situation, left: Bools) -> Iterator[Problem]:
    """A warning if any loads, as (load, step), were `left` at their profiles."""
    if not left.any():
        return
    circuit = situation.circuit
    name = circuit.substation.substation
    feeders = np.unique(circuit.loads.feeder[left.any(axis=1)])
    where = some(circuit.feeders[feeder] or name for feeder in feeders)
    when = count(left.any(axis=0).sum(), "step")
    message = (
        f"The head meter of {where} is missing or silent in {when}; profiles stand uncorrected."
    )
    yield Problem("meters_lacking", message, _remedy(situation), subject=name, severity="warning")


def _remedy(situation: Situation) -> str:
    busbar = situation.circuit.substation.pillar
    return f"Add a meter at pillar '{busbar}' with power readings, or use the default estimator."
