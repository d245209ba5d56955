"""The pages of the whole fleet: the overview, the rankings and data health."""

from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from radialweb.queries import fleet
from radialweb.studies import summaries
from tests.support import made_up, tiny
from tests.support.cases import MONDAY
from tests.support.made_up import TUESDAY
from tests.support.pages import LISTS, places, table
from tests.support.stored import copied_fleet, import_tiny, upload, zip_of

pytestmark = pytest.mark.django_db
API_LISTS = (
    "/api/v1/networks/",
    "/api/v1/substations/",
    "/api/v1/feeders/",
    "/api/v1/pillars/",
    "/api/v1/lines/",
    "/api/v1/losses/",
    "/api/v1/substation-losses/",
    "/api/v1/jobs/",
)


def import_another(name, meters, **readings):
    tables = tiny.network(name, meters=meters)
    tables["readings.csv"] = tiny.readings(meters=meters, **readings)
    upload(zip_of(tables), "case.zip")


def query_counts(client):
    counts = {}
    for address in (*LISTS, *API_LISTS):
        fleet.clear_cache()
        with CaptureQueriesContext(connection) as queries:
            client.get(address)
        counts[address] = len(queries)
    return counts


def test_no_lists_queries_grow_with_its_rows(client):
    copied_fleet(4, 2)
    few = query_counts(client)
    for n in range(4):
        import_another(f"More {n}", meters=(f"A1{n}", f"B1{n}"))
    assert query_counts(client) == few


def test_the_overview_compares_a_day_with_the_one_before(client):
    import_tiny()
    upload(tiny.readings((20, 10), first=TUESDAY))
    tuesday_kwh = 24 * (tiny.loss_kw(20) + tiny.loss_kw(10))
    rise_percent = 100 * tuesday_kwh / tiny.DAY_LOSS_KWH - 100
    assert f"up {rise_percent:.0f} % on the day before" in client.get("/").text


def test_the_overview_compares_only_like_with_like(client):
    import_tiny(days=2)
    import_another("New", meters="AB", first=TUESDAY)
    assert "not comparable" in client.get("/").text
    monday = client.get("/", {"from": MONDAY}).text
    assert "1 of 2 substation-days solved; the rest are not counted" in monday


def test_the_overview_gives_the_fleets_loss_its_band(client):
    made_up.result(made_up.substation("North"), loss_kwh=20, loss_sd_kwh=3)
    made_up.result(made_up.substation("South"), loss_kwh=30, loss_sd_kwh=4)
    assert "50.0 ± 9.8 kWh" in client.get("/").text  # 1.96 × √(3² + 4²)


def test_the_trend_hatches_the_incomplete_days(client):
    north = made_up.substation("North")
    made_up.result(north, MONDAY, status="partial")
    made_up.result(north, TUESDAY)
    bars = client.get("/").context["trend"]["data"][0]
    assert bars["marker"]["pattern"]["shape"][-2:] == ["/", ""]


def test_a_bad_date_is_refused(client):
    assert client.get("/?from=soon").status_code == 400


def import_seven_substations():
    """Five days. The higher a substation's number, the more it loses, but the last has no readings.

    Above 23.9 kW a consumer is under 90 % of its voltage. Feeder "0 East" is so for one day, and
    still loses less than any other east feeder.
    """
    for n in range(7):
        meters = (f"A{n}", f"B{n}")
        tables = tiny.network(f"S{n}", meters=meters, feeders=(f"{n} East", f"{n} West"))
        if n == 0:
            tables["readings.csv"] = tiny.readings((1, 2), days=5, meters=meters)
        elif n < 6:
            tables["readings.csv"] = tiny.readings((16 + n, 9 + n), days=5, meters=meters)
        upload(zip_of(tables), "case.zip")
    upload(tiny.readings((25, 2), meters=("A0", "B0")))
    assert 24 * tiny.loss_kw(25) + 96 * tiny.loss_kw(1) < 120 * tiny.loss_kw(17)


@pytest.mark.parametrize("summarised", [False, True])
def test_feeders_are_ranked_by_trouble_then_by_loss_across_pages(client, summarised):
    import_seven_substations()
    if summarised:
        summaries.refresh(seconds=60)
    period = {"from": MONDAY, "to": MONDAY + timedelta(4)}
    easts = [f"{n} East" for n in (0, 5, 4, 3, 2, 1)]
    wests = [f"{n} West" for n in (5, 4, 3, 2, 1, 0)]
    ranked = [*enumerate(easts + wests, 1), (None, "6 East"), (None, "6 West")]

    # The second page is asked for first, while none of the rows has been worked out.
    second = client.get("/", period | {"feeders-page": 2})
    first = client.get("/", period | {"feeders-page": 1})
    rows = [*first.context["feeders"].page, *second.context["feeders"].page]
    assert [(row["rank"], row["name"]) for row in rows] == ranked
    assert "The worst feeder is" in second.text
    assert "0 East at S0" in second.text
    downloaded = table(client, "/", "feeders", **period)
    assert [row["Feeder"] for row in downloaded] == [name for _, name in ranked]


@pytest.mark.parametrize("summarised", [False, True])
def test_unaccounted_energy_puts_a_feeder_above_one_that_loses_more(client, summarised):
    made_up.result(made_up.substation("Lossy"), loss_kwh=30)
    made_up.result(made_up.substation("Robbed"), unaccounted_kwh=10, unaccounted_sd_kwh=1)
    if summarised:
        summaries.refresh(seconds=60)
    worst = table(client, "/", "feeders")[0]
    assert worst["Substation"] == "Robbed"
    assert worst["Why"] == "10.0 kWh unaccounted, 10 % of its energy"


def test_a_search_with_one_match_goes_straight_to_it(client):
    import_tiny()
    _, _, pillar, consumer, *_ = places()
    assert client.get("/search/?q=m1").url == consumer
    assert client.get("/search/?q=pillar+E").url == pillar


def test_data_health_lists_silent_late_and_unknown_meters(client):
    import_tiny()
    upload(tiny.readings([1], days=4, meters=["M2"]) + "Stray,2026-01-12T00:00Z,1\n")
    behind = table(client, "/data-health/", "meters")
    assert [(row["Meter"], row["State"]) for row in behind] == [("M1", "silent")]
    assert table(client, "/data-health/", "meters", to=TUESDAY)[0]["State"] == "late"
    assert table(client, "/data-health/", "unknown")[0]["Meter"] == "Stray"
