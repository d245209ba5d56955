"""The queue of jobs, and the pulses of the processes that work on it."""

from enum import IntEnum

from django.db import models
from django.db.models import Q
from django.utils.timezone import now


class State(models.TextChoices):
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"  # the input was bad
    ERRORED = "errored"  # the product or its machine was at fault
    CANCELLED = "cancelled"


ACTIVE = (State.QUEUED, State.RUNNING)


class Priority(IntEnum):
    """Lower goes first."""

    INPUT = 10  # it changes what other jobs work from
    AWAITED = 20  # someone is looking at a page
    BULK = 50
    REPORT = 60
    SPARE = 90  # for when there is nothing else to do


class Job(models.Model):
    """A piece of background work. It may take several attempts, and its row outlasts them."""

    kind = models.CharField(max_length=32)  # names its handler: see `radialweb.jobs.registry`
    title = models.TextField()
    parameters = models.JSONField(default=dict)
    requested_by = models.CharField(max_length=150, blank=True)
    priority = models.SmallIntegerField(default=int(Priority.BULK))
    # A job is not queued twice under one key.
    key = models.CharField(max_length=100, blank=True)
    # Jobs in one lane run one at a time, oldest first.
    lane = models.CharField(max_length=100, blank=True)

    state = models.CharField(max_length=16, choices=State, default=State.QUEUED)
    progress = models.FloatField(default=0)  # from 0 to 1
    message = models.TextField(blank=True)
    log = models.TextField(blank=True)
    result = models.JSONField(default=dict)
    problems = models.JSONField(default=list)  # of `ProblemRow`

    created_at = models.DateTimeField(default=now)
    not_before = models.DateTimeField(default=now)
    started_at = models.DateTimeField(null=True)
    heartbeat_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)
    seconds = models.FloatField(default=0)  # spent running
    claim = models.CharField(max_length=32, blank=True)  # only its holder may store the job's work
    worker = models.CharField(max_length=300, blank=True)  # its host, process group and process
    crashes = models.PositiveSmallIntegerField(default=0)  # of its worker
    outages = models.PositiveSmallIntegerField(default=0)  # of the database or the file storage

    class Meta:
        indexes = [
            models.Index(fields=["state", "priority", "id"], name="job_queue"),
            models.Index(fields=["lane", "state"], name="job_lane"),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["key"],
                condition=Q(state="queued") & ~Q(key=""),
                name="job_queued_once",
            ),
            models.UniqueConstraint(
                fields=["lane"],
                condition=Q(state="running") & ~Q(lane=""),
                name="job_lane_runs_one",
            ),
        ]

    def __str__(self) -> str:
        return self.title

    @property
    def active(self) -> bool:
        return self.state in ACTIVE

    @property
    def can_retry(self) -> bool:
        return not self.active and self.state != State.DONE


class Pulse(models.Model):
    """When a process was last alive, or a periodic duty last done."""

    name = models.CharField(max_length=300, primary_key=True)
    at = models.DateTimeField()

    def __str__(self) -> str:
        return self.name
