import pytest
from django.utils.timezone import now

from radialweb.jobs.models import Job
from radialweb.queries.uploads import is_mendable, upload_rows
from radialweb.queries.visible import INSTALLATION
from radialweb.uploads.models import Upload


@pytest.mark.parametrize(
    ("job_state", "stored", "state"),
    [("done", True, "stored"), ("done", False, "previewed"), ("failed", False, "failed")],
)
def test_an_upload_whose_job_is_done_may_be_only_previewed(db, job_state, stored, state):
    job = Job.objects.create(state=job_state)
    Upload.objects.create(files=[], job=job, stored_at=now() if stored else None)
    assert upload_rows(INSTALLATION).get()["state"] == state


@pytest.mark.parametrize(
    ("bad_rows", "fatal", "mendable"), [(2, False, True), (2, True, False), (0, False, False)]
)
def test_only_an_upload_with_nothing_worse_than_bad_rows_is_mendable(bad_rows, fatal, mendable):
    assert is_mendable(Upload(understood={"bad_rows": bad_rows, "fatal": fatal})) == mendable
