"""`radialweb backup`: everything that is stored, in one file."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from radialweb.cli.setup import start
from solver.problems import some


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="the zip file to write")


def main(arguments: Namespace) -> None:
    start(migrate=False)
    from radialweb.operations import backup

    missing = backup.write(arguments.file)
    if missing:
        print(f"warning: the file storage lacks {some(missing)}.", file=sys.stderr)
    megabytes = arguments.file.stat().st_size / 1e6
    print(f"Wrote {arguments.file}, {megabytes:,.1f} MB. It holds personal data: keep it safe.")
