"""Real processes are struck in mid-work. The results must still match a hand calculation."""

import os
import signal
import time
from contextlib import contextmanager, suppress

import pytest
from redis import Redis

from radialweb.jobs.tasks import SHIFT_SECONDS
from tests.support import tiny
from tests.support.servers import wait_for
from tests.support.stored import zip_of

CASE = zip_of(tiny.network() | {"readings.csv": tiny.readings(days=2)})
PERIOD = {"first_day": "2026-01-12", "last_day": "2026-01-13"}


def worker(site, processes=2):
    traps = {"DJANGO_SETTINGS_MODULE": "tests.support.traps", "TRAPS": str(site.folder)}
    return site.start("worker", "--processes", processes, RADIALWEB_JOB_SILENCE="10", **traps)


def running(site):
    site.account  # noqa: B018
    site.start("beat")
    started = worker(site)
    site.serve("web")
    return started


@contextmanager
def held(site, point):
    """Yields a function that waits until a job stands at the point, and gives its process's ID."""
    hold = site.folder / f"{point}.hold"
    mark = site.folder / f"{point}.held"
    hold.touch()
    yield lambda: int(
        wait_for(lambda: mark.exists() and mark.read_text(), lambda: f"{site.jobs()}\n{site.log}")
    )
    hold.unlink()
    mark.unlink()


def assert_undisturbed(site, day_loss_kwh=tiny.DAY_LOSS_KWH):
    # The scheduler reports on last night by itself, at its first tick after a network is stored.
    wait_for(
        lambda: site.sql("SELECT 1 FROM reports_night WHERE finished_at IS NOT NULL"), site.jobs
    )
    jobs = site.wait_idle()
    assert {state for _, _, state, _ in jobs} == {"done"}, jobs
    days = site.get("substation-losses/", **PERIOD)["results"]
    assert [(day["loss_kwh"], day["stale"]) for day in days] == [
        (pytest.approx(day_loss_kwh), False)
    ] * 2
    assert site.get("losses/", **PERIOD)["count"] == 4
    assert site.sql("SELECT count(*) FROM metering_readingday") == [(4,)]


def reports(site):
    return [(row["revision"], row["loss_kwh"]) for row in site.get("reports/", **PERIOD)["results"]]


def test_a_worker_is_killed_during_an_import_a_solve_and_a_report(either):
    site = either
    process = running(either)
    with held(site, "report") as reporting:
        with held(site, "solve") as solving:
            with held(site, "import") as importing:
                site.upload(CASE)
                importing()
                site.kill(process)
            process = worker(site)
            site.post("reports/", json=PERIOD)
            solving()
            site.kill(process)
        process = worker(site)
        reporting()
        site.kill(process)
    worker(site)
    assert_undisturbed(site)
    assert site.get("revisions/")["count"] == 1
    assert reports(site) == [(1, pytest.approx(2 * tiny.DAY_LOSS_KWH))]
    assert {kind for (kind,) in site.sql("SELECT kind FROM jobs_job WHERE crashes > 0")} >= {
        "import",
        "solve",
        "report",
    }


def test_a_process_of_a_worker_is_killed_while_it_waits(either):
    site = either
    site.account  # noqa: B018
    site.start("beat")
    worker(site, processes=1)
    site.serve("web")
    job = site.upload(zip_of(tiny.network()))
    wait_for(
        lambda: site.sql("SELECT 1 FROM reports_night WHERE finished_at IS NOT NULL"), site.jobs
    )
    site.wait_idle()
    time.sleep(1)  # for it to go back to its pool
    os.kill(
        int(site.sql(f"SELECT worker FROM jobs_job WHERE id = {job}")[0][0].split()[-1]),
        signal.SIGKILL,
    )
    site.upload(tiny.readings(days=2), "readings.csv")
    assert_undisturbed(site)


def test_redis_restarts_empty_and_is_down_when_an_upload_comes(production, redis):
    site = production
    site.account  # noqa: B018
    site.serve("web")
    first = site.upload(zip_of(tiny.network()))
    redis.stop()  # and with it the message for that job
    second = site.upload(tiny.readings(days=1), "readings.csv")
    assert "Needs attention: Broker" in site.signed_in().get(f"{site.url}/status/").text
    redis.start()
    site.start("beat")
    worker(site)
    assert site.wait_job(first) == site.wait_job(second) == "done"
    redis.stop()  # now under a running worker and scheduler
    site.upload(tiny.readings(days=2), "readings.csv")
    redis.start()
    assert_undisturbed(site)


