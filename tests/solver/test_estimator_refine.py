"""What the default estimator learns from its first fit: the source's ways, and the loads' skew."""

import numpy as np
import pytest

import solver
from solver.estimation.fit import Fit
from solver.estimation.prior import prior_of
from solver.estimation.refine import Moments, Reading, allow_for_skew, log_normal_posterior
from solver.estimation.situation import Situation
from solver.network.records import Meter
from tests.support import tiny
from tests.support.by_hand import Read, case_of, consumer, one_line

BUSBAR = 0  # among a result's pillars
METER_SD_V = 0.3


def busbar_reads(voltage_v):
    """The result for an idle network, whose busbar's meter reads this, as (phase, step)."""
    network = one_line(consumer("1"), meters=[Meter("busbar", "Busbar", voltage_sd_v=METER_SD_V)])
    channels = {"1": Read(0, 0)}
    for phase, values in zip("abc", voltage_v, strict=True):
        channels["busbar", phase] = Read(voltage_v=values)
    return solver.solve(case_of(network, channels))


def test_the_source_is_interpolated_across_steps_with_no_voltage_reading():
    result = busbar_reads(3 * [[232, np.nan, np.nan, 238]])
    assert result.voltage_v[1:3, BUSBAR, 0] == pytest.approx([234, 236], abs=0.01)


def test_an_interpolated_source_is_doubted_by_its_scatter_and_three_imagined_steps():
    result = busbar_reads(3 * [[232, np.nan, np.nan, 238]])
    squares = 2 * 3**2 + 3 * (0.015 * tiny.PHASE_V) ** 2
    degrees_of_freedom = 1 + 3
    expected = (squares / degrees_of_freedom) ** 0.5
    assert result.voltage_sd_v[1, BUSBAR] == pytest.approx(expected, rel=1e-3)


def test_a_source_that_proves_balanced_lets_three_phases_average_their_noise():
    errors_v = np.random.default_rng(1).normal(0, METER_SD_V, (3, 400))
    result = busbar_reads(235 + errors_v)
    of_three = METER_SD_V / 3**0.5
    assert (result.voltage_v[:, BUSBAR] - 235).std() == pytest.approx(of_three, rel=0.15)


def test_a_source_is_never_taken_to_be_quite_balanced():
    """With no unbalance in 25 steps, its variance is still a fifth of the noise's."""
    result = busbar_reads(np.full((3, 25), 235))
    unbalance = 1 / (1 + 5)  # its posterior variance, as a share of the noise's
    expected = METER_SD_V * (1 / 3 + 2 / 3 * unbalance) ** 0.5
    assert result.voltage_sd_v[:, BUSBAR] == pytest.approx(expected, rel=1e-3)


def test_a_source_that_proves_unbalanced_is_shrunk_only_by_the_noise():
    result = busbar_reads(np.tile([[236], [235], [234]], 400))
    scatter = 1  # (1² + 0² + 1²) / 2
    unbalance = scatter - METER_SD_V**2 + METER_SD_V**2 / 400**0.5
    kept = unbalance / (unbalance + METER_SD_V**2)
    assert result.voltage_v[:, BUSBAR, 0] == pytest.approx(235 + kept, abs=1e-3)


def by_quadrature(prior, reading):
    """The `Moments` of one log-normal load, given a reading."""
    log_variance = np.log1p(prior.variance / prior.mean**2)
    score = np.linspace(-8, 8, 4001)
    power = prior.mean * np.exp(score * np.sqrt(log_variance) - log_variance / 2)
    density = np.exp(-0.5 * (score**2 + reading.precision * (power - reading.value) ** 2))
    mean = np.average(power, weights=density)
    return Moments(mean, np.average((power - mean) ** 2, weights=density))


def one_load(record, *values):
    return record(*np.array(values, float)[:, None])


def test_with_no_evidence_the_mixture_has_the_priors_moments():
    posterior = log_normal_posterior(one_load(Moments, 500, 400**2), one_load(Reading, 0, 0))
    assert posterior.mean == pytest.approx(500)
    assert posterior.variance == pytest.approx(400**2)


