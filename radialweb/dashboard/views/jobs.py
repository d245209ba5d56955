"""The list of jobs, one job, and starting a run."""

from typing import NamedTuple

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect

from radialweb.accounts.models import Role, log_change
from radialweb.api.jobs import JobFilter
from radialweb.dashboard import common_tables
from radialweb.dashboard.forms.base import posted, reporting_to
from radialweb.dashboard.forms.network import RunForm
from radialweb.dashboard.page import link, needs, page, user_of
from radialweb.dashboard.tables import Column, Table, amount, keys_of
from radialweb.dashboard.views.overview import fleet_period
from radialweb.jobs import queue
from radialweb.jobs.models import ACTIVE, Job
from radialweb.operations.status import alive
from radialweb.queries import visible
from radialweb.queries.jobs import jobs_by_state
from radialweb.studies.runs import start_run


class Button(NamedTuple):
    label: str
    url: str


def jobs(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    counts = jobs_by_state(user)
    busy = any(counts[state] for state in ACTIVE)
    columns = [
        amount("pk", "#"),
        Column("title", "Job", "words", url=lambda row: link("job", row["pk"])),
        Column("state", "State", "status"),
        amount("progress", "Progress", show=lambda row: f"{100 * row['progress']:.0f} %"),
        Column("message", "Latest", "words"),
        Column("requested_by", "Asked by"),
        Column("created_at", "Queued", "time"),
    ]
    chosen = JobFilter(request.GET, visible.jobs(user).order_by("-pk")).qs
    table = Table(
        "jobs",
        columns,
        chosen.values(*keys_of(columns)),
        size=25,
        empty="There are no such jobs. An upload starts the first.",
    )
    return page(
        request,
        "jobs.html",
        table=table,
        counts=counts,
        refresh=busy,
        no_worker=busy and not alive("worker"),
    )


@needs(Role.ENGINEER, to_change=True)
def job(request: HttpRequest, pk: int) -> HttpResponse:
    job = get_object_or_404(visible.jobs(user_of(request)), pk=pk)
    if request.method == "POST":
        _cancel_or_retry(request, job)
        return redirect("job", pk)
    return page(
        request,
        "job.html",
        job=job,
        problems=common_tables.problems(job.problems) if job.problems else None,
        leads_to=_leads_to(job),
        no_worker=job.active and not alive("worker"),
    )


def _cancel_or_retry(request: HttpRequest, job: Job) -> None:
    if posted(request, "cancel"):
        changed = queue.cancel(job, request.user)
        verb = "Cancelled"
    else:
        changed = queue.retry(job)
        verb = "Retried"
    if changed:
        log_change(request.user, f"{verb} job {job.pk}: {job}")
    else:
        messages.error(request, f"Nothing was changed, as the job is {job.state}.")


def _leads_to(job: Job) -> Button | None:
    """The page that shows what a job makes."""
    parameters = job.parameters
    report = job.result.get("report") or parameters.get("report")
    substation = parameters.get("substation")
    period = {"from": parameters.get("first"), "to": parameters.get("last")}
    if "upload" in parameters:
        return Button("The upload", link("upload", parameters["upload"]))
    if report:
        return Button("The report", link("report", report))
    if job.kind == "what_if":
        return Button("Before and after", link("trial", job.pk))
    if job.kind == "advise":
        return Button("The advice", link("substation-advice", substation))
    if substation:
        return Button("The substation", link("substation", substation, **period))
    if job.kind == "run":
        return Button("The results", link("overview", **period))
    if job.kind == "learn":
        return Button("The profiles", link("profiles"))
    return None


@needs(Role.ENGINEER)
def run(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    period = fleet_period(request)
    initial = {
        "first": period.first,
        "last": period.last,
        "substation": request.GET.get("substation"),
    }
    form = RunForm(user, request.POST or None, initial=initial)
    if form.is_valid():
        with reporting_to(form):
            job = start_run(who=user, **form.cleaned_data)
            return redirect("job", job.pk)
    return page(request, "run.html", form=form)
