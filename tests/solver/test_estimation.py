from dataclasses import replace

import numpy as np
import pytest

import solver
from radialweb.demo.networks import substation
from radialweb.demo.readings import Quirks, truth
from solver.balance import balances
from solver.case import Readings
from solver.network.records import Meter
from tests.support import cases, shared, tiny, trials
from tests.support.shared import geometric_mean, needs_shared, rms

NETWORK = substation("Test", 7, 90, "suburb", "UTC")


@needs_shared
@pytest.mark.parametrize(
    ("name", "volts", "loss"), [("village-partial", 0.13, 0.01), ("australia-partial", 0.27, 0.02)]
)
def test_partly_metered_studies(name, volts, loss):
    result = shared.solved(f"studies/{name}")
    errors, sd = shared.voltage_errors(result, f"studies/{name}")
    assert rms(errors) <= volts
    assert abs(shared.line_loss_error(result, f"studies/{name}")) <= loss
    assert 0.90 <= np.mean(np.abs(errors) <= 1.96 * sd) <= 0.99


@needs_shared
def test_the_band_of_a_days_loss_holds_the_truth():
    scores = np.concatenate(
        [shared.daily_loss_scores(f"studies/{name}-partial") for name in ("village", "australia")]
    )
    assert np.mean(np.abs(scores) <= 1.96) >= 0.85
    assert rms(scores) > 0.5


@needs_shared
def test_bands_widen_where_the_records_are_wrong():
    result = shared.solved(name := "studies/village-faults")
    errors, sd = shared.voltage_errors(result, name)
    assert np.mean(np.abs(errors) <= 1.96 * sd) >= 0.9
    assert np.abs(shared.daily_loss_scores(name)).max() <= 1.96
    assert "poor_fit" in {finding.code for finding in result.findings}


@needs_shared
def test_wrong_voltages_are_set_aside_and_reported():
    case, rng = shared.case("studies/village-partial"), np.random.default_rng(5)
    wrong = (rng.random(case.readings.voltage_v.shape) < 0.05) & ~np.isnan(case.readings.voltage_v)
    voltage = case.readings.voltage_v + wrong * rng.choice([-10, 10], wrong.shape)
    result = solver.solve(replace(case, readings=replace(case.readings, voltage_v=voltage)))
    assert rms(shared.voltage_errors(result, "studies/village-partial")[0]) < 0.16
    reported = {finding.subject for finding in result.findings if "set_aside" in finding.code}
    assert reported >= {case.readings.channels[row][0] for row in np.flatnonzero(wrong.any(axis=1))}


@needs_shared
@pytest.mark.parametrize(("method", "most"), [("auto", 0.45), ("segments", 1)])
def test_othmans_studies(method, most):
    ratios = []
    for number, published in enumerate(shared.OTHMAN_VOLTAGE, 1):
        result = shared.solved(name := f"studies/othman-{number:02d}", method)
        ratios.append(
            1e6
            * np.abs(shared.voltage_errors(result, name)[0]).max()
            / shared.phase_voltage(result)
            / published
        )
    assert geometric_mean(ratios) <= most


@needs_shared
def test_the_default_currents_beat_those_of_segments():
    drawn = [trials.trial(number) for number in range(1, 33)]
    auto, segments = (
        [t.errors(solver.solve(t.case, estimator=method)) for t in drawn]
        for method in ("auto", "segments")
    )
    assert (
        geometric_mean([ours[1] / theirs[1] for ours, theirs in zip(auto, segments, strict=True)])
        < 1
    )
    for errors, most in (
        (auto, 0.45),
        (segments, 1),
    ):  # the unbalanced trials, which run close to collapse
        assert geometric_mean(1e6 * np.array(errors)[24:, 0] / trials.VOLTAGE_ERROR[24:]) <= most


def beggiato(silent, method):
    name = f"studies/beggiato-silent-{silent}"
    return 3**0.5 * np.abs(shared.voltage_errors(shared.solved(name, method), name)[0]).max()


