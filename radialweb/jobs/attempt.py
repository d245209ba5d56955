"""What a job's handler is given."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from django.db import DatabaseError, InterfaceError, connection, transaction
from django.db.models import QuerySet
from django.utils.timezone import now

from radialweb.jobs.models import Job, State
from radialweb.jobs.problems import storable

logger = logging.getLogger("radialweb.jobs")
HEARTBEAT_SECONDS = 1.0
TURN_SECONDS = 2.0  # before a long job makes way for a more urgent one
LOG_CHARACTERS = 200_000


class Later(Exception):
    """Put the job back in the queue. It starts again from the top, with its `result` as it left it."""

    def __init__(self, seconds: float, reason: str) -> None:
        self.seconds, self.reason = seconds, reason


class Lost(BaseException):
    """The job was cancelled, or given to another worker. No handler may catch this."""


class Attempt:
    def __init__(self, job: Job) -> None:
        self.job, self.parameters, self.result = job, job.parameters, job.result
        self.started = time.monotonic()
        self._lost = False
        self._ended = threading.Event()

    @property
    def row(self) -> QuerySet[Job]:
        """Empty once the claim is lost."""
        return Job.objects.filter(pk=self.job.pk, claim=self.job.claim, state=State.RUNNING)

    def progress(self, message: str, share: float | None = None) -> None:
        if self._lost:
            raise Lost
        self.job.message = storable(message)
        if share is not None:
            self.job.progress = share

    def log(self, line: str) -> None:
        logger.info("%s", line)
        self.job.log = f"{self.job.log}{now():%Y-%m-%d %H:%M:%S} UTC  {storable(line)}\n"[
            -LOG_CHARACTERS:
        ]

    @contextmanager
    def storing(self) -> Iterator[None]:
        """A transaction that commits only while this attempt still holds the job."""
        with transaction.atomic():
            yield
            if not self.row.update(heartbeat_at=now(), result=self.result):
                raise Lost

    def make_way(self) -> None:
        if time.monotonic() - self.started > TURN_SECONDS:
            waiting = Job.objects.filter(
                state=State.QUEUED, priority__lt=self.job.priority, not_before__lte=now()
            )
            if waiting.exclude(lane=self.job.lane or "none").exists():
                raise Later(0, "Making way for a more urgent job.")

    def shown(self) -> dict[str, Any]:
        return {"progress": self.job.progress, "message": self.job.message, "log": self.job.log}

    @contextmanager
    def beating(self) -> Iterator[None]:
        threading.Thread(target=self._beat, daemon=True).start()
        try:
            yield
        finally:
            self._ended.set()

    def _beat(self) -> None:
        while not self._ended.wait(HEARTBEAT_SECONDS):
            try:
                self._lost = not self.row.update(heartbeat_at=now(), **self.shown())
            except (DatabaseError, InterfaceError):
                with suppress(DatabaseError, InterfaceError):
                    connection.close()
        connection.close()
