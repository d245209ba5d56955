"""The load flows, against hand calculations, physical laws and each other."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import solver
from solver.balance import balances
from solver.network.model import Network
from solver.network.records import Conductor, Consumer, Line, Pillar, Substation
from solver.solving import in_pieces
from tests.support import cases, tiny
from tests.support.generated import coupled_matrix, random_case

seeds = st.integers(0, 10**6)
both_flows = pytest.mark.parametrize("flow", ["sweep", "direct"])


def one_load(kw, interval=60):
    """On phase a, behind 0.1 ohm in each wire."""
    return cases.with_loads(cases.chain(1, 0.1, "a"), kw, interval=interval)


def loss_by_wire(result):
    """kWh in the first step, for the accounts that have any."""
    pairs = zip(result.accounts, result.loss_kwh[0], strict=True)
    return {account.wire: kwh for account, kwh in pairs if kwh}


def voltages_by_name(result):
    return result.voltage_v[:, np.argsort(result.pillars)]


@both_flows
def test_one_loads_voltage_as_by_hand(flow):
    result = solver.solve(one_load([10]), flow=flow)
    assert result.voltage_v[0, 1, 0] == pytest.approx(tiny.end_voltage(10))


@both_flows
def test_one_loads_current_returns_in_the_neutral(flow):
    result = solver.solve(one_load([10]), flow=flow)
    amperes = 10_000 / tiny.end_voltage(10)
    assert result.current_a[0, 0] == pytest.approx([amperes, 0, 0, amperes])


@both_flows
def test_half_an_hours_loss_is_shared_by_the_phase_and_the_neutral(flow):
    losses = loss_by_wire(solver.solve(one_load([10], interval=30), flow=flow))
    assert losses["a"] == losses["n"] == pytest.approx(tiny.loss_kw(10) / 4)


@pytest.mark.parametrize(
    ("wires", "ohm_by_wire"),
    [
        # Each wire's own resistance is 0.45 − 0.05. The mutual part cancels, out and back.
        ("abcn", {"a": 0.4, "n": 0.4, "earth": 0}),
        # In a Kron-reduced matrix, the mutual part is the neutral's.
        ("abc", {"a": 0.4, "n": 0.05, "earth": 0}),
    ],
)
def test_a_coupled_lines_loss_is_charged_to_its_wires(wires, ohm_by_wire):
    network = replace(
        cases.chain(1, 0.1, "a"),
        lines=(Line("0", "1", 1000, "coupled"),),
        conductors=(Conductor("coupled", matrix=coupled_matrix(wires)),),
    )
    result = solver.solve(cases.with_loads(network, [2]))
    amperes = 2000 / result.voltage_v[0, 1, 0]
    losses = loss_by_wire(result)
    for wire, ohm in ohm_by_wire.items():
        assert losses.get(wire, 0) == pytest.approx(ohm * amperes**2 / 1e3, abs=1e-7)


@both_flows
def test_an_electrode_takes_its_share_of_the_return_current(flow):
    # The windings have 0.048 ohm. The electrode and the neutral have 0.1 each, and share equally.
    substation = Substation("S", "0", 400, rating_kva=100, uk_percent=3, load_loss_w=3000)
    network = replace(
        cases.chain(1, 0.1, "a"), substations=(substation,), pillars=(Pillar("1", earth_ohm=0.1),)
    )
    losses = loss_by_wire(solver.solve(cases.with_loads(network, [10]), flow=flow))
    amperes = 10_000 / tiny.end_voltage(10, ohm=0.048 + 0.1 + 0.05)
    assert losses["n"] == pytest.approx(0.1 * (amperes / 2) ** 2 / 1e3)
    assert losses["earth"] == pytest.approx(losses["n"])
    assert losses["windings"] == pytest.approx(0.048 * amperes**2 / 1e3)


@given(seeds)
def test_what_leaves_the_busbar_is_drawn_or_lost_in_the_lines(seed):
    result = solver.solve(random_case(seed))
    in_lines = [account.part != "transformer" for account in result.accounts]
    needed_kw = result.load_p_kw.sum(axis=1) + result.loss_kwh[:, in_lines].sum(axis=1)
    (balance,) = balances(result)
    np.testing.assert_allclose(balance.head_kw[-1].sum(axis=0), needed_kw, atol=1e-5)


@given(seeds)
def test_a_solidly_earthed_star_point_loses_nothing(seed):
    result = solver.solve(random_case(seed))
    star_point = [account.wire == "earth" and account.feeder == "" for account in result.accounts]
    assert not result.loss_kwh[:, star_point].any()


@given(seeds)
def test_order_and_direction_of_lines_do_not_matter(seed):
    case = random_case(seed)
    rng = np.random.default_rng(seed)
    lines = []
    for number in rng.permutation(len(case.network.lines)):
        line = case.network.lines[number]
        if rng.random() < 0.5:
            line = replace(line, from_pillar=line.to_pillar, to_pillar=line.from_pillar)
        lines.append(line)

    original = solver.solve(case)
    shuffled = solver.solve(replace(case, network=replace(case.network, lines=tuple(lines))))
    np.testing.assert_allclose(voltages_by_name(original), voltages_by_name(shuffled), atol=1e-6)
    assert original.loss_kwh.sum() == pytest.approx(shuffled.loss_kwh.sum())


@given(seeds)
def test_balanced_loads_leave_the_neutral_idle(seed):
    result = solver.solve(random_case(seed, balanced=True))
    assert np.abs(result.current_a[..., 3]).max() < 1e-5


@given(seeds)
def test_the_magnitude_flow_agrees_with_the_sweep(seed):
    case = random_case(seed, balanced=True)
    swept = solver.solve(case)
    by_magnitudes = solver.solve(case, flow="magnitude")
    np.testing.assert_allclose(by_magnitudes.voltage_v, swept.voltage_v, atol=1e-4)
    np.testing.assert_allclose(by_magnitudes.loss_kwh, swept.loss_kwh, atol=1e-6)


@given(seeds)
def test_the_direct_flow_agrees_with_the_sweep(seed):
    case = random_case(seed)
    swept = solver.solve(case)
    direct = solver.solve(case, flow="direct")
    np.testing.assert_allclose(direct.voltage_v, swept.voltage_v, atol=1e-4)
    np.testing.assert_allclose(direct.loss_kwh, swept.loss_kwh, atol=1e-6)


def test_the_magnitude_flow_refuses_unbalance():
    case = cases.with_loads(cases.chain(2, 0.1), [1, 2])
    with pytest.raises(solver.InputError, match="balanced"):
        solver.solve(case, flow="magnitude")


@both_flows
def test_a_step_that_fails_has_no_values(flow):
    result = solver.solve(one_load([10, 500, 10]), flow=flow)
    assert np.isnan(result.voltage_v[1]).all()
    assert np.isnan(result.loss_kwh[1]).all()
    assert np.isnan(result.line_loss_kwh[1]).all()
    assert np.isnan(result.current_a[1]).all()


@both_flows
def test_a_step_that_fails_spares_the_others(flow):
    result = solver.solve(one_load([10, 500, 10]), flow=flow)
    assert result.converged[:, 0].tolist() == [True, False, True]
    assert result.loss_kwh[2].sum() == pytest.approx(tiny.loss_kw(10))


@both_flows
def test_a_step_that_fails_is_named_with_its_cause(flow):
    (finding,) = solver.solve(one_load([10, 500, 10]), flow=flow).findings
    assert finding.code == "not_converged"
    assert "consumer '1'" in finding.message
    assert "01:00" in finding.message


def test_two_substations_with_an_open_tie_and_a_core_loss():
    substations = (
        Substation("A", "a", 400),
        Substation("B", "b", 400, 1.05, rating_kva=100, uk_percent=0, no_load_loss_w=200),
    )
    lines = (
        Line("a", "1", r_ohm=0.1, x_ohm=0),
        Line("1", "2", r_ohm=1, x_ohm=0, open=True),
        Line("2", "b", r_ohm=0.1, x_ohm=0),
    )
    consumers = (Consumer("1", "1", "a", meter_id="1"), Consumer("2", "2", "c", meter_id="2"))
    network = Network("two", substations, lines, consumers=consumers)
    result = solver.solve(cases.with_loads(network, [10, 5]))
    at_a = tiny.loss_kw(10)
    at_b = tiny.loss_kw(5, source_v=1.05 * tiny.PHASE_V) + 0.2
    assert result.loss_kwh.sum() == pytest.approx(at_a + at_b)


def test_a_chain_of_ten_thousand_pillars():
    loads = np.zeros(10_000)
    loads[-1] = 10
    result = solver.solve(cases.with_loads(cases.chain(10_000, 1e-5, "a"), loads))
    assert result.voltage_v[0, -1, 0] == pytest.approx(tiny.end_voltage(10))


def test_pieces_make_up_the_whole(monkeypatch):
    monkeypatch.setattr("solver.solving.PIECE_VALUES", 40)
    case = cases.with_loads(cases.chain(3, 0.05), np.arange(3 * 35) / 20)
    pieces = [solver.solve(piece).voltage_v for piece in in_pieces(case)]
    assert len(pieces) == 4
    np.testing.assert_allclose(np.concatenate(pieces), solver.solve(case).voltage_v, atol=1e-5)
