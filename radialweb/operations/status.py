"""How the parts of the installation are doing."""

import uuid
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from django.conf import settings
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import connection
from django.db.models import Count, Max, Min
from django.utils.timezone import now

from radialweb.celery import app, embedded
from radialweb.jobs.models import Job, Pulse, State
from radialweb.jobs.tasks import PULSE_SECONDS, TICK
from radialweb.networks.models import Substation
from radialweb.preferences.models import Preferences
from radialweb.reports.handlers import LONGEST_WAIT, latest_due
from radialweb.reports.mail import NO_SERVER
from radialweb.reports.models import Delivery, Night, Report, Sending
from radialweb.studies.models import STALE, SubstationDay
from solver.problems import count

LONG_QUEUE_SECONDS = 3600
LONG_SILENCE = timedelta(minutes=2)


class Check(NamedTuple):
    part: str
    sound: bool | None  # None where the part is not in use
    says: str


def alive(role: str) -> int:
    return Pulse.objects.filter(
        name__startswith=f"{role} ", at__gt=now() - timedelta(seconds=4 * PULSE_SECONDS)
    ).count()


def _last_tick() -> datetime | None:
    return Pulse.objects.filter(name=TICK).values_list("at", flat=True).first()


def queue_age_seconds() -> float:
    oldest = Job.objects.filter(state=State.QUEUED).aggregate(at=Min("not_before"))["at"]
    return max((now() - oldest).total_seconds(), 0) if oldest else 0


def broker_error() -> str:
    try:
        with app.connection_for_write() as broker:
            broker.ensure_connection(max_retries=0, timeout=2)
    except Exception as error:  # each transport has its own
        return str(error) or type(error).__name__
    return ""


def _storage_error() -> str:
    try:
        default_storage.delete(default_storage.save(f"probe-{uuid.uuid4().hex}", ContentFile(b"")))
    except OSError as error:
        return error.strerror or str(error)
    return ""


def checks() -> Iterator[Check]:
    yield Check("Database", True, f"{connection.display_name} answers.")
    broker, error = "The embedded broker" if embedded else "Redis", broker_error()
    yield Check(
        "Broker",
        not error,
        f"{broker} cannot be reached: {error}" if error else f"{broker} answers.",
    )
    error = _storage_error()
    yield Check(
        "File storage",
        not error,
        f"It cannot be written to: {error}." if error else "It can be written to.",
    )
    for role, part, command in (
        ("worker", "Workers", "worker"),
        ("scheduler", "Scheduler", "beat"),
    ):
        running = alive(role)
        yield Check(
            part,
            bool(running),
            f"{count(running, role)} running."
            if running
            else f"None is running. Start radialweb {command}.",
        )
    yield _timed_work()
    age, queued = queue_age_seconds(), Job.objects.filter(state=State.QUEUED).count()
    yield Check(
        "Queue",
        age < LONG_QUEUE_SECONDS,
        f"{count(queued, 'job')} queued, the oldest for {age:,.0f} seconds."
        if queued
        else "No job is waiting.",
    )
    yield _night()
    unsent = (
        Delivery.objects.exclude(state=Sending.SENT)
        .exclude(error="")
        .filter(report__issued_at__gt=now() - timedelta(7))
        .count()
    )
    mail = (
        f"{count(unsent, 'message')} of the last week could not be sent."
        if unsent
        else "Nothing is stuck."
    )
    yield Check("Mail", not unsent, mail) if settings.EMAIL_HOST else Check("Mail", None, NO_SERVER)


def _timed_work() -> Check:
    """Processes can be alive and still not hear each other."""
    part, tick, recently = "Timed work", _last_tick(), now() - LONG_SILENCE
    if not (alive("worker") and alive("scheduler")):
        return Check(part, None, "It needs a worker and the scheduler.")
    if tick and tick > recently:
        return Check(part, True, "The scheduler's messages reach a worker.")
    if Job.objects.filter(state=State.RUNNING, heartbeat_at__gt=recently).exists():
        return Check(part, True, "It waits for a busy worker.")
    return Check(
        part,
        False,
        "No message from the scheduler has reached a worker lately, so no nightly run starts. "
        "Unless they have only just started, check that both use the same broker, and restart them.",
    )


def _night() -> Check:
    part, preferences = "Last night's run", Preferences.load()
    if not Substation.objects.exists():
        return Check(part, None, "There is no network to report on yet.")
    due = latest_due(now(), preferences)
    night = Night.objects.filter(day=due).select_related("job").first()
    report = (
        Report.objects.filter(first_day=due, last_day=due, superseded=False)
        .only("incomplete")
        .first()
    )
    if night and night.finished_at and report:
        gaps = (
            f"{count(report.incomplete, 'substation')} failed or lacked data"
            if report.incomplete
            else "every substation was solved"
        )
        return Check(part, not report.incomplete, f"The report for {due} is issued; {gaps}.")
    if night and night.job:
        on_time = night.job.active and night.job.created_at > now() - LONGEST_WAIT
        return Check(part, on_time, f"The run for {due} is {night.job.state}. {night.job.message}")
    return Check(part, False, f"The run for {due} has not started.")


def metrics() -> str:
    """In Prometheus's text format."""
    jobs = dict(Job.objects.values_list("state").annotate(Count("pk")).order_by())
    night, tick = Night.objects.aggregate(at=Max("finished_at"))["at"], _last_tick()
    gauges: dict[str, tuple[str, dict[str, float]]] = {
        "jobs": (
            "Jobs by state.",
            {f'{{state="{state}"}}': jobs.get(state, 0) for state in State.values},
        ),
        "queue_age_seconds": (
            "How long the oldest queued job has waited.",
            {"": queue_age_seconds()},
        ),
        "workers": ("Workers that are alive.", {"": alive("worker")}),
        "schedulers": ("Schedulers that are alive.", {"": alive("scheduler")}),
        "last_tick_timestamp_seconds": (
            "When a scheduler's message last reached a worker.",
            {"": tick.timestamp() if tick else 0},
        ),
        "broker_up": ("Whether the broker answers.", {"": int(not broker_error())}),
        "stale_days": (
            "Substation-days that wait to be solved.",
            {"": SubstationDay.objects.filter(STALE).count()},
        ),
        "last_night_timestamp_seconds": (
            "When a nightly run last finished.",
            {"": night.timestamp() if night else 0},
        ),
        "unsent_mail": (
            "Reports' messages that are not sent.",
            {"": Delivery.objects.exclude(state=Sending.SENT).count()},
        ),
    }
    lines = []
    for name, (about, values) in gauges.items():
        lines += [f"# HELP radialweb_{name} {about}", f"# TYPE radialweb_{name} gauge"]
        lines += [f"radialweb_{name}{labels} {value}" for labels, value in values.items()]
    return "\n".join(lines) + "\n"
