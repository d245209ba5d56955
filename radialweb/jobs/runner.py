"""Claiming and executing jobs, and taking them back from workers that died."""

import logging
import os
import socket
import time
import traceback
import uuid
from datetime import timedelta

from django.conf import settings
from django.db import IntegrityError, InterfaceError, OperationalError, connection, transaction
from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.utils.timezone import now

from radialweb.jobs.attempt import Attempt, Changes, Later, Lost
from radialweb.jobs.context import current_job
from radialweb.jobs.models import ACTIVE, Job, State
from radialweb.jobs.problems import as_rows, storable
from radialweb.jobs.registry import kinds
from solver.problems import InputError, errors

logger = logging.getLogger(__name__)

# What the database and the file storage raise while they are away.
OUTAGES = (OperationalError, InterfaceError, OSError)

# The numbers below are judgements.
# A job that kills its worker, as by taking all the memory, must not do so for ever.
MOST_CRASHES = 3
# After its nth outage, counted from 0, a job waits 1.5^n seconds, and at most ten minutes.
OUTAGE_BACKOFF = 1.5
LONGEST_BACKOFF_SECONDS = 600
MOST_OUTAGES = 30  # under three hours of waiting in all
# Other workers go for the same jobs, so a claim tries several.
MOST_CANDIDATES = 64
# Tries, a second apart, to record how an attempt ended.
MOST_TRIES_TO_RECORD = 60
# How often to look again for a job that is about to be ready.
POLL_SECONDS = 0.1


def ready(among: QuerySet[Job] | None = None) -> QuerySet[Job]:
    """The jobs that could start now, most urgent first."""
    if among is None:
        among = Job.objects.all()
    due = among.filter(state=State.QUEUED, not_before__lte=now())

    same_lane = Job.objects.filter(lane=OuterRef("lane"))
    queued_earlier = Q(state=State.QUEUED, pk__lt=OuterRef("pk"))
    ahead_in_lane = same_lane.filter(Q(state=State.RUNNING) | queued_earlier)
    has_its_turn = Q(lane="") | ~Exists(ahead_in_lane)

    return due.filter(has_its_turn, kind__in=_startable_kinds()).order_by("priority", "pk")


def _startable_kinds() -> list[str]:
    """During an upgrade, a kind that this worker does not know is left for one that does."""
    active_jobs = Job.objects.filter(state__in=ACTIVE)
    active_kinds = set(active_jobs.values_list("kind", flat=True).distinct())
    return [name for name, kind in kinds().items() if active_kinds.isdisjoint(kind.after)]


def claim(among: QuerySet[Job] | None = None) -> Job | None:
    """Take the most urgent job that is ready for this process, or return None if there is none."""
    for pk in ready(among).values_list("pk", flat=True)[:MOST_CANDIDATES]:
        try:
            job = _claim_if_free(pk)
        except IntegrityError:  # another worker has just entered the lane
            continue
        if job:
            return job
    return None


def _claim_if_free(pk: int) -> Job | None:
    token = uuid.uuid4().hex
    worker = f"{_group_prefix(os.getpgrp())}{os.getpid()}"
    with transaction.atomic():
        unlocked = Job.objects.select_for_update(skip_locked=True)
        job = unlocked.filter(pk=pk, state=State.QUEUED).first()
        if job is None:
            return None
        job.started_at = job.started_at or now()
        job.claim = token
        job.worker = worker
        Job.objects.filter(pk=pk).update(
            state=State.RUNNING,
            started_at=job.started_at,
            heartbeat_at=now(),
            claim=token,
            worker=worker,
        )
        return job


def _group_prefix(group: int) -> str:
    """`Job.worker` is a host, a process group and a process ID. This is all but the last."""
    return f"{socket.gethostname()} {group} "


def execute(job: Job) -> None:
    """Make one attempt at a claimed job, and record how it ended."""
    attempt = Attempt(job)
    context_token = current_job.set(job.pk)
    try:
        with attempt.beating():
            ending = _call_handler(attempt)
            _record(attempt, ending)
    except Lost:
        logger.info("The job was cancelled or taken over, and its unfinished work dropped.")
    finally:
        current_job.reset(context_token)


def _call_handler(attempt: Attempt) -> Changes:
    """Returns what the handler's end, good or bad, changes in the job's row."""
    try:
        handler = kinds()[attempt.job.kind].handler
        return _done(attempt, handler(attempt))
    except Later as later:
        return _again(later.seconds, later.reason) | {"result": attempt.result}
    except InputError as error:
        return _refused(attempt, error)
    except OUTAGES as error:
        return _interrupted(attempt, error)
    except Exception as error:
        logger.exception("The job broke.")
        attempt.job.log += storable(traceback.format_exc())
        fault = type(error).__name__
        message = f"The product is at fault, not your data: {fault}. The log has more."
        return _ended(State.ERRORED, message)


