"""Reports that have been issued, and how their mail fared."""

from typing import TYPE_CHECKING

from django.db.models import Case, QuerySet, Value, When

from radialweb.queries import visible
from radialweb.queries.visible import Asker

if TYPE_CHECKING:
    from radialweb.reports.models import Delivery, Report

# Values of `reports.models.Sending`, which this layer may not import.
SENT = "sent"
FAILED = "failed"


def standing(user: Asker) -> "QuerySet[Report]":
    """Each period's newest revision, the latest period first. Each has a `state` for its data."""
    state = Case(When(incomplete=0, then=Value("complete")), default=Value("incomplete"))
    reports = visible.reports(user).filter(superseded=False).annotate(state=state)
    return reports.order_by("-last_day", "-first_day")


def latest(user: Asker) -> "Report | None":
    return standing(user).defer("content").first()


def revisions_of(user: Asker, report: "Report") -> "QuerySet[Report]":
    """All those of its period, itself included, the oldest first."""
    reports = visible.reports(user).filter(first_day=report.first_day, last_day=report.last_day)
    return reports.order_by("revision").only("revision", "superseded")


def deliveries_of(user: Asker, report: "Report") -> "QuerySet[Delivery]":
    return visible.deliveries(user).filter(report=report).order_by("pk")


def has_failed_delivery(user: Asker, report: "Report") -> bool:
    return deliveries_of(user, report).filter(state=FAILED).exists()


def newest_unsent(user: Asker) -> "Delivery | None":
    """Of any report, the newest delivery that has met an error and is still not sent."""
    return visible.deliveries(user).exclude(state=SENT).exclude(error="").order_by("pk").last()
