"""Starting Django for a command, with clear words where that fails."""

import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import django
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.files.storage import storages
from django.core.management import call_command, execute_from_command_line
from django.db import DatabaseError, connection
from django.db.migrations.executor import MigrationExecutor

from radialweb.cli import LISTED
from solver.problems import refuse

if TYPE_CHECKING:
    from radialweb.jobs.models import Job

WHO = "command line"
_MIGRATION_LOCK = 0x7261646961  # any number that is ours


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except ImproperlyConfigured as error:
        raise refuse("bad_setting", str(error), "") from None
    except DatabaseError as error:
        reason = str(error).strip().splitlines()[0]
        raise refuse(
            "no_database",
            f"The database cannot be used: {reason}.",
            "Check DATABASE_URL and the server.",
        ) from None


def run_django_command(arguments: list[str]) -> int:
    with explained():
        django.setup()
        execute_from_command_line(["radialweb", *arguments])
    return 0


def start(*, migrate: bool = True) -> None:
    """Set Django up. The database is brought up to date, or with `migrate` off, must already be."""
    with explained():
        django.setup()
        try:
            storages["default"]
        except (ImproperlyConfigured, TypeError) as error:
            raise ImproperlyConfigured(f"RADIALWEB_STORAGE cannot be used: {error}") from None
        if not _behind():
            return
        if not migrate:
            raise refuse(
                "not_migrated",
                "The database is not ready for this version.",
                "Run radialweb migrate first.",
            )
        with _alone():
            call_command(
                "migrate", verbosity=0, interactive=False, stdout=sys.stderr, skip_checks=True
            )


def _behind() -> bool:
    executor = MigrationExecutor(connection)
    loader = executor.loader
    if newer := [
        key
        for key in loader.applied_migrations
        if key[0] in loader.migrated_apps and key not in loader.disk_migrations
    ]:
        message = f"The database was last used by a newer version (it has the migration {'.'.join(newer[0])})."
        raise refuse(
            "newer_database",
            message,
            "Upgrade radialweb, or restore a backup made by this version.",
        )
    return bool(executor.migration_plan(loader.graph.leaf_nodes()))


@contextmanager
def _alone() -> Iterator[None]:
    """Two commands that start together must not both migrate."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_lock(%s)", [_MIGRATION_LOCK])
        try:
            yield
        finally:
            connection.close()
    else:
        import sqlite3

        lock = sqlite3.connect(settings.HOME / "migrate.lock", timeout=300)
        try:
            lock.execute("BEGIN EXCLUSIVE")
            yield
        finally:
            lock.close()


def new_password() -> str:
    return "-".join(
        "".join(secrets.choice("abcdefghjkmnpqrstuvwxyz23456789") for _ in range(5))
        for _ in range(3)
    )


def show_job(job: "Job") -> int:
    """Print how a job ended, and return the exit status."""
    from radialweb.jobs.problems import as_text

    done = job.state == "done"
    shown = [row for row in job.problems if done or row["severity"] == "error"]
    for row in shown[: LISTED * (1 if done else 20)]:
        label = {"info": "note: ", "warning": "warning: "}.get(row["severity"], "")
        print(label + as_text(row), file=sys.stdout if row["severity"] == "info" else sys.stderr)
    if len(shown) > LISTED * (1 if done else 20):
        print(f"… {len(shown):,} in all. The page of job {job.pk} lists them.", file=sys.stderr)
    if done or not shown:
        print(
            job.message + " It stays queued for a worker." * job.active,
            file=sys.stdout if done else sys.stderr,
        )
    return int(not done)
