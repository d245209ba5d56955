"""One execution of a job, as its handler sees it."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django.db import DatabaseError, InterfaceError, connection, transaction
from django.db.models import QuerySet
from django.utils.timezone import now

from radialweb.jobs.models import Job, State
from radialweb.jobs.problems import storable

logger = logging.getLogger("radialweb.jobs")

# These are judgements.
HEARTBEAT_SECONDS = 1.0  # also how soon a job's page shows progress, and a job notices a cancel
TURN_SECONDS = 2.0  # before a long job makes way for a more urgent one
LOG_CHARACTERS = 200_000  # a longer log keeps only its end

Changes = dict[str, object]  # new values for a job's row, by the names of its fields


class Later(Exception):
    """Put the job back in the queue, for at least `seconds`.

    It starts again from the top, with its `result` as it left it.
    """

    def __init__(self, seconds: float, reason: str) -> None:
        self.seconds = seconds
        self.reason = reason


class Lost(BaseException):
    """The job was cancelled, or given to another worker. No handler may catch this."""


class Attempt:
    """What a handler is given.

    `result` is the handler's own to fill. It is saved with each `storing`, and when the handler
    returns or raises `Later`. Progress and the log are saved with each heartbeat.
    """

    def __init__(self, job: Job) -> None:
        self.job = job
        self.parameters = job.parameters
        self.result = job.result
        self.started = time.monotonic()
        self._lost = False
        self._ended = threading.Event()

    @property
    def row(self) -> QuerySet[Job]:
        """The job's row, as a query that is empty once the claim is lost."""
        return Job.objects.filter(pk=self.job.pk, claim=self.job.claim, state=State.RUNNING)

    def progress(self, message: str, share: float | None = None) -> None:
        """Say what the job is doing, and how much of it is done, from 0 to 1.

        Raises `Lost` if the last heartbeat found the claim gone.
        """
        if self._lost:
            raise Lost
        self.job.message = storable(message)
        if share is not None:
            self.job.progress = share

    def log(self, line: str) -> None:
        """Write to the process's log, and to the one on the job's page."""
        logger.info("%s", line)
        entry = f"{now():%Y-%m-%d %H:%M:%S} UTC  {storable(line)}\n"
        self.job.log = (self.job.log + entry)[-LOG_CHARACTERS:]

    @contextmanager
    def storing(self) -> Iterator[None]:
        """A transaction that commits only while this attempt still holds the job."""
        with transaction.atomic():
            yield
            still_held = self.row.update(heartbeat_at=now(), result=self.result)
            if not still_held:
                raise Lost

    def make_way(self) -> None:
        """Raise `Later` if this attempt has had its turn and a more urgent job is waiting."""
        if time.monotonic() - self.started <= TURN_SECONDS:
            return
        more_urgent = Job.objects.filter(
            state=State.QUEUED, priority__lt=self.job.priority, not_before__lte=now()
        )
        # A job in the same lane could not start anyway. A blank lane is no lane, and matches none.
        own_lane = self.job.lane or "none"
        if more_urgent.exclude(lane=own_lane).exists():
            raise Later(0, "Making way for a more urgent job.")

    def shown(self) -> Changes:
        """What the job's page shows while it runs."""
        return {"progress": self.job.progress, "message": self.job.message, "log": self.job.log}

    @contextmanager
    def beating(self) -> Iterator[None]:
        """Keep up the job's heartbeat from a thread, however long the handler is busy."""
        threading.Thread(target=self._beat, daemon=True).start()
        try:
            yield
        finally:
            self._ended.set()

    def _beat(self) -> None:
        while not self._ended.wait(HEARTBEAT_SECONDS):
            try:
                still_held = self.row.update(heartbeat_at=now(), **self.shown())
                self._lost = not still_held
            except (DatabaseError, InterfaceError):
                # The next beat connects afresh.
                with suppress(DatabaseError, InterfaceError):
                    connection.close()
        connection.close()
