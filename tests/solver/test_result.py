"""What a result works out from its solutions, by hand."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import solver
from solver.network.model import Network
from solver.network.records import Conductor, Consumer, Line, Substation
from solver.result import solutions_of
from tests.support import cases, tiny
from tests.support.written_out import case_of, solve_uncertain, solve_unfitted

NAN = np.nan

# 0.1 ohm in each wire to the consumer at pillar 2, with pillar 1 a quarter of the way there.
# Pillar 3 is a dead end on phase b, and pillar 4 is cut off.
NETWORK = Network(
    "one load",
    substations=(Substation("S", "0", 400),),
    lines=(
        Line("0", "1", 25, "rated"),
        Line("1", "2", 75, "unrated"),
        Line("1", "3", 10, "rated", phases="b"),
        Line("2", "4", 10, "rated", open=True),
    ),
    conductors=(Conductor("rated", 1, 0, ampacity_a=200), Conductor("unrated", 1, 0)),
    consumers=(Consumer("7", "2", "a", meter_id="home"),),
)
CASE = case_of(NETWORK, {"home": [10]}, interval=30)
AMPERES = 10_000 / tiny.end_voltage(10)


def test_absent_phases_and_unfed_pillars_have_no_voltage():
    voltage_v = solver.solve(CASE).voltage_v[0]
    assert np.isnan(voltage_v[3]).tolist() == [True, False, True]
    assert np.isnan(voltage_v[4]).all()


def test_absent_wires_and_open_lines_have_no_current():
    current_a = solver.solve(CASE).current_a[0]
    assert_allclose(current_a[2], [NAN, 0, NAN, 0])
    assert np.isnan(current_a[3]).all()


def test_loading_is_that_of_the_fullest_wire_where_the_ampacity_is_known():
    assert_allclose(solver.solve(CASE).loading_percent[0], [AMPERES / 2, NAN, 0, NAN], rtol=1e-6)


def test_the_neutral_can_be_the_fullest_wire():
    consumers = (Consumer("1", "1", "a", meter_id="home"), Consumer("2", "1", "b", meter_id="roof"))
    case = case_of(replace(NETWORK, consumers=consumers), {"home": [1], "roof": [-1]})
    neutral_a = 3**0.5 * 1000 / tiny.PHASE_V  # two equal currents, 60° apart
    assert solver.solve(case).loading_percent[0, 0] == approx(neutral_a / 2, rel=0.01)


def test_even_a_dead_end_has_no_values_in_a_step_that_fails():
    result = solver.solve(case_of(NETWORK, {"home": [500]}))
    assert np.isnan(result.current_a[0, 2]).all()
    assert np.isnan(result.line_loss_kwh[0, 2])


def test_an_estimators_own_state_is_taken_as_it_stands():
    (lighter,) = solutions_of(solver.solve(case_of(NETWORK, {"home": [5]})))
    ((_, state),) = lighter.states()
    assert solve_unfitted(CASE, state=state).voltage_v[0, 2, 0] == approx(tiny.end_voltage(5))


def test_each_line_loses_its_share_of_the_half_hour():
    kwh = tiny.loss_kw(10) / 2
    assert solver.solve(CASE).line_loss_kwh[0] == approx([kwh / 4, 3 * kwh / 4, 0, 0])


def test_uncertainty_adds_to_the_accounts_but_not_to_the_lines():
    result = solve_uncertain(CASE, loss_excess_w=2)
    kwh = tiny.loss_kw(10) / 2
    assert result.loss_kwh.sum() == approx(kwh + 0.001 * len(result.accounts))
    assert result.line_loss_kwh.sum() == approx(kwh)


def test_unbalance_from_one_load():
    # A third of its current is of each sequence, and meets 0.025 ohm to pillar 1 and 0.1 to 2.
    drop_v = np.array([0, 0.025, 0.1]) * AMPERES / 3
    percent = 100 * drop_v / (tiny.PHASE_V - drop_v)
    assert_allclose(solver.solve(CASE).unbalance_percent[0], [*percent, NAN, NAN], atol=1e-6)


def test_a_plain_load_flows_voltages_are_certain_wherever_there_are_any():
    result = solver.solve(CASE)
    assert_allclose(result.voltage_sd_v, 0 * result.voltage_v)


def test_a_method_without_uncertainty_gives_no_deviation():
    assert np.isnan(solve_unfitted(CASE, exact=False).voltage_sd_v).all()


NODE_SD_V = np.array([0, 1, 5])[:, None, None]  # at the source, the busbar and the consumer


def test_a_deviation_between_two_nodes_goes_by_impedance():
    sd_v = solve_uncertain(CASE, node_sd_v=NODE_SD_V).voltage_sd_v
    assert sd_v[0, :4, 1] == approx([1, 2, 5, 2])


def test_a_phase_that_ends_between_two_nodes_keeps_the_near_ones_deviation():
    lines = (NETWORK.lines[0], replace(NETWORK.lines[1], phases="a"))
    case = replace(CASE, network=replace(NETWORK, lines=lines))
    assert solve_uncertain(case, node_sd_v=NODE_SD_V).voltage_sd_v[0, 1, 1] == approx(1)


def test_a_deviation_stays_between_the_nodes_where_reactances_cancel():
    lines = (Line("0", "1", r_ohm=0, x_ohm=0.1), Line("1", "2", r_ohm=0, x_ohm=-0.05))
    case = replace(CASE, network=replace(NETWORK, lines=lines))
    assert solve_uncertain(case, node_sd_v=NODE_SD_V).voltage_sd_v[0, 1, 0] == approx(5)


@pytest.mark.parametrize("exponent", [0, 1, 2])
def test_loads_are_given_at_the_solved_voltage(exponent):
    consumer = replace(NETWORK.consumers[0], load_exponent=exponent)
    network = replace(NETWORK, consumers=(consumer,))
    result = solver.solve(case_of(network, kw={"home": [10]}, kvar={"home": [3]}))
    factor = (result.voltage_v[0, 2, 0] / tiny.PHASE_V) ** exponent
    assert result.load_p_kw[0, 0] == approx(10 * factor)
    assert result.load_q_kvar[0, 0] == approx(3 * factor)


def test_loads_are_named_by_consumer_and_phase():
    result = solver.solve(cases.with_loads(cases.chain(2, 0.1, ["ac", "b"]), [1, 1]))
    assert result.loads == (("1", "b"), ("2", "a"), ("2", "c"))


def test_the_metered_share_counts_export_as_energy():
    case = cases.with_loads(cases.chain(2, 0.1), [-3, 1])
    first_is_metered = np.array([[0], [1]], np.int8)
    assert solve_unfitted(case, origin=first_is_metered).metered_share == approx(0.75)


def test_the_metered_share_passes_over_a_load_without_a_voltage():
    heater = Consumer("8", "2", "b", meter_id="heater", load_exponent=2)
    network = replace(NETWORK, consumers=(*NETWORK.consumers, heater))
    result = solver.solve(case_of(network, {"home": [10, 500], "heater": [1, 1]}))
    assert np.isnan(result.load_p_kw[1, 1])
    assert result.metered_share == 1


def test_no_energy_at_all_counts_as_metered():
    assert solver.solve(case_of(NETWORK, {"home": [0]})).metered_share == 1


def test_steps_solved_in_several_windows_land_in_their_places(monkeypatch):
    monkeypatch.setattr("solver.result.WINDOW_BYTES", 1)
    monkeypatch.setattr("solver.result.MOST_WINDOW_BYTES", 1)
    kw = np.arange(20)
    result = solver.solve(case_of(NETWORK, {"home": kw}))
    loss_kwh = [tiny.loss_kw(power) for power in kw]
    assert result.voltage_v[:, 2, 0] == approx([tiny.end_voltage(power) for power in kw])
    assert result.loss_kwh.sum(axis=1) == approx(loss_kwh)
    assert result.line_loss_kwh.sum(axis=1) == approx(loss_kwh)
