"""What the project says of its dependencies is what it is tested with."""

from packaging.version import Version

from radialweb.files import read_case
from tests.support import tiny
from tests.support.lowest import ROOT, lower_bounds


def test_the_lowest_constraints_are_the_stated_lower_bounds():
    lines = (ROOT / "constraints-lowest.txt").read_text().split()
    pinned = dict(line.split("==") for line in lines)
    bounds = lower_bounds()
    assert {name: Version(pinned[name]) for name in bounds} == bounds, "Run `make lock`."


def test_a_csv_of_many_rows_is_read(tmp_path):
    """Only a long file is parsed by Polars, with an option that it lacks before version 2."""
    days = 500
    tables = tiny.network() | {"readings.csv": tiny.readings(kw=(10, 5), days=days)}
    readings = read_case(tiny.write(tmp_path, tables)).readings
    assert readings.p_kw.sum(axis=1).tolist() == [10 * 24 * days, 5 * 24 * days]
