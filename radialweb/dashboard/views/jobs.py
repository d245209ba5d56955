from django.contrib import messages
from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect

from radialweb.accounts.models import Role, log_change
from radialweb.api.jobs import JobFilter
from radialweb.dashboard import common_tables
from radialweb.dashboard.forms.base import reporting_to
from radialweb.dashboard.forms.network import RunForm
from radialweb.dashboard.page import link, needs, page
from radialweb.dashboard.tables import Column, Table, amount
from radialweb.dashboard.views.overview import fleet_period
from radialweb.jobs import queue
from radialweb.jobs.models import Job, State
from radialweb.operations.status import alive
from radialweb.studies.runs import start_run


def jobs(request: HttpRequest) -> HttpResponse:
    counts = dict(Job.objects.values_list("state").annotate(Count("pk")).order_by())
    columns = [
        amount("pk", "#"),
        Column("title", "Job", "words", url=lambda row: link("job", row["pk"])),
        Column("state", "State", "status"),
        amount(
            "progress", "Progress", show=lambda row: f"{row['progress']:.0%}".replace("%", " %")
        ),
        Column("message", "Latest", "words"),
        Column("requested_by", "Asked by"),
        Column("created_at", "Queued", "time"),
    ]
    rows = JobFilter(request.GET, Job.objects.order_by("-pk")).qs.values(
        *(column.key for column in columns)
    )
    active = counts.get(State.QUEUED, 0) + counts.get(State.RUNNING, 0)
    table = Table(
        "jobs", columns, rows, size=25, empty="There are no such jobs. An upload starts the first."
    )
    states = [(state, counts.get(state, 0)) for state in State.values]
    return page(
        request,
        "jobs.html",
        table=table,
        counts=counts,
        states=states,
        refresh=active,
        no_worker=active and not alive("worker"),
    )


@needs(Role.ENGINEER, to_change=True)
def job(request: HttpRequest, pk: int) -> HttpResponse:
    own = get_object_or_404(Job, pk=pk)
    if request.method == "POST":
        cancelling = request.POST.get("action") == "cancel"
        if queue.cancel(own, request.user) if cancelling else queue.retry(own):
            log_change(
                request.user, f"{'Cancelled' if cancelling else 'Retried'} job {own.pk}: {own}"
            )
        else:
            messages.error(request, f"Nothing was changed, as the job is {own.state}.")
        return redirect("job", pk)
    problems = common_tables.problems(own.problems) if own.problems else None
    return page(
        request,
        "job.html",
        job=own,
        problems=problems,
        leads_to=_leads_to(own),
        no_worker=own.active and not alive("worker"),
    )


def _leads_to(own: Job) -> tuple[str, str] | None:
    given = own.parameters
    if "upload" in given:
        return "The upload", link("upload", given["upload"])
    if report := own.result.get("report") or given.get("report"):
        return "The report", link("report", report)
    if own.kind == "what_if":
        return "Before and after", link("trial", own.pk)
    if own.kind == "advise":
        return "The advice", link("substation-advice", given["substation"])
    period = {"from": given.get("first"), "to": given.get("last")}
    if given.get("substation"):
        return "The substation", link("substation", given["substation"], **period)
    return {
        "run": ("The results", link("overview", **period)),
        "learn": ("The profiles", link("profiles")),
    }.get(own.kind)


@needs(Role.ENGINEER)
def run(request: HttpRequest) -> HttpResponse:
    period = fleet_period(request)
    form = RunForm(
        request.POST or None,
        initial={
            "first": period.first,
            "last": period.last,
            "substation": request.GET.get("substation"),
        },
    )
    if form.is_valid():
        with reporting_to(form):
            return redirect("job", start_run(who=request.user, **form.cleaned_data).pk)
    return page(request, "run.html", form=form)
