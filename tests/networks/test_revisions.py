from dataclasses import replace
from datetime import date

import pytest

from radialweb.files import read_case
from radialweb.networks import edits, revisions
from radialweb.networks.export import export
from radialweb.networks.models import BEGINNING, Layout, Network
from solver import InputError
from solver.network.model import Network as Model
from solver.network.records import Conductor, Consumer, Line, Meter, Pillar, Substation
from tests.support import tiny

pytestmark = pytest.mark.django_db
MARCH, MAY, JULY = (date(2026, month, 1) for month in (3, 5, 7))
MODEL = Model(
    "=Two",
    (
        Substation("A", "a", 400),
        Substation("B", "b", 400, 1.02, "Europe/Warsaw", 100, 4, 1500, 200),
    ),
    (
        Line("a", "1", 10, "Al"),
        Line("1", "2", 10, "Al", open=True),
        Line("b", "2", r_ohm=0.1, x_ohm=0),
        Line("x", "y", 5, "Al"),
    ),
    (Conductor("Al", 0.3, 0.1), Conductor("spare", matrix={"r_aa": 1.0})),
    (Pillar("1", 3, 4, earth_ohm=10),),
    (
        Consumer("007", "1", "a", meter_id="M1"),
        Consumer("7", "2", "abc", service_length_m=5, service_conductor="Al"),
    ),
    (Meter("H", "a", "1"),),
)


@pytest.fixture
def network():
    revisions.revise(MODEL, MAY, "first", "tester")
    return Network.objects.get()


def on(network, day):
    return revisions.load(revisions.revision_on(network, day))


def edit(network, change, day):
    return revisions.edit(network, change[1], day, change[0], "tester")


def test_a_network_comes_back_whole(network, tmp_path):
    exported = read_case(
        tiny.write(tmp_path, {"case.zip": export(network, MAY, "case")}) / "case.zip"
    ).network
    for model in (on(network, MAY), exported):
        assert model.name == MODEL.name
        assert MODEL.pillars[0] in model.pillars
        for table in ("substations", "lines", "conductors", "consumers", "meters"):
            ours, theirs = getattr(model, table), getattr(MODEL, table)
            assert len(ours) == len(theirs)
            assert all(row in ours for row in theirs)
    assert network.revisions.get().valid_from == BEGINNING


def test_the_same_network_in_another_order_is_no_revision(network):
    assert revisions.revise(replace(MODEL, lines=MODEL.lines[::-1]), JULY, "", "") == (None, [])


def test_an_edit_leaves_the_past_and_other_substations_alone(network):
    (change,) = edit(network, edits.set_phases({"007": "b"}), MAY)
    assert (network.substations.get(pk=change.substation).name, change.first_day) == ("A", MAY)
    assert [{c.phase for c in on(network, day).consumers} for day in (MARCH, MAY)] == [
        {"a", "abc"},
        {"b", "abc"},
    ]
    assert Layout.objects.filter(substation__name="B").count() == 1


def test_a_back_dated_edit_keeps_later_ones(network):
    edit(network, edits.set_phases({"007": "b"}), JULY)
    edit(network, edits.set_source("A", 1.05), MARCH)

    def state(day):
        model = on(network, day)
        return model.substation_at("1").source_voltage_pu, next(
            c.phase for c in model.consumers if c.number == "007"
        )

    assert [state(day) for day in (date(2026, 1, 1), MAY, JULY)] == [
        (1, "a"),
        (1.05, "a"),
        (1.05, "b"),
    ]


def test_switching_moves_consumers_between_substations(network):
    with pytest.raises(InputError, match="1–2"):
        edit(network, edits.set_switches([("1", "2", False)]), MAY)
    assert len(edit(network, edits.set_switches([("1", "2", False), ("b", "2", True)]), MAY)) == 2
    assert on(network, MAY).substation_at("2").substation == "A"
    assert network.revisions.count() == 2


def test_a_meter_belongs_to_one_network(network):
    with pytest.raises(InputError, match="'M1' is already in network '=Two'"):
        revisions.revise(replace(MODEL, name="Other"), MAY, "", "")
    assert Network.objects.count() == 1
