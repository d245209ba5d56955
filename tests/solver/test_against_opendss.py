"""The load flows against OpenDSS, on generated networks. These need no reference data.

Every current and loss expected here is the one that OpenDSS reports for its own element. The two
programs share only the impedances, which test_network.py checks by hand.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import solver
from radialweb.files.opendss.writer import master
from tests.support.generated import STEPS, random_case, with_star_point_electrode
from tests.support.peers import OpenDss

SEEDS = 40
seeds = st.integers(0, SEEDS - 1)  # so few that every test meets them all, and solves each once
both_flows = pytest.mark.parametrize("flow", ["sweep", "direct"])

# OpenDSS has 1e-8 ohm in place of none, and the currents through that are noisy.
VOLTS = 2e-4
AMPERES = 2e-4
WATTS = 5e-3

WIRE_OF_NODE = {1: "a", 2: "b", 3: "c", 4: "n"}


class Element(NamedTuple):
    """What OpenDSS reports of one of its elements in one step."""

    loss_w: float
    wire_loss_w: dict[str, float]  # drop times current; of a line only
    wire_current_a: dict[str, float]


@dataclass
class Truth:
    """OpenDSS's answer for a case. Each array has the step as its first axis."""

    case: solver.Case
    voltage_v: np.ndarray
    steps: list[dict[str, Element]]

    def loss_w(self, name):
        return np.array([elements[name].loss_w for elements in self.steps])

    def wire_loss_w(self, name, wire):
        return np.array([elements[name].wire_loss_w.get(wire, 0) for elements in self.steps])

    def current_a(self, name, wire):
        amperes = [elements[name].wire_current_a.get(wire, np.nan) for elements in self.steps]
        return np.array(amperes)


@cache
def engine():
    """One for all cases, as it is slow to start. Each script begins by clearing it."""
    return OpenDss()


@cache
def truth_of(seed, coupled=True):
    """Odd seeds earth the star point through an electrode, and even ones solidly."""
    case = random_case(seed, coupled=coupled)
    if seed % 2:
        case = with_star_point_electrode(case, ohm=2)
    peer = engine()
    peer.dss(master(case.network, kva_by_phase(case), case.interval_minutes))
    voltages = []
    steps = []
    for _ in range(STEPS):
        voltages.append(peer.voltages(case.network.topology.pillars, steps=1)[0])
        steps.append(read_elements(peer.dss))
    return Truth(case, np.array(voltages), steps)


def kva_by_phase(case):
    kva = case.readings.p_kw + 1j * case.readings.q_kvar
    power = {}
    for consumer, whole in zip(case.network.consumers, kva, strict=True):
        for phase in consumer.phase:
            power[consumer.number, phase] = whole / len(consumer.phase)
    return power


def read_elements(dss):
    """Its lines, reactors and transformers, by name, in the step that it last solved."""
    elements = {}
    for name in dss.PDElements.AllNames():
        dss.Circuit.SetActiveElement(name)
        element = dss.CktElement
        wire_loss_w = {}
        wire_current_a = {}
        if name.startswith("Line."):
            nodes = element.NodeOrder()[: element.NumConductors()]
            for position, node in enumerate(nodes):
                # These lists hold pairs: kW and kvar, or magnitude and angle.
                wire_loss_w[WIRE_OF_NODE[node]] = 1e3 * element.PhaseLosses()[2 * position]
                wire_current_a[WIRE_OF_NODE[node]] = element.CurrentsMagAng()[2 * position]
        elements[name] = Element(element.Losses()[0], wire_loss_w, wire_current_a)
    return elements


def line_names(network):
    return [f"Line.line{number}" for number in range(1, len(network.lines) + 1)]


def feeder_of(network, pillar):
    """Named after its first pillar. Generated lines all point away from the busbar."""
    parents = {line.to_pillar: line.from_pillar for line in network.lines}
    if pillar == "0":
        return ""
    while parents[pillar] != "0":
        pillar = parents[pillar]
    return pillar


