"""Previewing and storing an upload."""

import hashlib
from datetime import date
from functools import partial
from typing import Any

import numpy as np
from django.core.files.storage import default_storage
from django.utils.timezone import now

from radialweb.files.bundle import Bundle, read_bundle
from radialweb.files.describe import describe
from radialweb.files.options import Options
from radialweb.files.text.sources import Blob
from radialweb.jobs.attempt import Attempt
from radialweb.jobs.models import State
from radialweb.jobs.problems import as_rows, storable
from radialweb.jobs.registry import job
from radialweb.metering.store import Stored, lock_meters, store
from radialweb.networks import revisions
from radialweb.networks.models import BEGINNING, Network
from radialweb.preferences.models import Preferences
from radialweb.studies import staleness
from radialweb.studies.learning import learn_if_outgrown
from radialweb.studies.models import SubstationDay
from radialweb.studies.profiles import store_own
from radialweb.uploads import known
from radialweb.uploads.models import Upload
from radialweb.uploads.receive import marks
from solver.problems import count, refuse, some


def _read(upload: Upload, attempt: Attempt) -> tuple[Bundle, str]:
    """The bundle, and a digest of the files and of how they were understood."""
    if not all(entry["path"] for entry in upload.files):
        raise refuse(
            "original_deleted",
            "The original file has been deleted.",
            "Upload it again.",
            upload.name,
        )
    hashes: list[bytes] = []

    def fetch(path: str) -> bytes:
        with default_storage.open(path) as file:
            data = file.read()
        hashes.append(hashlib.sha256(data).digest())
        return data

    preferences = Preferences.load()
    stored = known.Stored(upload.valid_from or preferences.today(), preferences.timezone)
    blobs = [Blob(entry["name"], partial(fetch, entry["path"])) for entry in upload.files]
    bundle = read_bundle(
        blobs,
        Options.from_dict(upload.options),
        stored,
        lambda message: attempt.progress(message, 0.1),
    )
    for name in stored.layouts_used:
        bundle.log.say(
            "saved_layout",
            f"The saved layout '{name}' was applied, as the headings match.",
            upload.name,
        )
    if bundle.unknown_meters:
        message = f"No network holds {count(len(bundle.unknown_meters), 'meter')}: {some(bundle.unknown_meters)}."
        remedy = "Their readings are kept, and used as soon as one does. Check the IDs, and their leading zeros."
        bundle.log.warn("unknown_meter", message, upload.name, remedy)
    digest = hashlib.sha256(
        repr(
            (sorted(hashes), upload.valid_from, [network.name for network in bundle.networks])
        ).encode()
    )
    for data in bundle.meter_data:
        digest.update(repr((data.meters, data.bills, list(data.series))).encode())
        for series in data.series.values():
            for column in series[:4]:
                digest.update(np.ascontiguousarray(column).data)
    upload.understood = _cleaned(
        {
            "files": describe(bundle),
            "headings": bundle.headings,
            "bad_rows": bundle.log.bad_rows,
            "fatal": bundle.log.fatal,
        }
    )
    upload.meter_marks = marks(
        meter for data in bundle.meter_data for meter in data.meters
    ).tobytes()
    upload.save(update_fields=["understood", "meter_marks"])
    attempt.job.problems = as_rows(bundle.log.problems)
    return bundle, digest.hexdigest()


def _cleaned(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _cleaned(inner) for key, inner in value.items()}
    return (
        [_cleaned(inner) for inner in value] if isinstance(value, list | tuple) else storable(value)
    )


@job("preview")
def preview(attempt: Attempt) -> str:
    bundle, _ = _read(Upload.objects.get(pk=attempt.parameters["upload"]), attempt)
    bundle.log.raise_errors()
    return "The files can be stored. Nothing has been stored yet."


@job("import")
def import_upload(attempt: Attempt) -> str:
    upload = Upload.objects.get(pk=attempt.parameters["upload"])
    if upload.stored_at:
        return upload.summary
    bundle, digest = _read(upload, attempt)
    bundle.log.raise_errors(keep_good_rows=upload.keep_good_rows)
    twin = None if upload.again else Upload.objects.filter(digest=digest).first()
    attempt.progress("Storing", 0.5)
    with attempt.storing():
        if twin:
            said = [
                f"The same was stored on {twin.stored_at:%Y-%m-%d at %H:%M} UTC, so nothing was changed."
            ]
        else:
            said = _store(upload, bundle, attempt)
        ahead = (
            Upload.objects.select_for_update().values_list("summary", flat=True).get(pk=upload.pk)
        )
        upload.summary, upload.stored_at, upload.digest = (
            ahead or " ".join(said),
            now(),
            "" if twin else digest,
        )
        upload.save(update_fields=["summary", "stored_at", "digest"])
        attempt.result |= {"upload": upload.pk, "duplicate": bool(twin)}
        attempt.row.update(problems=attempt.job.problems)
    return upload.summary


