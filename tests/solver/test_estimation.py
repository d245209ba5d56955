"""The estimators on whole studies: the reference data's, the papers' and the demo's."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from radialweb.demo.networks import substation
from radialweb.demo.readings import Quirks, truth
from solver.balance import balances
from tests.support import cases, shared, trials
from tests.support.by_hand import codes
from tests.support.shared import geometric_mean, needs_shared, rms

NETWORK = substation("Test", 7, 90, "suburb", "UTC")
BAND = 1.96  # standard deviations that hold 95 %
BALANCED_TRIALS = 24  # Othman's first; the other eight are unbalanced


def coverage(errors, sd):
    return np.mean(np.abs(errors) <= BAND * sd)


def meters_set_aside(result):
    return {finding.subject for finding in result.findings if "set_aside" in finding.code}


def study_errors(name, method="auto"):
    """A study's voltage errors, and their standard deviations."""
    folder = f"studies/{name}"
    return shared.voltage_errors(shared.solved(folder, method), folder)


@needs_shared
@pytest.mark.parametrize(
    ("name", "most_v"), [("village-partial", 0.13), ("australia-partial", 0.27)]
)
def test_voltages_of_partly_metered_studies(name, most_v):
    errors, _ = study_errors(name)
    assert rms(errors) <= most_v


@needs_shared
@pytest.mark.parametrize(("name", "most"), [("village-partial", 0.01), ("australia-partial", 0.02)])
def test_line_losses_of_partly_metered_studies(name, most):
    folder = f"studies/{name}"
    assert abs(shared.line_loss_error(shared.solved(folder, "auto"), folder)) <= most


@needs_shared
@pytest.mark.parametrize("name", ["village-partial", "australia-partial"])
def test_voltage_bands_of_partly_metered_studies(name):
    assert 0.90 <= coverage(*study_errors(name)) <= 0.99


@needs_shared
def test_the_band_of_a_days_loss_holds_the_truth():
    village = shared.daily_loss_scores("studies/village-partial")
    australia = shared.daily_loss_scores("studies/australia-partial")
    scores = np.concatenate([village, australia])
    assert coverage(scores, 1) >= 0.85
    assert rms(scores) > 0.5


@needs_shared
def test_bands_widen_where_the_records_are_wrong():
    assert coverage(*study_errors("village-faults")) >= 0.9
    assert np.abs(shared.daily_loss_scores("studies/village-faults")).max() <= BAND


@needs_shared
def test_wrong_records_are_reported():
    assert "poor_fit" in codes(shared.solved("studies/village-faults"))


@needs_shared
def test_wrong_voltages_are_set_aside_and_reported():
    case = shared.case("studies/village-partial")
    readings = case.readings
    rng = np.random.default_rng(5)
    wrong = (rng.random(readings.voltage_v.shape) < 0.05) & ~np.isnan(readings.voltage_v)
    voltage_v = readings.voltage_v + wrong * rng.choice([-10, 10], wrong.shape)

    result = solver.solve(replace(case, readings=replace(readings, voltage_v=voltage_v)))

    errors, _ = shared.voltage_errors(result, "studies/village-partial")
    assert rms(errors) < 0.16
    wrong_meters = {readings.channels[row][0] for row in np.flatnonzero(wrong.any(axis=1))}
    assert meters_set_aside(result) >= wrong_meters


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize(("method", "most"), [("auto", 0.45), ("segments", 1)])
def test_othmans_studies(method, most):
    ratios = []
    for number, published in enumerate(shared.OTHMAN_VOLTAGE, 1):
        folder = f"studies/othman-{number:02d}"
        result = shared.solved(folder, method)
        errors, _ = shared.voltage_errors(result, folder)
        largest_pu = np.abs(errors).max() / shared.phase_voltage(result)
        ratios.append(1e6 * largest_pu / published)
    assert geometric_mean(ratios) <= most


@pytest.fixture(scope="module")
def trial_errors():
    """Method → (trial, 2): the largest voltage and current errors in Othman's trials, in pu."""
    drawn = [trials.trial(number) for number in range(1, 33)]
    errors = {}
    for method in ("auto", "segments"):
        rows = [trial.errors(solver.solve(trial.case, estimator=method)) for trial in drawn]
        errors[method] = np.array(rows)
    return errors


