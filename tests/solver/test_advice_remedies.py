"""Phase moves, the source voltage, compliance and meter placement, on networks worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from solver.advice.advising import advise
from solver.advice.compliance import EN_50160, consumers_outside, weekly
from solver.advice.placement import place_meters
from solver.estimation.situation import Situation
from solver.network.records import Consumer, Line
from tests.support import cases, shared, street, tiny
from tests.support.shared import needs_shared

ONE_HOUSE = cases.chain(1, 0.1, "a")
TEN_MINUTES_A_WEEK = 1008


def advice_for(network, kw, limits=EN_50160):
    (advice,) = advise(cases.with_loads(network, kw), limits)
    return advice


def houses_on(*phases):
    """All at the end of one line, with 0.1 Ω in each wire."""
    consumers = []
    for number, phase in enumerate(phases, 1):
        consumers.append(Consumer(str(number), "1", phase, meter_id=str(number)))
    return replace(ONE_HOUSE, consumers=tuple(consumers))


def week_at_the_house(kw, limits=EN_50160, interval=10):
    result = solver.solve(cases.with_loads(ONE_HOUSE, kw, interval=interval))
    _busbar, house = weekly(result, *limits)
    return house


def with_dips(dips, kw):
    return np.where(np.arange(TEN_MINUTES_A_WEEK) < dips, kw, 1)


# Moves


def test_a_move_that_balances_the_phases_saves_five_eighths_of_the_loss():
    # In units of one house's current: 2² + 1² and √3² in the neutral before, and 3 · 1² after.
    (move,) = advice_for(houses_on("a", "a", "b"), [0.1, 0.1, 0.1]).moves
    one_wire_kwh = 0.1 * (100 / tiny.PHASE_V) ** 2 / 1e3
    assert (move.from_phase, move.to_phase) == ("a", "c")
    assert move.saving_kwh == pytest.approx((8 - 3) * one_wire_kwh, rel=0.01)
    assert move.lowest_after_v > move.lowest_before_v


def test_the_best_of_many_possible_moves_comes_first():
    advice = advice_for(houses_on(*"aaaaaab"), [0.5, 0.5, 0.5, 3, 0.5, 1, 3])  # 6, 3 and 0 kW
    assert (advice.moves[0].number, advice.moves[0].to_phase) == ("4", "c")


def test_moves_that_would_overshoot_do_not_crowd_out_a_small_one():
    advice = advice_for(houses_on(*"aaaabc"), [2, 2, 0.3, 0.4, 4, 4])
    assert advice.moves[0].number in ("3", "4")


def test_a_tiny_saving_is_not_worth_a_visit():
    assert advice_for(houses_on("a", "b", "c", "a"), [5.01, 5, 5, 0.01]).moves == []


def test_a_consumer_on_two_phases_is_not_moved():
    advice = advice_for(houses_on("ab", "a"), [10, 1])
    assert [move.number for move in advice.moves] == ["2"]


def test_moves_keep_to_the_phases_that_a_pillar_has():
    network = cases.chain(3, 0.05, "a")
    first, *rest = network.lines
    single_phase = [replace(line, phases="a") for line in rest]
    advice = advice_for(replace(network, lines=(first, *single_phase)), [1, 5, 5])
    assert [move.number for move in advice.moves] == ["1"]


# The source voltage


@needs_shared
def test_cespedes_source_voltage():
    (advice,) = advise(shared.case("cases/cespedes-29"), (0.95, 1.10))
    assert advice.source.required_pu == pytest.approx(1.08043, abs=5e-6)
    assert advice.source.feasible


def test_each_limit_gives_the_setting_that_just_meets_it():
    source = advice_for(ONE_HOUSE, [20, -20], (0.95, 1.05)).source
    low_v = 0.95 * tiny.PHASE_V
    high_v = 1.05 * tiny.PHASE_V
    assert source.required_pu == pytest.approx((low_v + 0.2 * 20e3 / low_v) / tiny.PHASE_V)
    assert source.highest_pu == pytest.approx((high_v - 0.2 * 20e3 / high_v) / tiny.PHASE_V)


def test_limits_that_conflict_are_said_to():
    advice = advice_for(ONE_HOUSE, [20, -20], (0.95, 1.05))
    assert not advice.source.feasible
    assert "no_feasible_source" in {finding.code for finding in advice.findings}


# Compliance


@pytest.mark.parametrize(
    ("dips", "kw", "complies"), [(50, 30, True), (51, 30, False), (1, 40, False)]
)
def test_en_50160_allows_a_twentieth_of_the_week_to_dip(dips, kw, complies):
    assert 0.85 < tiny.end_voltage(30) / tiny.PHASE_V < 0.9
    assert tiny.end_voltage(40) / tiny.PHASE_V < 0.85
    week = week_at_the_house(with_dips(dips, kw))
    assert (week.voltage_complies, week.indicative, week.consumers) == (complies, False, 1)


def test_other_limits_allow_no_dip():
    assert not week_at_the_house(with_dips(1, 30), limits=(0.91, 1.1)).voltage_complies


def test_no_rise_above_the_high_limit_is_allowed():
    assert tiny.end_voltage(-35) / tiny.PHASE_V > 1.1
    assert not week_at_the_house(with_dips(1, -35)).voltage_complies


def test_finer_data_is_judged_by_its_ten_minute_means():
    week = week_at_the_house([40, 0], interval=5)
    assert week.lowest_v == pytest.approx((tiny.end_voltage(40) + tiny.PHASE_V) / 2)


@pytest.mark.parametrize(("dips", "complies"), [(50, True), (51, False)])
def test_unbalance_may_be_high_for_a_twentieth_of_the_week(dips, complies):
    # The negative sequence is R · I / 3: 2.1 % for 30 kW at 201 V, and under 0.1 % for 1 kW.
    assert week_at_the_house(with_dips(dips, 30)).unbalance_complies == complies


def test_coarse_data_is_only_indicative():
    assert week_at_the_house(np.ones(168), interval=60).indicative


def test_part_of_a_week_is_only_indicative():
    assert week_at_the_house(np.ones(6 * 144)).indicative


def test_a_consumer_is_outside_only_by_its_own_phases():
    lowest_v = np.array([[230, 230, 230], [200, 230, 230]])
    highest_v = np.array([[230, 230, 230], [230, 230, 260]])
    outside = consumers_outside(houses_on("a", "b", "c", "ab"), lowest_v, highest_v, EN_50160)
    assert outside.tolist() == [True, False, True, True]


# Meter placement


def test_othmans_rule_for_meters():
    network = cases.chain(4, 0.01)
    network = replace(network, lines=(*network.lines, Line("1", "side", r_ohm=0.01, x_ohm=0)))
    advice = advice_for(network, [1, 1, -1, 1])
    assert {placement.pillar: placement.rule for placement in advice.placement} == {
        "0": "substation",
        "1": "branching",
        "3": "generator",
        "4": "end",
        "side": "end",
    }


def test_with_no_voltmeter_the_first_one_takes_most_of_the_doubt_away():
    best = advice_for(cases.chain(3, 0.01), [1, 1, np.nan]).placement[0]
    assert best.sd_before_v == pytest.approx(0.015 * tiny.PHASE_V, rel=0.01)  # the source's
    assert best.sd_after_v == pytest.approx(0.35 / np.sqrt(3), rel=0.15)  # one meter's three phases


def test_with_the_busbars_voltage_known_the_next_meter_goes_to_the_unread_load():
    case = street.scaled(street.fully_read(), street.HEAD, np.nan)
    for meter in "12345":
        case = cases.changed(case, "voltage_v", meter, lambda v: np.nan * v)
    best, *_ = place_meters(Situation.of(street.unread(case, "6")))
    assert best.pillar == "6"


def test_where_meters_already_read_every_load_but_one_there_is_little_doubt():
    best, *_ = place_meters(Situation.of(street.unread(street.fully_read(), "6")))
    assert best.sd_before_v < 0.1  # the head meter's own accuracy
