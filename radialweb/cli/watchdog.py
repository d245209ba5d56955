"""Starts a worker afresh when its pool has stalled.

On the embedded broker, a pool's processes share one lock. If a process is killed while it waits for
a message, that lock stays held: the worker lives on, takes messages, and runs none.
"""

import logging
import os
import signal
import sys
import time
from contextlib import suppress
from typing import Any

from celery.worker import WorkController, state

logger = logging.getLogger(__name__)

# A judgement: a sound pool with an idle process takes a message at once.
STALL_SECONDS = 20


def watch(worker: WorkController) -> None:
    """Look at the worker every second, for ever. Call this in a thread of the worker's process."""
    tasks_started = 0
    last_sound = time.monotonic()
    while True:
        time.sleep(1)
        is_busy = bool(state.active_requests)
        has_nothing_to_do = not state.reserved_requests
        has_moved_on = tasks_started != state.all_total_count[0]
        if is_busy or has_nothing_to_do or has_moved_on:
            tasks_started = state.all_total_count[0]
            last_sound = time.monotonic()

        # Before their first task, the processes may still be starting.
        patience = STALL_SECONDS if tasks_started else worker.app.conf.worker_proc_alive_timeout
        is_stalled = time.monotonic() - last_sound > patience
        if is_stalled and state.should_stop is None:
            logger.error(
                "No process of this worker has taken a message for %d seconds. It starts afresh.",
                patience,
            )
            _start_afresh(worker)


def _start_afresh(worker: WorkController) -> None:
    """Kill the pool, none of whose processes has a job, and run this process's command again."""
    pool: Any = worker.pool  # Celery's stubs do not describe it
    for pid in pool.info["processes"]:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
