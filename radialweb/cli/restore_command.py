"""`radialweb restore`: fills an empty installation from a backup."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import django

from radialweb.cli.setup import explained


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="made by radialweb backup")


def main(arguments: Namespace) -> None:
    with explained():
        django.setup()  # and not `start`, which would migrate past the backup's own version
        from radialweb.operations import backup

        backup.restore(arguments.file)
    print(f"Restored {arguments.file}.")
