"""Learning profiles, and what they give a consumer without readings."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from solver.balance import balances
from solver.calendar import DAY, day_number
from solver.case import Bill, Readings
from solver.estimation.situation import Origin
from solver.network.records import Meter
from solver.profiles.expect import Basis, expect
from solver.profiles.learn import learn
from solver.profiles.library import Library
from solver.profiles.model import Group, Profile, ProfileRules
from solver.profiles.solar import clear_sky
from tests.support import cases, tiny

EVENING = np.where(np.arange(24) >= 18, 2.5, 0.5)  # its mean is 1
MORNING = EVENING[::-1]
NOTHING = np.full(24, np.nan)
NEIGHBOURS = [EVENING] * 6
START = day_number(cases.MONDAY) * DAY
ONE_KW_A_YEAR = 8766  # kWh


def street(*loads, **last_record):
    """Consumers with these hourly loads in kW, and 0.3 kvar for each kW."""
    network = cases.chain(len(loads), 1e-4)
    *others, last = network.consumers
    network = replace(network, consumers=(*others, replace(last, **last_record)))
    return cases.with_loads(network, loads, np.array(loads) * 0.3)


def billed(case, *bills):
    """With bills for the last consumer, each as (days from the case's start, days, kWh)."""
    meter = case.network.consumers[-1].meter_id
    records = []
    for first_day, days, energy_kwh in bills:
        start = START + int(first_day * DAY)
        records.append(Bill(meter, start, start + int(days * DAY), energy_kwh))
    return replace(case, bills=tuple(records))


def with_head_meter(case, readings):
    network = replace(case.network, meters=(Meter("H", "0"),))
    return replace(case, network=network, readings=readings)


def last_load_kw(case):
    return solver.solve(case).load_p_kw[:, -1]


def expectation_of(case):
    (circuit,) = case.network.circuits
    return expect(case, circuit, Library(case))


def learned_from(case):
    return {profile.group: profile for profile in learn([case])}


# Bills


def test_a_bill_is_spread_along_the_neighbours_profile():
    result = solver.solve(billed(street(*NEIGHBOURS, NOTHING), (0, 1, 48)))
    np.testing.assert_allclose(result.load_p_kw[:, -1], 2 * EVENING, rtol=1e-6)
    np.testing.assert_allclose(result.load_q_kvar[:, -1], 0.6 * EVENING, rtol=1e-6)


def test_a_billed_load_does_not_count_as_metered():
    result = solver.solve(billed(street(*NEIGHBOURS, NOTHING), (0, 1, 48)))
    assert set(result.load_origin[:, -1]) == {Origin.PROFILE}
    assert set(result.load_origin[:, 0]) == {Origin.METERED}
    assert result.metered_share == pytest.approx(6 / 8)


def test_a_long_bill_gives_the_case_only_its_share():
    expectation = expectation_of(billed(street(*NEIGHBOURS, NOTHING), (-4, 10, 480)))
    np.testing.assert_allclose(expectation.p[-1], 2 * EVENING)
    assert set(expectation.basis[-1]) == {Basis.LONG_BILL}


def test_a_short_bill_wins_over_a_long_one():
    case = billed(street(*NEIGHBOURS, NOTHING), (0, 1, 72), (-4, 10, 480))
    np.testing.assert_allclose(last_load_kw(case), 3 * EVENING, rtol=1e-6)


def test_a_gap_gets_what_the_readings_leave_of_the_bill():
    gappy = np.where(np.arange(24) < 18, 1, np.nan)
    load_kw = last_load_kw(billed(street(*NEIGHBOURS, gappy), (0, 1, 30)))
    assert load_kw[18:].sum() == pytest.approx(30 - 18)


def test_readings_beyond_the_bill_do_not_make_a_gap_export():
    gappy = np.where(np.arange(24) < 18, 1, np.nan)
    load_kw = last_load_kw(billed(street(*NEIGHBOURS, gappy), (0, 1, 10)))
    np.testing.assert_array_equal(load_kw[18:], 0)


def test_a_bill_for_another_time_stands_for_the_annual_energy():
    case = billed(street(*NEIGHBOURS, NOTHING), (-30, 10, 720))
    assert last_load_kw(case).mean() == pytest.approx(3)


def test_a_large_consumer_with_only_a_bill_is_steadier_than_a_household():
    network = cases.chain(1, 0.01)
    factory = replace(network.consumers[0], phase="abc", power_factor=1)
    case = cases.with_loads(replace(network, consumers=(factory,)), [NOTHING])
    result = solver.solve(billed(case, (0, 1, 90 * 24)))
    steady_kwh = 3 * 24 * tiny.loss_kw(30, 0.01)
    assert steady_kwh < result.loss_kwh.sum() < 1.5 * steady_kwh


# A meter's own history


def test_a_gap_is_filled_from_the_meters_own_history():
    five_days = np.tile(EVENING, 5)
    gappy = 4 * five_days
    gappy[-6:] = np.nan
    result = solver.solve(street(*[five_days] * 6, gappy))
    np.testing.assert_allclose(result.load_p_kw[-6:, -1], 10, rtol=1e-3)
    assert result.load_origin[-7:, -1].tolist() == [Origin.METERED] + [Origin.PROFILE] * 6


def test_after_three_days_a_meters_own_shape_counts_for_half():
    past = street(np.tile(MORNING, 3))
    past = replace(past, timestamps=past.timestamps - np.timedelta64(7, "D"))
    case = replace(street(NOTHING), history=past, profiles=(Profile(Group(1), EVENING),))
    np.testing.assert_allclose(last_load_kw(case), (MORNING + EVENING) / 2)


def test_a_generators_gap_repeats_its_own_days():
    exporting = 1 - MORNING
    load_kw = last_load_kw(street(*[np.tile(EVENING, 2)] * 6, np.append(exporting, NOTHING)))
    np.testing.assert_allclose(load_kw[24:], exporting)


@pytest.mark.parametrize(("hours", "basis"), [(11, Basis.ANNUAL), (12, Basis.HISTORY)])
def test_history_takes_twelve_hours_to_outrank_the_annual_energy(hours, basis):
    gappy = np.where(np.arange(24) < hours, 1, np.nan)
    expectation = expectation_of(street(*NEIGHBOURS, gappy, annual_kwh=ONE_KW_A_YEAR))
    assert expectation.basis[-1, -1] == basis


def test_history_outranks_a_long_bill():
    gappy = np.where(np.arange(24) < 18, 1, np.nan)
    expectation = expectation_of(billed(street(*NEIGHBOURS, gappy), (-4, 10, 480)))
    assert expectation.basis[-1, -1] == Basis.HISTORY


# Records, peers and head meters


def test_annual_energy_comes_before_the_peers():
    case = street(*NEIGHBOURS, NOTHING, annual_kwh=3 * ONE_KW_A_YEAR)
    assert last_load_kw(case).mean() == pytest.approx(3)


def test_the_doubt_of_an_annual_energy_adds_to_the_scatter():
    # With no profile to learn, readings scatter by their mean, which is itself 35 % in doubt.
    expectation = expectation_of(street(NOTHING, annual_kwh=ONE_KW_A_YEAR))
    np.testing.assert_allclose(expectation.p_variance, (1 + 0.35**2) + 0.35**2)


def test_a_recorded_power_factor_comes_before_the_neighbours():
    expectation = expectation_of(street(*NEIGHBOURS, NOTHING, power_factor=0.8))
    np.testing.assert_allclose(expectation.q_ratio[-1], 0.75)


def test_a_consumer_without_records_draws_its_peers_mean():
    assert last_load_kw(street(*[2 * EVENING] * 6, NOTHING)).mean() == pytest.approx(2)


def test_one_workshop_does_not_make_every_unmetered_house_large():
    load_kw = last_load_kw(street(*NEIGHBOURS, 50 * EVENING, NOTHING))
    assert load_kw.mean() == pytest.approx((6 + 10) / 7)  # it counts as ten times the median


def test_with_nothing_else_consumers_share_the_head_meter():
    head = Readings((("H", ""),), np.full((1, 24), 9.0), np.zeros((1, 24)), NOTHING[None])
    result = solver.solve(with_head_meter(street(NOTHING, NOTHING, NOTHING), head))
    np.testing.assert_allclose(result.load_p_kw, 3, rtol=0.01)
    assert set(result.load_origin.ravel()) == {Origin.ESTIMATED}


def test_a_head_meter_outweighs_the_peers_mean():
    case = street(*NEIGHBOURS, NOTHING)
    channels = (*case.readings.channels[:6], ("H", ""))
    p_kw = np.array([*NEIGHBOURS, 36 * EVENING])
    blank = np.full(p_kw.shape, np.nan)
    result = solver.solve(with_head_meter(case, Readings(channels, p_kw, blank, blank)))
    np.testing.assert_allclose(result.load_p_kw[:, -1], 30 * EVENING, rtol=0.02)
    assert not any("set_aside" in finding.code for finding in result.findings)


def test_a_loss_that_rests_on_assumed_energy_has_a_wide_band():
    result = solver.solve(street(*[NOTHING] * 30))
    (balance,) = balances(result)
    assert balance.summed_loss_sd(-1, slice(None)) > result.loss_kwh.sum()


# Learning and choosing profiles


def test_a_generator_is_no_guide_to_its_neighbours():
    case = street(*NEIGHBOURS, 40 - 30 * EVENING, NOTHING)
    np.testing.assert_allclose(last_load_kw(case), EVENING, rtol=1e-6)


def test_an_empty_house_is_no_guide_to_its_neighbours():
    case = street(*NEIGHBOURS, 0.001 * MORNING, NOTHING)
    np.testing.assert_allclose(last_load_kw(case), EVENING, rtol=1e-6)


def test_readings_that_their_sender_estimated_teach_nothing():
    case = street(*NEIGHBOURS, MORNING)
    estimated = np.zeros((7, 24), bool)
    estimated[-1] = True
    case = replace(case, readings=replace(case.readings, estimated=estimated))
    assert learned_from(case)[Group()].meters == 6


def test_the_operators_own_profile_takes_precedence():
    case = street(*NEIGHBOURS, NOTHING, annual_kwh=ONE_KW_A_YEAR)
    case = replace(case, profiles=(Profile(Group(1), MORNING),))
    np.testing.assert_allclose(last_load_kw(case), MORNING, rtol=1e-6)


def test_an_unknown_class_gets_the_operators_middle_profile():
    profiles = tuple(Profile(Group(1, size), EVENING) for size in (1, 2, 5))
    library = Library(replace(street(NOTHING), profiles=profiles))
    assert library.operators(Group(1)).group.consumption_class == 2


def test_a_thin_group_gives_way_to_a_wider_one():
    library = Library(street(*NEIGHBOURS, MORNING, type=3))
    assert library.learned(Group(3, 5, "winter", "workday")).meters == 7
    assert library.learned(Group(1, 5, "winter", "workday")).meters == 6


def test_a_groups_curve_leans_on_the_wider_ones():
    profiles = learned_from(street(*NEIGHBOURS, MORNING, type=3))
    everyone = (6 * EVENING + MORNING) / 7
    # The shop has one reading in each slot, and the wider group counts as sixty.
    np.testing.assert_allclose(profiles[Group(3)].p[::2], (MORNING + 60 * everyone) / 61)


def test_groups_follow_local_time_and_the_class_limits():
    case = street(*NEIGHBOURS)
    in_dubai = replace(case.network.substations[0], timezone="Asia/Dubai")
    network = replace(case.network, substations=(in_dubai,))
    profiles = learned_from(replace(case, network=network, rules=ProfileRules((9000, 20_000))))
    curve = profiles[Group(1, 1, "winter", "workday")].p
    np.testing.assert_allclose(curve[::2], np.roll(EVENING, 4))


def test_saturday_and_sunday_have_a_profile_of_their_own():
    week = np.concatenate([EVENING] * 5 + [MORNING] * 2)
    profiles = learned_from(street(week))
    np.testing.assert_allclose(profiles[Group(day_type="workday")].p[::2], EVENING)
    np.testing.assert_allclose(profiles[Group(day_type="weekend")].p[::2], MORNING)


# Sunshine


def test_an_array_gives_nothing_at_night():
    assert clear_sky(np.array([START]), "UTC") == [0]


def test_january_is_summer_in_australia():
    minutes = START + np.arange(DAY)
    daylight_hours = np.count_nonzero(clear_sky(minutes, "Australia/Sydney")) / 60
    # 2 · arccos(−tan 34° · tan 21.7°), at 15° an hour.
    assert daylight_hours == pytest.approx(14.1, abs=0.1)
