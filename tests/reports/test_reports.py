"""Reports from readings to files, through the real jobs."""

import csv
import io
from datetime import timedelta

import openpyxl
import pytest
from django.core.files.storage import FileSystemStorage

from radialweb.jobs.runner import claim, execute
from radialweb.reports.issue import queue_report
from radialweb.reports.models import Report
from radialweb.studies.models import SubstationDay
from tests.support import made_up, tiny
from tests.support.cases import MONDAY
from tests.support.made_up import TUESDAY
from tests.support.pages import table
from tests.support.reporting import file, pages, report
from tests.support.stored import copied_fleet, import_tiny, upload, zip_of

pytestmark = pytest.mark.django_db
SUBSTATION = "Łódź"
FEEDERS = ("=1+1", '#include "x"')  # a spreadsheet's formula, and a command of the PDF's template


def csv_rows(issued):
    text = file(issued, "csv").read().decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(text)))


def sheet_rows(issued, name):
    """The cells of each row, by heading."""
    sheet = openpyxl.load_workbook(file(issued, "xlsx"))[name]
    headings = [cell.value for cell in sheet[1]]
    return [dict(zip(headings, row, strict=True)) for row in sheet.iter_rows(2)]


def summary_sheet(issued):
    return dict(openpyxl.load_workbook(file(issued, "xlsx"))["Summary"].values)


@pytest.mark.parametrize(
    ("demo", "name"),
    [(True, "simulated-losses-2026-01-12-r1.csv"), (False, "losses-2026-01-12-r1.csv")],
)
def test_the_demos_files_say_that_they_are_simulated(settings, demo, name):
    settings.DEMO = demo
    import_tiny()
    issued = report()
    assert ("Simulated data" in pages(file(issued, "pdf"))[0]) == demo
    assert ("Simulated data" in summary_sheet(issued)["summary"]) == demo
    assert issued.file_name("csv") == name


def test_every_form_has_the_same_loss(signed_in):
    import_tiny()
    issued = report()
    client = signed_in()
    losses = [
        sum(row["loss_kwh"].value for row in sheet_rows(issued, "Feeders")),
        float(csv_rows(issued)[0]["loss_kwh"]),
        client.get("/api/v1/substation-losses/").json()["results"][0]["loss_kwh"],
        client.get("/api/v1/reports/").json()["results"][0]["loss_kwh"],
    ]
    assert losses == pytest.approx([tiny.DAY_LOSS_KWH] * 4)
    shown = f"{tiny.DAY_LOSS_KWH:.2f} kWh"
    assert shown in pages(file(issued, "pdf"))[0]
    assert shown in client.get("/").text
    assert shown in client.get(f"/reports/{issued.pk}/").text


def test_the_first_page_says_how_the_figures_were_made():
    import_tiny()
    first, _ = pages(file(report(), "pdf"))
    assert "intervals of 60 minutes" in first
    assert "Averaging hides" in first


def test_names_stay_text_in_every_file():
    import_tiny(name=SUBSTATION, feeders=FEEDERS)
    issued = report()
    _, second = pages(file(issued, "pdf"))
    assert all(name in second for name in (SUBSTATION, *FEEDERS))
    cells = [row["feeder"] for row in sheet_rows(issued, "Feeders")]
    assert {(cell.value, cell.data_type) for cell in cells} == {(name, "s") for name in FEEDERS}
    assert "'=1+1" in {row["feeder"] for row in csv_rows(issued)}


def test_the_workbook_has_dates_and_local_times():
    made_up.result(made_up.substation("North", zone="Europe/Madrid"))
    (row,) = sheet_rows(report(), "Feeders")
    assert row["first_day"].value.date() == MONDAY
    assert row["peak_at"].is_date
    assert row["peak_at"].value.hour == 13  # noon in UTC


