"""The demo's substations, and the faults that are planted in them."""

import tempfile
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from radialweb.demo.networks import substation
from radialweb.demo.readings import Quirks, simulate
from radialweb.files import read_case
from radialweb.files.meters.data import MeterData
from radialweb.files.meters.grid import merged
from radialweb.files.output import Folder
from radialweb.files.writing import energy_frame, readings_frame, write_networks, zipped
from solver.interface import Meter, Network

DAYS = 14
ZONE = "Europe/Bucharest"
PLANTED = (
    "Faults are planted for the advice to find. At Pilot village, consumers 60, 101, 203 and 250 are on another "
    "phase than recorded, and meter 4100000136 reads 4 V too high. At Orchard Lane, consumer 17's meter registers a "
    "quarter of its energy. Three smart meters at Market Square have been silent for the last four days."
)


def village() -> Network:
    """Grigoraş and Neagu's pilot network, with head meters, and smart meters at two consumers in five."""
    network = read_case(Path(__file__).with_name("village-189")).network
    smart = np.random.default_rng(189).random(len(network.consumers)) < 0.4
    chosen = {"60", "101", "136", "203", "250"}
    consumers = (
        replace(c, integration=bool(has) or c.number in chosen)
        for c, has in zip(network.consumers, smart, strict=True)
    )
    heads = (
        Meter(f"HEAD-{line.to_pillar}", "SS", line.to_pillar, voltage_sd_v=0.1)
        for line in network.lines
        if line.from_pillar == "SS"
    )
    return replace(network, consumers=tuple(consumers), meters=tuple(heads))


def cast() -> list[tuple[Network, Quirks]]:
    pilot = village()
    moved = {
        c.number: {"a": "b", "b": "c", "c": "a"}[c.phase]
        for c in pilot.consumers
        if c.number in ("60", "101", "203", "250")
    }
    orchard = substation("Orchard Lane", 3, 70, "country", ZONE, smart_share=0.6)
    large = (
        replace(c, integration=True, annual_kwh=9000, phase=c.phase[0]) if c.number == "17" else c
        for c in orchard.consumers
    )
    market = substation("Market Square", 1, 260, "town", ZONE, smart_share=0.3)
    return [
        (pilot, Quirks(size=0.5, true_phase=moved, voltage_offset_v={"136": 4})),
        (
            market,
            Quirks(
                solar_share=0,
                silent=frozenset([c.number for c in market.consumers if c.integration][:3]),
            ),
        ),
        (substation("Sunny Meadows", 2, 150, "suburb", ZONE), Quirks(solar_share=0.45)),
        (replace(orchard, consumers=tuple(large)), Quirks(reads_share={"17": 0.25}, solar_share=0)),
    ]


def as_zip(networks: list[Network], data: MeterData | None) -> bytes:
    """The tables of a case, as an operator would upload them."""
    with tempfile.TemporaryDirectory() as place:
        with Folder(Path(place)) as folder:
            write_networks(folder, networks)
            if data:
                folder.write("readings", readings_frame(data))
                folder.write("energy", energy_frame(data))
        return zipped({path.name: path.read_bytes() for path in sorted(Path(place).iterdir())})


def case_until(last: date, *, with_networks: bool) -> bytes:
    players = cast()
    days = [
        simulate(
            network,
            last - timedelta(back),
            quirks if back < 4 else replace(quirks, silent=frozenset()),
        )
        for network, quirks in players
        for back in range(DAYS)
    ]
    return as_zip([network for network, _ in players] * with_networks, merged(days))
