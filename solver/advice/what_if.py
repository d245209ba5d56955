"""The same period again, with changes that the records do not have."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from solver.advice.compliance import consumers_outside
from solver.advice.replay import Replay
from solver.advice.source import source_for
from solver.calendar import to_minutes
from solver.network.model import Network
from solver.network.records import DEFAULT_POWER_FACTOR, Consumer
from solver.problems import InputError, refuse, some
from solver.profiles.expect import tangent
from solver.profiles.solar import clear_sky
from solver.result import Result, solutions_of

Change = Mapping[str, Any]
# Each kind of change, and what it needs. Those at a pillar may also name a `phase`.
KINDS = {
    "move": ("consumer", "phase"),
    "switch": ("pillar", "other_pillar", "open"),
    "source": ("voltage_pu",),
    "hold": ("pillar", "voltage_v"),
    "capacitor": ("pillar", "size"),
    "load": ("pillar", "size"),
    "solar": ("pillar", "size"),
}
_RANGES = {"size": (1e-6, 1e6), "voltage_pu": (0.5, 1.5), "voltage_v": (10, 1e6)}


def check_changes(changes: object) -> None:
    if not isinstance(changes, list) or not 1 <= len(changes) <= 50:
        raise refuse("bad_change", "Changes are a list of 1 to 50 objects.", "See docs/advice.md.")
    for number, change in enumerate(changes, 1):
        kind = change.get("kind") if isinstance(change, dict) else None
        if not isinstance(kind, str) or kind not in KINDS:
            raise refuse(
                "bad_change", f"Change {number} is of no known kind.", f"Choose from {some(KINDS)}."
            )
        for name in (*KINDS[kind], *(key for key in ("phase", "substation") if change.get(key))):
            value = change.get(name)
            if name in _RANGES:
                sound = (
                    type(value) in (int, float) and _RANGES[name][0] <= value <= _RANGES[name][1]
                )
            elif name == "phase":
                sound = value in ("a", "b", "c", "ab", "ac", "bc", "abc")
            else:
                sound = (
                    isinstance(value, bool)
                    if name == "open"
                    else isinstance(value, str) and bool(value)
                )
            if not sound:
                bounds = " from {:g} to {:,.10g}".format(*_RANGES[name]) if name in _RANGES else ""
                raise refuse(
                    "bad_change",
                    f"Change {number}, {kind}, needs a valid {name}{bounds}.",
                    "Correct it.",
                )


def what_if(replay: Replay, changes: Sequence[Change]) -> tuple[Result, Result]:
    """Before and after. Both are load flows of the same estimated loads, so they differ by the changes alone."""
    check_changes(list(changes))
    before = replay.solve()
    for change in sorted(
        changes, key=lambda change: change["kind"] == "hold"
    ):  # it depends on all the others
        replay = _apply(replay, change)
    return before, replay.solve()


def compare(
    before: Result, after: Result, limits: tuple[float, float]
) -> dict[str, tuple[float, float]]:
    """Figures over the steps that converge both before and after."""
    steps = after.converged.all(axis=1)

    def figures(result: Result) -> dict[str, float]:
        network, voltage = result.case.network, result.voltage_v[steps]
        lowest, highest = (
            pick.reduce(voltage, axis=0, initial=np.nan) for pick in (np.fmin, np.fmax)
        )
        return {
            "loss_kwh": result.loss_kwh[steps].sum() if steps.any() else np.nan,
            "lowest_v": np.fmin.reduce(lowest, axis=None),
            "highest_v": np.fmax.reduce(highest, axis=None),
            "consumers_outside": consumers_outside(network, lowest, highest, limits).sum()
            if steps.any()
            else np.nan,
            "highest_loading_percent": np.fmax.reduce(
                result.loading_percent[steps], axis=None, initial=np.nan
            ),
            "highest_unbalance_percent": np.fmax.reduce(
                result.unbalance_percent[steps], axis=None, initial=np.nan
            ),
            "mean_source_pu": solutions_of(result)[0].estimate.demand.source_v.mean()
            / network.substations[0].phase_voltage_v,
            "steps_without_solution": (~result.converged.all(axis=1)).sum(),
        }

    old, new = figures(before), figures(after)
    return {name: (float(old[name]), float(new[name])) for name in old}


def _apply(replay: Replay, change: Change) -> Replay:
    network, kind = replay.case.network, change["kind"]
    by_name = {substation.substation: substation for substation in network.substations}
    if kind in ("source", "hold"):
        name, setting = change.get("substation") or next(iter(by_name)), change.get("voltage_pu", 1)
        if kind == "hold":
            name, setting = source_for(replay, change["pillar"], change["voltage_v"])
        if name not in by_name:
            raise _unknown("substation", name)
        return replay.with_source(name, setting * by_name[name].phase_voltage_v)
    if kind == "switch":
        return _on(
            replay,
            network.with_switch(change["pillar"], change["other_pillar"], opened=change["open"]),
        )
    if kind == "move":
        if (old := replay.power.get(change["consumer"])) is None:
            raise _unknown("consumer", change["consumer"])
        count = len(change["phase"])
        power = old if len(old) == count else np.tile(old.sum(axis=0) / count, (count, 1))
        return _on(
            replay,
            network.with_phases({change["consumer"]: change["phase"]}),
            {change["consumer"]: power},
        )
    return _added(replay, change)


def _added(replay: Replay, change: Change) -> Replay:
    case, network, pillar = replay.case, replay.case.network, change["pillar"]
    if pillar not in network.topology.index:
        raise _unknown("pillar", pillar)
    phases = change.get("phase") or network.topology.phases[network.topology.index[pillar]] or "abc"
    shape = np.ones(len(case.timestamps), complex)
    if change["kind"] == "solar":
        latitude = next((p.latitude for p in network.pillars if p.latitude is not None), None)
        middle = to_minutes(case.timestamps) + case.interval_minutes // 2
        shape *= -clear_sky(middle, network.substations[0].timezone, latitude)
    else:
        shape *= -1j if change["kind"] == "capacitor" else 1 + 1j * tangent(DEFAULT_POWER_FACTOR)
    new = Consumer(
        f"new {change['kind']} {len(network.consumers) + 1}",
        pillar,
        phases,
        load_exponent=2 * (change["kind"] == "capacitor"),
    )
    power = np.tile(1e3 * change["size"] * shape / len(phases), (len(phases), 1))
    return _on(replay, replace(network, consumers=(*network.consumers, new)), {new.number: power})


def _on(replay: Replay, network: Network, power: dict | None = None) -> Replay:
    return replace(
        replay, case=replace(replay.case, network=network), power=replay.power | (power or {})
    )


def _unknown(what: str, name: str) -> InputError:
    return refuse(f"unknown_{what}", f"There is no {what} called '{name}' here.", "Check the name.")
