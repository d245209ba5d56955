"""`radialweb beat`: the scheduler, which sends the workers a tick every few seconds."""

from argparse import ArgumentParser, Namespace

from radialweb.cli.processes import end_with_parent
from radialweb.cli.setup import start


def add_arguments(parser: ArgumentParser) -> None:
    """It takes none."""


def main(arguments: Namespace) -> None:
    end_with_parent()
    start(migrate=False)
    from radialweb.celery import app

    app.start(["--quiet", "beat"])
