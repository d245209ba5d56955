import pytest

from radialweb.advice.models import Item, Review
from radialweb.preferences.models import Preferences
from radialweb.queries.advice import compliance_rows, losses_left_percent, worth


def week(*, complies, indicative, within_percent):
    return {
        "pillar": "1",
        "start": "2026-01-12T00:00:00Z",
        "lowest_v": 210,
        "highest_v": 240,
        "within_percent": within_percent,
        "unbalance_percent": None,
        "consumers": 1,
        "complies": complies,
        "indicative": indicative,
    }


def test_failing_weeks_come_first_and_coarse_data_is_only_indicative():
    weeks = [
        week(complies=True, indicative=False, within_percent=100),
        week(complies=True, indicative=True, within_percent=96),
        week(complies=False, indicative=True, within_percent=99),
        week(complies=False, indicative=False, within_percent=90),
    ]
    states = [row["state"] for row in compliance_rows(Review(compliance=weeks))]
    assert states == ["fails", "indicative fail", "indicative pass", "complies"]


def test_the_savings_of_moves_add_up():
    moves = [Item(facts={"saving_kwh": kwh, "line_loss_kwh": 50}) for kwh in (10, 5)]
    assert losses_left_percent(moves) == pytest.approx([100, 80, 70])


def test_energy_is_worth_its_price_to_two_digits():
    assert worth(1234, Preferences(price_per_kwh=0.2)) == "about 1,200 kWh or 250 EUR a year"
