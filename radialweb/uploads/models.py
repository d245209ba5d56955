from django.db import models
from django.utils.timezone import now

from radialweb.jobs.models import Job


class Upload(models.Model):
    name = models.TextField()
    files = (
        models.JSONField()
    )  # each has a name, a size, and a path in the file storage until it is deleted
    options = models.JSONField(default=dict)  # as in a layout file
    valid_from = models.DateField(null=True)
    keep_good_rows = models.BooleanField(default=False)
    again = models.BooleanField(default=False)  # store it even if the same has been stored before
    uploaded_by = models.CharField(max_length=150)
    uploaded_at = models.DateTimeField(default=now)

    job = models.ForeignKey(Job, models.SET_NULL, null=True, related_name="uploads")  # the latest
    understood = models.JSONField(default=dict)
    meter_marks = models.BinaryField(
        default=bytes
    )  # a CRC-32 of each meter's ID, to find the files that hold one
    digest = models.CharField(max_length=64, blank=True, db_index=True)
    stored_at = models.DateTimeField(null=True)
    summary = models.TextField(blank=True)

    def __str__(self) -> str:
        return self.name


class SavedLayout(models.Model):
    """Applied to every later meter export that has the same headings."""

    name = models.CharField(max_length=100, unique=True)
    signature = models.CharField(max_length=64, db_index=True)
    options = models.JSONField()
    saved_at = models.DateTimeField(default=now)

    def __str__(self) -> str:
        return self.name
