"""Deleting what has been kept long enough. Daily totals and issued reports always stay."""

from datetime import timedelta

from django.contrib.sessions.models import Session
from django.utils.timezone import now

from radialweb.jobs.attempt import Attempt
from radialweb.jobs.models import ACTIVE, Job, Priority
from radialweb.jobs.queue import enqueue
from radialweb.jobs.registry import every, job
from radialweb.metering.models import Bill, Meter, ReadingDay
from radialweb.networks.revisions import batches
from radialweb.operations import erasure
from radialweb.preferences.models import Preferences
from radialweb.studies.models import Detail
from radialweb.uploads.models import Upload
from radialweb.uploads.receive import delete_originals
from solver.calendar import day_number
from solver.problems import count

KEEP_JOBS = timedelta(30)  # but for those of uploads and nights

job("erase")(erasure.erase)


@every(86_400)
def queue_retention() -> None:
    enqueue(
        "retention", "Delete old data", key="retention", lane="retention", priority=Priority.SPARE
    )


@job("retention")
def retention(attempt: Attempt) -> str:
    preferences, said = Preferences.load(), []
    if days := preferences.keep_detail_days:
        old = Detail.objects.filter(parent__day__lt=preferences.today() - timedelta(days))
        deleted = sum(
            Detail.objects.filter(pk__in=batch).delete()[0]
            for batch in batches(list(old.values_list("pk", flat=True)), 200)
        )
        said.append(f"the detail of {count(deleted, 'substation-day')}")
    if days := preferences.keep_upload_days:
        uploads = (
            Upload.objects.filter(uploaded_at__lt=now() - timedelta(days))
            .exclude(job__state__in=ACTIVE)
            .only("files")
        )
        kept = [upload for upload in uploads if any(entry["path"] for entry in upload.files)]
        for upload in kept:
            delete_originals(upload)
        said.append(f"the originals of {count(len(kept), 'upload')}")
    if days := preferences.keep_reading_days:
        deleted, oldest = 0, day_number(preferences.today() - timedelta(days))
        for batch in batches(list(Meter.objects.values_list("pk", flat=True)), 1000):
            attempt.progress("Deleting old readings")
            deleted += ReadingDay.objects.filter(meter__in=batch, day__lt=oldest).delete()[0]
        Bill.objects.filter(end__lt=now() - timedelta(days)).delete()
        said.append(f"{count(deleted, 'channel-day')} of readings")
    Job.objects.filter(finished_at__lt=now() - KEEP_JOBS, uploads=None, night=None).only(
        "pk"
    ).delete()
    Session.objects.filter(expire_date__lt=now()).delete()
    return (
        f"Deleted {', '.join(said)}."
        if said
        else "No retention period is set, so all data is kept."
    )
