"""Rebalancing: which single-phase consumers to move, and to which phase."""

from dataclasses import dataclass

import numpy as np

from solver.advice.replay import Replay, extremes_v, line_loss_kwh
from solver.arrays import PHASES
from solver.flow.matrix import path_impedance
from solver.flow.state import ROTATION
from solver.network.circuit import BUSBAR
from solver.network.model import Network
from solver.result import Result, solutions_of

MOST_MOVES = 10  # at one substation
CONFIRMED = 4  # candidates given a full load flow for each move
LEAST_SHARE = 0.002  # of the line losses, for a move to be worth a visit
MOST_STEPS = 700  # in ranking the candidates


@dataclass(frozen=True)
class Move:
    number: str
    pillar: str
    from_phase: str
    to_phase: str
    saving_kwh: float  # of line losses over the period, once the moves before it are made
    lowest_before_v: float
    lowest_after_v: float


def find_moves(replay: Replay) -> list[Move]:
    """Greedily, by the quadratic form of the losses, with each move confirmed by a full load flow."""
    network, now = replay.case.network, replay.solve()
    ranker = _Ranker(network, now)
    start, moves = float(line_loss_kwh(now).sum()), list[Move]()
    while len(moves) < MOST_MOVES:
        trials = []
        for load, phase in ranker.best(now):
            consumer = network.consumers[ranker.loads.consumer[load]]
            after = replay.solve(network.with_phases({consumer.number: PHASES[phase]}))
            trials.append(
                (
                    np.nan_to_num(line_loss_kwh(now).sum() - line_loss_kwh(after).sum()),
                    load,
                    phase,
                    consumer,
                    after,
                )
            )
        if (
            not trials
            or (best := max(trials, key=lambda trial: trial[0]))[0] <= LEAST_SHARE * start
        ):
            break
        saving, load, phase, consumer, after = best
        lowest = (float(extremes_v(result)[0].min()) for result in (now, after))
        moves.append(
            Move(
                consumer.number,
                consumer.pillar,
                consumer.phase,
                PHASES[phase],
                float(saving),
                *lowest,
            )
        )
        ranker.allowed[load] = False
        network, now = after.case.network, after
    return moves


class _Ranker:
    def __init__(self, network: Network, result: Result) -> None:
        (circuit,) = network.circuits
        loads = self.loads = circuit.loads
        pillar = np.where(
            circuit.is_service[loads.node], circuit.tree.parent[loads.node], loads.node
        )
        nodes, self.at = np.unique(pillar, return_inverse=True)
        matrices = {conductor.conductor: conductor.matrix for conductor in network.conductors}
        self.allowed = circuit.node_phases[pillar].copy()
        for load, number in enumerate(loads.consumer):
            consumer = network.consumers[number]
            matrix = matrices.get(consumer.service_conductor) if consumer.has_service else None
            # A service cable whose matrix lacks a phase would seem to lose nothing on it.
            self.allowed[load] &= [
                len(consumer.phase) == 1 and (not matrix or f"r_{p}{p}" in matrix) for p in PHASES
            ]
        points = (np.repeat(nodes, 3), np.tile(np.arange(3), len(nodes)))
        self.r = np.empty((0, 0))
        if self.allowed.any():
            source = np.tile(circuit.tree.z[BUSBAR, :3, :3].real, (len(nodes), len(nodes)))
            self.r = path_impedance(circuit, points, points).real - source

    def best(self, result: Result) -> list[tuple[int, int]]:
        """(load, phase) of the moves that promise most."""
        if not self.allowed.any():
            return []
        (solution,) = solutions_of(result)
        loads = solution.situation.circuit.loads
        demand = solution.estimate.demand.window(
            slice(None, None, -(-solution.situation.steps // MOST_STEPS))
        )
        voltage = np.abs(
            solution.flow(solution.situation.circuit, demand).voltage_at(loads.node, loads.phase)
        )
        own = (demand.p_w - 1j * demand.q_var) / voltage  # relative to its phase's voltage
        here = 3 * self.at + loads.phase
        drawn = np.zeros((len(self.r), own.shape[1]), complex)
        np.add.at(drawn, here, own * ROTATION[loads.phase, None])
        pull = self.r @ drawn.real + 1j * (self.r @ drawn.imag)
        size, saving = (np.abs(own) ** 2).sum(axis=1), np.empty(self.allowed.shape)
        for phase in range(3):
            there, old, new = 3 * self.at + phase, ROTATION[loads.phase], ROTATION[phase]
            linear = (own.conj() * (pull[there] / new - pull[here] / old[:, None])).sum(axis=1).real
            square = (
                self.r[there, there]
                + self.r[here, here]
                - 2 * self.r[here, there] * (new / old).real
            )
            saving[:, phase] = np.where(
                self.allowed[:, phase] & (loads.phase != phase), -2 * linear - square * size, 0
            )
        ranked = np.argsort(-saving, axis=None)[:CONFIRMED]
        return [divmod(int(k), 3) for k in ranked if saving.flat[k] > 0]
