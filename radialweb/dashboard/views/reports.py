from datetime import date

from django.conf import settings
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect

from radialweb.accounts.models import Role, log_change
from radialweb.api.reports import ReportFilter, report_file
from radialweb.dashboard import charts
from radialweb.dashboard.forms.base import reporting_to
from radialweb.dashboard.forms.network import PeriodForm
from radialweb.dashboard.page import link, needs, page
from radialweb.dashboard.period import Period
from radialweb.dashboard.tables import Column, Row, Table, amount
from radialweb.dashboard.views.overview import fleet_period
from radialweb.reports import mail
from radialweb.reports.issue import queue_report
from radialweb.reports.models import Delivery, Kind, Report, Sending
from radialweb.reports.summary import moment, summarise
from radialweb.studies.models import LOSSES
from radialweb.studies.wording import unaccounted, with_band


@needs(Role.ENGINEER, to_change=True)
def reports(request: HttpRequest) -> HttpResponse:
    period = fleet_period(request).at_least(7)
    form = PeriodForm(request.POST or None, initial={"first": period.first, "last": period.last})
    if form.is_valid():
        with reporting_to(form):
            job = queue_report(form.cleaned_data["first"], form.cleaned_data["last"], request.user)
            log_change(request.user, f"Asked for: {job}")
            return redirect("job", job.pk)

    def complete(rows: list[Row]) -> None:
        for row in rows:
            row["state"] = "incomplete" if row["incomplete"] else "complete"

    columns = [
        Column(
            "last_day",
            "Period",
            "day",
            show=lambda row: str(Period(row["first_day"], row["last_day"])),
            url=lambda row: link("report", row["pk"]),
        ),
        Column("first_day", "First day", "day", hidden=True),
        Column("kind", "Kind"),
        amount("revision", "Revision"),
        amount("loss_kwh", "Technical loss (kWh)", 1),
        amount("incomplete", "Substations lacking data"),
        Column("issued_at", "Issued", "time"),
        Column("state", "Data", "status", derived=True),
    ]
    standing = Report.objects.filter(superseded=False).order_by("-last_day", "-first_day")
    rows = ReportFilter(request.GET, standing).qs.values(
        "pk", *(column.key for column in columns[:-1])
    )
    table = Table(
        "reports", columns, rows, complete=complete, empty="No report has been issued yet."
    )
    unsent = Delivery.objects.exclude(state=Sending.SENT).exclude(error="").order_by("pk").last()
    context = {
        "latest": standing.defer("content").first(),
        "kinds": Kind.choices,
        "no_mail": not settings.EMAIL_HOST and mail.NO_SERVER,
        "unsent": unsent,
    }
    return page(request, "reports/list.html", table=table, form=form, **context)


@needs(Role.ENGINEER, to_change=True)
def report(request: HttpRequest, pk: int) -> HttpResponse:
    own = get_object_or_404(Report, pk=pk)
    if request.method == "POST":
        log_change(request.user, f"Asked again to mail: {own}")
        mail.queue_mail(own)
        messages.success(request, "The mail that was not sent is queued again.")
        return redirect("report", pk)
    words = summarise(own)
    days, colours = (
        [date.fromisoformat(row["day"]) for row in words["trend"]],
        [charts.INK if row["own"] else charts.PALE for row in words["trend"]],
    )
    trend = charts.bars(
        "Technical loss", list(map(str, days)), [row["kwh"] for row in words["trend"]], colours
    )
    parts = words["by_wire"]
    wires = charts.bars(
        "Loss",
        [row["label"] for row in parts],
        [row["kwh"] for row in parts],
        [charts.COLOURS[row["wire"]] for row in parts],
    )
    columns = [
        Column("user__username", "Subscriber"),
        Column("state", "Mail", "status"),
        Column("sent_at", "Sent", "time"),
        Column("error", "Why not", "words"),
    ]
    nobody = (
        mail.NO_SERVER
        if not settings.EMAIL_HOST
        else "Nobody had subscribed to it, or it changed too little to mail."
    )
    return page(
        request,
        "reports/report.html",
        report=own,
        words=words,
        period=Period(own.first_day, own.last_day),
        trend=charts.figure([trend], charts.day_axis(days), "Technical loss (kWh)"),
        wires=charts.figure([wires], {"type": "category"}, "Loss (kWh)"),
        revisions=Report.objects.filter(first_day=own.first_day, last_day=own.last_day)
        .order_by("revision")
        .only("revision", "superseded"),
        gaps=Table(
            "gaps",
            [
                Column("name", "Substation"),
                Column("state", "Data", "status"),
                Column("note", "Why", "words"),
            ],
            words["gaps"],
            size=10,
        ),
        deliveries=Table(
            "mail",
            columns,
            own.deliveries.order_by("pk").values(*(column.key for column in columns)),
            empty=f"Nothing was mailed. {nobody}",
        ),
        can_resend=settings.EMAIL_HOST and own.deliveries.filter(state=Sending.FAILED).exists(),
        **_tables(own),
    )


def _tables(report: Report) -> dict[str, Table]:
    content = report.content
    whole = [
        row | {"substation": row["name"], "name": "Whole substation"}
        for row in content["substations"]
        if "loss_kwh" in row
    ]
    rows = sorted(whole + content["feeders"], key=lambda row: (row["network"], row["substation"]))
    names = [Column("substation", "Substation"), Column("name", "Feeder")]

    def extreme(key: str, label: str) -> Column:
        def show(row: Row) -> str:
            where = f" at {row[f'{name}_pillar']}" if name != "peak" else ""
            return f"{with_band(row[key], row.get(f'{name}_sd_v'), 1)}{where}, {moment(row, name)}"

        name = key.partition("_")[0]
        return amount(key, label, show=show)

    figures = [
        amount("entered_kwh", "In (kWh)"),
        amount(
            "loss_kwh",
            "Loss (kWh)",
            show=lambda row: with_band(row["loss_kwh"], row["loss_sd_kwh"]),
        ),
        amount("loss_percent", "Loss (%)", 2),
        amount("unaccounted_kwh", "Unaccounted (kWh)", show=unaccounted),
        amount("metered_percent", "Metered (%)", 0),
        *(
            extreme(key, label)
            for key, label in (
                ("peak_kw", "Peak (kW)"),
                ("lowest_v", "Lowest (V)"),
                ("highest_v", "Highest (V)"),
            )
        ),
        amount(
            "overloaded_lines",
            "Lines overloaded",
            show=lambda row: (
                "no ratings" if row["loading_percent"] is None else str(row["overloaded_lines"])
            ),
        ),
    ]
    parts = [
        amount(
            key,
            key.removesuffix("_kwh").replace("_n", " neutral").replace("_", " ").capitalize(),
            2,
        )
        for key in LOSSES
    ]
    return {
        "figures": Table("figures", names + figures, rows),
        "parts": Table("parts", names + parts, rows),
    }


def file(request: HttpRequest, pk: int, extension: str) -> HttpResponse:
    return report_file(get_object_or_404(Report.objects.defer("content"), pk=pk), extension)
