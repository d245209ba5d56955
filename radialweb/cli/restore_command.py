from argparse import ArgumentParser, Namespace
from pathlib import Path

import django

from radialweb.cli.setup import explained


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="made by radialweb backup")


def main(given: Namespace) -> None:
    with explained():
        django.setup()
        from radialweb.operations import backup

        backup.restore(given.file)
    print(f"Restored {given.file}.")
