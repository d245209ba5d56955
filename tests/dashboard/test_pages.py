import io
import re

import numpy as np
import openpyxl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from radialweb.accounts.models import Change
from radialweb.dashboard.diagram import as_tree
from radialweb.metering.models import Meter
from radialweb.networks.models import Network
from radialweb.reports.models import Report
from radialweb.studies.models import SubstationDay
from radialweb.uploads.models import Upload
from tests.support import shared, tiny
from tests.support.cases import MONDAY
from tests.support.pages import LISTS, places, table
from tests.support.stored import import_folder, import_tiny, upload, work, zip_of

pytestmark = pytest.mark.django_db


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
