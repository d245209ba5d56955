"""A seeded generator of varied substations.

Its figures are made up to look plausible, and describe no real network. The order of the random
draws decides what a seed gives, and tests and benchmarks rest on that.
"""

from dataclasses import dataclass

import numpy as np

from solver.arrays import PHASES, Floats
from solver.interface import Conductor, Consumer, Line, Meter, Network, Pillar, Substation

BUSBAR = "Busbar"
SERVICE_CONDUCTOR = "Service 16"
CONDUCTORS = (
    Conductor("Al 4x240", r_ohm_per_km=0.125, x_ohm_per_km=0.080, ampacity_a=360),
    Conductor("Al 4x150", r_ohm_per_km=0.206, x_ohm_per_km=0.080, ampacity_a=275),
    Conductor("Al 4x95", r_ohm_per_km=0.320, x_ohm_per_km=0.082, ampacity_a=215),
    Conductor("ABC 4x70", r_ohm_per_km=0.443, x_ohm_per_km=0.085, ampacity_a=180),
    Conductor("ABC 4x35", r_ohm_per_km=0.868, x_ohm_per_km=0.090, ampacity_a=115),
    Conductor(SERVICE_CONDUCTOR, r_ohm_per_km=1.91, x_ohm_per_km=0.095, ampacity_a=80),
)

# The substation.
RATINGS_KVA = (100, 160, 250, 400, 630, 800, 1000, 1600, 2500, 4000, 6300)
KVA_PER_CONSUMER = 1.3
TAP_SETTINGS_PU = (1.0, 1.025)
HEAD_METER_SD_V = 0.1

# Its streets. A pair is the range of a uniform draw; for whole numbers, the end is left out.
LEAST_FEEDERS = 2  # so that there are two to tie
FEEDER_LIKENESS = 25  # the Dirichlet concentration of their sizes: higher is more alike
HEADING_JITTER = (-0.15, 0.15)  # of the angle between neighbouring feeders
LEAST_PILLARS = 2  # of a feeder, and of its trunk
TRUNK_SHARE = 0.4  # of a feeder's pillars
SPAN_FACTORS = (0.7, 1.3)
BEND_SD_RADIANS = 0.08  # at each pillar
SIDE_STREET_PILLARS = (2, 7)
SIDE_STREET_RADIANS = 1.3  # from the trunk's heading

# Its consumers.
RESIDENTIAL = 1
COMMERCIAL = 3
THREE_PHASE_HOMES = 0.05
PHASE_SHARES = (0.38, 0.33, 0.29)  # uneven, so that there is something to rebalance
HOME_MEDIAN_KWH = 2800
BUSINESS_MEDIAN_KWH = 9000
ANNUAL_LOG_SD = 0.45
SERVICE_LENGTHS_M = (8, 30)

# A fleet.
FLEET_FEEDERS = (2, 6)
FLEET_SIZE_FACTORS = (0.85, 1.15)
SEEDS_PER_FLEET = 10_000


@dataclass(frozen=True)
class Style:
    """A kind of neighbourhood."""

    span_m: float  # between pillars
    consumers_per_pillar: float
    consumers_per_feeder: int
    trunk_conductor: str
    branch_conductor: str
    business_share: float


STYLES = {
    "town": Style(
        span_m=22,
        consumers_per_pillar=3.0,
        consumers_per_feeder=90,
        trunk_conductor="Al 4x240",
        branch_conductor="Al 4x95",
        business_share=0.10,
    ),
    "suburb": Style(
        span_m=28,
        consumers_per_pillar=2.0,
        consumers_per_feeder=64,
        trunk_conductor="Al 4x150",
        branch_conductor="ABC 4x70",
        business_share=0.03,
    ),
    "country": Style(
        span_m=42,
        consumers_per_pillar=1.3,
        consumers_per_feeder=36,
        trunk_conductor="Al 4x95",
        branch_conductor="ABC 4x35",
        business_share=0.02,
    ),
}


def substation(
    name: str,
    seed: int,
    consumers: int,
    style_name: str,
    timezone: str,
    *,
    smart_share: float = 0.4,
) -> Network:
    """Streets that fan out from the busbar, with head meters, and an open tie between two feeders.

    The seed is part of every meter's ID, so substations with different seeds can share a database.
    """
    rng = np.random.default_rng(seed)
    style = STYLES[style_name]
    busbar = Pillar(BUSBAR, x=0, y=0)
    feeders = _feeders(rng, style, busbar, consumers)

    pillars: list[Pillar] = []
    lines: list[Line] = []
    head_meters = []
    for feeder in feeders:
        pillars += feeder.pillars
        lines += feeder.lines
        meter_id = f"H{seed}-{feeder.number}"
        towards = feeder.pillars[0].pillar
        head_meters.append(Meter(meter_id, BUSBAR, towards, voltage_sd_v=HEAD_METER_SD_V))
    lines.append(_open_tie(feeders[0].tie_pillar, feeders[1].tie_pillar, style))

    records = []
    for number in range(1, consumers + 1):
        meter_id = f"{seed:04d}{number:05d}"
        records.append(_consumer(rng, style, str(number), meter_id, pillars, smart_share))

    return Network(
        name,
        substations=(_transformer(rng, name, timezone, consumers),),
        lines=tuple(lines),
        conductors=CONDUCTORS,
        pillars=(busbar, *pillars),
        consumers=tuple(records),
        meters=tuple(head_meters),
    )


