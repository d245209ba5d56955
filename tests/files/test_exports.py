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

EXPECTED = (
    list(csv.DictReader((shared.SHARED / "exports/expected.csv").read_text().splitlines()))
    if shared.SHARED.is_dir()
    else [{"file": ""}]
)
KWH = [0.1 + 0.05 * (hour % 7) for hour in range(24)]
MIDNIGHT = datetime.fromisoformat("2026-01-13 00:00")


def read(data, name="export.csv", **options):
    given = Options(**{"timezone": "Europe/Vienna", "meter_id": "M"} | options)
    bundle = read_bundle(
        [Blob(name, lambda: data.encode() if isinstance(data, str) else data)], given
    )
    bundle.log.raise_errors()
    return readings_frame(merged(bundle.meter_data)), {
        problem.code for problem in bundle.log.problems
    }


def energy(frame):
    return (frame["p_kw"] * frame["interval_minutes"] / 60).to_list()


def refusal(data, **options):
    with pytest.raises(InputError) as error:
        read(data, **options)
    return error.value.problems[0]


def rows(heading, form, first=0, values=KWH):
    return "\n".join(
        [
            heading,
            *(form(MIDNIGHT + timedelta(hours=first + k), value) for k, value in enumerate(values)),
        ]
    )


@shared.needs_shared
@pytest.mark.parametrize("expected", EXPECTED, ids=lambda row: row["file"])
def test_real_exports(expected):
    frame, _ = read(
        (shared.SHARED / "exports" / expected["file"]).read_bytes(), timezone=expected["timezone"]
    )
    assert sum(energy(frame)) == pytest.approx(
        float(expected["import_kwh"]) - float(expected["export_kwh"]), abs=1e-3
    )
    assert frame["timestamp"].min() == (
        expected["first_interval_start"] or frame["timestamp"].min()
    )
    assert int(expected["interval_minutes"]) in frame["interval_minutes"]


