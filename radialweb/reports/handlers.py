"""The nightly chain, and revisions."""

from datetime import date, datetime, timedelta

from django.db import transaction
from django.db.models import Count, Max
from django.utils.timezone import now

from radialweb.jobs.attempt import Attempt, Later
from radialweb.jobs.models import ACTIVE, Job
from radialweb.jobs.registry import every, job
from radialweb.networks.models import Substation
from radialweb.networks.revisions import spans_on
from radialweb.preferences.models import Preferences
from radialweb.reports import mail
from radialweb.reports.issue import issue, queue_report
from radialweb.reports.models import Night, Report
from radialweb.studies import staleness
from radialweb.studies.models import STALE, SubstationDay
from solver.problems import count, refuse

LONGEST_WAIT = timedelta(hours=3)  # after which a report goes out with its gaps named
MOST_MISSED_NIGHTS = 366
RETRY_AFTER = timedelta(hours=1)
QUIET = timedelta(minutes=1)  # without new results, before a report is revised
BETWEEN_REVISIONS = timedelta(hours=1)

job("mail")(mail.send)


def latest_due(moment: datetime, preferences: Preferences) -> date:
    """By the local clock, so a report time that is skipped or repeated still falls due exactly once."""
    local = moment.astimezone(preferences.zone)
    return local.date() - timedelta(1 if local.time() >= preferences.report_time else 2)


@every(0)
def start_nights() -> None:
    if not Substation.objects.exists():
        return
    due = latest_due(now(), Preferences.load())
    last = Night.objects.filter(day__lte=due).aggregate(day=Max("day"))["day"] or due - timedelta(1)
    for back in reversed(range(min((due - last).days, MOST_MISSED_NIGHTS))):
        Night.objects.get_or_create(day=due - timedelta(back))
    for pk in (
        Night.objects.filter(finished_at=None)
        .exclude(job__state__in=ACTIVE)
        .order_by("day")
        .values_list("pk", flat=True)
    ):
        with transaction.atomic():
            night = Night.objects.select_for_update().get(pk=pk)
            ended = night.job and night.job.finished_at
            if not night.finished_at and (not night.job or (ended and ended < now() - RETRY_AFTER)):
                night.job = queue_report(night.day, night.day, nightly=True)
                night.save()


@job("report")
def make_report(attempt: Attempt) -> str:
    first, last = (
        date.fromisoformat(attempt.parameters["first"]),
        date.fromisoformat(attempt.parameters["last"]),
    )
    _wait_for_results(attempt, first, last)
    if not Substation.objects.exists():
        raise refuse(
            "no_networks",
            "No network is stored, so there is nothing to report on.",
            "Import one first.",
        )
    report, new = issue(first, last, attempt)
    attempt.result["report"] = report.pk
    if attempt.parameters["nightly"]:
        with attempt.storing():
            if Night.objects.filter(day=last, finished_at=None).update(finished_at=now()):
                if last.weekday() == 6:
                    queue_report(last - timedelta(6), last)
                if (last + timedelta(1)).day == 1:
                    queue_report(last.replace(day=1), last)
    return f"{report} is issued." if new else f"{report} still holds: no figure has changed."


def _wait_for_results(attempt: Attempt, first: date, last: date) -> None:
    days, active = (
        SubstationDay.objects.filter(day__range=(first, last)),
        Job.objects.filter(state__in=ACTIVE),
    )
    patient = now() - (attempt.job.started_at or now()) < LONGEST_WAIT
    if patient and active.filter(kind="import", pk__lt=attempt.job.pk).exists():
        raise Later(0.5, "Waiting for uploads to be stored.")
    if (
        patient
        and attempt.parameters["nightly"]
        and Night.objects.filter(day__lt=first, job__kind="report", job__state__in=ACTIVE).exists()
    ):
        raise Later(0.5, "Waiting for earlier nights.")
    if not attempt.result.get("queued"):
        with attempt.storing():
            staleness.queue_solving(set(days.filter(STALE).values_list("substation", flat=True)))
            if first == last:  # a substation with bills alone can still be solved
                silent = spans_on(first).exclude(substation__in=days.values("substation"))
                staleness.mark(
                    {
                        substation: [first]
                        for substation in silent.values_list("substation", flat=True)
                    }
                )
            attempt.result["queued"] = True
    lanes = {
        f"solve {substation}"
        for substation in days.filter(STALE).values_list("substation", flat=True).distinct()
    }
    if patient and (
        busy := lanes & set(active.filter(kind="solve").values_list("lane", flat=True))
    ):
        raise Later(0.3, f"Waiting for {count(len(busy), 'substation')} to be solved.")


@every(20)
def revise_reports() -> None:
    """Results that changed after a report was made lead to its next revision, once they have settled."""
    recent = SubstationDay.objects.filter(changed_at__gt=now() - timedelta(7))
    days = list(
        recent.values_list("day")
        .annotate(Max("changed_at"), waiting=Count("pk", filter=STALE))
        .order_by("day")
    )
    if not days:
        return
    busy = set(
        Job.objects.filter(kind="report")
        .exclude(finished_at__lt=now() - RETRY_AFTER)
        .exclude(state="done")
        .values_list("lane", flat=True)
    )
    solving = Job.objects.filter(kind="solve", state__in=ACTIVE).exists()
    reports = Report.objects.filter(
        superseded=False, first_day__lte=days[-1][0], last_day__gte=days[0][0]
    )
    for first, last, checked_at, revision, issued_at in reports.values_list(
        "first_day", "last_day", "checked_at", "revision", "issued_at"
    ):
        own = [(changed, stale) for day, changed, stale in days if first <= day <= last]
        newest = max((changed for changed, _ in own), default=checked_at)
        settled = checked_at < newest < now() - QUIET and not (
            solving and any(stale for _, stale in own)
        )
        if (
            settled
            and (revision == 1 or issued_at < now() - BETWEEN_REVISIONS)
            and f"report {first} {last}" not in busy
        ):
            queue_report(first, last)
