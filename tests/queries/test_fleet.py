"""The fleet's figures, their cache, and what a user who sees only some substations gets."""

from datetime import timedelta

import pytest

from radialweb.queries import fleet, ranking, totals, visible
from radialweb.queries.coverage import Coverage
from radialweb.queries.fleet import Fleet
from radialweb.queries.period import DayRange, latest_day
from radialweb.studies import summaries
from tests.support.cases import MONDAY
from tests.support.made_up import (
    SUNDAY_BEFORE,
    TUESDAY,
    WEDNESDAY,
    no_result,
    result,
    show_only,
    substation,
)

pytestmark = pytest.mark.django_db
USER = visible.INSTALLATION
DAY = DayRange(MONDAY, MONDAY)
PAGES = ("/", "/feeders/", "/substations/", "/data-health/", "/reports/")


@pytest.fixture
def north():
    """It loses 2 kWh on Monday."""
    stored = substation("North")
    result(stored)
    return stored


@pytest.fixture
def south():
    """It loses 5 kWh on Monday, and the result is stale."""
    stored = substation("South")
    result(stored, loss_kwh=5, inputs_version=1)
    return stored


def names(rows):
    return [row["substation"] for row in rows]


def test_the_fleet_adds_up_its_substations(north, south):
    result(north, SUNDAY_BEFORE, loss_kwh=3)
    everything = Fleet(USER, DAY)
    assert everything.total()["loss_kwh"] == 7
    assert everything.total_before()["loss_kwh"] == 3
    assert everything.coverage() == Coverage(expected=2, solved=2, stale=1)
    assert names(everything.ranking("feeder")) == ["South", "North"]


def test_a_partial_day_is_incomplete_in_the_trend_and_in_the_count(north):
    result(north, status="partial")
    monday = Fleet(USER, DAY)
    assert monday.coverage() == Coverage(expected=1, solved=1, partial=1)
    assert not monday.trend()[-1].complete


@pytest.mark.parametrize(("age_days", "shown"), [(0, 7), (9, 10), (29, 30)])
def test_the_trend_starts_with_the_first_result_but_shows_a_week(north, age_days, shown):
    result(north, MONDAY - timedelta(age_days))
    assert len(Fleet(USER, DAY).trend()) == shown


def test_a_substation_without_a_result_is_last_and_says_why(north):
    no_result(substation("Failed"), status="failed", note="Collapsed.")
    substations = Fleet(USER, DAY).ranking("substation")
    assert substations.solved == 1
    assert (substations[-1]["rank"], substations[-1]["reason"]) == (None, "Collapsed.")


def test_a_second_view_only_asks_whether_anything_changed(north, django_assert_num_queries):
    def view():
        monday = Fleet(USER, DAY)
        return monday.total(), monday.coverage(), monday.trend(), list(monday.ranking("feeder"))

    first = view()
    with django_assert_num_queries(3):
        assert view() == first


def test_a_new_result_is_seen_at_once(north):
    assert Fleet(USER, DAY).total()["loss_kwh"] == 2
    result(north, loss_kwh=3)
    assert Fleet(USER, DAY).total()["loss_kwh"] == 3


def test_the_cache_can_be_cleared(north):
    assert Fleet(USER, DAY).total()["loss_kwh"] == 2
    north.days.update(loss_kwh=3)  # behind its back
    fleet.clear_cache()
    assert Fleet(USER, DAY).total()["loss_kwh"] == 3


@pytest.mark.parametrize("summarised", [False, True])
def test_a_user_with_some_substations_gets_only_their_figures(
    north, south, monkeypatch, summarised
):
    if summarised:
        summaries.refresh(seconds=60)
    assert Fleet(USER, DAY).total()["loss_kwh"] == 7
    show_only(monkeypatch, north)
    monkeypatch.delattr(summaries, "by_day")
    monkeypatch.delattr(summaries, "by_feeder")

    mine = Fleet(USER, DAY)
    assert mine.total()["loss_kwh"] == 2
    assert mine.coverage() == Coverage(expected=1, solved=1)
    assert mine.trend()[-1] == (MONDAY, 2, None, True)
    assert names(mine.ranking("feeder")) == ["North"]
    assert names(mine.ranking("substation")) == ["North"]


def test_users_whose_substations_overlap_do_not_share_figures(south, monkeypatch):
    """Both see the newest result and span, and as many stale days and spans."""
    west = substation("West")
    result(west, loss_kwh=10, inputs_version=1)
    newest = substation("Newest")
    result(newest)
    show_only(monkeypatch, south, newest)
    assert Fleet(USER, DAY).total()["loss_kwh"] == 7
    show_only(monkeypatch, west, newest)
    assert Fleet(USER, DAY).total()["loss_kwh"] == 12


def test_the_cache_does_not_ask_as_the_user_who_filled_it(north, south, monkeypatch):
    regions = {"ana": {north.pk}, "ben": {north.pk}}
    monkeypatch.setattr(visible, "substation_keys", regions.get)
    Fleet("ana", DAY).ranking("feeder")
    regions["ana"] = {south.pk}
    bens = Fleet("ben", DAY)
    assert bens.total()["loss_kwh"] == 2
    assert names(bens.ranking("feeder")) == ["North"]


def test_a_hidden_substation_has_no_figures_of_its_own(north, south, monkeypatch):
    result(south, TUESDAY)
    feeder = south.feeders.get().pk
    show_only(monkeypatch, north)
    assert totals.of_substation(USER, south.pk, DAY) is None
    assert totals.of_feeder(USER, feeder, DAY) is None
    assert ranking.feeders_of(USER, south, DAY, present=["East"]) == []
    assert ranking.daily_losses(USER, "feeder", [feeder], DAY) == {feeder: [None]}
    assert latest_day(USER, today=WEDNESDAY) == MONDAY


@pytest.mark.parametrize("address", PAGES)
def test_no_page_of_the_fleet_names_a_hidden_substation(
    north, south, monkeypatch, signed_in, address
):
    show_only(monkeypatch, north)
    answer = signed_in().get(address)
    assert answer.status_code == 200
    assert "South" not in answer.text


def test_a_user_with_no_substations_sees_no_results(north, monkeypatch, signed_in):
    show_only(monkeypatch)
    assert "There are no results yet" in signed_in().get("/").text
