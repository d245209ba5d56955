"""Exporting and erasing one meter's data, and deleting a network."""

from datetime import date

import numpy as np
from django.db import transaction

from radialweb.accounts.models import log_change
from radialweb.advice.models import Item, Kind
from radialweb.files.spreadsheets import to_csv
from radialweb.files.writing import energy_frame, readings_frame, zipped
from radialweb.jobs.attempt import Attempt
from radialweb.jobs.models import Job, Priority
from radialweb.jobs.queue import enqueue
from radialweb.metering import load
from radialweb.metering.models import Meter
from radialweb.metering.store import Stored
from radialweb.networks.models import Consumer, Network
from radialweb.networks.revisions import batches
from radialweb.studies import staleness, summaries
from radialweb.studies.models import Detail, SubstationDay
from radialweb.uploads.models import Upload
from radialweb.uploads.receive import LANE, delete_originals, marks
from solver.problems import count


def export_meter(name: str) -> bytes:
    """A zip of the `readings` and `energy` tables."""
    data = load.readings([name], *load.ALL_TIME)
    data.bills = load.bills([name], *load.ALL_TIME)
    frames = {"readings.csv": readings_frame(data, digits=7), "energy.csv": energy_frame(data)}
    return zipped(
        {file: to_csv(frame.columns, frame.rows()) for file, frame in frames.items() if len(frame)}
    )


@transaction.atomic
def queue_erasure(name: str, who: object) -> Job:
    """In the uploads' lane, so that none that arrived earlier brings the data back."""
    log_change(who, f"Erased the data of meter {name}")
    return enqueue(
        "erase",
        f"Erase meter {name}",
        parameters={"meter": name},
        lane=LANE,
        priority=Priority.INPUT,
        requested_by=str(who),
    )


def erase(attempt: Attempt) -> str:
    name = attempt.parameters["meter"]
    uploads = Upload.objects.exclude(meter_marks=b"").only("meter_marks").iterator(20)
    holding = [
        upload.pk
        for upload in uploads
        if marks([name])[0] in np.frombuffer(upload.meter_marks, "<u4")
    ]
    for upload in Upload.objects.filter(pk__in=holding):
        _forget_problems(upload, name)
        Upload.objects.filter(pk=upload.pk).update(digest="")
        delete_originals(upload)
    data, touched = load.readings([name], *load.ALL_TIME), Stored()
    for series in data.series.values():
        touched.readings[name] += zip(
            series.start.tolist(), (series.start + series.minutes - 1).tolist(), strict=True
        )
    touched.bills[name] += [
        (bill.start, bill.end - 1) for bill in load.bills([name], *load.ALL_TIME)
    ]
    with attempt.storing():
        days = staleness.days_of_data(touched)
        Meter.objects.filter(name=name).delete()
        for substation, own in days.items():  # the detail holds each consumer's load
            for batch in batches(own):
                rows = SubstationDay.objects.filter(substation=substation, day__in=batch)
                Detail.objects.filter(parent__in=rows).delete()
                rows.update(findings=[])
        Item.objects.filter(kind=Kind.METER, subject=name).delete()
        for number, substation in (
            Consumer.objects.filter(meter_id=name)
            .values_list("number", "layout__substation")
            .distinct()
        ):
            Item.objects.filter(
                kind=Kind.PHASE, subject=number, review__substation=substation
            ).delete()
        queued = staleness.mark(days)
    return (
        f"Erased {count(data.count, 'value')} and the originals of {count(len(holding), 'upload')}. "
        f"Solving {count(queued, 'day')} again."
    )


def _forget_problems(upload: Upload, meter: str) -> None:
    """Messages about a meter's values quote them."""
    for job in Job.objects.filter(kind__in=("preview", "import"), parameters__upload=upload.pk):
        job.problems = [
            row
            for row in job.problems
            if meter != row["subject"] and f"'{meter}'" not in row["message"]
        ]
        job.save(update_fields=["problems"])


@transaction.atomic
def delete_network(network: Network, who: object) -> None:
    """Its results and advice go with it. Readings and issued reports stay."""
    log_change(who, f"Deleted network {network}")
    days: set[date] = set()
    for substation in network.substations.all():
        days |= set(substation.days.values_list("day", flat=True))
        substation.days.only("pk").delete()
    summaries.note(days)
    network.delete()
    Upload.objects.update(digest="")  # so that its files can be sent again
