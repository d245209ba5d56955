"""Meter exports, as utilities write them."""

import csv
import gzip
import io
import zipfile
from datetime import datetime, timedelta

import polars as pl
import pytest

from radialweb.files import limits
from radialweb.files.bundle import read_bundle
from radialweb.files.meters.grid import merged
from radialweb.files.options import Options
from radialweb.files.text.sources import Blob
from radialweb.files.writing import readings_frame
from solver import InputError
from tests.support import shared

HOUR = timedelta(hours=1)
MIDNIGHT = datetime.fromisoformat("2026-01-13 00:00")
MIDNIGHT_IN_UTC = "2026-01-12T23:00:00Z"  # the files are read as Vienna's
KWH = [0.1 + 0.05 * (hour % 7) for hour in range(24)]
KWH_SO_FAR = [sum(KWH[:hour]) for hour in range(25)]


def bundle_of(data, name="export.csv", **options):
    if isinstance(data, str):
        data = data.encode()
    defaults = {"timezone": "Europe/Vienna", "meter_id": "M"}
    bundle = read_bundle([Blob(name, lambda: data)], Options(**defaults | options))
    bundle.log.raise_errors()
    return bundle


def read(data, **options):
    """The export as a `readings` table."""
    return readings_frame(merged(bundle_of(data, **options).meter_data))


def findings(data, **options):
    """The codes of the notes and warnings."""
    return {problem.code for problem in bundle_of(data, **options).log.problems}


def refusal(data, **options):
    with pytest.raises(InputError) as error:
        bundle_of(data, **options)
    return error.value.problems[0]


def energy(readings):
    return (readings["p_kw"] * readings["interval_minutes"] / 60).to_list()


def hourly(headings, row, values=KWH):
    """A file with a line for each hour, which `row` makes from its time and its value."""
    lines = [row(MIDNIGHT + hour * HOUR, value) for hour, value in enumerate(values)]
    return "\n".join([headings, *lines])


def register(values):
    return hourly("time,meter reading (kWh)", lambda time, kwh: f"{time},{kwh:.2f}", values)


def real_exports():
    if not shared.SHARED.is_dir():
        return [{"file": ""}]
    lines = (shared.SHARED / "exports/expected.csv").read_text().splitlines()
    return list(csv.DictReader(lines))


@shared.needs_shared
@pytest.mark.parametrize("expected", real_exports(), ids=lambda row: row["file"])
def test_a_real_export_gives_its_known_totals(expected):
    data = (shared.SHARED / "exports" / expected["file"]).read_bytes()
    readings = read(data, timezone=expected["timezone"])
    net_kwh = float(expected["import_kwh"]) - float(expected["export_kwh"])
    assert sum(energy(readings)) == pytest.approx(net_kwh, abs=1e-3)
    assert int(expected["interval_minutes"]) in readings["interval_minutes"]
    if expected["first_interval_start"]:
        assert readings["timestamp"].min() == expected["first_interval_start"]


def a_row_a_day():
    times = ",".join(f"{hour:02d}:00" for hour in range(24))
    values = ",".join(f"{kwh:.2f}" for kwh in KWH)
    return f"meter,date,{times},unit\nM,2026-01-13,{values},kWh"


ARRANGEMENTS = {
    "kWh at the start": hourly(
        "Date and time,Consumption (kWh)",
        lambda time, kwh: f"{time:%Y-%m-%d %H:%M},{kwh:.2f}",
    ),
    "Wh at the end": hourly(
        "Zeitpunkt;Verbrauch [Wh]",
        lambda time, kwh: f"{time + HOUR:%d.%m.%Y %H:%M};{1000 * kwh:.0f}",
    ),
    "W with an offset": hourly(
        "horodate;puissance (W)",
        lambda time, kwh: f"{time:%Y-%m-%dT%H:%M}+01:00;{1000 * kwh:.0f}",
    ),
    "up to 24:00": hourly(
        "Datum;Tijd;Afname kWh",
        lambda time, kwh: f"{time:%d-%m-%Y};{time.hour + 1:02d}:00;{kwh:.2f}".replace(".", ","),
    ),
    "numbered hours": hourly(
        "Fecha;Hora;Consumo_kWh",
        lambda time, kwh: f"{time:%d/%m/%Y};{time.hour + 1};{kwh:.2f}",
    ),
    "month first": hourly(
        "timestamp,kW",
        lambda time, kwh: f"{time:%m/%d/%Y %I:%M %p},{kwh:.2f}",
    ),
    "from and to": hourly(
        "Von;Bis;kWh",
        lambda time, kwh: f"{time:%d.%m.%Y %H:%M};{time + HOUR:%d.%m.%Y %H:%M};{kwh:.2f}",
    ),
    "a date, and ends at the last minute": hourly(
        "date,start time,end time,kWh",
        lambda time, kwh: f"{time:%Y-%m-%d},{time:%H}:00,{time:%H}:59,{kwh:.2f}",
    ),
    "UTC beside local time": hourly(
        "local time,time UTC,kWh",
        lambda time, kwh: f"{time},{time - HOUR},{kwh:.2f}",
    ),
    "a row of units": hourly(
        "time,consumption\n-,Wh",
        lambda time, kwh: f"{time},{1000 * kwh:.0f}",
    ),
    "a row a day": a_row_a_day(),
    "import and export columns": hourly(
        "time,import kWh,export kWh",
        lambda time, kwh: f"{time},{kwh + 1:.2f},1",
    ),
    "import and export rows": hourly(
        "time,direction,kWh",
        lambda time, kwh: f"{time},import,{kwh + 1:.2f}\n{time},export,1",
    ),
    "two tariffs": hourly(
        "time,1.8.1 (kWh),1.8.2 (kWh)",
        lambda time, kwh: f"{time},{kwh - 0.05:.2f},0.05",
    ),
    "a register": register([5000 + kwh for kwh in KWH_SO_FAR]),
    "a register that rolls over": register([(99_998 + kwh) % 100_000 for kwh in KWH_SO_FAR]),
}


