"""Othman, Ahmed and Salama's 32 trials, drawn afresh. OpenDSS gives readings and truth."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from solver import Case
from solver.case import Readings
from solver.network.records import Consumer, Meter
from tests.support import cases, shared
from tests.support.peers import OpenDss

# From their Tables 1 to 3: the range over which loads vary, in percent.
VARIATION = (
    10, 20, 50, 100, 10, 10, 20, 10, 20, 10, 20, 50, 10, 20, 50, 100, 10, 20, 20, 20, 10, 10,
    20, 50, 20, 50, 20, 20, 100, 20, 20, 20,
)  # fmt: skip
# From their Tables 5 to 7.
VOLTAGE_ERROR = (*shared.OTHMAN_VOLTAGE, 79, 163, 310, 450, 620, 870, 350, 638)  # 1e-6 pu
CURRENT_ERROR = (
    13, 35, 275, 654, 31, 33, 78, 25, 66, 50, 117, 206, 46, 101, 161, 490, 178, 192, 75, 418,
    543, 860, 1090, 748,
)  # fmt: skip  # 1e-4 pu
LOSS_ERROR_PERCENT = (
    0.03, 0.06, 0.56, 2.05, 0.15, 0.05, 0.75, 0.11, 0.86, 0.27, 1.18, 1.72, 0.12, 0.35, 0.38,
    1.24, 0.13, 0.44, 0.34, 5.68, 0.42, 1.56, 3.93, 1.49,
)  # fmt: skip
# Table 3's generators, in kW for each phase.
# The paper's bus numbers are mapped to the IEEE's by its list of laterals.
# Trial 31 names four buses and three powers; the fourth is taken as the third.
GENERATORS = {
    27: {"814": (100, 100, 100), "820": (250,), "842": (150, 150, 150)},
    28: {"814": (100, 150, 150), "820": (250,), "842": (150, 200, 200)},
    30: {"814": (200, 200, 200), "820": (500,), "862": (300, 300, 300)},
    31: {"850": (100, 100, 100), "818": (150,), "830": (100, 100, 100), "842": (100, 100, 100)},
    32: {"850": (200, 100, 100), "818": (250,), "830": (200, 100, 100), "842": (200, 100, 100)},
}
EXACT = {"voltage_sd_v": 0.001, "power_sd_percent": 0.001}
STEPS = 10


@dataclass
class Trial:
    case: Case
    voltage_v: np.ndarray  # (step, pillar, phase)
    current_a: np.ndarray  # (step, line, phase)
    base_a: float

    def errors(self, result):
        """The largest, in per unit, of voltage and of current."""
        volts = np.nanmax(np.abs(result.voltage_v - self.voltage_v)) / shared.phase_voltage(result)
        return volts, np.nanmax(np.abs(result.current_a[..., :3] - self.current_a)) / self.base_a


def _balanced(number):
    study = shared.case(f"studies/othman-{number:02d}")
    whole = shared.case("cases/baran-33" if number <= 12 else "cases/baran-69").readings
    loads = [c for c in study.network.consumers if not c.integration]
    mean = complex(whole.p_kw.sum(), whole.q_kvar.sum()) / len(loads) / 3
    made = {
        c.number: [-study.readings.p_kw[study.readings.rows[c.meter_id][""], 0] / 3] * 3
        for c in study.network.consumers
        if c.integration
    }
    return study.network, mean, made


def _unbalanced(number):
    network = shared.case("cases/ieee-34-lines").network
    topology = network.topology
    made = {f"G{pillar}": kw for pillar, kw in GENERATORS.get(number, {}).items()}
    branches = Counter(topology.parent)
    meters = []
    for k in topology.order[1:]:
        near = topology.pillars[topology.parent[k]]
        far = topology.pillars[k]
        if branches[topology.parent[k]] > 1 or topology.parent[k] == 0:
            meters.append(Meter(f"{near}>{far}", near, far, **EXACT))
        if branches[k] != 1:
            meters.append(Meter(f"{far}<{near}", far, near, **EXACT))
    loads = [replace(c, integration=False) for c in network.consumers]
    generators = [
        Consumer(name, name[1:], "abc"[: len(kw)], integration=True, meter_id=name, **EXACT)
        for name, kw in made.items()
    ]
    return (
        replace(network, consumers=(*loads, *generators), meters=tuple(meters)),
        30.93 + 19.16j,
        made,
    )


def trial(number, seed=0, *, together=False):
    """With `together`, a load's P and Q rise and fall as one. The paper leaves that open."""
    network, mean, made = _balanced(number) if number <= 24 else _unbalanced(number)
    rng = np.random.default_rng([number, seed])
    half = VARIATION[number - 1] / 200
    power = {}
    for consumer in network.consumers:
        p, q = np.broadcast_to(
            rng.uniform(1 - half, 1 + half, (2, 1 if number <= 24 else 3, STEPS)), (2, 3, STEPS)
        )
        q = p if together else q
        for k, phase in enumerate(consumer.phase):
            own = made.get(consumer.number)
            power[consumer.number, phase] = (
                np.full(STEPS, -own[k] + 0j) if own else mean.real * p[k] + 1j * mean.imag * q[k]
            )
    voltage, current = OpenDss.of(network, power, 60).phasors(network, STEPS)
    index = network.topology.index
    rows = {}
    line_of = {
        (line.from_pillar, line.to_pillar): k
        for k, line in enumerate(network.lines)
        if not line.open
    }
    for meter in network.meters:
        ends = (meter.pillar, meter.towards_pillar)
        amperes = current[:, line_of[ends]] if ends in line_of else -current[:, line_of[ends[::-1]]]
        for k, phase in enumerate("abc"):
            if not np.isnan(volts := voltage[:, index[meter.pillar], k]).any():
                kva = volts * amperes[:, k].conj() / 1e3
                rows[meter.meter_id, phase] = (kva.real, kva.imag, np.abs(volts))
    for (name, phase), kva in power.items():
        if name in made:
            rows[name, phase] = (kva.real, kva.imag, np.full(STEPS, np.nan))
    empty = cases.with_loads(network, np.zeros((len(network.consumers), STEPS)))
    readings = Readings(tuple(rows), *np.array(list(rows.values())).transpose(1, 0, 2))
    base_w = (
        1e3 * mean.real * sum(name not in made for name, _ in power)
    )  # their base is the feeder's whole load
    return Trial(
        replace(empty, readings=readings),
        np.abs(voltage),
        np.abs(current),
        base_w / 3 / network.substations[0].phase_voltage_v,
    )
