import warnings
from argparse import ArgumentParser, Namespace

from radialweb.cli.processes import end_with_parent
from radialweb.cli.setup import start


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--processes", type=int, choices=range(1, 257), metavar="N", help="jobs at a time; RADIALWEB_WORKERS by default"
    )


def run(given: Namespace) -> None:
    end_with_parent()
    start(migrate=False)
    from django.conf import settings

    from radialweb.celery import app

    warnings.filterwarnings("ignore", "You're running the worker with superuser")  # it only matters with pickle
    processes = given.processes or settings.WORKER_PROCESSES
    app.start(
        [
            "--quiet",
            "worker",
            f"--concurrency={processes}",
            "--without-gossip",
            "--without-mingle",
            "--without-heartbeat",
        ]
    )
