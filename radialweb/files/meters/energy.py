"""Reading the `energy` table."""

import numpy as np

from radialweb.files.log import Log
from radialweb.files.meters.collect import Collector
from radialweb.files.meters.data import MeterData, Series
from radialweb.files.meters.export import ZoneBook
from radialweb.files.meters.timing import to_utc
from radialweb.files.options import Options
from radialweb.files.schema import SCHEMAS
from radialweb.files.tables import open_table, read_numbers
from radialweb.files.text.sheet import Sheet
from radialweb.files.text.stamps import read_stamps
from radialweb.files.text.table import identifier
from solver.interface import Bill


def read_energy(sheet: Sheet, options: Options, book: ZoneBook, log: Log) -> MeterData:
    schema = SCHEMAS["energy"]
    table, found = open_table(sheet, schema, options, log)
    meter_column, start_column, end_column, energy_column = (
        found[column] for column in schema.columns
    )
    collector = Collector(table.file, log)
    codes, names = table.parsed(meter_column, identifier, required=True)
    meter = np.array([collector.meter(name) if name else 0 for name in names], np.int64)[codes]
    zones = book.zones([name or "" for name in names], codes, options, collector.data, log)
    stamps = read_stamps(table, [start_column, end_column], options.date_order, consecutive=False)
    start, end = (to_utc(table, column, np.arange(len(table)), zones)[0] for column in stamps)
    energy = read_numbers(table, schema.columns[3], energy_column)
    remedy = "The end is exclusive: one day ends at the start of the next."
    table.blame(
        np.flatnonzero((end <= start) & ~table.bad),
        end_column,
        "bad_interval",
        "is not after the start",
        remedy,
    )
    periods = collector.without_repeats(
        Series.of(4 * meter, start, end - start, energy, False, table.rows).take(~table.bad)
    )
    rows = zip(*(column.tolist() for column in periods[:4]), strict=True)
    data = collector.finish(
        [Bill(collector.data.meters[c // 4], at, at + length, kwh) for c, at, length, kwh in rows]
    )
    data.facts |= {"Kind": "The energy table", "Units": "kWh"}
    data.facts.setdefault("Time zone", "As written with each time")
    return data
