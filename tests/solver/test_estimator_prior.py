"""What the default estimator starts from: the loads' and the source's prior, and the gauges."""

import numpy as np
import pytest

from solver.estimation.gauges import evidence_of
from solver.estimation.prior import prior_of
from solver.estimation.situation import Situation
from solver.network.records import Meter
from tests.support import tiny
from tests.support.by_hand import Read, case_of, consumer, one_line

HEAD = Meter("head", "Busbar", "End")
LOSSLESS_OHM = 1e-6


def prior_for(network, channels, **options):
    return prior_of(Situation.of(case_of(network, channels, **options)))


def evidence_for(meter, channels):
    network = one_line(consumer("1"), meters=[meter])
    return evidence_of(Situation.of(case_of(network, channels)))


def test_a_reading_is_certain():
    prior = prior_for(one_line(consumer("1")), {"1": Read(p_kw=2, q_kvar=1)})
    assert prior.p_variance.item() == 0
    assert prior.q_variance.item() == 0
    assert prior.q_slope.item() == 0


def test_a_value_flagged_as_an_estimate_may_be_half_off():
    prior = prior_for(one_line(consumer("1")), {"1": Read(p_kw=2)}, flagged=True)
    assert prior.p_variance.item() == pytest.approx(1000**2)


def test_unread_reactive_power_follows_the_power_factor():
    prior = prior_for(one_line(consumer("1", power_factor=0.8)), {"1": Read(p_kw=4)})
    assert prior.q_var.item() == pytest.approx(3000)
    assert prior.q_slope.item() == pytest.approx(0.75)


def test_export_is_at_unity_power_factor():
    prior = prior_for(one_line(consumer("1", power_factor=0.8)), {"1": Read(p_kw=[-4, 4])})
    assert prior.q_var[0, 0] == 0
    assert prior.q_slope[0, 0] == 0
    assert prior.q_variance[0, 0] == 0


def test_one_wrong_voltmeter_does_not_upset_the_first_source_voltage():
    network = one_line(consumer("1"), consumer("2"), consumer("3"))
    channels = {"1": Read(0, 0, 236), "2": Read(0, 0, 236), "3": Read(0, 0, 180)}
    assert prior_for(network, channels).source_v == pytest.approx(236)


def test_a_step_with_no_voltage_starts_from_the_mean_of_the_others():
    prior = prior_for(one_line(consumer("1")), {"1": Read(0, 0, [234, np.nan, 238])})
    assert prior.source_v[:, 1] == pytest.approx(236)


def peers_prior(head_kw):
    """One consumer reads 1 kW all day, and the other has only that peer to go by."""
    network = one_line(consumer("1"), consumer("2"), meters=[HEAD], ohm=LOSSLESS_OHM)
    return prior_for(network, {"1": Read(p_kw=np.ones(24)), ("head", "a"): Read(p_kw=head_kw)})


def test_a_head_meter_raises_the_peers_mean_to_within_a_quarter_of_what_it_leaves():
    assert peers_prior(head_kw=11).p_w[1].mean() == pytest.approx(10_000 / 1.25, rel=1e-3)


def test_a_head_meter_does_not_lower_the_peers_mean():
    assert peers_prior(head_kw=1.5).p_w[1].mean() == pytest.approx(1000, rel=0.05)


def test_a_raised_load_keeps_its_relative_spread_and_its_power_factor():
    raised = peers_prior(head_kw=11)
    plain = peers_prior(head_kw=2)
    factor = raised.p_w[1] / plain.p_w[1]
    assert raised.p_variance[1] == pytest.approx(factor**2 * plain.p_variance[1])
    assert raised.q_variance[1] == pytest.approx(factor**2 * plain.q_variance[1])
    assert raised.q_var[1] == pytest.approx(factor * plain.q_var[1])