@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
def test_every_arrangement_gives_the_same_day(arrangement):
    readings = read(ARRANGEMENTS[arrangement])
    assert energy(readings) == pytest.approx(KWH)
    assert readings["timestamp"][0] == MIDNIGHT_IN_UTC


@pytest.mark.parametrize(
    "unit", ["K Wh", "kW h", "kW·h", "kilowatt-hours", "Kilowattstunden", "kW/h"]
)
def test_a_unit_may_be_spaced_or_spelt_out(unit):
    text = f"start,Consumption ({unit})\n2026-01-13 00:00,0.5\n2026-01-13 00:15,0.25\n"
    assert read(text)["p_kw"].to_list() == [2, 1]


def test_each_column_may_be_a_meter():
    text = hourly("timestamp,0012,0013", lambda time, kwh: f"{time},{kwh:.2f},{2 * kwh:.2f}")
    readings = read(text, unit="kWh", meter_id="")
    totals = dict(readings.group_by("meter_id").agg(pl.sum("p_kw")).rows())
    assert totals == pytest.approx({"0012": sum(KWH), "0013": 2 * sum(KWH)})


def test_the_lines_above_the_headings_may_give_meter_and_unit():
    readings = read("Meter: X9\nUnit: kW\nstart,value\n2026-01-13 00:00,0.5\n")
    assert readings.select("meter_id", "p_kw").rows() == [("X9", 0.5)]


def test_a_register_is_read_past_a_stray_zero_and_a_swapped_meter():
    old_meter = list(range(5000, 5015))
    old_meter[5] = 0
    new_meter = list(range(3, 20))
    text = hourly(
        "time,meter reading (kWh)", lambda time, kwh: f"{time},{kwh}", old_meter + new_meter
    )
    assert energy(read(text, cumulative=True)) == pytest.approx([1] * 30)
    assert {"stray_register_value", "meter_swapped"} <= findings(text, cumulative=True)


@pytest.mark.parametrize(
    ("day", "hours", "first"),
    [
        ("2026-03-29", [0, 1, *range(3, 24)], "2026-03-28T23:00:00Z"),
        ("2026-10-25", [0, 1, 2, *range(2, 24)], "2026-10-24T22:00:00Z"),
    ],
)
@pytest.mark.parametrize("form", ["oldest first", "newest first", "numbered"])
def test_a_day_on_which_clocks_change_keeps_all_its_hours(day, hours, first, form):
    values = [index % 5 + 1 for index in range(len(hours))]
    if form == "numbered":
        headings = "date,hour,kWh"
        lines = [f"{day},{number},{kwh}" for number, kwh in enumerate(values, 1)]
    else:
        headings = "timestamp,kWh"
        lines = [f"{day} {hour:02d}:00,{kwh}" for hour, kwh in zip(hours, values, strict=True)]
    if form == "newest first":
        lines.reverse()

    readings = read("\n".join([headings, *lines]))
    assert energy(readings) == values
    assert readings["timestamp"][0] == first
    assert readings["timestamp"].n_unique() == len(hours)


def test_a_value_in_the_skipped_hour_is_refused():
    assert refusal("start,kWh\n2026-03-29 02:30,1\n").code == "skipped_hour"


