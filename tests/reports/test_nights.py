"""The nightly chain: what falls due, and what a report waits for."""

from datetime import UTC, date, datetime, time, timedelta

import pytest
from django.utils.timezone import now

from radialweb.jobs.models import Job
from radialweb.jobs.runner import claim, execute
from radialweb.preferences.models import Preferences
from radialweb.reports import handlers
from radialweb.reports.issue import kind_of, queue_report
from radialweb.reports.models import Night, Report
from tests.support import made_up, tiny
from tests.support.cases import MONDAY
from tests.support.made_up import SUNDAY_BEFORE, TUESDAY
from tests.support.reporting import finish
from tests.support.stored import import_tiny

pytestmark = pytest.mark.django_db


@pytest.fixture
def north():
    """A substation with a result for Monday."""
    stored = made_up.substation("North")
    made_up.result(stored)
    return stored


def start_nights_at(moment, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(handlers, "now", lambda: moment)
        handlers.start_nights()


def one_turn(job):
    """The job, after one attempt at it."""
    execute(claim(Job.objects.filter(pk=job.pk)))
    job.refresh_from_db()
    return job


@pytest.mark.parametrize(("clock", "due"), [(time(3, 59), SUNDAY_BEFORE), (time(4), MONDAY)])
def test_yesterday_falls_due_at_the_local_report_time(clock, due):
    preferences = Preferences(timezone="Europe/Madrid", report_time=time(5))
    assert handlers.latest_due(datetime.combine(TUESDAY, clock, UTC), preferences) == due


@pytest.mark.parametrize(
    "start", [datetime(2026, 3, 27, 12, tzinfo=UTC), datetime(2026, 10, 23, 12, tzinfo=UTC)]
)
def test_each_day_falls_due_once_when_clocks_change(start, monkeypatch):
    import_tiny(zone="Europe/Madrid")
    Preferences.objects.update(report_time=time(2, 30))
    for quarter_hour in range(4 * 24 * 4):
        start_nights_at(start + timedelta(minutes=15 * quarter_hour), monkeypatch)
    wanted = [start.date() + timedelta(n) for n in range(-1, 4)]
    assert list(Night.objects.order_by("pk").values_list("day", flat=True)) == wanted
    assert Job.objects.filter(kind="report").count() == len(wanted)


def test_missed_nights_are_caught_up_with_their_weeks_and_months(monkeypatch):
    import_tiny(days=4, first=date(2026, 1, 29))
    start_nights_at(datetime(2026, 1, 30, 6, tzinfo=UTC), monkeypatch)
    start_nights_at(datetime(2026, 2, 2, 6, tzinfo=UTC), monkeypatch)
    finish()

    days_of_loss = {}
    for report in Report.objects.all():
        period = (report.kind, report.first_day.day, report.last_day.day)
        days_of_loss[period] = round(report.loss_kwh / tiny.DAY_LOSS_KWH)
    assert days_of_loss == {
        ("daily", 29, 29): 1,
        ("daily", 30, 30): 1,
        ("daily", 31, 31): 1,
        ("daily", 1, 1): 1,
        ("monthly", 1, 31): 3,
        ("weekly", 26, 1): 4,
    }
    assert not Night.objects.filter(finished_at=None).exists()


def test_no_night_starts_before_a_network_is_stored():
    handlers.start_nights()
    assert not Night.objects.exists()


@pytest.mark.parametrize(("minutes", "jobs"), [(59, 1), (61, 2)])
def test_a_night_that_broke_is_tried_again_after_an_hour(north, minutes, jobs):
    handlers.start_nights()
    Job.objects.update(state="errored", finished_at=now() - timedelta(minutes=minutes))
    handlers.start_nights()
    assert Job.objects.count() == jobs


def test_a_night_that_runs_twice_queues_its_week_once(north):
    made_up.result(north, SUNDAY_BEFORE)
    Night.objects.create(day=SUNDAY_BEFORE)
    for _ in range(2):
        queue_report(SUNDAY_BEFORE, SUNDAY_BEFORE, nightly=True)
        finish()
    assert Job.objects.filter(parameters__nightly=False).count() == 1


def test_a_report_waits_for_an_earlier_upload(north):
    Job.objects.create(kind="import")
    assert one_turn(queue_report(MONDAY, MONDAY)).message == "Waiting for uploads to be stored."


def test_a_report_does_not_wait_for_a_later_upload(north):
    job = queue_report(MONDAY, MONDAY)
    Job.objects.create(kind="import")
    assert one_turn(job).state == "done"


def test_only_a_nightly_report_waits_for_earlier_nights(north):
    earlier = queue_report(SUNDAY_BEFORE, SUNDAY_BEFORE, nightly=True)
    Night.objects.create(day=SUNDAY_BEFORE, job=earlier)
    assert one_turn(queue_report(MONDAY, MONDAY)).state == "done"
    nightly = one_turn(queue_report(MONDAY, MONDAY, nightly=True))
    assert nightly.message == "Waiting for earlier nights."


def test_a_report_has_stale_days_solved_and_waits_for_them(north):
    north.days.update(inputs_version=1)
    job = one_turn(queue_report(MONDAY, TUESDAY))
    assert job.message == "Waiting for 1 substation to be solved."


def test_a_days_report_has_a_substation_without_readings_solved_from_its_bills(north):
    job = one_turn(queue_report(TUESDAY, TUESDAY))
    assert job.message == "Waiting for 1 substation to be solved."
    assert north.days.get(day=TUESDAY).stale


def test_after_three_hours_a_report_goes_out_with_its_gaps(north):
    north.days.update(inputs_version=1)
    Job.objects.create(kind="import")
    job = queue_report(MONDAY, MONDAY)
    Job.objects.filter(pk=job.pk).update(started_at=now() - timedelta(hours=3, minutes=1))
    assert one_turn(job).state == "done"
    assert Report.objects.get().incomplete == 1


@pytest.mark.parametrize(
    ("first", "last", "kind"),
    [
        (date(2026, 1, 12), date(2026, 1, 18), "weekly"),
        (date(2026, 1, 13), date(2026, 1, 19), "period"),
        (date(2028, 2, 1), date(2028, 2, 29), "monthly"),
        (date(2028, 2, 1), date(2028, 2, 28), "period"),
        (date(2026, 1, 2), date(2026, 2, 1), "period"),
    ],
)
def test_only_calendar_weeks_and_months_are_weekly_and_monthly(first, last, kind):
    assert kind_of(first, last) == kind
