"""What a first fit teaches about the priors."""

import numpy as np

from solver.arrays import Bools, Floats
from solver.estimation.fit import Fit
from solver.estimation.prior import LEAST_SOURCE_SD_PU, UNREAD_SOURCE_SD_PU

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS /= _WEIGHTS.sum()
_WITHIN = 0.2  # the share of a load's log-variance that lies within each component of the mixture
_DAMPING = 0.7  # all loads are updated at once, and neighbours would otherwise claim the same evidence twice


def learn_source(fit: Fit) -> None:
    """How unbalanced the source really is, and where it stands in steps without a voltage reading."""
    prior, source = fit.prior, fit.demand.source_v
    nominal_v = fit.situation.circuit.substation.phase_voltage_v
    count = len(fit.situation.seen.voltmeters.node)
    read = (~np.isnan(fit.evidence.value[:count]) & ~fit.aside[:count]).any(axis=0) & ~fit.failed
    if not read.any():
        return
    level, covariance = source.mean(axis=0), fit.found.source_covariance
    left = (np.trace(covariance) - covariance.sum(axis=(0, 1)) / 3) / 2
    known = read & (left < 0.3 * prior.unbalance_variance)
    if known.any():
        shrunk = 1 - left[known] / prior.unbalance_variance[known]
        seen = (((source - level)[:, known] / shrunk) ** 2).sum(axis=0).mean() / 2
        noise = (left[known] / shrunk).mean()
        # The part that noise cannot explain, and one standard error more.
        variance = max(seen - noise, 0) + noise / known.sum() ** 0.5
        prior.unbalance_variance[:] = max(variance, (LEAST_SOURCE_SD_PU * nominal_v) ** 2)
    steps = np.arange(fit.situation.steps)
    prior.source_v[:, ~read] = np.interp(steps[~read], steps[read], level[read])
    imagined = 3 * (UNREAD_SOURCE_SD_PU * nominal_v) ** 2
    prior.level_variance[~read] = (((level[read] - level[read].mean()) ** 2).sum() + imagined) / (
        read.sum() + 2
    )


def allow_for_skew(fit: Fit, steps: Bools) -> None:
    """A household's load is mostly low and now and then high, which a normal distribution cannot say.

    This is one round of expectation propagation: each load's normal prior is replaced by the one that,
    with the evidence on that load, gives the same mean and variance as a log-normal prior would.
    """
    situation, prior, found = fit.situation, fit.prior, fit.found
    at = (
        situation.missing
        & ~situation.blind
        & (prior.p_w > 0)
        & (prior.p_variance > 0)
        & steps
        & ~fit.failed
    )
    mean, variance, slope = prior.p_w[at], prior.p_variance[at], prior.q_slope[at]
    pp, pq, qq = (found.information[:, k][at] for k in range(3))
    information = np.maximum(pp + 2 * slope * pq + slope**2 * qq, 1e-9 / variance)
    # What everything else says about this load, as one reading of it.
    reading = mean + (found.pull[:, 0][at] + slope * found.pull[:, 1][at]) / information
    precision = information / np.maximum(1 - variance * information, 1e-6)
    best, spread = _log_normal_posterior(mean, variance, reading, precision)
    new_variance = 1 / np.clip(1 / spread - precision, 0.1 / variance, 5 / variance)
    # A load that the evidence fixes by itself has nothing to gain; nor does one that it puts well below zero.
    share = _DAMPING * ((precision * variance < 30) & (reading * np.sqrt(precision) > -3))
    change = share * (best + (best - reading) * precision * new_variance - mean)
    prior.p_w[at] += change
    prior.q_var[at] += slope * change
    prior.p_variance[at] += share * (new_variance - variance)


def _log_normal_posterior(
    mean: Floats, variance: Floats, reading: Floats, precision: Floats
) -> tuple[Floats, Floats]:
    """Mean and variance, with the log-normal as a mixture of normals that has exactly the prior's moments."""
    log_variance = np.log1p(variance / mean**2)
    means = np.exp(np.sqrt(log_variance * (1 - _WITHIN)) * _NODES[:, None])
    means *= mean / (_WEIGHTS @ means)
    variances = means**2 * ((variance + mean**2) / (_WEIGHTS @ means**2) - 1)
    gain = 1 + variances * precision
    log_weight = -0.5 * precision * (reading - means) ** 2 / gain
    weight = _WEIGHTS[:, None] * np.exp(log_weight - log_weight.max(axis=0)) / np.sqrt(gain)
    weight /= weight.sum(axis=0)
    each = (means + variances * precision * reading) / gain
    best = (weight * each).sum(axis=0)
    return best, (weight * (variances / gain + (each - best) ** 2)).sum(axis=0)
