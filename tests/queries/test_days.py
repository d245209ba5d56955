from datetime import timedelta

import pytest

from radialweb.networks.models import Span, Substation
from radialweb.queries.days import days_of, notices, substation_detail
from radialweb.queries.visible import INSTALLATION
from radialweb.studies.models import SubstationDay
from tests.support.cases import MONDAY
from tests.support.stored import import_tiny

TUESDAY = MONDAY + timedelta(1)
SUNDAY = MONDAY + timedelta(6)


@pytest.fixture(autouse=True)
def _two_solved_days(db):
    import_tiny(days=2)


def week():
    return days_of(INSTALLATION, Substation.objects.get(), MONDAY, SUNDAY)


def notice(status):
    return dict(notices(INSTALLATION, week())).get(status)


def test_only_days_in_service_are_expected_to_have_a_result():
    assert notice("incomplete").startswith("Only 2 of the 7 days have a result.")
    Span.objects.update(last_day=MONDAY + timedelta(2))
    assert notice("incomplete").startswith("Only 2 of the 3 days have a result.")
    Span.objects.update(last_day=TUESDAY)
    assert notice("incomplete") is None


def test_days_with_one_cause_share_a_notice():
    SubstationDay.objects.update(status="failed", note="It broke.")
    assert notices(INSTALLATION, week()) == [("failed", f"{MONDAY}, {TUESDAY}: It broke.")]


def test_only_the_latest_doubt_is_told():
    SubstationDay.objects.update(doubt="Hm.")
    assert notice("doubtful") == f"{TUESDAY}: Hm."


def test_the_day_with_the_lowest_voltage_is_shown_unless_another_is_chosen():
    SubstationDay.objects.filter(day=TUESDAY).update(lowest_pu=0.5)
    assert substation_detail(week(), chosen=None).day.day == TUESDAY
    assert substation_detail(week(), chosen=MONDAY).day.day == MONDAY