LAYOUTS = {
    "kWh at the start": rows(
        "Date and time,Consumption (kWh)", lambda t, v: f"{t:%Y-%m-%d %H:%M},{v:.2f}"
    ),
    "Wh at the end": rows(
        "Zeitpunkt;Verbrauch [Wh]", lambda t, v: f"{t:%d.%m.%Y %H:%M};{1000 * v:.0f}", 1
    ),
    "W with an offset": rows(
        "horodate;puissance (W)", lambda t, v: f"{t:%Y-%m-%dT%H:%M}+01:00;{1000 * v:.0f}"
    ),
    "up to 24:00": rows(
        "Datum;Tijd;Afname kWh",
        lambda t, v: f"{t:%d-%m-%Y};{t.hour + 1:02d}:00;{v:.2f}".replace(".", ","),
    ),
    "numbered hours": rows(
        "Fecha;Hora;Consumo_kWh", lambda t, v: f"{t:%d/%m/%Y};{t.hour + 1};{v:.2f}"
    ),
    "month first": rows("timestamp,kW", lambda t, v: f"{t:%m/%d/%Y %I:%M %p},{v:.2f}"),
    "from and to": rows(
        "Von;Bis;kWh",
        lambda t, v: f"{t:%d.%m.%Y %H:%M};{t + timedelta(hours=1):%d.%m.%Y %H:%M};{v:.2f}",
    ),
    "a row a day": "meter,date,"
    + ",".join(f"{h:02d}:00" for h in range(24))
    + ",unit\nM,2026-01-13,"
    + ",".join(f"{v:.2f}" for v in KWH)
    + ",kWh",
    "import and export columns": rows(
        "time,import kWh,export kWh", lambda t, v: f"{t},{v + 1:.2f},1"
    ),
    "import and export rows": rows(
        "time,direction,kWh", lambda t, v: f"{t},import,{v + 1:.2f}\n{t},export,1"
    ),
    "a register": rows(
        "time,meter reading (kWh)",
        lambda t, v: f"{t},{v:.2f}",
        values=[5000 + sum(KWH[:k]) for k in range(25)],
    ),
    "a register that rolls over": rows(
        "time,meter reading (kWh)",
        lambda t, v: f"{t},{v % 1e5:.2f}",
        values=[99_998 + sum(KWH[:k]) for k in range(25)],
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout):
    frame, _ = read(LAYOUTS[layout])
    assert energy(frame) == pytest.approx(KWH)
    assert frame["timestamp"][0] == "2026-01-12T23:00:00Z"


@pytest.mark.parametrize(
    "unit", ["K Wh", "kW h", "kW·h", "kilowatt-hours", "Kilowattstunden", "kW/h"]
)
def test_a_unit_that_is_spaced_or_spelt_out(unit):
    text = f"start,Consumption ({unit})\n2026-01-13 00:00,0.5\n2026-01-13 00:15,0.25\n"
    assert read(text)[0]["p_kw"].to_list() == [2, 1]


def test_a_column_for_each_meter():
    frame, _ = read(
        rows("timestamp,0012,0013", lambda t, v: f"{t},{v:.2f},{2 * v:.2f}"),
        unit="kWh",
        meter_id="",
    )
    assert dict(frame.group_by("meter_id").agg(pl.sum("p_kw")).rows()) == pytest.approx(
        {"0012": sum(KWH), "0013": 2 * sum(KWH)}
    )


def test_a_stray_zero_and_a_swapped_meter():
    register = [5000 + k for k in range(15)] + list(range(3, 20))
    register[5] = 0
    frame, said = read(
        rows("time,meter reading (kWh)", lambda t, v: f"{t},{v}", values=register), cumulative=True
    )
    assert energy(frame) == pytest.approx([1] * 30)
    assert {"stray_register_value", "meter_swapped"} <= said


@pytest.mark.parametrize(
    ("day", "hours", "first"),
    [
        ("2026-03-29", [0, 1, *range(3, 24)], "2026-03-28T23:00:00Z"),
        ("2026-10-25", [0, 1, 2, *range(2, 24)], "2026-10-24T22:00:00Z"),
    ],
)
@pytest.mark.parametrize("form", ["oldest first", "newest first", "numbered"])
def test_the_days_on_which_clocks_change(day, hours, first, form):
    lines = [
        f"{day},{k + 1},{k % 5 + 1}" if form == "numbered" else f"{day} {hour:02d}:00,{k % 5 + 1}"
        for k, hour in enumerate(hours)
    ]
    heading = "date,hour,kWh" if form == "numbered" else "timestamp,kWh"
    frame, _ = read("\n".join([heading, *lines[:: -1 if form == "newest first" else 1]]))
    assert energy(frame) == [k % 5 + 1 for k in range(len(hours))]
    assert frame["timestamp"][0] == first
    assert frame["timestamp"].n_unique() == len(hours)


def test_day_and_month_are_never_swapped_in_silence():
    text = "timestamp,kWh\n01/02/2026 00:00,1\n01/02/2026 01:00,2\n"
    assert refusal(text).code == "ambiguous_date"
    assert read(text, date_order="dmy")[0]["timestamp"][0] == "2026-01-31T23:00:00Z"


def test_quality_flags():
    frame, _ = read(
        rows(
            "time,kWh,quality",
            lambda t, v: f"{t},{v:.2f},{'estimated' if t.hour == 3 else 'measured'}",
        )
    )
    assert (frame["quality"] == "estimated").arg_true().to_list() == [3]


def test_an_unknown_layout_is_mapped_once():
    text = rows("foo;bar;baz", lambda t, v: f"{t};{v:.2f};{7 * v:.2f}")
    assert refusal(text).remedy
    frame, _ = read(text, columns={"foo": "start", "bar": "import kWh", "baz": "ignore"})
    assert energy(frame) == pytest.approx(KWH)


def test_a_bad_cell_is_placed():
    problem = refusal(rows("time,kWh", lambda t, v: f"{t},{'oops' if t.hour == 2 else v}"))
    assert (problem.place.file, problem.place.row, problem.column, problem.value) == (
        "export.csv",
        4,
        "kWh",
        "oops",
    )


def test_nem12_rows_must_fit_their_interval():
    def nem12(count):
        return (
            "100,NEM12,200405011135,A,B\n200,NMI1,E1,1,E1,N1,M1,kWh,30,\n"
            + f"300,20040401,{'0.5,' * count}A,,,20040502,\n900\n"
        )

    assert sum(energy(read(nem12(48))[0])) == 24
    assert (
        sum(energy(read("A title\n" + nem12(48).replace(",", ";").replace("0.5", "0,5"))[0])) == 24
    )
    assert refusal(nem12(96)).code == "wrong_length"


def test_input_past_a_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10**6)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("readings.csv", b"0" * 2 * 10**6)
    assert (
        refusal(packed.getvalue(), name="a.zip").code
        == refusal(gzip.compress(b"0" * 2 * 10**6), name="a.csv.gz").code
        == "too_large"
    )
    assert "3,660 days" in refusal("time,kWh\n2001-01-13 00:00,1\n2026-01-13 00:00,1\n").message
    monkeypatch.setattr(limits, "ROWS", 10)
    assert "10 rows" in refusal(rows("time,kWh", lambda t, v: f"{t},{v}", values=KWH * 10)).message
