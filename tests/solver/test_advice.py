"""All the advice together, on whole studies and simulated networks."""

import json

import numpy as np
import pytest

import solver
from radialweb.demo.networks import substation
from solver.advice.advising import advise
from solver.advice.replay import line_loss_kwh
from tests.support import cases, metering, shared, street
from tests.support.shared import needs_shared

# Along the lines, for a place to count as found.
NEAR_M = 250


def corrections(advice):
    return {finding.number: finding.found for finding in advice.phases if finding.is_correction}


def assert_sound(advice):
    assert corrections(advice) == {}
    assert advice.suspects == []
    assert advice.unaccounted == []


@pytest.fixture(scope="module")
def village():
    (advice,) = advise(shared.case("studies/village-faults"))
    return advice


@pytest.fixture(scope="module")
def planted():
    return json.loads((shared.SHARED / "studies/village-faults/expected/faults.json").read_text())


@needs_shared
@pytest.mark.slow
class TestTheFaultyVillage:
    def test_at_most_one_phase_is_wrong(self, village, planted):
        wrong = []
        for finding in village.phases:
            if finding.found != planted["true_phase"].get(finding.number, finding.recorded):
                wrong.append(finding.number)
        assert len(wrong) <= 1

    def test_the_offsets_are_found_to_the_volt(self, village, planted):
        offsets = {suspect.meter_id: round(suspect.size) for suspect in village.suspects}
        assert offsets == planted["voltage_offset_v"]

    def test_missing_energy_is_sized_and_placed(self, village, planted):
        assert len(village.unaccounted) == 2
        for fault in planted["under_registering"].values():
            (near,) = [
                found
                for found in village.unaccounted
                if shared.metres_between(village.case.network, found.pillar, fault["pillar"])
                <= NEAR_M
            ]
            assert near.energy_kwh == pytest.approx(fault["missing_kwh"], rel=0.1)

    def test_ten_moves_save_what_they_promise(self, village):
        phases = {move.number: move.to_phase for move in village.moves}
        before = village.replay.solve()
        after = village.replay.solve(village.case.network.with_phases(phases))
        saving_kwh = line_loss_kwh(before).sum() - line_loss_kwh(after).sum()
        assert len(village.moves) == 10
        assert saving_kwh >= 0.27 * village.line_loss_kwh
        assert saving_kwh == pytest.approx(sum(move.saving_kwh for move in village.moves))


@needs_shared
@pytest.mark.parametrize(
    "name", [pytest.param("village-partial", marks=pytest.mark.slow), "australia-partial"]
)
def test_a_sound_study_has_no_findings(name):
    (advice,) = advise(shared.case(f"studies/{name}"))
    assert_sound(advice)
    gains = [placement.gain for placement in advice.placement if not np.isnan(placement.gain)]
    assert gains
    assert min(gains) > 0


@pytest.mark.parametrize(("seed", "style"), [(21, "town"), (22, "suburb"), (23, "country")])
def test_a_sound_simulated_network_has_no_findings(seed, style):
    network = substation("Sound", seed, 90, style, "UTC")
    (advice,) = advise(cases.simulated(network, days=5))
    assert_sound(advice)


@needs_shared
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("head", [True, False])
def test_a_large_unknown_consumer_causes_no_false_findings(seed, head):
    (advice,) = advise(metering.metered("spain-35", share=0.4, seed=seed, head=head, bills=False))
    assert_sound(advice)


@needs_shared
@pytest.mark.parametrize("number", ["6", "33"])
def test_a_heavy_load_on_the_wrong_phase_is_found(number):
    case = metering.metered("spain-35", share=1)
    true_phases = {consumer.number: consumer.phase for consumer in case.network.consumers}
    (advice,) = advise(street.recorded_on(case, {number: "a"}))
    assert corrections(advice) == {number: true_phases[number]}
    assert advice.suspects == []
    assert advice.unaccounted == []


@needs_shared
@pytest.mark.parametrize("summed", [False, True])
def test_feeders_that_share_the_substations_meter_are_searched_together(summed):
    case = metering.metered("australia-n", share=0.5, seed=1, summed=summed)
    energy_kwh = {}
    for consumer in case.network.consumers:
        if consumer.integration and len(consumer.phase) == 1:
            row = case.readings.rows[consumer.meter_id][""]
            energy_kwh[consumer] = case.readings.p_kw[row].sum() * case.hours
    *_, offset, short = sorted(energy_kwh, key=energy_kwh.get)
    case = cases.changed(case, "voltage_v", offset.meter_id, lambda v: v + 4)
    case = cases.changed(case, "p_kw", short.meter_id, lambda p: 0.4 * p)

    (advice,) = advise(case)

    (suspect,) = advice.suspects
    assert (suspect.meter_id, suspect.problem) == (offset.meter_id, "voltage_offset")
    (place,) = advice.unaccounted
    assert place.phase == short.phase
    assert shared.metres_between(case.network, place.pillar, short.pillar) <= NEAR_M
    assert place.energy_kwh == pytest.approx(0.6 * energy_kwh[short], rel=0.2)


def test_the_rest_of_the_advice_uses_the_found_phases():
    (advice,) = advise(street.recorded_on(street.fully_read(), {"5": "a"}))
    assert corrections(advice) == {"5": "c"}
    assert advice.case.network.consumers == street.NETWORK.consumers


def test_a_mended_meters_energy_is_still_unaccounted():
    (advice,) = advise(street.scaled(street.fully_read(), "5", 0.1))
    (suspect,) = advice.suspects
    (place,) = advice.unaccounted
    assert (suspect.meter_id, suspect.problem) == ("5", "power_scale")
    assert place.energy_kwh == pytest.approx(0.9 * street.LOADS_KW[4].sum(), rel=0.02)


def test_a_year_is_taken_to_be_like_the_steps_that_have_a_solution():
    (advice,) = advise(cases.with_loads(cases.chain(1, 0.1), [1, 900, 1]))
    assert advice.to_year == 365.25 * 24 / 2


@pytest.mark.parametrize(("days", "warned"), [(2, True), (3, False)])
def test_under_three_days_are_too_thin_for_a_year(days, warned):
    (advice,) = advise(cases.with_loads(cases.chain(1, 0.1), np.ones(24 * days)))
    assert any("much about a year" in finding.message for finding in advice.findings) == warned


def test_a_case_with_no_solution_is_refused():
    with pytest.raises(solver.InputError):
        list(advise(cases.with_loads(cases.chain(1, 0.1), [900])))
