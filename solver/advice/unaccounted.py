"""Sizing the energy that a head meter sees and no consumer's meter does, and finding where it leaves."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from solver.arrays import PHASES, Bools, Floats, divide, ints, mean_known, sum_by
from solver.balance import Balance, balances, head_readings, recorded_w
from solver.estimation.task import Task
from solver.flow.losses import losses_w
from solver.flow.state import Demand, State
from solver.flow.sweep import sweep
from solver.network.circuit import BUSBAR, Circuit, Loads
from solver.network.paths import path_resistance
from solver.profiles.expect import LEVEL_SPREAD, Basis
from solver.result import Result, drawn_w

METER_SHARE = 0.01  # of the energy through a head meter: twice its usual accuracy
SIGNIFICANCE = 3.0
LEAST_STEPS = 12
MOST_STEPS = 400  # in the search for the place
MOST_PLACES = 120


@dataclass(frozen=True)
class Unaccounted:
    feeder: str
    phase: str
    energy_kwh: float
    approximate: bool
    power_kw: Floats  # (step,)
    places: list[tuple[str, float, float]]  # (pillar, ohms from the source, misfit), best first; empty without voltages

    @property
    def pillar(self) -> str:
        return self.places[0][0] if self.places else ""


def find_unaccounted(result: Result) -> tuple[list[Unaccounted], list[str]]:
    """The clear cases, largest first; and the feeders for which the data cannot tell."""
    (solution,), (balance,) = result._solutions, balances(result)
    task, circuit, hours = solution.task, solution.task.circuit, result.case.hours
    cell, cells = 3 * circuit.loads.feeder + circuit.loads.phase, 3 * len(circuit.feeders)

    def by_phase(values: Floats) -> Floats:
        return sum_by(cell, values, cells).reshape(len(circuit.feeders), 3, task.steps) / 1e3

    recorded, approximate = recorded_w(task)
    measured = head_readings(task) / 1e3
    missing_kw = measured - by_phase(recorded) - (balance.head_kw[:-1] - by_phase(drawn_w(solution)[0]))
    filled = np.where(approximate, np.abs(recorded), 0) * LEVEL_SPREAD[Basis.LONG_BILL]
    doubt = np.sqrt(sum_by(cell, np.nansum(filled, axis=1) ** 2, cells)).reshape(-1, 3) * hours / 1e3
    found, unknown = [], []
    for k, feeder in enumerate(circuit.feeders[:-1]):
        known = ~np.isnan(missing_kw[k]).any(axis=0)
        if known.sum() < min(LEAST_STEPS, task.steps):
            unknown += [feeder] if (circuit.loads.feeder == k).any() else []
            continue
        power, through = missing_kw[k][:, known], np.abs(measured[k][:, known]).sum(axis=1) * hours
        energy = power.sum(axis=1) * hours
        # Where the head meter has gaps, a bill no longer cancels the errors of its profile.
        noise = power.std(axis=1) * hours * np.sqrt(known.sum() * (1 - known.mean()) * 4)
        spread = np.hypot(doubt[k], noise)
        # A consumer on the wrong phase moves energy between phases, but leaves the feeder's total alone.
        whole = energy.sum() > METER_SHARE / 2 * through.sum() + SIGNIFICANCE * np.linalg.norm(spread)
        for phase in np.flatnonzero(whole & (energy > METER_SHARE * through + SIGNIFICANCE * spread)).tolist():
            size = min(energy[phase], energy.sum() * energy[phase] / energy[energy > 0].sum())
            found.append((k, int(phase), float(size)))
    found.sort(key=lambda entry: -entry[2])
    search, cases = _Search(task, solution.estimate.demand, recorded, balance), []
    for k, phase, size in found:
        places, drawn = search.places(k, phase, missing_kw[k, phase])
        approximately = bool(doubt[k, phase] > 0)
        cases.append(
            Unaccounted(
                circuit.feeders[k], PHASES[phase], size * drawn, approximately, drawn * missing_kw[k, phase], places
            )
        )
    return sorted(cases, key=lambda case: -case.energy_kwh), unknown


class _Search:
    """Draws the missing power at each place in turn, and keeps the one whose voltages fit the meters best."""

    def __init__(self, task: Task, estimated: Demand, recorded: Floats, balance: Balance) -> None:
        self.task, self.circuit = task, task.circuit
        steps = np.flatnonzero(balance.converged)
        self.steps = steps[:: -(-len(steps) // MOST_STEPS) or 1]
        self.loss_kw = balance.loss_kw[:, self.steps]
        p_w = np.where(np.isnan(recorded), estimated.p_w, recorded)
        self.demand = Demand(p_w, task.reactive(p_w), estimated.source_v).window(self.steps)

    def places(self, feeder: int, phase: int, missing_kw: Floats) -> tuple[list[tuple[str, float, float]], float]:
        """The places, and the share of the missing power that is drawn at the best one. The rest is lost on its way."""
        circuit, volts = self.circuit, self.task.seen.voltmeters
        here = (circuit.node_feeder == feeder) & (np.arange(len(circuit.node_feeder)) > BUSBAR)
        if not here[volts.node].any():
            return [], 1.0
        # Profiles are wrong from step to step but right on the whole: with many of them, only means can be compared.
        by_step = self.task.missing[self.task.circuit.loads.feeder == feeder].mean() < 0.05
        missing = 1e3 * missing_kw[self.steps]
        missing = np.where(np.isnan(missing) | (not by_step), mean_known(missing), missing)
        missing = missing * (1 + 1j * divide(self.demand.q_var.sum(), self.demand.p_w.sum(), 0.0))
        accounts = slice(10 * feeder, 10 * feeder + 10)
        counted = 1e3 * self.loss_kw[feeder]  # when the missing power was sized
        witnesses = here[volts.node] | (volts.node == BUSBAR)

        @cache
        def trial(node: int) -> tuple[float, Floats]:
            drawn = np.ones(len(missing))
            for _ in range(3):
                loaded, demand = _with_load(circuit, self.demand, node, phase, drawn * missing)
                state = sweep(loaded, demand)
                extra = np.nan_to_num(losses_w(loaded, state)[accounts].sum(axis=0) - counted)
                share = divide(extra, missing.real, 0.0) if by_step else extra.sum() / missing.real.sum()
                drawn = 0.8 * np.clip(1 - share, 0.5, 1.5) + 0.2 * drawn
            return self._misfit(state, witnesses, by_step), drawn

        nodes = np.flatnonzero(here & circuit.node_phases[:, phase])
        tried = set(nodes[:: -(-len(nodes) // MOST_PLACES)].tolist())
        tried |= set(
            nodes[np.argsort(np.abs(nodes - min(tried, key=lambda n: trial(n)[0])))[:40]].tolist()
        )  # a long feeder was only sampled
        ranked = sorted(sorted(tried), key=lambda node: trial(node)[0])
        drawn = trial(ranked[0])[1]
        ohms = path_resistance(circuit)[:, phase]
        pillars = {circuit.pillar_at(node): (float(ohms[node]), trial(node)[0]) for node in reversed(ranked)}
        self.circuit, self.demand = _with_load(circuit, self.demand, ranked[0], phase, drawn * missing)
        return sorted(((name, *values) for name, values in pillars.items()), key=lambda place: place[2]), float(
            drawn @ missing.real / missing.real.sum()
        )

    def _misfit(self, state: State, witnesses: Bools, by_step: bool) -> float:
        volts = self.task.seen.voltmeters
        phase, sd = volts.phase[witnesses], np.maximum(volts.sd_v[witnesses, None], 1e-3)
        missed = volts.value_v[witnesses][:, self.steps] - np.abs(state.voltage_at(volts.node[witnesses], phase))
        weight = ~np.isnan(missed) / sd**2
        # The source's voltage is free, in each phase.
        missed -= divide(sum_by(phase, np.nan_to_num(missed) * weight, 3), sum_by(phase, weight, 3), 0.0)[phase]
        missed = missed if by_step else mean_known(missed, axis=1)[:, None]
        return float(np.nan_to_num(np.sqrt(mean_known(np.clip(missed, -15 * sd, 15 * sd).ravel() ** 2)), nan=1e9))


def _with_load(circuit: Circuit, demand: Demand, node: int, phase: int, power: np.ndarray) -> tuple[Circuit, Demand]:
    extra = Loads(ints([0]), ints([node]), ints([phase]), np.zeros(1), circuit.node_feeder[[node]])
    loads = Loads(*(np.concatenate(pair) for pair in zip(circuit.loads, extra, strict=True)))
    more = Demand(np.vstack([demand.p_w, power.real]), np.vstack([demand.q_var, power.imag]), demand.source_v)
    return replace(circuit, loads=loads), more
