"""Converting OpenDSS models, checked against OpenDSS itself."""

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
New Transformer.t buses=[hv lv] conns=[delta wye] kVs=[11 0.4] kVAs=[160 160]
~ XHL=4 %loadloss=1.5 taps=[1.025 1]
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
    """The command's exit status."""
    with pytest.raises(SystemExit) as end:
        main(["convert", str(master), "--out", str(folder)])
    return end.value.code


def convert_script(script, folder):
    """Like `convert`, with the tables in `folder / "case"`."""
    master = folder / "Master.dss"
    master.write_text(script)
    return convert(master, folder / "case")


def largest_error_v(result, peer):
    theirs = peer.voltages(result.pillars, len(result.timestamps))
    return np.nanmax(np.abs(result.voltage_v - theirs))


def test_a_model_with_taps_a_grid_a_generator_and_a_capacitor(tmp_path):
    assert convert_script(MODEL, tmp_path) == 0
    result = solver.solve(read_case(tmp_path / "case"))
    peer = OpenDss(MODEL, "solve", "set mode=daily stepsize=1h number=1 tolerance=1e-8")
    assert len(result.timestamps) == 3
    assert largest_error_v(result, peer) < 0.01


def test_what_cannot_be_carried_over_is_named(tmp_path, capsys):
    extra = (
        "New Storage.battery bus1=A kV=0.4\n"
        "New Load.weld bus1=A.1.2 phases=1 conn=delta kV=0.4 kW=3\n"
        "New Load.factory bus1=hv kV=11 kW=500\n"
    )
    assert convert_script(MODEL + extra, tmp_path) == 0
    warnings = capsys.readouterr().err
    for name in ("storage.battery", "load.weld", "load.factory"):
        assert name in warnings


def test_electrodes_at_one_bus_are_in_parallel(tmp_path):
    extra = (
        "New Line.spur bus1=A.1.0 bus2=D.1.4 phases=2 linecode=c length=10 units=m\n"
        "New Reactor.rod bus1=D.4 phases=1 R=30 X=0\n"
        "New Reactor.pipe bus1=D.4 phases=1 R=60 X=0\n"
    )
    assert convert_script(MODEL + extra, tmp_path) == 0
    pillars = read_case(tmp_path / "case").network.pillars
    earth_ohm = {pillar.pillar: pillar.earth_ohm for pillar in pillars}
    assert earth_ohm == pytest.approx({"a": 0, "d": 30 * 60 / (30 + 60)})


def test_a_shape_in_seconds_is_averaged_over_minutes(tmp_path):
    script = (
        "New Circuit.quick basekV=0.4\n"
        "New Loadshape.kettle npts=3 sinterval=40 mult=[3 6 0]\n"
        "New Load.home bus1=sourcebus kV=0.4 kW=1 pf=1 daily=kettle\n"
    )
    assert convert_script(script, tmp_path) == 0
    (power_kw,) = read_case(tmp_path / "case").readings.p_kw
    assert power_kw == pytest.approx([(40 * 3 + 20 * 6) / 60, (20 * 6 + 40 * 0) / 60])


def test_a_broken_script_is_refused_in_words(tmp_path, capsys):
    assert convert_script("Redirect nowhere.dss\n", tmp_path) == 1
    assert "nowhere.dss" in capsys.readouterr().err


@shared.needs_shared
@pytest.mark.parametrize(
    ("name", "mode"),
    [
        ("australia-n", "daily stepsize=30m"),
        pytest.param("ieee-european-lv", "yearly stepsize=1m", marks=pytest.mark.slow),
    ],
)
def test_real_models(tmp_path, name, mode):
    master = shared.SHARED / "opendss" / name / "Master.dss"
    assert convert(master, tmp_path) == 0
    result = solver.solve(read_case(tmp_path))
    peer = OpenDss(
        "new circuit.first",
        "set defaultbasefrequency=50",
        f'compile "{master}"',
        "batchedit load..* vminpu=0.1 vmaxpu=2",
        f"set mode={mode} number=1 tolerance=1e-8",
    )
    assert largest_error_v(result, peer) < 0.05


@shared.needs_shared
def test_a_meshed_model_is_refused_with_its_loop(tmp_path, capsys):
    assert convert(shared.SHARED / "opendss/uk-meshed/master_scaled.dss", tmp_path) == 1
    assert "form a loop: 9108515–9431551" in capsys.readouterr().err


def test_exported_names_are_never_commands_and_stay_distinct():
    names = Names()
    safe = [names(name) for name in ("A.1", "a 1", "a_1", "x\nredirect y")]
    assert len(set(safe)) == 4
    assert all(name.replace("_", "").isalnum() for name in safe)