def fleet(consumers: int, seed: int, timezone: str = "UTC") -> list[Network]:
    """Substations of all styles with this many consumers in all. Each is a network of its own."""
    rng = np.random.default_rng(seed)
    networks: list[Network] = []
    remaining = consumers
    while remaining > 0:
        style_name = str(rng.choice(list(STYLES)))
        usual_size = rng.integers(*FLEET_FEEDERS) * STYLES[style_name].consumers_per_feeder
        size = min(int(usual_size * rng.uniform(*FLEET_SIZE_FACTORS)), remaining)
        name = f"Substation {len(networks) + 1:04d}"
        own_seed = SEEDS_PER_FLEET * seed + len(networks)
        networks.append(substation(name, own_seed, size, style_name, timezone))
        remaining -= size
    return networks


class _Feeder:
    """A trunk from the busbar, and side streets to its left and right. Headings are in radians."""

    def __init__(self, rng: np.random.Generator, style: Style, number: int) -> None:
        self._rng = rng
        self._style = style
        self.number = number
        self.pillars: list[Pillar] = []
        self.lines: list[Line] = []
        self._street_ends: list[Pillar] = []

    @property
    def tie_pillar(self) -> Pillar:
        """The end of the first side street, or of the trunk if there is none."""
        trunk_end, *side_ends = self._street_ends
        return side_ends[0] if side_ends else trunk_end

    def lay(self, busbar: Pillar, size: int, heading: float) -> None:
        """Lays up to `size` pillars. The first quarter of the trunk has no side streets."""
        trunk_length = max(int(size * TRUNK_SHARE), LEAST_PILLARS)
        self._lay_street(busbar, trunk_length, heading, self._style.trunk_conductor)
        for corner in self._rng.permutation(np.arange(trunk_length // 4, trunk_length)):
            remaining = size - len(self.pillars)
            if remaining <= 0:
                break
            length = min(int(self._rng.integers(*SIDE_STREET_PILLARS)), remaining)
            turn = -SIDE_STREET_RADIANS if corner % 2 else SIDE_STREET_RADIANS
            start = self.pillars[corner]
            self._lay_street(start, length, heading + turn, self._style.branch_conductor)

    def _lay_street(self, start: Pillar, length: int, heading: float, conductor: str) -> None:
        last = start
        for _ in range(length):
            span_m = round(self._style.span_m * self._rng.uniform(*SPAN_FACTORS))
            heading += self._rng.normal(0, BEND_SD_RADIANS)
            x, y = _position(last) + span_m * np.array([np.cos(heading), np.sin(heading)])
            name = f"{self.number}-{len(self.pillars) + 1:02d}"
            pillar = Pillar(name, x=round(float(x), 1), y=round(float(y), 1))
            feeder_name = "" if self.lines else f"Feeder {self.number}"  # on its first line only
            self.lines.append(Line(last.pillar, name, span_m, conductor, feeder=feeder_name))
            self.pillars.append(pillar)
            last = pillar
        self._street_ends.append(last)


def _feeders(
    rng: np.random.Generator, style: Style, busbar: Pillar, consumers: int
) -> list[_Feeder]:
    count = max(LEAST_FEEDERS, round(consumers / style.consumers_per_feeder))
    shares = rng.dirichlet(np.full(count, FEEDER_LIKENESS))
    sizes = shares * consumers / style.consumers_per_pillar
    feeders = []
    for number, size in enumerate(sizes, 1):
        heading = 2 * np.pi * (number + rng.uniform(*HEADING_JITTER)) / count
        feeder = _Feeder(rng, style, number)
        feeder.lay(busbar, max(round(size), LEAST_PILLARS), heading)
        feeders.append(feeder)
    return feeders


def _position(pillar: Pillar) -> Floats:
    """(x, y) in metres from the busbar."""
    return np.array([pillar.x, pillar.y], float)


def _open_tie(start: Pillar, end: Pillar, style: Style) -> Line:
    length_m = round(float(np.hypot(*(_position(start) - _position(end)))))
    return Line(start.pillar, end.pillar, length_m, style.branch_conductor, open=True)


def _consumer(
    rng: np.random.Generator,
    style: Style,
    number: str,
    meter_id: str,
    pillars: list[Pillar],
    smart_share: float,
) -> Consumer:
    is_business = rng.random() < style.business_share
    pillar = pillars[rng.integers(len(pillars))]
    if is_business or rng.random() < THREE_PHASE_HOMES:
        phase = PHASES
    else:
        phase = str(rng.choice(list(PHASES), p=PHASE_SHARES))
    has_smart_meter = bool(rng.random() < smart_share)
    median_kwh = BUSINESS_MEDIAN_KWH if is_business else HOME_MEDIAN_KWH
    annual_kwh = rng.lognormal(np.log(median_kwh), ANNUAL_LOG_SD)
    service_length_m = rng.integers(*SERVICE_LENGTHS_M)
    return Consumer(
        number=number,
        pillar=pillar.pillar,
        phase=phase,
        type=COMMERCIAL if is_business else RESIDENTIAL,
        integration=has_smart_meter,
        meter_id=meter_id,
        annual_kwh=float(round(annual_kwh, -1)),
        service_length_m=float(service_length_m),
        service_conductor=SERVICE_CONDUCTOR,
    )


def _transformer(rng: np.random.Generator, name: str, timezone: str, consumers: int) -> Substation:
    """The smallest that will do. Its losses grow with about the ¾ power of its rating."""
    large_enough = [kva for kva in RATINGS_KVA if kva >= KVA_PER_CONSUMER * consumers]
    rating_kva = min(large_enough, default=RATINGS_KVA[-1])
    return Substation(
        substation=name,
        pillar=BUSBAR,
        nominal_voltage_v=400,
        source_voltage_pu=float(rng.choice(TAP_SETTINGS_PU)),
        timezone=timezone,
        rating_kva=rating_kva,
        uk_percent=4,
        load_loss_w=round(45 * rating_kva**0.76),
        no_load_loss_w=round(5 * rating_kva**0.75),
        short_circuit_mva=120,
    )
