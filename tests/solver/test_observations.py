"""How meters' channels are placed on a circuit's loads, nodes and sections."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from solver.network.model import Network
from solver.network.records import Consumer, Line, Meter, Substation
from solver.observations import observe, phase_flows
from tests.support.written_out import case_of

NAN = np.nan


def network_of(consumer_phases="abc", line_phases="abc"):
    """One line, with a meter at each end and a consumer at the far one."""
    return Network(
        "one line",
        substations=(Substation("S", "0", 400),),
        lines=(Line("0", "1", r_ohm=0.1, x_ohm=0, phases=line_phases),),
        consumers=(Consumer("1", "1", consumer_phases, meter_id="home", voltage_sd_v=0.7),),
        meters=(
            Meter("far", "1", towards_pillar="0"),
            Meter("near", "0", towards_pillar="1", voltage_sd_v=0.1, power_sd_percent=2),
            Meter("volts only", "1"),
        ),
    )


def observed(case):
    return observe(case, case.network.circuits[0])


def seen(consumer_phases="abc", **readings):
    return observed(case_of(network_of(consumer_phases), **readings))


@pytest.mark.parametrize(
    ("phases", "kw", "watts"),
    [
        pytest.param("abc", {"home": [6]}, [2000, 2000, 2000], id="a whole meter is split equally"),
        pytest.param(
            "abc", {"home": [6], "home.a": [4]}, [4000, 1000, 1000], id="the others share the rest"
        ),
        pytest.param("abc", {"home.b": [4]}, [NAN, 4000, NAN], id="an unread phase is missing"),
        pytest.param("b", {"home.a": [4]}, [4000], id="a stray phase counts as the recorded one"),
        pytest.param(
            "ab", {"home.a": [1], "home.c": [4]}, [3000, 2000], id="or is split among them"
        ),
        pytest.param("b", {"home": [4], "home.a": [4]}, [4000], id="unless the whole includes it"),
        pytest.param("b", {"home.a": [NAN]}, [NAN], id="a stray phase's gap stays a gap"),
    ],
)
def test_a_consumers_power_by_phase(phases, kw, watts):
    assert_allclose(seen(phases, kw=kw).p_w[:, 0], watts)


def test_reactive_power_is_shared_in_the_same_way():
    assert_allclose(seen("ab", kw={"home": [6]}, kvar={"home": [1]}).q_var[:, 0], [500, 500])


def test_a_stray_phase_is_a_warning():
    (finding,) = seen("b", kw={"home.a": [4]}).findings
    assert (finding.code, finding.subject, finding.severity) == (
        "phase_mismatch",
        "home",
        "warning",
    )


def test_a_whole_meter_is_no_stray_phase():
    assert seen("b", kw={"home": [4]}).findings == []


def test_a_flag_reaches_only_the_loads_that_its_reading_does():
    case = case_of(network_of("ab"), kw={"home": [4, 4], "home.a": [1, NAN]})
    estimated = np.array([[False, False], [True, True]])
    flagged = observed(replace(case, readings=replace(case.readings, estimated=estimated))).flagged
    assert flagged.tolist() == [[True, False], [False, False]]


def test_the_whole_meters_voltage_fills_the_gaps_of_each_phase():
    voltmeters = seen("ab", volts={"home": [230, 231], "home.a": [220, NAN]}).voltmeters
    assert voltmeters.value_v.tolist() == [[220, 231], [230, 231]]


def test_a_single_phase_meters_voltage_is_on_the_recorded_phase():
    voltmeters = seen("b", volts={"home.a": [228]}).voltmeters
    assert voltmeters.phase.tolist() == [1]
    assert voltmeters.value_v.tolist() == [[228]]


@pytest.mark.parametrize("channel", ["home.c", "near.c"])
def test_one_phases_voltage_does_not_stand_for_the_others(channel):
    assert seen(volts={channel: [228]}).voltmeters.phase.tolist() == [2]


def test_a_channel_without_voltage_is_no_voltmeter():
    assert seen(kw={"home": [1]}, volts={"near.a": [230]}).voltmeters.meter_id == ["near"]


def test_each_meter_has_its_own_accuracy():
    observations = seen(kw={"near": [1]}, volts={"home.a": [228], "near.a": [230]})
    assert observations.voltmeters.sd_v.tolist() == [0.7, 0.1]
    assert observations.flowmeters.sd_share.tolist() == [0.02]


def test_a_meter_that_looks_towards_the_substation_is_turned_round():
    flowmeters = seen(kw={"far": [-6]}, kvar={"far": [-1]}).flowmeters
    assert flowmeters.p_w.tolist() == [[6000]]
    assert flowmeters.q_var.tolist() == [[1000]]


def test_a_meter_that_names_no_line_reads_no_power():
    assert seen(kw={"volts only": [6]}).flowmeters.meter_id == []


def test_a_channel_without_power_is_no_flowmeter():
    assert seen(volts={"near": [230]}).flowmeters.meter_id == []


def test_a_channel_on_a_phase_that_the_line_lacks_is_no_flowmeter():
    case = case_of(network_of("a", line_phases="ab"), kw={"near.c": [1]})
    assert observed(case).flowmeters.meter_id == []


def test_a_whole_meters_voltage_stands_only_for_live_phases():
    case = case_of(network_of("a", line_phases="ab"), volts={"far": [230]})
    assert observed(case).voltmeters.phase.tolist() == [0, 1]


def test_reactive_power_alone_makes_a_flowmeter():
    assert seen(kw={"near": [NAN]}, kvar={"near": [1]}).flowmeters.meter_id == ["near"]


@pytest.mark.parametrize(
    ("readings", "has_evidence"),
    [
        ({"kw": {"home": [1]}}, False),
        ({"kw": {"near": [1]}}, True),
        ({"volts": {"home": [230]}}, True),
    ],
)
def test_evidence_is_anything_besides_the_loads(readings, has_evidence):
    assert seen(**readings).has_evidence == has_evidence


@pytest.mark.parametrize(
    ("line_phases", "kw", "watts"),
    [
        pytest.param("abc", {"near": [6], "near.a": [4]}, [4000, 1000, 1000], id="phases first"),
        pytest.param("abc", {"far": [-3], "near": [6]}, [2000, 2000, 2000], id="near end first"),
        pytest.param("abc", {"near.a": [4]}, [4000, NAN, NAN], id="an unread phase is missing"),
        pytest.param("ab", {"near": [6]}, [3000, 3000, 0], id="an absent phase is zero"),
    ],
)
def test_a_lines_power_by_phase(line_phases, kw, watts):
    case = case_of(network_of("a", line_phases), kw)
    flowmeters = observed(case).flowmeters
    (flow,) = phase_flows(case.network.circuits[0], flowmeters, flowmeters.p_w).values()
    assert_allclose(flow[:, 0], watts)
