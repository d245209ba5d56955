from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import solver
from radialweb.files.opendss.writer import power_of
from solver.balance import balances
from solver.network.model import Network
from solver.network.records import Conductor, Consumer, Line, Pillar, Substation
from solver.solving import in_pieces
from tests.support import cases, tiny
from tests.support.peers import OpenDss

COUPLED = {
    f"{part}_{pair}": value
    for pair in ("ab", "ac", "an", "bc", "bn", "cn")
    for part, value in (("r", 0.05), ("x", 0.6))
}
COUPLED |= {
    f"{part}_{wire}{wire}": value for wire in "abcn" for part, value in (("r", 0.45), ("x", 0.72))
}
CONDUCTORS = (
    Conductor("plain", 0.3, 0.08, 0.6, 0.09, ampacity_a=100),
    Conductor("sequence", 0.3, 0.08, r0_ohm_per_km=1.1, x0_ohm_per_km=0.3),
    Conductor("coupled", matrix=COUPLED),
    Conductor(
        "reduced", matrix={name: value for name, value in COUPLED.items() if "n" not in name}
    ),
)


def random_case(seed, *, balanced=False):
    """Laterals, service cables, electrodes, parallel and zero-length lines, generation and voltage-dependent loads."""
    rng = np.random.default_rng(seed)
    names = ["plain", "sequence"] if balanced else [conductor.conductor for conductor in CONDUCTORS]
    phases, lines, consumers, pillars = ["abc"], [], [], []
    for k in range(1, int(rng.integers(2, 25))):
        parent = int(rng.integers(0, k))
        own = (
            phases[parent]
            if balanced or rng.random() < 0.7
            else "".join(
                sorted(
                    rng.choice(
                        list(phases[parent]), rng.integers(1, len(phases[parent]) + 1), False
                    )
                )
            )
        )
        phases.append(own)
        length = 0 if rng.random() < 0.1 else float(rng.uniform(10, 60))
        lines += [
            Line(str(parent), str(k), length, str(rng.choice(names)), phases=own)
            for _ in range(1 + (length > 0 and rng.random() < 0.15))
        ]
        pillars += [Pillar(str(k), earth_ohm=float(rng.uniform(2, 30)))] * (rng.random() < 0.2)
        service = (
            {"service_length_m": 15, "service_conductor": "plain"} if rng.random() < 0.5 else {}
        )
        on = own if balanced or rng.random() < 0.3 else str(rng.choice(list(own)))
        consumers += [
            Consumer(
                str(k),
                str(k),
                on,
                meter_id=str(k),
                load_exponent=int(rng.integers(0, 3)),
                **service,
            )
        ] * (k == 1 or rng.random() < 0.8)
    transformer = (
        {"rating_kva": 250, "uk_percent": 4, "load_loss_w": 3000} if rng.random() < 0.6 else {}
    )
    source = Substation("S", "0", 400, 1.02, short_circuit_mva=30, **transformer)
    network = Network(
        "random", (source,), tuple(lines), CONDUCTORS, tuple(pillars), tuple(consumers)
    )
    return cases.with_loads(
        network,
        rng.uniform(-2, 5, (len(consumers), 3)),
        rng.uniform(-0.5, 1.5, (len(consumers), 3)),
    )


seeds = st.integers(0, 10**6)


def by_name(result):
    return result.voltage_v[:, np.argsort(result.pillars)]


@pytest.mark.parametrize("flow", ["sweep", "direct"])
def test_one_load_as_by_hand(flow):
    result = solver.solve(cases.with_loads(cases.chain(1, 0.1, "a"), [10], interval=30), flow=flow)
    losses = {
        account.wire: loss
        for account, loss in zip(result.accounts, result.loss_kwh[0], strict=True)
        if loss
    }
    assert result.voltage_v[0, 1, 0] == pytest.approx(tiny.end_voltage(10))
    assert losses["a"] == losses["n"] == pytest.approx(tiny.loss_kw(10) / 4)
    assert result.current_a[0, 0] == pytest.approx(
        np.array([1, 0, 0, 1]) * 1e4 / tiny.end_voltage(10)
    )


