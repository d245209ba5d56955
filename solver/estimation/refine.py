"""What a first fit teaches about the priors: how the source behaves, and which loads run high."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Bools, Floats
from solver.estimation.fit import Fit
from solver.estimation.prior import LEAST_SOURCE_SD_PU, UNREAD_SOURCE_SD_PU
from solver.estimation.smoother.problem import PP, PQ, QQ, P, Q

# A step shows the source's unbalance if the readings cut its variance to this share. A judgement.
UNBALANCE_SHOWN = 0.3
# The level's scatter is reckoned as if so many more steps had strayed by UNREAD_SOURCE_SD_PU,
# so that a few readings cannot make it seem steady. A judgement.
IMAGINED_STEPS = 3

# A log-normal is taken as a mixture of normals, at the points of Gauss-Hermite quadrature.
_POINTS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS /= _WEIGHTS.sum()

# The rest are judgements.
WITHIN_COMPONENT = 0.2  # the share of a load's log-variance that lies within each of those normals
# All loads are updated at once, and neighbours would otherwise claim the same evidence twice.
DAMPING = 0.7
LEAST_VARIANCE_FACTOR = 0.2  # by which a load's prior variance may change
MOST_VARIANCE_FACTOR = 10
# A load that the evidence fixes by itself has nothing to gain; nor does one that it puts well
# below zero.
DECISIVE_PRECISION = 30  # of the evidence, as a multiple of the prior's
WELL_BELOW_ZERO = -3  # in the evidence's standard deviations
# These keep the evidence's precision above zero and finite, as a multiple of the prior's.
LEAST_INFORMATION = 1e-9
LEAST_VARIANCE_LEFT = 1e-6


class Moments(NamedTuple):
    """Of some loads' active power."""

    mean: Floats
    variance: Floats


class Reading(NamedTuple):
    """All the evidence on each of some loads, as if it were one reading of its active power."""

    value: Floats
    precision: Floats  # one over its variance


def learn_source(fit: Fit) -> None:
    """Learn how unbalanced the source is, and where it stands in steps with no voltage reading."""
    read = fit.in_use()[fit.evidence.voltages].any(axis=0) & ~fit.failed
    if read.any():
        _learn_unbalance(fit, read)
        _learn_level(fit, read)


def _learn_unbalance(fit: Fit, read: Bools) -> None:
    """Set the prior's unbalance to the scatter between phases that the readings show.

    Three phases depart from their mean in two independent ways, and variances are for each way.
    """
    prior = fit.prior
    covariance = fit.found.source_covariance
    posterior_variance = (np.trace(covariance) - covariance.sum(axis=(0, 1)) / 3) / 2
    shown = read & (posterior_variance < UNBALANCE_SHOWN * prior.unbalance_variance)
    if not shown.any():
        return

    # The prior drew the fit towards balance. Undoing that leaves what the readings alone say.
    shrinkage = 1 - posterior_variance[shown] / prior.unbalance_variance[shown]
    source_v = fit.demand.source_v
    departure_v = (source_v - source_v.mean(axis=0))[:, shown] / shrinkage
    scatter = (departure_v**2).sum(axis=0).mean() / 2
    noise = (posterior_variance[shown] / shrinkage).mean()

    # The part that noise cannot explain, and one standard error more.
    variance = max(scatter - noise, 0) + noise / shown.sum() ** 0.5
    least = (LEAST_SOURCE_SD_PU * fit.situation.circuit.substation.phase_voltage_v) ** 2
    prior.unbalance_variance[:] = max(variance, least)


def _learn_level(fit: Fit, read: Bools) -> None:
    """In steps that are not `read`, interpolate the level, and doubt it by its scatter."""
    steps = np.arange(fit.situation.steps)
    level_v = fit.demand.source_v.mean(axis=0)[read]
    fit.prior.source_v[:, ~read] = np.interp(steps[~read], steps[read], level_v)

    unread_sd_v = UNREAD_SOURCE_SD_PU * fit.situation.circuit.substation.phase_voltage_v
    squares = ((level_v - level_v.mean()) ** 2).sum() + IMAGINED_STEPS * unread_sd_v**2
    fit.prior.level_variance[~read] = squares / (len(level_v) - 1 + IMAGINED_STEPS)


