import json
from dataclasses import replace

import numpy as np
import pytest

import solver
from radialweb.demo.networks import substation
from radialweb.demo.readings import Quirks
from solver.advice.advising import advise
from solver.advice.compliance import weekly
from solver.advice.replay import Replay, line_loss_kwh
from solver.advice.source import source_for
from solver.advice.suspects import find_suspects
from solver.advice.what_if import compare, what_if
from solver.network.records import Line
from tests.support import cases, metering, shared, tiny
from tests.support.shared import needs_shared

NETWORK = substation("Test", 11, 80, "country", "UTC", smart_share=0.7)


@needs_shared
def test_the_faults_of_the_village():
    faults = json.loads((shared.SHARED / "studies/village-faults/expected/faults.json").read_text())
    (found,) = advise(shared.case("studies/village-faults"))
    assert (
        sum(one.found != faults["true_phase"].get(one.number, one.recorded) for one in found.phases)
        <= 1
    )
    assert {s.meter_id: round(s.size) for s in found.suspects} == faults["voltage_offset_v"]
    assert len(found.unaccounted) == 2
    for case in faults["under_registering"].values():
        (near,) = (
            u
            for u in found.unaccounted
            if shared.metres_between(found.case.network, u.pillar, case["pillar"]) <= 250
        )
        assert near.energy_kwh == pytest.approx(case["missing_kwh"], rel=0.1)
    moved = found.replay.solve(
        found.case.network.with_phases({move.number: move.to_phase for move in found.moves})
    )
    saving = line_loss_kwh(found.replay.solve()).sum() - line_loss_kwh(moved).sum()
    assert len(found.moves) == 10
    assert saving >= 0.27 * found.line_loss_kwh
    assert saving == pytest.approx(sum(move.saving_kwh for move in found.moves))


def assert_sound(found):
    assert (
        [one for one in found.phases if one.found != one.recorded]
        == found.suspects
        == found.unaccounted
        == []
    )


@needs_shared
@pytest.mark.parametrize("name", ["village-partial", "australia-partial"])
def test_a_sound_study_has_no_findings(name):
    (found,) = advise(shared.case(f"studies/{name}"))
    assert_sound(found)
    gains = [spot.gain for spot in found.placement if not np.isnan(spot.gain)]
    assert gains
    assert min(gains) > 0


@pytest.mark.parametrize(("seed", "style"), [(21, "town"), (22, "suburb"), (23, "country")])
def test_a_sound_simulated_network_has_no_findings(seed, style):
    assert_sound(*advise(cases.simulated(substation("Sound", seed, 90, style, "UTC"), 5)))


@needs_shared
def test_cespedes_source_voltage():
    (found,) = advise(shared.case("cases/cespedes-29"), (0.95, 1.10))
    assert found.source.required_pu == pytest.approx(1.08043, abs=5e-6)
    assert found.source.feasible


@pytest.mark.parametrize(
    ("name", "change", "problem", "size"),
    [
        ("voltage_v", lambda v: v - 3, "voltage_offset", -3),
        ("voltage_v", lambda v: 0 * v + 231, "stuck_voltage", 120),
        ("p_kw", lambda p: 0 * p + 0.4, "stuck_power", 120),
        ("p_kw", lambda p: -p, "reversed_power", -1),
        ("p_kw", lambda p: 10 * p, "power_scale", 10),
    ],
)
def test_each_kind_of_suspect_meter(name, change, problem, size):
    meter = max(
        (c for c in NETWORK.consumers if c.integration and len(c.phase) == 1),
        key=lambda c: c.annual_kwh,
    ).meter_id
    case = cases.changed(
        cases.simulated(NETWORK, 5, Quirks(solar_share=0, outage_share=0)), name, meter, change
    )
    assert [(s.meter_id, s.problem, s.size) for s in find_suspects(case)[0]] == [
        (meter, problem, pytest.approx(size, rel=0.3))
    ]


def test_moves_keep_to_the_phases_that_a_pillar_has():
    network = cases.chain(3, 0.05, "a")
    network = replace(
        network,
        lines=(network.lines[0], *(replace(line, phases="a") for line in network.lines[1:])),
    )
    (found,) = advise(cases.with_loads(network, [1, 5, 5]))
    assert [move.number for move in found.moves] == ["1"]


def test_limits_that_conflict_are_said_to():
    (found,) = advise(cases.with_loads(cases.chain(1, 0.1, "a"), [20, -20]), (0.95, 1.05))
    low, high = 0.95 * tiny.PHASE_V, 1.05 * tiny.PHASE_V
    assert found.source.required_pu == pytest.approx((low + 0.2 * 20e3 / low) / tiny.PHASE_V)
    assert found.source.highest_pu == pytest.approx((high - 0.2 * 20e3 / high) / tiny.PHASE_V)
    assert not found.source.feasible
    assert "no_feasible_source" in {finding.code for finding in found.findings}


