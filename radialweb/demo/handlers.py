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

NIGHTS = 8


def queue_demo() -> None:
    """Once for each day on which the demo is started."""
    yesterday = str(datetime.now(ZoneInfo(scenario.ZONE)).date() - timedelta(1))
    if not Job.objects.filter(
        kind="demo", parameters__last=yesterday, state__in=(*ACTIVE, State.DONE)
    ).exists():
        enqueue(
            "demo",
            "Simulate the demo's data",
            parameters={"last": yesterday},
            lane="demo",
            priority=Priority.REPORT,
        )


@job("demo")
def load_demo(attempt: Attempt) -> str:
    last, stage = (
        date.fromisoformat(attempt.parameters["last"]),
        attempt.result.get("stage", "simulate"),
    )
    days = [last - timedelta(back) for back in reversed(range(NIGHTS))]
    if stage == "simulate":
        for day in days:  # this job holds the nights, so that their reports wait for the advice
            Night.objects.get_or_create(day=day, defaults={"job": attempt.job})
        attempt.progress("Simulating two weeks of readings", 0.1)
        file = ContentFile(
            scenario.case_until(last, with_networks=not Network.objects.exists()),
            "simulated-data.zip",
        )
        with attempt.storing():
            receive([file], Options(), "demo")
            attempt.result["stage"] = "advise"
        raise Later(1, "Storing and solving")
    if Job.objects.filter(
        kind__in=("import", "learn", "solve", "advise"), state__in=ACTIVE
    ).exists():
        raise Later(1, "Storing and solving" if stage == "advise" else "Working out the advice")
    with attempt.storing():
        attempt.result["stage"] = "report"
        if stage == "advise":
            queue_reviews(Substation.objects.all(), "demo")
        else:
            for night in Night.objects.filter(job=attempt.job).order_by("day"):
                night.job = queue_report(night.day, night.day, nightly=True)
                night.save()
    if stage == "advise":
        attempt.progress("", 0.7)
        raise Later(1, "Working out the advice")
    return "The demo's data is loaded."
