"""Taking files in: the page, the API and the command all start here."""

import uuid
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date

import numpy as np
from django.core.files import File
from django.core.files.storage import default_storage
from django.db import transaction
from django.utils.timezone import now

from radialweb.accounts.models import log_change
from radialweb.files import limits
from radialweb.files.options import Options
from radialweb.files.text.sources import refuse_script
from radialweb.jobs.models import ACTIVE, Job, Priority
from radialweb.jobs.problems import storable
from radialweb.jobs.queue import enqueue
from radialweb.uploads.models import Upload
from solver.problems import InputError, refuse, some

LANE = "import"  # uploads are stored in the order of their arrival, so a correction always wins
EXPRESS_BYTES = 1_000_000


def storage_down(error: OSError) -> InputError:
    message = f"The file storage cannot be written to: {error.strerror or error}."
    return refuse("storage_down", message, "Nothing was stored. Send it again when that is mended.")


def receive(
    files: Sequence[File],
    options: Options,
    who: object,
    *,
    preview: bool = False,
    valid_from: date | None = None,
    **choices: bool,
) -> Upload:
    """Keep the originals, and queue a job that previews or stores them."""
    names = [storable(file.name or "upload")[-200:] for file in files]
    if not files:
        raise refuse("no_file", "No file was sent.", "Choose one or more files.")
    if sum(file.size for file in files) > limits.FILE_BYTES:
        raise limits.too_large(some(names), "The upload's size", limits.FILE_BYTES // 10**6, "MB")
    for name in names:
        refuse_script(name)
    kept: list[dict] = []
    try:
        for name, file in zip(names, files, strict=True):
            try:
                path = default_storage.save(f"uploads/{now():%Y/%m}/{uuid.uuid4().hex}", file)
            except OSError as error:
                raise storage_down(error) from None
            kept.append({"name": name, "size": file.size, "path": path})
        with transaction.atomic():
            upload = Upload.objects.create(
                name=some(names, 3),
                files=kept,
                options=options.to_dict(),
                valid_from=valid_from,
                uploaded_by=str(who),
                **choices,
            )
            queue(upload, who, preview=preview)
    except BaseException:
        with suppress(OSError):
            for entry in kept:
                default_storage.delete(entry["path"])
        raise
    return upload


@transaction.atomic
def queue(upload: Upload, who: object, *, preview: bool) -> Job:
    kind, title, lane = (
        ("preview", f"Preview {upload}", "") if preview else ("import", f"Store {upload}", LANE)
    )
    upload.job = enqueue(
        kind,
        title,
        parameters={"upload": upload.pk},
        lane=lane,
        priority=Priority.INPUT,
        requested_by=str(who),
    )
    upload.save()
    if not preview:
        log_change(who, f"Uploaded {upload}")
        ahead = Job.objects.filter(lane=LANE, state__in=ACTIVE).exclude(pk=upload.job.pk)
        if sum(entry["size"] for entry in upload.files) <= EXPRESS_BYTES and ahead.exists():
            title = f"Store {upload} ahead of its turn"
            enqueue(
                "express",
                title,
                parameters={"upload": upload.pk},
                priority=Priority.INPUT - 1,
                requested_by=str(who),
            )
    return upload.job


def marks(meters: Iterable[str]) -> np.ndarray:
    return np.unique(np.array([zlib.crc32(meter.encode()) for meter in meters], "<u4"))


def delete_originals(upload: Upload) -> None:
    for entry in upload.files:
        if entry["path"]:
            default_storage.delete(entry["path"])
        entry["path"] = ""
    upload.understood, upload.meter_marks = {}, b""
    upload.save(update_fields=["files", "understood", "meter_marks"])
