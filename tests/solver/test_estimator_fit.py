"""The default estimator's fit and its bands, on cases that can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from solver.estimation.auto import fit_all
from solver.estimation.fit import Fit
from solver.estimation.prior import prior_of
from solver.estimation.situation import Origin, Situation
from solver.network.records import Meter
from solver.result import solutions_of
from tests.support import tiny
from tests.support.by_hand import Read, case_of, codes, consumer, one_line

HEAD = Meter("head", "Busbar", "End", power_sd_percent=0.01)
BUSBAR_METER = Meter("busbar", "Busbar", voltage_sd_v=0.01)
BUSBAR, END = range(2)  # among a result's pillars


def line_loss_sd_w(result):
    (solution,) = solutions_of(result)
    return solution.estimate.uncertainty.loss_sd_w[0]


def behind_head_meter(kw):
    """An unread load that is expected to draw about 8 kW, and a meter that reads `kw`."""
    network = one_line(consumer("1", mean_kw=8, power_factor=1), meters=[HEAD])
    return case_of(network, {("head", "a"): Read(p_kw=kw, q_kvar=0)})


def test_a_head_meter_gives_a_lone_load_less_the_losses():
    result = solver.solve(behind_head_meter(6 + tiny.loss_kw(6)))
    assert result.load_p_kw.item() == pytest.approx(6, rel=1e-3)


def test_a_load_is_called_estimated_only_in_steps_with_evidence():
    network = one_line(consumer("1", mean_kw=8), meters=[HEAD])
    result = solver.solve(case_of(network, {("head", "a"): Read(p_kw=[6, np.nan])}))
    assert result.load_origin.ravel().tolist() == [Origin.ESTIMATED, Origin.PROFILE]


def test_unread_reactive_power_moves_with_the_active():
    network = one_line(consumer("1", mean_kw=8, power_factor=0.8), meters=[HEAD], ohm=1e-6)
    result = solver.solve(case_of(network, {("head", "a"): Read(p_kw=6)}))
    assert result.load_q_kvar.item() == pytest.approx(0.75 * 6, rel=1e-3)


def test_a_head_meter_gives_the_reactive_power_of_a_load_that_reads_only_active():
    network = one_line(consumer("1", power_factor=0.8), meters=[HEAD], ohm=1e-6)
    result = solver.solve(case_of(network, {"1": Read(p_kw=4), ("head", "a"): Read(q_kvar=2.9)}))
    assert result.load_q_kvar.item() == pytest.approx(2.9, rel=1e-3)


def two_voltmeters():
    """On one phase of an idle busbar. The first has four times the second's weight."""
    meters = [
        Meter("good", "Busbar", voltage_sd_v=0.01),
        Meter("poor", "Busbar", voltage_sd_v=0.02),
    ]
    channels = {
        "1": Read(0, 0),
        ("good", "a"): Read(voltage_v=235.00),
        ("poor", "a"): Read(voltage_v=235.05),
    }
    return solver.solve(case_of(one_line(consumer("1"), meters=meters), channels))


def test_voltmeters_count_by_their_own_accuracy():
    assert two_voltmeters().voltage_v[0, BUSBAR, 0] == pytest.approx(235.01, abs=1e-4)


def test_two_voltmeters_are_surer_than_either():
    expected = (1 / 0.01**2 + 1 / 0.02**2) ** -0.5
    assert two_voltmeters().voltage_sd_v[0, BUSBAR, 0] == pytest.approx(expected, rel=1e-3)


def test_an_unread_phase_of_the_source_follows_a_read_one_to_within_the_unbalance():
    result = two_voltmeters()
    between_two_phases_v = 2**0.5 * 0.005 * tiny.PHASE_V
    assert result.voltage_v[0, BUSBAR, 1] == pytest.approx(235.01, abs=0.01)
    assert result.voltage_sd_v[0, BUSBAR, 1] == pytest.approx(between_two_phases_v, rel=0.01)


def test_a_very_poor_voltmeter_shares_its_say_with_the_sources_prior():
    network = one_line(consumer("1", voltage_sd_v=10))
    result = solver.solve(case_of(network, {"1": Read(0, 0, 230)}))
    prior_variance = (0.05**2 + 2 / 3 * 0.005**2) * tiny.PHASE_V**2
    expected = (1 / prior_variance + 1 / 10**2) ** -0.5
    assert result.voltage_sd_v[0, END, 0] == pytest.approx(expected, rel=1e-4)


