"""Issuing reports through their jobs, and reading their files."""

import io

import pypdf
from django.core.files.storage import default_storage
from django.utils.timezone import now

from radialweb.jobs.models import Job
from radialweb.reports.issue import queue_report
from radialweb.reports.models import Report
from tests.support.cases import MONDAY
from tests.support.stored import work

MOST_TURNS = 30


def finish():
    """Run the jobs to their ends, without the pauses between the reports' turns."""
    for _ in range(MOST_TURNS):
        Job.objects.filter(kind="report").update(not_before=now())
        work()
        if not Job.objects.filter(kind="report", state="queued").exists():
            return


def report(first=MONDAY, last=None):
    job = queue_report(first, last or first)
    finish()
    job.refresh_from_db()
    assert job.state == "done", job.log
    return Report.objects.get(pk=job.result["report"])


def file(issued, extension):
    with default_storage.open(issued.files[extension]) as stored:
        return io.BytesIO(stored.read())


def pages(data):
    """The text of each page of a PDF, on one line."""
    return [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(data).pages]
