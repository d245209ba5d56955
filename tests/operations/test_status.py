"""The Status page and the metrics."""

from datetime import timedelta

import pytest
from django.utils.timezone import now

from radialweb.accounts.models import Token
from radialweb.jobs.models import Job, Pulse
from tests.support.stored import import_tiny

pytestmark = pytest.mark.django_db


def start_processes(*, minutes_since_tick):
    Pulse.objects.create(name="worker here 1", at=now())
    Pulse.objects.create(name="scheduler here 2", at=now())
    Pulse.objects.create(name="tick", at=now() - timedelta(minutes=minutes_since_tick))


def test_status_is_sound_when_processes_hear_each_other(signed_in):
    start_processes(minutes_since_tick=0)
    assert "Needs attention" not in signed_in().get("/status/").text


def test_status_tells_of_processes_that_live_and_do_not_hear_each_other(signed_in):
    start_processes(minutes_since_tick=3)
    assert "Needs attention: Timed work" in signed_in().get("/status/").text


def test_a_busy_worker_explains_a_late_tick(signed_in):
    start_processes(minutes_since_tick=3)
    Job.objects.create(kind="solve", title="A long one", state="running", heartbeat_at=now())
    assert "Needs attention" not in signed_in().get("/status/").text


def test_status_tells_of_processes_that_do_not_run(signed_in):
    import_tiny()
    assert "Needs attention: Workers, Scheduler" in signed_in().get("/status/").text


def test_metrics_need_a_token(signed_in):
    assert signed_in().get("/metrics").status_code == 401


def test_metrics_count_jobs_and_processes(signed_in, client):
    import_tiny()
    secret = Token.issue(signed_in("viewer").user, "prometheus")
    headers = {"Authorization": f"Bearer {secret}", "Accept": "text/plain"}
    lines = client.get("/metrics", headers=headers).text.splitlines()
    assert 'radialweb_jobs{state="done"} 3' in lines
    assert "radialweb_workers 0" in lines
    assert "radialweb_broker_up 1" in lines
