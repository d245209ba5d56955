"""Puts the running job's ID on every log line."""

import logging
from contextvars import ContextVar

current_job: ContextVar[int | None] = ContextVar("job", default=None)


class JobFilter(logging.Filter):
    def filter(self, record: logging.LogRecord) -> bool:
        record.job = f" job={job}" if (job := current_job.get()) else ""
        return True
