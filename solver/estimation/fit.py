"""Gauss-Newton iteration of the smoother against the exact load flow."""

import numpy as np

from solver.arrays import Bools, Floats, Ints
from solver.estimation.gauges import Evidence, evidence_of, linearise
from solver.estimation.prior import LEAST_SOURCE_SD_PU, Prior
from solver.estimation.situation import Situation, Uncertainty
from solver.estimation.smoother import Posterior, Priors, smooth
from solver.estimation.workspace import workspace_of
from solver.flow.losses import losses_w
from solver.flow.state import Demand, pad
from solver.flow.sweep import sweep
from solver.simd import WIDTH

HEAVY_SAG_PU = 0.22
BATCH_VALUES = 2**17  # nodes times steps in one call of the smoother, which bounds its memory


class Fit:
    """The current estimate. `improve` moves some of its steps towards the posterior's peak."""

    def __init__(self, situation: Situation, prior: Prior) -> None:
        self.situation, self.prior = situation, prior
        self.evidence: Evidence = evidence_of(situation)
        self.workspace = workspace_of(situation.circuit)
        self.demand = Demand(prior.p_w.copy(), prior.q_var.copy(), prior.source_v.copy())
        self.aside: Bools = np.zeros(self.evidence.value.shape, bool)
        self.variance = self.evidence.variance
        self.residual = np.zeros(self.evidence.value.shape)  # each reading less its estimate
        self.moved = np.zeros(
            situation.steps
        )  # the largest change of a voltage in the last round, roughly
        self.heavy = np.zeros(
            situation.steps, bool
        )  # near collapse, where one round is far from enough
        self.failed = np.zeros(situation.steps, bool)
        # Should the prior itself be more than the lines can carry, the way back leads to the metered loads alone.
        certain = prior.p_variance == 0
        self._last_good = Demand(prior.p_w * certain, prior.q_var * certain, prior.source_v.copy())
        self._source_doubt = np.zeros(situation.steps)
        self._loss = np.zeros((len(situation.circuit.feeders) + 1, situation.steps))
        self._found: Posterior | None = None

    @property
    def found(self) -> Posterior:
        assert self._found
        return self._found

    def improve(self, steps: Ints) -> None:
        width = WIDTH * max(1, BATCH_VALUES // WIDTH // len(self.situation.circuit.tree.parent))
        for first in range(0, len(steps), width):
            batch = steps[first : first + width]
            whole = batch[-1] - batch[0] + 1 == len(batch)
            self._improve(slice(batch[0], batch[-1] + 1) if whole else batch, batch)

    def _improve(self, at: slice | Ints, steps: Ints) -> None:
        circuit, prior, size = self.situation.circuit, self.prior, len(steps)
        state = sweep(circuit, self.demand.window(at))
        for _ in range(4):  # a stride that overshoots into collapse is shortened
            if not len(lost := steps[~state.converged]):
                break
            self.heavy[lost] = True
            for now, good in zip(self.demand, self._last_good, strict=True):
                now[:, lost] = 0.25 * now[:, lost] + 0.75 * good[:, lost]
            state = sweep(circuit, self.demand.window(at))
        here = Demand(*(values[:, at].copy() for values in self.demand))
        for good, now in zip(self._last_good, here, strict=True):
            good[:, at] = now

        value = self.evidence.value[:, at]
        weight = np.where(np.isnan(value) | self.aside[:, at], 0, 1 / self.variance[:, at])
        gauges = linearise(self.situation, state, value, weight)
        p_w, q_var, pp, slope = (
            prior.p_w[:, at],
            prior.q_var[:, at],
            prior.p_variance[:, at],
            prior.q_slope[:, at],
        )
        pq = slope * pp
        qq = slope * pq + prior.q_variance[:, at]
        # Without a voltage reading the source stays at its prior, and its doubt is added to the results.
        # Left free, it would explain away line powers, which `linearise` ties to the current alone.
        read = weight[: len(self.situation.seen.voltmeters.node)].any(axis=0)
        least = (LEAST_SOURCE_SD_PU * circuit.substation.phase_voltage_v) ** 2
        level, unbalance = (
            np.where(read, v[at], least) for v in (prior.level_variance, prior.unbalance_variance)
        )
        self._source_doubt[at] = np.where(read, 0, prior.level_variance[at])
        self._loss[:, at] = _by_feeder(losses_w(circuit, state))
        together = np.full((3, 3, 1), 1 / 3)
        precision = together / (3 * level) + (np.eye(3)[:, :, None] - together) / unbalance
        priors = Priors(
            pad(np.stack([here.p_w, here.q_var], axis=1)),
            pad(np.stack([p_w - here.p_w, q_var - here.q_var], axis=1)),
            pad(np.stack([pp, pq, qq], axis=1)),
            pad(prior.source_v[:, at] - here.source_v),
            pad(precision),
        )
        found = smooth(
            circuit.tree,
            self.workspace,
            circuit.loads,
            len(circuit.feeders),
            state.u,
            state.x,
            priors,
            gauges,
        )
        found = Posterior(*(values[..., :size] for values in found))
        sound = np.isfinite(found.source_change).all(axis=0) & np.isfinite(found.pull).all(
            axis=(0, 1)
        )
        if not sound.all():
            found = Posterior(*(np.where(sound, values, 0) for values in found))
        self.failed[at] = ~sound
        self._keep(found, at)

        pull_p, pull_q = found.pull[:, 0], found.pull[:, 1]
        # The smoother holds currents fixed. Near collapse they grow as the voltage falls, and a full stride overshoots.
        load_v = np.abs(
            state.voltage_at(circuit.loads.node, circuit.loads.phase)
        ) / here.source_v.mean(axis=0)
        sag = np.nan_to_num(1 - load_v.min(axis=0, initial=1))
        self.heavy[at] |= sag > HEAVY_SAG_PU
        stride = np.where(self.heavy[at], 0.5, 1)
        targets = (
            p_w + pp * pull_p + pq * pull_q,
            q_var + pq * pull_p + qq * pull_q,
            here.source_v + found.source_change,
        )
        for whole, now, target in zip(self.demand, here, targets, strict=True):
            whole[:, at] = target - (1 - stride) * (target - now)
        self.residual[:, at] = np.where(sound, gauges.residual[:, :size] - found.fitted, 0)
        self.moved[at] = (np.abs(found.fitted) * np.sqrt(weight)).max(axis=0, initial=0)

    def _keep(self, found: Posterior, at: slice | Ints) -> None:
        if self._found is None:
            self._found = Posterior(
                *(np.zeros((*values.shape[:-1], self.situation.steps)) for values in found)
            )
        for whole, part in zip(self._found, found, strict=True):
            whole[..., at] = part

    def left_out(self, steps: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        """Each reading less what all the others predict for it, or NaN; and that prediction's variance."""
        fitted = self.found.fitted_variance[:, steps]
        shown = np.where(
            self.aside[:, steps], 1, np.maximum(1 - fitted / self.variance[:, steps], 1e-7)
        )
        absent = np.isnan(self.evidence.value[:, steps]) | self.failed[steps]
        return np.where(absent, np.nan, self.residual[:, steps] / shown), np.maximum(
            fitted, 0
        ) / shown

    def uncertainty(self, model_error_v: float) -> Uncertainty:
        found, steps = self.found, self.situation.steps
        transformer = found.loss_excess[-1:].sum(axis=1)
        excess = np.concatenate(
            [found.loss_excess[:-1].reshape(-1, steps), transformer, np.zeros((1, steps))]
        )
        # The excess is the mean of a sum of squares, which scatters by about its own size.
        loss_variance = np.maximum(found.loss_variance, 0) + _by_feeder(excess) ** 2
        loss_variance += (
            self._source_doubt
            * (2 * self._loss / self.situation.circuit.substation.phase_voltage_v) ** 2
        )
        node_variance = (
            np.maximum(found.voltage_variance, 0) + self._source_doubt + model_error_v**2
        )
        node_sd, loss_sd = (
            np.where(self.failed, np.nan, np.sqrt(v)) for v in (node_variance, loss_variance)
        )
        return Uncertainty(node_sd, excess, loss_sd, model_error_v)


def _by_feeder(losses: Floats) -> Floats:
    """From accounts to feeders, and then the transformer's windings."""
    return np.concatenate([losses[:-2].reshape(-1, 10, losses.shape[1]).sum(axis=1), losses[-2:-1]])
