"""The papers' estimators, on cases that can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from solver.case import Readings
from solver.network.records import Meter
from tests.support import cases, tiny
from tests.support.by_hand import Read, case_of, consumer, one_line


def test_the_profile_method_leaves_room_for_the_losses():
    network = cases.chain(1, 0.1, "a")
    network = replace(
        network,
        meters=(Meter("H", "0", "1"),),
        consumers=(replace(network.consumers[0], annual_kwh=1000, power_factor=1),),
    )
    head = Readings(
        channels=(("H", "a"),),
        p_kw=np.array([[10 + tiny.loss_kw(10)]]),
        q_kvar=np.zeros((1, 1)),
        voltage_v=np.full((1, 1), np.nan),
    )
    case = replace(cases.with_loads(network, [0]), readings=head)
    result = solver.solve(case, estimator="profile")
    assert result.load_p_kw[0, 0] == pytest.approx(10, rel=1e-4)


@pytest.mark.parametrize("method", ["profile", "segments", "interpolate", "match-currents"])
def test_a_method_names_the_meters_it_lacks(method):
    case = cases.with_loads(cases.chain(3, 0.1), [1, np.nan, np.nan])
    with pytest.raises(solver.InputError, match="meter") as refusal:
        solver.solve(case, estimator=method)
    assert refusal.value.problems[0].code == "meters_lacking"


@pytest.mark.parametrize("method", ["profile", "segments"])
def test_a_method_says_when_a_line_meter_falls_silent(method):
    network = one_line(consumer("1", mean_kw=1), meters=[Meter("head", "Busbar", "End")])
    case = case_of(network, {("head", "a"): Read(p_kw=[5, np.nan, 5], q_kvar=[0, np.nan, 0])})
    (finding,) = solver.solve(case, estimator=method).findings
    assert finding.code == "meters_lacking"
    assert "silent in 1 step;" in finding.message


def test_segments_recovers_a_lone_load_from_its_line_meter():
    network = one_line(consumer("1", mean_kw=1), meters=[Meter("head", "Busbar", "End")])
    case = case_of(network, {("head", "a"): Read(p_kw=10 + tiny.loss_kw(10), q_kvar=0)})
    assert solver.solve(case, estimator="segments").load_p_kw[0, 0] == pytest.approx(10)


@pytest.mark.parametrize("method", ["match-currents", "interpolate"])
def test_beggiato_recovers_a_lone_load_from_the_drop_to_it(method):
    network = one_line(
        consumer("1", mean_kw=5, power_factor=1, voltage_sd_v=0.001),
        meters=[Meter("busbar", "Busbar", voltage_sd_v=0.001)],
    )
    channels = {"busbar": Read(voltage_v=tiny.PHASE_V), "1": Read(voltage_v=tiny.end_voltage(10))}
    result = solver.solve(case_of(network, channels), estimator=method)
    assert result.load_p_kw[0, 0] == pytest.approx(10, rel=1e-4)
