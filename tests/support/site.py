"""An installation of the product, run as real processes and used from outside."""

import os
import re
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from functools import cached_property
from pathlib import Path

import psycopg
import requests

from tests.support.servers import free_port, listening, wait_for
from tests.support.shared import ROOT

OWN_SETTINGS = re.compile(r"RADIALWEB_|DATABASE_URL|REDIS_URL|EMAIL_URL|DJANGO_SETTINGS_MODULE")


def clean_environment():
    return {name: value for name, value in os.environ.items() if not OWN_SETTINGS.match(name)}


class Site:
    def __init__(self, folder, **settings):
        self.folder = Path(folder)
        self.port = free_port()
        self.processes = []
        self.folder.mkdir(parents=True, exist_ok=True)
        self.home = self.folder / "home"
        self.url = f"http://127.0.0.1:{self.port}"
        self.env = (
            clean_environment()
            | {"RADIALWEB_HOME": str(self.home), "RADIALWEB_URL": self.url, "PYTHONPATH": str(ROOT)}
            | settings
        )
        self.program = [sys.executable, "-m", "radialweb"]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            self.kill(process)

    def run(self, *arguments, check=True, **settings):
        done = subprocess.run(
            [*self.program, *map(str, arguments)],
            env=self.env | settings,
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert not check or done.returncode == 0, done.stdout + done.stderr
        return done

    def start(self, *arguments, **settings):
        with (self.folder / "log").open("a") as log:
            command = [*self.program, *map(str, arguments)]
            process = subprocess.Popen(
                command,
                env=self.env | settings,
                cwd=self.folder,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.processes.append(process)
        return process

    def serve(self, command="serve"):
        process = self.start(command, "--port", self.port)
        wait_for(
            lambda: (
                process.poll() is not None or (listening(self.port) and "Press Ctrl-C" in self.log)
            ),
            lambda: self.log,
        )
        assert process.poll() is None, self.log
        return process

    @staticmethod
    def kill(process):
        if process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    @property
    def log(self):
        return (self.folder / "log").read_text() if (self.folder / "log").exists() else ""

    @cached_property
    def account(self):
        """An administrator's password and token. Making it also migrates the database."""
        said = self.run("user", "chief", "--role", "administrator", "--token", "tests").stdout
        return re.search(r"Password: (\S+)", said)[1], re.search(r"Token: (\S+)", said)[1]

    def request(self, method, path, **named):
        return requests.request(
            method,
            f"{self.url}/api/v1/{path}",
            headers={"Authorization": f"Bearer {self.account[1]}"},
            timeout=120,
            **named,
        )

    def get(self, path, **query):
        answer = self.request("GET", path, params=query)
        assert answer.ok, answer.text
        return answer.json()

    def post(self, path, **named):
        answer = self.request("POST", path, **named)
        assert answer.ok, answer.text
        return answer.json()

    def upload(self, data, name="case.zip", **options):
        return self.post("uploads/", files={"file": (name, data)}, data=options)["id"]

    def signed_in(self):
        session = requests.Session()
        address = f"{self.url}/sign-in/"
        session.get(address)
        session.post(
            address,
            {
                "username": "chief",
                "password": self.account[0],
                "csrfmiddlewaretoken": session.cookies["csrftoken"],
            },
        )
        return session

    def connect(self):
        if url := self.env.get("DATABASE_URL"):
            return psycopg.connect(url, autocommit=True)
        return sqlite3.connect(self.home / "radialweb.sqlite3", timeout=60, isolation_level=None)

    def sql(self, query):
        with closing(self.connect()) as connection:
            cursor = connection.execute(query)
            return cursor.fetchall() if cursor.description else []

    def jobs(self):
        return self.sql("SELECT id, kind, state, message FROM jobs_job ORDER BY id")

    def wait_idle(self, seconds=300):
        """The jobs as they stood when none was active. The scheduler may add one at any time."""

        def idle():
            jobs = self.jobs()
            return not any(state in ("queued", "running") for _, _, state, _ in jobs) and [jobs]

        return wait_for(idle, lambda: f"{self.jobs()}\n{self.log}", seconds, 0.1)[0]

    def wait_job(self, number, seconds=300):
        query = (
            f"SELECT state FROM jobs_job WHERE id = {number} AND state NOT IN ('queued', 'running')"
        )
        return wait_for(
            lambda: self.sql(query), lambda: f"{self.jobs()}\n{self.log}", seconds, 0.1
        )[0][0]
