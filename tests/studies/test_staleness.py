"""Which days a change makes stale."""

from datetime import timedelta

import pytest

from radialweb.accounts.models import Change
from radialweb.jobs.models import Job, Priority
from radialweb.metering.store import Stored
from radialweb.networks import edits
from radialweb.networks.models import Network, Substation
from radialweb.preferences.models import Preferences
from radialweb.studies import staleness
from radialweb.studies.models import STALE, SubstationDay
from solver.calendar import day_bounds
from tests.support import tiny
from tests.support.cases import MONDAY
from tests.support.stored import import_tiny, upload, work, zip_of

pytestmark = pytest.mark.django_db

SUNDAY = MONDAY - timedelta(1)
TUESDAY = MONDAY + timedelta(1)
WEDNESDAY = MONDAY + timedelta(2)


def stale_days():
    return sorted(SubstationDay.objects.filter(STALE).values_list("day", flat=True))


def import_network(*, valid_from=None, **about):
    """Without solving what it makes stale."""
    upload(zip_of(tiny.network(**about)), "case.zip", solve=False, valid_from=valid_from)


def stretch(first, last):
    """The first and the last minute of those days in UTC."""
    start, _ = day_bounds(first, "UTC")
    _, end = day_bounds(last, "UTC")
    return start, end - 1


def days_of_data(**touched):
    (days,) = staleness.days_of_data(Stored(**touched)).values()
    return sorted(days)


def raise_the_source(valid_from):
    edit = edits.set_source("Tiny", 1.05)
    return staleness.edit_network(Network.objects.get(), edit, valid_from, "tester")


def test_marking_makes_just_those_days_stale_and_adds_new_ones():
    import_tiny(days=2)
    marked = staleness.mark({Substation.objects.get().pk: [MONDAY, WEDNESDAY]})
    assert marked == 2
    assert stale_days() == [MONDAY, WEDNESDAY]


def test_marking_shows_as_a_change_of_the_day():
    import_tiny()
    before = SubstationDay.objects.get()
    staleness.mark({before.substation_id: [MONDAY]})
    assert SubstationDay.objects.get().changed_at > before.changed_at


def test_marking_no_days_queues_nothing():
    import_network()
    assert staleness.mark({Substation.objects.get().pk: []}) == 0
    assert not Job.objects.filter(kind="solve").exists()


@pytest.mark.parametrize(("few", "priority"), [(1, Priority.AWAITED), (0, Priority.BULK)])
def test_a_change_to_more_than_a_few_substations_is_bulk_work(monkeypatch, few, priority):
    monkeypatch.setattr(staleness, "FEW_SUBSTATIONS", few)
    import_network()
    staleness.mark({Substation.objects.get().pk: [MONDAY]})
    assert Job.objects.get(kind="solve").priority == priority


def test_a_late_reading_makes_its_local_day_stale():
    import_tiny(days=2, zone="Asia/Tokyo")
    upload("meter_id,timestamp,p_kw\nM1,2026-01-12T20:00Z,1\n", solve=False)  # 05:00 on Tuesday
    assert stale_days() == [TUESDAY]


def test_readings_touch_every_day_from_their_first_to_their_last():
    import_network()
    readings = {"M1": [stretch(MONDAY, WEDNESDAY)]}
    assert days_of_data(readings=readings) == [MONDAY, TUESDAY, WEDNESDAY]


@pytest.mark.parametrize(("meter", "day"), [("M1", MONDAY), ("M9", TUESDAY)])
def test_readings_touch_only_the_days_on_which_their_meter_was_in_place(meter, day):
    import_network()
    import_network(meters=("M9", "M2"), valid_from=TUESDAY)
    assert days_of_data(readings={meter: [stretch(MONDAY, TUESDAY)]}) == [day]


def test_where_there_are_readings_a_bill_adds_no_days():
    import_tiny()
    assert days_of_data(bills={"M1": [stretch(SUNDAY, TUESDAY)]}) == [MONDAY]


def test_bills_alone_add_at_most_a_year_of_past_days(monkeypatch):
    monkeypatch.setattr(Preferences, "today", lambda _: MONDAY)
    import_network()
    days = days_of_data(bills={"M1": [stretch(MONDAY - timedelta(500), WEDNESDAY)]})
    assert (days[0], days[-1]) == (MONDAY - timedelta(366), SUNDAY)


@pytest.mark.parametrize(
    ("zone", "days"),
    [("UTC", [MONDAY]), ("America/Lima", [SUNDAY, MONDAY]), ("Asia/Tokyo", [MONDAY, TUESDAY])],
)
def test_a_new_network_takes_up_the_readings_that_came_before_it(zone, days):
    upload(tiny.readings())
    import_network(zone=zone)
    assert stale_days() == days


def test_a_new_network_takes_up_the_bills_that_came_before_it():
    bills = "meter_id,start,end,energy_kwh\nM2,2026-01-12T00:00Z,2026-01-14T00:00Z,20\n"
    upload(bills, "energy.csv")
    import_network()
    assert stale_days() == [MONDAY, TUESDAY]


def test_a_revision_makes_days_stale_even_if_its_meters_have_no_data():
    import_tiny(days=2)
    import_network(meters=("M8", "M9"), valid_from=TUESDAY)
    assert stale_days() == [TUESDAY]


def test_a_change_of_settings_solves_the_latest_35_days_again():
    import_tiny(days=2)
    latest = MONDAY + timedelta(35)
    upload(tiny.readings(first=latest))
    staleness.mark_recent()
    assert stale_days() == [TUESDAY, latest]
    work()
    assert stale_days() == []


def test_an_edit_makes_later_days_stale_until_they_are_solved():
    import_tiny(days=2)
    assert raise_the_source(TUESDAY) == 1
    assert [day.stale for day in SubstationDay.objects.order_by("day")] == [False, True]

    work()
    lowest_v = [day.lowest_v for day in SubstationDay.objects.order_by("day")]
    raised_v = tiny.end_voltage(10, source_v=1.05 * tiny.PHASE_V)
    assert lowest_v == pytest.approx([tiny.end_voltage(10), raised_v])


def test_an_edit_is_logged():
    import_network()
    raise_the_source(TUESDAY)
    change = Change.objects.latest("pk")
    assert change.who == "tester"
    assert change.what == "Tiny: Source voltage of Tiny set to 1.05 pu, from 2026-01-13"


def test_an_edit_catches_a_day_that_was_solved_before_it_committed(
    monkeypatch, django_capture_on_commit_callbacks
):
    monkeypatch.setattr("radialweb.jobs.queue.ring", lambda: None)  # there is no worker to wake
    import_tiny()
    with django_capture_on_commit_callbacks(execute=True):
        raise_the_source(MONDAY)
        work()
        SubstationDay.objects.create(substation=Substation.objects.get(), day=TUESDAY)
    assert stale_days() == [TUESDAY]