def test_a_reading_left_out_is_compared_with_the_mean_of_the_others():
    network = one_line(consumer("1"), consumer("2"), consumer("3"))
    channels = {"1": Read(0, 0, 231), "2": Read(0, 0, 230.2), "3": Read(0, 0, 229.8)}
    fit, _ = fit_all(Situation.of(case_of(network, channels)))
    miss, variance = fit.left_out()
    assert miss[0, 0] == pytest.approx(1, abs=0.01)
    assert variance[0, 0] == pytest.approx(0.35**2 / 2, rel=0.01)


def test_a_reading_that_is_set_aside_is_already_left_out():
    network = one_line(*(consumer(number) for number in "1234"))
    channels = {number: Read(0, 0, 230) for number in "1234"}
    channels["1"] = Read(0, 0, 240)
    fit, _ = fit_all(Situation.of(case_of(network, channels)))
    assert fit.left_out().miss[0, 0] == pytest.approx(10, abs=0.01)


def without_voltmeters():
    return solver.solve(behind_head_meter(6 + tiny.loss_kw(6)))


def test_without_voltmeters_the_source_stays_at_its_setting():
    assert without_voltmeters().voltage_v[0, BUSBAR] == pytest.approx(tiny.PHASE_V)


def test_without_voltmeters_voltages_are_doubted_by_one_and_a_half_percent():
    assert without_voltmeters().voltage_sd_v == pytest.approx(0.015 * tiny.PHASE_V, rel=1e-3)


def test_without_voltmeters_losses_are_doubted_by_twice_that():
    expected_w = 0.03 * 1e3 * tiny.loss_kw(6)
    assert line_loss_sd_w(without_voltmeters()) == pytest.approx(expected_w, rel=0.01)


def test_without_voltmeters_the_user_is_told():
    assert codes(without_voltmeters()) == ["source_assumed"]


def test_a_consumer_of_which_nothing_is_known_is_named():
    result = solver.solve(case_of(one_line(consumer("17")), {"17": Read()}))
    (finding,) = [finding for finding in result.findings if finding.code == "energy_assumed"]
    assert "consumer 17," in finding.message


def test_flagged_values_are_not_taken_for_a_plain_load_flow():
    case = case_of(one_line(consumer("1")), {"1": Read(2, 0)}, flagged=True)
    assert (solver.solve(case).voltage_sd_v > 0).all()


def test_measured_loads_alone_are_a_plain_load_flow():
    result = solver.solve(case_of(one_line(consumer("1")), {"1": Read(2, 0)}))
    assert (result.voltage_sd_v == 0).all()


def doubtful_load():
    """2 kW, give or take 1 kW, on so short a line that it loses 0.002 Ω (P / U)²."""
    network = one_line(consumer("1"), meters=[BUSBAR_METER], ohm=0.001)
    channels = {"1": Read(2, 0), "busbar": Read(voltage_v=tiny.PHASE_V)}
    return solver.solve(case_of(network, channels, flagged=True))


LOSS_W_PER_KW2 = 0.002 * (1e3 / tiny.PHASE_V) ** 2


def test_a_doubtful_load_loses_by_its_mean_square():
    loss_w = 1e3 * doubtful_load().loss_kwh.sum()
    assert loss_w == pytest.approx(LOSS_W_PER_KW2 * (2**2 + 1**2), rel=1e-3)


def test_a_doubtful_loads_loss_is_doubted_by_its_slope_and_by_its_excess():
    through_slope = 2 * 2 * 1
    excess = 1**2
    expected_w = LOSS_W_PER_KW2 * np.hypot(through_slope, excess)
    assert line_loss_sd_w(doubtful_load()) == pytest.approx(expected_w, rel=1e-3)


def test_a_doubtful_load_heats_the_windings_by_its_mean_square():
    network = one_line(consumer("1"), ohm=1e-6)
    substation = replace(network.substations[0], rating_kva=400, uk_percent=4, load_loss_w=5000)
    windings_ohm = 5000 / 400e3 * 400**2 / 400e3
    case = case_of(replace(network, substations=(substation,)), {"1": Read(2, 0)}, flagged=True)
    result = solver.solve(case)
    windings = [account.wire == "windings" for account in result.accounts]
    expected_w = windings_ohm * (2000**2 + 1000**2) / tiny.PHASE_V**2
    assert 1e3 * result.loss_kwh[0, windings] == pytest.approx(expected_w, rel=1e-3)


