import json
from typing import Any

from django.contrib import messages
from django.core.files.storage import default_storage
from django.db.models import Case, F, Value, When
from django.http import FileResponse, Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils.timezone import now

from radialweb.accounts.models import Role, log_change
from radialweb.api.listing import download
from radialweb.dashboard import charts, common_tables
from radialweb.dashboard.forms.base import reporting_to
from radialweb.dashboard.forms.uploads import NewUploadForm, RereadForm
from radialweb.dashboard.page import link, needs, page, preferences_of
from radialweb.dashboard.tables import Column, Table
from radialweb.files import limits
from radialweb.files.examples import EXAMPLES, example_csv, example_workbook
from radialweb.files.meters.vocabulary import ROLES
from radialweb.files.options import Options
from radialweb.files.spreadsheets import CSV_TYPE, XLSX_TYPE
from radialweb.uploads import receive
from radialweb.uploads.known import signature
from radialweb.uploads.models import SavedLayout, Upload
from solver.arrays import ints


@needs(Role.ENGINEER)
def uploads(request: HttpRequest) -> HttpResponse:
    form = NewUploadForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        with reporting_to(form):
            layout = form.cleaned_data["layout"]
            options = form.options(base=Options.from_dict(layout.options) if layout else None)
            upload = receive.receive(
                request.FILES.getlist("file"),
                options,
                request.user,
                preview=True,
                valid_from=form.cleaned_data["valid_from"],
            )
            return redirect("upload", upload.pk)
    state = Case(
        When(stored_at__isnull=False, then=Value("stored")),
        When(job__state="done", then=Value("previewed")),
        default=F("job__state"),
    )
    columns = [
        Column("name", "Files", "words", url=lambda row: link("upload", row["pk"])),
        Column("uploaded_at", "Sent", "time"),
        Column("uploaded_by", "By"),
        Column("state", "State", "status"),
        Column("summary", "What it changed", "words"),
    ]
    rows = (
        Upload.objects.annotate(state=state)
        .order_by("-pk")
        .values("pk", *(column.key for column in columns))
    )
    table = Table("uploads", columns, rows, size=10, empty="Nothing has been uploaded yet.")
    context = {
        "examples": list(EXAMPLES),
        "layouts": SavedLayout.objects.order_by("name"),
        "most_bytes": limits.FILE_BYTES,
        "most_mb": limits.FILE_BYTES // 10**6,
    }
    return page(request, "uploads.html", form=form, table=table, **context)


@needs(Role.ENGINEER)
def upload(request: HttpRequest, pk: int) -> HttpResponse:
    own = get_object_or_404(Upload.objects.select_related("job"), pk=pk)
    job, action = own.job, request.POST.get("action")
    form = RereadForm(own, request.POST if action == "read" else None)
    if action and not (job and job.active):
        if action == "again" and own.stored_at:
            own.stored_at, own.digest, own.summary, own.again = None, "", "", True
            receive.queue(own, request.user, preview=False)
        elif action in ("store", "keep") and not own.stored_at:
            own.keep_good_rows = action == "keep"
            receive.queue(own, request.user, preview=False)
        elif not own.stored_at and form.is_valid():
            with reporting_to(form):
                _reread(request, own, form)
        if not form.errors:
            return redirect("upload", own.pk)
    zone = own.options.get("timezone") or preferences_of(request).timezone or "UTC"
    files = [_shown(entry, zone) for entry in own.understood.get("files", [])]
    problems = common_tables.problems(job.problems) if job and job.problems else None
    mendable = own.understood.get("bad_rows") and not own.understood.get("fatal")
    return page(
        request,
        "upload.html",
        upload=own,
        job=job,
        files=files,
        form=form,
        problems=problems,
        mendable=mendable,
    )


def _reread(request: HttpRequest, own: Upload, form: RereadForm) -> None:
    options = form.options(form.columns())
    own.options, own.valid_from = options.to_dict(), form.cleaned_data["valid_from"]
    if name := form.cleaned_data["save_as"]:
        # The next file of this kind will be another meter's.
        saved = {key: value for key, value in own.options.items() if key != "meter_id"}
        mark = signature(heading for heading, _ in own.understood.get("headings", []))
        SavedLayout.objects.update_or_create(
            name=name, defaults={"options": saved, "signature": mark, "saved_at": now()}
        )
        log_change(request.user, f"Saved the layout {name}")
    receive.queue(own, request.user, preview=True)


def _shown(entry: dict[str, Any], zone: str) -> dict[str, Any]:
    used = [
        (heading, " ".join([ROLES[role.split()[0]], *role.split()[1:]]))
        for heading, role in entry.get("columns", [])
    ]
    figure = None
    if chart := entry.get("chart"):
        clock = charts.Clock(ints(chart["minutes"]), zone)
        figure = charts.figure(
            [charts.line("", clock(chart["minutes"]), chart["values"])],
            clock.axis,
            chart["unit"],
            showlegend=False,
        )
    return entry | {"columns": used[:16], "more_columns": max(len(used) - 16, 0), "figure": figure}


@needs(Role.ENGINEER)
def original(request: HttpRequest, pk: int, number: int) -> Any:
    files = get_object_or_404(Upload, pk=pk).files
    if (
        number >= len(files)
        or not files[number]["path"]
        or not default_storage.exists(files[number]["path"])
    ):
        raise Http404("That file is no longer kept.")
    headers = download(b"", files[number]["name"], "application/octet-stream").headers
    response = FileResponse(
        default_storage.open(files[number]["path"]), content_type=headers["Content-Type"]
    )
    response["Content-Disposition"] = headers["Content-Disposition"]
    return response


def template(request: HttpRequest, name: str) -> HttpResponse:
    if name == "case.xlsx":
        return download(example_workbook(), name, XLSX_TYPE)
    if name.removesuffix(".csv") in EXAMPLES:
        return download(example_csv(name.removesuffix(".csv")), name, CSV_TYPE)
    raise Http404("There is no such template.")


@needs(Role.ENGINEER)
def layout(request: HttpRequest, pk: int) -> HttpResponse:
    saved = get_object_or_404(SavedLayout, pk=pk)
    if request.method != "POST":
        return download(
            json.dumps(saved.options, indent=2, ensure_ascii=False).encode(),
            f"{saved}.json",
            "application/json",
        )
    log_change(request.user, f"Deleted the layout {saved}")
    messages.success(request, f"The layout {saved} is deleted.")
    saved.delete()
    return redirect("uploads")
