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

from radialweb.celery import app, embedded
from radialweb.jobs.models import Job, Pulse, State
from radialweb.jobs.queue import ring
from radialweb.jobs.registry import duties, every
from radialweb.jobs.runner import claim, execute, ready, sweep

logger = logging.getLogger(__name__)
SHIFT_SECONDS = 3  # after which a busy process takes its next message, so that ticks get through
PULSE_SECONDS = 10
TICK = "tick"  # the pulse that shows that a scheduler's message has reached a worker


@app.task(name="radialweb.work")
def work(wake_others: bool = True) -> None:
    close_old_connections()
    end = time.monotonic() + SHIFT_SECONDS
    while time.monotonic() < end:
        if job := claim():
            if wake_others and ready().exists():
                ring()
                wake_others = False
            execute(job)
            continue
        soon = now() + timedelta(seconds=1)
        due = Job.objects.filter(state=State.QUEUED, not_before__range=(now(), soon)).aggregate(
            at=Min("not_before")
        )
        if not due["at"]:
            return
        time.sleep(0.1)
    ring(wake_others=False)


@app.task(name="radialweb.tick")
def tick() -> None:
    close_old_connections()
    _take_turn(TICK, 0)
    sweep()
    for name, (duty, seconds) in duties().items():
        if _take_turn(name, seconds):
            try:
                duty()
            except Exception:  # one duty does not stop the others
                logger.exception("The %s broke.", name)
    if ready().exists():
        ring()


def _take_turn(name: str, seconds: int) -> bool:
    """True for just one of several schedulers."""
    pulse, created = Pulse.objects.get_or_create(name=name, defaults={"at": now()})
    due = abs((now() - pulse.at).total_seconds()) >= seconds  # or the clock was put back
    return created or (due and bool(Pulse.objects.filter(name=name, at=pulse.at).update(at=now())))


@every(600)
def forget_old_messages() -> None:
    Pulse.objects.filter(at__lt=now() - timedelta(days=30)).delete()
    if embedded:  # this transport never deletes what it has delivered
        with (
            closing(sqlite3.connect(settings.HOME / "broker.sqlite3", timeout=30)) as broker,
            broker,
        ):
            if broker.execute(
                "SELECT 1 FROM sqlite_master WHERE name = 'kombu_message'"
            ).fetchone():
                broker.execute("DELETE FROM kombu_message WHERE NOT visible")


def _keep_pulse(role: str) -> None:
    def beat() -> None:
        while True:
            try:
                Pulse.objects.update_or_create(name=name, defaults={"at": now()})
            except (DatabaseError, InterfaceError):
                connection.close()
            time.sleep(PULSE_SECONDS)

    name = f"{role} {socket.gethostname()} {os.getpid()}"
    threading.Thread(target=beat, daemon=True).start()


@signals.worker_ready.connect
def _worker_ready(**_: object) -> None:
    _keep_pulse("worker")
    sweep()
    ring()


@signals.beat_init.connect
def _beat_ready(**_: object) -> None:
    _keep_pulse("scheduler")
