"""A street of six houses whose meters read without any error, for planting faults in."""

from dataclasses import replace

import numpy as np

import solver
from solver.advice.replay import Replay
from solver.case import Readings
from solver.extracts import consumer_terminals, line_meter_terminals
from solver.network.records import Meter
from tests.support import cases

# Consumers 1 to 6 are at the pillars of the same names, on phases b, c, a, b, c and a.
HEAD = "head"
NETWORK = replace(cases.chain(6, 0.04), meters=(Meter(HEAD, "0", "1", voltage_sd_v=0.1),))
# (consumer, hour), for two days.
LOADS_KW = np.random.default_rng(1).uniform(0.5, 4, (6, 48))
GRID_SWING_V = np.random.default_rng(2).normal(0, 0.5, 48)


def fully_read(kw=LOADS_KW):
    """The case in which every consumer and the head meter report their power and voltage."""
    truth = cases.with_loads(NETWORK, kw)
    replay = Replay.of(solver.solve(truth))
    swinging = {name: volts + GRID_SWING_V for name, volts in replay.source_v.items()}
    result = replace(replay, source_v=swinging).solve()
    terminals = {}
    for terminal in consumer_terminals(result):
        terminals[NETWORK.consumers[terminal.record].meter_id, ""] = terminal
    for terminal in line_meter_terminals(result):
        terminals[HEAD, "abc"[terminal.phase]] = terminal
    kva = np.array([terminal.power_va for terminal in terminals.values()]) / 1e3
    voltage_v = np.array([terminal.voltage_v for terminal in terminals.values()])
    return replace(truth, readings=Readings(tuple(terminals), kva.real, kva.imag, voltage_v))


def scaled(case, meter, factor):
    """With one meter's power, active and reactive, times `factor`."""
    case = cases.changed(case, "p_kw", meter, lambda p: factor * p)
    return cases.changed(case, "q_kvar", meter, lambda q: factor * q)


def recorded_on(case, phases):
    """With other phases in the records, by consumer's number."""
    return replace(case, network=case.network.with_phases(phases))


def unread(case, meter):
    """With none of one meter's readings."""
    return cases.changed(scaled(case, meter, np.nan), "voltage_v", meter, lambda v: np.nan * v)


def without_voltages(case):
    nothing = np.full(case.readings.voltage_v.shape, np.nan)
    return replace(case, readings=replace(case.readings, voltage_v=nothing))