@job("express")
def store_ahead_of_its_turn(attempt: Attempt) -> str:
    """A few late readings need not wait behind a night's bulk.

    The upload keeps its place in the lane and is stored again there, so the order of arrival still decides.
    """
    upload = Upload.objects.get(pk=attempt.parameters["upload"])
    bundle, digest = _read(upload, attempt)
    attempt.job.problems = []  # the upload's own job lists them
    if (
        bundle.networks
        or bundle.profiles
        or bundle.unknown_meters
        or bundle.log.fatal
        or bundle.log.bad_rows
    ):
        return "It may depend on the uploads before it, so it waits for its turn."
    with attempt.storing():
        lock_meters([meter for data in bundle.meter_data for meter in data.meters])
        waiting = Upload.objects.filter(pk=upload.pk, stored_at=None, job__state=State.QUEUED)
        if not waiting.exists() or (
            not upload.again and Upload.objects.filter(digest=digest).exists()
        ):
            return "There was no need."
        waiting.update(summary=(summary := " ".join(_store(upload, bundle, attempt))))
    return summary


def _store(upload: Upload, bundle: Bundle, attempt: Attempt) -> list[str]:
    said, changes, revised = [], [], []
    preferences = Preferences.load()
    for network in bundle.networks:
        attempt.progress(f"Storing network {network.name}")
        revision, changed = revisions.revise(
            network,
            _valid_from(upload, network.name, preferences),
            f"Upload of {upload}",
            upload.uploaded_by,
        )
        changes += changed
        if revision and revision.valid_from > BEGINNING:
            revised.append(
                f"'{network.name}' has {revision}, valid from {revision.valid_from}; earlier days keep their results"
            )
        elif revision:
            revised.append(
                f"'{network.name}' is stored with {count(len(network.consumers), 'consumer')}"
            )
    if bundle.networks:
        said.append(f"Network {some(revised, 3)}." if revised else "The network is unchanged.")
        if not preferences.timezone:
            preferences.timezone = bundle.networks[0].substations[0].timezone
            preferences.save()
    days = staleness.days_of_revision(changes)
    stored = Stored()
    for number, data in enumerate(bundle.meter_data):
        attempt.progress(f"Storing {data.file}", 0.5 + 0.5 * number / len(bundle.meter_data))
        store(data, stored)
    if bundle.meter_data:
        values, bills = (
            sum(data.count for data in bundle.meter_data),
            sum(len(data.bills) for data in bundle.meter_data),
        )
        amounts = " and ".join(
            count(amount, noun) for amount, noun in ((values, "value"), (bills, "bill")) if amount
        )
        said.append(
            f"{amounts or 'Nothing'} read, with new data for {count(len({*stored.readings, *stored.bills}), 'meter')}."
        )
    for substation, own in staleness.days_of_data(stored).items():
        days[substation] |= own
    if profiles := store_own(bundle.profiles):
        said.append(f"{count(profiles, 'profile')} stored.")
        staleness.mark_recent()
    if bundle.log.bad_rows:
        said.append(f"Rows with {count(bundle.log.bad_rows, 'problem')} were left out.")
    if bundle.unknown_meters:
        said.append(
            f"Data is kept for {count(len(bundle.unknown_meters), 'meter')} that no network holds yet."
        )
    if queued := staleness.mark(days):
        said.append(f"{count(queued, 'substation-day')} queued for solving.")
        learn_if_outgrown()
    attempt.result["queued_days"] = queued
    return said or ["Nothing was new."]


def _valid_from(upload: Upload, name: str, preferences: Preferences) -> date:
    """Until a network has results, there is no past to protect."""
    stored = Network.objects.filter(name=name).first()
    has_past = stored and SubstationDay.objects.filter(substation__network=stored).exists()
    return upload.valid_from or (preferences.today() if has_past else BEGINNING)