@needs_shared
@pytest.mark.slow
def test_the_default_currents_beat_those_of_segments(trial_errors):
    _, by_default = trial_errors["auto"].T
    _, by_segments = trial_errors["segments"].T
    assert geometric_mean(by_default / by_segments) < 1


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize(("method", "most"), [("auto", 0.45), ("segments", 1)])
def test_othmans_unbalanced_trials_which_run_close_to_collapse(trial_errors, method, most):
    voltage_pu, _ = trial_errors[method][BALANCED_TRIALS:].T
    assert geometric_mean(1e6 * voltage_pu / trials.VOLTAGE_ERROR[BALANCED_TRIALS:]) <= most


def beggiato_error_v(silent, method):
    """The largest, between lines, as he gives it."""
    errors, _ = study_errors(f"beggiato-silent-{silent}", method)
    return 3**0.5 * np.abs(errors).max()


@needs_shared
@pytest.mark.parametrize("silent", ["2-5-7-8-9", "2-5-8-9", "2-5-9", "3-4-5-9", "4-5-9"])
def test_beggiatos_trials(silent):
    assert beggiato_error_v(silent, "auto") <= 0.084
    assert beggiato_error_v(silent, "match-currents") <= 0.15


@needs_shared
def test_interpolation_gives_beggiatos_errors():
    assert beggiato_error_v("4-5-9", "interpolate") == pytest.approx(0.862, abs=0.005)
    assert beggiato_error_v("3-4-5-9", "interpolate") == pytest.approx(1.963, abs=0.005)


@needs_shared
def test_interpolation_recovers_lone_silent_nodes_exactly():
    assert beggiato_error_v("2-5-9", "interpolate") < 0.005


@pytest.mark.parametrize("share", [0.3, 0.9, 1.0])
def test_any_pattern_of_missing_data_is_solved_with_honest_bands(share):
    case = cases.simulated(NETWORK)
    rng = np.random.default_rng(3)

    def with_holes(values):
        return np.where(rng.random(values.shape) < share, np.nan, values)

    readings = replace(
        case.readings,
        p_kw=with_holes(case.readings.p_kw),
        q_kvar=with_holes(case.readings.q_kvar),
        voltage_v=with_holes(case.readings.voltage_v),
    )

    result = solver.solve(replace(case, readings=readings))

    errors = result.voltage_v - truth(NETWORK, cases.MONDAY, Quirks()).solve().voltage_v
    assert result.converged.all()
    assert coverage(errors, result.voltage_sd_v) > 0.85


@pytest.fixture(scope="module")
def day_without_outages():
    return cases.simulated(NETWORK, quirks=Quirks(outage_share=0))


def test_a_spike_in_a_power_reading_is_set_aside(day_without_outages):
    smart = [consumer for consumer in NETWORK.consumers if consumer.integration]
    meter = next(consumer.meter_id for consumer in smart if len(consumer.phase) == 1)
    spike_kw = np.zeros(48)
    spike_kw[20] = 25
    spiked = cases.changed(day_without_outages, "p_kw", meter, lambda p_kw: p_kw + spike_kw)

    result = solver.solve(spiked)

    assert np.abs(result.voltage_v - solver.solve(day_without_outages).voltage_v).max() < 1.5
    assert meter in meters_set_aside(result)


def test_unaccounted_energy_is_reckoned_before_any_fitting(day_without_outages):
    first, *others = day_without_outages.bills
    bills = (replace(first, energy_kwh=0), *others)

    (balance,) = balances(solver.solve(replace(day_without_outages, bills=bills)))

    unaccounted_kwh = balance.unaccounted_kw[-1].sum() * day_without_outages.hours
    assert unaccounted_kwh == pytest.approx(first.energy_kwh, abs=0.8)


def test_without_bills_no_energy_is_called_unaccounted(day_without_outages):
    (balance,) = balances(solver.solve(replace(day_without_outages, bills=())))
    assert np.isnan(balance.unaccounted_kw[-1]).all()
