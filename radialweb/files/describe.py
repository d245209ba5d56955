"""What the readers understood, in words and as a small chart, for a user to check."""

from typing import Any

import numpy as np

from radialweb.files.bundle import Bundle
from radialweb.files.meters.data import MeterData
from solver.calendar import to_datetime
from solver.problems import some

CHART_POINTS = 400


def describe(bundle: Bundle) -> list[dict[str, Any]]:
    """One entry for each file: its name, its facts, and for meter data its columns and a chart."""
    entries: list[dict[str, Any]] = [
        {
            "file": file,
            "facts": [
                ["Kind", f"The {table} table"],
                ["Profiles" if table == "profiles" else "Rows", f"{rows:,}"],
            ],
        }
        for file, table, rows in bundle.tables
    ]
    for data in bundle.meter_data:
        facts = [list(pair) for pair in _facts(data).items()]
        entries.append(
            {
                "file": data.file,
                "facts": facts,
                "columns": list(map(list, data.columns.items())),
                "chart": _chart(data),
            }
        )
    return entries


def _facts(data: MeterData) -> dict[str, str]:
    facts = {
        "Kind": data.facts.get("Kind", ""),
        "Meters": f"{len(data.meters):,}: {some(data.meters, 3)}",
    } | data.facts
    if lengths := sorted(
        {
            int(m)
            for series in data.series.values()
            for m in np.flatnonzero(np.bincount(series.minutes))
        }
    ):
        facts["Interval"] = f"{some(map(str, lengths))} minutes"
    if span := data.span:
        facts["Period"] = (
            " to ".join(f"{to_datetime(minute):%Y-%m-%d %H:%M}" for minute in span) + " UTC"
        )
    estimated = sum(int(series.estimated.sum()) for series in data.series.values())
    counts = (
        (data.count, "values"),
        (estimated, "of them estimated"),
        (len(data.bills), "billed periods"),
    )
    facts["Size"] = ", ".join(f"{count:,} {what}" for count, what in counts if count) or "Nothing"
    facts["Energy"] = "{:,.3f} kWh imported, {:,.3f} kWh exported".format(*data.energy_kwh())
    return facts


def _chart(data: MeterData) -> dict[str, Any] | None:
    """The mean power of all meters together, or else the mean voltage."""
    powers, span = list(data.whole_powers()), data.span
    parts = powers or [(name, series) for name, series in data.series.items() if name == "voltage"]
    if not span or not any(len(series.start) for _, series in parts):
        return None
    longest = max(int(series.minutes.max(initial=1)) for _, series in parts)
    width = longest * -(-(span[1] - span[0]) // (longest * CHART_POINTS))
    size = (span[1] - span[0]) // width + 1
    total, count = np.zeros(size), np.zeros(size)
    for name, series in parts:
        bucket = (series.start - span[0]) // width
        weight = series.minutes / width * (-1 if name == "export" else 1) if powers else 1
        total += np.bincount(bucket, series.value * weight, size)
        count += np.bincount(bucket, minlength=size)
    values = total if powers else total / np.maximum(count, 1)
    return {
        "unit": "Power of all meters (kW)" if powers else "Mean voltage (V)",
        "minutes": (span[0] + width * np.arange(size)).tolist(),
        "values": [
            round(float(value), 4) if n else None for value, n in zip(values, count, strict=True)
        ],
    }
