"""Meters that are late, silent or unknown, and the age of the results."""

from datetime import UTC, datetime, timedelta

import pytest

from radialweb.metering.models import Meter
from radialweb.queries import health
from radialweb.queries.visible import INSTALLATION as USER
from tests.support.cases import MONDAY
from tests.support.made_up import show_only, substation

pytestmark = pytest.mark.django_db
END_OF_MONDAY = datetime(2026, 1, 13, tzinfo=UTC)
ACCURACY = {"voltage_sd_v": 1, "power_sd_percent": 1}


def consumer(substation, meter_id, *, smart=None):
    substation.layouts.get().consumers.create(
        meter_id=meter_id, integration=smart, type=1, load_exponent=0, **ACCURACY
    )


def has_read(meter_id, hours_short):
    Meter.objects.create(name=meter_id, read_until=END_OF_MONDAY - timedelta(hours=hours_short))


def states():
    behind = health.meters_behind(USER, MONDAY)
    return {row["meter_id"]: row["state"] for row in behind.silent + behind.late}


@pytest.mark.parametrize(
    ("hours_short", "expected"),
    [(0, {}), (1, {"M": "late"}), (48, {"M": "late"}), (49, {"M": "silent"})],
)
def test_a_meter_is_late_and_after_two_days_silent(hours_short, expected):
    consumer(substation("North"), "M")
    has_read("M", hours_short)
    assert states() == expected


def test_a_meter_is_judged_by_its_own_local_day():
    consumer(substation("Madrid", zone="Europe/Madrid"), "M")
    consumer(substation("London", zone="Europe/London"), "L")
    has_read("M", hours_short=1)
    has_read("L", hours_short=1)
    assert states() == {"L": "late"}


def test_a_meter_that_never_sent_is_missed_only_if_it_should_send():
    north = substation("North")
    consumer(north, "Smart", smart=True)
    consumer(north, "Billed")
    north.layouts.get().meters.create(meter_id="Head", **ACCURACY)
    assert states() == {"Smart": "silent", "Head": "silent"}


def test_a_user_with_some_substations_sees_only_their_meters(monkeypatch):
    north = substation("North")
    consumer(north, "N")
    consumer(substation("South"), "S")
    for meter_id in ("N", "S", "Stray"):
        has_read(meter_id, hours_short=1)
    assert [meter.name for meter in health.unknown_meters(USER)] == ["Stray"]
    show_only(monkeypatch, north)
    assert states() == {"N": "late"}
    assert not health.unknown_meters(USER).exists()


@pytest.mark.parametrize(("age_days", "recent"), [(2, True), (3, False)])
def test_results_are_old_from_their_third_day(age_days, recent):
    assert health.freshness(USER, MONDAY, today=MONDAY + timedelta(age_days)).recent == recent
