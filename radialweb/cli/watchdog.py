"""Starts a worker afresh when its pool has stalled.

On the embedded broker, a pool's processes share one lock. If a process is killed while it waits for a message, that
lock stays held: the worker lives on, takes messages, and runs none.
"""

import logging
import os
import signal
import sys
import time
from contextlib import suppress
from typing import Any, cast

from celery.worker import WorkController, state

logger = logging.getLogger(__name__)
STALL_SECONDS = 20


def watch(worker: WorkController) -> None:
    started, since = 0, time.monotonic()
    while True:
        time.sleep(1)
        if (
            state.active_requests
            or not state.reserved_requests
            or started != state.all_total_count[0]
        ):
            started, since = state.all_total_count[0], time.monotonic()
        patience = STALL_SECONDS if started else worker.app.conf.worker_proc_alive_timeout
        if time.monotonic() - since > patience and state.should_stop is None:
            logger.error(
                "No process of this worker has taken a message for %d seconds. It starts afresh.",
                patience,
            )
            for pid in cast(Any, worker.pool).info["processes"]:  # none of them has a job
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
