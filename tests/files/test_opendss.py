import numpy as np
import pytest

import solver
from radialweb.cli import main
from radialweb.files import read_case
from radialweb.files.opendss.writer import Names
from tests.support import shared
from tests.support.peers import OpenDss

MODEL = """
Clear
Set DefaultBaseFrequency=50
New Circuit.own basekV=11 pu=1.02 MVAsc3=40 MVAsc1=40
New Line.mv bus1=sourcebus bus2=hv r1=0.4 x1=0.3 r0=1 x0=1 c1=0 c0=0 length=3 units=km
New Transformer.t buses=[hv lv] conns=[delta wye] kVs=[11 0.4] kVAs=[160 160] XHL=4 %loadloss=1.5 taps=[1.025 1]
New Linecode.c nphases=3 r1=0.32 x1=0.08 r0=1.3 x0=0.3 c1=0 c0=0 units=km
New Line.one bus1=lv bus2=A linecode=c length=300 units=m
New Line.two bus1=A.2 bus2=B.2 phases=1 rmatrix=[1.2] xmatrix=[0.1] cmatrix=[0] length=0.05 units=km
New Line.tie bus1=lv bus2=C linecode=c length=10 units=m
New Line.back bus1=C bus2=A linecode=c length=10 units=m
Open Line.back 1
New Loadshape.day npts=3 interval=1 mult=[0.5 1 0.2]
New Load.home bus1=B.2 phases=1 kV=0.23 kW=8 pf=0.9 daily=day vminpu=0.5
New Load.shop bus1=A kV=0.42 kW=20 kvar=5 model=2
New Generator.pv bus1=A.1 phases=1 kV=0.23 kW=4 pf=1 daily=day vminpu=0.5 vmaxpu=1.5
New Capacitor.bank bus1=A kV=0.4 kvar=10
"""


def convert(master, folder):
    with pytest.raises(SystemExit) as end:
        main(["convert", str(master), "--out", str(folder)])
    return end.value.code


def test_a_model_with_taps_a_grid_a_generator_and_a_capacitor(tmp_path):
    (master := tmp_path / "Master.dss").write_text(MODEL)
    assert convert(master, tmp_path / "case") == 0
    result = solver.solve(read_case(tmp_path / "case"))
    theirs = OpenDss(MODEL, "solve", "set mode=daily stepsize=1h number=1 tolerance=1e-8").voltages(
        result.pillars, 3
    )
    assert np.nanmax(np.abs(result.voltage_v - theirs)) < 0.01


def test_what_cannot_be_carried_over_is_named(tmp_path, capsys):
    extra = (
        "New Storage.battery bus1=A kV=0.4\nNew Load.weld bus1=A.1.2 phases=1 conn=delta kV=0.4 kW=3\nNew "
        "Load.factory bus1=hv kV=11 kW=500\n"
    )
    (master := tmp_path / "Master.dss").write_text(MODEL + extra)
    assert convert(master, tmp_path / "case") == 0
    said = capsys.readouterr().err
    assert all(name in said for name in ("storage.battery", "load.weld", "load.factory"))


def test_a_broken_script_is_refused_in_words(tmp_path, capsys):
    (master := tmp_path / "Master.dss").write_text("Redirect nowhere.dss\n")
    assert convert(master, tmp_path / "case") == 1
    assert "nowhere.dss" in capsys.readouterr().err


@shared.needs_shared
@pytest.mark.parametrize(
    ("name", "mode"),
    [("australia-n", "daily stepsize=30m"), ("ieee-european-lv", "yearly stepsize=1m")],
)
def test_real_models(tmp_path, name, mode):
    master = shared.SHARED / "opendss" / name / "Master.dss"
    assert convert(master, tmp_path) == 0
    result = solver.solve(read_case(tmp_path))
    theirs = OpenDss(
        "new circuit.first",
        "set defaultbasefrequency=50",
        f'compile "{master}"',
        "batchedit load..* vminpu=0.1 vmaxpu=2",
        f"set mode={mode} number=1 tolerance=1e-8",
    )
    assert (
        np.nanmax(
            np.abs(result.voltage_v - theirs.voltages(result.pillars, len(result.timestamps)))
        )
        < 0.05
    )


@shared.needs_shared
def test_a_meshed_model_is_refused_with_its_loop(tmp_path, capsys):
    assert convert(shared.SHARED / "opendss/uk-meshed/master_scaled.dss", tmp_path) == 1
    assert "form a loop: 9108515–9431551" in capsys.readouterr().err


def test_exported_names_are_never_commands_and_stay_distinct():
    names = Names()
    safe = [names(name) for name in ("A.1", "a 1", "a_1", "x\nredirect y")]
    assert len(set(safe)) == 4
    assert all(name.replace("_", "").isalnum() for name in safe)
