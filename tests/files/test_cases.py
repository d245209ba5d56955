"""Reading a case's tables."""

import gzip
import subprocess
import sys

import numpy as np
import pytest

import solver
from radialweb.files import read_case, read_cases
from radialweb.files.examples import example_workbook
from radialweb.files.spreadsheets import to_xlsx
from radialweb.files.writing import network_zip, zipped
from tests.support import tiny
from tests.support.site import clean_environment

CLEAN = tiny.network("Łódź", meters=("007", "7")) | {
    "readings.csv": tiny.readings((10.5, 5.25), meters=("007", "7"))
}
LOSS = 24 * (tiny.loss_kw(10.5) + tiny.loss_kw(5.25))


def european(text):
    return text.replace(",", ";").replace(".", ",")


def headings(text, change):
    first, _, rest = text.partition("\n")
    return f"{change(first)}\n{rest}"


SAVED = {
    "clean": lambda text: text.encode(),
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "code page": lambda text: text.encode("cp1250"),
    "semicolons and decimal commas": lambda text: european(text).encode(),
    "sep line": lambda text: f"sep=;\n{european(text)}".encode(),
    "title and blank rows": lambda text: (
        "Export of 12 January\n\n" + text.replace("\n", "\n\n", 2) + ",,\n"
    ).encode(),
    "headings as typed": lambda text: headings(
        text, lambda row: row.upper().replace("_", " ").replace(",", " , ")
    ).encode(),
    "papers' headings": lambda text: (
        text.replace(
            "from_pillar,to_pillar,r_ohm,x_ohm", "Sending node,Receiving node,R (Ohm),X (Ohm)"
        )
        .replace("meter_id", "Meter ID")
        .encode()
    ),
    "phases as L1": lambda text: text.replace(",a,", ",L1,").replace(",b,", ",L2,").encode(),
    "phases as RST": lambda text: text.replace(",a,", ",R,").replace(",b,", ",S,").encode(),
    "guarded IDs": lambda text: text.replace("007", '="007"').encode(),
    "newest first": lambda text: "\n".join(
        [text.split("\n")[0], *text.split("\n")[:0:-1]]
    ).encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_files_as_people_save_them(tmp_path, how):
    case = read_case(tiny.write(tmp_path, {name: SAVED[how](text) for name, text in CLEAN.items()}))
    assert solver.solve(case).loss_kwh.sum() == pytest.approx(LOSS)
    assert {(c.meter_id, c.phase) for c in case.network.consumers} == {("007", "a"), ("7", "b")}
    assert case.network.name == "Łódź" or "encoding_guessed" in {note.code for note in case.notes}


def test_packed_forms(tmp_path):
    def cells(text):
        rows = [[cell.strip('"') for cell in line.split(",")] for line in text.splitlines()]
        return rows[0], [[float(cell) if "." in cell else cell for cell in row] for row in rows[1:]]

    tiny.write(
        tmp_path / "gzip",
        {f"{name}.gz": gzip.compress(text.encode()) for name, text in CLEAN.items()},
    )
    tiny.write(
        tmp_path,
        {"case.zip": zipped({f"inner/{name}": text.encode() for name, text in CLEAN.items()})},
    )
    tiny.write(
        tmp_path, {"case.xlsx": to_xlsx({name[:-4]: cells(text) for name, text in CLEAN.items()})}
    )
    for name in ("gzip", "case.zip", "case.xlsx"):
        assert solver.solve(read_case(tmp_path / name)).loss_kwh.sum() == pytest.approx(LOSS)


def test_all_problems_come_together_with_file_row_and_remedy(tmp_path):
    tables = tiny.network() | {
        "lines.csv": "from_pillar,to_pillar,length_m,conductor,phases\nS,A,10,Al,abc\nA,B,10,Al,abc\n"
        "B,S,10,Al,abc\nX,Y,10,Al,abc\nS,C,10,Cu,a\n",
        "conductors.csv": "conductor,r_ohm_per_km,x_ohm_per_km\nAl,0.3,0.1\n",
        "consumers.csv": "number,pillar,phase,meter_id\n1,Y,a,\n2,Q,a,\n3,C,b,\n4,A,a,7.22E+13\n",
    }
    with pytest.raises(solver.InputError) as refusal:
        read_case(tiny.write(tmp_path, tables))
    found = {
        problem.code: problem for problem in refusal.value.problems if problem.severity == "error"
    }
    assert set(found) == {
        "loop",
        "island",
        "unknown_conductor",
        "unknown_pillar",
        "missing_phase",
        "spoilt_id",
    }
    assert all(
        problem.place.file and problem.place.row and problem.remedy for problem in found.values()
    )
    assert (found["unknown_pillar"].place.row, found["spoilt_id"].value) == (3, "7.22E+13")
    assert all(line in found["loop"].message for line in ("S–A", "A–B", "B–S"))


def test_a_fleet_in_one_set_of_files(tmp_path):
    tables = {
        "substations.csv": "network,substation,pillar,nominal_voltage_v\nN1,A,S,400\nN2,B,S,400\n",
        "lines.csv": "network,from_pillar,to_pillar,r_ohm,x_ohm\nN1,S,1,0.1,0\nN2,S,1,0.1,0\n",
        "consumers.csv": "network,number,pillar,phase,meter_id,power_factor\nN1,1,1,a,M1,1\nN2,1,1,a,M2,1\n",
        "readings.csv": tiny.readings(),
    }
    losses = [
        solver.solve(case).loss_kwh.sum() for case in read_cases(tiny.write(tmp_path, tables))
    ]
    assert losses == pytest.approx([24 * tiny.loss_kw(10), 24 * tiny.loss_kw(5)])
    with pytest.raises(solver.InputError, match="N1, N2"):
        read_case(tmp_path)


def test_mixed_intervals_conserve_energy(tmp_path):
    fine = "".join(
        f"M2,2026-01-12T{minute // 60:02d}:{minute % 60:02d}Z,{minute / 100},5\n"
        for minute in range(0, 120, 5)
    )
    text = f"meter_id,timestamp,p_kw,interval_minutes\nM1,2026-01-12T00:00Z,3,60\nM1,2026-01-12T01:00Z,1,60\n{fine}"
    case = read_case(tiny.write(tmp_path, tiny.network() | {"readings.csv": text}))
    assert case.readings.p_kw.sum(axis=1) * case.hours == pytest.approx(
        [4, sum(range(0, 120, 5)) / 1200]
    )


def test_impossible_values_are_set_aside_and_reported(tmp_path):
    text = "meter_id,timestamp,p_kw,voltage_v\nM1,2026-01-12T00:00Z,96000,230\nM1,2026-01-12T00:15Z,1,2300\n"
    case = read_case(tiny.write(tmp_path, tiny.network() | {"readings.csv": text}))
    np.testing.assert_equal(
        [case.readings.p_kw[0], case.readings.voltage_v[0]], [[np.nan, 1], [230, np.nan]]
    )
    assert [note.place.row for note in case.notes if note.code == "impossible_value"] == [2, 3]


def test_the_example_workbook_solves_and_survives_an_export(tmp_path):
    case = read_case(tiny.write(tmp_path, {"case.xlsx": example_workbook()}) / "case.xlsx")
    assert solver.solve(case).converged.all()
    assert not [note for note in case.notes if note.severity != "info"]
    assert (
        read_case(
            tiny.write(tmp_path, {"again.zip": network_zip(case.network)}) / "again.zip"
        ).network
        == case.network
    )


def test_the_public_interface_needs_no_django(tmp_path):
    code = (
        "import sys, solver, radialweb.files; r = solver.solve(radialweb.files.read_case(sys.argv[1])); "
        "print(r.voltage_v.shape, 'django' in sys.modules)"
    )
    said = subprocess.check_output(
        [sys.executable, "-c", code, tiny.write(tmp_path, CLEAN)],
        text=True,
        env=clean_environment(),
    )
    assert said == "(24, 3, 3) False\n"
