import csv
import io
import re
from datetime import timedelta

import numpy as np
import openpyxl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext

from radialweb.accounts.models import Change
from radialweb.dashboard import fleet
from radialweb.dashboard.diagram import as_tree
from radialweb.metering.models import Meter
from radialweb.networks.models import Feeder, Network, Substation
from radialweb.reports.models import Report
from radialweb.studies import summaries
from radialweb.studies.models import SubstationDay
from radialweb.uploads.models import Upload
from tests.support import shared, tiny
from tests.support.cases import MONDAY
from tests.support.stored import copied_fleet, import_folder, import_tiny, upload, work, zip_of

pytestmark = pytest.mark.django_db
LISTS = (
    "/",
    "/feeders/",
    "/substations/",
    "/networks/",
    "/jobs/",
    "/uploads/",
    "/reports/",
    "/advice/",
    "/profiles/",
    "/data-health/",
    "/search/?q=t",
    "/settings/log/",
)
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


@pytest.fixture
def client(signed_in):
    return signed_in()


def places(pillar="E", consumer="1"):
    own, feeder = (
        f"/substations/{Substation.objects.first().pk}/",
        f"/feeders/{Feeder.objects.first().pk}/",
    )
    return (
        own,
        feeder,
        f"{own}pillar/?name={pillar}",
        f"{own}consumer/?number={consumer}",
        f"{own}advice/",
        f"{own}edit/",
    )


def table(client, address, name, **query):
    text = client.get(address, query | {"download": f"{name}.csv"}).content.decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("state", ["nothing", "no readings", "unsolved", "collapsed", "one step"])
def test_pages_with_empty_and_broken_data(client, state):
    readings = {
        "collapsed": tiny.readings((900, 5)),
        "unsolved": tiny.readings(),
        "one step": "meter_id,timestamp,p_kw\nM1,2026-01-12T05:00Z,0\n",
    }
    if state != "nothing":
        upload(
            zip_of(
                tiny.network() | ({"readings.csv": readings[state]} if state in readings else {})
            ),
            "case.zip",
            solve=state != "unsolved",
        )
    for address in (
        *LISTS,
        "/status/",
        *(() if state == "nothing" else (*places(), "/meter/?id=M1")),
    ):
        answer = client.get(address)
        assert answer.status_code == 200 and not re.search(
            r"\b(nan|None)\b(?!</option| is running)", answer.text
        ), address
    assert ("Upload a network" in client.get("/").text) == (
        state in ("nothing", "no readings", "unsolved")
    )
    assert state != "collapsed" or "did not converge" in client.get(places()[0]).text


def test_tables_sort_filter_page_and_download_as_text(client):
    import_tiny(feeders=("=1+1", "<i>West</i>"))
    assert [row["Feeder"] for row in table(client, "/feeders/", "feeders")] == [
        "'=1+1",
        "<i>West</i>",
    ]
    assert float(
        table(client, "/feeders/", "feeders", **{"feeders-sort": "loss_kwh"})[0]["Loss (kWh)"]
    ) == pytest.approx(24 * tiny.loss_kw(5))
    assert len(table(client, "/feeders/", "feeders", **{"feeders-q": "WEST"})) == 1
    cell = openpyxl.load_workbook(
        io.BytesIO(client.get("/feeders/?download=feeders.xlsx").content)
    ).active["B2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    Change.objects.bulk_create(Change(who="x", what=f"entry {k:03d}") for k in range(120))
    text = client.get(
        "/settings/log/", {"changes-q": "entry", "changes-sort": "what", "changes-page": 2}
    ).text
    assert "entry 050" in text
    assert "entry 049" not in text
    assert "51 to 100 of 120" in text


def test_every_table_of_every_page_sorts_and_downloads(client):
    import_tiny(days=2)
    client.post(places()[4], {"action": "refresh"})
    client.post("/reports/", {"first": MONDAY, "last": MONDAY})
    work()
    followed = 0
    for address in (
        *LISTS,
        *places(),
        f"/reports/{Report.objects.get().pk}/",
        f"/networks/{Network.objects.get().pk}/",
    ):
        for query in set(
            re.findall(r'href="(\?[^"#]*(?:-sort|download)=[^"#]*)', client.get(address).text)
        ):
            assert (
                client.get(address.partition("?")[0] + query.replace("&amp;", "&")).status_code
                == 200
            ), (
                address,
                query,
            )
            followed += 1
    assert followed > 200


def test_no_lists_queries_grow_with_its_rows(client):
    def counts():
        found = {}
        for address in (*LISTS, *API_LISTS):
            fleet._cached.cache_clear()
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


@shared.needs_shared
def test_no_page_of_a_large_network_is_over_two_megabytes_or_hides_an_extreme(client):
    import_folder(shared.SHARED / "cases/ieee-european-lv")
    day = SubstationDay.objects.get()
    answers = [client.get(address) for address in places(day.lowest_pillar)[:4]]
    assert all(answer.status_code == 200 and len(answer.content) < 2e6 for answer in answers)
    shown = (
        answers[0].context["frames"]["voltage"],
        answers[1].context["heat"]["data"][0]["z"],
        [trace["y"] for trace in answers[2].context["voltage"]["data"]],
    )
    assert [np.nanmin(np.array(values, float)) for values in shown] == pytest.approx(
        [np.nanmin(shared.solved("cases/ieee-european-lv").voltage_v)] * 3, abs=0.051
    )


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


def test_changed_limits_are_applied(client):
    import_tiny()
    form = client.get("/settings/").context["form"]
    given = {field.name: field.value() if field.value() is not None else "" for field in form}
    assert (
        "rising whole numbers"
        in client.post("/settings/", given | {"class_limits_kwh": "5 4"}).text
    )
    client.post("/settings/", given | {"low_limit_pu": 0.97})
    assert "Stale." in client.get(places()[0]).text
    work()
    assert SubstationDay.objects.get().consumers_outside == 1
    assert "Lowest voltage (pu) to 0.97" in Change.objects.latest("pk").what


def test_columns_are_mapped_once_and_the_layout_is_reused(client):
    def send(meter, day):
        text = "foo;bar;baz\n" + "".join(
            f"2026-01-{day} {hour:02d}:00;1,5;{hour}\n" for hour in range(24)
        )
        address = client.post(
            "/uploads/", {"file": SimpleUploadedFile("odd.csv", text.encode()), "meter_id": meter}
        ).url
        work()
        return address

    address = send("M1", 13)
    assert Upload.objects.get().job.state == "failed"
    assert table(client, address, "problems")[0]["What to do"]
    client.post(
        address,
        {
            "action": "read",
            "meter_id": "M1",
            "role0": "start",
            "role1": "import",
            "unit1": "kWh",
            "role2": "ignore",
            "save_as": "Odd",
        },
    )
    for page in (address, None):
        work()
        client.post(page or send("M2", 14), {"action": "store"})
    work()
    assert {meter.name: meter.read_until.day for meter in Meter.objects.all()} == {
        "M1": 14,
        "M2": 15,
    }
    assert b"".join(client.get(f"{address}files/0/").streaming_content).startswith(b"foo;bar;baz")


def test_a_tree_is_drawn_without_overlaps():
    rng = np.random.default_rng(1)
    parent = [-1] + [int(rng.integers(max(k - 6, 0), k)) for k in range(1, 300)]
    assert len(np.unique(as_tree(parent), axis=0)) == 300
