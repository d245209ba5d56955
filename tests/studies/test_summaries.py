"""The fleet's day summaries, which must always say what the results do."""

from datetime import timedelta

import pytest

from radialweb.networks.models import Feeder, Network
from radialweb.operations.erasure import delete_network
from radialweb.studies import summaries
from radialweb.studies.models import DayChange, DaySummary, FeederDay, SubstationDay
from tests.support import made_up, tiny
from tests.support.cases import MONDAY
from tests.support.made_up import TUESDAY
from tests.support.stored import import_tiny, upload, zip_of

pytestmark = pytest.mark.django_db
DOUBLED_KWH = 24 * (tiny.loss_kw(20) + tiny.loss_kw(10))


def assert_losses(*days_kwh):
    """From Monday on, added up both by day and by feeder."""
    first = MONDAY - timedelta(3)
    last = MONDAY + timedelta(60)
    by_day = {day: row["loss_kwh"] for day, row in summaries.by_day(first, last).items()}
    assert by_day == {MONDAY + timedelta(n): pytest.approx(kwh) for n, kwh in enumerate(days_kwh)}
    feeders = summaries.by_feeder(first, last).values()
    assert sum(row["loss_kwh"] for row in feeders) == pytest.approx(sum(days_kwh))


def assert_losses_before_and_after_a_refresh(*days_kwh):
    assert_losses(*days_kwh)
    summaries.refresh(seconds=60)
    assert not DayChange.objects.exists()
    assert_losses(*days_kwh)


def test_summaries_stand_in_for_the_results():
    import_tiny(days=20)
    summaries.refresh(seconds=60)
    # Behind their back, to see that it is they that are read.
    SubstationDay.objects.update(loss_kwh=0)
    FeederDay.objects.update(loss_kwh=0)

    assert_losses(*[tiny.DAY_LOSS_KWH] * 20)
    east = summaries.by_feeder(MONDAY, TUESDAY)[Feeder.objects.get(name="East").pk]
    assert east["loss_kwh"] == pytest.approx(48 * tiny.loss_kw(10))
    assert east["entered_kwh"] == pytest.approx(48 * (10 + tiny.loss_kw(10)))


@pytest.mark.parametrize("summarised", [False, True])
def test_a_feeder_has_all_that_ranks_it(summarised):
    north = made_up.substation("North")
    made_up.result(north, MONDAY, unaccounted_kwh=9, unaccounted_sd_kwh=0.5, overloaded_lines=1)
    made_up.result(north, TUESDAY, consumers_outside=3)
    if summarised:
        summaries.refresh(seconds=60)
    assert summaries.by_feeder(MONDAY, TUESDAY) == {
        north.feeders.get().pk: {
            "loss_kwh": 4,
            "entered_kwh": 200,
            "unaccounted_kwh": 9,
            "unaccounted_sd_kwh": 0.5,
            "consumers_outside": 3,
            "overloaded_lines": 1,
        }
    }


def test_a_change_shows_before_and_after_its_summary_is_made():
    import_tiny(days=2)
    assert_losses_before_and_after_a_refresh(tiny.DAY_LOSS_KWH, tiny.DAY_LOSS_KWH)

    upload(tiny.readings((20, 10), first=TUESDAY))
    assert_losses_before_and_after_a_refresh(tiny.DAY_LOSS_KWH, DOUBLED_KWH)

    new = tiny.network("New", meters="AB") | {"readings.csv": tiny.readings(meters="AB")}
    upload(zip_of(new), "case.zip")
    assert_losses_before_and_after_a_refresh(2 * tiny.DAY_LOSS_KWH, DOUBLED_KWH)

    delete_network(Network.objects.get(name="Tiny"), "chief")
    assert_losses_before_and_after_a_refresh(tiny.DAY_LOSS_KWH)

    delete_network(Network.objects.get(), "chief")
    assert_losses_before_and_after_a_refresh()


def test_a_refresh_that_runs_out_of_time_leaves_the_older_days_for_the_next():
    import_tiny(days=2)
    summaries.refresh(seconds=0)
    assert DaySummary.objects.get().day == TUESDAY
    assert_losses(tiny.DAY_LOSS_KWH, tiny.DAY_LOSS_KWH)


@pytest.mark.parametrize("overtaken", [False, True])
def test_a_result_that_lands_during_a_refresh_is_not_lost(monkeypatch, overtaken):
    pack = summaries._pack

    def pack_and_be_disturbed(days):
        monkeypatch.setattr(summaries, "_pack", pack)
        old = list(pack(days))
        upload(tiny.readings((20, 10)))
        if overtaken:
            summaries.refresh(seconds=60)
        return old

    import_tiny()
    monkeypatch.setattr(summaries, "_pack", pack_and_be_disturbed)
    summaries.refresh(seconds=60)
    assert_losses(DOUBLED_KWH)