def cables(network):
    """(feeder, part, OpenDSS's name) of every line and service cable."""
    for line, name in zip(network.lines, line_names(network), strict=True):
        yield feeder_of(network, line.to_pillar), "main", name
    for consumer in network.consumers:
        if consumer.has_service:
            name = f"Line.service_house_{consumer.number}"
            yield feeder_of(network, consumer.pillar), "service", name


def electrodes(network):
    """(feeder, OpenDSS's name)"""
    for pillar in network.pillars:
        yield feeder_of(network, pillar.pillar), f"Reactor.earth_{pillar.pillar}"


def losses_by(result, key):
    """Our losses in watts, added up over the accounts that have the same `key`."""
    watts = defaultdict(float)
    for account, kwh in zip(result.accounts, result.loss_kwh.T, strict=True):
        watts[key(account)] += 1e3 * kwh / result.case.hours
    return watts


def assert_same_losses(ours, theirs):
    for key in ours.keys() | theirs.keys():
        np.testing.assert_allclose(ours[key], theirs[key], atol=WATTS, err_msg=str(key))


@both_flows
@given(seeds)
def test_voltages(flow, seed):
    truth = truth_of(seed)
    result = solver.solve(truth.case, flow=flow)
    np.testing.assert_allclose(result.voltage_v, truth.voltage_v, atol=VOLTS)


@both_flows
@given(seeds)
def test_the_current_in_each_wire_of_each_line(flow, seed):
    truth = truth_of(seed)
    result = solver.solve(truth.case, flow=flow)
    for line, name in enumerate(line_names(truth.case.network)):
        theirs = np.transpose([truth.current_a(name, wire) for wire in "abcn"])
        np.testing.assert_allclose(result.current_a[:, line], theirs, atol=AMPERES, err_msg=name)


@both_flows
@given(seeds)
def test_the_loss_of_each_line(flow, seed):
    truth = truth_of(seed)
    result = solver.solve(truth.case, flow=flow)
    theirs = np.transpose([truth.loss_w(name) for name in line_names(truth.case.network)])
    np.testing.assert_allclose(1e3 * result.line_loss_kwh, theirs, atol=WATTS)


@both_flows
@given(seeds)
def test_losses_of_mains_service_cables_and_transformer_by_feeder(flow, seed):
    truth = truth_of(seed)
    network = truth.case.network
    theirs = defaultdict(float)
    for feeder, part, name in cables(network):
        theirs[feeder, part] += truth.loss_w(name)
    for feeder, name in electrodes(network):
        theirs[feeder, "main"] += truth.loss_w(name)
    if network.substations[0].has_transformer:
        theirs["", "transformer"] = truth.loss_w("Transformer.transformer_s")

    result = solver.solve(truth.case, flow=flow)
    assert_same_losses(losses_by(result, lambda account: (account.feeder, account.part)), theirs)


@both_flows
@given(seeds)
def test_losses_of_each_wire_and_of_the_electrodes(flow, seed):
    """With no coupling, a wire's loss is its drop times its current, and needs no convention."""
    truth = truth_of(seed, coupled=False)
    network = truth.case.network
    theirs = defaultdict(float)
    for feeder, part, name in cables(network):
        for wire in "abcn":
            theirs[feeder, part, wire] += truth.wire_loss_w(name, wire)
    for feeder, name in electrodes(network):
        theirs[feeder, "main", "earth"] += truth.loss_w(name)
    if network.substations[0].has_transformer:
        theirs["", "transformer", "windings"] = truth.loss_w("Transformer.transformer_s")

    result = solver.solve(truth.case, flow=flow)
    ours = losses_by(result, lambda account: (account.feeder, account.part, account.wire))
    assert_same_losses(ours, theirs)


@pytest.mark.parametrize(
    "name",
    [
        "Line.line1",
        "Line.service_house_1",
        "Transformer.transformer_s",
        "Reactor.earth_0",
        "Reactor.earth_1",
    ],
)
def test_each_kind_of_loss_is_large_enough_somewhere_to_be_tested(name):
    truths = [truth_of(seed, coupled=False) for seed in range(SEEDS)]
    largest_w = max(truth.loss_w(name).max() for truth in truths if name in truth.steps[0])
    assert largest_w > 10 * WATTS
