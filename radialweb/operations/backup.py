"""Format 1 of a backup: a zip that restores into SQLite or PostgreSQL alike.

`manifest.json` names the migrations that had been applied. `tables/NAME.jsonl` has a line of column names and
then a line for each row. `files/` holds the uploads' originals and the reports.
A backup is restored at its own migrations and then migrated, so every later version can read it.
"""

import base64
import json
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from django.apps import apps
from django.apps.registry import Apps
from django.core.files import File
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import connection, models, transaction
from django.db.migrations.executor import MigrationExecutor

from radialweb import __version__
from radialweb.jobs.models import Job, State
from radialweb.jobs.snapshot import snapshot
from radialweb.reports.models import Report
from radialweb.uploads.models import Upload
from solver.problems import refuse

FORMAT = 1
OWN_APPS = [
    config.label for config in apps.get_app_configs() if config.name.startswith("radialweb.")
]
TELLING_TABLES = (
    "accounts_user",
    "networks_network",
    "metering_meter",
    "uploads_upload",
    "reports_report",
)


def _tables(registry: Apps) -> list[Any]:
    found = registry.get_models(include_auto_created=True)
    return [
        model
        for model in found
        if model._meta.app_label in OWN_APPS and model._meta.db_table != "jobs_pulse"
    ]


def _encode(value: Any) -> str:
    return (
        base64.b64encode(value).decode()
        if isinstance(value, bytes | memoryview)
        else value.isoformat()
    )


def write(target: Path) -> list[str]:
    """Safe while the installation runs. Returns the stored files that were missing."""
    draft = target.with_name(f"{target.name}.part")
    draft.touch(0o600)
    try:
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            paths = _write_tables(archive)
            missing = [path for path in paths if not default_storage.exists(path)]
            for path in sorted(set(paths) - set(missing)):
                with (
                    default_storage.open(path) as source,
                    archive.open(f"files/{path}", "w", force_zip64=True) as copy,
                ):
                    shutil.copyfileobj(source, copy)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return missing


def _write_tables(archive: zipfile.ZipFile) -> list[str]:
    leaves = [
        node
        for node in MigrationExecutor(connection).loader.graph.leaf_nodes()
        if node[0] in OWN_APPS
    ]
    archive.writestr(
        "manifest.json",
        json.dumps({"format": FORMAT, "version": __version__, "migrations": leaves}),
    )
    with snapshot():
        for model in _tables(apps):
            columns = [field.attname for field in model._meta.concrete_fields]
            with archive.open(f"tables/{model._meta.db_table}.jsonl", "w", force_zip64=True) as out:
                out.write(json.dumps(columns).encode() + b"\n")
                for row in model._base_manager.order_by("pk").values_list(*columns).iterator(200):
                    out.write(json.dumps(row, default=_encode).encode() + b"\n")
        paths = [
            entry["path"]
            for files in Upload.objects.values_list("files", flat=True)
            for entry in files
            if entry["path"]
        ]
        paths += [
            path
            for files in Report.objects.values_list("files", flat=True)
            for path in files.values()
        ]
    return paths


def restore(source: Path) -> None:
    try:
        with zipfile.ZipFile(source) as archive:
            manifest = json.loads(archive.read("manifest.json"))
            if archive.testzip():
                raise zipfile.BadZipFile
            _restore(archive, manifest)
    except (zipfile.BadZipFile, zlib.error, KeyError, json.JSONDecodeError):
        raise refuse(
            "bad_backup",
            "This is not a whole backup of radialweb.",
            "Use a file from radialweb backup.",
            source.name,
        ) from None
    call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
    Job.objects.filter(state=State.RUNNING).update(state=State.QUEUED, key="", claim="")


def _restore(archive: zipfile.ZipFile, manifest: dict[str, Any]) -> None:
    executor, targets = (
        MigrationExecutor(connection),
        [tuple(node) for node in manifest["migrations"]],
    )
    if manifest["format"] > FORMAT or any(
        node not in executor.loader.graph.nodes for node in targets
    ):
        raise refuse(
            "newer_backup",
            f"The backup was made by a newer version, {manifest['version']}.",
            "Upgrade first.",
        )
    with connection.cursor() as cursor:
        for table in set(TELLING_TABLES) & set(connection.introspection.table_names()):
            cursor.execute(f"SELECT 1 FROM {table} LIMIT 1")
            if cursor.fetchone():
                raise refuse(
                    "not_empty",
                    "This installation already holds data.",
                    "Restore into an empty database.",
                )
    for target in targets:
        executor.loader.build_graph()
        executor.migrate([target])
    for name in archive.namelist():
        if name.startswith("files/"):
            default_storage.delete(name.removeprefix("files/"))
            with archive.open(name) as file:
                default_storage.save(name.removeprefix("files/"), File(file))
    tables = _tables(executor.loader.project_state(targets).apps)
    with transaction.atomic(), connection.cursor() as cursor:
        for model in tables:
            cursor.execute(f"DELETE FROM {model._meta.db_table}")
        for model in tables:
            rows = _rows(archive, model)
            while batch := list(islice(rows, 200)):
                model._base_manager.bulk_create(batch)
        for statement in connection.ops.sequence_reset_sql(no_style(), tables):
            cursor.execute(statement)


def _rows(archive: zipfile.ZipFile, model: Any) -> Iterator[models.Model]:
    with archive.open(f"tables/{model._meta.db_table}.jsonl") as lines:
        by_column = {field.attname: field for field in model._meta.concrete_fields}
        fields = [by_column[name] for name in json.loads(next(lines))]
        for line in lines:
            yield model(
                **{
                    field.attname: field.to_python(value)
                    for field, value in zip(fields, json.loads(line), strict=True)
                }
            )
