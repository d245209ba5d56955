"""The source voltage that limits require, or that gives one pillar a chosen voltage (Céspedes).

A *setting* is the source's mean no-load voltage over the period, in per unit.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solver.advice.replay import Replay, VoltageRange, extremes_v
from solver.arrays import mean_known
from solver.network.records import Substation
from solver.problems import refuse
from solver.result import Result

# Where a setting is looked for. A judgement: far beyond any tap changer, so that a hopeless
# network still gets a figure.
LOWEST_SETTING_PU = 0.3
HIGHEST_SETTING_PU = 2.5
# A target is met to twice the load flow's own tolerance.
TOLERANCE_PU = 2e-8
# A bracket this narrow that has not met the target lies at the edge of voltage collapse.
NARROWEST_BRACKET_PU = 1e-7
# Halving alone would take 25 rounds to get there.
MOST_ROUNDS = 60


@dataclass(frozen=True)
class Extreme:
    """Where and when a voltage is at its lowest or highest."""

    pillar: str
    step: int
    voltage_v: float


@dataclass(frozen=True)
class SourceAdvice:
    """The settings that keep a substation within the limits. One that is out of reach is NaN."""

    substation: str
    present_pu: float
    required_pu: float  # the lowest that keeps every pillar above the low limit
    highest_pu: float  # the highest that keeps every pillar below the high limit
    lowest: Extreme  # at the present setting; when no setting serves, these two are the conflict
    highest: Extreme
    range_v: VoltageRange  # at the present setting

    @property
    def feasible(self) -> bool:
        return self.required_pu <= self.highest_pu


def advise_source(replay: Replay, low_pu: float, high_pu: float) -> SourceAdvice:
    """For a replay of one substation, with the limits in per unit of its nominal voltage."""
    (substation,) = replay.case.network.substations
    nominal_v = substation.phase_voltage_v
    present = replay.solve()

    def lowest_v(result: Result) -> float:
        return extremes_v(result).lowest.min()

    def highest_v(result: Result) -> float:
        return extremes_v(result).highest.max()

    return SourceAdvice(
        substation=substation.substation,
        present_pu=_present_setting(replay, substation),
        required_pu=_find_setting(replay, substation, lowest_v, low_pu * nominal_v),
        highest_pu=_find_setting(replay, substation, highest_v, high_pu * nominal_v),
        lowest=_extreme_at(present, np.nanargmin(present.voltage_v)),
        highest=_extreme_at(present, np.nanargmax(present.voltage_v)),
        range_v=extremes_v(present),
    )


def source_for(replay: Replay, pillar: str, voltage_v: float) -> tuple[str, float]:
    """The pillar's substation, and its setting that makes `voltage_v` the pillar's mean.

    The mean is over phases and time. Raises `InputError` if there is no such pillar or setting.
    """
    network = replay.case.network
    substation = network.substation_at(pillar)
    if not substation:
        message = f"No substation feeds a pillar called '{pillar}'."
        raise refuse("unknown_pillar", message, "Check the name.")
    position = network.topology.index[pillar]

    def mean_v(result: Result) -> float:
        return mean_known(result.voltage_v[:, position], axis=1).mean()

    setting = _find_setting(replay, substation, mean_v, voltage_v)
    if np.isnan(setting):
        message = f"No source voltage gives pillar '{pillar}' {voltage_v:g} V."
        raise refuse("out_of_range", message, "Give volts from phase to neutral.")
    return substation.substation, setting


def _extreme_at(result: Result, flat_index: np.intp) -> Extreme:
    step, pillar, phase = np.unravel_index(flat_index, result.voltage_v.shape)
    return Extreme(result.pillars[pillar], int(step), float(result.voltage_v[step, pillar, phase]))


def _present_setting(replay: Replay, substation: Substation) -> float:
    return float(replay.source_v[substation.substation].mean() / substation.phase_voltage_v)


def _find_setting(
    replay: Replay, substation: Substation, measure_v: Callable[[Result], float], target_v: float
) -> float:
    """The setting at which a voltage that rises with it reaches `target_v`, or NaN.

    It is found by the secant method, held within a bracket. `measure_v` is NaN where the network
    collapses, and such a setting is too low. If the network collapses before the voltage has come
    down to the target, the answer is the lowest setting that has a solution.
    """
    nominal_v = substation.phase_voltage_v
    low = LOWEST_SETTING_PU
    high = HIGHEST_SETTING_PU
    setting = _present_setting(replay, substation)
    last_setting = np.nan
    last_error = np.nan
    for _ in range(MOST_ROUNDS):
        result = replay.with_source(substation.substation, setting * nominal_v).solve()
        error = (measure_v(result) - target_v) / nominal_v
        if abs(error) < TOLERANCE_PU:
            return setting
        if error > 0:
            high = setting
        else:
            low = setting
        if high - low < NARROWEST_BRACKET_PU:
            break

        slope = (error - last_error) / (setting - last_setting)
        if np.isnan(slope) or slope <= 0:
            slope = 1  # every voltage follows the source about one for one
        last_setting = setting
        last_error = error
        setting = float(setting - error / slope)
        if not low < setting < high:
            setting = (low + high) / 2

    is_bracketed = low > LOWEST_SETTING_PU and high < HIGHEST_SETTING_PU
    return high if is_bracketed else np.nan
