from argparse import ArgumentParser, Namespace
from pathlib import Path

from radialweb.cli.common import add_reading_options, reading_options, show_files, show_problems
from radialweb.files.bundle import read_bundle
from radialweb.files.describe import describe
from radialweb.files.meters.grid import merged
from radialweb.files.opendss.reader import read_model
from radialweb.files.output import Folder
from radialweb.files.schema import SCHEMAS
from radialweb.files.writing import energy_frame, profile_rows, readings_frame, write_networks


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, help="a meter export, a case, or an OpenDSS model's master file"
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="where to write the tables"
    )
    parser.add_argument(
        "--keep-good-rows",
        action="store_true",
        help="leave out bad rows of meter data, not the file",
    )
    add_reading_options(parser)


def main(given: Namespace) -> None:
    options = reading_options(given)
    is_model = given.file.suffix.lower() == ".dss"
    bundle = read_model(given.file, options) if is_model else read_bundle([given.file], options)
    bundle.log.raise_errors(keep_good_rows=given.keep_good_rows)
    data = merged(bundle.meter_data)
    with Folder(given.out) as folder:
        write_networks(folder, bundle.networks)
        if data.series:
            folder.write("readings", readings_frame(data))
        if data.bills:
            folder.write("energy", energy_frame(data))
        if bundle.profiles:
            folder.write_rows(
                "profiles",
                [c.name for c in SCHEMAS["profiles"].columns],
                profile_rows(bundle.profiles),
                "",
            )
        folder.write_findings(
            bundle.log.problems, bundle.networks[0].name if len(bundle.networks) == 1 else ""
        )
    show_files(describe(bundle))
    show_problems(bundle.log.problems)
