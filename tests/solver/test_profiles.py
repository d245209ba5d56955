from dataclasses import replace

import numpy as np
import pytest

import solver
from solver.balance import balances
from solver.calendar import to_minutes
from solver.case import Bill, Readings
from solver.network.records import Meter
from solver.profiles.learn import learn
from solver.profiles.library import Library
from solver.profiles.model import Group, Profile, ProfileRules
from tests.support import cases, tiny

EVENING = np.where(np.arange(24) >= 18, 2.5, 0.5)  # its mean is 1
NOTHING = np.full(24, np.nan)


def street(*loads, **last):
    """Consumers with these hourly loads. `last` changes the last one's record."""
    network = cases.chain(len(loads), 1e-4)
    network = replace(
        network, consumers=(*network.consumers[:-1], replace(network.consumers[-1], **last))
    )
    return cases.with_loads(network, loads, np.array(loads) * 0.3)


def last_load(case):
    result = solver.solve(case)
    return result.load_p_kw[:, -1], result


def test_a_bill_is_spread_along_the_neighbours_profile():
    case = street(*[EVENING] * 6, NOTHING)
    start = int(to_minutes(case.timestamps[0]))
    load, result = last_load(replace(case, bills=(Bill("7", start, start + 1440, 48),)))
    np.testing.assert_allclose(load, 2 * EVENING, rtol=1e-6)
    np.testing.assert_allclose(result.load_q_kvar[:, -1], 0.6 * EVENING, rtol=1e-6)
    assert set(result.load_origin[:, -1]) == {1}
    assert set(result.load_origin[:, 0]) == {0}
    assert result.metered_share == pytest.approx(6 / 8)


def test_annual_energy_comes_before_the_peers():
    assert last_load(street(*[EVENING] * 6, NOTHING, annual_kwh=3 * 8766))[
        0
    ].mean() == pytest.approx(3)
    assert last_load(street(*[2 * EVENING] * 6, NOTHING))[0].mean() == pytest.approx(2)


def test_a_generator_is_no_guide_to_its_neighbours():
    np.testing.assert_allclose(
        last_load(street(*[EVENING] * 6, 40 - 30 * EVENING, NOTHING))[0], EVENING, rtol=1e-6
    )


def test_the_operators_own_profile_takes_precedence():
    own = Profile(Group(1), EVENING[::-1])
    load, _ = last_load(replace(street(*[EVENING] * 6, NOTHING, annual_kwh=8766), profiles=(own,)))
    np.testing.assert_allclose(load, EVENING[::-1], rtol=1e-6)


def test_a_gap_is_filled_from_the_meters_own_history():
    week = np.tile(EVENING, 5)
    gappy = 4 * week
    gappy[-6:] = np.nan
    load, result = last_load(street(*[week] * 6, gappy))
    np.testing.assert_allclose(load[-6:], 10, rtol=1e-3)
    assert result.load_origin[-7:, -1].tolist() == [0] + [1] * 6


def test_with_nothing_else_consumers_share_the_head_meter():
    case = street(NOTHING, NOTHING, NOTHING)
    head = Readings(
        (("H", ""),), np.full((1, 24), 9.0), np.zeros((1, 24)), np.full((1, 24), np.nan)
    )
    result = solver.solve(
        replace(case, network=replace(case.network, meters=(Meter("H", "0"),)), readings=head)
    )
    np.testing.assert_allclose(result.load_p_kw, 3, rtol=0.01)
    assert set(result.load_origin.ravel()) == {2}


def test_a_thin_group_gives_way_to_a_wider_one():
    case = street(*[EVENING] * 6, EVENING[::-1], type=3)
    assert Library(case).learned(Group(3, 5, "winter", "workday")).meters == 7
    assert Library(case).learned(Group(1, 5, "winter", "workday")).meters == 6


def test_groups_follow_local_time_and_the_class_limits():
    case = street(*[EVENING] * 6)
    east = replace(
        case.network, substations=(replace(case.network.substations[0], timezone="Asia/Dubai"),)
    )
    profiles = {
        p.group: p for p in learn([replace(case, network=east, rules=ProfileRules((9000, 20_000)))])
    }
    np.testing.assert_allclose(
        profiles[Group(1, 1, "winter", "workday")].p[::2], np.roll(EVENING, 4)
    )


def test_one_workshop_does_not_make_every_unmetered_house_large():
    load, _ = last_load(street(*[EVENING] * 6, 50 * EVENING, NOTHING))
    assert load.mean() == pytest.approx((6 + 10) / 7)  # it counts as ten times the median


def test_a_large_consumer_with_only_a_bill_is_steadier_than_a_household():
    network = cases.chain(1, 0.01)
    network = replace(
        network, consumers=(replace(network.consumers[0], phase="abc", power_factor=1),)
    )
    case = cases.with_loads(network, [NOTHING])
    start = int(to_minutes(case.timestamps[0]))
    result = solver.solve(replace(case, bills=(Bill("1", start, start + 1440, 90 * 24),)))
    steady_kwh = 3 * 24 * tiny.loss_kw(30, 0.01)
    assert steady_kwh < result.loss_kwh.sum() < 1.5 * steady_kwh


def test_a_head_meter_outweighs_the_peers_mean():
    case = street(*[EVENING] * 6, NOTHING)
    blank = np.full((7, 24), np.nan)
    power = np.vstack([case.readings.p_kw[:6], 36 * EVENING])
    readings = Readings((*case.readings.channels[:6], ("H", "")), power, blank, blank)
    load, result = last_load(
        replace(case, network=replace(case.network, meters=(Meter("H", "0"),)), readings=readings)
    )
    np.testing.assert_allclose(load, 30 * EVENING, rtol=0.02)
    assert not any("set_aside" in finding.code for finding in result.findings)


def test_a_loss_that_rests_on_assumed_energy_has_a_wide_band():
    result = solver.solve(street(*[NOTHING] * 30))
    assert balances(result)[0].summed_loss_sd(-1, slice(None)) > result.loss_kwh.sum()
