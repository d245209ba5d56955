"""The energy balance of each feeder and substation of a result."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Bools, Floats, Ints, divide, ints, sum_by
from solver.estimation.situation import Origin, Situation
from solver.network.circuit import BUSBAR
from solver.network.records import DEFAULT_POWER_SD_PERCENT
from solver.observations import phase_flows
from solver.profiles.expect import LEVEL_SPREAD, Basis
from solver.result import Result, Solution, drawn_w, solutions_of

# Errors of successive steps are not independent: a consumer who is above its profile tends to stay there.
# With this correlation between any two steps of a day, daily bands hold their share on the studies.
LOSS_CORRELATION = 0.1
# Where no line meter reads them, consumers whose energy is only assumed may all be off the same way, all day.
# This is the standard deviation of their energy, as a share of it.
ASSUMED_SPREAD = {Basis.PEERS: 0.15, Basis.NOTHING: 0.6}


@dataclass(frozen=True)
class Balance:
    """Rows are the circuit's feeders, and last the whole substation. Powers are (row, step) in kW."""

    feeders: tuple[str, ...]
    converged: Bools
    head_kw: Floats  # (row, phase, step), as solved
    head_a: Floats  # (row, wire, step)
    entered_kw: Floats  # from the substation and from exporting consumers
    consumed_kw: Floats
    exported_kw: Floats
    metered_kw: Floats  # the part of consumed plus exported that was metered
    loss_kw: Floats
    loss_sd_kw: Floats
    loss_doubt_kw: (
        Floats  # from wrong records and assumed energy, and so the same way in every step
    )
    measured_kw: Floats  # by the head meter; NaN without one
    unaccounted_kw: Floats  # NaN where it is unknown
    unaccounted_sd_kwh: (
        Floats  # (row,), of its total: from the head meter's accuracy and from what was filled in
    )
    approximate: Bools  # (row,): the unaccounted energy rests partly on longer bills or filled gaps

    def summed_loss_sd(self, row: int, steps: Bools | slice) -> float:
        """The standard deviation of the sum of `loss_kw` over the steps of one day."""
        sd, lasting = self.loss_sd_kw[row][steps], self.loss_doubt_kw[row][steps].sum()
        return float(
            np.sqrt(
                (1 - LOSS_CORRELATION) * (sd**2).sum()
                + LOSS_CORRELATION * sd.sum() ** 2
                + lasting**2
            )
        )


def balances(result: Result) -> list[Balance]:
    """One for each substation."""
    found, first = [], 0
    for number, solution in enumerate(solutions_of(result)):
        count = 10 * len(solution.situation.circuit.feeders) + 2
        loss_kw = result.loss_kwh[:, first : first + count].T / result.case.hours
        found.append(_balance(solution, loss_kw, result.converged[:, number]))
        first += count
    return found


def _balance(solution: Solution, account_kw: Floats, converged: Bools) -> Balance:
    situation, estimate = solution.situation, solution.estimate
    circuit, feeders = situation.circuit, len(situation.circuit.feeders)

    def rows(by_load: Floats) -> Floats:
        by_feeder = sum_by(circuit.loads.feeder, by_load, feeders)
        return np.concatenate([by_feeder, by_feeder.sum(axis=0, keepdims=True)])

    line_kw = account_kw[:-2].reshape(feeders, 10, -1).sum(axis=1)
    line_kw = np.concatenate([line_kw, line_kw.sum(axis=0, keepdims=True)])
    loss_kw = line_kw.copy()
    loss_kw[-1] += account_kw[-2:].sum(axis=0)
    power = drawn_w(solution)[0] / 1e3
    consumed, exported = rows(np.maximum(power, 0)), rows(np.maximum(-power, 0))
    loss_sd = np.full(loss_kw.shape, 0.0 if estimate.exact else np.nan)
    drop_error = 0.0  # loss is drop times current, so a drop that is off by this share of the voltage errs as much
    if estimate.uncertainty:
        drop_error = estimate.uncertainty.model_error_v / circuit.substation.phase_voltage_v
        sd = estimate.uncertainty.loss_sd_w / 1e3
        loss_sd = np.concatenate(
            [sd[:-1], np.sqrt((sd[:-1] ** 2).sum(axis=0, keepdims=True)) + sd[-1:]]
        )

    measured = (
        np.concatenate([head_readings(situation), np.zeros((1, 3, situation.steps))]).sum(axis=1)
        / 1e3
    )
    flows = phase_flows(circuit, situation.seen.flowmeters, situation.seen.flowmeters.p_w)
    recorded, approximate = recorded_w(situation)
    unaccounted = measured - line_kw - rows(recorded) / 1e3
    # Without a meter on its whole output, a substation's balance is that of its feeders.
    whole = flows[BUSBAR].sum(axis=0) / 1e3 if BUSBAR in flows else np.full(situation.steps, np.nan)
    loaded = np.unique(circuit.loads.feeder[circuit.loads.feeder < feeders - 1])
    of_feeders = [
        values[loaded].sum(axis=0) if len(loaded) else np.nan for values in (measured, unaccounted)
    ]
    measured[-1] = np.where(np.isnan(whole), of_feeders[0], whole)
    unaccounted[-1] = np.where(np.isnan(whole), of_feeders[1], unaccounted[-1] + whole)
    patchy = np.isnan(unaccounted[:, converged]).any(axis=1)
    doubt = (DEFAULT_POWER_SD_PERCENT / 100 * np.nansum(np.abs(measured), axis=1)) ** 2
    if approximate.any():
        filled = (
            np.where(approximate, np.abs(np.nan_to_num(recorded)), 0).sum(axis=1)
            * LEVEL_SPREAD[Basis.LONG_BILL]
        )
        doubt += (
            rows(filled**2 + np.where(approximate, situation.expected.p_variance, 0).sum(axis=1))
            / 1e6
        )
    assumed = divide(rows(np.abs(power) * _assumed_spread(situation)), consumed + exported, 0.0)
    return Balance(
        circuit.feeders,
        converged,
        *_heads(solution),
        entered_kw=np.maximum(consumed - exported + loss_kw, 0) + exported,
        consumed_kw=consumed,
        exported_kw=exported,
        metered_kw=rows(np.abs(power) * (estimate.origin == Origin.METERED)),
        loss_kw=loss_kw,
        loss_sd_kw=loss_sd,
        loss_doubt_kw=np.hypot(
            np.minimum(drop_error * (consumed + exported), line_kw), 2 * assumed * line_kw
        ),
        measured_kw=measured,
        unaccounted_kw=unaccounted,
        unaccounted_sd_kwh=np.sqrt(doubt) * situation.case.hours,
        approximate=patchy | rows(1.0 * approximate).any(axis=1),
    )


