from datetime import date

import numpy as np

from radialweb.networks.models import Substation
from radialweb.queries.consumers import metered_days, metered_percent
from radialweb.queries.days import Days
from radialweb.queries.series import LoadSeries
from radialweb.studies.models import SubstationDay

FIRST, SECOND, THIRD = date(1970, 1, 1), date(1970, 1, 2), date(1970, 1, 3)
# Two half hours on each of three days, and a last step that has no solution.
LOAD = LoadSeries(
    minutes=np.array([0, 30, 1440, 1470, 2880, 2910, 2940]),
    power_kw=np.array([2, 4, 1, -3, 1, 1, np.nan]),
    filled_in=np.array([False, False, False, True, True, True, False]),
)


def test_each_day_says_how_much_of_it_was_metered():
    solved = [
        SubstationDay(day=day, status="solved", interval_minutes=30)
        for day in (FIRST, SECOND, THIRD)
    ]
    days = Days(Substation(timezone="UTC"), FIRST, THIRD, solved)
    assert metered_days(days, LOAD) == [
        {"day": THIRD, "kwh": 1, "share": 0, "state": "filled in"},
        {"day": SECOND, "kwh": -1, "share": 50, "state": "partial"},
        {"day": FIRST, "kwh": 3, "share": 100, "state": "metered"},
    ]


def test_a_step_without_a_solution_does_not_count_as_metered():
    assert metered_percent(LOAD) == 50
