"""The worker and the scheduler that `serve` and `demo` keep running beside the web server."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_SUPERVISED = "RADIALWEB_SUPERVISED"  # set in the environment of the processes that start here
# Between looks at them. A judgement: one that keeps failing is not restarted in a tight loop.
RESTART_SECONDS = 3


def _start(command: str) -> subprocess.Popen:
    """The process leads a group of its own, and its standard input is a pipe from this one."""
    arguments = [sys.executable, "-m", "radialweb", command]
    return subprocess.Popen(
        arguments,
        stdin=subprocess.PIPE,
        start_new_session=True,
        env=os.environ | {_SUPERVISED: "1"},
    )


def _end(process: subprocess.Popen) -> None:
    """Kill a process, with all that it started.

    A job that is cut short has stored nothing by halves, and starts again.
    """
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    process.communicate()


@contextmanager
def background() -> Iterator[None]:
    """Keep a worker and the scheduler running, and start either again if it ends."""
    from django.db import DatabaseError

    from radialweb.jobs.runner import release_own

    running = {"worker": _start("worker"), "beat": _start("beat")}
    stopping = threading.Event()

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
        # A second Ctrl-C must not cut the tidying short.
        for stop_signal in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop_signal, signal.SIG_IGN)
        stopping.set()
        watcher.join()
        for process in running.values():
            _end(process)
        with suppress(DatabaseError):
            release_own(running["worker"].pid)


def end_with_parent() -> None:
    """If `background` started this process, end when the process that runs it does.

    That one holds our standard input open, so its end is noticed even if it was killed.
    """

    def wait(pipe: int) -> None:
        os.read(pipe, 1)
        os.killpg(os.getpid(), signal.SIGKILL)  # the group that this process leads, and no other

    if os.environ.get(_SUPERVISED):
        threading.Thread(target=wait, args=[os.dup(0)], daemon=True).start()
