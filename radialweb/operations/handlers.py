"""The jobs that erase a meter and delete old data, and the daily duty behind the second."""

from radialweb.jobs.models import Priority
from radialweb.jobs.queue import enqueue
from radialweb.jobs.registry import DAY_SECONDS, every, job
from radialweb.operations import erasure, retention

job("erase")(erasure.erase)
job("retention")(retention.delete_old_data)


@every(DAY_SECONDS)
def queue_retention() -> None:
    enqueue(
        "retention", "Delete old data", key="retention", lane="retention", priority=Priority.SPARE
    )
