from datetime import timedelta

import pytest
from django.core.files.base import ContentFile

from radialweb.files.options import Options
from radialweb.jobs.models import Job
from radialweb.jobs.runner import claim, execute
from radialweb.metering.models import Meter, ReadingDay
from radialweb.networks.models import Network, Revision
from radialweb.preferences.models import Preferences
from radialweb.studies.models import STALE, Profile, SubstationDay
from radialweb.uploads.models import Upload
from radialweb.uploads.receive import receive
from solver import InputError
from tests.support import tiny
from tests.support.cases import MONDAY
from tests.support.stored import import_tiny, upload, work, zip_of

pytestmark = pytest.mark.django_db


def stale_days():
    return sorted(
        day.day for day in SubstationDay.objects.filter(STALE).values_list("day", flat=True)
    )


def test_sending_a_file_twice_changes_nothing():
    import_tiny()
    upload("meter_id,timestamp,p_kw\nM1,2026-01-12T05:00Z,1\n")
    before = list(SubstationDay.objects.values()), list(ReadingDay.objects.values())
    assert "nothing was changed" in import_tiny().summary
    assert (
        list(SubstationDay.objects.values()),
        list(ReadingDay.objects.values()),
    ) == before
    assert Revision.objects.count() == 1
    import_tiny(again=True)
    assert SubstationDay.objects.get().loss_kwh == pytest.approx(tiny.DAY_LOSS_KWH)


@pytest.mark.parametrize(("zone", "touched"), [("UTC", [13]), ("Asia/Tokyo", [14])])
def test_late_readings_recompute_just_the_days_they_touch(zone, touched):
    import_tiny(days=3, zone=zone)
    upload(
        tiny.readings(days=3).replace("M1,2026-01-13T20:00:00Z,10", "M1,2026-01-13T20:00:00Z,11"),
        solve=False,
    )
    assert stale_days() == touched


def test_a_small_upload_goes_ahead_of_the_queue_and_still_has_the_last_word():
    import_tiny()
    for power in (1, 2):
        receive(
            [ContentFile(tiny.readings((power, 5)).encode(), "readings.csv")], Options(), "tester"
        )
    execute(claim())
    assert Job.objects.filter(kind="import", state="queued").count() == 2
    assert stale_days() == [12]
    work()
    assert SubstationDay.objects.get().consumed_kwh == pytest.approx(24 * 7)
    assert "new data for 1 meter" in Upload.objects.latest("pk").summary


def test_an_upload_is_stored_whole_or_not_at_all():
    data = zip_of(tiny.network() | {"readings.csv": tiny.readings().replace(",10\n", ",ten\n", 1)})
    job = upload(data, "case.zip").job
    assert job.state == "failed"
    assert not Network.objects.exists()
    assert not Meter.objects.exists()
    assert [job.problems[0][key] for key in ("file", "row", "column", "value")] == [
        "readings.csv",
        2,
        "p_kw",
        "ten",
    ]
    assert "left out" in upload(data, "case.zip", keep_good_rows=True).summary
    assert SubstationDay.objects.get().readings_received == 47


def test_a_refusal_while_storing_leaves_nothing():
    import_tiny()
    job = upload(
        zip_of(tiny.network("Other") | {"readings.csv": tiny.readings((1, 1))}), "case.zip"
    ).job
    assert job.state == "failed"
    assert "already in network 'Tiny'" in job.message
    assert Network.objects.count() == 1
    assert not stale_days()


def test_readings_wait_for_their_network():
    assert (
        "no network holds"
        in upload(tiny.readings().replace("05:00:00Z,10", "05:00:00Z,96000")).summary
    )
    upload(zip_of(tiny.network()), "network.zip")
    day = SubstationDay.objects.get()
    assert day.consumed_kwh == pytest.approx(360)
    assert day.findings[0]["code"] == "impossible_value"


def test_times_without_an_offset_follow_the_meters_substation():
    import_tiny(zone="Asia/Tokyo")
    upload("meter_id,timestamp,p_kw\nM1,2026-02-01 00:00,1\n")
    assert f"{Meter.objects.get(name='M1').read_until:%d %H}" == "31 16"


def test_one_table_revises_a_stored_network_from_a_day():
    import_tiny(days=2)
    longer = tiny.network()["lines.csv"].replace("0.1", "0.2")
    assert "revision 2" in upload(longer, "lines.csv").summary
    assert {round(day.loss_kwh, 4) for day in SubstationDay.objects.all()} == {
        round(tiny.DAY_LOSS_KWH, 4)
    }
    upload(longer, "lines.csv", valid_from=MONDAY + timedelta(1))
    losses = SubstationDay.objects.order_by("day").values_list("revision", "loss_kwh")
    assert list(losses) == [
        (1, pytest.approx(tiny.DAY_LOSS_KWH)),
        (3, pytest.approx(24 * (tiny.loss_kw(10, 0.4) + tiny.loss_kw(5, 0.4)))),
    ]


def test_a_preview_stores_nothing():
    preview = upload(tiny.readings(), preview=True)
    facts = dict(preview.understood["files"][0]["facts"])
    assert facts["Interval"] == "60 minutes"
    assert facts["Units"] == "kW"
    assert not Meter.objects.exists()


def test_bills_alone_are_solved_with_the_operators_profile():
    bills = "meter_id,start,end,energy_kwh\nM1,2026-01-12,2026-01-14,480\nM2,2026-01-12,2026-01-14,240\n"
    upload(
        zip_of(
            tiny.network()
            | {"energy.csv": bills, "profiles.csv": "type,time,share\n1,00:00,0\n1,12:00,1\n"}
        ),
        "case.zip",
    )
    assert Profile.objects.get().meters == 0
    for day in (days := SubstationDay.objects.all()):
        assert day.metered_kwh == 0
        assert day.consumed_kwh == pytest.approx(360)
        assert day.loss_kwh > 12 * tiny.loss_kw(20)
    assert len(days) == 2


def test_a_bill_that_runs_into_the_future_gives_results_only_for_days_that_are_over(monkeypatch):
    monkeypatch.setattr(Preferences, "today", lambda _: MONDAY + timedelta(2))
    bills = "meter_id,start,end,energy_kwh\nM1,2026-01-12,2026-01-22,2400\nM2,2026-01-12,2026-01-22,1200\n"
    flat = "type,time,share\n1,00:00,1\n1,12:00,1\n"
    upload(zip_of(tiny.network() | {"energy.csv": bills, "profiles.csv": flat}), "case.zip")
    assert list(SubstationDay.objects.order_by("day").values_list("day", "consumed_kwh")) == [
        (MONDAY + timedelta(n), pytest.approx(360)) for n in range(2)
    ]


def test_an_export_with_options():
    import_tiny()
    text = "Datum;Verbrauch (kWh)\n" + "".join(
        f"20.01.2026 {hour:02d}:00;1,5\n" for hour in range(24)
    )
    upload(text, "export.csv", options=Options(timezone="UTC", meter_id="M1"))
    assert SubstationDay.objects.latest("day").metered_kwh == pytest.approx(36)


def test_a_script_is_never_taken():
    with pytest.raises(InputError, match="script"):
        upload("Redirect secret", "Master.dss")
    assert upload(zip_of({"Master.dss": "Clear"}), "model.zip").job.state == "failed"
