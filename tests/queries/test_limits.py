import numpy as np
import pytest

from radialweb.networks.models import Layout
from radialweb.preferences.models import Preferences
from radialweb.queries.limits import VoltageLimits, loading_state, voltage_limits, voltage_state
from radialweb.studies.models import SubstationDay


@pytest.mark.parametrize(
    ("voltage_v", "state"),
    [
        (206.9, "outside limits"),
        (207, "within limits"),
        (253, "within limits"),
        (253.1, "outside limits"),
        (np.nan, "no supply"),
    ],
)
def test_a_voltage_on_a_limit_is_within_it(voltage_v, state):
    assert voltage_state(VoltageLimits(207, 253).margin_v(voltage_v)) == state


@pytest.mark.parametrize(
    ("percent", "state"), [(100, "within limits"), (100.1, "overloaded"), (None, "no rating")]
)
def test_a_line_is_overloaded_only_above_its_rating(percent, state):
    assert loading_state(percent) == state


def test_a_day_keeps_the_limits_that_it_was_judged_by():
    layout = Layout(source={"substation": "A", "pillar": "S", "nominal_voltage_v": 200 * 3**0.5})
    day = SubstationDay(low_limit_pu=0.95, high_limit_pu=1.05)
    today = Preferences(low_limit_pu=0.9, high_limit_pu=1.1)
    assert voltage_limits(layout, day, today) == pytest.approx((190, 210))
