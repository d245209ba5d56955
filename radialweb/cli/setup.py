"""Starting Django for a command, with clear words where that fails."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import django
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.management import call_command, execute_from_command_line
from django.db import DatabaseError, connection
from django.db.migrations.executor import MigrationExecutor

from solver.problems import refuse

_MIGRATION_LOCK = 0x7261646961  # any number that is ours


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except ImproperlyConfigured as error:
        raise refuse("bad_setting", str(error), "") from None
    except DatabaseError as error:
        reason = str(error).strip().splitlines()[0]
        raise refuse("no_database", f"The database cannot be used: {reason}.", "Check DATABASE_URL and the server.") from None


def run_django_command(arguments: list[str]) -> int:
    with _explained():
        django.setup()
        execute_from_command_line(["radialweb", *arguments])
    return 0


def start(*, migrate: bool = True) -> None:
    """Set Django up. The database is brought up to date, or with `migrate` off, must already be."""
    with _explained():
        django.setup()
        if not _behind():
            return
        if not migrate:
            raise refuse("not_migrated", "The database is not ready for this version.", "Run radialweb migrate first.")
        with _alone():
            call_command("migrate", verbosity=0, interactive=False, stdout=sys.stderr, skip_checks=True)


def _behind() -> bool:
    executor = MigrationExecutor(connection)
    loader = executor.loader
    if newer := [key for key in loader.applied_migrations if key[0] in loader.migrated_apps and key not in loader.disk_migrations]:
        message = f"The database was last used by a newer version (it has the migration {'.'.join(newer[0])})."
        raise refuse("newer_database", message, "Upgrade radialweb, or restore a backup made by this version.")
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