def test_redis_goes_down_while_a_busy_worker_holds_its_next_message(production, redis):
    site = production
    site.account  # noqa: B018
    site.start("beat")
    worker(site, processes=1)
    site.serve("web")
    with held(site, "import") as importing:
        job = site.upload(CASE)
        importing()
        wait_for(
            lambda: Redis.from_url(redis.url).llen("radialweb") > 1,
            "the worker to hold all that it may",
        )
        redis.stop()
    try:
        site.wait_job(job)
        time.sleep(
            SHIFT_SECONDS + 2
        )  # in which it starts on that message, and cannot tell Redis so
    finally:
        redis.start()
    site.upload(tiny.readings((2, 1), days=2), "correction.csv")
    assert_undisturbed(site, 24 * (tiny.loss_kw(2) + tiny.loss_kw(1)))


@pytest.mark.parametrize("point", ["import", "solve"])
def test_the_database_restarts_during_a_job(production, postgres, point):
    running(production)
    with held(production, point) as standing:
        production.upload(CASE)
        standing()
        postgres.stop()
        try:
            assert production.request("GET", "jobs/").json()["error"]["code"] == "server_error"
        finally:
            postgres.start()
    assert_undisturbed(production)


def test_doubled_tasks_racing_uploads_and_an_edit_during_a_solve(production, redis):
    site = production
    running(site)
    worker(site)
    with held(site, "import") as importing:
        site.upload(zip_of(tiny.network() | {"readings.csv": tiny.readings((1, 1), days=2)}))
        importing()
        site.upload(
            tiny.readings(days=2), "correction.csv"
        )  # the same meters and days, while the first is open
        site.run(
            "shell", "-c", "from radialweb.jobs.queue import ring; [ring() for _ in range(20)]"
        )
        wait_for(
            lambda: not Redis.from_url(redis.url).llen("radialweb"), "the doubled tasks to be taken"
        )
    assert_undisturbed(site)
    assert site.sql("SELECT count(*) FROM uploads_upload WHERE stored_at IS NOT NULL") == [(2,)]

    with held(site, "solve") as solving:
        site.upload(tiny.readings((20, 10), days=2), "more.csv")
        solving()
        assert (
            site.wait_job(
                site.upload(
                    tiny.network()["lines.csv"].replace("0.1", "0.05"),
                    "lines.csv",
                    valid_from="2026-01-01",
                )
            )
            == "done"
        )
    assert_undisturbed(site, 24 * (tiny.loss_kw(20, 0.1) + tiny.loss_kw(10, 0.1)))


def test_a_worker_that_froze_cannot_store_what_another_took_over(production):
    site = production
    running(site)
    with held(site, "solve") as solving:
        site.upload(CASE)
        os.kill(frozen := solving(), signal.SIGSTOP)
    try:
        site.wait_job(site.upload(tiny.readings((2, 1), days=2), "correction.csv"))
        site.wait_idle()
    finally:
        with suppress(ProcessLookupError):
            os.kill(frozen, signal.SIGCONT)
    wait_for(lambda: "unfinished work dropped" in site.log, "the frozen worker to give up")
    assert_undisturbed(site, 24 * (tiny.loss_kw(2) + tiny.loss_kw(1)))


def test_a_job_that_always_crashes_ends_as_errored_and_blocks_nothing(production):
    site = production
    running(site)
    (site.folder / "import.crash").touch()
    assert site.wait_job(site.upload(tiny.readings((3, 3)), "poison.csv")) == "errored"
    (site.folder / "import.crash").unlink()
    site.sql("DELETE FROM uploads_upload")
    site.sql("DELETE FROM jobs_job WHERE state = 'errored'")
    site.upload(CASE)
    assert_undisturbed(site)


def test_the_file_storage_cannot_be_written_to(embedded):
    site = embedded
    files = embedded.home / "files"
    running(site)
    files.mkdir(exist_ok=True)
    (files / "uploads").touch()  # a file where a folder belongs stops even the superuser
    (files / "reports").touch()
    answer = site.request("POST", "uploads/", files={"file": ("case.zip", CASE)})
    assert (answer.status_code, answer.json()["error"]["code"]) == (503, "storage_down")
    assert site.get("uploads/")["count"] == 0
    (files / "uploads").unlink()
    site.upload(CASE)
    job = site.post("reports/", json=PERIOD)["id"]
    wait_for(
        lambda: "file storage cannot be used" in site.get(f"jobs/{job}/")["message"], site.jobs
    )
    assert not reports(site)
    (files / "reports").unlink()
    assert_undisturbed(site)
    assert reports(site) == [(1, pytest.approx(2 * tiny.DAY_LOSS_KWH))]
