"""Stored readings and bills as the tables of a case, for exporting them."""

from collections.abc import Collection

import polars as pl

from radialweb.files.writing import energy_frame, readings_frame
from radialweb.metering import load
from radialweb.metering.packing import STORED_DIGITS


def meter_tables(meters: Collection[str], start: int, end: int) -> dict[str, pl.DataFrame]:
    """The `readings` and `energy` tables, by name. One without rows is left out.

    `start` and `end` are minutes since 1970 in UTC.
    """
    data = load.readings(meters, start, end)
    data.bills = load.bills(meters, start, end)
    tables = {
        "readings": readings_frame(data, digits=STORED_DIGITS),
        "energy": energy_frame(data),
    }
    return {name: table for name, table in tables.items() if len(table)}