def _done(attempt: Attempt, message: str) -> Changes:
    attempt.log(message)
    work = {"progress": 1, "result": attempt.result, "problems": attempt.job.problems}
    return _ended(State.DONE, message) | work


def _refused(attempt: Attempt, error: InputError) -> Changes:
    reasons = errors(error.problems) or list(error.problems)
    message = str(reasons[0])
    if len(reasons) > 1:
        message += f" There are {len(reasons):,} problems in all."
    attempt.log(message)
    return _ended(State.FAILED, message) | {"problems": as_rows(error.problems)}


def _interrupted(attempt: Attempt, outage: Exception) -> Changes:
    part = "file storage" if isinstance(outage, OSError) else "database"
    first_line = str(outage).strip().partition("\n")[0]
    message = f"The {part} cannot be used: {first_line}."
    logger.warning("%s", message)
    attempt.log(message)

    outages = attempt.job.outages
    if outages >= MOST_OUTAGES:
        return _ended(State.ERRORED, message)
    wait_seconds = min(OUTAGE_BACKOFF**outages, LONGEST_BACKOFF_SECONDS)
    return _again(wait_seconds, f"{message} Trying again shortly.") | {"outages": outages + 1}


def _ended(state: State, message: str) -> Changes:
    return {"state": state, "message": storable(message), "finished_at": now()}


def _again(seconds: float, message: str) -> Changes:
    return {
        "state": State.QUEUED,
        "message": storable(message),
        "not_before": now() + timedelta(seconds=seconds),
    }


def _release(row: QuerySet[Job], changes: Changes) -> int:
    """End the claim on a job, with the changes. Returns 0 if `row` no longer matches it."""
    try:
        with transaction.atomic():
            return row.update(claim="", **changes)
    except IntegrityError:  # a twin was queued meanwhile
        return row.update(claim="", key="", **changes)


def _record(attempt: Attempt, ending: Changes) -> None:
    """If the database stays away, the sweep finds the job once it is back."""
    changes = attempt.shown() | ending
    changes["seconds"] = F("seconds") + (time.monotonic() - attempt.started)
    for _ in range(MOST_TRIES_TO_RECORD):
        try:
            _release(attempt.row, changes)
            return
        except (OperationalError, InterfaceError):
            connection.close()
            time.sleep(1)


def sweep() -> None:
    """Queue again the jobs whose worker died or fell silent."""
    deadline = now() - timedelta(seconds=settings.JOB_SILENCE_SECONDS)
    running = Job.objects.filter(state=State.RUNNING)
    for job in running.only("claim", "worker", "heartbeat_at", "crashes"):
        row = Job.objects.filter(pk=job.pk, claim=job.claim, state=State.RUNNING)
        if not _has_died(job.worker):
            if job.heartbeat_at and job.heartbeat_at > deadline:
                continue
            row = row.filter(heartbeat_at__lte=deadline)  # in case it has just been heard from

        crashes = job.crashes + 1
        if crashes < MOST_CRASHES:
            changes = _again(0, "Its worker stopped. It starts again.")
        else:
            message = f"Its worker stopped {crashes} times, perhaps for want of memory."
            changes = _ended(State.ERRORED, message)
        if _release(row, changes | {"crashes": crashes}):
            logger.warning("job=%s: %s", job.pk, changes["message"])


def release_own(group: int) -> None:
    """Queue again the jobs of a worker's process group after its orderly stop.

    Unlike a crash, that is not held against them.
    """
    held = Job.objects.filter(state=State.RUNNING, worker__startswith=_group_prefix(group))
    for pk in held.values_list("pk", flat=True):
        _release(held.filter(pk=pk), _again(0, "The server was stopped. It starts again."))


def _has_died(worker: str) -> bool:
    """This is only known for a process on this machine.

    A mistake costs no more than a second attempt, as the first loses its claim.
    """
    host, _group, pid = worker.rsplit(" ", 2)
    if host != socket.gethostname():
        return False
    try:
        os.kill(int(pid), 0)  # signal 0 only asks whether the process exists
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def run_here(job: Job, helping: Q | None = None) -> Job:
    """Execute a job in this process, with those ahead in its lane and any that `helping` selects.

    Returns the job when it has ended, whoever executed it, or when it has to wait for the database
    or the file storage.
    """
    wanted = Q(pk=job.pk)
    if job.lane:
        wanted |= Q(lane=job.lane, pk__lt=job.pk)
    if helping:
        wanted |= helping

    while True:
        job = Job.objects.get(pk=job.pk)
        if not job.active or job.outages:
            return job
        claimed = claim(Job.objects.filter(wanted))
        if claimed:
            execute(claimed)
        else:
            sweep()
            time.sleep(POLL_SECONDS)
