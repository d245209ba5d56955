"""Puts the running job's ID on every log line."""

import logging
from contextvars import ContextVar

current_job: ContextVar[int | None] = ContextVar("job", default=None)


class JobFilter(logging.Filter):
    """Lets every record pass, with the `%(job)s` that the format in the settings asks for."""

    def filter(self, record: logging.LogRecord) -> bool:
        job_id = current_job.get()
        record.job = f" job={job_id}" if job_id else ""
        return True
