"""Issued reports, the nights that make them, and who they are mailed to."""

from django.conf import settings
from django.db import models
from django.utils.timezone import now

from radialweb.accounts.models import User
from radialweb.jobs.models import Job
from radialweb.networks.models import Network
from radialweb.studies import wording


class Kind(models.TextChoices):
    DAILY = "daily"
    WEEKLY = "weekly"
    MONTHLY = "monthly"
    PERIOD = "period"


class Report(models.Model):
    """Once issued, only `checked_at` and `superseded` ever change."""

    kind = models.CharField(max_length=16, choices=Kind)
    first_day = models.DateField()
    last_day = models.DateField()
    revision = models.PositiveIntegerField()
    issued_at = models.DateTimeField(default=now)
    content = models.JSONField()  # see `radialweb.reports.frozen`
    digest = models.CharField(max_length=64)  # of the figures
    changes = models.JSONField(default=list)  # of `changes.Difference`, since the revision before
    files = models.JSONField()  # by extension, the path in the file storage
    loss_kwh = models.FloatField(null=True)
    incomplete = models.IntegerField()  # substations
    checked_at = models.DateTimeField()  # against the results
    superseded = models.BooleanField(default=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["first_day", "last_day", "revision"], name="report_revision"
            )
        ]

    def __str__(self) -> str:
        name = f"{self.get_kind_display()} loss report"
        if self.kind == Kind.PERIOD:
            name = "Loss report"
        title = f"{name}, {wording.period(self.first_day, self.last_day)}"
        if self.revision > 1:
            title += f", revision {self.revision}"
        return title

    def file_name(self, extension: str) -> str:
        """The name under which a file is downloaded or attached."""
        days = str(self.first_day)
        if self.last_day != self.first_day:
            days += f"-to-{self.last_day}"
        name = f"losses-{days}-r{self.revision}.{extension}"
        if settings.DEMO:
            return f"simulated-{name}"
        return name


class Night(models.Model):
    """One for each day that the scheduler has taken on."""

    day = models.DateField(unique=True)
    job = models.ForeignKey(Job, models.SET_NULL, null=True)
    finished_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return str(self.day)


class Subscription(models.Model):
    """The kinds of report that a user is mailed, and for which networks."""

    user = models.OneToOneField(User, models.CASCADE, related_name="subscription")
    daily = models.BooleanField(default=False)
    weekly = models.BooleanField(default=False)
    monthly = models.BooleanField(default=False)
    all_networks = models.BooleanField(default=True)
    networks = models.ManyToManyField(Network, blank=True)

    def __str__(self) -> str:
        return str(self.user)


class Sending(models.TextChoices):
    WAITING = "waiting"
    SENT = "sent"
    FAILED = "failed"


class Delivery(models.Model):
    """The mailing of one report to one subscriber."""

    report = models.ForeignKey(Report, models.CASCADE, related_name="deliveries")
    user = models.ForeignKey(User, models.CASCADE)
    networks = models.JSONField(null=True)  # their keys; null for all
    state = models.CharField(max_length=16, choices=Sending, default=Sending.WAITING)
    attempts = models.PositiveIntegerField(default=0)
    error = models.TextField(blank=True)
    sent_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["report", "user"], name="delivery_once")]

    def __str__(self) -> str:
        return f"{self.user}: {self.state}"
