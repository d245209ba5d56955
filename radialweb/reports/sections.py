"""The tables of substations and feeders at the back of a report, in words."""

from collections import defaultdict
from typing import NamedTuple, TypedDict

from radialweb.queries import balance
from radialweb.reports import frozen
from radialweb.reports.frozen import FeederRow, Solved, SolvedSubstation
from radialweb.studies import wording
from radialweb.studies.wording import number, with_band

WHOLE_SUBSTATION = "Whole substation"

# Judgements, that keep the PDF of a large fleet to a few pages.
ALL_FEEDERS = 40  # a report with more details only its exceptions
EXCEPTIONS = 25


class Cell(NamedTuple):
    """A figure, and the small print under it."""

    figure: str
    detail: str


class Line(TypedDict):
    """A feeder, or the whole substation."""

    name: str
    entered: str
    loss: str
    percent: str
    unaccounted: str
    metered: str
    peak: Cell
    lowest: Cell
    highest: Cell
    overloads: Cell
    wires: list[str]  # main conductors by wire, service cables by wire, then the transformer


class Section(TypedDict):
    """One substation."""

    name: str
    zone: str
    note: str
    rows: list[Line]


def sections(substations: list[SolvedSubstation], worst_first: list[FeederRow]) -> list[Section]:
    """In the order of the substations' worst feeders."""
    shows_all = len(worst_first) <= ALL_FEEDERS
    shown = worst_first if shows_all else worst_first[:EXCEPTIONS]
    feeders_of: dict[int, list[FeederRow]] = defaultdict(list)
    for feeder in shown:
        feeders_of[feeder["substation_id"]].append(feeder)
    if shows_all:
        for substation in substations:
            feeders_of.setdefault(substation["id"], [])

    by_key = {substation["id"]: substation for substation in substations}
    return [_section(by_key[key], feeders) for key, feeders in feeders_of.items()]


def note(feeders: int) -> str:
    """Says what the sections leave out of so many feeders, if anything."""
    if feeders <= ALL_FEEDERS:
        return ""
    return f"These are the {EXCEPTIONS} worst of {feeders:,} feeders. The workbook has them all."


def _section(substation: SolvedSubstation, feeders: list[FeederRow]) -> Section:
    rows = [_line(feeder["name"], feeder) for feeder in feeders]
    rows.append(_line(WHOLE_SUBSTATION, substation))
    return Section(
        name=substation["name"], zone=substation["timezone"], note=substation["note"], rows=rows
    )


def _line(name: str, row: Solved) -> Line:
    wires_kwh = [
        *balance.in_main_conductors(row),
        *balance.in_service_cables(row),
        balance.in_transformer(row),
    ]
    return Line(
        name=name,
        entered=number(row["entered_kwh"]),
        loss=wording.loss(row),
        percent=number(row["loss_percent"], 2),
        unaccounted=wording.unaccounted(row),
        metered=number(row["metered_percent"], 0),
        peak=peak(row),
        lowest=lowest_voltage(row),
        highest=highest_voltage(row),
        overloads=overloads(row),
        wires=[number(kwh, 2) for kwh in wires_kwh],
    )


def peak(row: Solved) -> Cell:
    return Cell(number(row["peak_kw"], 1), _when(row, row["peak_at"]))


def lowest_voltage(row: Solved) -> Cell:
    volts = with_band(row["lowest_v"], row["lowest_sd_v"], 1)
    return Cell(volts, f"{row['lowest_pillar']}, {_when(row, row['lowest_at'])}")


def highest_voltage(row: Solved) -> Cell:
    volts = with_band(row["highest_v"], row["highest_sd_v"], 1)
    return Cell(volts, f"{row['highest_pillar']}, {_when(row, row['highest_at'])}")


def overloads(row: Solved) -> Cell:
    """The number of overloaded lines, over how full the fullest line and the transformer were."""
    lines = "no ratings"
    fullest = []
    if row["loading_percent"] is not None:
        lines = f"{row['overloaded_lines']:,}"
        fullest.append(f"line {row['loading_percent']:,.0f} %")
    if row.get("transformer_percent"):
        fullest.append(f"transformer {row['transformer_percent']:,.0f} %")
    return Cell(lines, ", ".join(fullest))


def _when(row: Solved, time: str | None) -> str:
    """The local time, with its day if the row has several."""
    local = frozen.local_time(row, time)
    if local is None:
        return ""
    if row["days"] == 1:
        return f"{local:%H:%M}"
    return f"{local.day} {local:%b %H:%M}"
