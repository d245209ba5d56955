import pytest

from radialweb.queries.meters import find_meter, smart_among, voltage_readings
from radialweb.queries.visible import INSTALLATION
from tests.support import tiny
from tests.support.cases import MONDAY
from tests.support.stored import upload, zip_of


@pytest.fixture(autouse=True)
def _a_day_of_readings(db):
    rows = [f"M1,{MONDAY}T{hour:02d}:00Z,1,229\n" for hour in range(24)]
    readings = "meter_id,timestamp,p_kw,voltage_v\n" + "".join(rows)
    upload(zip_of(tiny.network() | {"readings.csv": readings}), "case.zip", solve=False)


def voltages(recorded_phases):
    return voltage_readings(INSTALLATION, recorded_phases, MONDAY, MONDAY, "UTC")


def test_a_single_phase_meter_reads_its_recorded_phase():
    (channel,) = voltages({"M1": "c"})
    assert channel.phase == "c"
    assert channel.voltage_v.tolist() == [229] * 24


def test_a_reading_that_ends_at_midnight_belongs_to_the_day_before():
    assert find_meter(INSTALLATION, "M1").last_day_read("UTC") == MONDAY


def test_a_name_does_not_reach_the_meter_of_an_unseen_substation(monkeypatch):
    monkeypatch.setattr("radialweb.queries.visible.substation_keys", lambda user: set())
    assert find_meter(INSTALLATION, "M1") is None
    assert voltages({"M1": "a"}) == []
    assert smart_among(INSTALLATION, ["M1"]) == set()
