"""Grigoraş and Neagu's estimator: load profiles, corrected to the head meter of each feeder and phase."""

import numpy as np

from solver.estimation.situation import Estimate, Situation
from solver.estimation.zones import follow_busbar, share_unexplained
from solver.network.circuit import BUSBAR
from solver.problems import Problem, count, refuse, some


def profile(situation: Situation) -> Estimate:
    """Their equation 4, with its signs mended and the technical losses taken out."""
    circuit, meters = situation.circuit, situation.seen.flowmeters
    rows = np.flatnonzero(meters.node == BUSBAR)
    heads = meters.take(rows)
    name = circuit.substation.substation
    remedy = f"Add a meter at pillar '{circuit.substation.pillar}' with power readings, or use the default estimator."
    if situation.missing.any() and not heads.meter_id:
        raise refuse(
            "meters_lacking",
            f"The profile method needs a head meter, and '{name}' has none that reports.",
            remedy,
        )
    demand, moved = (
        follow_busbar(situation, situation.filled()),
        np.zeros(situation.missing.shape, bool),
    )
    if situation.missing.any():
        phases = np.bincount(situation.owner)[situation.owner][:, None]
        # A load that is expected to be idle or to export takes next to no share.
        weight = np.where(
            situation.missing,
            np.where(situation.blind, 1 / phases, np.maximum(situation.expected.p, 1e-6)),
            0.0,
        )
        for _ in range(3):
            demand, moved = share_unexplained(situation, demand, weight, heads)
            demand = follow_busbar(situation, demand)
    findings = []
    if (left := situation.missing & ~moved).any():
        feeders = some(
            circuit.feeders[k] or name for k in np.unique(circuit.loads.feeder[left.any(axis=1)])
        )
        message = (
            f"The head meter of {feeders} is missing or silent in {count(left.any(axis=0).sum(), 'step')}; "
            "profiles stand uncorrected."
        )
        findings.append(
            Problem("meters_lacking", message, remedy, subject=name, severity="warning")
        )
    return Estimate(
        demand, situation.origins(moved), exact=not situation.missing.any(), findings=findings
    )
