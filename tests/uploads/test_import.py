"""Uploads, from their files to the results that follow."""

import hashlib
import struct
from datetime import UTC, date, datetime, timedelta

import pytest
from django.core.files.base import ContentFile

from radialweb.files.options import Options
from radialweb.jobs.models import Job
from radialweb.jobs.runner import claim, execute
from radialweb.metering.models import Meter, ReadingDay
from radialweb.networks.models import Network, Revision
from radialweb.preferences.models import Preferences
from radialweb.studies.models import STALE, Profile, SubstationDay
from radialweb.uploads.known import signature
from radialweb.uploads.models import SavedLayout, Upload
from radialweb.uploads.receive import receive
from solver import InputError
from tests.support import tiny
from tests.support.cases import MONDAY
from tests.support.stored import import_tiny, upload, work, zip_of

pytestmark = pytest.mark.django_db


ONE_READING = "meter_id,timestamp,p_kw\nM1,2026-01-12T05:00Z,1\n"
WITH_A_BAD_ROW = tiny.network() | {"readings.csv": tiny.readings().replace(",10\n", ",ten\n", 1)}
LONGER_LINES = tiny.network()["lines.csv"].replace("0.1", "0.2")
GERMAN_EXPORT = "Datum;Verbrauch (kWh)\n" + "".join(
    f"20.01.2026 {hour:02d}:00;1,5\n" for hour in range(24)
)


def stale_days():
    """As days of the month."""
    days = SubstationDay.objects.filter(STALE).values_list("day", flat=True)
    return sorted(day.day for day in days)


def upload_case(tables, **choices):
    return upload(zip_of(tables), "case.zip", **choices)


def upload_bills(end, kwh, shares):
    """The tiny network with a bill from Monday for each meter, and a profile of two half days."""
    bills = "meter_id,start,end,energy_kwh\n"
    for meter, energy in zip(("M1", "M2"), kwh, strict=True):
        bills += f"{meter},{MONDAY},{end},{energy}\n"
    profile = f"type,time,share\n1,00:00,{shares[0]}\n1,12:00,{shares[1]}\n"
    upload_case(tiny.network() | {"energy.csv": bills, "profiles.csv": profile})


def test_sending_a_file_twice_changes_nothing():
    import_tiny()
    upload(ONE_READING)
    results = list(SubstationDay.objects.values())
    readings = list(ReadingDay.objects.values())
    assert "nothing was changed" in import_tiny().summary
    assert list(SubstationDay.objects.values()) == results
    assert list(ReadingDay.objects.values()) == readings
    assert Revision.objects.count() == 1


def test_a_file_is_stored_again_on_request():
    import_tiny()
    upload(ONE_READING)
    import_tiny(again=True)
    assert SubstationDay.objects.get().loss_kwh == pytest.approx(tiny.DAY_LOSS_KWH)


def test_an_uploads_digest_is_of_its_file_and_of_what_was_read():
    """Digests are stored, so every later version must work out the same."""
    file_hash = hashlib.sha256(ONE_READING.encode()).digest()
    start = (MONDAY - date(1970, 1, 1)).days * 1440 + 5 * 60
    content = (
        f"([{file_hash!r}], None, [])(['M1'], [], ['net'])".encode()
        + struct.pack("=iiid", 0, start, 60, 1)  # channel, start, minutes, value
    )
    assert upload(ONE_READING).digest == hashlib.sha256(content).hexdigest()


def test_a_bill_enters_the_digest_in_the_words_of_the_first_release():
    """So a new field of `Bill` must stay out of the digests of bills that lack it."""
    table = f"meter_id,start,end,energy_kwh\nM1,{MONDAY}T00:00Z,{MONDAY}T12:00Z,5\n"
    file_hash = hashlib.sha256(table.encode()).digest()
    start = (MONDAY - date(1970, 1, 1)).days * 1440
    bill = f"Bill(meter_id='M1', start={start}, end={start + 12 * 60}, energy_kwh=5.0)"
    content = f"([{file_hash!r}], None, [])(['M1'], [{bill}], [])".encode()
    assert upload(table, "energy.csv").digest == hashlib.sha256(content).hexdigest()


@pytest.mark.parametrize(("zone", "touched"), [("UTC", [13]), ("Asia/Tokyo", [14])])
def test_late_readings_recompute_just_the_days_they_touch(zone, touched):
    import_tiny(days=3, zone=zone)
    reading = "M1,2026-01-13T20:00:00Z"
    upload(tiny.readings(days=3).replace(f"{reading},10", f"{reading},11"), solve=False)
    assert stale_days() == touched


@pytest.fixture
def second_upload_stored_ahead():
    """Two small uploads of M1's readings, of 1 kW and then 2 kW, with one job run."""
    import_tiny()
    for kw in (1, 2):
        file = ContentFile(tiny.readings((kw, 5)).encode(), "readings.csv")
        receive([file], Options(), "tester")
    execute(claim())


def test_a_small_upload_goes_ahead_of_the_queue(second_upload_stored_ahead):
    assert Job.objects.filter(kind="import", state="queued").count() == 2
    assert stale_days() == [12]


def test_an_upload_that_went_ahead_still_has_the_last_word(second_upload_stored_ahead):
    work()
    assert SubstationDay.objects.get().consumed_kwh == pytest.approx(24 * (2 + 5))
    assert "new data for 1 meter" in Upload.objects.latest("pk").summary


