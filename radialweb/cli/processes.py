"""The worker and the scheduler that `serve` and `demo` keep running beside the web server."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_SUPERVISED = "RADIALWEB_SUPERVISED"
RESTART_SECONDS = 3


def _start(command: str) -> subprocess.Popen:
    arguments = [sys.executable, "-m", "radialweb", command]
    return subprocess.Popen(
        arguments,
        stdin=subprocess.PIPE,
        start_new_session=True,
        env=os.environ | {_SUPERVISED: "1"},
    )


def _end(process: subprocess.Popen) -> None:
    """With all that it started. A job that is cut short has stored nothing by halves, and starts again."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    process.communicate()


@contextmanager
def background() -> Iterator[None]:
    from django.db import DatabaseError

    from radialweb.jobs.runner import release_own

    running, stopping = (
        {command: _start(command) for command in ("worker", "beat")},
        threading.Event(),
    )

    def watch() -> None:
        while not stopping.wait(RESTART_SECONDS):
            for command, process in running.items():
                if process.poll() is not None:
                    print(f"The {command} process ended, and is started again.", file=sys.stderr)
                    _end(process)
                    running[command] = _start(command)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        stopping.set()
        watcher.join()
        for process in running.values():
            _end(process)
        with suppress(DatabaseError):
            release_own(running["worker"].pid)


def end_with_parent() -> None:
    """The supervisor holds our standard input open, so its end is noticed even if it was killed."""

    def wait(pipe: int) -> None:
        os.read(pipe, 1)
        os.killpg(os.getpid(), signal.SIGKILL)  # the group that this process leads, and no other

    if os.environ.get(_SUPERVISED):
        threading.Thread(target=wait, args=[os.dup(0)], daemon=True).start()
