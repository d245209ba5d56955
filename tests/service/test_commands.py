"""The commands that keep data, as an operator runs them."""

import re
import signal
import subprocess
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest
import requests

import solver
from radialweb.files import read_case
from tests.support import tiny
from tests.support.peers import OpenDss
from tests.support.servers import listening, wait_for
from tests.support.shared import ROOT
from tests.support.site import Site

TABLES = tiny.network() | {"readings.csv": tiny.readings()}


def test_import_report_and_export_need_no_worker(embedded):
    site = embedded
    bad = site.run(
        "import",
        tiny.write(site.folder / "bad", TABLES | {"consumers.csv": "number,pillar,phase\n1,Q,a\n"}),
        check=False,
    )
    assert bad.returncode == 1
    assert "consumers.csv, row 2" in bad.stderr
    assert "Traceback" not in bad.stderr
    case = tiny.write(site.folder / "case", TABLES)
    assert "1 substation-day queued" in site.run("import", case).stdout
    assert "nothing was changed" in site.run("import", case).stdout
    assert (
        f"{tiny.DAY_LOSS_KWH:.2f} kWh"
        in site.run("report", "--date", "2026-01-12", "--out", "out").stdout
    )
    assert len(list((site.folder / "out").glob("losses-2026-01-12-r1.*"))) == 3
    for form in ("case", "opendss"):
        site.run("export", "Tiny", "--to", form, "--date", "2026-01-12", "--out", "again")
    assert solver.solve(read_case(site.folder / "again")).loss_kwh.sum() == pytest.approx(
        tiny.DAY_LOSS_KWH
    )
    assert OpenDss((site.folder / "again/Master.dss").read_text()).voltages(["E"], 1)[
        0, 0, 0
    ] == pytest.approx(tiny.end_voltage(10))


def test_the_default_settings_are_safe(embedded):
    assert (
        "no issues"
        in embedded.run("check", "--deploy", "--fail-level", "WARNING", RADIALWEB_URL="").stdout
    )
    assert (embedded.home / "secret_key").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("DATABASE_URL", "mysql://user:hunter2@host/db"),
        ("DATABASE_URL", "postgresql://user:hunter2@127.0.0.1:{port}/db"),
        ("REDIS_URL", "localhost"),
        ("EMAIL_URL", "smtp://host:port"),
        ("RADIALWEB_SECRET_KEY", "hunter2"),
        ("RADIALWEB_STORAGE", '{{"BACKEND": "no.such.Storage"}}'),
        ("RADIALWEB_WORKERS", "many"),
    ],
)
def test_a_bad_setting_stops_start_up_in_words(embedded, name, value):
    done = embedded.run(
        "serve", "--port", 0, check=False, **{name: value.format(port=embedded.port)}
    )
    assert done.returncode == 1
    assert name in done.stderr
    assert "Traceback" not in done.stderr
    assert "hunter2" not in done.stderr


def children(process):
    return Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()


def group_lives(group):
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, own, *_ = path.read_text().rpartition(")")[2].split()
            if own == group and state != "Z":
                return True
    return False


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_serve_leaves_no_process_behind(embedded, stop):
    server = embedded.serve()
    groups = children(server)
    assert len(groups) == 2
    assert "User: admin" in embedded.log
    wait_for(
        lambda: len(embedded.sql("SELECT 1 FROM jobs_pulse WHERE name NOT LIKE 'duty%'")) == 2,
        lambda: embedded.log,
    )
    server.send_signal(stop)
    server.wait(60)
    wait_for(lambda: not any(map(group_lives, groups)), "the worker and the scheduler to end", 60)


def test_the_demo_runs_from_a_built_wheel_and_keeps_apart(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(installed := tmp_path / "installed")
    with Site(
        tmp_path / "site", PYTHONPATH=str(installed), DATABASE_URL="postgresql://unused/real"
    ) as site:
        found = subprocess.check_output(
            [sys.executable, "-c", "import radialweb; print(radialweb.__file__)"],
            env=site.env,
            cwd=site.folder,
            text=True,
        )
        assert found.startswith(str(installed))
        server = site.serve("demo")
        assert [path.name for path in site.home.iterdir()] == ["demo"]
        session = requests.Session()
        password = re.search(r"Password: (\S+)", site.log)[1]
        session.get(site.url)
        form = {
            "username": "demo",
            "password": password,
            "csrfmiddlewaretoken": session.cookies["csrftoken"],
        }
        assert "simulated data" in session.post(f"{site.url}/sign-in/", form).text
        assert all(
            session.get(f"{site.url}/static/{name}").ok
            for name in ("page.js", "layout.css", "plotly.min.js")
        )

        def results(path):
            return session.get(f"{site.url}/api/v1/{path}").json()["results"]

        wait_for(
            lambda: len(results("reports/?kind=daily")) >= 8,
            lambda: f"{results('jobs/')}\n{site.log}",
            600,
            1,
        )
        assert [day["status"] for day in results("substation-losses/")] == ["solved"] * 4 * 14
        assert {item["subject"] for item in results("advice/?kind=phase")} == {
            "60",
            "101",
            "203",
            "250",
        }
        assert [item["subject"] for item in results("advice/?kind=meter")] == ["4100000136"]
        assert len(results("advice/?kind=unaccounted")) == 1
        server.send_signal(signal.SIGINT)
        assert server.wait(60) == 0
        assert not listening(site.port)
        assert "Traceback" not in site.log