def drop_metered(kw):
    """Voltmeters at both ends show `kw`, of the 66.7 kW that the line can carry."""
    load = consumer("1", power_factor=1, voltage_sd_v=0.01)
    channels = {
        "busbar": Read(voltage_v=tiny.PHASE_V),
        "1": Read(q_kvar=0, voltage_v=[tiny.end_voltage(each) for each in kw]),
    }
    return case_of(one_line(load, meters=[BUSBAR_METER]), channels)


def test_rounds_go_on_until_a_load_far_from_its_prior_is_found():
    result = solver.solve(drop_metered([35]))
    assert result.voltage_v[0, END, 0] == pytest.approx(tiny.end_voltage(35), abs=0.02)


def test_a_load_near_collapse_is_found():
    result = solver.solve(drop_metered([65]))
    assert result.load_p_kw.item() == pytest.approx(65, rel=0.01)


def test_a_prior_that_the_line_cannot_carry_is_drawn_back_from():
    network = one_line(consumer("1"), meters=[HEAD])
    channels = {"1": Read(100, 0), ("head", "a"): Read(10 + tiny.loss_kw(10), 0)}
    result = solver.solve(case_of(network, channels, flagged=True))
    assert result.load_p_kw.item() == pytest.approx(10, rel=1e-3)


def test_sound_readings_near_collapse_are_not_judged_by_a_fit_that_has_yet_to_settle():
    network = one_line(consumer("1"), meters=[HEAD, BUSBAR_METER])
    channels = {
        "1": Read(55, 0, tiny.end_voltage(40)),
        ("head", "a"): Read(40 + tiny.loss_kw(40), 0),
        "busbar": Read(voltage_v=tiny.PHASE_V),
    }
    assert codes(solver.solve(case_of(network, channels, flagged=True))) == []


def test_a_load_far_beyond_the_line_is_reported_where_no_gauge_says_otherwise():
    case = case_of(one_line(consumer("1")), {"1": Read(100, 0)}, flagged=True)
    assert "not_converged" in codes(solver.solve(case))


def unmetered_fit(kw):
    """With no gauge, a full stride from anywhere ends at the prior mean, `kw`."""
    situation = Situation.of(case_of(one_line(consumer("1")), {"1": Read(kw, 0)}, flagged=True))
    return Fit(situation, prior_of(situation))


def test_a_round_goes_only_half_way_where_the_voltage_sags_by_over_22_percent():
    fit = unmetered_fit([30, 30])
    fit.demand.p_w[0] = [40e3, 50e3]  # which sag by 18 % and by 25 %
    fit.improve(np.arange(2))
    assert fit.demand.p_w[0] == pytest.approx([30e3, 40e3])


def test_a_stride_into_collapse_is_cut_to_a_quarter():
    fit = unmetered_fit(40)
    fit.improve(np.arange(1))
    fit.demand.p_w[:] = 100e3
    fit.improve(np.arange(1))
    cut_back_to = 40e3 + 60e3 / 4
    assert fit.demand.p_w.item() == pytest.approx((cut_back_to + 40e3) / 2)


def test_a_step_with_no_solution_is_marked_as_failed():
    case = case_of(one_line(consumer("1")), {"1": Read([10, 100], 0, 220)})
    fit, _ = fit_all(Situation.of(case))
    assert fit.failed.tolist() == [False, True]


def test_a_step_with_no_solution_has_no_band_and_leaves_the_others_alone():
    network = one_line(consumer("1"))
    result = solver.solve(case_of(network, {"1": Read([10, 100], 0, tiny.end_voltage(10))}))
    assert result.converged.ravel().tolist() == [True, False]
    assert np.isnan(line_loss_sd_w(result)).tolist() == [False, True]
    assert result.voltage_v[0, END, 0] == pytest.approx(tiny.end_voltage(10))


def test_small_batches_give_the_same_answer(monkeypatch):
    case = drop_metered(np.linspace(1, 30, 21))
    at_once = solver.solve(case)
    monkeypatch.setattr("solver.estimation.fit.BATCH_VALUES", 1)
    assert solver.solve(case).voltage_v == pytest.approx(at_once.voltage_v)
