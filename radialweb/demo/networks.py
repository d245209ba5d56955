"""A seeded generator of varied substations."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import PHASES
from solver.interface import Conductor, Consumer, Line, Meter, Network, Pillar, Substation

CONDUCTORS = (
    Conductor("Al 4x240", 0.125, 0.080, ampacity_a=360),
    Conductor("Al 4x150", 0.206, 0.080, ampacity_a=275),
    Conductor("Al 4x95", 0.320, 0.082, ampacity_a=215),
    Conductor("ABC 4x70", 0.443, 0.085, ampacity_a=180),
    Conductor("ABC 4x35", 0.868, 0.090, ampacity_a=115),
    Conductor("Service 16", 1.91, 0.095, ampacity_a=80),
)
RATINGS_KVA = (100, 160, 250, 400, 630, 800, 1000, 1600, 2500, 4000, 6300)


@dataclass(frozen=True)
class Style:
    span_m: float
    per_pillar: float  # consumers
    per_feeder: int
    trunk: str
    branch: str
    business_share: float


STYLES = {
    "town": Style(22, 3.0, 90, "Al 4x240", "Al 4x95", 0.10),
    "suburb": Style(28, 2.0, 64, "Al 4x150", "ABC 4x70", 0.03),
    "country": Style(42, 1.3, 36, "Al 4x95", "ABC 4x35", 0.02),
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
    """Streets that fan out from the busbar, with side streets, head meters, and an open tie between two feeders."""
    rng, style = np.random.default_rng(seed), STYLES[style_name]
    feeders = max(2, round(consumers / style.per_feeder))
    pillars, lines, meters = [Pillar("Busbar", 0, 0)], list[Line](), list[Meter]()
    sizes = rng.dirichlet(np.full(feeders, 25)) * consumers / style.per_pillar
    tips = []
    for number, size in enumerate(sizes, 1):
        heading = 2 * np.pi * (number + rng.uniform(-0.15, 0.15)) / feeders
        first = len(pillars)
        tips.append(_feeder(rng, style, number, max(round(size), 2), heading, pillars, lines))
        meters.append(Meter(f"H{seed}-{number}", "Busbar", pillars[first].pillar, voltage_sd_v=0.1))
    gap = np.hypot(tips[0].x - tips[1].x, tips[0].y - tips[1].y)  # type: ignore[operator]
    lines.append(Line(tips[0].pillar, tips[1].pillar, round(float(gap)), style.branch, open=True))
    people = tuple(
        _consumer(rng, style, f"{seed:04d}{k:05d}", str(k), pillars, smart_share)
        for k in range(1, consumers + 1)
    )
    rating = next((kva for kva in RATINGS_KVA if kva >= 1.3 * consumers), RATINGS_KVA[-1])
    source = Substation(
        name,
        "Busbar",
        400,
        float(rng.choice([1.0, 1.025])),
        timezone,
        rating,
        4,
        round(45 * rating**0.76),
        round(5 * rating**0.75),
        120,
    )
    return Network(name, (source,), tuple(lines), CONDUCTORS, tuple(pillars), people, tuple(meters))


def _feeder(
    rng: np.random.Generator,
    style: Style,
    number: int,
    size: int,
    heading: float,
    pillars: list[Pillar],
    lines: list[Line],
) -> Pillar:
    """Adds its pillars and lines, and returns the end of its first side street."""
    count = 0

    def street(start: Pillar, length: int, angle: float, conductor: str) -> list[Pillar]:
        nonlocal count
        made = [start]
        for _ in range(length):
            count += 1
            span, angle = round(style.span_m * rng.uniform(0.7, 1.3)), angle + rng.normal(0, 0.08)
            x, y = (
                (made[-1].x or 0) + span * np.cos(angle),
                (made[-1].y or 0) + span * np.sin(angle),
            )
            made.append(Pillar(f"{number}-{count:02d}", round(float(x), 1), round(float(y), 1)))
            lines.append(
                Line(
                    made[-2].pillar,
                    made[-1].pillar,
                    span,
                    conductor,
                    feeder=f"Feeder {number}" if start is pillars[0] and len(made) == 2 else "",
                )
            )
        pillars.extend(made[1:])
        return made[1:]

    trunk = street(pillars[0], max(size * 2 // 5, 2), heading, style.trunk)
    ends = []
    for k in rng.permutation(np.arange(len(trunk) // 4, len(trunk))):
        if count < size:
            ends.append(
                street(
                    trunk[k],
                    min(int(rng.integers(2, 7)), size - count),
                    heading + (-1) ** k * 1.3,
                    style.branch,
                )[-1]
            )
    return ends[0] if ends else trunk[-1]


def _consumer(
    rng: np.random.Generator,
    style: Style,
    meter: str,
    number: str,
    pillars: list[Pillar],
    smart_share: float,
) -> Consumer:
    business = rng.random() < style.business_share
    return Consumer(
        number,
        pillars[rng.integers(1, len(pillars))].pillar,
        PHASES
        if business or rng.random() < 0.05
        else str(rng.choice(list(PHASES), p=[0.38, 0.33, 0.29])),
        type=3 if business else 1,
        integration=bool(rng.random() < smart_share),
        meter_id=meter,
        annual_kwh=float(round(rng.lognormal(np.log(9000 if business else 2800), 0.45), -1)),
        service_length_m=float(rng.integers(8, 30)),
        service_conductor="Service 16",
    )


def fleet(consumers: int, seed: int, timezone: str = "UTC") -> list[Network]:
    """Each substation is a network of its own."""
    rng, networks = np.random.default_rng(seed), list[Network]()
    while consumers > 0:
        style = str(rng.choice(list(STYLES)))
        size = min(
            int(rng.integers(2, 6) * STYLES[style].per_feeder * rng.uniform(0.85, 1.15)), consumers
        )
        networks.append(
            substation(
                f"Substation {len(networks) + 1:04d}",
                10_000 * seed + len(networks),
                size,
                style,
                timezone,
            )
        )
        consumers -= size
    return networks
