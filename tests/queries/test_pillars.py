from types import SimpleNamespace

import numpy as np
import pytest

from radialweb.networks.models import Pillar
from radialweb.queries.limits import VoltageLimits
from radialweb.queries.pillars import pillar_rows


def rows_of(**voltages_v):
    """Each pillar has phase a alone, for two steps. The limits are 200 and 250 V."""
    size = len(voltages_v)
    plan = SimpleNamespace(pillars=[Pillar(pillar=name) for name in voltages_v])
    detail = {
        "voltage_v": np.full((size, 3, 2), np.nan),
        "voltage_sd_v": np.full((size, 3, 2), 0.5),
        "unbalance_percent": np.full((size, 2), np.nan),
    }
    detail["voltage_v"][:, 0] = list(voltages_v.values())
    return pillar_rows(plan, detail, np.arange(size), VoltageLimits(200, 250))


def test_pillars_are_ordered_by_their_margin_to_either_limit():
    rows = rows_of(dead=(np.nan, np.nan), fine=(220, 230), low=(205, 230), high=(230, 251))
    assert [(row["pillar"], row["state"]) for row in rows] == [
        ("high", "outside limits"),
        ("low", "within limits"),
        ("fine", "within limits"),
        ("dead", "no supply"),
    ]


def test_a_row_has_the_days_extremes_and_no_figure_for_a_missing_phase():
    (row,) = rows_of(pillar=(230, 220))
    assert (row["a"], row["b"], row["highest"]) == (220, None, 230)
    assert row["band"] == pytest.approx(0.98)
