import csv
import io
from datetime import UTC, date, datetime, time, timedelta

import openpyxl
import pypdf
import pytest
from django.core.files.storage import default_storage
from django.utils.timezone import now

from radialweb.accounts.models import User
from radialweb.jobs.models import Job
from radialweb.networks.models import Network
from radialweb.preferences.models import Preferences
from radialweb.reports import handlers
from radialweb.reports.issue import queue_report
from radialweb.reports.models import Delivery, Night, Report, Subscription
from radialweb.studies.models import SubstationDay
from tests.support import tiny
from tests.support.cases import MONDAY
from tests.support.stored import copied_fleet, import_tiny, upload, work, zip_of

pytestmark = pytest.mark.django_db
NAMES = ("Łódź", "=1+1", '#include "x"')


def finish():
    """Run the jobs to their ends, without the pauses between their turns."""
    for _ in range(30):
        Job.objects.filter(kind="report").update(not_before=now())
        work()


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
    return [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(data).pages]


@pytest.mark.parametrize("demo", [True, False])
def test_the_demos_files_say_that_they_are_simulated(settings, demo):
    settings.DEMO = demo
    import_tiny()
    issued = report()
    summary = dict(openpyxl.load_workbook(file(issued, "xlsx"))["Summary"].values)["summary"]
    assert (
        ("Simulated data" in pages(file(issued, "pdf"))[0]) == ("Simulated data" in summary) == demo
    )
    assert issued.file_name("csv") == "simulated-" * demo + "losses-2026-01-12-r1.csv"


def test_every_form_agrees_and_names_stay_text(signed_in):
    import_tiny(name=NAMES[0], feeders=NAMES[1:])
    issued, client, shown = report(), signed_in(), f"{tiny.DAY_LOSS_KWH:.2f}"
    first, second = pages(file(issued, "pdf"))
    assert f"{shown} kWh" in first
    assert "intervals of 60 minutes" in first
    assert "Averaging hides" in first
    assert all(name in second for name in NAMES)
    sheet = openpyxl.load_workbook(file(issued, "xlsx"))["Feeders"]
    rows = [
        dict(zip([cell.value for cell in sheet[1]], row, strict=True)) for row in sheet.iter_rows(2)
    ]
    assert {(row["feeder"].value, row["feeder"].data_type) for row in rows} == {
        (name, "s") for name in NAMES[1:]
    }
    assert rows[0]["first_day"].value.date() == MONDAY
    assert rows[0]["peak_at"].is_date
    lines = list(csv.DictReader(io.StringIO(file(issued, "csv").read().decode("utf-8-sig"))))
    assert "'=1+1" in {line["feeder"] for line in lines}
    totals = [sum(row["loss_kwh"].value for row in rows), float(lines[0]["loss_kwh"])]
    totals += [
        client.get("/api/v1/substation-losses/").json()["results"][0]["loss_kwh"],
        client.get("/api/v1/reports/").json()["results"][0]["loss_kwh"],
    ]
    assert totals == pytest.approx([tiny.DAY_LOSS_KWH] * 4)
    assert all(
        f"{shown} kWh" in client.get(address).text for address in ("/", f"/reports/{issued.pk}/")
    )


def test_substations_without_a_result_are_on_the_first_page_and_never_zero():
    import_tiny()
    upload(zip_of(tiny.network("Silent", meters="AB")), "silent.zip")
    upload(
        zip_of(
            tiny.network("Collapsed", meters="CD")
            | {"readings.csv": tiny.readings((900, 1), meters="CD")}
        ),
        "collapsed.zip",
    )
    first = pages(file(issued := report(), "pdf"))[0]
    assert "Silent (no data)" in first
    assert "Collapsed (failed)" in first
    assert "1 of 3 substations" in first
    lines = csv.DictReader(io.StringIO(file(issued, "csv").read().decode("utf-8-sig")))
    assert {line["substation"] for line in lines if not line["loss_kwh"]} == {"Silent", "Collapsed"}


def test_late_readings_make_a_numbered_revision_and_the_first_never_changes():
    import_tiny()
    first = report()
    before = first.content, file(first, "pdf").read()
    assert report() == first
    upload(tiny.readings((30, 5)))
    handlers.revise_reports()
    assert not Job.objects.filter(state="queued").exists()  # results have to settle first
    Report.objects.update(checked_at=now() - timedelta(hours=1))
    SubstationDay.objects.update(changed_at=now() - timedelta(minutes=5))
    handlers.revise_reports()
    finish()
    second, loss = Report.objects.get(superseded=False), 24 * (tiny.loss_kw(30) + tiny.loss_kw(5))
    assert second.revision == 2
    assert (
        f"technical loss from {tiny.DAY_LOSS_KWH:.2f} to {loss:.1f} kWh"
        in pages(file(second, "pdf"))[0]
    )
    first.refresh_from_db()
    assert (first.content, file(first, "pdf").read()) == before