def blind_prior(consumers, head_kw):
    """Nothing is known of the consumers. `head_kw` goes by phase."""
    network = one_line(*consumers, meters=[HEAD], ohm=LOSSLESS_OHM)
    return prior_for(network, {("head", phase): Read(kw, 0) for phase, kw in head_kw.items()})


def test_unknown_consumers_share_the_head_meters_power_equally():
    prior = blind_prior([consumer("1"), consumer("2")], {"a": 6})
    assert prior.p_w == pytest.approx(3000, rel=1e-4)


def test_a_three_phase_consumer_takes_a_third_of_a_share_on_each_phase():
    prior = blind_prior([consumer("1", "a"), consumer("2", "abc")], {"a": 4})
    assert prior.p_w[:2, 0] == pytest.approx([3000, 1000], rel=1e-4)


def test_only_loads_that_no_meter_sees_count_as_guessed():
    prior = blind_prior([consumer("1", "a"), consumer("2", "b")], {"a": 6})
    assert prior.guessed.ravel().tolist() == [False, True]


@pytest.mark.parametrize(("kw", "spread"), [(0.5, 1.4), (4, 1.4 / 2), (100, 0.25)])
def test_a_larger_share_is_relatively_surer(kw, spread):
    prior = blind_prior([consumer("1")], {"a": kw})
    assert prior.p_variance.item() ** 0.5 == pytest.approx(spread * 1e3 * kw, rel=1e-3)


def test_a_shares_reactive_power_is_independent_of_its_active():
    assert blind_prior([consumer("1")], {"a": 4}).q_slope.item() == 0


def test_a_share_of_nothing_can_still_hold_load():
    prior = blind_prior([consumer("1", "a"), consumer("2", "b")], {"a": 2, "b": 0})
    usual_w = 1000
    assert prior.p_variance[1, 0] ** 0.5 == pytest.approx(1.4 * 0.3 * usual_w, rel=1e-3)


def test_with_a_voltmeter_an_unknown_load_may_be_as_large_as_the_line_suggests():
    prior = prior_for(one_line(consumer("1")), {"1": Read(voltage_v=230)})
    out_and_back_ohm = 0.2
    sd_w = 3 * 0.05 * tiny.PHASE_V**2 / out_and_back_ohm
    assert prior.p_variance.item() == pytest.approx(sd_w**2)


def test_a_flowmeters_accuracy_is_a_share_of_its_apparent_power():
    evidence = evidence_for(HEAD, {("head", "a"): Read(p_kw=3, q_kvar=4)})
    assert np.sqrt(evidence.variance) == pytest.approx(0.005 * 5000)


def test_an_idle_flowmeter_is_no_surer_than_at_a_tenth_of_its_usual_power():
    evidence = evidence_for(HEAD, {("head", "a"): Read(p_kw=[50, 0], q_kvar=0)})
    assert np.sqrt(evidence.variance[:, 1]) == pytest.approx(0.005 * 5000)


def test_no_meter_is_taken_to_be_exact():
    exact = Meter("head", "Busbar", "End", voltage_sd_v=0, power_sd_percent=0)
    evidence = evidence_for(exact, {("head", "a"): Read([100, 0], 0, 230)})
    voltage_sd, power_sd, _ = np.sqrt(evidence.variance)
    assert voltage_sd == pytest.approx(1e-6 * tiny.PHASE_V)
    assert power_sd == pytest.approx([10, 1])


def test_a_meter_that_reads_only_zeros_still_has_an_error():
    evidence = evidence_for(HEAD, {("head", "a"): Read(p_kw=0, q_kvar=0)})
    assert evidence.variance == pytest.approx(1)


def test_a_gauge_names_its_phase_unless_it_adds_several():
    evidence = evidence_for(HEAD, {"head": Read(3, 1), ("head", "b"): Read(1, 1, 230)})
    assert evidence.quantity == [
        "voltage on phase b",
        "active power",
        "active power on phase b",
        "reactive power",
        "reactive power on phase b",
    ]