@given(seeds)
def test_agrees_with_opendss(seed):
    result = solver.solve(case := random_case(seed))
    theirs = OpenDss.of(case.network, power_of(result), 60).voltages(result.pillars, 3)
    np.testing.assert_allclose(result.voltage_v, theirs, atol=2e-4)


@given(seeds)
def test_power_balances(seed):
    result = solver.solve(random_case(seed))
    lines = [account.part != "transformer" for account in result.accounts]
    drawn = result.load_p_kw.sum(axis=1) + result.loss_kwh[:, lines].sum(axis=1)
    star_point = [a.wire == "earth" and a.feeder == "" for a in result.accounts]
    assert not result.loss_kwh[:, star_point].any()
    np.testing.assert_allclose(balances(result)[0].head_kw[-1].sum(axis=0), drawn, atol=1e-5)


@given(seeds)
def test_order_and_direction_of_lines_do_not_matter(seed):
    case, rng = random_case(seed), np.random.default_rng(seed)
    lines = [
        replace(ln, from_pillar=ln.to_pillar, to_pillar=ln.from_pillar)
        if rng.random() < 0.5
        else ln
        for ln in case.network.lines
    ]
    shuffled = replace(case.network, lines=tuple(lines[k] for k in rng.permutation(len(lines))))
    one, other = solver.solve(case), solver.solve(replace(case, network=shuffled))
    np.testing.assert_allclose(by_name(one), by_name(other), atol=1e-6)
    assert one.loss_kwh.sum() == pytest.approx(other.loss_kwh.sum())


@given(seeds)
def test_balanced_loads_leave_the_neutral_idle_and_suit_the_magnitude_flow(seed):
    result = solver.solve(case := random_case(seed, balanced=True))
    assert np.abs(result.current_a[..., 3]).max() < 1e-5
    np.testing.assert_allclose(
        solver.solve(case, flow="magnitude").voltage_v, result.voltage_v, atol=1e-4
    )


@given(seeds)
def test_the_direct_flow_agrees_with_the_sweep(seed):
    swept, direct = (solver.solve(random_case(seed), flow=flow) for flow in ("sweep", "direct"))
    np.testing.assert_allclose(direct.voltage_v, swept.voltage_v, atol=1e-4)
    np.testing.assert_allclose(direct.loss_kwh, swept.loss_kwh, atol=1e-6)


def test_the_magnitude_flow_refuses_unbalance():
    with pytest.raises(solver.InputError, match="balanced"):
        solver.solve(cases.with_loads(cases.chain(2, 0.1), [1, 2]), flow="magnitude")


@pytest.mark.parametrize("flow", ["sweep", "direct"])
def test_a_step_that_fails_is_named_and_spares_the_others(flow):
    result = solver.solve(cases.with_loads(cases.chain(1, 0.1, "a"), [10, 500, 10]), flow=flow)
    assert result.converged[:, 0].tolist() == [True, False, True]
    assert np.isnan(result.voltage_v[1]).all()
    assert np.isnan(result.loss_kwh[1]).all()
    assert result.loss_kwh[2].sum() == pytest.approx(tiny.loss_kw(10))
    (finding,) = result.findings
    assert finding.code == "not_converged"
    assert "consumer '1'" in finding.message
    assert "01:00" in finding.message


def test_two_substations_with_an_open_tie_and_a_core_loss():
    sources = (
        Substation("A", "a", 400),
        Substation("B", "b", 400, 1.05, rating_kva=100, uk_percent=0, no_load_loss_w=200),
    )
    lines = (
        Line("a", "1", r_ohm=0.1, x_ohm=0),
        Line("1", "2", r_ohm=1, x_ohm=0, open=True),
        Line("2", "b", r_ohm=0.1, x_ohm=0),
    )
    consumers = (Consumer("1", "1", "a", meter_id="1"), Consumer("2", "2", "c", meter_id="2"))
    result = solver.solve(
        cases.with_loads(Network("two", sources, lines, consumers=consumers), [10, 5])
    )
    assert result.loss_kwh.sum() == pytest.approx(
        tiny.loss_kw(10) + tiny.loss_kw(5, source_v=1.05 * tiny.PHASE_V) + 0.2
    )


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
