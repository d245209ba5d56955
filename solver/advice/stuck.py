"""Finding meters whose voltage or power stays at one value."""

from collections.abc import Iterator

import numpy as np

from solver.advice.meters import Fault, Suspect, scale_power, scale_voltage
from solver.arrays import Bools, Floats
from solver.case import Case

# The constants here are all judgements.

# For how long a value must stay the same. Power has longer, since a load can truly be steady.
STUCK_VOLTAGE_HOURS = 12
STUCK_POWER_HOURS = 24
# Coarse data needs this many equal readings too, as a few may agree by chance.
LEAST_EQUAL_READINGS = 12
# In kW or V. An empty house truly draws next to nothing all day, and a dead phase has no voltage.
LEAST_STUCK_VALUE = 0.02


def without_stuck_values(case: Case) -> tuple[list[Suspect], Case]:
    """One suspect for each meter and quantity, and the case with the stuck readings left out."""
    suspects: dict[tuple[str, Fault], Suspect] = {}
    mended = case

    def accuse(fault: Fault, values: Floats, row: int, stuck: Bools) -> None:
        meter_id, _ = case.readings.channels[row]
        hours = float(stuck.sum() * case.hours)
        suspects[meter_id, fault] = Suspect(meter_id, fault, hours, values[row])

    for row, stuck in _stuck_channels(case, case.readings.voltage_v, STUCK_VOLTAGE_HOURS):
        accuse("stuck_voltage", case.readings.voltage_v, row, stuck)
        mended = scale_voltage(mended, [row], np.where(stuck, np.nan, 1))
    for row, stuck in _stuck_channels(case, case.readings.p_kw, STUCK_POWER_HOURS):
        accuse("stuck_power", case.readings.p_kw, row, stuck)
        mended = scale_power(mended, [row], np.where(stuck, np.nan, 1))
    return list(suspects.values()), mended


def _stuck_channels(case: Case, values: Floats, hours: float) -> Iterator[tuple[int, Bools]]:
    """Each row of (channel, step) that keeps one value for `hours`, with the steps when it does."""
    least_steps = max(hours / case.hours, LEAST_EQUAL_READINGS)
    change = np.diff(values, axis=1)
    repeats = change == 0
    # In a network that never varies, nothing is stuck.
    others_vary = (np.abs(change) > 0).any(axis=0)
    repeats_enough = (repeats & others_vary).sum(axis=1) >= least_steps - 1

    for row in np.flatnonzero(repeats_enough).tolist():
        stretch = np.concatenate([[0], np.cumsum(~repeats[row])])  # numbers stretches of one value
        stretch_steps = np.bincount(stretch)[stretch]
        stuck = (stretch_steps >= least_steps) & (np.abs(values[row]) > LEAST_STUCK_VALUE)
        meter_id, _ = case.readings.channels[row]
        if stuck.any() and meter_id in case.network.meter_ids:
            yield row, stuck
