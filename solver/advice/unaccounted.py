"""Sizing the energy that a head meter sees and no consumer's meter does, and finding where it leaves."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from solver.arrays import PHASES, Bools, Floats, Ints, divide, ints, mean_known, sum_by
from solver.balance import Balance, balances, head_zones, recorded_w
from solver.estimation.situation import Situation
from solver.flow.losses import losses_w
from solver.flow.state import Demand, State
from solver.flow.sweep import sweep
from solver.network.circuit import BUSBAR, Circuit, Loads
from solver.network.paths import path_resistance
from solver.profiles.expect import LEVEL_SPREAD, Basis
from solver.result import Result, drawn_w, solutions_of

METER_SHARE = 0.01  # of the energy through a head meter: twice its usual accuracy
SIGNIFICANCE = 3.0
LEAST_STEPS = 12
MOST_STEPS = 400  # in the search for the place
MOST_PLACES = 120
Place = tuple[str, float, float]  # pillar, ohms from the source, misfit


@dataclass(frozen=True)
class Unaccounted:
    feeder: str  # blank where several share the head meter, and no voltage tells them apart
    phase: str  # blank where the head meter adds the phases up, and no voltage tells them apart
    energy_kwh: float
    approximate: bool
    power_kw: Floats  # (step,)
    places: list[Place]  # best first; empty without voltages

    @property
    def pillar(self) -> str:
        return self.places[0][0] if self.places else ""


def find_unaccounted(result: Result) -> tuple[list[Unaccounted], list[str]]:
    """The clear cases, largest first; and the feeders for which the data cannot tell."""
    (solution,), (balance,) = solutions_of(result), balances(result)
    situation, circuit, hours = solution.situation, solution.situation.circuit, result.case.hours
    cell, cells = 3 * circuit.loads.feeder + circuit.loads.phase, 3 * len(circuit.feeders)

    def by_phase(values: Floats) -> Floats:
        return sum_by(cell, values, cells).reshape(len(circuit.feeders), 3, situation.steps) / 1e3

    recorded, approximate = recorded_w(situation)
    head_kw = balance.head_kw[:-1].copy()
    head_kw[-1] = balance.head_kw[-1] - head_kw[:-1].sum(
        axis=0
    )  # the consumers at the busbar itself
    explained_kw = by_phase(recorded) + head_kw - by_phase(drawn_w(solution)[0])
    filled = np.where(approximate, np.abs(recorded), 0) * LEVEL_SPREAD[Basis.LONG_BILL]
    doubts = (
        np.sqrt(sum_by(cell, np.nansum(filled, axis=1) ** 2, cells)).reshape(-1, 3) * hours / 1e3
    )
    found, unknown = [], set(circuit.loads.feeder.tolist()) - {len(circuit.feeders) - 1}
    for feeders, measured in head_zones(situation):
        missing_kw, doubt = (
            measured / 1e3 - explained_kw[feeders].sum(axis=0),
            np.linalg.norm(doubts[feeders], axis=0),
        )
        known = ~np.isnan(missing_kw).any(axis=0)
        if known.sum() < min(LEAST_STEPS, situation.steps):
            continue
        unknown -= set(feeders.tolist())
        # What is left of the substation's meter is no more accurate than that meter's whole reading.
        through_kw = balance.head_kw[-1] if len(circuit.feeders) - 1 in feeders else measured / 1e3
        power, through = missing_kw[:, known], np.abs(through_kw[:, known]).sum(axis=1) * hours
        energy = power.sum(axis=1) * hours
        # Where the head meter has gaps, a bill no longer cancels the errors of its profile.
        noise = power.std(axis=1) * hours * np.sqrt(known.sum() * (1 - known.mean()) * 4)
        spread = np.hypot(doubt, noise)
        # A consumer on the wrong phase moves energy between phases, but leaves the feeder's total alone.
        whole = energy.sum() > METER_SHARE / 2 * through.sum() + SIGNIFICANCE * np.linalg.norm(
            spread
        )
        for phases in _read_apart(situation, feeders) if whole else ():
            own, bar = energy[phases].sum(), METER_SHARE * through[phases].sum()
            if own > bar + SIGNIFICANCE * np.linalg.norm(spread[phases]):
                size = (
                    own
                    if len(phases) > 1
                    else own * min(energy.sum() / energy[energy > 0].sum(), 1)
                )
                found.append(
                    (
                        float(size),
                        feeders,
                        phases,
                        missing_kw[phases].sum(axis=0),
                        doubt[phases].any(),
                    )
                )
    search, cases = _Search(situation, solution.estimate.demand, recorded, balance), []
    for size, feeders, phases, missing_kw, approximately in sorted(
        found, key=lambda entry: -entry[0]
    ):
        places, drawn, feeder, phase = search.places(feeders, phases, missing_kw)
        cases.append(
            Unaccounted(
                feeder, phase, size * drawn, bool(approximately), drawn * missing_kw, places
            )
        )
    return sorted(cases, key=lambda case: -case.energy_kwh), [
        circuit.feeders[k] for k in sorted(unknown)
    ]


def _read_apart(situation: Situation, feeders: Ints) -> list[list[int]]:
    """Each phase by itself, or all together if a head meter gives only their sum."""
    circuit, meters = situation.circuit, situation.seen.flowmeters
    heads = meters.node == BUSBAR
    own = heads & (meters.section > BUSBAR) & (circuit.node_feeder[meters.section] == feeders[0])
    used = own if len(feeders) == 1 and own.any() else heads
    summed = set(meters.section[used]) - set(
        meters.section[used & (meters.phases.sum(axis=1) == 1)]
    )
    return [[0, 1, 2]] if summed else [[0], [1], [2]]


class _Search:
    """Draws the missing power at each place in turn, and keeps the one whose voltages fit the meters best."""

    def __init__(
        self, situation: Situation, estimated: Demand, recorded: Floats, balance: Balance
    ) -> None:
        self.situation, self.circuit = situation, situation.circuit
        steps = np.flatnonzero(balance.converged)
        self.steps = steps[:: -(-len(steps) // MOST_STEPS) or 1]
        self.loss_kw = balance.loss_kw[:, self.steps]
        p_w = np.where(np.isnan(recorded), estimated.p_w, recorded)
        self.demand = Demand(p_w, situation.reactive(p_w), estimated.source_v).window(self.steps)

    def places(
        self, feeders: Ints, phases: list[int], missing_kw: Floats
    ) -> tuple[list[Place], float, str, str]:
        """The places; the share of the missing power that reaches the best one; and that one's feeder and phase."""
        circuit, volts = self.circuit, self.situation.seen.voltmeters
        here = np.isin(circuit.node_feeder, feeders) & (
            np.arange(len(circuit.node_feeder)) > BUSBAR
        )
        spots = [
            (node, k)
            for k in phases
            for node in np.flatnonzero(here & circuit.node_phases[:, k]).tolist()
        ]
        if not here[volts.node].any() or not spots:
            feeder = (
                circuit.feeders[feeders[0]]
                if (feeders < len(circuit.feeders) - 1).sum() == 1
                else ""
            )
            return [], 1.0, feeder, PHASES[phases[0]] if len(phases) == 1 else ""
        # Profiles are wrong from step to step but right on the whole: with many of them, only means can be compared.
        by_step = (
            self.situation.missing[np.isin(self.situation.circuit.loads.feeder, feeders)].mean()
            < 0.05
        )
        missing = 1e3 * missing_kw[self.steps]
        missing = np.where(np.isnan(missing) | (not by_step), mean_known(missing), missing)
        missing = missing * (1 + 1j * divide(self.demand.q_var.sum(), self.demand.p_w.sum(), 0.0))
        accounts = (10 * feeders[:, None] + np.arange(10)).ravel()
        counted = 1e3 * self.loss_kw[feeders].sum(axis=0)  # when the missing power was sized
        witnesses = here[volts.node] | (volts.node == BUSBAR)

        @cache
        def trial(node: int, phase: int) -> tuple[float, Floats]:
            drawn = np.ones(len(missing))
            for _ in range(3):
                loaded, demand = _with_load(circuit, self.demand, node, phase, drawn * missing)
                state = sweep(loaded, demand)
                extra = np.nan_to_num(losses_w(loaded, state)[accounts].sum(axis=0) - counted)
                share = (
                    divide(extra, missing.real, 0.0)
                    if by_step
                    else extra.sum() / missing.real.sum()
                )
                drawn = 0.8 * np.clip(1 - share, 0.5, 1.5) + 0.2 * drawn
            return self._misfit(state, witnesses, by_step), drawn

        # A long feeder is sampled first, and then searched around the best sample.
        sample = spots[:: -(-len(spots) // MOST_PLACES)]
        nearest = spots.index(min(sample, key=lambda spot: trial(*spot)[0]))
        ranked = sorted(
            {*sample, *spots[max(nearest - 20, 0) : nearest + 21]}, key=lambda s: (trial(*s)[0], s)
        )
        (node, phase), drawn, ohms = ranked[0], trial(*ranked[0])[1], path_resistance(circuit)
        pillars = {
            circuit.pillar_at(spot[0]): (float(ohms[spot]), trial(*spot)[0])
            for spot in reversed(ranked)
        }
        self.circuit, self.demand = _with_load(circuit, self.demand, node, phase, drawn * missing)
        places = sorted(
            ((name, *values) for name, values in pillars.items()), key=lambda place: place[2]
        )
        share = float(drawn @ missing.real / missing.real.sum())
        return places, share, circuit.feeders[circuit.node_feeder[node]], PHASES[phase]

    def _misfit(self, state: State, witnesses: Bools, by_step: bool) -> float:
        volts = self.situation.seen.voltmeters
        phase, sd = volts.phase[witnesses], np.maximum(volts.sd_v[witnesses, None], 1e-3)
        missed = volts.value_v[witnesses][:, self.steps] - np.abs(
            state.voltage_at(volts.node[witnesses], phase)
        )
        weight = ~np.isnan(missed) / sd**2
        # The source's voltage is free, in each phase.
        missed -= divide(
            sum_by(phase, np.nan_to_num(missed) * weight, 3), sum_by(phase, weight, 3), 0.0
        )[phase]
        missed = missed if by_step else mean_known(missed, axis=1)[:, None]
        return float(
            np.nan_to_num(
                np.sqrt(mean_known(np.clip(missed, -15 * sd, 15 * sd).ravel() ** 2)), nan=1e9
            )
        )


def _with_load(
    circuit: Circuit, demand: Demand, node: int, phase: int, power: np.ndarray
) -> tuple[Circuit, Demand]:
    extra = Loads(ints([0]), ints([node]), ints([phase]), np.zeros(1), circuit.node_feeder[[node]])
    loads = Loads(*(np.concatenate(pair) for pair in zip(circuit.loads, extra, strict=True)))
    more = Demand(
        np.vstack([demand.p_w, power.real]), np.vstack([demand.q_var, power.imag]), demand.source_v
    )
    return replace(circuit, loads=loads), more