def allow_for_skew(fit: Fit) -> None:
    """A household's load is mostly low and now and then high, which a normal cannot say.

    This is one round of expectation propagation: each load's normal prior is replaced by the one
    that, with the evidence on that load, gives the same mean and variance as a log-normal would.
    """
    prior = fit.prior
    from_profile = fit.situation.missing & ~fit.situation.blind
    could_be_log_normal = (prior.p_w > 0) & (prior.p_variance > 0)
    has_evidence = fit.in_use().any(axis=0) & ~fit.failed
    skewed = from_profile & could_be_log_normal & has_evidence

    old = Moments(prior.p_w[skewed], prior.p_variance[skewed])
    reading = _as_one_reading(fit, skewed, old)
    new = _normal_prior_for(log_normal_posterior(old, reading), reading, old.variance)

    undecided = reading.precision * old.variance < DECISIVE_PRECISION
    plausible = reading.value * np.sqrt(reading.precision) > WELL_BELOW_ZERO
    share = np.where(undecided & plausible, DAMPING, 0)
    change_w = share * (new.mean - old.mean)
    prior.p_w[skewed] += change_w
    prior.q_var[skewed] += prior.q_slope[skewed] * change_w
    prior.p_variance[skewed] += share * (new.variance - old.variance)


def _as_one_reading(fit: Fit, loads: Bools, prior: Moments) -> Reading:
    """What everything but its own prior says of each of `loads`, whose Q follows its P.

    One reading z with the variance R would give the information 1 / (R + the prior's variance),
    and the pull (z - the prior's mean) times that. This solves for z and R.
    """
    slope = fit.prior.q_slope[loads]
    pull = fit.found.pull[:, P][loads] + slope * fit.found.pull[:, Q][loads]
    pp = fit.found.information[:, PP][loads]
    pq = fit.found.information[:, PQ][loads]
    qq = fit.found.information[:, QQ][loads]
    information = pp + 2 * slope * pq + slope**2 * qq
    information = np.maximum(information, LEAST_INFORMATION / prior.variance)
    variance_left = np.maximum(1 - prior.variance * information, LEAST_VARIANCE_LEFT)
    return Reading(value=prior.mean + pull / information, precision=information / variance_left)


def _normal_prior_for(posterior: Moments, reading: Reading, old_variance: Floats) -> Moments:
    """The normal prior that `reading` would turn into `posterior`, with its variance in bounds."""
    precision = np.clip(
        1 / posterior.variance - reading.precision,
        1 / (MOST_VARIANCE_FACTOR * old_variance),
        1 / (LEAST_VARIANCE_FACTOR * old_variance),
    )
    mean = posterior.mean + (posterior.mean - reading.value) * reading.precision / precision
    return Moments(mean, 1 / precision)


def log_normal_posterior(prior: Moments, reading: Reading) -> Moments:
    """Of loads that are log-normal with the moments `prior`, given `reading`."""
    means, variances = _log_normal_as_mixture(prior)

    # Each component has its own Gaussian update, and counts by how well it foresaw the reading.
    narrowing = 1 + variances * reading.precision
    updated_means = (means + variances * reading.precision * reading.value) / narrowing
    updated_variances = variances / narrowing
    log_fit = -0.5 * reading.precision * (reading.value - means) ** 2 / narrowing
    weight = _WEIGHTS[:, None] * np.exp(log_fit - log_fit.max(axis=0)) / np.sqrt(narrowing)
    weight /= weight.sum(axis=0)

    mean = (weight * updated_means).sum(axis=0)
    variance = (weight * (updated_variances + (updated_means - mean) ** 2)).sum(axis=0)
    return Moments(mean, variance)


def _log_normal_as_mixture(whole: Moments) -> Moments:
    """(component, load): normals that, mixed by `_WEIGHTS`, have exactly the moments `whole`."""
    log_variance = np.log1p(whole.variance / whole.mean**2)
    log_sd_between = np.sqrt(log_variance * (1 - WITHIN_COMPONENT))
    means = np.exp(log_sd_between * _POINTS[:, None])
    means *= whole.mean / (_WEIGHTS @ means)
    # All components have the same relative spread, which makes up the rest of the mean square.
    mean_square = whole.variance + whole.mean**2
    relative_variance = mean_square / (_WEIGHTS @ means**2) - 1
    return Moments(means, means**2 * relative_variance)
