"""Rebalancing: which single-phase consumers to move, and to which phase."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.advice.replay import Replay, extremes_v, line_loss_kwh
from solver.arrays import PHASES, Bools, Complexes, Floats, Ints
from solver.flow.matrix import path_impedance
from solver.flow.state import ROTATION
from solver.network.circuit import BUSBAR, Circuit
from solver.network.model import Network
from solver.result import Result, solutions_of

# The constants here are all judgements.

# At one substation. Each move saves less than those before it, as a rule.
MOST_MOVES = 10
# Of the line losses, for a move to be worth a visit.
LEAST_SAVING_SHARE = 0.002
# Candidates that get a full load flow for each move, since their ranking is only approximate.
SHORTLIST = 4
# In ranking the candidates. A longer period is sampled; two weeks of half hours are not.
MOST_STEPS = 700


@dataclass(frozen=True)
class Move:
    """One consumer to reconnect. The field names are keys of stored advice."""

    number: str
    pillar: str
    from_phase: str
    to_phase: str
    saving_kwh: float  # of line losses over the period, once the moves before it are made
    lowest_before_v: float
    lowest_after_v: float


class _Candidate(NamedTuple):
    load: int
    phase: int  # that it would move to


class _Trial(NamedTuple):
    load: int
    move: Move
    after: Result


def find_moves(replay: Replay) -> list[Move]:
    """The moves in the order in which to make them. No consumer is moved twice.

    They are chosen greedily, by the quadratic form of the losses, and each is confirmed by a full
    load flow.
    """
    present = replay.solve()
    ranker = _Ranker(replay.case.network)
    least_saving_kwh = LEAST_SAVING_SHARE * float(line_loss_kwh(present).sum())
    moves: list[Move] = []
    while len(moves) < MOST_MOVES:
        trials = [_try(replay, present, candidate) for candidate in ranker.shortlist(present)]
        if not trials:
            break
        best = max(trials, key=lambda trial: trial.move.saving_kwh)
        if best.move.saving_kwh <= least_saving_kwh:
            break
        moves.append(best.move)
        ranker.leave_alone(best.load)
        present = best.after
    return moves


def _try(replay: Replay, before: Result, candidate: _Candidate) -> _Trial:
    """A move that leaves any step without a solution saves nothing."""
    network = before.case.network
    (circuit,) = network.circuits
    consumer = network.consumers[circuit.loads.consumer[candidate.load]]
    to_phase = PHASES[candidate.phase]
    after = replay.solve(network.with_phases({consumer.number: to_phase}))
    saving_kwh = line_loss_kwh(before).sum() - line_loss_kwh(after).sum()
    move = Move(
        number=consumer.number,
        pillar=consumer.pillar,
        from_phase=consumer.phase,
        to_phase=to_phase,
        saving_kwh=float(np.nan_to_num(saving_kwh)),
        lowest_before_v=_lowest_v(before),
        lowest_after_v=_lowest_v(after),
    )
    return _Trial(candidate.load, move, after)


def _lowest_v(result: Result) -> float:
    return float(extremes_v(result).lowest.min())


class _Ranker:
    """Estimates what every possible move would save, without a load flow for each.

    A *point* is one phase of a pillar that has consumers. With I the currents drawn at the points
    and R the real part of their path impedances, the main conductors lose Iᴴ R I. A move adds to I
    a vector d with just two entries, so the loss grows by

        2 Re(dᴴ R I) + dᴴ R d

    A service cable loses the same on any phase, and is left out.
    """

    def __init__(self, network: Network) -> None:
        (circuit,) = network.circuits
        nodes = circuit.loads.node
        pillar_nodes = np.where(circuit.is_service[nodes], circuit.tree.parent[nodes], nodes)
        loaded_nodes, position = np.unique(pillar_nodes, return_inverse=True)
        self._point_on_a = 3 * position  # (load,): phases b and c of its pillar follow
        self._allowed = circuit.node_phases[pillar_nodes] & _phases_open_to(network, circuit)
        self._resistance: Floats = np.empty((0, 0))
        if self._allowed.any():
            self._resistance = _line_resistance(circuit, loaded_nodes)

    def leave_alone(self, load: int) -> None:
        self._allowed[load] = False

    def shortlist(self, result: Result) -> list[_Candidate]:
        """The moves that promise most from this state of the network, best first."""
        if not self._allowed.any():
            return []
        savings = self._savings(result)
        candidates = []
        for position in np.argsort(-savings, axis=None)[:SHORTLIST].tolist():
            load, phase = divmod(position, 3)
            if savings[load, phase] > 0:
                candidates.append(_Candidate(load, phase))
        return candidates

    def _savings(self, result: Result) -> Floats:
        """(load, phase) in watts, summed over sampled steps. Zero where there is no such move."""
        phases, current = _load_currents(result)
        resistance = self._resistance
        old_point = self._point_on_a + phases
        old_rotation = ROTATION[phases]

        point_current = np.zeros((len(resistance), current.shape[1]), complex)
        np.add.at(point_current, old_point, current * old_rotation[:, None])
        drop = resistance @ point_current.real + 1j * (resistance @ point_current.imag)
        old_drop = drop[old_point] / old_rotation[:, None]
        current_squared = (np.abs(current) ** 2).sum(axis=1)

        savings = np.empty(self._allowed.shape)
        for phase in range(3):
            new_point = self._point_on_a + phase
            new_drop = drop[new_point] / ROTATION[phase]
            linear = (current.conj() * (new_drop - old_drop)).sum(axis=1).real
            self_ohm = resistance[new_point, new_point] + resistance[old_point, old_point]
            mutual_ohm = resistance[old_point, new_point] * (ROTATION[phase] / old_rotation).real
            growth = 2 * linear + (self_ohm - 2 * mutual_ohm) * current_squared
            possible = self._allowed[:, phase] & (phases != phase)
            savings[:, phase] = np.where(possible, -growth, 0)
        return savings


def _phases_open_to(network: Network, circuit: Circuit) -> Bools:
    """(load, phase): where its consumer and service cable would let each load go."""
    matrices = {conductor.conductor: conductor.matrix for conductor in network.conductors}
    open_to = np.zeros((len(circuit.loads.consumer), 3), bool)
    for load, record in enumerate(circuit.loads.consumer):
        consumer = network.consumers[record]
        if len(consumer.phase) > 1:
            continue
        matrix = matrices.get(consumer.service_conductor)
        if consumer.has_service and matrix:
            # A service cable whose matrix lacks a phase would seem to lose nothing on it.
            open_to[load] = [f"r_{phase}{phase}" in matrix for phase in PHASES]
        else:
            open_to[load] = True
    return open_to


def _line_resistance(circuit: Circuit, nodes: Ints) -> Floats:
    """(point, point) in ohms from the busbar, for the three phases of each node in turn."""
    points = (np.repeat(nodes, 3), np.tile(np.arange(3), len(nodes)))
    source_ohm = np.tile(circuit.tree.z[BUSBAR, :3, :3].real, (len(nodes), len(nodes)))
    return path_impedance(circuit, points, points).real - source_ohm


def _load_currents(result: Result) -> tuple[Ints, Complexes]:
    """Each load's phase, and its (load, sampled step) amperes at angles from its own voltage."""
    (solution,) = solutions_of(result)
    circuit = solution.situation.circuit
    stride = math.ceil(solution.situation.steps / MOST_STEPS)
    demand = solution.estimate.demand.window(slice(None, None, stride))
    state = solution.flow(circuit, demand)
    voltage_v = np.abs(state.voltage_at(circuit.loads.node, circuit.loads.phase))
    power_va = demand.p_w + 1j * demand.q_var
    return circuit.loads.phase, np.conj(power_va / voltage_v)
