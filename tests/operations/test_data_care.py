"""Retention, erasure and status."""

import io
import zipfile
from datetime import timedelta

import pytest
from django.core.files.storage import default_storage
from django.utils.timezone import now

from radialweb.accounts.models import Token
from radialweb.jobs.models import Job, Pulse
from radialweb.metering.models import Meter, ReadingDay
from radialweb.networks import edits
from radialweb.networks.models import Network
from radialweb.operations.handlers import queue_retention
from radialweb.preferences.models import Preferences
from radialweb.reports.issue import queue_report
from radialweb.reports.models import Report
from radialweb.studies.models import Detail, SubstationDay
from radialweb.studies.staleness import edit_network
from radialweb.uploads.models import Upload
from tests.support import tiny
from tests.support.cases import MONDAY
from tests.support.stored import import_tiny, upload, work

pytestmark = pytest.mark.django_db


def test_retention_spares_totals_reports_and_what_is_recent(signed_in):
    old = import_tiny()
    upload(tiny.readings(first=now().date()))
    Upload.objects.filter(pk=old.pk).update(uploaded_at=now().replace(year=2020, day=1))
    queue_report(MONDAY, MONDAY)
    Preferences.objects.update(keep_detail_days=30, keep_upload_days=30, keep_reading_days=30)
    queue_retention()
    work()
    assert Detail.objects.get().parent.day == now().date()
    assert ReadingDay.objects.count() == 2
    assert not default_storage.exists(old.files[0]["path"])
    assert default_storage.exists(Upload.objects.latest("pk").files[0]["path"])
    edit_network(Network.objects.get(), edits.set_source("Tiny", 1.05), MONDAY, "tester")
    work()
    assert (
        SubstationDay.objects.get(day=MONDAY).loss_kwh
        == Report.objects.get().loss_kwh
        == pytest.approx(tiny.DAY_LOSS_KWH)
    )
    assert (
        "no longer kept"
        in signed_in()
        .get(f"/substations/{SubstationDay.objects.first().substation_id}/?from={MONDAY}")
        .text
    )


def test_a_meters_data_is_exported_and_erased(signed_in):
    both, other, client = import_tiny(), upload(tiny.readings([4], meters=["M2"])), signed_in()
    exported = (
        zipfile.ZipFile(io.BytesIO(client.get("/meter/export/?id=M1").content))
        .read("readings.csv")
        .decode()
    )
    assert exported.count("M1,2026-01-12T") == 24
    assert "M2" not in exported
    client.post("/meter/erase/?id=M1", {"confirm": "wrong"})
    work()
    assert Meter.objects.count() == 2
    client.post("/meter/erase/?id=M1", {"confirm": "M1"})
    work()
    assert [meter.name for meter in Meter.objects.all()] == ["M2"]
    assert ReadingDay.objects.count() == 1
    assert [default_storage.exists(one.files[0]["path"]) for one in (both, other)] == [False, True]
    assert SubstationDay.objects.get().metered_kwh == pytest.approx(96)


def test_a_deleted_network_can_be_sent_again(signed_in):
    import_tiny()
    signed_in().post(f"/networks/{Network.objects.get().pk}/", {"confirm": "Tiny"})
    assert not SubstationDay.objects.exists()
    import_tiny()
    assert SubstationDay.objects.get().loss_kwh == pytest.approx(tiny.DAY_LOSS_KWH)


def test_status_tells_of_processes_that_live_and_do_not_hear_each_other(signed_in):
    browser = signed_in()
    Pulse.objects.bulk_create(
        Pulse(name=name, at=now()) for name in ("worker here 1", "scheduler here 2", "tick")
    )
    assert "Needs attention" not in browser.get("/status/").text
    Pulse.objects.filter(name="tick").update(at=now() - timedelta(minutes=3))
    assert "Needs attention: Timed work" in browser.get("/status/").text
    Job.objects.create(kind="solve", title="A long one", state="running", heartbeat_at=now())
    assert "Needs attention" not in browser.get("/status/").text


def test_status_and_metrics(signed_in, client):
    import_tiny()
    assert "Needs attention: Workers, Scheduler" in signed_in().get("/status/").text
    assert signed_in().get("/metrics").status_code == 401
    headers = {
        "Authorization": f"Bearer {Token.issue(signed_in('viewer').user, 'prometheus')}",
        "Accept": "text/plain",
    }
    lines = client.get("/metrics", headers=headers).text.splitlines()
    assert {
        'radialweb_jobs{state="done"} 3',
        "radialweb_workers 0",
        "radialweb_broker_up 1",
    } <= set(lines)
