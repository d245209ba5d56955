"""Finding the readings that all the others contradict.

A reading's *surprise* is its distance from what the others predict, in standard deviations.
Constants with no source named are judgements.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Bools, Floats, Ints, divide
from solver.estimation.fit import Fit
from solver.estimation.smoother.problem import PP, P

LIMIT = 5.0  # the surprise from which a reading is set aside
# One large appliance can put a line's power far beyond a normal distribution's reach, so the
# standard deviation of its prediction is multiplied by this.
FLOW_TAIL = 2.0
# While screening, no reading is trusted beyond this share of its size: neither the records nor the
# first linearisation are that good, and a reading that is trusted absolutely cannot be tested.
LEAST_VOLTAGE_SHARE = 4e-4
LEAST_POWER_SHARE = 1e-2

ROUNDS = 10
SCATTER_ROUNDS = (0, 3)  # the limit is set in these: at first, and once the worst are out
# From this round on nothing is taken back, so that two readings that accuse each other stay out.
FIRST_FINAL_ROUND = ROUNDS - 3
# A wrong reading makes its neighbours surprising too, so a round sets aside only those with at
# least this share of the step's worst surprise.
NEAR_WORST = 0.6

MEDIAN_SURPRISE = 0.6745  # of sound readings: the upper quartile of the standard normal
LEAST_READINGS_FOR_SCATTER = 100
LEAST_READINGS_FOR_MODEL_ERROR = 20
CLEAR_MISFIT = 2  # squared residuals, as a multiple of what the meters' noise would give

# A consumer's power reading is blamed only if the other readings would take away more than this
# share of its oddness, and if that explains more than this share of the step's misfit.
ODDNESS_REMOVED = 0.5
MISFIT_EXPLAINED = 0.5


class _Blame(NamedTuple):
    """For each of some steps."""

    found: Bools  # whether one consumer's power reading is the cause of the misfit
    load: Ints  # if so, whose


def screening_variance(fit: Fit) -> Floats:
    """(gauge, step): the readings' variances, raised to what screening can test."""
    evidence = fit.evidence
    least_share = np.full(len(evidence.value), LEAST_POWER_SHARE)
    least_share[evidence.voltages] = LEAST_VOLTAGE_SHARE
    return np.maximum(evidence.variance, (least_share[:, None] * evidence.scale) ** 2)


def screen(fit: Fit) -> Bools:
    """Set readings aside, worst first, and take back those that others only pulled out of line.

    Returns the consumers' power readings, as (load, step), that were replaced by expectations.
    """
    replaced = np.zeros(fit.situation.missing.shape, bool)
    if not fit.situation.seen.has_evidence:
        return replaced
    steps: Ints = np.arange(fit.situation.steps)  # those that changed in the last round
    for round_number in range(ROUNDS):
        if round_number in SCATTER_ROUNDS:
            limit = LIMIT * _excess_scatter(fit)
        may_take_back = round_number < FIRST_FINAL_ROUND
        steps = _screen_once(fit, steps, replaced, limit=limit, may_take_back=may_take_back)
        if not len(steps):
            break
        fit.improve(steps)
    return replaced


def _screen_once(
    fit: Fit, steps: Ints, replaced: Bools, *, limit: float, may_take_back: bool
) -> Ints:
    """Update `fit.aside` and `replaced` in `steps`, and return those in which either changed."""
    surprise = _surprise(fit, steps)
    was_aside = fit.aside[:, steps]
    worst = np.where(was_aside, 0, surprise).max(axis=0)
    near_worst = surprise > NEAR_WORST * worst
    aside = (surprise > limit) & (was_aside | near_worst)
    if not may_take_back:
        aside |= was_aside

    # Where a consumer's power reading is the cause, the gauges that it surprised are innocent.
    troubled = np.flatnonzero(worst > limit)
    blame = _blame_a_load(fit, steps[troubled], worst[troubled], replaced)
    explained = troubled[blame.found]
    loads = blame.load[blame.found]
    aside[:, explained] = was_aside[:, explained]
    _replace_by_expectation(fit, loads, steps[explained])
    replaced[loads, steps[explained]] = True

    fit.aside[:, steps] = aside
    changed = (aside != was_aside).any(axis=0)
    changed[explained] = True
    return steps[changed]