def _assumed_spread(situation: Situation) -> Floats | float:
    """(load, step)"""
    if not situation.missing.any():
        return 0.0
    circuit, meters = situation.circuit, situation.seen.flowmeters
    read = sum_by(meters.section, 1.0 * ~np.isnan(meters.p_w), len(circuit.tree.parent)) > 0
    for node, up in enumerate(circuit.tree.parent.tolist()[1:], 1):
        read[node] |= read[up]
    spread = np.array([ASSUMED_SPREAD.get(basis, 0) for basis in Basis])[situation.expected.basis]
    return np.where(situation.missing & ~read[circuit.loads.node], spread, 0)


def head_readings(situation: Situation) -> Floats:
    """(feeder, phase, step) in watts, as the head meters read it; NaN where they do not."""
    circuit, meters = situation.circuit, situation.seen.flowmeters
    flows = phase_flows(
        circuit, meters, np.where((meters.node == BUSBAR)[:, None], meters.p_w, np.nan)
    )
    heads = np.flatnonzero((circuit.tree.parent == BUSBAR) & ~circuit.is_service)
    nothing = np.full((3, situation.steps), np.nan)
    if (
        len(heads) == 1
        and BUSBAR in flows
        and not (circuit.loads.feeder == len(circuit.feeders) - 1).any()
    ):
        flows.setdefault(
            int(heads[0]), flows[BUSBAR]
        )  # the substation's meter sees this feeder alone
    read = np.array([flows.get(int(head), nothing) for head in heads]).reshape(
        len(heads), 3, situation.steps
    )
    total = sum_by(circuit.node_feeder[heads], read, len(circuit.feeders))
    total[~np.isin(np.arange(len(total)), circuit.node_feeder[heads])] = np.nan
    return total


def head_zones(situation: Situation) -> list[tuple[Ints, Floats]]:
    """The feeders whose energy can be balanced together, and their (phase, step) watts.

    A feeder with a head meter stands alone. The others share what is left of the substation's own meter.
    """
    circuit, meters, heads = situation.circuit, situation.seen.flowmeters, head_readings(situation)
    alone = np.array([not np.isnan(head).all() for head in heads])
    zones = [(ints([k]), heads[k]) for k in np.flatnonzero(alone)]
    whole = phase_flows(circuit, meters, meters.p_w).get(BUSBAR)
    if whole is not None and not alone[circuit.loads.feeder].all():
        zones.append((np.flatnonzero(~alone), whole - heads[alone].sum(axis=0)))
    return zones


def recorded_w(situation: Situation) -> tuple[Floats, Bools]:
    """(load, step): metered and billed power before any fitting, or NaN; and where that is only approximate."""
    if not situation.missing.any():
        return situation.seen.p_w, situation.missing
    basis = situation.expected.basis
    filled = np.where(basis <= Basis.HISTORY, situation.expected.p, np.nan)
    return np.where(situation.missing, filled, situation.seen.p_w), situation.missing & (
        basis != Basis.BILL
    )


def _heads(solution: Solution) -> tuple[Floats, Floats]:
    circuit, steps = solution.situation.circuit, solution.situation.steps
    heads = np.append(np.flatnonzero(circuit.tree.parent == BUSBAR), BUSBAR)
    row = np.append(circuit.node_feeder[heads[:-1]], len(circuit.feeders))
    power, amperes = np.empty((row[-1] + 1, 3, steps)), np.empty((row[-1] + 1, 4, steps))
    for window, state in solution.states():
        current = state.current(heads)
        current = sum_by(row, current.real, len(power)) + 1j * sum_by(row, current.imag, len(power))
        power[:, :, window] = (state.voltage(heads[-1:])[:, :3] * current[:, :3].conj()).real / 1e3
        current[:, 3] -= current[:, :3].sum(axis=1)
        amperes[:, :, window] = np.abs(current)
    return power, amperes
