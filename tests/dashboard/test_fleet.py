from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from radialweb.queries import fleet
from radialweb.studies import summaries
from tests.support import tiny
from tests.support.cases import MONDAY
from tests.support.pages import LISTS, places, table
from tests.support.stored import copied_fleet, import_tiny, upload, zip_of

pytestmark = pytest.mark.django_db
API_LISTS = tuple(
    f"/api/v1/{name}/"
    for name in (
        "networks",
        "substations",
        "feeders",
        "pillars",
        "lines",
        "losses",
        "substation-losses",
        "jobs",
    )
)


def test_no_lists_queries_grow_with_its_rows(client):
    def counts():
        found = {}
        for address in (*LISTS, *API_LISTS):
            fleet.clear_cache()
            with CaptureQueriesContext(connection) as queries:
                client.get(address)
            found[address] = len(queries)
        return found

    copied_fleet(4, 2)
    few = counts()
    for k in range(4):
        upload(
            zip_of(
                tiny.network(f"More {k}", meters=(f"A1{k}", f"B1{k}"))
                | {"readings.csv": tiny.readings(meters=(f"A1{k}", f"B1{k}"))}
            ),
            "case.zip",
        )
    assert counts() == few


def test_the_overview_compares_like_with_like(client):
    import_tiny()
    upload(tiny.readings((20, 10), first=MONDAY + timedelta(1)))
    assert (
        f"up {100 * 24 * (tiny.loss_kw(20) + tiny.loss_kw(10)) / tiny.DAY_LOSS_KWH - 100:.0f} % on the day before"
        in client.get("/").text
    )
    upload(
        zip_of(
            tiny.network("New", meters="AB")
            | {"readings.csv": tiny.readings(meters="AB", first=MONDAY + timedelta(1))}
        ),
        "case.zip",
    )
    assert "not comparable" in client.get("/").text
    assert (
        "1 of 2 substation-days solved; the rest are not counted"
        in client.get(f"/?from={MONDAY}").text
    )
    assert client.get("/?from=soon").status_code == 400


@pytest.mark.parametrize("summarised", [False, True])
def test_feeders_are_ranked_by_trouble_then_by_loss_across_pages(client, summarised):
    """Above 23.9 kW a consumer is under 90 % of its voltage. Feeder 0 East is so for one day, and loses little."""
    for k in range(7):
        meters, loads = (f"A{k}", f"B{k}"), (16 + k, 9 + k) if k else (1, 2)
        tables = tiny.network(f"S{k}", meters=meters, feeders=(f"{k} East", f"{k} West"))
        upload(
            zip_of(
                tables | ({"readings.csv": tiny.readings(loads, 5, meters=meters)} if k < 6 else {})
            ),
            "case.zip",
        )
    upload(tiny.readings((25, 2), meters=("A0", "B0")))
    assert 24 * tiny.loss_kw(25) + 96 * tiny.loss_kw(1) < 120 * tiny.loss_kw(17)
    if summarised:
        summaries.refresh(seconds=60)
    period = {"from": MONDAY, "to": MONDAY + timedelta(4)}
    names = [
        "0 East",
        *(f"{k} {side}" for side in ("East", "West") for k in range(5, 0, -1)),
        "0 West",
    ]
    ranked = [*enumerate(names, 1), (None, "6 East"), (None, "6 West")]
    pages = [client.get("/", period | {"feeders-page": number}) for number in (2, 1)]
    shown = [
        (row["rank"], row["name"])
        for answer in pages[::-1]
        for row in answer.context["feeders"].page
    ]
    assert shown == ranked
    assert "The worst feeder is" in pages[0].text
    assert "0 East at S0" in pages[0].text
    assert [row["Feeder"] for row in table(client, "/", "feeders", **period)] == [
        name for _, name in ranked
    ]


def test_search_and_data_health(client):
    import_tiny()
    upload(tiny.readings([1], days=4, meters=["M2"]) + "Stray,2026-01-12T00:00Z,1\n")
    assert client.get("/search/?q=m1").url == places()[3]
    assert client.get("/search/?q=pillar+E").url == places()[2]
    assert [(row["Meter"], row["State"]) for row in table(client, "/data-health/", "meters")] == [
        ("M1", "silent")
    ]
    assert table(client, "/data-health/", "meters", to=MONDAY + timedelta(1))[0]["State"] == "late"
    assert table(client, "/data-health/", "unknown")[0]["Meter"] == "Stray"
