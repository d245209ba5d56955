"""Finding where unaccounted power leaves the network.

It is drawn at each place in turn, and the one whose voltages fit the meters best is kept.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solver.arrays import PHASES, Bools, Complexes, Floats, Ints, divide, ints, mean_known, sum_by
from solver.balance import Balance, recorded_w
from solver.flow.accounts import Losses
from solver.flow.losses import losses_w
from solver.flow.state import Demand, State
from solver.flow.sweep import sweep
from solver.network.circuit import BUSBAR, Circuit, Loads
from solver.network.paths import path_resistance
from solver.result import Solution

# The constants here are all judgements.

# Each trial takes several load flows. So a long period is sampled, and so is a long feeder, which
# is then searched in full for this many spots on either side of the best sample.
MOST_STEPS = 400
MOST_SPOTS = 120
NEARBY_SPOTS = 20
# Profiles are wrong from step to step but right on the whole. If this share of a zone's readings
# is missing, or more, only the voltages' means are compared.
MANY_UNREAD = 0.05
# Some of the missing power is the loss that the rest of it causes. The share that is truly drawn
# is found in a few rounds, damped and bounded so that they settle near voltage collapse too.
LOSS_ROUNDS = 3
DAMPING = 0.2
LEAST_DRAWN_SHARE = 0.5
MOST_DRAWN_SHARE = 1.5
# A miss counts for at most this many of its meter's standard deviations, so that a few wild
# readings do not choose the place.
OUTLIER_SDS = 15

_LEAST_SD_V = 1e-3  # keeps the weight of a perfect meter finite
_NO_SOLUTION_MISFIT_V = 1e9  # ranks last


class PillarFit(NamedTuple):
    """How well the voltages fit if the power leaves at one pillar."""

    pillar: str
    resistance_ohm: float  # from the source
    misfit_v: float  # the root mean square of the meters' misses


class Location(NamedTuple):
    feeder: str  # blank if unknown
    phase: str  # blank if unknown
    pillars: list[PillarFit]  # best first; empty without voltages
    drawn_share: float  # of the missing power, at the best pillar; the rest is lost on the way


class _Spot(NamedTuple):
    node: int
    phase: int


class _Trial(NamedTuple):
    misfit_v: float
    drawn_share: Floats  # (step,)


@dataclass(frozen=True)
class _Search:
    """What is looked for, and what it is judged by."""

    feeders: Ints
    power_va: Complexes  # (step,), with the losses that it causes
    by_step: bool  # whether single steps can be compared, or only means
    witnesses: Bools  # (voltmeter,)


class Locator:
    """Places shortfalls one after another, at one substation.

    Its model has the loads as metered and billed, since fitted ones have soaked up the missing
    power. Each shortfall that it places becomes one more load.
    """

    def __init__(self, solution: Solution, balance: Balance) -> None:
        situation = solution.situation
        self._situation = situation
        self._circuit = situation.circuit

        converged = np.flatnonzero(balance.converged)
        stride = max(math.ceil(len(converged) / MOST_STEPS), 1)
        self._steps = converged[::stride]
        self._counted_loss_kw = balance.loss_kw[:, self._steps]  # when shortfalls were sized

        estimated = solution.estimate.demand
        recorded_power_w, _approximate = recorded_w(situation)
        p_w = np.where(np.isnan(recorded_power_w), estimated.p_w, recorded_power_w)
        self._demand = Demand(p_w, situation.reactive(p_w), estimated.source_v).window(self._steps)

    def locate(self, feeders: Ints, phases: list[int], missing_kw: Floats) -> Location:
        """Where on these feeders and phases the (step,) power most likely leaves."""
        circuit = self._circuit
        in_zone = np.isin(circuit.node_feeder, feeders)
        in_zone[: BUSBAR + 1] = False
        spots = []
        for phase in phases:
            for node in np.flatnonzero(in_zone & circuit.node_phases[:, phase]).tolist():
                spots.append(_Spot(node, phase))
        has_voltmeter = in_zone[self._situation.seen.voltmeters.node].any()
        if not spots or not has_voltmeter:
            return _without_pillar(circuit, feeders, phases)

        search = self._search_for(feeders, in_zone, missing_kw)
        trials = self._try_spots(search, spots)
        ranked = sorted(trials, key=lambda spot: (trials[spot].misfit_v, spot))
        best = ranked[0]
        drawn_share = trials[best].drawn_share
        drawn_va = drawn_share * search.power_va
        self._circuit, self._demand = _with_load(circuit, self._demand, best, drawn_va)

        missing_w = search.power_va.real
        return Location(
            feeder=circuit.feeders[circuit.node_feeder[best.node]],
            phase=PHASES[best.phase],
            pillars=_by_pillar(circuit, ranked, trials),
            drawn_share=float(drawn_share @ missing_w / missing_w.sum()),
        )

    def _search_for(self, feeders: Ints, in_zone: Bools, missing_kw: Floats) -> _Search:
        situation = self._situation
        zone_loads = np.isin(situation.circuit.loads.feeder, feeders)
        by_step = bool(situation.missing[zone_loads].mean() < MANY_UNREAD)

        missing_w = 1e3 * missing_kw[self._steps]
        mean_w = mean_known(missing_w)
        if by_step:
            missing_w = np.where(np.isnan(missing_w), mean_w, missing_w)
        else:
            missing_w = np.full(len(missing_w), mean_w)
        # Its power factor is taken to be that of all the other loads.
        q_per_p = divide(self._demand.q_var.sum(), self._demand.p_w.sum(), 0.0)

        voltmeter_nodes = situation.seen.voltmeters.node
        return _Search(
            feeders=feeders,
            power_va=missing_w * (1 + 1j * q_per_p),
            by_step=by_step,
            witnesses=in_zone[voltmeter_nodes] | (voltmeter_nodes == BUSBAR),
        )

    def _try_spots(self, search: _Search, spots: list[_Spot]) -> dict[_Spot, _Trial]:
        sample = spots[:: math.ceil(len(spots) / MOST_SPOTS)]
        trials = {spot: self._try(search, spot) for spot in sample}
        best_sample = min(sample, key=lambda spot: trials[spot].misfit_v)
        middle = spots.index(best_sample)
        for spot in spots[max(middle - NEARBY_SPOTS, 0) : middle + NEARBY_SPOTS + 1]:
            if spot not in trials:
                trials[spot] = self._try(search, spot)
        return trials

    def _try(self, search: _Search, spot: _Spot) -> _Trial:
        missing_w = search.power_va.real
        counted_loss_w = 1e3 * self._counted_loss_kw[search.feeders].sum(axis=0)
        drawn_share = np.ones(len(missing_w))
        for _ in range(LOSS_ROUNDS):
            drawn_va = drawn_share * search.power_va
            circuit, demand = _with_load(self._circuit, self._demand, spot, drawn_va)
            state = sweep(circuit, demand)
            loss_w = Losses(losses_w(circuit, state)).lines[search.feeders].sum(axis=(0, 1, 2))
            extra_loss_w = np.nan_to_num(loss_w - counted_loss_w)
            if search.by_step:
                lost_share = divide(extra_loss_w, missing_w, 0.0)
            else:
                lost_share = extra_loss_w.sum() / missing_w.sum()
            target = np.clip(1 - lost_share, LEAST_DRAWN_SHARE, MOST_DRAWN_SHARE)
            drawn_share = (1 - DAMPING) * target + DAMPING * drawn_share
        return _Trial(self._misfit_v(search, state), drawn_share)

    def _misfit_v(self, search: _Search, state: State) -> float:
        voltmeters = self._situation.seen.voltmeters
        phases = voltmeters.phase[search.witnesses]
        sd_v = np.maximum(voltmeters.sd_v[search.witnesses, None], _LEAST_SD_V)
        read_v = voltmeters.value_v[search.witnesses][:, self._steps]
        miss_v = read_v - np.abs(state.voltage_at(voltmeters.node[search.witnesses], phases))

        # The source's voltage is free, so what all the meters of a phase miss by does not count.
        weight = ~np.isnan(miss_v) / sd_v**2
        weighted_miss = sum_by(phases, np.nan_to_num(miss_v) * weight, 3)
        common_miss_v = divide(weighted_miss, sum_by(phases, weight, 3), 0.0)
        miss_v -= common_miss_v[phases]

        if not search.by_step:
            miss_v = mean_known(miss_v, axis=1)[:, None]
        bounded_v = np.clip(miss_v, -OUTLIER_SDS * sd_v, OUTLIER_SDS * sd_v)
        misfit_v = np.sqrt(mean_known(bounded_v.ravel() ** 2))
        return float(np.nan_to_num(misfit_v, nan=_NO_SOLUTION_MISFIT_V))


def _without_pillar(circuit: Circuit, feeders: Ints, phases: list[int]) -> Location:
    """All that the head meter tells by itself."""
    names = [circuit.feeders[feeder] for feeder in feeders if feeder < len(circuit.feeders) - 1]
    return Location(
        feeder=names[0] if len(names) == 1 else "",
        phase=PHASES[phases[0]] if len(phases) == 1 else "",
        pillars=[],
        drawn_share=1.0,
    )


def _by_pillar(
    circuit: Circuit, ranked: list[_Spot], trials: dict[_Spot, _Trial]
) -> list[PillarFit]:
    """Each pillar by the best of its spots, which include the ends of its service cables."""
    resistance_ohm = path_resistance(circuit)
    fits = {}
    for spot in reversed(ranked):
        pillar = circuit.pillar_at(spot.node)
        fits[pillar] = PillarFit(pillar, float(resistance_ohm[spot]), trials[spot].misfit_v)
    return sorted(fits.values(), key=lambda fit: fit.misfit_v)


def _with_load(
    circuit: Circuit, demand: Demand, spot: _Spot, power_va: Complexes
) -> tuple[Circuit, Demand]:
    """With one more load, of constant power."""
    extra = Loads(
        consumer=ints([0]),  # it is nobody's, and a load flow does not ask
        node=ints([spot.node]),
        phase=ints([spot.phase]),
        exponent=np.zeros(1),
        feeder=circuit.node_feeder[[spot.node]],
    )
    columns = [np.concatenate(pair) for pair in zip(circuit.loads, extra, strict=True)]
    p_w = np.vstack([demand.p_w, power_va.real])
    q_var = np.vstack([demand.q_var, power_va.imag])
    return replace(circuit, loads=Loads(*columns)), Demand(p_w, q_var, demand.source_v)
