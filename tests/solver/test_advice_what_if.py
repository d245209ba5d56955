"""What-if changes, on one house whose voltage and loss can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from solver.advice.compliance import EN_50160
from solver.advice.replay import Replay
from solver.advice.source import source_for
from solver.advice.what_if import check_changes, compare, what_if
from solver.network.records import Line
from tests.support import cases, tiny

UNCHANGED_LOSS_KWH = 24 * tiny.loss_kw(10)
HOLD_AT_230 = {"kind": "hold", "pillar": "1", "voltage_v": 230}


@pytest.fixture(scope="module")
def replay():
    """A day of 10 kW at pillar 1, on a single-phase line. A better way by pillar 2 is open."""
    lines = (
        Line("0", "1", r_ohm=0.1, x_ohm=0, phases="a"),
        Line("0", "2", r_ohm=0.025, x_ohm=0),
        Line("2", "1", r_ohm=0.025, x_ohm=0, open=True),
    )
    network = replace(cases.chain(1, 0.1, "a"), lines=lines)
    return Replay.of(solver.solve(cases.with_loads(network, np.full(24, 10))))


def after(replay, *changes):
    figures = compare(*what_if(replay, changes), EN_50160)
    return {name: new for name, (_old, new) in figures.items()}


def switch(pillar, other_pillar, *, opened):
    return {"kind": "switch", "pillar": pillar, "other_pillar": other_pillar, "open": opened}


def add(kind, size, pillar="1"):
    return {"kind": kind, "pillar": pillar, "size": size}


BY_THE_BETTER_WAY = (switch("0", "1", opened=True), switch("1", "2", opened=False))


def test_switching_feeds_the_house_another_way(replay):
    loss_kwh = after(replay, *BY_THE_BETTER_WAY)["loss_kwh"]
    assert loss_kwh == pytest.approx(24 * tiny.loss_kw(10, ohm=0.1))


def test_a_higher_source_raises_the_house(replay):
    lowest_v = after(replay, {"kind": "source", "voltage_pu": 1.05})["lowest_v"]
    assert lowest_v == pytest.approx(tiny.end_voltage(10, source_v=1.05 * tiny.PHASE_V))


def test_a_pillar_is_held_at_its_voltage(replay):
    assert after(replay, HOLD_AT_230)["lowest_v"] == pytest.approx(230)


def test_a_hold_allows_for_the_changes_after_it(replay):
    assert after(replay, HOLD_AT_230, add("load", 5))["lowest_v"] == pytest.approx(230)


def test_the_source_for_a_pillar_is_its_voltage_plus_the_drop(replay):
    _, setting_pu = source_for(replay, "1", 230)
    assert setting_pu == pytest.approx((230 + 0.2 * 10e3 / 230) / tiny.PHASE_V)


def test_solar_cuts_the_loss(replay):
    assert after(replay, add("solar", 5))["loss_kwh"] < UNCHANGED_LOSS_KWH


def test_an_added_load_draws_reactive_power_too(replay):
    assert after(replay, add("load", 5))["loss_kwh"] > 24 * tiny.loss_kw(15)


def test_a_capacitor_with_no_lag_to_correct_adds_loss(replay):
    assert after(replay, add("capacitor", 5))["loss_kwh"] > UNCHANGED_LOSS_KWH


def test_a_capacitor_cancels_a_loads_lag(replay):
    # 5 kW at a power factor of 0.95 draw 1.64 kvar. The capacitor works at 0.94 pu.
    capacitor = add("capacitor", 1.643 / 0.94**2)
    loss_kwh = after(replay, add("load", 5), capacitor)["loss_kwh"]
    assert loss_kwh == pytest.approx(24 * tiny.loss_kw(15), rel=1e-5)


def test_a_consumer_moved_to_three_phases_shares_its_power(replay):
    move = {"kind": "move", "consumer": "1", "phase": "abc"}
    loss_kwh = after(replay, *BY_THE_BETTER_WAY, move)["loss_kwh"]
    assert loss_kwh == pytest.approx(24 * 3 * tiny.loss_kw(10 / 3, ohm=0.05))


def test_a_collapse_leaves_no_figures(replay):
    figures = after(replay, add("load", 900))
    assert figures["steps_without_solution"] == 24
    assert np.isnan(figures["loss_kwh"])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (switch("1", "2", opened=False), "loop"),
        ({"kind": "move", "consumer": "1", "phase": "b"}, "phase"),
        ({"kind": "move", "consumer": "9", "phase": "a"}, "no consumer called '9'"),
        ({"kind": "source", "voltage_pu": 1, "substation": "X"}, "no substation called 'X'"),
        (add("load", 1, pillar="9"), "no pillar called '9'"),
        (HOLD_AT_230 | {"voltage_v": 5000}, "No source voltage gives pillar '1' 5000 V"),
    ],
)
def test_a_change_that_the_network_cannot_take_is_refused(replay, change, words):
    with pytest.raises(solver.InputError, match=words):
        after(replay, change)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([], "1 to 50"),
        ([HOLD_AT_230] * 51, "1 to 50"),
        ([HOLD_AT_230, {"kind": "dig"}], "Change 2 is of no known kind"),
        ([{"kind": "source", "voltage_pu": 230}], "valid voltage_pu from 0.5 to 1.5"),
        ([add("load", True)], "valid size"),
        ([add("load", 1) | {"phase": "n"}], "valid phase"),
        ([switch("0", "1", opened="yes")], "valid open"),
    ],
)
def test_a_malformed_change_is_refused(changes, words):
    with pytest.raises(solver.InputError, match=words):
        check_changes(changes)
