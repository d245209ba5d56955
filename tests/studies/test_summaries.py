from datetime import timedelta

import pytest

from radialweb.networks.models import Feeder, Network
from radialweb.operations.erasure import delete_network
from radialweb.studies import summaries
from radialweb.studies.models import DayChange, DaySummary, FeederDay, SubstationDay
from tests.support import tiny
from tests.support.cases import MONDAY
from tests.support.stored import import_tiny, upload, zip_of

pytestmark = pytest.mark.django_db
TUESDAY = MONDAY + timedelta(1)
DOUBLED_KWH = 24 * (tiny.loss_kw(20) + tiny.loss_kw(10))


def assert_losses(*days_kwh):
    """From Monday on, added up both by day and by feeder."""
    period = (MONDAY - timedelta(3), MONDAY + timedelta(60))
    assert {day: row["loss_kwh"] for day, row in summaries.by_day(*period).items()} == {
        MONDAY + timedelta(n): pytest.approx(kwh) for n, kwh in enumerate(days_kwh)
    }
    assert sum(row["loss_kwh"] for row in summaries.by_feeder(*period).values()) == pytest.approx(
        sum(days_kwh)
    )


def test_summaries_stand_in_for_the_results():
    import_tiny(days=20)
    summaries.refresh(seconds=60)
    SubstationDay.objects.update(
        loss_kwh=0
    )  # behind their back, to see that it is they that are read
    FeederDay.objects.update(loss_kwh=0)
    assert_losses(*[tiny.DAY_LOSS_KWH] * 20)
    east = summaries.by_feeder(MONDAY, TUESDAY)[Feeder.objects.get(name="East").pk]
    assert (east["loss_kwh"], east["entered_kwh"]) == pytest.approx(
        (48 * tiny.loss_kw(10), 48 * (10 + tiny.loss_kw(10)))
    )


def test_a_change_shows_before_and_after_its_summary_is_made():
    def assert_always(*days_kwh):
        assert_losses(*days_kwh)
        summaries.refresh(seconds=60)
        assert not DayChange.objects.exists()
        assert_losses(*days_kwh)

    import_tiny(days=2)
    assert_always(tiny.DAY_LOSS_KWH, tiny.DAY_LOSS_KWH)
    upload(tiny.readings((20, 10), first=TUESDAY))
    assert_always(tiny.DAY_LOSS_KWH, DOUBLED_KWH)
    upload(
        zip_of(tiny.network("New", meters="AB") | {"readings.csv": tiny.readings(meters="AB")}),
        "case.zip",
    )
    assert_always(2 * tiny.DAY_LOSS_KWH, DOUBLED_KWH)
    delete_network(Network.objects.get(name="Tiny"), "chief")
    assert_always(tiny.DAY_LOSS_KWH)
    delete_network(Network.objects.get(), "chief")
    assert_always()


def test_a_refresh_that_runs_out_of_time_leaves_the_older_days_for_the_next():
    import_tiny(days=2)
    summaries.refresh(seconds=0)
    assert DaySummary.objects.get().day == TUESDAY
    assert_losses(tiny.DAY_LOSS_KWH, tiny.DAY_LOSS_KWH)


@pytest.mark.parametrize("overtaken", [False, True])
def test_a_result_that_lands_during_a_refresh_is_not_lost(monkeypatch, overtaken):
    def pack_and_be_disturbed(days):
        monkeypatch.setattr(summaries, "_pack", pack)
        old = list(pack(days))
        upload(tiny.readings((20, 10)))
        if overtaken:
            summaries.refresh(seconds=60)
        return old

    import_tiny()
    pack = summaries._pack
    monkeypatch.setattr(summaries, "_pack", pack_and_be_disturbed)
    summaries.refresh(seconds=60)
    assert_losses(DOUBLED_KWH)
