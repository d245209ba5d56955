"""Loading the demo, through the same upload and jobs as real data."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from django.core.files.base import ContentFile

from radialweb.advice.requests import queue_reviews
from radialweb.demo import scenario
from radialweb.files.options import Options
from radialweb.jobs.attempt import Attempt, Later
from radialweb.jobs.models import ACTIVE, Job, Priority, State
from radialweb.jobs.queue import enqueue
from radialweb.jobs.registry import job
from radialweb.networks.models import Network, Substation
from radialweb.reports.issue import queue_report
from radialweb.reports.models import Night
from radialweb.uploads.receive import receive

# The latest days that get a nightly report: a week and a day.
NIGHTS = 8
# Between looks at whether the jobs of a stage have ended.
WAIT_SECONDS = 1
AWAITED_KINDS = ("import", "learn", "solve", "advise")

SOLVING = "Storing and solving"
ADVISING = "Working out the advice"


def queue_demo() -> None:
    """Once for each day on which the demo is started."""
    today = datetime.now(ZoneInfo(scenario.ZONE)).date()
    yesterday = str(today - timedelta(days=1))
    same_day = Job.objects.filter(kind="demo", parameters__last=yesterday)
    if same_day.filter(state__in=(*ACTIVE, State.DONE)).exists():
        return
    enqueue(
        "demo",
        "Simulate the demo's data",
        parameters={"last": yesterday},
        lane="demo",
        priority=Priority.REPORT,
    )


@job("demo")
def load_demo(attempt: Attempt) -> str:
    """Goes through three stages: simulate, advise and report.

    Each queues other jobs, and this one goes back into the queue until they have ended. The
    job's result keeps the stage that comes next.
    """
    stage = attempt.result.get("stage", "simulate")
    if stage == "simulate":
        _upload_simulated_data(attempt)
        raise Later(WAIT_SECONDS, SOLVING)

    is_busy = Job.objects.filter(kind__in=AWAITED_KINDS, state__in=ACTIVE).exists()
    if stage == "advise":
        if is_busy:
            raise Later(WAIT_SECONDS, SOLVING)
        _queue_advice(attempt)
        raise Later(WAIT_SECONDS, ADVISING)

    if is_busy:
        raise Later(WAIT_SECONDS, ADVISING)
    _queue_nightly_reports(attempt)
    return "The demo's data is loaded."


def _upload_simulated_data(attempt: Attempt) -> None:
    last_day = date.fromisoformat(attempt.parameters["last"])
    # This job holds the nights, so that their reports wait for the advice.
    for days_back in reversed(range(NIGHTS)):
        day = last_day - timedelta(days=days_back)
        Night.objects.get_or_create(day=day, defaults={"job": attempt.job})

    attempt.progress("Simulating two weeks of readings", 0.1)
    content = scenario.case_until(last_day, with_networks=not Network.objects.exists())
    with attempt.storing():
        receive([ContentFile(content, "simulated-data.zip")], Options(), "demo")
        attempt.result["stage"] = "advise"


def _queue_advice(attempt: Attempt) -> None:
    with attempt.storing():
        attempt.result["stage"] = "report"
        queue_reviews(Substation.objects.all(), "demo")
    attempt.progress("", 0.7)


def _queue_nightly_reports(attempt: Attempt) -> None:
    """Hands each night that this job holds over to its report."""
    with attempt.storing():
        for night in Night.objects.filter(job=attempt.job).order_by("day"):
            night.job = queue_report(night.day, night.day, nightly=True)
            night.save()
