"""The changes that a what-if trial can make, and what each does to a replay.

Their keys are released: see docs/advice.md.
"""

from dataclasses import replace
from typing import Literal, NotRequired, TypedDict

import numpy as np

from solver.advice.replay import Replay
from solver.advice.source import source_for
from solver.arrays import PHASES, Complexes, Floats
from solver.calendar import to_minutes
from solver.case import Case
from solver.network.model import Network
from solver.network.records import DEFAULT_POWER_FACTOR, Consumer
from solver.problems import InputError, refuse
from solver.profiles.expect import tangent
from solver.profiles.solar import clear_sky

# Load exponents: the power goes with the voltage raised to this.
CONSTANT_POWER = 0
CONSTANT_IMPEDANCE = 2


class MoveChange(TypedDict):
    kind: Literal["move"]
    consumer: str
    phase: str


class SwitchChange(TypedDict):
    kind: Literal["switch"]
    pillar: str
    other_pillar: str
    open: bool


class SourceChange(TypedDict):
    kind: Literal["source"]
    voltage_pu: float
    substation: NotRequired[str]  # the network's first, if left out or blank


class HoldChange(TypedDict):
    kind: Literal["hold"]
    pillar: str
    voltage_v: float


class Addition(TypedDict):
    kind: Literal["capacitor", "load", "solar"]
    pillar: str
    size: float  # kvar, kW or kWp
    phase: NotRequired[str]  # all that the pillar has, if left out or blank


CheckedChange = MoveChange | SwitchChange | SourceChange | HoldChange | Addition


def apply_change(replay: Replay, change: CheckedChange) -> Replay:
    """Raises `InputError` if the change names something that the network does not have."""
    if change["kind"] == "move":
        return _move(replay, change)
    if change["kind"] == "switch":
        return _switch(replay, change)
    if change["kind"] == "source":
        first_substation = replay.case.network.substations[0].substation
        name = change.get("substation") or first_substation
        return _set_source(replay, name, change["voltage_pu"])
    if change["kind"] == "hold":
        name, setting_pu = source_for(replay, change["pillar"], change["voltage_v"])
        return _set_source(replay, name, setting_pu)
    return _add(replay, change)


def _move(replay: Replay, change: MoveChange) -> Replay:
    number = change["consumer"]
    if number not in replay.power:
        raise _unknown("consumer", number)
    power_va = replay.power[number]
    if len(power_va) != len(change["phase"]):
        power_va = _shared_equally(power_va.sum(axis=0), change["phase"])
    network = replay.case.network.with_phases({number: change["phase"]})
    return _changed(replay, network, {number: power_va})


def _switch(replay: Replay, change: SwitchChange) -> Replay:
    network = replay.case.network.with_switch(
        change["pillar"], change["other_pillar"], opened=change["open"]
    )
    return _changed(replay, network, {})


def _set_source(replay: Replay, name: str, setting_pu: float) -> Replay:
    for substation in replay.case.network.substations:
        if substation.substation == name:
            return replay.with_source(name, setting_pu * substation.phase_voltage_v)
    raise _unknown("substation", name)


def _add(replay: Replay, change: Addition) -> Replay:
    """A load, a capacitor or a solar array is one more consumer."""
    network = replay.case.network
    topology = network.topology
    kind = change["kind"]
    pillar = change["pillar"]
    if pillar not in topology.index:
        raise _unknown("pillar", pillar)
    phases = change.get("phase") or topology.phases[topology.index[pillar]] or PHASES

    per_unit = np.ones(len(replay.case.timestamps), complex)
    exponent = CONSTANT_POWER
    if kind == "solar":
        per_unit *= -_sunshine(replay.case)
    elif kind == "capacitor":
        per_unit *= -1j
        exponent = CONSTANT_IMPEDANCE
    else:
        per_unit *= 1 + 1j * tangent(DEFAULT_POWER_FACTOR)

    number = f"new {kind} {len(network.consumers) + 1}"
    consumer = Consumer(number, pillar, phases, load_exponent=exponent)
    network = replace(network, consumers=(*network.consumers, consumer))
    size_va = complex(1e3 * change["size"])
    power_va = _shared_equally(size_va * per_unit, phases)
    return _changed(replay, network, {number: power_va})


def _sunshine(case: Case) -> Floats:
    """(step,): kW for each kWp, under a clear sky."""
    latitudes = (pillar.latitude for pillar in case.network.pillars if pillar.latitude is not None)
    middles = to_minutes(case.timestamps) + case.interval_minutes // 2
    return clear_sky(middles, case.network.substations[0].timezone, next(latitudes, None))


def _shared_equally(power_va: Complexes, phases: str) -> Complexes:
    """From (step,) to (phase, step)."""
    return np.tile(power_va / len(phases), (len(phases), 1))


def _changed(replay: Replay, network: Network, new_power: dict[str, Complexes]) -> Replay:
    case = replace(replay.case, network=network)
    return replace(replay, case=case, power=replay.power | new_power)


def _unknown(what: str, name: str) -> InputError:
    return refuse(f"unknown_{what}", f"There is no {what} called '{name}' here.", "Check the name.")
