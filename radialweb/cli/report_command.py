import shutil
from argparse import ArgumentParser, Namespace
from datetime import timedelta
from pathlib import Path

from radialweb.cli.common import day
from radialweb.cli.setup import WHO, show_job, start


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


def main(given: Namespace) -> int:
    """Needs no worker: whatever the report waits for is run here."""
    start()
    from django.core.files.storage import default_storage
    from django.db.models import Q

    from radialweb.jobs.models import Job
    from radialweb.jobs.runner import claim, execute, run_here
    from radialweb.preferences.models import Preferences
    from radialweb.reports.issue import queue_report
    from radialweb.reports.models import Report
    from radialweb.reports.summary import summarise

    first = given.date or Preferences.load().today() - timedelta(1)
    job = run_here(
        queue_report(first, given.until or first, WHO),
        Q(kind__in=("import", "learn", "solve", "report")),
    )
    if show_job(job):
        return 1
    report = Report.objects.get(pk=job.result["report"])
    words = summarise(report)
    print(
        words["headline"],
        *(f"{gap['name']} ({gap['state']}): {gap['note']}" for gap in words["gaps"]),
        sep="\n",
    )
    for extension, path in report.files.items():
        if given.out:
            given.out.mkdir(parents=True, exist_ok=True)
            with (
                default_storage.open(path) as source,
                (given.out / report.file_name(extension)).open("wb") as copy,
            ):
                shutil.copyfileobj(source, copy)
        print(
            given.out / report.file_name(extension)
            if given.out
            else Path(getattr(default_storage, "location", "")) / path
        )
    if mail := claim(Job.objects.filter(kind="mail", parameters__report=report.pk)):
        execute(mail)
        print(Job.objects.get(pk=mail.pk).message)
    return 0
