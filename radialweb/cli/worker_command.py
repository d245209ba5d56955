import threading
import warnings
from argparse import ArgumentParser, Namespace

from radialweb.cli.processes import end_with_parent
from radialweb.cli.setup import start


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--processes",
        type=int,
        choices=range(1, 257),
        metavar="N",
        help="jobs at a time; RADIALWEB_WORKERS by default",
    )


def main(given: Namespace) -> int:
    end_with_parent()
    start(migrate=False)
    from django.conf import settings

    from radialweb.celery import app
    from radialweb.cli.watchdog import watch

    warnings.filterwarnings(
        "ignore", "You're running the worker with superuser"
    )  # it only matters with pickle
    worker = app.Worker(
        concurrency=given.processes or settings.WORKER_PROCESSES,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    threading.Thread(target=watch, args=[worker], daemon=True).start()
    worker.start()
    return worker.exitcode or 0
