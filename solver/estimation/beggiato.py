"""Beggiato's two estimators for silent meters, extended to any tree and to meters with no angles.

A *gap* is a stretch of one phase between voltage readings.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Bools, Complexes, Floats, Ints, divide, sum_by
from solver.estimation.situation import Estimate, Situation
from solver.estimation.zones import follow_busbar, nearest_above, pillar_nodes
from solver.flow.matrix import path_impedance
from solver.flow.state import ROTATION, Demand, from_complex
from solver.flow.sweep import sweep
from solver.network.circuit import BUSBAR
from solver.problems import Problem, count, refuse

# All of these are judgements.
MOST_ROUNDS = 40
SETTLED = 1e-7  # the last change of any unknown
STEPS_AT_ONCE = 16  # they share their load flows, and each keeps two dense matrices
# How far a gap's currents may stray from the assumed ones, as a share of them. It only matters
# with noisy meters.
SCALE_SD = 1.0
SOURCE_PRECISION = 1e-6  # in 1/V²: next to nothing, so that the readings decide
LEAST_VOLTAGE_SD_PU = 1e-7  # keeps an exact meter's weight finite
LEAST_OHM = 1e-9  # keeps one over a section's impedance finite

NO_GAP = -1


@dataclass
class _Match:
    """One step's least-squares problem.

    Its unknowns are the share by which each gap's assumed loads grow, and last the source's shift
    in volts.
    """

    gap: Ints  # (load,): NO_GAP for a load with a reading
    slope: Floats  # (voltmeter, unknown)
    gain: Floats  # (unknown, voltmeter): from the voltages' errors to the best unknowns
    unknowns: Floats

    @classmethod
    def of(cls, gap: Ints, volts_per_scale: Floats, weight: Floats) -> "_Match":
        """`volts_per_scale` is (voltmeter, load), and `weight` one over each reading's variance."""
        gaps = gap.max() + 1
        by_gap = sum_by(gap, volts_per_scale.T, gaps).T
        slope = np.column_stack([by_gap, np.ones(len(weight))])
        prior_precision = np.append(np.full(gaps, SCALE_SD**-2), SOURCE_PRECISION)
        weighted = slope.T * weight
        gain = np.linalg.solve(weighted @ slope + np.diag(prior_precision), weighted)
        return cls(gap, slope, gain, unknowns=np.zeros(gaps + 1))

    def update(self, missed_v: Floats, *, converged: bool) -> float:
        """Fit to what the load flow missed, or go half way back if it failed; return the change."""
        old = self.unknowns
        if converged:
            self.unknowns = self.gain @ (missed_v + self.slope @ old)
        else:
            self.unknowns = old / 2
        return np.abs(self.unknowns - old).max()

    @property
    def load_growth(self) -> Floats:
        return np.where(self.gap == NO_GAP, 0, self.unknowns[self.gap])

    @property
    def source_shift_v(self) -> float:
        return self.unknowns[-1]


def match_currents(situation: Situation) -> Estimate:
    """Assume currents in each gap, and scale them until the voltage readings are met.

    He steps one gap by 2 % at a time. Here all gaps' scales are solved together, by least squares,
    which also copes with laterals and with noise. A lone silent node is so recovered exactly.
    """
    demand = follow_busbar(situation, situation.filled())
    if not situation.missing.any():
        return replace(situation.plain(), demand=demand)

    voltmeters = situation.seen.voltmeters
    along_feeders = voltmeters.node > BUSBAR
    if not along_feeders.any():
        message = (
            "Beggiato's methods need voltage readings along the feeders, and no meter at "
            f"'{situation.circuit.substation.substation}' gives any."
        )
        remedy = "Add the smart meters' voltage_v, or use the default estimator."
        raise refuse("meters_lacking", message, remedy)

    fitted = np.any(~np.isnan(voltmeters.value_v[along_feeders]), axis=0)
    findings = list(_unfitted(situation, fitted))
    return Estimate(_matched(situation, demand), situation.origins(fitted), findings=findings)


