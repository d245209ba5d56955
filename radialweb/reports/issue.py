"""Issuing a report, or its next revision."""

import uuid
from calendar import monthrange
from contextlib import suppress
from datetime import date

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.utils.timezone import now

from radialweb.jobs.attempt import Attempt
from radialweb.jobs.models import Job, Priority
from radialweb.jobs.queue import enqueue
from radialweb.jobs.snapshot import snapshot
from radialweb.reports import content as frozen
from radialweb.reports import files
from radialweb.reports.mail import address
from radialweb.reports.models import Kind, Report
from radialweb.studies import totals, wording
from radialweb.studies.runs import check_period


def queue_report(first: date, last: date, who: object = "", *, nightly: bool = False) -> Job:
    check_period(first, last)
    parameters = {"first": str(first), "last": str(last), "nightly": nightly}
    title = f"{'Nightly report' if nightly else 'Report'} for {wording.period(first, last)}"
    key, lane = f"report {first} {last} {nightly}", f"report {first} {last}"
    return enqueue(
        "report",
        title,
        parameters=parameters,
        key=key,
        lane=lane,
        priority=Priority.REPORT,
        requested_by=str(who),
    )


def kind_of(first: date, last: date) -> Kind:
    if first == last:
        return Kind.DAILY
    if first.weekday() == 0 and (last - first).days == 6:
        return Kind.WEEKLY
    whole_month = first.day == 1 and last == first.replace(
        day=monthrange(first.year, first.month)[1]
    )
    return Kind.MONTHLY if whole_month else Kind.PERIOD


def issue(first: date, last: date, attempt: Attempt) -> tuple[Report, bool]:
    """The period's newest report, and whether it is new. Figures that have not changed make no revision."""
    kind, checked_at = kind_of(first, last), now()
    standing = Report.objects.filter(superseded=False)
    earlier = standing.filter(kind=kind, last_day__lt=first).order_by("last_day").last()
    with snapshot():
        content = frozen.gather(first, last, earlier.content if earlier else None)
    digest = frozen.digest(content)
    previous = standing.filter(first_day=first, last_day=last).first()
    if previous and previous.digest == digest:
        Report.objects.filter(pk=previous.pk).update(checked_at=checked_at)
        return previous, False
    total = totals.combine(content["substations"], over_days=False)
    report = Report(
        kind=kind,
        first_day=first,
        last_day=last,
        revision=previous.revision + 1 if previous else 1,
        content=content,
        digest=digest,
        changes=frozen.differences(content, previous.content) if previous else [],
        files={},
        loss_kwh=total["loss_kwh"] if total else None,
        incomplete=sum(row["state"] != frozen.COMPLETE for row in content["substations"]),
        checked_at=checked_at,
    )
    attempt.progress(f"Writing {report}", 0.9)
    folder, made = (
        f"reports/{last:%Y/%m}/{uuid.uuid4().hex}",
        {"pdf": files.pdf(report), "xlsx": files.xlsx(report), "csv": files.csv(report)},
    )
    try:
        for extension, data in made.items():
            report.files[extension] = default_storage.save(
                f"{folder}.{extension}", ContentFile(data)
            )
    except OSError:
        with suppress(OSError):
            for path in report.files.values():
                default_storage.delete(path)
        raise
    with attempt.storing():
        standing.filter(first_day=first, last_day=last).update(superseded=True)
        report.save()
        address(report)
    return report, True