def test_a_report_says_what_is_new_and_how_things_changed():
    import_tiny()
    report()
    upload(tiny.readings((30, 5), first=MONDAY + timedelta(1)))
    first = pages(file(report(MONDAY + timedelta(1)), "pdf"))[0]
    assert "East: 1 consumer outside the voltage limits" in first
    assert (
        f"up {100 * (tiny.loss_kw(30) + tiny.loss_kw(5)) * 24 / tiny.DAY_LOSS_KWH - 100:.0f} %"
        in first
    )


@pytest.mark.parametrize(
    "start", [datetime(2026, 3, 27, 12, tzinfo=UTC), datetime(2026, 10, 23, 12, tzinfo=UTC)]
)
def test_each_day_falls_due_once_when_clocks_change(start, monkeypatch):
    import_tiny(zone="Europe/Madrid")
    Preferences.objects.update(report_time=time(2, 30))
    for step in range(4 * 24 * 4):
        monkeypatch.setattr(handlers, "now", lambda step=step: start + timedelta(minutes=15 * step))
        handlers.start_nights()
    wanted = [start.date() + timedelta(n) for n in range(-1, 4)]
    assert list(Night.objects.order_by("pk").values_list("day", flat=True)) == wanted
    assert Job.objects.filter(kind="report").count() == len(wanted)


def test_missed_nights_are_caught_up_with_their_weeks_and_months(monkeypatch):
    import_tiny(days=4, first=date(2026, 1, 29))
    for day in (date(2026, 1, 30), date(2026, 2, 2)):
        monkeypatch.setattr(handlers, "now", lambda day=day: datetime.combine(day, time(6), UTC))
        handlers.start_nights()
    monkeypatch.setattr(handlers, "now", now)
    finish()
    found = {
        (r.kind, r.first_day.day, r.last_day.day): round(r.loss_kwh / tiny.DAY_LOSS_KWH)
        for r in Report.objects.all()
    }
    assert found == {("daily", n, n): 1 for n in (29, 30, 31, 1)} | {
        ("monthly", 1, 31): 3,
        ("weekly", 26, 1): 4,
    }
    assert not Night.objects.filter(finished_at=None).exists()


def test_a_thousand_feeders_stay_readable():
    copied_fleet(1000, 1)
    SubstationDay.objects.filter(substation__name__regex=r" 4[0-9]$").delete()
    text = pages(file(issued := report(), "pdf"))
    assert len(text) <= 10
    assert all(f"Substation {n}" in text[0] for n in range(40, 50))
    assert openpyxl.load_workbook(file(issued, "xlsx"), read_only=True)["Feeders"].max_row == 981


def subscribe(name, *networks):
    user = User.objects.create_user(name, f"{name}@example.org")
    Subscription.objects.create(user=user, daily=True, all_networks=not networks).networks.set(
        networks
    )


def test_without_a_mail_server_the_page_says_why(signed_in):
    import_tiny()
    subscribe("ana")
    assert "No mail server is set" in signed_in().get(f"/reports/{report().pk}/").text
    assert Delivery.objects.get().state == "failed"


def test_mail_is_retried_and_nobody_is_served_twice(settings, smtp, signed_in):
    settings.EMAIL_BACKEND, settings.EMAIL_HOST, settings.EMAIL_PORT = (
        "django.core.mail.backends.smtp.EmailBackend",
        "127.0.0.1",
        smtp.port,
    )
    import_tiny(name="<b>Mine</b>")
    upload(
        zip_of(tiny.network("Theirs", meters="AB") | {"readings.csv": tiny.readings(meters="AB")}),
        "case.zip",
    )
    subscribe("all")
    subscribe("some", Network.objects.get(name="<b>Mine</b>"))
    subscribe("gone")
    smtp.busy, smtp.unknown = {"some@example.org"}, {"gone@example.org"}

    def next_round():
        Job.objects.update(not_before=now())
        work()
        return dict(Delivery.objects.values_list("user__username", "state"))

    issued = report()
    assert "has not reached" in signed_in().get("/reports/").text
    smtp.start()
    assert next_round() == {"all": "sent", "some": "waiting", "gone": "failed"}
    smtp.busy = set()
    assert next_round() == {"all": "sent", "some": "sent", "gone": "failed"}
    assert [message["To"] for message in smtp.messages] == ["all@example.org", "some@example.org"]
    assert Job.objects.get(kind="mail").state == "failed"
    assert "No such user" in signed_in().get(f"/reports/{issued.pk}/").text
    partial = smtp.messages[1]
    text = (
        " ".join(pages(io.BytesIO(next(partial.iter_attachments()).get_content())))
        + partial.get_body(("plain",)).get_content()
    )
    assert "<b>Mine</b>" in text
    assert "Theirs" not in text
    assert "<b>Mine" not in partial.get_body(("html",)).get_content()
