"""The two Celery tasks: one does whatever jobs are ready, and one whatever is due."""

import logging
import os
import socket
import sqlite3
import threading
import time
from contextlib import closing
from datetime import timedelta

from celery import signals
from django.conf import settings
from django.db import DatabaseError, InterfaceError, close_old_connections, connection
from django.db.models import Min
from django.utils.timezone import now

from radialweb.celery import BROKER_LOCK_SECONDS, app, embedded
from radialweb.jobs.models import Job, Pulse, State
from radialweb.jobs.queue import ring
from radialweb.jobs.registry import duties, every
from radialweb.jobs.runner import POLL_SECONDS, claim, execute, ready, sweep

logger = logging.getLogger(__name__)

# These are judgements.
SHIFT_SECONDS = 3  # after which a busy process takes its next message, so that ticks get through
WORTH_WAITING = timedelta(seconds=1)  # a job that is due this soon is not left to the next tick
PULSE_SECONDS = 10  # between a process's signs of life
KEEP_PULSES = timedelta(days=30)  # longer than the time between any duty's turns

TICK = "tick"  # the pulse that shows that a scheduler's message has reached a worker


@app.task(name="radialweb.work")
def work(wake_others: bool = True) -> None:
    """Execute jobs until none is left, or until the shift is over and a new message takes over."""
    close_old_connections()
    end_of_shift = time.monotonic() + SHIFT_SECONDS
    while time.monotonic() < end_of_shift:
        job = claim()
        if job:
            if wake_others and ready().exists():
                ring()
                wake_others = False
            execute(job)
        elif _a_job_is_due_soon():
            time.sleep(POLL_SECONDS)
        else:
            return
    ring(wake_others=False)


def _a_job_is_due_soon() -> bool:
    soon = now() + WORTH_WAITING
    jobs = Job.objects.filter(state=State.QUEUED, not_before__range=(now(), soon))
    return jobs.aggregate(at=Min("not_before"))["at"] is not None


@app.task(name="radialweb.tick")
def tick() -> None:
    """Take back lost jobs, do the duties that are due, and make up for any lost message."""
    close_old_connections()
    _take_turn(TICK, 0)
    sweep()
    for name, schedule in duties().items():
        if _take_turn(name, schedule.seconds):
            try:
                schedule.duty()
            except Exception:  # one duty does not stop the others
                logger.exception("The %s broke.", name)
    if ready().exists():
        ring()


def _take_turn(name: str, seconds: int) -> bool:
    """Move a pulse on if it is `seconds` old. Of several schedulers, just one gets True."""
    pulse, created = Pulse.objects.get_or_create(name=name, defaults={"at": now()})
    if created:
        return True
    # A pulse that lies as far ahead is due too: the clock was put back.
    age_seconds = abs((now() - pulse.at).total_seconds())
    if age_seconds < seconds:
        return False
    untouched = Pulse.objects.filter(name=name, at=pulse.at)
    return bool(untouched.update(at=now()))


@every(seconds=600)
def forget_old_messages() -> None:
    """Also forgets the pulses of processes that are long gone."""
    Pulse.objects.filter(at__lt=now() - KEEP_PULSES).delete()
    if embedded:
        _delete_delivered_messages()


def _delete_delivered_messages() -> None:
    """The embedded broker's transport never deletes what it has delivered."""
    broker = sqlite3.connect(settings.HOME / "broker.sqlite3", timeout=BROKER_LOCK_SECONDS)
    with closing(broker), broker:  # the second commits
        tables = broker.execute("SELECT 1 FROM sqlite_master WHERE name = 'kombu_message'")
        if tables.fetchone():
            broker.execute("DELETE FROM kombu_message WHERE NOT visible")


def _keep_pulse(role: str) -> None:
    """From a thread, show the Status page that this process is alive, for as long as it is."""
    name = f"{role} {socket.gethostname()} {os.getpid()}"

    def beat() -> None:
        while True:
            try:
                Pulse.objects.update_or_create(name=name, defaults={"at": now()})
            except (DatabaseError, InterfaceError):
                connection.close()
            time.sleep(PULSE_SECONDS)

    threading.Thread(target=beat, daemon=True).start()


@signals.worker_ready.connect
def _worker_ready(**_: object) -> None:
    _keep_pulse("worker")
    sweep()
    ring()


@signals.beat_init.connect
def _beat_ready(**_: object) -> None:
    _keep_pulse("scheduler")
