from datetime import date, timedelta

import numpy as np
import pytest

import solver
from radialweb.demo.networks import substation
from radialweb.jobs.models import Job
from radialweb.networks import edits
from radialweb.networks.models import Network, Substation
from radialweb.studies import solving
from radialweb.studies.detail import detail_of
from radialweb.studies.models import FeederDay, Profile, SubstationDay
from radialweb.studies.runs import start_run
from radialweb.studies.staleness import edit_network
from radialweb.studies.thinning import keep_extremes, most_telling, stretches
from tests.support import cases, tiny
from tests.support.cases import MONDAY
from tests.support.stored import import_simulated, import_tiny, upload, work, zip_of

pytestmark = pytest.mark.django_db


def test_a_days_totals_by_hand():
    import_tiny()
    day, east = SubstationDay.objects.get(), FeederDay.objects.get(feeder__name="East")
    assert (day.status, day.revision, day.estimator, day.interval_minutes, day.stale) == (
        "solved",
        1,
        "auto",
        60,
        False,
    )
    assert day.entered_kwh == pytest.approx(360 + tiny.DAY_LOSS_KWH)
    assert day.unaccounted_kwh is None
    assert east.main_a_kwh == east.main_n_kwh == pytest.approx(12 * tiny.loss_kw(10))
    assert (east.lowest_pillar, east.lowest_v) == ("E", pytest.approx(tiny.end_voltage(10)))
    np.testing.assert_allclose(detail_of(day)["voltage_v"].min(), tiny.end_voltage(10), rtol=1e-7)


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
    assert (day.status, day.failed_steps) == ("partial", 1)
    assert "1 of 24 steps did not converge" in day.note
    assert day.loss_kwh == pytest.approx(tiny.DAY_LOSS_KWH * 23 / 24)
    assert "consumer '1'" in day.findings[0]["message"]


def test_a_silent_meter_is_filled_from_its_history_until_its_readings_come():
    import_tiny(days=3)
    later = MONDAY + timedelta(3)
    upload(tiny.readings([5], first=later, meters=["M2"]))
    day = SubstationDay.objects.get(day=later)
    assert (day.consumed_kwh, day.metered_kwh, day.readings_received) == (
        pytest.approx(360),
        pytest.approx(120),
        24,
    )
    assert day.loss_sd_kwh > 0
    upload(tiny.readings([2], first=later, meters=["M1"]))
    day.refresh_from_db()
    assert day.consumed_kwh == day.metered_kwh == pytest.approx(168)
    assert day.loss_sd_kwh == 0


def test_the_job_and_the_solver_agree_on_a_partly_metered_network():
    import_simulated([network := substation("Test", 7, 90, "suburb", "UTC")])
    day = SubstationDay.objects.get()
    assert day.loss_kwh == pytest.approx(
        solver.solve(cases.simulated(network)).loss_kwh.sum(), rel=1e-4
    )
    assert Profile.objects.filter(meters__gte=5).exists()
    assert abs(day.unaccounted_kwh) < 3 * day.unaccounted_sd_kwh


def test_an_edit_makes_later_days_stale_until_they_are_solved():
    import_tiny(days=2)
    assert (
        edit_network(
            Network.objects.get(), edits.set_source("Tiny", 1.05), MONDAY + timedelta(1), "tester"
        )
        == 1
    )
    assert [day.stale for day in SubstationDay.objects.order_by("day")] == [False, True]
    work()
    lowest = [day.lowest_v for day in SubstationDay.objects.order_by("day")]
    assert lowest == pytest.approx(
        [tiny.end_voltage(10), tiny.end_voltage(10, source_v=1.05 * tiny.PHASE_V)]
    )


def test_a_run_keeps_its_method_and_a_refused_one_changes_nothing():
    import_tiny()
    start_run(MONDAY, MONDAY + timedelta(1), "auto", "direct", "tester")
    refused = start_run(
        MONDAY, MONDAY, "auto", "magnitude", "tester", substation=Substation.objects.get()
    )
    work()
    refused.refresh_from_db()
    assert refused.state == "failed"
    assert "balanced" in refused.message
    upload("meter_id,timestamp,p_kw\nM1,2026-01-12T05:00Z,1\n")
    assert list(SubstationDay.objects.values_list("flow", "status")) == [("direct", "solved")]


def test_a_fault_in_one_substation_spares_the_others(monkeypatch):
    def breaks(case, **method):
        assert case.network.name != "Tiny"
        return solver.solve(case, **method)

    monkeypatch.setattr(solving, "solve", breaks)
    import_tiny()
    upload(
        zip_of(tiny.network("Other", meters="AB") | {"readings.csv": tiny.readings(meters="AB")}),
        "case.zip",
    )
    assert dict(SubstationDay.objects.values_list("substation__name", "status")) == {
        "Tiny": "failed",
        "Other": "solved",
    }
    assert Job.objects.get(title="Solve Tiny").state == "errored"


def test_thinning_keeps_extremes_and_gaps():
    series = np.random.default_rng(0).normal(230, 1, (3, 10_000))
    series[0, 4321], series[2, 9999], series[1, 777] = 180, 260, np.nan
    kept = keep_extremes(series, 300)
    assert len(kept) < 400
    assert {4321, 9999, 777} <= set(kept.tolist())
    worst = most_telling(series, stretches(10_000, 96), (207, 253))
    assert (worst.min(), worst.max()) == (180, 260)
