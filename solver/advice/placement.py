"""Where another meter would help."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Complexes, Floats, Ints, mean_known
from solver.estimation.gauges import evidence_of
from solver.estimation.prior import prior_of
from solver.estimation.situation import Situation
from solver.flow.matrix import path_impedance
from solver.flow.state import ROTATION
from solver.network.circuit import BUSBAR
from solver.network.paths import along_paths
from solver.network.records import DEFAULT_VOLTAGE_SD_V

# A new meter is taken to have the default accuracy, which is meant for 230 V.
NEW_METER_SD_PU = DEFAULT_VOLTAGE_SD_V / 230

# The other constants here are judgements.

# Pillars that are ranked, as long as each cuts the uncertainty by at least this share.
MOST_RANKED = 5
LEAST_GAIN = 0.01
# Pillars that are weighed. The covariance grows with their square, so a larger network is sampled.
MOST_PILLARS = 400
# A meter that lacks this share of its readings, or more, is not counted on.
ABSENT_SHARE = 0.5

_LEAST_VARIANCE = 1e-12  # V², which keeps a gain from being 0 / 0


@dataclass(frozen=True)
class Placement:
    """A pillar for a new voltmeter. The field names are keys of stored reviews.

    The standard deviations are root mean squares over the network, with the meters ranked above
    it in place. They are NaN for a pillar that only Othman's rule names.
    """

    pillar: str
    rule: str  # Othman's reasons: "substation", "branching", "end" or "generator"; blank if none
    sd_before_v: float = np.nan
    sd_after_v: float = np.nan

    @property
    def gain(self) -> float:
        """The share of the uncertainty that it takes away."""
        return 1 - self.sd_after_v / self.sd_before_v

    @property
    def reason(self) -> str:
        reasons = []
        if not np.isnan(self.gain):
            reasons.append(f"cuts the voltage uncertainty by {100 * self.gain:.0f} %")
        if self.rule:
            reasons.append(self.rule)
        return "; ".join(reasons)


def place_meters(situation: Situation) -> list[Placement]:
    """The pillars where a voltmeter cuts the uncertainty most, then the rest of Othman's rule."""
    rules = _othmans_rule(situation)
    placements = []
    for placement in _rank_by_uncertainty(situation):
        placements.append(replace(placement, rule=rules.pop(placement.pillar, "")))
    for pillar, rule in rules.items():
        placements.append(Placement(pillar, rule))
    return placements


def _othmans_rule(situation: Situation) -> dict[str, str]:
    """Pillar → why Othman, Ahmed and Salama would put a meter there."""
    network = situation.case.network
    topology = network.topology
    branches = Counter(topology.parent)
    reasons: dict[str, list[str]] = defaultdict(list)
    for pillar in topology.order:
        name = topology.pillars[pillar]
        if topology.parent[pillar] < 0:
            reasons[name].append("substation")
        elif branches[pillar] > 1:
            reasons[name].append("branching")
        elif branches[pillar] == 0:
            reasons[name].append("end")

    exports = (situation.seen.p_w < 0).any(axis=1)
    generators = [network.consumers[record] for record in situation.circuit.loads.consumer[exports]]
    for name in dict.fromkeys(generator.pillar for generator in generators):
        reasons[name].append("generator")
    return {name: "; ".join(its_reasons) for name, its_reasons in reasons.items()}


def _rank_by_uncertainty(situation: Situation) -> list[Placement]:
    """Greedily, in one average step, with the dense form of the estimator's model."""
    if not situation.missing.any():
        return []
    circuit = situation.circuit
    nodes = np.flatnonzero(~circuit.is_service)[BUSBAR:]
    nodes = nodes[:: math.ceil(len(nodes) / MOST_PILLARS)]
    positions, phases = np.nonzero(circuit.node_phases[nodes])
    point_nodes = nodes[positions]  # a point is one phase of a node
    covariance = _voltage_covariance(situation, point_nodes, phases)
    noise = (NEW_METER_SD_PU * circuit.substation.phase_voltage_v) ** 2

    free_points = {node: np.flatnonzero(point_nodes == node) for node in np.unique(point_nodes)}

    def variance_removed(node: int) -> float:
        return (_gain_factor(covariance, free_points[node], noise) ** 2).sum()

    ranked: list[Placement] = []
    while free_points and len(ranked) < MOST_RANKED:
        best = max(free_points, key=variance_removed)
        factor = _gain_factor(covariance, free_points.pop(best), noise)
        before_v = _mean_sd_v(covariance)
        covariance -= factor.T @ factor
        after_v = _mean_sd_v(covariance)
        if after_v > (1 - LEAST_GAIN) * before_v:
            break
        ranked.append(Placement(circuit.pillar_at(best), "", before_v, after_v))
    return ranked


