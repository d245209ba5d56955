"""`visible.substation_keys` alone decides which substations a user sees, on every route."""

import io
import zipfile

import pytest

from radialweb.advice.requests import queue_reviews, queue_trial
from radialweb.networks.models import Substation
from radialweb.queries import visible
from radialweb.reports.issue import queue_report
from radialweb.studies import summaries
from tests.support import tiny
from tests.support.cases import MONDAY
from tests.support.routes import routes
from tests.support.stored import upload, work, zip_of

pytestmark = pytest.mark.django_db
SECRET = "Hidden"  # in the name of the other substation, and of its feeders and meters
DAYS = f"day={MONDAY}&first_day={MONDAY}&last_day={MONDAY}"
QUERIES = (
    "",
    f"?{DAYS}&substation=2&meter_id=Hidden-1&id=Hidden-1&name=E&number=1&q=idden",
    f"?{DAYS}&substation=2&format=csv",
    "?download=feeders.csv",
)


def store(name, kw):
    meters = (f"{name}-1", f"{name}-2")
    network = tiny.network(name, meters=meters, feeders=(f"{name} east", f"{name} west"))
    readings = {"readings.csv": tiny.readings(kw, meters=meters)}
    upload(zip_of(network | readings), f"{name}.zip")


@pytest.fixture
def two_substations():
    """The first is Shown, and the second Hidden."""
    store("Shown", (10, 5))
    store(SECRET, (30, 20))
    queue_reviews(Substation.objects.all())
    queue_trial(Substation.objects.get(name=SECRET), [{"kind": "source", "voltage_pu": 1.05}], "")
    queue_report(MONDAY, MONDAY)
    work()
    summaries.refresh(seconds=60)


@pytest.fixture
def confine(monkeypatch, two_substations):
    shown = frozenset([Substation.objects.get(name="Shown").pk])
    return lambda: monkeypatch.setattr(visible, "substation_keys", lambda user: shown)


def text_of(answer):
    body = answer.getvalue()
    if body.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(body))
        body = b"".join(archive.read(name) for name in archive.namelist())
    return body.decode(errors="replace")


def addresses_that_name_the_secret(client):
    paths = {path for pk in (1, 2) for _, path in routes(pk)}
    found = set()
    for path in sorted(paths):
        for query in QUERIES:
            answer = client.get(path + query)
            assert answer.status_code < 500, path + query
            echoed = text_of(answer).replace("=Hidden-1", "").replace('value="Hidden-1"', "")
            if SECRET in echoed:
                found.add(path + query)
    return found


@pytest.mark.slow
def test_no_route_names_a_substation_that_is_not_visible(signed_in, confine):
    client = signed_in()
    assert len(addresses_that_name_the_secret(client)) > 50  # so the search does find names
    confine()
    assert addresses_that_name_the_secret(client) == set()


def test_the_overview_adds_up_only_what_is_visible(signed_in, confine):
    client = signed_in()
    assert client.get("/").context["total"]["loss_kwh"] > 2 * tiny.DAY_LOSS_KWH
    confine()
    assert client.get("/").context["total"]["loss_kwh"] == pytest.approx(tiny.DAY_LOSS_KWH)


@pytest.mark.parametrize("route", ["reviews", "what-if", "runs", "advice/accept-phases"])
def test_no_work_is_taken_on_for_a_substation_that_is_not_visible(signed_in, confine, route):
    confine()
    body = {
        "substation": Substation.objects.get(name=SECRET).pk,
        "first_day": MONDAY,
        "last_day": MONDAY,
        "changes": [{"kind": "source", "voltage_pu": 1.05}],
    }
    answer = signed_in().post(f"/api/v1/{route}/", body, "application/json")
    assert answer.json()["error"]["problems"][0]["code"] == "does_not_exist"
