"""From a folder of tables to cases that the solver takes."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from radialweb.files.bundle import Bundle, read_bundle
from radialweb.files.meters.data import MeterData, concatenate
from radialweb.files.meters.grid import interval_of, merged, timing_series, to_readings
from radialweb.files.options import Options
from solver.arrays import Ints, ints
from solver.calendar import to_timestamps
from solver.interface import Case, Network, choose_steps
from solver.problems import Problem, refuse, some

BILLED_INTERVAL = 60  # where there are bills but no readings


def read_case(folder: str | os.PathLike[str], *, network: str | None = None) -> Case:
    """Read a folder, zip file or workbook of tables. If it holds several networks, name one.

    Raises `solver.InputError` with every problem found.
    """
    cases = {case.network.name: case for case in read_cases(folder)}
    if network in cases or (network is None and len(cases) == 1):
        return cases[network or next(iter(cases))]
    remedy = "Name one as the network, or use read_cases."
    raise refuse(
        "which_network", f"The tables hold the networks {some(cases)}.", remedy, str(folder)
    )


def read_cases(folder: str | os.PathLike[str]) -> list[Case]:
    """Like `read_case`, with one case for each network."""
    return list(cases_in(Path(folder), Options()))


def cases_in(folder: Path, options: Options) -> Iterator[Case]:
    """Raises at once, but builds each case only when it is asked for."""
    bundle = read_bundle([folder], options)
    bundle.log.raise_errors()
    if not bundle.networks:
        raise refuse(
            "no_substation",
            "There is no substations table.",
            "Add it; see docs/formats.md.",
            str(folder),
        )
    if bundle.unknown_meters:
        message = f"Readings of {some(bundle.unknown_meters)} were not used: no consumer or meter has that ID."
        remedy = "Check the IDs, and their leading zeros."
        bundle.log.add(
            Problem(
                "unknown_meter",
                message,
                remedy,
                subject=bundle.unknown_meters[0],
                severity="warning",
            )
        )
    of_networks = {problem for network in bundle.networks for problem in network.problems}
    notes = [problem for problem in bundle.log.problems if problem not in of_networks]
    owner = {meter: k for k, network in enumerate(bundle.networks) for meter in network.meter_ids}
    return (
        _case(bundle, network, [note for note in notes if owner.get(note.subject, 0) == k])
        for k, network in enumerate(bundle.networks)
    )


def _case(bundle: Bundle, network: Network, notes: list[Problem]) -> Case:
    data = merged(bundle.meter_data, network.meter_ids)
    interval = interval_of(data) or BILLED_INTERVAL
    steps = _steps(data, interval, network.substations[0].timezone)
    if (power := timing_series(data)) and (power.minutes != interval).any():
        message = f"Readings of other lengths were resampled to steps of {interval} minutes."
        notes.append(Problem("resampled", message, subject=network.name, severity="info"))
    readings = to_readings(data, steps, interval)
    return Case(
        network,
        to_timestamps(steps),
        interval,
        readings,
        tuple(data.bills),
        tuple(bundle.profiles),
        notes=tuple(notes),
    )


def _steps(data: MeterData, interval: int, timezone: str) -> Ints:
    if data.series:
        every = concatenate(list(data.series.values()))
        return choose_steps(ints(every.start), ints(every.minutes), interval, timezone)
    start, end = ints([bill.start for bill in data.bills]), ints([bill.end for bill in data.bills])
    shift = int(start.min() % interval) if len(start) else 0
    return choose_steps(start - shift, np.maximum(end - start, 1), interval, timezone) + shift