def test_an_upload_is_stored_whole_or_not_at_all():
    assert upload_case(WITH_A_BAD_ROW).job.state == "failed"
    assert not Network.objects.exists()
    assert not Meter.objects.exists()


def test_a_failed_upload_points_at_the_cell():
    problem = upload_case(WITH_A_BAD_ROW).job.problems[0]
    cell = [problem[key] for key in ("file", "row", "column", "value")]
    assert cell == ["readings.csv", 2, "p_kw", "ten"]


def test_the_good_rows_of_a_failed_upload_are_kept_on_request():
    upload_case(WITH_A_BAD_ROW)
    assert "left out" in upload_case(WITH_A_BAD_ROW, keep_good_rows=True).summary
    assert SubstationDay.objects.get().readings_received == 47


def test_a_refusal_while_storing_leaves_nothing():
    import_tiny()
    job = upload_case(tiny.network("Other") | {"readings.csv": tiny.readings((1, 1))}).job
    assert job.state == "failed"
    assert "already in network 'Tiny'" in job.message
    assert Network.objects.count() == 1
    assert not stale_days()


def test_readings_wait_for_their_network():
    readings = tiny.readings().replace("05:00:00Z,10", "05:00:00Z,96000")
    assert "no network holds" in upload(readings).summary
    upload_case(tiny.network())
    day = SubstationDay.objects.get()
    assert day.consumed_kwh == pytest.approx(360)
    assert day.findings[0]["code"] == "impossible_value"


def test_times_without_an_offset_follow_the_meters_substation():
    import_tiny(zone="Asia/Tokyo")
    upload("meter_id,timestamp,p_kw\nM1,2026-02-01 00:00,1\n")
    assert Meter.objects.get(name="M1").read_until == datetime(2026, 1, 31, 16, tzinfo=UTC)


def test_one_table_revises_a_stored_network_and_leaves_its_past():
    import_tiny(days=2)
    assert "revision 2" in upload(LONGER_LINES, "lines.csv").summary
    losses = {round(day.loss_kwh, 4) for day in SubstationDay.objects.all()}
    assert losses == {round(tiny.DAY_LOSS_KWH, 4)}


def test_a_revision_can_be_dated_back():
    import_tiny(days=2)
    upload(LONGER_LINES, "lines.csv")
    upload(LONGER_LINES, "lines.csv", valid_from=MONDAY + timedelta(1))
    losses = SubstationDay.objects.order_by("day").values_list("revision", "loss_kwh")
    assert list(losses) == [
        (1, pytest.approx(tiny.DAY_LOSS_KWH)),
        (3, pytest.approx(24 * (tiny.loss_kw(10, ohm=0.4) + tiny.loss_kw(5, ohm=0.4)))),
    ]


def test_a_preview_says_what_was_understood():
    preview = upload(tiny.readings(), preview=True)
    facts = dict(preview.understood["files"][0]["facts"])
    assert facts["Interval"] == "60 minutes"
    assert facts["Units"] == "kW"


def test_a_preview_stores_nothing():
    upload(tiny.readings(), preview=True)
    assert not Meter.objects.exists()


def test_bills_alone_are_solved_with_the_operators_profile():
    upload_bills(MONDAY + timedelta(2), kwh=(480, 240), shares=(0, 1))
    assert Profile.objects.get().meters == 0
    assert SubstationDay.objects.count() == 2
    for day in SubstationDay.objects.all():
        assert day.metered_kwh == 0
        assert day.consumed_kwh == pytest.approx(360)
        assert day.loss_kwh > 12 * tiny.loss_kw(20)


def test_a_bill_that_runs_into_the_future_gives_results_only_for_days_that_are_over(monkeypatch):
    monkeypatch.setattr(Preferences, "today", lambda _: MONDAY + timedelta(2))
    upload_bills(MONDAY + timedelta(10), kwh=(2400, 1200), shares=(1, 1))
    consumed = SubstationDay.objects.order_by("day").values_list("day", "consumed_kwh")
    assert list(consumed) == [
        (MONDAY, pytest.approx(360)),
        (MONDAY + timedelta(1), pytest.approx(360)),
    ]


def test_an_export_with_options():
    import_tiny()
    upload(GERMAN_EXPORT, "export.csv", options=Options(timezone="UTC", meter_id="M1"))
    assert SubstationDay.objects.latest("day").metered_kwh == pytest.approx(36)


def test_a_saved_layout_is_applied_to_an_export_with_its_headings():
    SavedLayout.objects.create(
        name="Portal",
        signature=signature(["Datum", "Verbrauch (kWh)"]),
        options={"timezone": "Asia/Tokyo"},
    )
    upload(GERMAN_EXPORT, "export.csv", options=Options(meter_id="M1"))
    assert Meter.objects.get().read_until == datetime(2026, 1, 20, 15, tzinfo=UTC)


def test_a_signature_is_of_the_bare_headings_in_order():
    """Signatures are stored, so every later version must work out the same."""
    wanted = hashlib.sha256(b"['datum', 'verbrauchkwh']").hexdigest()
    assert signature(["Verbrauch (kWh)", "Datum"]) == wanted


def test_a_script_is_never_taken():
    with pytest.raises(InputError, match="script"):
        upload("Redirect secret", "Master.dss")


def test_a_script_in_a_zip_file_is_never_run():
    assert upload(zip_of({"Master.dss": "Clear"}), "model.zip").job.state == "failed"
