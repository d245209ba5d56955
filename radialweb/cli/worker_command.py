"""`radialweb worker`: a Celery worker, whose processes execute the jobs."""

import threading
import warnings
from argparse import ArgumentParser, Namespace

from radialweb.cli.processes import end_with_parent
from radialweb.cli.setup import start
from radialweb.environment import MOST_PROCESSES


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--processes",
        type=int,
        choices=range(1, MOST_PROCESSES + 1),
        metavar="N",
        help="jobs at a time; RADIALWEB_WORKERS by default",
    )


def main(arguments: Namespace) -> int:
    end_with_parent()
    start(migrate=False)
    from django.conf import settings

    from radialweb.celery import app
    from radialweb.cli.watchdog import watch

    # That only matters with pickled messages.
    warnings.filterwarnings("ignore", "You're running the worker with superuser")
    worker = app.Worker(
        concurrency=arguments.processes or settings.WORKER_PROCESSES,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    threading.Thread(target=watch, args=[worker], daemon=True).start()
    worker.start()
    return worker.exitcode or 0
