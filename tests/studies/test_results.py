"""A solved day's status, totals and detail, mostly against a network worked out by hand."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

import solver
from radialweb.demo.networks import substation
from radialweb.studies.detail import detail_of
from radialweb.studies.models import Detail, FeederDay, Profile, SubstationDay
from tests.support import cases, tiny
from tests.support.cases import MONDAY
from tests.support.stored import import_simulated, import_tiny, upload, zip_of

pytestmark = pytest.mark.django_db

THURSDAY = MONDAY + timedelta(3)
EAST_CURRENT_A = 10_000 / tiny.end_voltage(10)


def import_changed(**changed):
    """Monday of the tiny network, with other text for some tables. Returns the solved day."""
    tables = tiny.network() | {"readings.csv": tiny.readings()}
    tables |= {f"{name}.csv": text for name, text in changed.items()}
    upload(zip_of(tables), "case.zip")
    return SubstationDay.objects.get()


def feeder_day(name):
    return FeederDay.objects.get(feeder__name=name)


def hourly(meter, value, hours):
    """Rows of the `readings` table, for the first hours of Monday."""
    return "".join(f"{meter},{MONDAY}T{hour:02d}:00:00Z,{value}\n" for hour in range(hours))


def test_a_day_records_how_it_was_solved():
    import_tiny()
    day = SubstationDay.objects.get()
    assert (day.status, day.stale) == ("solved", False)
    assert (day.revision, day.estimator, day.interval_minutes) == (1, "auto", 60)


def test_a_days_totals_by_hand():
    import_tiny()
    day = SubstationDay.objects.get()
    assert day.entered_kwh == pytest.approx(360 + tiny.DAY_LOSS_KWH)
    assert day.main_n_kwh == pytest.approx(tiny.DAY_LOSS_KWH / 2)
    assert day.unaccounted_kwh is None
    assert day.unaccounted_sd_kwh is None


def test_a_feeders_totals_by_hand():
    import_tiny()
    east = feeder_day("East")
    assert east.main_a_kwh == east.main_n_kwh == pytest.approx(12 * tiny.loss_kw(10))
    assert (east.lowest_pillar, east.lowest_v) == ("E", pytest.approx(tiny.end_voltage(10)))
    west = feeder_day("West")
    assert west.main_b_kwh == pytest.approx(12 * tiny.loss_kw(5))
    assert (west.lowest_pillar, west.consumers) == ("W", 1)


def test_the_detail_keeps_a_load_flows_voltages_exactly():
    import_tiny()
    detail = detail_of(SubstationDay.objects.get())
    np.testing.assert_allclose(detail["voltage_v"].min(), tiny.end_voltage(10), rtol=1e-7)


def test_the_detail_has_each_consumers_load():
    import_tiny()
    detail = detail_of(SubstationDay.objects.get())
    np.testing.assert_allclose(detail["load_kw"], [[10] * 24, [5] * 24])


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 29), 23), (date(2026, 10, 25), 25)])
def test_days_on_which_clocks_change(day, hours):
    import_tiny(days=3, first=day - timedelta(1), zone="Europe/Madrid")
    row = SubstationDay.objects.get(day=day)
    assert row.status == "solved"
    assert row.loss_kwh == pytest.approx(tiny.DAY_LOSS_KWH * hours / 24)


def test_a_zone_half_an_hour_off_loses_no_energy():
    import_tiny(days=2, zone="Asia/Kolkata")
    assert sum(day.consumed_kwh for day in SubstationDay.objects.all()) == pytest.approx(720)


def test_a_step_that_does_not_converge_is_no_silent_hole():
    import_tiny()
    upload("meter_id,timestamp,p_kw\nM1,2026-01-12T05:00Z,900\n")
    day = SubstationDay.objects.get()
    assert (day.status, day.failed_steps, day.solved_minutes) == ("partial", 1, 23 * 60)
    assert "1 of 24 steps did not converge" in day.note
    assert day.loss_kwh == pytest.approx(tiny.DAY_LOSS_KWH * 23 / 24)
    assert "consumer '1'" in day.findings[0]["message"]


def test_a_day_on_which_no_step_converges_has_failed():
    day = import_changed(readings=tiny.readings([900, 5]))
    assert (day.status, day.loss_kwh) == ("failed", None)
    assert not Detail.objects.exists()


def test_a_day_whose_readings_stop_early_is_partial():
    readings = "meter_id,timestamp,p_kw\n" + hourly("M1", 10, 23) + hourly("M2", 5, 23)
    day = import_changed(readings=readings)
    assert (day.status, day.note) == ("partial", "The readings span 23 of the day's 24 hours.")
    assert (day.readings_received, day.readings_expected) == (46, 48)


def test_a_consumer_without_any_data_misses_no_readings():
    day = import_changed(readings=tiny.readings([10], meters=["M1"]))
    assert (day.readings_received, day.readings_expected) == (24, 24)


def test_a_day_on_which_energy_had_to_be_assumed_is_in_doubt():
    day = import_changed(readings="meter_id,timestamp,voltage_v\n" + hourly("M1", 230, 24))
    assert day.status == "solved"
    assert "a typical household's was assumed" in day.doubt


def test_the_peak_and_the_highest_voltage_can_be_an_exports():
    noon = datetime(2026, 1, 12, 12, tzinfo=UTC)
    import_tiny()
    upload("meter_id,timestamp,p_kw\nM1,2026-01-12T12:00Z,-20\n")
    east = feeder_day("East")
    assert (east.peak_kw, east.peak_at) == (pytest.approx(-20 + tiny.loss_kw(-20)), noon)
    assert (east.highest_v, east.highest_at) == (pytest.approx(tiny.end_voltage(-20)), noon)
    assert east.exported_kwh == pytest.approx(20)


@pytest.mark.parametrize(("hours", "measured_kwh"), [(22, pytest.approx(22 * 16)), (21, None)])
def test_a_head_meters_energy_is_known_from_nine_tenths_of_the_steps(hours, measured_kwh):
    readings = tiny.readings() + hourly("Head", 16, hours)
    day = import_changed(meters="meter_id,pillar\nHead,S\n", readings=readings)
    assert day.measured_kwh == measured_kwh


def test_a_line_above_its_ampacity_is_overloaded():
    day = import_changed(
        conductors="conductor,r_ohm_per_km,x_ohm_per_km,ampacity_a\nThin,1,0,40\n",
        lines="from_pillar,to_pillar,length_m,conductor,feeder\n"
        "S,E,100,Thin,East\nS,W,100,Thin,West\n",
    )
    assert day.loading_percent == pytest.approx(100 * EAST_CURRENT_A / 40)
    assert (day.overloaded_lines, feeder_day("West").overloaded_lines) == (1, 0)


def test_the_transformers_losses_and_loading_are_the_substations_alone():
    day = import_changed(
        substations="substation,pillar,nominal_voltage_v,rating_kva,uk_percent,load_loss_w,"
        "no_load_loss_w\nTiny,S,400,400,4,4000,500\n"
    )
    # The transformer's own small drop is left out of these figures.
    rated_a = 400_000 / 3 / tiny.PHASE_V
    west_current_a = 5000 / tiny.end_voltage(5)
    windings_kw = 4 * (EAST_CURRENT_A**2 + west_current_a**2) / (3 * rated_a**2)
    assert day.transformer_percent == pytest.approx(100 * EAST_CURRENT_A / rated_a, rel=0.01)
    assert day.windings_kwh == pytest.approx(24 * windings_kw, rel=0.01)
    assert day.core_kwh == pytest.approx(24 * 0.5, rel=0.01)
    assert (feeder_day("East").windings_kwh, feeder_day("East").core_kwh) == (0, 0)


def test_a_silent_meter_is_filled_from_its_history():
    import_tiny(days=3)
    upload(tiny.readings([5], first=THURSDAY, meters=["M2"]))
    day = SubstationDay.objects.get(day=THURSDAY)
    assert day.consumed_kwh == pytest.approx(360)
    assert day.metered_kwh == pytest.approx(120)
    assert day.readings_received == 24
    assert day.loss_sd_kwh > 0


def test_late_readings_replace_what_was_filled_in():
    import_tiny(days=3)
    upload(tiny.readings([5], first=THURSDAY, meters=["M2"]))
    upload(tiny.readings([2], first=THURSDAY, meters=["M1"]))
    day = SubstationDay.objects.get(day=THURSDAY)
    assert day.consumed_kwh == day.metered_kwh == pytest.approx(168)
    assert day.loss_sd_kwh == 0


def test_the_job_and_the_solver_agree_on_a_partly_metered_network():
    network = substation("Test", 7, 90, "suburb", "UTC")
    import_simulated([network])
    day = SubstationDay.objects.get()
    result = solver.solve(cases.simulated(network))
    assert day.loss_kwh == pytest.approx(result.loss_kwh.sum(), rel=1e-4)
    assert Profile.objects.filter(meters__gte=5).exists()
    assert abs(day.unaccounted_kwh) < 3 * day.unaccounted_sd_kwh