@pytest.mark.parametrize(
    ("dips", "kw", "complies"), [(50, 30, True), (51, 30, False), (1, 40, False)]
)
def test_en_50160_allows_a_twentieth_of_the_week_to_dip(dips, kw, complies):
    assert 0.85 < tiny.end_voltage(30) / tiny.PHASE_V < 0.9
    assert tiny.end_voltage(40) / tiny.PHASE_V < 0.85
    case = cases.with_loads(
        cases.chain(1, 0.1, "a"), np.where(np.arange(1008) < dips, kw, 1), interval=10
    )
    week = weekly(solver.solve(case), 0.9, 1.1)[1]
    assert (week.voltage_complies, week.indicative, week.consumers) == (complies, False, 1)


def test_coarse_data_is_only_indicative():
    assert weekly(solver.solve(cases.with_loads(cases.chain(1, 0.1), np.ones(168))), 0.9, 1.1)[
        0
    ].indicative


def test_othmans_rule_for_meters():
    network = cases.chain(4, 0.01)
    network = replace(network, lines=(*network.lines, Line("1", "side", r_ohm=0.01, x_ohm=0)))
    (found,) = advise(cases.with_loads(network, [1, 1, -1, 1]))
    assert {s.pillar: s.rule for s in found.placement} == {
        "0": "substation",
        "1": "branching",
        "3": "generator",
        "4": "end",
        "side": "end",
    }


@pytest.fixture
def replay():
    network = cases.chain(1, 0.1, "a")
    network = replace(
        network,
        lines=(
            replace(network.lines[0], phases="a"),
            Line("0", "2", r_ohm=0.025, x_ohm=0),
            Line("2", "1", r_ohm=0.025, x_ohm=0, open=True),
        ),
    )
    return Replay.of(solver.solve(cases.with_loads(network, np.full(24, 10), np.zeros(24))))


def after(replay, *changes):
    return {name: pair[1] for name, pair in compare(*what_if(replay, changes), (0.9, 1.1)).items()}


def test_what_if_by_hand(replay):
    def switch(one, other, opened):
        return {"kind": "switch", "pillar": one, "other_pillar": other, "open": opened}

    assert after(replay, switch("0", "1", True), switch("1", "2", False))[
        "loss_kwh"
    ] == pytest.approx(24 * tiny.loss_kw(10, 0.1))
    assert after(replay, {"kind": "source", "voltage_pu": 1.05})["lowest_v"] == pytest.approx(
        tiny.end_voltage(10, source_v=1.05 * tiny.PHASE_V)
    )
    assert after(replay, {"kind": "hold", "pillar": "1", "voltage_v": 230})[
        "lowest_v"
    ] == pytest.approx(230)
    assert source_for(replay, "1", 230)[1] == pytest.approx((230 + 2000 / 230) / tiny.PHASE_V)
    unchanged = 24 * tiny.loss_kw(10)
    assert after(replay, {"kind": "solar", "pillar": "1", "size": 5})["loss_kwh"] < unchanged
    assert after(replay, {"kind": "load", "pillar": "1", "size": 5})[
        "loss_kwh"
    ] > 24 * tiny.loss_kw(15)
    assert (
        after(replay, {"kind": "capacitor", "pillar": "1", "size": 5})["loss_kwh"] > unchanged
    )  # there is no lag to correct
    with pytest.raises(solver.InputError, match="loop"):
        after(replay, switch("1", "2", False))
    with pytest.raises(solver.InputError, match="phase"):
        after(replay, {"kind": "move", "consumer": "1", "phase": "b"})


@needs_shared
@pytest.mark.parametrize("number", ["6", "33"])
def test_a_heavy_load_on_the_wrong_phase_is_found(number):
    case = metering.metered("spain-35", share=1)
    true = next(c.phase for c in case.network.consumers if c.number == number)
    (found,) = advise(replace(case, network=case.network.with_phases({number: "a"})))
    assert [(one.number, one.found) for one in found.phases if one.found != one.recorded] == [
        (number, true)
    ]
    assert found.suspects == found.unaccounted == []


@needs_shared
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("head", [True, False])
def test_a_large_unknown_consumer_causes_no_false_findings(seed, head):
    assert_sound(
        *advise(metering.metered("spain-35", share=0.4, seed=seed, head=head, bills=False))
    )


@needs_shared
@pytest.mark.parametrize("summed", [False, True])
def test_feeders_that_share_the_substations_meter_are_searched_together(summed):
    case = metering.metered("australia-n", share=0.5, seed=1, summed=summed)
    rows, smart = (
        case.readings.rows,
        [c for c in case.network.consumers if c.integration and len(c.phase) == 1],
    )
    energy = {c: case.readings.p_kw[rows[c.meter_id][""]].sum() * case.hours for c in smart}
    *_, offset, short = sorted(smart, key=energy.get)
    case = cases.changed(case, "voltage_v", offset.meter_id, lambda v: v + 4)
    (found,) = advise(cases.changed(case, "p_kw", short.meter_id, lambda p: 0.4 * p))
    assert [(s.meter_id, s.problem) for s in found.suspects] == [
        (offset.meter_id, "voltage_offset")
    ]
    (place,) = found.unaccounted
    assert place.phase == short.phase
    assert shared.metres_between(case.network, place.pillar, short.pillar) <= 250
    assert place.energy_kwh == pytest.approx(0.6 * energy[short], rel=0.2)
