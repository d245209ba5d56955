"""Between a case's steps and the half-hour slots of the local day."""

import numpy as np

from solver.arrays import Floats, Ints, sum_by
from solver.calendar import to_minutes
from solver.case import Case
from solver.profiles.model import SLOT_MINUTES, SLOTS, Clock

# Slots on each side that `smooth` takes in. A judgement: an hour steadies a spread, and still
# tells the evening peak from the night.
REACH = 2
# The weights of `smooth` are 1, 2, 3, 2, 1.
MIDDLE_WEIGHT = REACH + 1
TOTAL_WEIGHT = MIDDLE_WEIGHT**2


def clock_of(case: Case, timezone: str) -> Clock:
    return Clock.of(to_minutes(case.timestamps), case.interval_minutes, timezone, case.rules)


def slot_sums(values: Floats, clock: Clock, steps: Ints) -> Floats:
    """Sums (..., step) over `steps`, into (..., slot). A long step counts in each of its slots."""
    by_step = np.moveaxis(values[..., steps], -1, 0)
    first_slot = clock.minute[steps] // SLOT_MINUTES
    total = np.zeros((SLOTS, *by_step.shape[1:]))
    for later in range(_slots_a_step(clock)):
        total += sum_by((first_slot + later) % SLOTS, by_step, SLOTS)
    return np.moveaxis(total, 0, -1)


def at_steps(by_slot: Floats, clock: Clock) -> Floats:
    """From (row, slot) to (row, step). A long step takes the mean of its slots."""
    first_slot = clock.minute // SLOT_MINUTES
    later = np.arange(_slots_a_step(clock))[:, None]
    return by_slot[:, (first_slot + later) % SLOTS].mean(axis=1)


def smooth(by_slot: Floats) -> Floats:
    """A triangular moving sum of (..., slot) around the clock. Its weights add to TOTAL_WEIGHT."""
    total = np.zeros(by_slot.shape)
    for shift in range(-REACH, REACH + 1):
        weight = MIDDLE_WEIGHT - abs(shift)
        total += weight * np.roll(by_slot, shift, axis=-1)
    return total


def _slots_a_step(clock: Clock) -> int:
    return max(1, clock.interval // SLOT_MINUTES)
