"""Storing networks as dated revisions, and editing them."""

import hashlib
from dataclasses import replace
from datetime import date

import pytest

from radialweb.files import read_case
from radialweb.networks import edits, layouts, revisions
from radialweb.networks.export import export
from radialweb.networks.models import BEGINNING, Layout, Network
from solver import InputError
from solver.network.model import Network as Model
from solver.network.records import Conductor, Consumer, Line, Meter, Pillar, Substation

pytestmark = pytest.mark.django_db

JANUARY = date(2026, 1, 1)
MARCH = date(2026, 3, 1)
MAY = date(2026, 5, 1)
JULY = date(2026, 7, 1)

# Two substations with an open tie between them, and a line and a conductor that neither has.
MODEL = Model(
    name="=Two",
    substations=(
        Substation("A", "a", 400),
        Substation("B", "b", 400, 1.02, "Europe/Warsaw", 100, 4, 1500, 200),
    ),
    lines=(
        Line("a", "1", 10, "Al"),
        Line("1", "2", 10, "Al", open=True),
        Line("b", "2", r_ohm=0.1, x_ohm=0),
        Line("x", "y", 5, "Al"),
    ),
    conductors=(Conductor("Al", 0.3, 0.1), Conductor("spare", matrix={"r_aa": 1.0})),
    pillars=(Pillar("1", 3, 4, earth_ohm=10),),
    consumers=(
        Consumer("007", "1", "a", meter_id="M1"),
        Consumer("7", "2", "abc", service_length_m=5, service_conductor="Al"),
    ),
    meters=(Meter("H", "a", "1"),),
)


@pytest.fixture
def network():
    revisions.revise(MODEL, MAY, "first", "tester")
    return Network.objects.get()


def on(network, day):
    return revisions.load(revisions.revision_on(network, day))


def phases_on(network, day):
    return {consumer.number: consumer.phase for consumer in on(network, day).consumers}


def apply(network, edit, day):
    return revisions.edit(network, edit.change, day, edit.note, "tester")


def assert_is_the_model(model):
    """In any order, and with rows for the pillars that the model does not list."""
    assert model.name == MODEL.name
    assert MODEL.pillars[0] in model.pillars
    for table in ("substations", "lines", "conductors", "consumers", "meters"):
        rows = getattr(model, table)
        wanted = getattr(MODEL, table)
        assert len(rows) == len(wanted)
        assert all(row in rows for row in wanted)


def test_a_network_comes_back_whole(network):
    assert_is_the_model(on(network, MAY))


def test_an_export_holds_the_whole_network(network, tmp_path):
    path = tmp_path / "case.zip"
    path.write_bytes(export(network, MAY, "case"))
    assert_is_the_model(read_case(path).network)


def test_the_first_revision_is_valid_from_the_beginning(network):
    assert network.revisions.get().valid_from == BEGINNING


def test_the_same_network_in_another_order_is_no_revision(network):
    reordered = replace(MODEL, lines=MODEL.lines[::-1])
    assert revisions.revise(reordered, JULY, "", "") == (None, [])


def test_a_layouts_digest_is_of_its_content_in_a_fixed_form():
    """Digests are stored, so every later version must work out the same."""
    model = Model("N", (Substation("A", "a", 400),), meters=(Meter("H", "a"),))
    source = [
        ("nominal_voltage_v", 400.0),
        ("pillar", "a"),
        ("source_voltage_pu", 1.0),
        ("source_x_r", 4.0),
        ("substation", "A"),
        ("timezone", "UTC"),
    ]
    meter = (
        "[('meter_id', 'H'), ('pillar', 'a'), ('power_sd_percent', 0.5), ('voltage_sd_v', 0.35)]"
    )
    pillar = "[('phases', 'abc'), ('pillar', 'a')]"
    content = repr((source, [[], [], [], [meter], [pillar]]))
    assert layouts.split(model)[0].digest == hashlib.sha256(content.encode()).hexdigest()


def test_an_edit_leaves_the_past_alone(network):
    (changed,) = apply(network, edits.set_phases({"007": "b"}), MAY)
    assert changed.first_day == MAY
    assert phases_on(network, MARCH) == {"007": "a", "7": "abc"}
    assert phases_on(network, MAY) == {"007": "b", "7": "abc"}


def test_an_edit_leaves_other_substations_alone(network):
    (changed,) = apply(network, edits.set_phases({"007": "b"}), MAY)
    assert network.substations.get(pk=changed.substation).name == "A"
    assert Layout.objects.filter(substation__name="B").count() == 1


def test_a_back_dated_edit_keeps_later_ones(network):
    apply(network, edits.set_phases({"007": "b"}), JULY)
    apply(network, edits.set_source("A", 1.05), MARCH)
    days = (JANUARY, MAY, JULY)
    voltages_pu = [on(network, day).substation_at("1").source_voltage_pu for day in days]
    assert voltages_pu == [1, 1.05, 1.05]
    assert [phases_on(network, day)["007"] for day in days] == ["a", "a", "b"]


def test_closing_a_tie_alone_is_refused(network):
    with pytest.raises(InputError, match="1–2"):
        apply(network, edits.set_switches([("1", "2", False)]), MAY)
    assert network.revisions.count() == 1


def test_switching_moves_consumers_between_substations(network):
    changes = apply(network, edits.set_switches([("1", "2", False), ("b", "2", True)]), MAY)
    assert len(changes) == 2
    assert on(network, MAY).substation_at("2").substation == "A"
    assert network.revisions.count() == 2


def test_a_meter_belongs_to_one_network(network):
    with pytest.raises(InputError, match="'M1' is already in network '=Two'"):
        revisions.revise(replace(MODEL, name="Other"), MAY, "", "")
    assert Network.objects.count() == 1
