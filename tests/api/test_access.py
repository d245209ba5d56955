"""Who may do what, on every page and every route of the API."""

import re

import pytest
from django.test import Client
from django.urls import URLResolver, get_resolver

from radialweb.accounts.models import Change, Token, User
from radialweb.advice.requests import queue_reviews, queue_trial
from radialweb.networks.models import Substation
from radialweb.reports.issue import queue_report
from radialweb.uploads.models import SavedLayout
from tests.support.cases import MONDAY
from tests.support.stored import import_tiny, work

pytestmark = pytest.mark.django_db
ROLES = ["viewer", "engineer", "administrator"]
# The least role that may look, and that may post. A page that is not here fails the test.
PAGES = {
    "engineer engineer": "uploads upload upload-original layout run edit what-if meter-export",
    "administrator administrator": "settings users user new-user log meter-erase",
    "viewer engineer": "job profiles reports report substation-advice",
    "viewer administrator": "network",
    "viewer viewer": "account tokens token overview search feeders feeder substations substation pillar consumer "
    "trial advice advice-item meter health report-download networks network-download template jobs status api-docs",
}
LEAST = {name: roles.split() for roles, names in PAGES.items() for name in names.split()}
UPLOADER = {("upload-list", "post"), ("job-detail", "get"), ("job-problems", "get")}


def routes(patterns=None, prefix="/"):
    for pattern in patterns or get_resolver().url_patterns:
        if isinstance(pattern, URLResolver):
            yield from routes(pattern.url_patterns, prefix + str(pattern.pattern))
        elif pattern.name not in ("login", "logout"):
            path = re.sub(
                r"\(\?P<(\w+)>[^)]*\)|<\w+:(\w+)>",
                lambda m: f"{{{m[1] or m[2]}}}",
                str(pattern.pattern),
            ).strip("^$")
            yield (
                pattern.name,
                prefix
                + path.format(pk=1, number=0, extension="pdf", form="case", name="lines.csv"),
            )


@pytest.fixture
def filled():
    import_tiny()
    queue_reviews([Substation.objects.get()])
    queue_trial(Substation.objects.get(), [{"kind": "source", "voltage_pu": 1.05}], "tester")
    queue_report(MONDAY, MONDAY)
    SavedLayout.objects.create(name="x", options={})
    work()


def test_a_stranger_gets_nothing(filled, client):
    for _, path in routes():
        for answer in (client.get(path), client.post(path)):
            assert answer.status_code == 401 or answer.url.startswith("/sign-in/"), path
    assert client.get("/healthz").status_code == 200


@pytest.mark.parametrize("role", ROLES)
def test_every_route_as_each_role(filled, signed_in, role):
    client = signed_in(role)
    by_token = Client(headers={"Authorization": f"Bearer {Token.issue(client.user, 'test')}"})
    for name, path in routes():
        is_page = name != "metrics" and (name == "api-docs" or not path.startswith("/api/"))
        callers = [client] if is_page else [by_token] if name == "metrics" else [client, by_token]
        for method, least in zip(
            ("get", "post"),
            LEAST[name] if is_page else ["engineer"] * 2 if name.startswith("upload-") else ROLES,
            strict=False,
        ):
            for caller in callers:
                status = getattr(caller, method)(path).status_code
                assert status < 500 and (status == 403) == (
                    ROLES.index(role) < ROLES.index(least)
                ), (
                    method,
                    path,
                    status,
                )


def test_an_upload_only_token_reaches_nothing_else(filled, signed_in):
    client = Client(
        headers={
            "Authorization": f"Bearer {Token.issue(signed_in().user, 'test', upload_only=True)}"
        }
    )
    for name, path in routes():
        for method in ("get", "post"):
            status = getattr(client, method)(path).status_code
            assert (status in (302, 403)) != ((name, method) in UPLOADER), (method, path, status)
    assert client.get("/api/v1/jobs/1/").status_code == 404  # someone else's


def test_tokens_are_hashed_shown_once_and_revocable(signed_in):
    client = signed_in("viewer")
    secret = re.search(r"rw_[\w-]+", client.post("/account/tokens/", {"name": "script"}).text)[0]
    assert secret not in str(list(Token.objects.values())) + client.get("/account/tokens/").text
    caller, address = (
        Client(headers={"Authorization": f"Bearer {secret}"}),
        f"/account/tokens/{Token.objects.get().pk}/",
    )
    assert signed_in("engineer").post(address).status_code == 404
    assert caller.get("/api/v1/networks/").status_code == 200
    client.post(address)
    assert caller.get("/api/v1/networks/").json()["error"]["code"] == "authentication_failed"
    assert [(change.who, change.what.split()[0]) for change in Change.objects.all()] == [
        ("viewer", "Made"),
        ("viewer", "Revoked"),
    ]


def test_sign_in_is_throttled(client):
    User.objects.create_user("ana", password="the right one")
    statuses = [
        client.post("/sign-in/", {"username": "ana", "password": word}).status_code
        for word in ["wrong"] * 5 + ["the right one"]
    ]
    assert statuses == [200] * 4 + [429] * 2


def test_csrf_and_the_content_security_policy(signed_in):
    client = Client(enforce_csrf_checks=True)
    client.force_login(signed_in().user)
    assert client.post("/profiles/").status_code == client.post("/api/v1/runs/").status_code == 403
    assert "default-src 'self'" in client.get("/")["Content-Security-Policy"]


def test_the_last_administrator_stays(signed_in):
    client = signed_in()
    assert (
        "no administrator"
        in client.post(
            f"/settings/users/{client.user.pk}/", {"role": "viewer", "is_active": "on"}
        ).text
    )