def _surprise(fit: Fit, steps: Ints) -> Floats:
    """(gauge, step); zero where there is no reading."""
    miss, prediction_variance = fit.left_out(steps)
    prediction_variance[fit.evidence.powers] *= FLOW_TAIL**2
    return np.nan_to_num(np.abs(miss) / np.sqrt(fit.variance[:, steps] + prediction_variance))


def _excess_scatter(fit: Fit) -> float:
    """The factor, at least 1, by which the voltages scatter more than their meters claim.

    Where the records are poor all of them do, and that makes none an outlier.
    """
    surprise = _surprise(fit, np.arange(fit.situation.steps))[fit.evidence.voltages]
    surprise = surprise[surprise > 0]
    if len(surprise) < LEAST_READINGS_FOR_SCATTER:
        return 1.0
    return max(float(np.median(surprise)) / MEDIAN_SURPRISE, 1.0)


def _blame_a_load(fit: Fit, steps: Ints, worst_surprise: Floats, replaced: Bools) -> _Blame:
    """Look for a consumer's power reading that is unlike itself, and explains the misfit."""
    situation = fit.situation
    if not len(situation.circuit.loads.node):
        return _Blame(found=np.zeros(len(steps), bool), load=np.zeros(len(steps), np.int64))

    # The change in each load alone that would suit the gauges best, and the fall in χ² from it.
    pull = fit.found.pull[:, P, steps]
    information = np.maximum(fit.found.information[:, PP, steps], 0)
    correction_w = divide(pull, information, 0.0)
    gain = pull * correction_w

    oddness_w = np.nan_to_num(situation.seen.p_w[:, steps] - situation.expected.p[:, steps])
    unlike_itself = oddness_w**2 > LIMIT**2 * situation.expected.p_variance[:, steps]
    towards_usual = np.abs(oddness_w + correction_w) < (1 - ODDNESS_REMOVED) * np.abs(oddness_w)
    gain = np.where(unlike_itself & towards_usual & ~replaced[:, steps], gain, 0)

    # Noise alone adds about 1 to χ² for each reading.
    beyond_noise = fit.residual[:, steps] ** 2 / fit.variance[:, steps] - 1
    misfit = np.where(fit.in_use(steps), beyond_noise, 0).sum(axis=0)
    misfit = np.maximum(misfit, worst_surprise**2)
    return _Blame(found=gain.max(axis=0) > MISFIT_EXPLAINED * misfit, load=gain.argmax(axis=0))


def _replace_by_expectation(fit: Fit, loads: Ints, steps: Ints) -> None:
    """Give each pair of a load and a step the prior that it would have with no reading."""
    prior = fit.prior
    expected = fit.situation.expected
    pairs = (loads, steps)
    prior.p_w[pairs] = expected.p[pairs]
    prior.p_variance[pairs] = expected.p_variance[pairs]
    prior.q_var[pairs] = expected.q_ratio[pairs] * np.maximum(expected.p[pairs], 0)
    prior.q_slope[pairs] = expected.q_ratio[pairs]
    prior.q_variance[pairs] = expected.q_variance[pairs]


def model_error_v(fit: Fit) -> float:
    """The root mean square by which voltages miss their meters beyond the meters' own noise.

    It is zero unless they clearly do. The records are then off.
    """
    voltages = fit.evidence.voltages
    used = fit.in_use()[voltages] & ~fit.failed
    readings = used.sum()
    missed = (fit.residual[voltages][used] ** 2).sum()
    noise = fit.evidence.variance[voltages][used].sum()
    if readings >= LEAST_READINGS_FOR_MODEL_ERROR and missed > CLEAR_MISFIT * noise:
        return float(np.sqrt((missed - noise) / readings))
    return 0.0