def _gain_factor(covariance: Floats, points: Ints, noise: float) -> Floats:
    """F such that reading the voltages at `points` takes Fᵀ F off the covariance C.

    F = L⁻¹ C[points], where L Lᵀ = C[points, points] + noise · I.
    """
    reading_covariance = covariance[np.ix_(points, points)] + noise * np.eye(len(points))
    return np.linalg.solve(np.linalg.cholesky(reading_covariance), covariance[points])


def _mean_sd_v(covariance: Floats) -> float:
    return math.sqrt(max(covariance.diagonal().mean(), _LEAST_VARIANCE))


def _voltage_covariance(situation: Situation, nodes: Ints, phases: Ints) -> Floats:
    """(point, point) in V², given the meters that report most of the time.

    Let the voltages be T x and the readings S x plus noise of unit variance, where x is standard
    normal. The covariance is then T (I + SᵀS)⁻¹ Tᵀ. Along a singular direction of S with the
    singular value s, the standard deviation of x shrinks to 1 / √(1 + s²).
    """
    responses = _responses(situation, nodes, phases)
    of_voltages = responses[: len(nodes)]
    of_readings = responses[len(nodes) :]

    evidence = evidence_of(situation)
    working = np.isnan(evidence.value).mean(axis=1) < ABSENT_SHARE
    if working.any():
        reading_sd = np.sqrt(mean_known(evidence.variance[working], axis=1))
        seen = of_readings[working] / reading_sd[:, None]
        _, strength, directions = np.linalg.svd(seen, full_matrices=False)
        share_removed = 1 - (1 + strength**2) ** -0.5
        of_voltages = of_voltages - (of_voltages @ directions.T * share_removed) @ directions
    return of_voltages @ of_voltages.T


def _responses(situation: Situation, nodes: Ints, phases: Ints) -> Floats:
    """(quantity, unknown): how far each quantity moves for one standard deviation of an unknown.

    The quantities are the voltages at (nodes, phases), and then the readings in the order of
    `Evidence`. The unknowns are the unread loads' P, then their Q apart from what follows P, and
    last the source's voltage.
    """
    prior = prior_of(situation)
    unread = np.flatnonzero((prior.p_variance + prior.q_variance).any(axis=1))
    voltmeters = situation.seen.voltmeters
    all_nodes = np.concatenate([nodes, voltmeters.node])
    all_phases = np.concatenate([phases, voltmeters.phase])

    # The real part of a slope is the response to a watt, and the imaginary part to a var.
    carried = _carried_by_flowmeters(situation, unread)
    voltage_slopes = _voltage_slopes(situation, all_nodes, all_phases, unread)
    slopes = np.concatenate([voltage_slopes, carried, 1j * carried])

    p_sd = np.sqrt(prior.p_variance[unread].mean(axis=1))
    q_sd = np.sqrt(prior.q_variance[unread].mean(axis=1))
    q_per_p = prior.q_slope[unread].mean(axis=1)
    to_p = (slopes.real + slopes.imag * q_per_p) * p_sd
    to_q = slopes.imag * q_sd
    to_source = np.zeros(len(slopes))
    to_source[: len(voltage_slopes)] = np.sqrt(prior.level_variance.mean())
    return np.column_stack([to_p, to_q, to_source])


def _voltage_slopes(situation: Situation, nodes: Ints, phases: Ints, loads: Ints) -> Complexes:
    """(point, load) in volts per VA, linearised about the nominal voltage."""
    circuit = situation.circuit
    load_phases = circuit.loads.phase[loads]
    z = path_impedance(circuit, (nodes, phases), (circuit.loads.node[loads], load_phases))
    rotated = z * ROTATION[load_phases] / ROTATION[phases, None]
    return -rotated / circuit.substation.phase_voltage_v


def _carried_by_flowmeters(situation: Situation, loads: Ints) -> Floats:
    """(flowmeter, load): one where the load's power passes through the flowmeter, or else zero."""
    circuit = situation.circuit
    flowmeters = situation.seen.flowmeters
    at_section = np.zeros((len(circuit.tree.parent), len(flowmeters.section)))
    at_section[flowmeters.section, np.arange(len(flowmeters.section))] = 1
    upstream = along_paths(circuit.tree.parent, at_section)[circuit.loads.node[loads]]
    return upstream.T * flowmeters.phases[:, circuit.loads.phase[loads]]
