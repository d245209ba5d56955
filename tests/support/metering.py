"""A fully metered reference case, as fewer and noisier meters would see it."""

from dataclasses import replace

import numpy as np

import solver
from solver.calendar import to_minutes
from solver.case import Bill, Readings
from solver.network.circuit import BUSBAR
from solver.network.records import Meter
from solver.result import solutions_of
from tests.support import shared


def metered(name, *, share, seed=0, head=True, summed=False, bills=True, days=4):
    """`share` of the consumers keep their meters, which also read voltage.

    `head` is one meter for the substation. If `summed`, it adds the phases' power up.
    """
    case = shared.case(f"cases/{name}")
    rng = np.random.default_rng(seed)
    case = case.window(slice(days * 1440 // case.interval_minutes))
    truth = solver.solve(case)
    network = case.network
    steps = len(case.timestamps)
    (solution,) = solutions_of(truth)
    (circuit,) = network.circuits
    busbar = np.array([BUSBAR])
    states = [state for _, state in solution.states()]
    volts = np.abs(
        np.hstack([state.voltage_at(circuit.loads.node, circuit.loads.phase) for state in states])
    )
    consumers = tuple(replace(c, integration=bool(rng.random() < share)) for c in network.consumers)
    channels = {}
    energy = {}
    for k, (_, phase) in enumerate(truth.loads):
        one = consumers[circuit.loads.consumer[k]]
        p_kw = truth.load_p_kw[:, k]
        if one.integration:
            noisy = volts[k] + rng.normal(0, 0.35, steps)
            channels[one.meter_id, phase * (len(one.phase) > 1)] = (
                p_kw,
                truth.load_q_kvar[:, k],
                noisy,
            )
        elif bills:
            energy[one.meter_id] = energy.get(one.meter_id, 0) + p_kw.sum() * case.hours
    voltage = np.hstack([state.voltage(busbar)[0, :3] for state in states])
    power = voltage * np.hstack([state.current(busbar)[0, :3] for state in states]).conj() / 1e3
    meters = ()
    if head:
        meters = (Meter("head", network.substations[0].pillar, voltage_sd_v=0.1),)
        for k, phase in enumerate("abc"):
            read = power[k] * rng.normal(1, 0.005, steps)
            noisy = np.abs(voltage[k]) + rng.normal(0, 0.1, steps)
            channels["head", phase] = (read.real, read.imag, noisy)
    if summed:
        channels["head", ""] = np.sum([channels["head", phase] for phase in "abc"], axis=0) * [
            [1],
            [1],
            [np.nan],
        ]
        channels |= {
            ("head", phase): channels["head", phase] * np.array([[np.nan], [np.nan], [1]])
            for phase in "abc"
        }
    start = int(to_minutes(case.timestamps[0]))
    return replace(
        case,
        network=replace(network, consumers=consumers, meters=meters),
        readings=Readings(tuple(channels), *np.array(list(channels.values())).swapaxes(0, 1)),
        bills=tuple(
            Bill(meter, start, start + steps * case.interval_minutes, kwh)
            for meter, kwh in energy.items()
        ),
    )
