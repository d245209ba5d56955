import numpy as np
import pytest

from radialweb.networks.models import Layout
from radialweb.queries.lines import line_rows
from radialweb.queries.plan import Plan
from tests.support.stored import import_tiny


def test_an_overloaded_line_comes_before_one_that_loses_more(db):
    import_tiny()
    plan = Plan(Layout.objects.exclude(substation=None).get())
    plan.ampacity_a = np.array([100, 20, np.nan])  # east, west, and the open line
    detail = {
        "current_a": np.array([[[40, 50]], [[30, 10]], [[0, 0]]], float),  # (line, wire, step)
        "line_loss_kwh": np.array([[1, 2], [1, 0], [0, 0]], float),
    }
    west, east = line_rows(plan, detail, np.arange(3))
    assert (west["line"], west["loading"], west["state"]) == ("S–W", 150, "overloaded")
    assert (east["line"], east["loading"], east["state"]) == ("S–E", 50, "within limits")
    assert east["share"] == pytest.approx(75)