def test_the_workbooks_summary_adds_up_the_substations():
    made_up.result(made_up.substation("North"), loss_sd_kwh=0.3)
    made_up.result(made_up.substation("South"), loss_sd_kwh=0.4)
    summary = summary_sheet(report())
    assert summary["loss_sd_kwh"] == pytest.approx(0.5)
    assert summary["main_a_kwh"] == 4
    assert summary["loss_cost"] == pytest.approx(4 * 0.12)


def test_substations_without_a_result_are_on_the_first_page_and_never_zero():
    import_tiny()
    upload(zip_of(tiny.network("Silent", meters="AB")), "silent.zip")
    collapsed = tiny.network("Collapsed", meters="CD")
    collapsed["readings.csv"] = tiny.readings((900, 1), meters="CD")
    upload(zip_of(collapsed), "collapsed.zip")

    issued = report()
    first = pages(file(issued, "pdf"))[0]
    assert "Silent (no data)" in first
    assert "Collapsed (failed)" in first
    assert "1 of 3 substations" in first
    without_loss = {row["substation"] for row in csv_rows(issued) if not row["loss_kwh"]}
    assert without_loss == {"Silent", "Collapsed"}


def test_the_list_of_reports_says_which_are_complete(signed_in):
    north = made_up.substation("North")
    made_up.result(north, MONDAY)
    made_up.result(north, TUESDAY, status="partial", note="Short.")
    report(MONDAY)
    report(TUESDAY)
    rows = table(signed_in(), "/reports/", "reports")
    assert [row["Data"] for row in rows] == ["incomplete", "complete"]


def test_a_report_says_what_is_new_and_how_things_changed():
    import_tiny()
    report()
    upload(tiny.readings((30, 5), first=TUESDAY))
    first = pages(file(report(TUESDAY), "pdf"))[0]
    tuesday_kwh = 24 * (tiny.loss_kw(30) + tiny.loss_kw(5))
    assert "East: 1 consumer outside the voltage limits" in first
    assert f"up {100 * tuesday_kwh / tiny.DAY_LOSS_KWH - 100:.0f} %" in first


def test_news_are_against_the_last_report_of_the_same_kind():
    made_up.result(made_up.substation("North"), MONDAY)
    report(made_up.SUNDAY_BEFORE, MONDAY)
    assert report(TUESDAY, made_up.WEDNESDAY).content["news"] is not None
    assert report(MONDAY + timedelta(3)).content["news"] is None


def test_no_file_is_kept_if_one_cannot_be_stored(monkeypatch, tmp_path):
    save = FileSystemStorage.save

    def save_all_but_csv(storage, name, content):
        if name.endswith(".csv"):
            raise OSError("The disk is full")
        return save(storage, name, content)

    made_up.result(made_up.substation("North"))
    monkeypatch.setattr(FileSystemStorage, "save", save_all_but_csv)
    queue_report(MONDAY, MONDAY)
    execute(claim())
    assert not Report.objects.exists()
    assert list(tmp_path.rglob("*.*")) == []


def test_a_user_with_some_substations_cannot_open_a_report_of_all(signed_in, monkeypatch):
    north = made_up.substation("North")
    made_up.result(north)
    issued = report()
    made_up.show_only(monkeypatch, north)
    client = signed_in()
    assert client.get(f"/reports/{issued.pk}/").status_code == 404
    assert client.get(f"/reports/{issued.pk}/pdf/").status_code == 404
    assert table(client, "/reports/", "reports") == []


@pytest.mark.slow
def test_a_thousand_feeders_stay_readable():
    copied_fleet(1000, 1)
    SubstationDay.objects.filter(substation__name__regex=r" 4[0-9]$").delete()
    issued = report()
    text = pages(file(issued, "pdf"))
    assert len(text) <= 10
    assert all(f"Substation {n}" in text[0] for n in range(40, 50))
    assert openpyxl.load_workbook(file(issued, "xlsx"), read_only=True)["Feeders"].max_row == 981
