"""Claiming and running jobs, and taking them back from workers that died."""

import logging
import os
import socket
import time
import traceback
import uuid
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.db import IntegrityError, InterfaceError, OperationalError, connection, transaction
from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.utils.timezone import now

from radialweb.jobs.attempt import Attempt, Later, Lost
from radialweb.jobs.context import current_job
from radialweb.jobs.models import ACTIVE, Job, State
from radialweb.jobs.problems import as_rows, storable
from radialweb.jobs.registry import kinds
from solver.problems import InputError, errors

logger = logging.getLogger(__name__)
MOST_CRASHES = 3
MOST_OUTAGES = 30  # about two hours of waiting
OUTAGES = (OperationalError, InterfaceError, OSError)


def ready(among: QuerySet[Job] | None = None) -> QuerySet[Job]:
    """The jobs that could start now, most urgent first."""
    jobs = (Job.objects.all() if among is None else among).filter(
        state=State.QUEUED, not_before__lte=now()
    )
    same_lane = Job.objects.filter(lane=OuterRef("lane"))
    ahead = same_lane.filter(Q(state=State.RUNNING) | Q(state=State.QUEUED, pk__lt=OuterRef("pk")))
    busy = set(Job.objects.filter(state__in=ACTIVE).values_list("kind", flat=True).distinct())
    # During an upgrade, a kind that this worker does not know is left for one that does.
    free = [name for name, kind in kinds().items() if not busy & set(kind.after)]
    return jobs.filter(Q(lane="") | ~Exists(ahead), kind__in=free).order_by("priority", "pk")


def claim(among: QuerySet[Job] | None = None) -> Job | None:
    for pk in ready(among).values_list("pk", flat=True)[:64]:
        mine = {
            "claim": uuid.uuid4().hex,
            "worker": f"{socket.gethostname()} {os.getpgrp()} {os.getpid()}",
        }
        try:
            with transaction.atomic():
                job = (
                    Job.objects.select_for_update(skip_locked=True)
                    .filter(pk=pk, state=State.QUEUED)
                    .first()
                )
                if job:
                    job.started_at = job.started_at or now()
                    job.claim, job.worker = mine["claim"], mine["worker"]
                    times = {"started_at": job.started_at, "heartbeat_at": now()}
                    Job.objects.filter(pk=pk).update(state=State.RUNNING, **times, **mine)
                    return job
        except IntegrityError:  # another worker has just entered the lane
            continue
    return None


def execute(job: Job) -> None:
    attempt, token = Attempt(job), current_job.set(job.pk)
    try:
        with attempt.beating():
            _record(attempt, _outcome(attempt))
    except Lost:
        logger.info("The job was cancelled or taken over, and its unfinished work dropped.")
    finally:
        current_job.reset(token)


def _outcome(attempt: Attempt) -> dict[str, Any]:
    job = attempt.job
    try:
        message = kinds()[job.kind].handler(attempt)
        attempt.log(message)
        return _ended(State.DONE, message) | {
            "progress": 1,
            "result": attempt.result,
            "problems": job.problems,
        }
    except Later as later:
        return _again(later.seconds, later.reason) | {"result": attempt.result}
    except InputError as error:
        found = errors(error.problems) or list(error.problems)
        message = str(found[0]) + (
            f" There are {len(found):,} problems in all." if len(found) > 1 else ""
        )
        attempt.log(message)
        return _ended(State.FAILED, message) | {"problems": as_rows(error.problems)}
    except OUTAGES as error:
        what = "file storage" if isinstance(error, OSError) else "database"
        message = f"The {what} cannot be used: {str(error).strip().partition(chr(10))[0]}."
        logger.warning("%s", message)
        attempt.log(message)
        if job.outages >= MOST_OUTAGES:
            return _ended(State.ERRORED, message)
        return _again(min(1.5**job.outages, 600), f"{message} Trying again shortly.") | {
            "outages": job.outages + 1
        }
    except Exception as error:
        logger.exception("The job broke.")
        job.log += storable(traceback.format_exc())
        return _ended(
            State.ERRORED,
            f"The product is at fault, not your data: {type(error).__name__}. The log has more.",
        )


def _ended(state: State, message: str) -> dict[str, Any]:
    return {"state": state, "message": storable(message), "finished_at": now()}


def _again(seconds: float, message: str) -> dict[str, Any]:
    return {
        "state": State.QUEUED,
        "message": storable(message),
        "not_before": now() + timedelta(seconds=seconds),
    }


def _change(row: QuerySet[Job], change: dict[str, Any]) -> int:
    try:
        with transaction.atomic():
            return row.update(claim="", **change)
    except IntegrityError:  # a twin was queued meanwhile
        return row.update(claim="", key="", **change)


def _record(attempt: Attempt, outcome: dict[str, Any]) -> None:
    """If the database stays away, the sweep finds the job once it is back."""
    change = (
        attempt.shown() | outcome | {"seconds": F("seconds") + (time.monotonic() - attempt.started)}
    )
    for _ in range(60):
        try:
            _change(attempt.row, change)
            return
        except (OperationalError, InterfaceError):
            connection.close()
            time.sleep(1)


def sweep() -> None:
    """Queue again the jobs whose worker died or fell silent."""
    silent = now() - timedelta(seconds=settings.JOB_SILENCE_SECONDS)
    for job in Job.objects.filter(state=State.RUNNING).only(
        "claim", "worker", "heartbeat_at", "crashes"
    ):
        row = Job.objects.filter(pk=job.pk, claim=job.claim, state=State.RUNNING)
        if not _has_died(job.worker):
            if job.heartbeat_at and job.heartbeat_at > silent:
                continue
            row = row.filter(heartbeat_at__lte=silent)
        crashes = job.crashes + 1
        change = _again(0, "Its worker stopped. It starts again.")
        if crashes >= MOST_CRASHES:
            change = _ended(
                State.ERRORED, f"Its worker stopped {crashes} times, perhaps for want of memory."
            )
        if _change(row, change | {"crashes": crashes}):
            logger.warning("job=%s: %s", job.pk, change["message"])


def release_own(group: int) -> None:
    """After an orderly stop of a worker's process group, which is not held against its jobs."""
    own = Job.objects.filter(
        state=State.RUNNING, worker__startswith=f"{socket.gethostname()} {group} "
    )
    for pk in own.values_list("pk", flat=True):
        _change(own.filter(pk=pk), _again(0, "The server was stopped. It starts again."))


def _has_died(worker: str) -> bool:
    """Only known for a process on this machine. A mistake costs a second run, as the first loses its claim."""
    host, _, pid = worker.rsplit(" ", 2)
    if host != socket.gethostname():
        return False
    try:
        os.kill(int(pid), 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def run_here(job: Job, helping: Q | None = None) -> Job:
    """Run a job in this process, with those ahead of it in its lane and any that `helping` selects.

    Returns when it has ended, whoever ran it, or when it has to wait for the database or the file storage.
    """
    among = Q(pk=job.pk) | (Q(lane=job.lane, pk__lt=job.pk) if job.lane else Q()) | (helping or Q())
    while (job := Job.objects.get(pk=job.pk)).active and not job.outages:
        if claimed := claim(Job.objects.filter(among)):
            execute(claimed)
        else:
            sweep()
            time.sleep(0.1)
    return job