@pytest.mark.parametrize("read_w", [0, 500, 1500, 2500])
def test_the_mixture_is_close_to_a_log_normal(read_w):
    """A mean that is a fifth of a standard deviation off adds 2 % to the error."""
    prior = one_load(Moments, 500, 400**2)
    reading = one_load(Reading, read_w, 1 / 600**2)
    exact = by_quadrature(prior, reading)
    posterior = log_normal_posterior(prior, reading)
    assert posterior.mean == pytest.approx(exact.mean, abs=0.2 * exact.variance**0.5)
    assert posterior.variance == pytest.approx(exact.variance, rel=0.2)


def moments_of(prior):
    return Moments(prior.p_w.item(), prior.p_variance.item())


def weakly_metered(read_kw):
    """A household behind a head meter that is 25 % accurate, with its prior and that reading."""
    head = Meter("head", "Busbar", "End", power_sd_percent=25)
    network = one_line(consumer("1", mean_kw=1, power_factor=0.8), meters=[head], ohm=1e-6)
    case = case_of(network, {("head", "a"): Read(p_kw=read_kw)})
    prior = prior_of(Situation.of(case))
    reading = Reading(1e3 * read_kw, (250 * read_kw) ** -2)
    return solver.solve(case), moments_of(prior), reading


def normal_posterior_mean(prior, reading):
    gain = prior.variance / (prior.variance + 1 / reading.precision)
    return prior.mean + gain * (reading.value - prior.mean)


def test_weak_evidence_of_a_high_load_is_weighed_more_as_a_log_normal_would_than_a_normal():
    result, prior, reading = weakly_metered(3)
    estimate_w = 1e3 * result.load_p_kw.item()
    normal_w = normal_posterior_mean(prior, reading)
    log_normal_w = by_quadrature(prior, reading).mean
    assert abs(estimate_w - log_normal_w) < abs(estimate_w - normal_w)


def test_allowing_for_skew_keeps_the_power_factor():
    result, _, _ = weakly_metered(3)
    assert result.load_q_kvar.item() == pytest.approx(0.75 * result.load_p_kw.item(), rel=1e-3)


def before_and_after_skew(read_kw, *, sd_kw, mean_kw=1, reactive=False):
    """The prior of a load of 1 ± 0.8 kW, behind a head meter whose P or Q implies `read_kw`."""
    head = Meter("head", "Busbar", "End", power_sd_percent=100 * sd_kw / abs(read_kw))
    household = consumer("1", mean_kw=mean_kw, power_factor=0.8)
    read = Read(q_kvar=0.75 * read_kw) if reactive else Read(p_kw=read_kw)
    network = one_line(household, meters=[head], ohm=1e-6)
    situation = Situation.of(case_of(network, {("head", "a"): read}))
    fit = Fit(situation, prior_of(situation))
    fit.prior.p_w[:] = 1000
    fit.prior.q_var[:] = 750
    fit.prior.p_variance[:] = 800**2
    fit.prior.q_variance[:] = 0
    before = moments_of(fit.prior)
    fit.improve(np.arange(1))
    allow_for_skew(fit)
    return before, moments_of(fit.prior)


@pytest.mark.parametrize("reactive", [False, True])
def test_the_prior_goes_seven_tenths_of_the_way_to_the_one_that_mimics_a_log_normal(reactive):
    before, after = before_and_after_skew(2, sd_kw=1, reactive=reactive)
    whole_way = Moments(
        mean=before.mean + (after.mean - before.mean) / 0.7,
        variance=before.variance + (after.variance - before.variance) / 0.7,
    )
    reading = Reading(2000, 1000.0**-2)
    log_normal = log_normal_posterior(one_load(Moments, *before), one_load(Reading, *reading))
    variance = 1 / (1 / whole_way.variance + reading.precision)
    assert normal_posterior_mean(whole_way, reading) == pytest.approx(log_normal.mean, rel=1e-3)
    assert variance == pytest.approx(log_normal.variance, rel=1e-3)


def test_a_load_that_the_evidence_fixes_keeps_its_prior():
    before, after = before_and_after_skew(2, sd_kw=0.05)
    assert after == before


def test_a_load_that_clearly_exports_keeps_its_prior():
    before, after = before_and_after_skew(-2, sd_kw=0.5)
    assert after == before


def test_a_load_of_unknown_size_is_not_taken_for_a_household():
    before, after = before_and_after_skew(2, sd_kw=1, mean_kw=None)
    assert after == before
