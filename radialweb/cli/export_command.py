from argparse import ArgumentParser, Namespace
from pathlib import Path

from radialweb.cli.common import day
from radialweb.cli.setup import start
from radialweb.files.output import Folder
from radialweb.files.writing import write_networks
from solver.problems import refuse, some


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("network", help="a stored network's name")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write it")
    parser.add_argument("--to", choices=("case", "opendss"), default="case")
    parser.add_argument(
        "--date",
        type=day,
        metavar="D",
        help="as it was on this day, with the day's readings or loads",
    )


def main(given: Namespace) -> None:
    start()
    from radialweb.files.opendss.writer import master, power_of
    from radialweb.files.writing import energy_frame, readings_frame
    from radialweb.metering import load
    from radialweb.networks import revisions
    from radialweb.networks.models import Network
    from radialweb.preferences.models import Preferences
    from radialweb.studies.cases import case_for
    from solver.calendar import day_bounds
    from solver.interface import solve

    if not (stored := Network.objects.filter(name=given.network).first()):
        names = some(Network.objects.values_list("name", flat=True)) or "none"
        raise refuse(
            "unknown_network", f"There is no network called '{given.network}'.", f"Stored: {names}."
        )
    preferences = Preferences.load()
    network = revisions.load(revisions.revision_on(stored, given.date or preferences.today()))
    case = case_for(network, given.date, given.date, preferences.rules) if given.date else None
    with Folder(given.out) as folder:
        if given.to == "opendss":
            text = (
                master(network, power_of(solve(case)), case.interval_minutes)
                if case
                else master(network)
            )
            (given.out / "Master.dss").write_text(text)
        else:
            write_networks(folder, [network])
        if case and given.to == "case":
            period = day_bounds(given.date, network.substations[0].timezone)
            data = load.readings(network.meter_ids, *period)
            data.bills = load.bills(network.meter_ids, *period)
            for name, frame in (
                ("readings", readings_frame(data, digits=7)),
                ("energy", energy_frame(data)),
            ):
                if len(frame):
                    folder.write(name, frame)
    print(
        f"Wrote {network.name} to {given.out}"
        + (", without loads: that day has no readings." if given.date and not case else ".")
    )
