import pytest

from radialweb.accounts.models import User
from radialweb.networks.models import Network, Substation
from radialweb.queries import visible
from radialweb.queries.networks import (
    network_rows,
    revision_rows,
    revision_state,
    substation_rows,
    whole_networks,
)
from tests.support.cases import MONDAY
from tests.support.stored import upload, zip_of


@pytest.mark.parametrize(
    ("number", "state"),
    [(1, "earlier days"), (2, "replaced"), (3, "in effect"), (4, "replaced"), (5, "to come")],
)
def test_a_revision_that_is_in_effect_on_no_day_is_replaced(number, state):
    assert revision_state(number, current=3, used={1, 3, 5}) == state


@pytest.fixture
def half_seen(db, monkeypatch):
    """A network of two substations, of which users see only North."""
    tables = {
        "substations.csv": "substation,pillar,nominal_voltage_v\nNorth,N,400\nSouth,S,400\n",
        "lines.csv": "from_pillar,to_pillar,r_ohm,x_ohm\nN,A,0.1,0\nS,B,0.1,0\n",
        "consumers.csv": "number,pillar,phase\n1,A,a\n2,B,a\n",
    }
    upload(zip_of(tables), "case.zip")
    north = {Substation.objects.get(name="North").pk}
    monkeypatch.setattr(visible, "substation_keys", lambda user: north)
    return Network.objects.get()


def test_a_network_lists_only_the_substations_that_are_seen(half_seen):
    assert network_rows(User()).get()["substation_count"] == 1
    assert [row["name"] for row in substation_rows(User(), half_seen.revisions.get())] == ["North"]


def test_a_network_that_is_partly_seen_is_not_whole_and_shows_no_notes(half_seen):
    assert not whole_networks(User()).exists()
    assert [row["note"] for row in revision_rows(User(), half_seen, MONDAY)] == [""]


def test_a_network_is_whole_once_all_its_substations_are_seen(half_seen, monkeypatch):
    both = set(Substation.objects.values_list("pk", flat=True))
    monkeypatch.setattr(visible, "substation_keys", lambda user: both)
    assert whole_networks(User()).get() == half_seen