@needs_shared
@pytest.mark.parametrize("silent", ["2-5-7-8-9", "2-5-8-9", "2-5-9", "3-4-5-9", "4-5-9"])
def test_beggiatos_trials(silent):
    assert beggiato(silent, "auto") <= 0.084
    assert beggiato(silent, "match-currents") <= 0.15


@needs_shared
def test_interpolation_gives_beggiatos_errors():
    assert beggiato("4-5-9", "interpolate") == pytest.approx(0.862, abs=0.005)
    assert beggiato("3-4-5-9", "interpolate") == pytest.approx(1.963, abs=0.005)
    assert beggiato("2-5-9", "interpolate") < 0.005  # lone silent nodes are recovered exactly


def test_the_profile_method_leaves_room_for_the_losses():
    network = cases.chain(1, 0.1, "a")
    network = replace(
        network,
        meters=(Meter("H", "0", "1"),),
        consumers=(replace(network.consumers[0], annual_kwh=1000, power_factor=1),),
    )
    head = Readings(
        (("H", "a"),),
        np.array([[10 + tiny.loss_kw(10)]]),
        np.zeros((1, 1)),
        np.full((1, 1), np.nan),
    )
    result = solver.solve(
        replace(cases.with_loads(network, [0]), readings=head), estimator="profile"
    )
    assert result.load_p_kw[0, 0] == pytest.approx(10, rel=1e-4)


@pytest.mark.parametrize("method", ["profile", "segments", "interpolate", "match-currents"])
def test_a_method_names_the_meters_it_lacks(method):
    with pytest.raises(solver.InputError, match="meter") as refusal:
        solver.solve(cases.with_loads(cases.chain(3, 0.1), [1, np.nan, np.nan]), estimator=method)
    assert refusal.value.problems[0].code == "meters_lacking"


@pytest.mark.parametrize("share", [0.3, 0.9, 1.0])
def test_any_pattern_of_missing_data_is_solved_with_honest_bands(share):
    case, rng = cases.simulated(NETWORK), np.random.default_rng(3)
    holes = {
        name: np.where(rng.random(v.shape) < share, np.nan, v)
        for name in ("p_kw", "q_kvar", "voltage_v")
        for v in [getattr(case.readings, name)]
    }
    result = solver.solve(replace(case, readings=replace(case.readings, **holes)))
    errors = result.voltage_v - truth(NETWORK, cases.MONDAY, Quirks()).solve().voltage_v
    assert result.converged.all()
    assert np.mean(np.abs(errors) <= 1.96 * result.voltage_sd_v) > 0.85


def test_a_spike_in_a_power_reading_is_set_aside():
    case = cases.simulated(NETWORK, quirks=Quirks(outage_share=0))
    meter = next(c.meter_id for c in NETWORK.consumers if c.integration and len(c.phase) == 1)
    result = solver.solve(
        cases.changed(case, "p_kw", meter, lambda p: p + 25 * (np.arange(48) == 20))
    )
    assert np.abs(result.voltage_v - solver.solve(case).voltage_v).max() < 1.5
    assert meter in {finding.subject for finding in result.findings if "set_aside" in finding.code}


def test_unaccounted_energy_is_reckoned_before_any_fitting():
    consumer = next(c for c in NETWORK.consumers if not c.integration)
    case = cases.simulated(NETWORK, quirks=Quirks(outage_share=0))
    lost = next(bill.energy_kwh for bill in case.bills if bill.meter_id == consumer.meter_id)
    bills = [
        replace(bill, energy_kwh=0) if bill.meter_id == consumer.meter_id else bill
        for bill in case.bills
    ]
    (balance,) = balances(solver.solve(replace(case, bills=tuple(bills))))
    assert balance.unaccounted_kw[-1].sum() / 2 == pytest.approx(lost, abs=0.8)
    (unbilled,) = balances(solver.solve(replace(case, bills=())))
    assert np.isnan(unbilled.unaccounted_kw[-1]).all()
