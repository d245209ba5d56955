"""The smoother's problem in one step, solved the slow and obvious way.

The unknowns are every load's P and Q, and the source's three magnitudes. The load flow is
differentiated numerically with respect to them, and the rest is the textbook Gaussian update.
"""

import numpy as np

from solver.flow.accounts import Losses
from solver.flow.losses import losses_w
from solver.flow.state import Demand, from_complex
from solver.flow.sweep import sweep

# Large enough to drown the load flow's tolerance, and small enough to stay linear.
NUDGE_W = 50.0
NUDGE_V = 0.5


def unknowns(power, source):
    """One vector from (load, 2) and (3,)."""
    return np.concatenate([power.ravel(), source])


class Dense:
    """`priors` and `gauges` are the smoother's; it takes their weights and residuals alone."""

    def __init__(self, situation, demand, priors, gauges, step):
        self.circuit = situation.circuit
        self.loads = len(self.circuit.loads.node)
        self._linearise(demand.window([step]), priors.power[..., step])

        is_read = gauges.weight[:, step] > 0
        self.gauge_slope = self._gauge_slope(situation.seen)  # (gauge, unknown)
        slope = self.gauge_slope[is_read]
        noise = np.diag(1 / gauges.weight[is_read, step])
        prior_mean = unknowns(priors.shift[..., step], priors.source_shift[:, step])
        prior = self._prior_covariance(priors, step)

        innovation = gauges.residual[is_read, step] - slope @ prior_mean
        precision = np.linalg.inv(slope @ prior @ slope.T + noise)
        self.pull = slope.T @ precision @ innovation
        self.information = slope.T @ precision @ slope
        self.mean = prior_mean + prior @ self.pull
        self.covariance = prior - prior @ self.information @ prior

    def _linearise(self, demand, drawn):
        """Voltages and currents as (node, 4, 1), and their slopes as (node, 4, unknown)."""
        nominal = np.hstack([demand.p_w, demand.q_var])
        point = unknowns(nominal, demand.source_v[:, 0])[:, None]
        nudge = unknowns(np.full(nominal.shape, NUDGE_W), np.full(3, NUDGE_V))
        # The load flow takes power at nominal voltage, and the smoother the power that is drawn.
        change = nudge * unknowns(drawn / nominal, np.ones(3))
        self.voltage, self.current = self._flow(point)
        voltage_up, current_up = self._flow(point + np.diag(nudge))
        voltage_down, current_down = self._flow(point - np.diag(nudge))
        self.voltage_slope = (voltage_up - voltage_down) / (2 * change)
        self.current_slope = (current_up - current_down) / (2 * change)

    def _flow(self, points):
        power = points[:-3]
        state = sweep(self.circuit, Demand(power[0::2], power[1::2], points[-3:]))
        return state.voltage(), state.current(slice(len(self.circuit.tree.parent)))

    def _prior_covariance(self, priors, step):
        covariance = np.zeros((2 * self.loads + 3, 2 * self.loads + 3))
        for load, (pp, pq, qq) in enumerate(priors.covariance[..., step]):
            covariance[2 * load : 2 * load + 2, 2 * load : 2 * load + 2] = [[pp, pq], [pq, qq]]
        covariance[-3:, -3:] = np.linalg.inv(priors.source_precision[..., step])
        return covariance

    @property
    def magnitude_slope(self):
        """(node, phase, unknown)"""
        direction = np.exp(1j * np.angle(self.voltage[:, :3]))
        return (self.voltage_slope[:, :3] * direction.conj()).real

    def _gauge_slope(self, seen):
        """Like the smoother, this holds a flowmeter's voltage fixed."""
        voltmeters = seen.voltmeters
        flowmeters = seen.flowmeters
        voltage = self.voltage[flowmeters.node, :3] * flowmeters.phases[:, :, None]
        power = (voltage * self.current_slope[flowmeters.section, :3].conj()).sum(axis=1)
        magnitudes = self.magnitude_slope[voltmeters.node, voltmeters.phase]
        return np.concatenate([magnitudes, power.real, power.imag])

    def variance(self, slope):
        """Of quantities whose slopes are (..., unknown)."""
        return np.einsum("...i,ij,...j->...", slope, self.covariance, slope)

    def loss_excess(self):
        """`Losses`. A quadratic's mean gains its value along each of the covariance's axes."""
        variances, axes = np.linalg.eigh(self.covariance)
        axes = axes * np.sqrt(np.maximum(variances, 0))
        along_axes = self._losses(self.voltage_slope @ axes, self.current_slope @ axes)
        return Losses(along_axes.values.sum(axis=1))

    def loss_variance(self):
        """Of each feeder's loss and then the windings', through the currents alone."""
        voltage = self.voltage + np.zeros_like(self.voltage_slope)
        up = self._losses(voltage, self.current + self.current_slope)
        down = self._losses(voltage, self.current - self.current_slope)
        slope = Losses((up.values - down.values) / 2)  # exact for a quadratic
        return self.variance(np.vstack([slope.by_feeder(), slope.windings]))

    def _losses(self, voltage, current):
        converged = np.ones(voltage.shape[-1], bool)
        state = from_complex(self.circuit, voltage, current, converged)
        return Losses(losses_w(self.circuit, state))