def test_a_gap_is_missing_readings_and_not_a_long_interval():
    lines = [f"{MIDNIGHT + hour * HOUR},1" for hour in [*range(8), 11, 12]]
    readings = read("\n".join(["start,kWh", *lines]))
    assert readings["interval_minutes"].to_list() == [60] * 10


AMBIGUOUS_DATES = "timestamp,kWh\n01/02/2026 00:00,1\n01/02/2026 01:00,2\n"


def test_day_and_month_are_never_swapped_in_silence():
    assert refusal(AMBIGUOUS_DATES).code == "ambiguous_date"


def test_the_user_may_state_the_order_of_day_and_month():
    assert read(AMBIGUOUS_DATES, date_order="dmy")["timestamp"][0] == "2026-01-31T23:00:00Z"


def test_days_that_follow_one_another_show_their_order():
    readings = read("start,kWh\n02/01/2026 23:00,1\n02/02/2026 00:00,2\n")
    assert readings["timestamp"][0] == "2026-02-01T22:00:00Z"


def test_a_quality_flag_marks_its_reading():
    def row(time, kwh):
        flag = "estimated" if time.hour == 3 else "measured"
        return f"{time},{kwh:.2f},{flag}"

    readings = read(hourly("time,kWh,quality", row))
    assert (readings["quality"] == "estimated").arg_true().to_list() == [3]


def test_a_measured_value_beats_an_estimate_of_the_same_interval():
    text = "start,kWh,quality\n2026-01-13 08:00,1,estimated\n2026-01-13 08:00,2,measured\n"
    assert energy(read(text)) == [2]


def test_two_values_for_one_interval_are_refused():
    text = "start,kWh\n2026-01-13 08:00,1\n2026-01-13 08:00,2\n"
    assert refusal(text).code == "conflicting_readings"


UNKNOWN_HEADINGS = hourly("foo;bar;baz", lambda time, kwh: f"{time};{kwh:.2f};{7 * kwh:.2f}")


def test_unknown_headings_are_refused_with_a_remedy():
    assert refusal(UNKNOWN_HEADINGS).remedy


def test_a_file_layout_maps_unknown_headings():
    columns = {"foo": "start", "bar": "import kWh", "baz": "ignore"}
    assert energy(read(UNKNOWN_HEADINGS, columns=columns)) == pytest.approx(KWH)


def test_a_bad_cell_is_placed():
    values = [*KWH[:2], "oops", *KWH[3:]]
    problem = refusal(hourly("time,kWh", lambda time, kwh: f"{time},{kwh}", values))
    assert problem.place.file == "export.csv"
    assert problem.place.row == 4
    assert problem.column == "kWh"
    assert problem.value == "oops"


def nem12(count=48, after_day=""):
    """A stream of half hours, with one day of `count` values of 0.5 kWh."""
    values = ",".join(["0.5"] * count)
    return (
        "100,NEM12,200405011135,A,B\n"
        "200,NMI1,E1,1,E1,N1,M1,kWh,30,\n"
        f"300,20040401,{values},A,,,20040502,\n"
        f"{after_day}900\n"
    )


def test_nem12_is_read():
    assert sum(energy(read(nem12()))) == 24


def test_nem12_is_read_after_a_spreadsheet_has_saved_it():
    text = "A title\n" + nem12().replace(",", ";").replace("0.5", "0,5")
    assert sum(energy(read(text))) == 24


def test_nem12_rows_must_fit_their_interval():
    assert refusal(nem12(count=96)).code == "wrong_length"


def test_nem12_flags_intervals_counted_from_one():
    readings = read(nem12(after_day="400,2,3,E52\n"))
    assert (readings["quality"] == "estimated").arg_true().to_list() == [1, 2]


@pytest.fixture
def too_much_to_unpack(monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10**6)
    return b"0" * 2 * 10**6


def test_a_zip_that_unpacks_past_the_limit_is_refused(too_much_to_unpack):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("readings.csv", too_much_to_unpack)
    assert refusal(packed.getvalue(), name="a.zip").code == "too_large"


def test_a_gzip_that_unpacks_past_the_limit_is_refused(too_much_to_unpack):
    assert refusal(gzip.compress(too_much_to_unpack), name="a.csv.gz").code == "too_large"


def test_too_long_a_period_is_refused():
    text = "time,kWh\n2001-01-13 00:00,1\n2026-01-13 00:00,1\n"
    assert "3,660 days" in refusal(text).message


def test_too_many_rows_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 10)
    text = hourly("time,kWh", lambda time, kwh: f"{time},{kwh}", values=KWH * 10)
    assert "10 rows" in refusal(text).message
