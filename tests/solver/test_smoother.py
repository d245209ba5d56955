"""The smoother's two passes against the dense Gaussian update of `tests.support.dense`."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from solver.estimation.gauges import evidence_of, linearise
from solver.estimation.situation import Situation
from solver.estimation.smoother import Posterior, Priors, smooth, workspace_of
from solver.flow.state import Demand, pad
from solver.flow.sweep import sweep
from solver.network.model import Network
from solver.network.records import Conductor, Consumer, Line, Meter, Pillar, Substation
from tests.support.by_hand import Read, case_of
from tests.support.dense import Dense

STEPS = 10  # one whole block, and part of another

# Busbar ─ Fork ─ Left ─ Spur (phase b alone)
#    │       └─── Right
#    └──── Other
BRANCHED = Network(
    name="Branched",
    substations=(
        Substation(
            "S", "Busbar", 400, rating_kva=160, uk_percent=4, load_loss_w=2300, short_circuit_mva=30
        ),
    ),
    lines=(
        Line("Busbar", "Fork", 150, "main"),
        Line("Fork", "Left", 120, "main"),
        Line("Left", "Spur", 80, "thin", phases="b"),
        Line("Fork", "Right", 90, "thin"),
        Line("Busbar", "Other", 200, "main"),
    ),
    conductors=(Conductor("main", 0.3, 0.08, 0.5, 0.09), Conductor("thin", 0.9, 0.1)),
    consumers=(
        Consumer("1", "Fork", "a", meter_id="1"),
        Consumer("2", "Left", "abc", meter_id="2"),
        Consumer("3", "Spur", "b", meter_id="3"),
        Consumer("4", "Right", "c", meter_id="4"),
        Consumer("5", "Right", "c", meter_id="5"),
        Consumer("6", "Other", "a", meter_id="6"),
        Consumer("7", "Busbar", "b", meter_id="7"),
    ),
    meters=(
        Meter("head", "Busbar"),
        Meter("fork", "Fork", "Left"),
        Meter("spur", "Spur", "Left"),
    ),
)
VOLTMETERS = {
    ("head", "b"): Read(voltage_v=np.ones(STEPS)),
    ("2", "a"): Read(voltage_v=1),
    "3": Read(voltage_v=1),
    "4": Read(voltage_v=1),
    "6": Read(voltage_v=1),
}
FLOWMETERS = {
    ("head", "a"): Read(np.ones(STEPS), 1),
    ("head", "c"): Read(1, 1),
    "fork": Read(1, 1),
    "spur": Read(1, 1),
}


def with_services(network):
    consumers = tuple(
        replace(consumer, service_length_m=25, service_conductor="thin")
        for consumer in network.consumers
    )
    return replace(network, consumers=consumers)


def with_electrodes(network):
    pillars = (Pillar("Fork", earth_ohm=5), Pillar("Spur", earth_ohm=2))
    return replace(network, pillars=pillars)


def with_exponents(network):
    exponents = (1, 2, 0.7, 0, 2, 1.5, 1)
    consumers = tuple(
        replace(consumer, load_exponent=exponent)
        for consumer, exponent in zip(network.consumers, exponents, strict=True)
    )
    return replace(network, consumers=consumers)


def with_parallel_circuit(network):
    return replace(network, lines=(*network.lines, Line("Fork", "Right", 140, "thin")))


SETUPS = {
    "voltmeters": (BRANCHED, VOLTMETERS),
    "flowmeters": (BRANCHED, FLOWMETERS),
    "service cables": (with_services(BRANCHED), VOLTMETERS | FLOWMETERS),
    "electrodes": (with_electrodes(BRANCHED), VOLTMETERS | FLOWMETERS),
    "voltage-dependent loads": (with_exponents(BRANCHED), VOLTMETERS | FLOWMETERS),
    "parallel circuit": (with_parallel_circuit(BRANCHED), VOLTMETERS | FLOWMETERS),
    "all at once": (
        with_services(with_electrodes(with_exponents(BRANCHED))),
        VOLTMETERS | FLOWMETERS,
    ),
}


class Answers(NamedTuple):
    """For one step."""

    smoother: Posterior
    dense: Dense
    priors: Priors


def random_demand(circuit, rng):
    shape = (len(circuit.loads.node), STEPS)
    return Demand(
        p_w=rng.uniform(-2000, 7000, shape),
        q_var=rng.uniform(200, 2000, shape),
        source_v=rng.uniform(228, 238, (3, STEPS)),
    )


def random_priors(circuit, demand, state, rng):
    loads = circuit.loads
    shape = demand.p_w.shape
    per_unit = np.abs(state.voltage_at(loads.node, loads.phase)) / (400 / 3**0.5)
    voltage_factor = per_unit ** loads.exponent[:, None]
    p_sd = rng.uniform(200, 1500, shape)
    q_sd = rng.uniform(100, 500, shape)
    p_sd[0] = q_sd[0] = 0  # a metered load
    correlation = rng.uniform(-0.8, 0.8, shape)
    root = rng.normal(0, 0.3, (STEPS, 3, 3)) + np.eye(3)
    return Priors(
        power=pad(np.stack([demand.p_w, demand.q_var], axis=1) * voltage_factor[:, None]),
        shift=pad(rng.normal(0, 400, (len(loads.node), 2, STEPS))),
        covariance=pad(np.stack([p_sd**2, correlation * p_sd * q_sd, q_sd**2], axis=1)),
        source_shift=pad(rng.normal(0, 1, (3, STEPS))),
        source_precision=pad(np.einsum("sik,sjk->ijs", root, root)),
    )


def random_gauges(situation, state, rng):
    """The readings in the case only say which gauges exist. One is silent."""
    evidence = evidence_of(situation)
    sd = rng.uniform(50, 300, evidence.value.shape)
    sd[evidence.voltages] /= 500
    weight = 1 / sd**2
    weight[1] = 0
    gauges = linearise(situation, state, evidence.value, weight)
    return gauges._replace(residual=pad(rng.normal(0, 3 * sd)))


@pytest.fixture(scope="module", params=SETUPS)
def answers(request):
    """In the last step, so that a slip between blocks or within one would show."""
    rng = np.random.default_rng(1)
    situation = Situation.of(case_of(*SETUPS[request.param]))
    circuit = situation.circuit
    demand = random_demand(circuit, rng)
    state = sweep(circuit, demand)
    priors = random_priors(circuit, demand, state, rng)
    gauges = random_gauges(situation, state, rng)
    posterior = smooth(circuit, workspace_of(circuit), state, priors, gauges)
    step = STEPS - 1
    return Answers(
        smoother=Posterior(*(values[..., step] for values in posterior)),
        dense=Dense(situation, demand, priors, gauges, step),
        priors=Priors(*(values[..., step] for values in priors)),
    )


def close_to(expected):
    """As close as differences of a load flow with a tolerance of 1e-8 pu can be trusted."""
    return pytest.approx(expected, rel=1e-4, abs=1e-6 * np.abs(expected).max() + 1e-18)


def test_loads_means(answers):
    pp, pq, qq = answers.priors.covariance.T
    pull_p, pull_q = answers.smoother.pull.T
    change = np.column_stack([pp * pull_p + pq * pull_q, pq * pull_p + qq * pull_q])
    assert (answers.priors.shift + change).ravel() == close_to(answers.dense.mean[:-3])


def test_pull(answers):
    assert answers.smoother.pull.ravel() == close_to(answers.dense.pull[:-3])


def test_information(answers):
    whole = answers.dense.information
    p = 2 * np.arange(answers.dense.loads)
    q = p + 1
    expected = np.column_stack([whole[p, p], whole[p, q], whole[q, q]])
    assert answers.smoother.information == close_to(expected)


def test_sources_mean(answers):
    assert answers.smoother.source_change == close_to(answers.dense.mean[-3:])


def test_sources_covariance(answers):
    assert answers.smoother.source_covariance == close_to(answers.dense.covariance[-3:, -3:])


def test_fitted_values(answers):
    dense = answers.dense
    assert answers.smoother.fitted == close_to(dense.gauge_slope @ dense.mean)


def test_fitted_variances(answers):
    dense = answers.dense
    assert answers.smoother.fitted_variance == close_to(dense.variance(dense.gauge_slope))


def test_voltage_variances(answers):
    dense = answers.dense
    exists = dense.circuit.node_phases.copy()
    exists[0] = False  # the source has a covariance of its own
    expected = dense.variance(dense.magnitude_slope[exists])
    assert answers.smoother.voltage_variance[exists] == close_to(expected)


def test_lines_loss_excess(answers):
    assert answers.smoother.loss_excess[:-1] == close_to(answers.dense.loss_excess().lines)


def test_windings_loss_excess(answers):
    assert answers.smoother.loss_excess[-1].sum() == close_to(answers.dense.loss_excess().windings)


def test_loss_variances(answers):
    assert answers.smoother.loss_variance == close_to(answers.dense.loss_variance())
