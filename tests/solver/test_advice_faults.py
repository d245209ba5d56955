"""Wrong phases, suspect meters and unaccounted energy, each planted in a sound network."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from radialweb.demo.networks import substation
from radialweb.demo.readings import Quirks
from solver.advice.phases import find_phases
from solver.advice.suspects import find_suspects
from solver.advice.unaccounted import find_unaccounted
from solver.calendar import DAY, to_minutes
from solver.case import Bill, Readings
from tests.support import cases, street


@pytest.fixture(scope="module")
def sound():
    return street.fully_read()


def finding_for(number, case):
    (finding,) = [finding for finding in find_phases(case) if finding.number == number]
    return finding


def faults_in(case):
    suspects, _ = find_suspects(case)
    return [(suspect.meter_id, suspect.problem, suspect.size) for suspect in suspects]


def unaccounted_in(case):
    places, _ = find_unaccounted(solver.solve(case))
    return places


# Phases


def test_a_wrong_phase_is_corrected(sound):
    finding = finding_for("5", street.recorded_on(sound, {"5": "a"}))
    assert (finding.recorded, finding.found) == ("a", "c")
    assert finding.confidence >= 0.9


def test_an_offset_does_not_hide_a_wrong_phase(sound):
    case = cases.changed(sound, "voltage_v", "5", lambda v: v + 8)
    assert finding_for("5", street.recorded_on(case, {"5": "a"})).found == "c"


def test_under_24_voltages_say_nothing_of_a_phase(sound):
    finding = finding_for("5", street.recorded_on(sound.window(slice(23)), {"5": "a"}))
    assert (finding.found, finding.confidence) == ("a", 0)


def test_a_meter_that_follows_no_phase_says_nothing(sound):
    noise_v = np.random.default_rng(3).normal(0, 15, 48)
    finding = finding_for("5", cases.changed(sound, "voltage_v", "5", lambda v: v + noise_v))
    assert (finding.found, finding.confidence) == ("c", 0)


def test_where_the_phases_look_alike_only_the_records_odds_count():
    finding = finding_for("5", street.fully_read(np.zeros((6, 48))))
    assert finding.found == "c"
    assert finding.confidence == pytest.approx(20 / (20 + 1 + 1), abs=0.02)


# Meters


@pytest.fixture(scope="module")
def partly_metered():
    network = substation("Test", 11, 80, "country", "UTC", smart_share=0.7)
    return cases.simulated(network, days=5, quirks=Quirks(solar_share=0, outage_share=0))


@pytest.mark.parametrize(
    ("quantity", "change", "problem", "size"),
    [
        ("voltage_v", lambda v: v - 3, "voltage_offset", -3),
        ("voltage_v", lambda v: 0 * v + 231, "stuck_voltage", 120),
        ("p_kw", lambda p: 0 * p + 0.4, "stuck_power", 120),
        ("p_kw", lambda p: -p, "reversed_power", -1),
        ("p_kw", lambda p: 10 * p, "power_scale", 10),
    ],
)
def test_each_kind_of_suspect_meter(partly_metered, quantity, change, problem, size):
    consumers = partly_metered.network.consumers
    smart = [each for each in consumers if each.integration and len(each.phase) == 1]
    meter = max(smart, key=lambda consumer: consumer.annual_kwh).meter_id
    case = cases.changed(partly_metered, quantity, meter, change)
    assert faults_in(case) == [(meter, problem, pytest.approx(size, rel=0.3))]


@pytest.mark.parametrize(
    ("factor", "problem"), [(-1, "reversed_power"), (3, "power_scale"), (0.5, "power_scale")]
)
def test_a_wrong_head_meter_is_found(sound, factor, problem):
    case = street.scaled(sound, street.HEAD, factor)
    assert faults_in(case) == [(street.HEAD, problem, pytest.approx(factor, rel=0.01))]


def test_a_consumers_fault_is_not_blamed_on_the_head_meter():
    loads_kw = street.LOADS_KW * [[0.1], [0.1], [0.1], [0.1], [2], [0.1]]
    case = street.scaled(street.fully_read(loads_kw), "5", -1)
    assert faults_in(case) == [("5", "reversed_power", -1)]


def test_a_reversed_meter_is_mended(sound):
    _, mended = find_suspects(street.scaled(sound, "5", -1))
    np.testing.assert_allclose(mended.readings.p_kw, sound.readings.p_kw)


def test_a_moderate_shortfall_accuses_no_meter(sound):
    assert faults_in(street.scaled(sound, "5", 0.5)) == []


def test_a_moderate_excess_is_accused_only_if_the_energy_balance_can_confirm_it(sound):
    case = street.scaled(sound, "5", 2)
    assert faults_in(case) == [("5", "power_scale", pytest.approx(2, rel=0.01))]
    assert faults_in(street.unread(case, "1")) == []


def test_an_offset_under_one_and_a_half_volts_is_let_be(sound):
    assert faults_in(cases.changed(sound, "voltage_v", "5", lambda v: v + 1.3)) == []


def test_only_the_stuck_readings_are_left_out(sound):
    stuck = np.arange(48) < 12
    case = cases.changed(sound, "voltage_v", "5", lambda v: np.where(stuck, 225, v))
    (suspect,), mended = find_suspects(case)
    assert (suspect.problem, suspect.size) == ("stuck_voltage", 12)
    np.testing.assert_array_equal(np.isnan(mended.readings.voltage_v[4]), stuck)


def test_an_empty_house_is_not_stuck():
    loads_kw = street.LOADS_KW.copy()
    loads_kw[4] = 0.01
    assert faults_in(street.fully_read(loads_kw)) == []


def test_nothing_is_stuck_in_a_network_that_never_varies():
    assert faults_in(cases.with_loads(street.NETWORK, np.ones((6, 48)))) == []


# Unaccounted energy


def test_a_sound_network_has_no_unaccounted_energy(sound):
    assert find_unaccounted(solver.solve(sound)) == ([], [])


def test_energy_that_bypasses_a_meter_is_sized_and_placed(sound):
    (place,) = unaccounted_in(street.scaled(sound, "4", 0.5))
    assert (place.pillar, place.phase, place.approximate) == ("4", "b", False)
    assert place.energy_kwh == pytest.approx(0.5 * street.LOADS_KW[3].sum(), rel=0.005)


def test_the_largest_shortfall_comes_first(sound):
    case = street.scaled(street.scaled(sound, "3", 0.8), "5", 0.4)
    assert [place.pillar for place in unaccounted_in(case)] == ["5", "3"]


def test_without_voltages_only_the_feeder_and_phase_are_named(sound):
    (place,) = unaccounted_in(street.without_voltages(street.scaled(sound, "4", 0.5)))
    assert (place.feeder, place.phase, place.pillar) == ("1", "b", "")


def test_a_head_meter_that_adds_the_phases_up_names_none(sound):
    case = street.scaled(sound, "4", 0.5)
    p_kw = np.vstack([case.readings.p_kw[:6], case.readings.p_kw[6:].sum(axis=0)])
    nothing = np.full(p_kw.shape, np.nan)
    channels = (*case.readings.channels[:6], (street.HEAD, ""))
    (place,) = unaccounted_in(replace(case, readings=Readings(channels, p_kw, 0 * p_kw, nothing)))
    assert place.phase == ""


@pytest.mark.parametrize(("factor", "phases"), [(1.008, 0), (1.02, 3)])
def test_a_head_meter_may_read_one_percent_too_much(sound, factor, phases):
    assert len(unaccounted_in(street.scaled(sound, street.HEAD, factor))) == phases


def test_a_wrong_phase_record_is_no_unaccounted_energy(sound):
    assert unaccounted_in(street.recorded_on(sound, {"1": "a"})) == []


def test_a_wrong_phase_record_does_not_add_to_a_shortfall(sound):
    case = street.without_voltages(street.scaled(sound, "4", 0.5))
    (place,) = unaccounted_in(street.recorded_on(case, {"1": "a"}))
    assert place.energy_kwh == pytest.approx(0.5 * street.LOADS_KW[3].sum(), rel=0.1)


def test_energy_that_is_only_filled_in_is_given_the_benefit_of_the_doubt():
    second_day = np.arange(48) >= 24
    loads_kw = street.LOADS_KW.copy()
    loads_kw[3] = np.where(second_day, 1.3, 1) * np.tile(loads_kw[3, :24], 2)
    case = street.fully_read(loads_kw)
    case = cases.changed(case, "p_kw", "4", lambda p: np.where(second_day, np.nan, p))
    assert unaccounted_in(case) == []


def test_a_gap_in_the_head_meter_does_not_turn_a_bill_into_a_shortfall(sound):
    # The gap hides the consumer's six lowest hours, so it draws more than its profile in the rest.
    load_kw = street.LOADS_KW[3]
    in_gap = load_kw <= np.sort(load_kw)[5]
    case = street.scaled(street.unread(sound, "4"), street.HEAD, np.where(in_gap, np.nan, 1))
    start = int(to_minutes(case.timestamps[0]))
    bill = Bill("4", start, start + 2 * DAY, load_kw.sum())
    assert find_unaccounted(solver.solve(replace(case, bills=(bill,)))) == ([], [])


def test_a_feeder_without_a_head_meter_cannot_be_told():
    case = cases.with_loads(cases.chain(6, 0.04), street.LOADS_KW)
    assert find_unaccounted(solver.solve(case)) == ([], ["1"])
