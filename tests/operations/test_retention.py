"""Deleting what has been kept long enough."""

from datetime import timedelta

import pytest
from django.contrib.sessions.models import Session
from django.core.files.storage import default_storage
from django.utils.timezone import now

from radialweb.jobs.models import Job
from radialweb.metering.models import Bill, Meter, ReadingDay
from radialweb.networks import edits
from radialweb.networks.models import Network
from radialweb.operations.handlers import queue_retention
from radialweb.preferences.models import Preferences
from radialweb.reports.issue import queue_report
from radialweb.reports.models import Night, Report
from radialweb.studies.models import Detail, SubstationDay
from radialweb.studies.staleness import edit_network
from radialweb.uploads.models import Upload
from solver.calendar import day_number
from tests.support import tiny
from tests.support.cases import MONDAY
from tests.support.stored import import_tiny, upload, work

pytestmark = pytest.mark.django_db

TUESDAY = MONDAY + timedelta(1)


@pytest.fixture
def tuesday_was_30_days_ago(monkeypatch):
    monkeypatch.setattr(Preferences, "today", lambda _: TUESDAY + timedelta(30))


def apply_retention(**periods):
    """Returns what the job says."""
    Preferences.objects.update_or_create(pk=1, defaults=periods)
    queue_retention()
    work()
    return Job.objects.filter(kind="retention").latest("pk").message


def days_ago(days):
    return now() - timedelta(days)


def upload_of_age(days, meter):
    stored = upload(tiny.readings([1], meters=[meter]))
    Upload.objects.filter(pk=stored.pk).update(uploaded_at=days_ago(days))
    return stored


def has_original(stored):
    return default_storage.exists(stored.files[0]["path"])


def test_without_a_period_everything_is_kept():
    stored = import_tiny()
    assert apply_retention() == "No retention period is set, so all data is kept."
    assert Detail.objects.exists()
    assert ReadingDay.objects.count() == 2
    assert has_original(stored)


def test_detail_goes_after_its_period(tuesday_was_30_days_ago):
    import_tiny(days=2)
    assert apply_retention(keep_detail_days=30) == "Deleted the detail of 1 substation-day."
    assert Detail.objects.get().parent.day == TUESDAY
    assert ReadingDay.objects.count() == 4


def test_readings_go_after_their_period(tuesday_was_30_days_ago):
    upload(tiny.readings(days=2))
    assert apply_retention(keep_reading_days=30) == "Deleted 2 channel-days of readings."
    assert [row.day for row in ReadingDay.objects.all()] == [day_number(TUESDAY)] * 2


def test_a_bill_goes_once_its_end_is_older_than_the_readings_period():
    meter = Meter.objects.create(name="M1")
    Bill.objects.create(meter=meter, start=days_ago(60), end=days_ago(31), energy_kwh=1)
    recent = Bill.objects.create(meter=meter, start=days_ago(31), end=days_ago(29), energy_kwh=1)
    apply_retention(keep_reading_days=30)
    assert Bill.objects.get() == recent


def test_originals_go_after_their_period_and_are_counted_once():
    old = upload_of_age(31, "M1")
    recent = upload_of_age(29, "M2")
    assert apply_retention(keep_upload_days=30) == "Deleted the originals of 1 upload."
    assert not has_original(old)
    assert has_original(recent)
    assert apply_retention(keep_upload_days=30) == "Deleted the originals of 0 uploads."


def test_an_old_upload_keeps_its_originals_while_its_job_is_active():
    stored = upload_of_age(31, "M1")
    Job.objects.filter(pk=stored.job.pk).update(state="running")
    apply_retention(keep_upload_days=30)
    assert has_original(stored)


def test_jobs_go_after_30_days_but_for_those_of_uploads_and_nights():
    def finished(title, age_days):
        return Job.objects.create(
            kind="old", title=title, state="done", finished_at=days_ago(age_days)
        )

    finished("old", 31)
    finished("recent", 29)
    Night.objects.create(day=MONDAY, job=finished("of a night", 31))
    Upload.objects.create(files=[], job=finished("of an upload", 31))
    apply_retention()
    titles = {job.title for job in Job.objects.filter(kind="old")}
    assert titles == {"recent", "of a night", "of an upload"}


def test_expired_sessions_go():
    Session.objects.create(session_key="expired", expire_date=days_ago(1))
    Session.objects.create(session_key="current", expire_date=days_ago(-1))
    apply_retention()
    assert Session.objects.get().session_key == "current"


def test_totals_and_reports_outlast_their_readings_and_a_later_edit():
    import_tiny()
    queue_report(MONDAY, MONDAY)
    apply_retention(keep_detail_days=30, keep_upload_days=30, keep_reading_days=30)
    edit_network(Network.objects.get(), edits.set_source("Tiny", 1.05), MONDAY, "tester")
    work()
    day = SubstationDay.objects.get()
    assert day.loss_kwh == Report.objects.get().loss_kwh == pytest.approx(tiny.DAY_LOSS_KWH)
    assert not day.stale


def test_a_page_says_that_a_days_detail_is_gone(signed_in):
    import_tiny()
    apply_retention(keep_detail_days=30)
    substation = SubstationDay.objects.get().substation_id
    assert "no longer kept" in signed_in().get(f"/substations/{substation}/?from={MONDAY}").text
