"""The order in which jobs are claimed, and how their attempts end."""

from datetime import timedelta

import pytest
from django.db import OperationalError
from django.utils.timezone import now

from radialweb.accounts.models import Change, log_change
from radialweb.jobs import queue, registry, runner
from radialweb.jobs.attempt import Later
from radialweb.jobs.context import JobFilter
from radialweb.jobs.models import Job, Priority
from solver.problems import refuse
from tests.support.stored import work

pytestmark = pytest.mark.django_db


@pytest.fixture
def start(monkeypatch):
    """Queues a job that calls the function."""

    def queue_it(handler=lambda attempt: "Done.", **fields):
        kind = f"test{Job.objects.count()}"
        monkeypatch.setitem(registry.kinds(), kind, registry.Kind(handler, ()))
        return queue.enqueue(kind, "A test", **fields)

    return queue_it


def fresh(job):
    return Job.objects.get(pk=job.pk)


def raising(error):
    def handler(attempt):
        raise error

    return handler


@pytest.mark.parametrize(
    ("error", "state", "says"),
    [
        (refuse("bad", "Row 3 is wrong.", "Mend it."), "failed", "Row 3 is wrong. Mend it."),
        (ZeroDivisionError(), "errored", "not your data"),
        (OperationalError("gone"), "queued", "database cannot be used"),
        (PermissionError(13, "Permission denied"), "queued", "file storage cannot be used"),
        (Later(60, "Waiting."), "queued", "Waiting."),
    ],
)
def test_how_a_job_ends(start, error, state, says):
    job = start(raising(error))
    work()
    assert fresh(job).state == state
    assert says in fresh(job).message


def test_urgent_jobs_go_first_but_a_lane_keeps_its_order(start):
    slow = start()
    first = start(lane="x")
    second = start(lane="x", priority=Priority.INPUT)
    urgent = start(priority=Priority.AWAITED)
    assert [runner.claim() for _ in range(4)] == [urgent, slow, first, None]
    runner.execute(fresh(first))
    assert runner.claim() == second


def test_a_key_is_queued_once_and_takes_the_higher_priority(start):
    job = start(key="k")
    assert start(key="k", priority=Priority.INPUT) == job
    assert fresh(job).priority == Priority.INPUT


def test_a_key_is_queued_anew_once_its_job_has_started(start):
    job = start(key="k")
    runner.claim()
    assert start(key="k") != job


def store_a_change(attempt):
    with attempt.storing():
        log_change("job", "stored")
    return "Stored."


def cancel_under_its_worker(job):
    claimed = runner.claim()
    queue.cancel(job, "someone")
    runner.execute(claimed)


def test_a_cancelled_job_stores_nothing(start):
    job = start(store_a_change)
    cancel_under_its_worker(job)
    assert fresh(job).state == "cancelled"
    assert not Change.objects.exists()


def test_a_cancelled_job_can_be_retried(start):
    job = start(store_a_change)
    cancel_under_its_worker(job)
    assert queue.retry(job)
    work()
    assert fresh(job).state == "done"
    assert Change.objects.count() == 1


def test_a_silent_worker_loses_its_job_a_bounded_number_of_times(start):
    job = start(lane="x")
    for expected in ("queued", "queued", "errored"):
        taken = runner.claim()
        runner.sweep()
        assert fresh(job).state == "running"
        Job.objects.update(heartbeat_at=now() - timedelta(minutes=5))
        runner.sweep()
        runner.execute(taken)  # it wakes too late
        assert fresh(job).state == expected


def test_logs_carry_the_jobs_id(start, caplog):
    caplog.handler.addFilter(JobFilter())
    job = start()
    work()
    assert [record.job for record in caplog.records] == [f" job={job.pk}"]
