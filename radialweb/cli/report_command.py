"""`radialweb report`: a loss report. It needs no worker: whatever it waits for is done here."""

import shutil
from argparse import ArgumentParser, Namespace
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from django.core.files.storage import default_storage
from django.db.models import Q

from radialweb.cli.arguments import day
from radialweb.cli.printing import show_job
from radialweb.cli.setup import WHO, start

if TYPE_CHECKING:
    from radialweb.reports.models import Report

AWAITED_KINDS = ("import", "learn", "solve", "report")  # of the jobs that can hold a report up


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--date",
        type=day,
        metavar="D",
        help="the day, or the first of a period; yesterday by default",
    )
    parser.add_argument("--until", type=day, metavar="D", help="the last day of a period")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="also copy the PDF, XLSX and CSV here"
    )


def main(arguments: Namespace) -> int:
    start()
    from radialweb.jobs.runner import run_here
    from radialweb.preferences.models import Preferences
    from radialweb.reports.issue import queue_report
    from radialweb.reports.models import Report

    first = arguments.date or Preferences.load().today() - timedelta(days=1)
    last = arguments.until or first
    job = run_here(queue_report(first, last, WHO), helping=Q(kind__in=AWAITED_KINDS))
    status = show_job(job)
    if status:
        return status

    report = Report.objects.get(pk=job.result["report"])
    _show_summary(report)
    if arguments.out:
        _copy_files(report, arguments.out)
    else:
        _show_stored_files(report)
    _send_mail(report)
    return 0


def _show_summary(report: "Report") -> None:
    from radialweb.reports.summary import summarise

    summary = summarise(report)
    print(summary["headline"])
    for gap in summary["gaps"]:
        print(f"{gap['name']} ({gap['state']}): {gap['note']}")


def _copy_files(report: "Report", folder: Path) -> None:
    for extension, path in report.files.items():
        folder.mkdir(parents=True, exist_ok=True)
        target = folder / report.file_name(extension)
        with default_storage.open(path) as source, target.open("wb") as copy:
            shutil.copyfileobj(source, copy)
        print(target)


def _show_stored_files(report: "Report") -> None:
    # Not every storage has a place on this machine.
    location = Path(getattr(default_storage, "location", ""))
    for path in report.files.values():
        print(location / path)


def _send_mail(report: "Report") -> None:
    """Make one attempt, if the report has mail to send and no worker has taken that job."""
    from radialweb.jobs.models import Job
    from radialweb.jobs.runner import claim, execute

    job = claim(Job.objects.filter(kind="mail", parameters__report=report.pk))
    if job:
        execute(job)
        job.refresh_from_db()
        print(job.message)
