"""The source voltage that limits require, or that gives one pillar a chosen voltage (Céspedes)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solver.advice.replay import Replay, extremes_v
from solver.arrays import Floats, mean_known
from solver.problems import refuse
from solver.result import Result

RANGE_PU = (0.3, 2.5)


@dataclass(frozen=True)
class Extreme:
    pillar: str
    step: int
    voltage_v: float


@dataclass(frozen=True)
class SourceAdvice:
    substation: str
    present_pu: float  # the mean over the period
    required_pu: float  # the lowest that keeps every pillar above the low limit
    highest_pu: float  # the highest that keeps every pillar below the high limit
    lowest: Extreme  # at the present setting; when no setting serves, these two are the conflict
    highest: Extreme
    range_v: tuple[Floats, Floats]  # (step,) each, at the present setting

    @property
    def feasible(self) -> bool:
        return self.required_pu <= self.highest_pu


def extreme(result: Result, pick: Callable[[Floats], np.intp]) -> Extreme:
    step, pillar, phase = np.unravel_index(pick(result.voltage_v), result.voltage_v.shape)
    return Extreme(result.pillars[pillar], int(step), float(result.voltage_v[step, pillar, phase]))


def advise_source(replay: Replay, low_pu: float, high_pu: float) -> SourceAdvice:
    (substation,) = replay.case.network.substations
    name, nominal_v, now = substation.substation, substation.phase_voltage_v, replay.solve()
    return SourceAdvice(
        name,
        float(replay.source_v[name].mean() / nominal_v),
        _setting(replay, name, lambda result: extremes_v(result)[0].min(), low_pu * nominal_v),
        _setting(replay, name, lambda result: extremes_v(result)[1].max(), high_pu * nominal_v),
        extreme(now, np.nanargmin),
        extreme(now, np.nanargmax),
        extremes_v(now),
    )


def source_for(replay: Replay, pillar: str, voltage_v: float) -> tuple[str, float]:
    """The substation, and its setting at which the pillar's mean over phases and time is `voltage_v`."""
    network = replay.case.network
    if not (substation := network.substation_at(pillar)):
        raise refuse(
            "unknown_pillar", f"No substation feeds a pillar called '{pillar}'.", "Check the name."
        )
    at = network.topology.index[pillar]
    setting = _setting(
        replay,
        substation.substation,
        lambda r: mean_known(r.voltage_v[:, at], axis=1).mean(),
        voltage_v,
    )
    if np.isnan(setting):
        message = f"No source voltage gives pillar '{pillar}' {voltage_v:g} V."
        raise refuse("out_of_range", message, "Give volts from phase to neutral.")
    return substation.substation, setting


def _setting(
    replay: Replay, name: str, measure: Callable[[Result], float], target_v: float
) -> float:
    """By the secant method, held within a bracket. A setting at which the network collapses is too low."""
    nominal_v = next(
        s.phase_voltage_v for s in replay.case.network.substations if s.substation == name
    )
    low, high = RANGE_PU
    setting, last = float(replay.source_v[name].mean() / nominal_v), (np.nan, np.nan)
    for _ in range(60):
        error = (
            measure(replay.with_source(name, setting * nominal_v).solve()) - target_v
        ) / nominal_v
        if abs(error) < 2e-8:
            return setting
        low, high = (low, setting) if error > 0 else (setting, high)
        slope = (error - last[1]) / (setting - last[0])
        last, guess = (setting, error), setting - error / (slope if slope > 0 else 1)
        setting = float(guess if low < guess < high else (low + high) / 2)
        if high - low < 1e-7:
            break
    return high if RANGE_PU[0] < low and high < RANGE_PU[1] else np.nan
