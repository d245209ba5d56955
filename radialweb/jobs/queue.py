"""Queueing, cancelling and retrying jobs."""

import logging
from collections.abc import Sequence
from typing import Any

from django.db import transaction
from django.utils.timezone import now

from radialweb.jobs.models import ACTIVE, Job, State

logger = logging.getLogger(__name__)


def enqueue(kind: str, title: str, **fields: Any) -> Job:
    return enqueue_all([Job(kind=kind, title=title, **fields)])[0]


@transaction.atomic
def enqueue_all(jobs: Sequence[Job]) -> list[Job]:
    """A job whose key is already queued joins that one, which cannot start before this transaction ends."""
    queued = Job.objects.bulk_create([job for job in jobs if not job.key])
    keyed = sorted((job for job in jobs if job.key), key=lambda job: job.key)
    for first in range(0, len(keyed), 500):
        wanted = {job.key: job for job in keyed[first : first + 500]}
        while True:
            for twin in (
                Job.objects.select_for_update()
                .filter(state=State.QUEUED, key__in=wanted)
                .order_by("key")
            ):
                if (priority := wanted.pop(twin.key).priority) < twin.priority:
                    Job.objects.filter(pk=twin.pk).update(priority=priority)
                queued.append(twin)
            if not wanted:
                break
            Job.objects.bulk_create(wanted.values(), ignore_conflicts=True)
    if queued:
        transaction.on_commit(ring)
    return queued


def ring(*, wake_others: bool = True) -> None:
    """Tell a worker to look for jobs. A message that is lost or doubled does no harm."""
    from radialweb.celery import app

    try:
        app.send_task("radialweb.work", [wake_others], expires=30)
    except Exception as error:  # each transport has its own
        logger.warning(
            "The broker cannot be reached (%s). Jobs wait in the database until it is back.", error
        )


def cancel(job: Job, who: object) -> bool:
    """A running job loses its claim, so nothing more of its work is stored."""
    change = {
        "state": State.CANCELLED,
        "claim": "",
        "finished_at": now(),
        "message": f"Cancelled by {who}.",
    }
    return bool(Job.objects.filter(pk=job.pk, state__in=ACTIVE).update(**change))


def retry(job: Job) -> bool:
    ended = Job.objects.filter(pk=job.pk, state__in=(State.FAILED, State.ERRORED, State.CANCELLED))
    fresh = {
        "progress": 0,
        "crashes": 0,
        "outages": 0,
        "message": "",
        "problems": [],
        "result": {},
        "finished_at": None,
    }
    if found := ended.update(state=State.QUEUED, key="", not_before=now(), **fresh):
        transaction.on_commit(ring)
    return bool(found)
