"""Queueing, cancelling and retrying jobs."""

import logging
from collections.abc import Sequence
from typing import Any

from django.db import transaction
from django.utils.timezone import now

from radialweb.jobs.models import ACTIVE, Job, State

logger = logging.getLogger(__name__)

KEYS_AT_ONCE = 500  # few enough for one query's parameters
# A judgement: by then, the scheduler's ticks have sent newer messages.
MESSAGE_EXPIRES_SECONDS = 30


def enqueue(kind: str, title: str, **fields: Any) -> Job:
    """Queue one job, with any other `fields` of `Job`. Returns it, or the twin that it joined."""
    return enqueue_all([Job(kind=kind, title=title, **fields)])[0]


@transaction.atomic
def enqueue_all(jobs: Sequence[Job]) -> list[Job]:
    """Queue the jobs, and wake a worker once the transaction commits.

    A job whose key is already queued joins that twin, which takes the more urgent of the two
    priorities and cannot start before this transaction ends.
    """
    queued = Job.objects.bulk_create([job for job in jobs if not job.key])
    # In the order of their keys, so that two transactions lock their rows in the same order.
    keyed = sorted((job for job in jobs if job.key), key=lambda job: job.key)
    for first in range(0, len(keyed), KEYS_AT_ONCE):
        queued += _enqueue_keyed(keyed[first : first + KEYS_AT_ONCE])
    if queued:
        transaction.on_commit(ring)
    return queued


def _enqueue_keyed(jobs: Sequence[Job]) -> list[Job]:
    """Lock a queued job for each key, adding those that are missing.

    Another transaction may add the same key at any moment, and a worker may then claim that job.
    So this goes round until it holds them all.
    """
    wanted = {job.key: job for job in jobs}
    held = []
    while True:
        twins = Job.objects.select_for_update().filter(state=State.QUEUED, key__in=wanted)
        for twin in twins.order_by("key"):
            job = wanted.pop(twin.key)
            if job.priority < twin.priority:
                Job.objects.filter(pk=twin.pk).update(priority=job.priority)
            held.append(twin)
        if not wanted:
            return held
        Job.objects.bulk_create(wanted.values(), ignore_conflicts=True)


def ring(*, wake_others: bool = True) -> None:
    """Tell a worker to look for jobs. A message that is lost or doubled does no harm.

    With `wake_others`, that worker rings in turn if it finds more than one job.
    """
    from radialweb.celery import app

    try:
        app.send_task("radialweb.work", [wake_others], expires=MESSAGE_EXPIRES_SECONDS)
    except Exception as error:  # each transport has its own
        logger.warning(
            "The broker cannot be reached (%s). Jobs wait in the database until it is back.", error
        )


def cancel(job: Job, who: object) -> bool:
    """Returns whether the job was still active.

    A running job loses its claim, so nothing more of its work is stored.
    """
    active = Job.objects.filter(pk=job.pk, state__in=ACTIVE)
    cancelled = active.update(
        state=State.CANCELLED, claim="", finished_at=now(), message=f"Cancelled by {who}."
    )
    return bool(cancelled)


def retry(job: Job) -> bool:
    """Queue a job afresh. Returns False if it is still active, or is done."""
    unfinished = (State.FAILED, State.ERRORED, State.CANCELLED)
    queued = Job.objects.filter(pk=job.pk, state__in=unfinished).update(
        state=State.QUEUED,
        key="",  # a twin may have been queued since
        not_before=now(),
        progress=0,
        crashes=0,
        outages=0,
        message="",
        problems=[],
        result={},
        finished_at=None,
    )
    if queued:
        transaction.on_commit(ring)
    return bool(queued)
