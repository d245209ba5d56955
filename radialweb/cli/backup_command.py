import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from radialweb.cli.setup import start
from solver.problems import some


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="the zip file to write")


def main(given: Namespace) -> None:
    start(migrate=False)
    from radialweb.operations import backup

    if missing := backup.write(given.file):
        print(f"warning: the file storage lacks {some(missing)}.", file=sys.stderr)
    print(
        f"Wrote {given.file}, {given.file.stat().st_size / 1e6:,.1f} MB. It holds personal data: keep it safe."
    )