def _matched(situation: Situation, assumed: Demand) -> Demand:
    voltmeters = situation.seen.voltmeters
    unread_q = np.where(np.isnan(situation.seen.q_var), assumed.q_var, 0)
    scalable_va = np.where(situation.missing, assumed.p_w + 1j * unread_q, 0)
    sensitivity = _voltage_sensitivity(situation)
    least_sd_v = LEAST_VOLTAGE_SD_PU * situation.circuit.substation.phase_voltage_v
    weight = ~np.isnan(voltmeters.value_v) / np.maximum(voltmeters.sd_v, least_sd_v)[:, None] ** 2
    known = _known_voltages(situation)

    demand = Demand(*(values.copy() for values in assumed))
    for first in range(0, situation.steps, STEPS_AT_ONCE):
        matches = {}
        for step in range(first, min(first + STEPS_AT_ONCE, situation.steps)):
            gap = _gaps(situation, known[:, :, step], situation.missing[:, step])
            volts_per_scale = (sensitivity * scalable_va[:, step].conj()).real
            matches[step] = _Match.of(gap, volts_per_scale, weight[:, step])
        _iterate(situation, matches, demand, assumed=assumed, scalable_va=scalable_va)
    return demand


def _iterate(
    situation: Situation,
    matches: dict[int, _Match],
    demand: Demand,
    *,
    assumed: Demand,
    scalable_va: Complexes,
) -> None:
    """Move `demand` in the steps of `matches`, until its load flow meets the voltmeters."""
    voltmeters = situation.seen.voltmeters
    steps = np.array(list(matches))
    for _ in range(MOST_ROUNDS):
        state = sweep(situation.circuit, demand.window(steps))
        modelled_v = np.abs(state.voltage_at(voltmeters.node, voltmeters.phase))
        missed_v = np.nan_to_num(voltmeters.value_v[:, steps] - modelled_v)
        largest_change = 0.0
        for column, (step, match) in enumerate(matches.items()):
            change = match.update(missed_v[:, column], converged=state.converged[column])
            largest_change = max(largest_change, change)
            growth_va = match.load_growth * scalable_va[:, step]
            demand.p_w[:, step] = assumed.p_w[:, step] + growth_va.real
            demand.q_var[:, step] = assumed.q_var[:, step] + growth_va.imag
            demand.source_v[:, step] = assumed.source_v[:, step] + match.source_shift_v
        if largest_change < SETTLED:
            break


def _voltage_sensitivity(situation: Situation) -> Complexes:
    """(voltmeter, load): a load of S more moves a reading by the real part of this times S*.

    It is reckoned at nominal voltage.
    """
    circuit = situation.circuit
    loads = circuit.loads
    voltmeters = situation.seen.voltmeters
    z = path_impedance(circuit, (voltmeters.node, voltmeters.phase), (loads.node, loads.phase))
    in_line_with_reading = z * ROTATION[loads.phase] / ROTATION[voltmeters.phase, None]
    return -in_line_with_reading / circuit.substation.phase_voltage_v


def _known_voltages(situation: Situation) -> Bools:
    """(node, phase, step): where the voltage is read, and at the source and the busbar.

    A meter at the end of a service cable speaks for that cable's pillar too.
    """
    circuit = situation.circuit
    voltmeters = situation.seen.voltmeters
    is_read = ~np.isnan(voltmeters.value_v)
    known = np.zeros((len(circuit.tree.parent), 3, situation.steps), bool)
    known[: BUSBAR + 1] = True
    np.logical_or.at(known, (voltmeters.node, voltmeters.phase), is_read)
    np.logical_or.at(known, (pillar_nodes(circuit)[voltmeters.node], voltmeters.phase), is_read)
    return known


def _gaps(situation: Situation, known: Bools, missing: Bools) -> Ints:
    """(load,): the number of each unread load's gap in one step. `known` is (node, phase)."""
    circuit = situation.circuit
    loads = circuit.loads
    pillar = pillar_nodes(circuit)[loads.node]
    label = np.zeros(len(loads.node), np.int64)
    for phase in range(3):
        # A gap begins just beyond a known voltage, and a known node is a gap of its own.
        begins_gap = known[:, phase] | known[circuit.tree.parent, phase]
        first_node = nearest_above(circuit, begins_gap)[pillar]
        label = np.where(loads.phase == phase, 3 * first_node + phase, label)
    _, numbered = np.unique(label[missing], return_inverse=True)
    gap = np.full(len(label), NO_GAP)
    gap[missing] = numbered
    return gap


