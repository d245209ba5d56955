"""Format 1 of a backup: a zip that restores into SQLite or PostgreSQL alike.

- `manifest.json` names the migrations that had been applied.
- `tables/NAME.jsonl` has a line of column names, and then a line for each row.
- `files/` holds the uploads' originals and the reports.

A backup is restored at its own migrations and then migrated, so every later version can read it.
"""

import base64
import json
import shutil
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from datetime import date, time
from itertools import islice
from pathlib import Path
from typing import TypedDict

from django.apps import apps
from django.apps.registry import Apps
from django.core.files import File
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.models import Model

from radialweb import __version__
from radialweb.jobs.models import Job, State
from radialweb.jobs.snapshot import snapshot
from radialweb.reports.models import Report
from radialweb.uploads.models import Upload
from solver.problems import refuse

FORMAT = 1
MANIFEST = "manifest.json"
FILES = "files/"
# A judgement. A row can hold a whole day's detail, so few are in memory at a time.
ROWS_AT_ONCE = 200

OWN_APPS = [
    config.label for config in apps.get_app_configs() if config.name.startswith("radialweb.")
]
# The pulses are those of one installation's processes.
LEFT_OUT_TABLE = "jobs_pulse"
# A row in any of these tells that an installation is in use.
TELLING_TABLES = (
    "accounts_user",
    "networks_network",
    "metering_meter",
    "uploads_upload",
    "reports_report",
)

Migration = tuple[str, str]  # an app's label, and the migration's name


class Manifest(TypedDict):
    format: int
    version: str  # of the product
    migrations: list[Migration]  # each app's latest


def write(target: Path) -> list[str]:
    """Write a backup, which is safe while the installation runs.

    `target` appears only once it is whole, and only its owner may read it. Returns the paths of
    the stored files that were missing.
    """
    draft = target.with_name(f"{target.name}.part")
    draft.touch(0o600)
    try:
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(MANIFEST, json.dumps(_manifest()))
            with snapshot():
                for model in _models(apps):
                    _write_table(archive, model)
                paths = _stored_paths()
            missing = [path for path in paths if not default_storage.exists(path)]
            for path in sorted(set(paths) - set(missing)):
                _write_file(archive, path)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return missing


def _manifest() -> Manifest:
    latest = MigrationExecutor(connection).loader.graph.leaf_nodes()
    migrations = [(app, name) for app, name in latest if app in OWN_APPS]
    return {"format": FORMAT, "version": __version__, "migrations": migrations}


def _models(registry: Apps) -> list[type[Model]]:
    """The models that a backup holds, with those behind many-to-many fields."""
    return [
        model
        for model in registry.get_models(include_auto_created=True)
        if model._meta.app_label in OWN_APPS and model._meta.db_table != LEFT_OUT_TABLE
    ]


def _member_of(model: type[Model]) -> str:
    return f"tables/{model._meta.db_table}.jsonl"


def _write_table(archive: zipfile.ZipFile, model: type[Model]) -> None:
    columns = [field.attname for field in model._meta.concrete_fields]
    rows = model._base_manager.order_by("pk").values_list(*columns)
    with archive.open(_member_of(model), "w", force_zip64=True) as member:
        member.write(json.dumps(columns).encode() + b"\n")
        for row in rows.iterator(ROWS_AT_ONCE):
            member.write(json.dumps(row, default=_as_text).encode() + b"\n")


def _as_text(value: bytes | memoryview | date | time) -> str:
    """What JSON has no type for, in the form that its field's `to_python` reads."""
    if isinstance(value, bytes | memoryview):
        return base64.b64encode(value).decode()
    return value.isoformat()


def _stored_paths() -> list[str]:
    """Where the file storage should have the uploads' originals and the reports."""
    paths = []
    for originals in Upload.objects.values_list("files", flat=True):
        paths += [original["path"] for original in originals if original["path"]]
    for path_by_extension in Report.objects.values_list("files", flat=True):
        paths += path_by_extension.values()
    return paths


def _write_file(archive: zipfile.ZipFile, path: str) -> None:
    with (
        default_storage.open(path) as source,
        archive.open(FILES + path, "w", force_zip64=True) as member,
    ):
        shutil.copyfileobj(source, member)


def restore(source: Path) -> None:
    """Fill an empty installation from a backup, and migrate it to this version."""
    try:
        with zipfile.ZipFile(source) as archive:
            manifest = json.loads(archive.read(MANIFEST))
            damaged_member = archive.testzip()
            if damaged_member:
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
    # The workers that held these jobs were those of the installation that was backed up.
    Job.objects.filter(state=State.RUNNING).update(state=State.QUEUED, key="", claim="")


def _restore(archive: zipfile.ZipFile, manifest: Manifest) -> None:
    executor = MigrationExecutor(connection)
    migrations = [(app, name) for app, name in manifest["migrations"]]
    unknown = [key for key in migrations if key not in executor.loader.graph.nodes]
    if manifest["format"] > FORMAT or unknown:
        raise refuse(
            "newer_backup",
            f"The backup was made by a newer version, {manifest['version']}.",
            "Upgrade first.",
        )
    if _holds_data():
        raise refuse(
            "not_empty", "This installation already holds data.", "Restore into an empty database."
        )

    for migration in migrations:
        executor.loader.build_graph()  # so that it knows what the last round applied
        executor.migrate([migration])
    _restore_files(archive)
    models_as_they_were = _models(executor.loader.project_state(migrations).apps)
    _restore_tables(archive, models_as_they_were)


def _holds_data() -> bool:
    with connection.cursor() as cursor:
        for table in set(TELLING_TABLES) & set(connection.introspection.table_names()):
            cursor.execute(f"SELECT 1 FROM {table} LIMIT 1")
            if cursor.fetchone():
                return True
    return False


def _restore_files(archive: zipfile.ZipFile) -> None:
    for name in archive.namelist():
        if name.startswith(FILES):
            path = name.removeprefix(FILES)
            default_storage.delete(path)  # or the storage would choose another name
            with archive.open(name) as member:
                default_storage.save(path, File(member))


def _restore_tables(archive: zipfile.ZipFile, models: Sequence[type[Model]]) -> None:
    """Foreign keys are checked at the transaction's end, so the tables can go in any order."""
    with transaction.atomic(), connection.cursor() as cursor:
        for model in models:
            cursor.execute(f"DELETE FROM {model._meta.db_table}")
        for model in models:
            rows = _read_table(archive, model)
            while batch := list(islice(rows, ROWS_AT_ONCE)):
                model._base_manager.bulk_create(batch)
        for statement in connection.ops.sequence_reset_sql(no_style(), models):
            cursor.execute(statement)


def _read_table(archive: zipfile.ZipFile, model: type[Model]) -> Iterator[Model]:
    field_of_column = {field.attname: field for field in model._meta.concrete_fields}
    with archive.open(_member_of(model)) as lines:
        columns = json.loads(next(lines))
        fields = [field_of_column[column] for column in columns]
        for line in lines:
            cells = zip(fields, json.loads(line), strict=True)
            values = {field.attname: field.to_python(cell) for field, cell in cells}
            yield model(**values)
