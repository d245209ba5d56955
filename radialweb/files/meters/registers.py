"""From a cumulative register's readings to the energy between them."""

from itertools import pairwise

import numpy as np

from radialweb.files.log import Log
from radialweb.files.meters.data import Series, concatenate
from solver.arrays import Bools, Floats
from solver.problems import Place, Problem

JUMP = 30  # times the register's usual high rate: more than this is not consumption
LEAST_JUMP_KW = 100


def looks_cumulative(series: Series) -> bool:
    """Interval values go up and down. A register only climbs, and stands far above its own steps."""
    same = series.channel[1:] == series.channel[:-1]
    change = np.diff(series.value)[same]
    rising, falling = int((change > 0).sum()), int((change < 0).sum())
    if not rising:
        return False
    towering = np.quantile(series.value, 0.9) > 200 * np.median(change[change > 0])
    return (rising >= 24 and falling <= 0.04 * rising) or (
        towering and rising >= 2 and falling <= 0.25 * rising
    )


def differences(series: Series, meters: list[str], factor: float, file: str, log: Log) -> Series:
    """`series` is in order, with `start` the moment of reading and `minutes` the usual interval.

    Returns energy in the register's own unit, of which `factor` makes kWh.
    """
    edges = np.flatnonzero(np.diff(series.channel, prepend=-1, append=-1))
    parts = [series.take(slice(0))]
    for first, last in pairwise(edges):
        parts.append(
            _one_register(
                series.take(slice(first, last)),
                meters[series.channel[first] // 4],
                factor,
                file,
                log,
            )
        )
    return concatenate(parts)


def _one_register(reads: Series, meter: str, factor: float, file: str, log: Log) -> Series:
    def report(rows: Bools, of: Series, code: str, what: str) -> None:
        for row, value in zip(of.row[rows], of.value[rows], strict=True):
            message, place = f"The register of meter '{meter}' {what}.", Place(file, int(row))
            log.add(
                Problem(
                    code,
                    message,
                    "",
                    place,
                    value=f"{value:.12g}",
                    subject=meter,
                    severity="warning",
                )
            )

    stray = _strays(reads.value)
    report(
        stray,
        reads,
        "stray_register_value",
        "is out of line with its neighbours here; the value was left out",
    )
    reads = reads.take(~stray)
    before, after = reads.take(slice(-1)), reads.take(slice(1, None))
    minutes, energy = after.start - before.start, after.value - before.value
    rate = energy / minutes
    high = np.quantile(rate[rate > 0], 0.75, method="lower") if (rate > 0).any() else 0
    most = max(JUMP * high, LEAST_JUMP_KW / 60 / factor) * minutes
    capacity = 10 ** np.ceil(np.log10(np.maximum(before.value, 1)) + 1e-12)
    rolled = (energy < 0) & (before.value > 0.9 * capacity) & (energy + capacity <= most)
    energy = np.where(rolled, energy + capacity, energy).round(9)
    swapped = (energy < 0) | (energy > most)
    report(rolled, after, "register_rollover", "rolled over here, which was allowed for")
    report(
        swapped,
        after,
        "meter_swapped",
        "jumps here, as when a meter is swapped; the interval is left missing",
    )
    whole = Series.of(
        before.channel, before.start, minutes, energy, before.estimated | after.estimated, after.row
    )
    # Across missing reads the energy is known, but not when it was used.
    step = np.where(
        (minutes % before.minutes == 0) & (before.minutes <= 60), before.minutes, minutes
    )
    spread = whole._replace(
        value=energy * step / minutes, estimated=whole.estimated | (step < minutes)
    )
    return spread.take(~swapped).split(step[~swapped])


def _strays(value: Floats) -> Bools:
    """Zeros, and lone values, after which the register carries on from where it was."""
    stray = np.zeros(len(value), bool)
    live = np.flatnonzero(value != 0)
    for before, after in zip(
        live[:-1][np.diff(live) > 1], live[1:][np.diff(live) > 1], strict=True
    ):
        stray[before + 1 : after] = value[after] >= value[before]
    if len(live):
        stray[live[-1] + 1 :] = True
    kept = np.flatnonzero(~stray)
    left, middle, right = value[kept[:-2]], value[kept[1:-1]], value[kept[2:]]
    stray[kept[1:-1]] = (left <= right) & ((middle < left) | (middle > right))
    return stray