def _unfitted(situation: Situation, fitted: Bools) -> Iterator[Problem]:
    """A warning if any step has unread loads, and is not among those `fitted`."""
    unfitted = ~fitted & situation.missing.any(axis=0)
    if unfitted.any():
        name = situation.circuit.substation.substation
        when = count(unfitted.sum(), "step")
        message = (
            f"No meter along the feeders of '{name}' reads voltage in {when}; profiles stand there."
        )
        yield Problem("meters_lacking", message, subject=name, severity="warning")


def interpolate(situation: Situation) -> Estimate:
    """Across two or more adjacent silent pillars, interpolate by impedance (his 3.11 to 3.15).

    A lone one is recovered exactly. Angles, currents and powers come from matching the currents.
    """
    matched = match_currents(situation)
    if matched.exact:
        return matched
    circuit = situation.circuit
    parent = circuit.tree.parent
    state = sweep(circuit, matched.demand)
    phase_z = circuit.tree.z.diagonal(axis1=1, axis2=2)[:, :3]
    ohm = np.maximum(np.abs(phase_z), LEAST_OHM)[:, :, None]
    voltage = state.voltage()
    voltage[:, :3] = _interpolated(parent, ohm, voltage[:, :3], _in_wide_gap(situation))
    current = state.current(slice(len(parent)))
    return replace(matched, state=from_complex(circuit, voltage, current, state.converged))


def _in_wide_gap(situation: Situation) -> Bools:
    """(node, phase, step): whether a node's gap has more than one pillar with unread loads."""
    circuit = situation.circuit
    parent = circuit.tree.parent
    known = _known_voltages(situation)
    silent = np.zeros(known.shape, bool)
    places = (pillar_nodes(circuit)[circuit.loads.node], circuit.loads.phase)
    np.logical_or.at(silent, places, situation.missing)

    # Add them up towards each gap's first node, then hand its total back out.
    in_gap = (silent & ~known).astype(np.int32)
    for node in range(len(parent) - 1, BUSBAR, -1):
        in_gap[parent[node]] += np.where(known[parent[node]], 0, in_gap[node])
    for node in range(BUSBAR + 1, len(parent)):
        begins_gap = known[node] | known[parent[node]]
        in_gap[node] = np.where(begins_gap, in_gap[node], in_gap[parent[node]])
    return in_gap > 1


def _interpolated(parent: Ints, ohm: Floats, matched_v: Complexes, in_gap: Bools) -> Complexes:
    """(node, phase, step): `matched_v`, with the voltages `in_gap` interpolated.

    Each becomes the mean of the voltages around its gap, weighted by one over the impedance to
    them. That is the voltage in an unloaded network of resistors, so all that lies beyond a node
    reduces to one voltage behind one conductance.
    """
    siemens = np.zeros(in_gap.shape)
    beyond_v = np.zeros(in_gap.shape, complex)
    weighted_v = np.zeros(in_gap.shape, complex)  # the children's `beyond_v` times conductance
    for node in range(len(parent) - 1, BUSBAR, -1):
        mean_v = divide(weighted_v[node], siemens[node], 0.0)
        beyond_v[node] = np.where(in_gap[node], mean_v, matched_v[node])
        in_series = siemens[node] / (1 + siemens[node] * ohm[node])
        from_parent = np.where(in_gap[node], in_series, 1 / ohm[node])
        siemens[parent[node]] += from_parent
        weighted_v[parent[node]] += from_parent * beyond_v[node]

    voltage = matched_v.copy()
    for node in range(BUSBAR + 1, len(parent)):
        parent_v = voltage[parent[node]]
        share = siemens[node] * ohm[node] / (1 + siemens[node] * ohm[node])
        between_v = parent_v + share * (beyond_v[node] - parent_v)
        # With no reading beyond it, a lateral keeps the drop of its assumed currents.
        lateral_v = parent_v + matched_v[node] - matched_v[parent[node]]
        interpolated_v = np.where(siemens[node] > 0, between_v, lateral_v)
        voltage[node] = np.where(in_gap[node], interpolated_v, matched_v[node])
    return voltage
