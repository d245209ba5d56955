"""Printing problems, what was read from files, and how a job ended.

Errors and warnings go to standard error. Notes on what was inferred go to standard output.
"""

import sys
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TextIO

from radialweb.cli import MOST_ERRORS, MOST_REMARKS
from radialweb.jobs.problems import ProblemRow, as_text
from solver.problems import Problem, Severity

if TYPE_CHECKING:
    from radialweb.jobs.models import Job

_LABELS = {"info": "note", "warning": "warning", "error": "error"}


def show_problems(problems: Collection[Problem]) -> None:
    """The problems of a command that carries on in spite of them."""
    for problem in list(problems)[:MOST_REMARKS]:
        print(f"{_LABELS[problem.severity]}: {problem}", file=_stream_for(problem.severity))
    if len(problems) > MOST_REMARKS:
        print(f"… and {len(problems) - MOST_REMARKS:,} more.", file=sys.stderr)


def show_files(entries: Iterable[Mapping[str, Any]]) -> None:
    """`entries` are those of `radialweb.files.describe`, fresh or from an upload's JSON."""
    for entry in entries:
        print(entry["file"])
        for label, text in entry["facts"]:
            print(f"  {label}: {text}")


def show_job(job: "Job") -> int:
    """Print how a job ended, and return the exit status."""
    if job.state == "done":
        _show_job_problems(job, job.problems, MOST_REMARKS)
        print(job.message)
        return 0

    errors = [row for row in job.problems if row["severity"] == "error"]
    if errors:
        _show_job_problems(job, errors, MOST_ERRORS)
    elif job.active:
        print(f"{job.message} It stays queued for a worker.", file=sys.stderr)
    else:
        print(job.message, file=sys.stderr)
    return 1


def _show_job_problems(job: "Job", rows: list[ProblemRow], most: int) -> None:
    for row in rows[:most]:
        severity = row["severity"]
        label = "" if severity == "error" else f"{_LABELS[severity]}: "
        print(label + as_text(row), file=_stream_for(severity))
    if len(rows) > most:
        print(f"… {len(rows):,} in all. The page of job {job.pk} lists them.", file=sys.stderr)


def _stream_for(severity: Severity) -> TextIO:
    return sys.stdout if severity == "info" else sys.stderr
