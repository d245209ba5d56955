"""Where another meter would help."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, ints, mean_known
from solver.estimation.gauges import evidence_of
from solver.estimation.prior import prior_of
from solver.estimation.situation import Situation
from solver.flow.matrix import path_impedance
from solver.flow.state import ROTATION
from solver.network.circuit import BUSBAR
from solver.network.paths import along_paths
from solver.network.records import DEFAULT_VOLTAGE_SD_V

RANKED = 5
LEAST_GAIN = 0.01
MOST_PILLARS = 400  # that are weighed; a larger network is sampled


@dataclass(frozen=True)
class Placement:
    pillar: str
    rule: str  # Othman's reason: "substation", "branching", "end" or "generator"; blank if none
    sd_before_v: float = (
        np.nan
    )  # root mean square over the network, with the meters ranked above it in place
    sd_after_v: float = np.nan

    @property
    def gain(self) -> float:
        return 1 - self.sd_after_v / self.sd_before_v

    @property
    def reason(self) -> str:
        ranked = (
            ""
            if np.isnan(self.gain)
            else f"cuts the voltage uncertainty by {100 * self.gain:.0f} %"
        )
        return "; ".join(filter(None, (ranked, self.rule)))


def place_meters(situation: Situation) -> list[Placement]:
    """The pillars where a voltmeter would cut the uncertainty most, then the rest of Othman's rule."""
    rule = _othman(situation)
    ranked = [
        Placement(pillar, rule.pop(pillar, ""), before, after)
        for pillar, before, after in _by_uncertainty(situation)
    ]
    return ranked + [Placement(pillar, reason) for pillar, reason in rule.items()]


def _othman(situation: Situation) -> dict[str, str]:
    network, topology = situation.case.network, situation.case.network.topology
    branches = Counter(topology.parent)
    reasons: dict[str, list[str]] = defaultdict(list)
    for k in topology.order:
        if topology.parent[k] < 0 or branches[k] != 1:
            reasons[topology.pillars[k]].append(
                "substation" if topology.parent[k] < 0 else "branching" if branches[k] else "end"
            )
    exporters = situation.circuit.loads.consumer[(situation.seen.p_w < 0).any(axis=1)]
    for pillar in dict.fromkeys(network.consumers[k].pillar for k in exporters):
        reasons[pillar].append("generator")
    return {pillar: "; ".join(found) for pillar, found in reasons.items()}


def _by_uncertainty(situation: Situation) -> list[tuple[str, float, float]]:
    """In one average step, with the dense form of the estimator's model."""
    circuit = situation.circuit
    if not situation.missing.any():
        return []
    nodes = np.flatnonzero(~circuit.is_service)[BUSBAR:]
    nodes = nodes[:: -(-len(nodes) // MOST_PILLARS)]
    owner, phase = np.nonzero(circuit.node_phases[nodes])
    covariance = _covariance(situation, nodes[owner], phase)
    noise = (DEFAULT_VOLTAGE_SD_V * circuit.substation.phase_voltage_v / 230) ** 2

    def explained(rows: np.ndarray) -> Floats:
        """A factor F such that a meter at `rows` takes Fᵀ F off the covariance."""
        root = np.linalg.cholesky(covariance[np.ix_(rows, rows)] + noise * np.eye(len(rows)))
        return np.linalg.solve(root, covariance[rows])

    free, ranked = (
        {k: np.flatnonzero(owner == k) for k in np.unique(owner)},
        list[tuple[str, float, float]](),
    )
    while free and len(ranked) < RANKED:
        best = max(free, key=lambda k: (explained(free[k]) ** 2).sum())
        factor, before = (
            explained(free.pop(best)),
            np.sqrt(max(covariance.diagonal().mean(), 1e-12)),
        )
        covariance -= factor.T @ factor
        if (after := np.sqrt(max(covariance.diagonal().mean(), 1e-12))) > (1 - LEAST_GAIN) * before:
            break
        ranked.append((circuit.pillar_at(nodes[best]), float(before), float(after)))
    return ranked


def _covariance(situation: Situation, nodes: np.ndarray, phases: np.ndarray) -> Floats:
    """Of the voltages at (nodes, phases), given the meters that report most of the time."""
    circuit, volts, flows = situation.circuit, situation.seen.voltmeters, situation.seen.flowmeters
    prior, evidence = prior_of(situation), evidence_of(situation)
    unknown = np.flatnonzero((prior.p_variance + prior.q_variance).any(axis=1))
    drawn = (circuit.loads.node[unknown], circuit.loads.phase[unknown])
    at = (np.concatenate([nodes, volts.node]), np.concatenate([phases, volts.phase]))
    per_va = (
        -path_impedance(circuit, at, drawn)
        * ROTATION[drawn[1]]
        / ROTATION[at[1], None]
        / circuit.substation.phase_voltage_v
    )
    marks = np.zeros((len(circuit.tree.parent), len(flows.section)))
    marks[flows.section, np.arange(len(flows.section))] = 1
    carried = along_paths(circuit.tree.parent, marks)[drawn[0]].T * flows.phases[:, drawn[1]]
    slope = np.concatenate([per_va, carried, 1j * carried])  # real: to P; imaginary: to Q
    p_sd, q_sd = (np.sqrt(v[unknown].mean(axis=1)) for v in (prior.p_variance, prior.q_variance))
    source = np.sqrt(prior.level_variance.mean()) * (np.arange(len(slope)) < len(per_va))
    factor = np.column_stack(
        [
            (slope.real + slope.imag * prior.q_slope[unknown].mean(axis=1)) * p_sd,
            slope.imag * q_sd,
            source,
        ]
    )
    working = ints(np.flatnonzero(np.isnan(evidence.value).mean(axis=1) < 0.5))
    seen = (
        factor[len(nodes) + working]
        / np.sqrt(mean_known(evidence.variance[working], axis=1))[:, None]
    )
    # With the readings' directions and strengths, each direction's prior variance shrinks by its own factor.
    _, strength, directions = (
        np.linalg.svd(seen, full_matrices=False) if len(seen) else (None, np.empty(0), seen)
    )
    targets = factor[: len(nodes)]
    targets = targets - (targets @ directions.T * (1 - (1 + strength**2) ** -0.5)) @ directions
    return targets @ targets.T
