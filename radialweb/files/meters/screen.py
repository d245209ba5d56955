"""Setting aside values that a meter's network could not have produced."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from radialweb.files.log import Log
from radialweb.files.meters.data import MeterData
from solver.calendar import to_datetime
from solver.interface import Network, Substation
from solver.problems import Place, Problem

VOLTAGE_PU = (0.4, 1.5)  # a line-to-line voltage is above this, and an outage below
TIMES_RATING = 4  # no fuse lets a transformer carry this for minutes
MOST_AMPERES = 10_000  # where no transformer is recorded


class Site(NamedTuple):
    """What reading a meter's data needs to know about where it is."""

    timezone: str
    phase_voltage_v: float
    most_kw: float

    @classmethod
    def at(cls, substation: Substation) -> "Site":
        volts, rating = substation.phase_voltage_v, substation.rating_kva
        return cls(
            substation.timezone,
            volts,
            TIMES_RATING * rating if rating else 3 * volts * MOST_AMPERES / 1e3,
        )


def sites_of(networks: Iterable[Network]) -> dict[str, Site]:
    sites = {}
    for network in networks:
        for record in network.metered:
            if substation := network.substation_at(record.pillar):
                sites[record.meter_id] = Site.at(substation)
    return sites


def screen(data: MeterData, sites: Mapping[str, Site], log: Log) -> None:
    known = [sites.get(meter) for meter in data.meters]
    volts = np.array([site.phase_voltage_v if site else np.nan for site in known])
    most = np.array([site.most_kw if site else 1e9 for site in known])
    for name, series in data.series.items():
        meter = series.channel // 4
        if name == "voltage":
            per_unit = series.value / volts[meter]
            wrong, unit = (
                (per_unit < VOLTAGE_PU[0])
                | (per_unit > VOLTAGE_PU[1])
                | (np.abs(series.value) > 1e9),
                "V",
            )
        else:
            wrong, unit = np.abs(series.value) > most[meter], "kvar" if name == "reactive" else "kW"
        rows = np.flatnonzero(wrong)
        log.unlisted += max(len(rows) - log.room, 0)
        for k in rows[: log.room]:
            bound = (
                f"{volts[meter[k]]:,.0f} V from phase to neutral"
                if unit == "V"
                else f"at most {most[meter[k]]:,.0f} {unit}"
            )
            when, value = (
                f"{to_datetime(series.start[k]):%Y-%m-%d %H:%M} UTC",
                f"{series.value[k]:.6g} {unit}",
            )
            log.add(
                _set_aside(
                    data,
                    int(series.row[k]),
                    data.meters[meter[k]],
                    f"{value} at {when}",
                    value,
                    bound,
                )
            )
        data.series[name] = series.take(~wrong)
    kept = []
    for bill in data.bills:
        limit = sites[bill.meter_id].most_kw if bill.meter_id in sites else 1e9
        if abs(bill.energy_kwh) * 60 / (bill.end - bill.start) > limit:
            value = f"{bill.energy_kwh:.6g} kWh"
            log.add(
                _set_aside(
                    data,
                    None,
                    bill.meter_id,
                    f"{value} from {to_datetime(bill.start):%Y-%m-%d}",
                    value,
                    f"at most {limit:,.0f} kW",
                )
            )
        else:
            kept.append(bill)
    data.bills = kept


def _set_aside(
    data: MeterData, row: int | None, meter: str, reading: str, value: str, bound: str
) -> Problem:
    message = f"Meter '{meter}' reads {reading}, which is impossible on a network of {bound}. It was set aside."
    remedy = "Check the value and its unit, and send a correction."
    return Problem(
        "impossible_value", message, remedy, Place(data.file, row), "", value, meter, "warning"
    )
