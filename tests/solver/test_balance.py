"""Energy balances and the uncertainty of losses, by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from solver.balance import SUBSTATION_ROW, balances, head_zones
from solver.estimation.situation import Situation
from solver.network.model import Network
from solver.network.records import Consumer, Line, Meter, Pillar, Substation
from solver.profiles.expect import Basis, Expectation
from tests.support import tiny
from tests.support.written_out import case_of, solve_uncertain, solve_unfitted

NAN = np.nan
EAST = 0
WEST = 1
CORE_KW = 0.2
EAST_LOSS_KW = tiny.loss_kw(10)
WEST_LOSS_KW = tiny.loss_kw(5)
LINE_LOSS_KW = EAST_LOSS_KW + WEST_LOSS_KW

# Two feeders of one line each. The transformer has a core loss, and no impedance.
NETWORK = Network(
    "two feeders",
    substations=(Substation("S", "S", 400, rating_kva=100, uk_percent=0, no_load_loss_w=200),),
    lines=(Line("S", "E", r_ohm=0.1, x_ohm=0), Line("S", "W", r_ohm=0.1, x_ohm=0)),
    consumers=(Consumer("1", "E", "a", meter_id="east"), Consumer("2", "W", "b", meter_id="west")),
    meters=(
        Meter("output", "S"),
        Meter("east head", "S", towards_pillar="E"),
        Meter("west head", "S", towards_pillar="W"),
        Meter("east end", "E", towards_pillar="S"),
    ),
)
ON_THE_BUSBAR = Consumer("2", "S", "b", meter_id="west")


def case(kw=None, steps=1, network=NETWORK):
    """Half-hour steps in which the consumers draw 10 and 5 kW, unless `kw` says otherwise."""
    steady = {"east": [10] * steps, "west": [5] * steps}
    return case_of(network, steady | (kw or {}), interval=30)


def balance_of(result):
    (balance,) = balances(result)
    return balance


def plain_balance(*arguments, **keywords):
    return balance_of(solve_unfitted(case(*arguments, **keywords)))


@pytest.fixture
def expect(monkeypatch):
    """Sets what every load is expected to draw, and on what basis."""

    def set_expectation(basis, kw, sd_kw=0, steps=1):
        ones = np.ones((len(NETWORK.consumers), steps))
        expectation = Expectation(
            p=1e3 * kw * ones,
            p_variance=(1e3 * sd_kw) ** 2 * ones,
            q_ratio=0 * ones,
            q_variance=0 * ones,
            basis=np.full(ones.shape, basis, np.int8),
        )
        monkeypatch.setattr(Situation, "expected", expectation)

    return set_expectation


# Power


def test_only_the_whole_substations_loss_includes_the_transformer():
    loss_kw = plain_balance().loss_kw[:, 0]
    assert loss_kw == approx([EAST_LOSS_KW, WEST_LOSS_KW, 0, LINE_LOSS_KW + CORE_KW])


def test_each_substation_is_balanced_on_its_own_losses():
    network = replace(
        NETWORK,
        substations=(*NETWORK.substations, Substation("T", "T", 400)),
        lines=(NETWORK.lines[0], Line("T", "W", r_ohm=0.1, x_ohm=0)),
        meters=(),
    )
    first, second = balances(solve_unfitted(case({"west": [5, 500]}, steps=2, network=network)))
    assert first.loss_kw[SUBSTATION_ROW] == approx(EAST_LOSS_KW + CORE_KW)
    assert second.loss_kw[SUBSTATION_ROW, 0] == approx(WEST_LOSS_KW)
    assert first.converged.tolist() == [True, True]
    assert second.converged.tolist() == [True, False]


def test_head_power_is_load_and_loss_on_the_loads_phase():
    head_kw = plain_balance().head_kw[..., 0]
    assert head_kw[EAST] == approx([10 + EAST_LOSS_KW, 0, 0])
    assert head_kw[SUBSTATION_ROW] == approx([10 + EAST_LOSS_KW, 5 + WEST_LOSS_KW, 0])


def test_the_substations_neutral_carries_the_phasor_sum():
    a = 10_000 / tiny.end_voltage(10)
    b = 5_000 / tiny.end_voltage(5)
    neutral = math.sqrt(a**2 + b**2 - a * b)  # they are 120° apart
    assert plain_balance().head_a[SUBSTATION_ROW, :, 0] == approx([a, b, 0, neutral])


def test_the_neutral_does_not_carry_what_returns_through_the_earth():
    # The electrode and the neutral are 0.1 ohm each, so they take half the current each.
    network = replace(NETWORK, pillars=(Pillar("E", earth_ohm=0.1),))
    amperes = 10_000 / tiny.end_voltage(10, ohm=0.15)
    head_a = plain_balance({"west": [0]}, network=network).head_a
    assert head_a[EAST, :, 0] == approx([amperes, 0, 0, amperes / 2])


def test_export_is_kept_apart_from_consumption():
    balance = plain_balance({"west": [-5]})
    assert balance.consumed_kw[:, 0] == approx([10, 0, 0, 10])
    assert balance.exported_kw[:, 0] == approx([0, 5, 0, 5])
    assert balance.metered_kw[:, 0] == approx([10, 5, 0, 15])


def test_what_enters_a_consuming_feeder_is_its_load_and_loss():
    assert plain_balance().entered_kw[EAST] == approx(10 + EAST_LOSS_KW)


def test_what_enters_an_exporting_feeder_is_its_export():
    assert plain_balance({"west": [-5]}).entered_kw[WEST] == approx(5)


def test_export_that_is_used_within_the_substation_enters_once():
    loss_kw = EAST_LOSS_KW + tiny.loss_kw(-5) + CORE_KW
    assert plain_balance({"west": [-5]}).entered_kw[SUBSTATION_ROW] == approx(10 + loss_kw)


def test_an_unread_load_is_consumed_but_not_metered(expect):
    expect(Basis.BILL, kw=10)
    balance = plain_balance({"east": [NAN]})
    assert balance.consumed_kw[SUBSTATION_ROW] == approx(15)
    assert balance.metered_kw[SUBSTATION_ROW] == approx(5)


# The uncertainty of losses

LOSS_SD_W = np.array([[30], [40], [0], [10]])  # east, west, busbar, transformer


def test_a_plain_load_flow_is_certain():
    assert plain_balance().summed_loss_sd(SUBSTATION_ROW, slice(None)) == 0


def test_a_method_without_uncertainty_does_not_claim_to_be_certain():
    balance = balance_of(solve_unfitted(case(), exact=False))
    assert math.isnan(balance.summed_loss_sd(SUBSTATION_ROW, slice(None)))


def test_feeders_deviations_add_in_squares_and_the_transformers_in_full():
    balance = balance_of(solve_uncertain(case(), loss_sd_w=LOSS_SD_W))
    assert balance.loss_sd_kw[:, 0] == approx([0.03, 0.04, 0, 0.05 + 0.01])


def test_the_steps_of_a_day_are_correlated():
    # Four variances, and twelve covariances of a tenth each.
    balance = balance_of(solve_uncertain(case(steps=4), loss_sd_w=LOSS_SD_W))
    assert balance.summed_loss_sd(EAST, slice(None)) == approx(0.03 * math.sqrt(4 + 12 * 0.1))


def test_only_the_chosen_steps_count():
    result = solve_uncertain(case(steps=3), loss_sd_w=[30, 500, 40], model_error_v=2)
    scatter = 0.03**2 + 0.04**2 + 2 * 0.1 * 0.03 * 0.04
    doubt_kw = 2 * (10 * 2 / tiny.PHASE_V)
    summed = balance_of(result).summed_loss_sd(EAST, np.array([True, False, True]))
    assert summed == approx(math.sqrt(scatter + doubt_kw**2))


def test_a_drop_off_by_one_percent_puts_the_loss_off_by_one_percent_of_the_power():
    result = solve_uncertain(case({"west": [-5]}), model_error_v=0.01 * tiny.PHASE_V)
    assert balance_of(result).loss_doubt_kw[:, 0] == approx([0.1, 0.05, 0, 0.15])


def test_doubt_from_wrong_records_is_at_most_the_lines_loss():
    balance = balance_of(solve_uncertain(case(), model_error_v=100))
    assert balance.loss_doubt_kw[SUBSTATION_ROW] == approx(LINE_LOSS_KW)


def test_doubt_adds_up_in_full_over_a_day():
    balance = balance_of(solve_uncertain(case(steps=4), model_error_v=0.01 * tiny.PHASE_V))
    assert balance.summed_loss_sd(EAST, slice(None)) == approx(4 * 0.1)


@pytest.mark.parametrize(
    ("basis", "spread"), [(Basis.ANNUAL, 0), (Basis.PEERS, 0.15), (Basis.NOTHING, 0.6)]
)
def test_assumed_energy_puts_the_loss_in_doubt_by_twice_its_spread(expect, basis, spread):
    expect(basis, kw=10)
    doubt_kw = plain_balance({"east": [NAN]}).loss_doubt_kw[:, 0]
    assert doubt_kw[EAST] == approx(2 * spread * EAST_LOSS_KW)
    assert doubt_kw[WEST] == 0
    assert doubt_kw[SUBSTATION_ROW] == approx(2 * spread * 10 / 15 * LINE_LOSS_KW)


@pytest.mark.parametrize("meter", ["east head", "output"])
def test_a_line_meter_lifts_the_doubt_of_assumed_energy_while_it_reads(expect, meter):
    expect(Basis.NOTHING, kw=10, steps=2)
    balance = plain_balance({"east": [NAN, NAN], meter: [11, NAN]}, steps=2)
    assert balance.loss_doubt_kw[EAST] == approx([0, 1.2 * EAST_LOSS_KW])


def test_assumed_export_does_not_cancel_assumed_consumption(expect):
    expect(Basis.PEERS, kw=np.array([[5], [-5]]))
    doubt_kw = plain_balance({"east": [NAN], "west": [NAN]}).loss_doubt_kw
    assert doubt_kw[SUBSTATION_ROW] == approx(0.3 * (tiny.loss_kw(5) + tiny.loss_kw(-5)))


def test_the_two_causes_of_doubt_add_in_squares(expect):
    expect(Basis.PEERS, kw=10)
    result = solve_uncertain(case({"east": [NAN]}), model_error_v=0.01 * tiny.PHASE_V)
    assert balance_of(result).loss_doubt_kw[EAST] == approx(math.hypot(0.1, 0.3 * EAST_LOSS_KW))


# Unaccounted energy


def test_unaccounted_power_is_what_the_head_meter_reads_beyond_loads_and_losses():
    balance = plain_balance({"east head": [12]})
    assert balance.measured_kw[EAST] == approx(12)
    assert balance.unaccounted_kw[EAST] == approx(2 - EAST_LOSS_KW)
    assert not balance.approximate[EAST]


def test_unaccounted_power_is_unknown_without_a_head_meter():
    balance = plain_balance({"east head": [12]})
    assert np.isnan(balance.unaccounted_kw[WEST:]).all()


def test_a_meter_at_the_far_end_is_no_head_meter():
    assert np.isnan(plain_balance({"east end": [-10]}).measured_kw).all()


def test_the_substations_meter_does_not_see_the_transformers_loss():
    balance = plain_balance({"output": [17]})
    assert balance.unaccounted_kw[SUBSTATION_ROW] == approx(2 - LINE_LOSS_KW)


def test_the_feeders_meters_stand_in_while_the_substations_is_silent():
    kw = {"output": [17, NAN], "east head": [12, 12], "west head": [6, 6]}
    balance = plain_balance(kw, steps=2)
    assert balance.measured_kw[SUBSTATION_ROW] == approx([17, 18])
    assert balance.unaccounted_kw[SUBSTATION_ROW] == approx([2 - LINE_LOSS_KW, 3 - LINE_LOSS_KW])


def test_a_consumer_on_the_busbar_does_not_keep_the_feeders_meters_from_standing_in():
    network = replace(NETWORK, consumers=(NETWORK.consumers[0], ON_THE_BUSBAR))
    balance = plain_balance({"east head": [12]}, network=network)
    assert balance.unaccounted_kw[SUBSTATION_ROW] == approx(2 - EAST_LOSS_KW)


def one_feeder(*more_consumers):
    consumers = (NETWORK.consumers[0], *more_consumers)
    return replace(NETWORK, lines=NETWORK.lines[:1], consumers=consumers, meters=NETWORK.meters[:2])


def test_the_substations_meter_is_the_head_meter_of_an_only_feeder():
    assert plain_balance({"output": [12]}, network=one_feeder()).measured_kw[EAST] == approx(12)


def test_the_substations_meter_is_no_head_meter_with_a_second_feeder():
    assert np.isnan(plain_balance({"output": [17]}).measured_kw[EAST]).all()


def test_the_substations_meter_is_no_head_meter_with_a_consumer_on_the_busbar():
    balance = plain_balance({"output": [17]}, network=one_feeder(ON_THE_BUSBAR))
    assert np.isnan(balance.measured_kw[EAST]).all()


def test_an_only_feeders_own_meter_comes_before_the_substations():
    balance = plain_balance({"output": [13], "east head": [12]}, network=one_feeder())
    assert balance.measured_kw[EAST] == approx(12)


def test_a_gap_in_the_head_meter_makes_the_balance_approximate():
    assert plain_balance({"east head": [12, NAN]}, steps=2).approximate[EAST]


def test_a_step_without_a_solution_does_not_make_the_balance_approximate():
    assert not plain_balance({"east": [10, 500], "east head": [12, 12]}, steps=2).approximate[EAST]


@pytest.mark.parametrize(
    ("basis", "approximate"), [(Basis.BILL, False), (Basis.LONG_BILL, True), (Basis.HISTORY, True)]
)
def test_bills_and_history_stand_in_for_readings(expect, basis, approximate):
    expect(basis, kw=10)
    balance = plain_balance({"east": [NAN], "east head": [12], "west head": [6]})
    assert balance.unaccounted_kw[EAST] == approx(2 - EAST_LOSS_KW)
    assert balance.approximate[EAST] == approximate
    assert not balance.approximate[WEST]


def test_annual_energy_does_not_stand_in_for_readings(expect):
    expect(Basis.ANNUAL, kw=10)
    assert np.isnan(plain_balance({"east": [NAN], "east head": [12]}).unaccounted_kw[EAST]).all()


def test_the_head_meter_errs_by_half_a_percent_of_the_energy_either_way():
    balance = plain_balance({"east head": [12, -8]}, steps=2)
    assert balance.unaccounted_sd_kwh[EAST] == approx(0.005 * (6 + 4))


def test_filled_gaps_add_the_errors_of_their_level_and_of_each_step(expect):
    expect(Basis.HISTORY, kw=10, sd_kw=2, steps=3)
    balance = plain_balance({"east": [NAN, NAN, 10], "east head": [12, 12, 12]}, steps=3)
    meter_kwh = 0.005 * 18
    level_kwh = 0.15 * 10
    each_step_kwh = 1
    variance = meter_kwh**2 + level_kwh**2 + 2 * each_step_kwh**2
    assert balance.unaccounted_sd_kwh[EAST] == approx(math.sqrt(variance))


def test_filled_export_is_as_uncertain_in_its_level_as_filled_consumption(expect):
    expect(Basis.HISTORY, kw=np.array([10, -10]), steps=2)
    balance = plain_balance({"east": [NAN, NAN], "east head": [0, 0]}, steps=2)
    assert balance.unaccounted_sd_kwh[EAST] == approx(0.15 * (5 + 5))


# Zones


def zones_kw(kw):
    zones = head_zones(Situation.of(case(kw)))
    return [(zone.feeders.tolist(), zone.p_w.sum() / 1e3) for zone in zones]


def test_feeders_without_a_head_meter_share_the_rest_of_the_substations():
    assert zones_kw({"output": [18], "east head": [12]}) == [([0], 12), ([1, 2], 6)]


def test_a_head_meter_with_a_gap_still_makes_a_zone():
    (zone,) = head_zones(Situation.of(case({"east head": [12, NAN]}, steps=2)))
    assert zone.feeders.tolist() == [EAST]


def test_no_zone_is_left_when_every_load_is_behind_a_head_meter():
    assert zones_kw({"output": [21], "east head": [12], "west head": [6]}) == [([0], 12), ([1], 6)]
