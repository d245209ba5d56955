"""A network together with what is known about its loads."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from solver.arrays import Bools, Floats, Ints, Times
from solver.network.model import Network
from solver.problems import Problem
from solver.profiles.model import Profile, ProfileRules


@dataclass(frozen=True, eq=False)
class Readings:
    """One row for each channel and one column for each step. Consumption is positive."""

    channels: tuple[tuple[str, str], ...]  # (meter ID, phase); a blank phase is the whole meter
    p_kw: Floats
    q_kvar: Floats
    voltage_v: Floats
    estimated: Bools | None = None  # power that the meter's operator flagged as not measured

    @cached_property
    def rows(self) -> dict[str, dict[str, int]]:
        """Meter ID → phase → row."""
        found: dict[str, dict[str, int]] = {}
        for row, (meter_id, phase) in enumerate(self.channels):
            found.setdefault(meter_id, {})[phase] = row
        return found

    @cached_property
    def has_voltage(self) -> Bools:
        return np.asarray(~np.isnan(self.voltage_v).all(axis=1))

    def window(self, steps: slice | Ints) -> "Readings":
        flags = None if self.estimated is None else self.estimated[:, steps]
        return Readings(
            self.channels,
            self.p_kw[:, steps],
            self.q_kvar[:, steps],
            self.voltage_v[:, steps],
            flags,
        )


@dataclass(frozen=True, slots=True)
class Bill:
    """A conventional meter's energy from `start` up to `end`, in minutes since 1970 UTC."""

    meter_id: str
    start: int
    end: int
    energy_kwh: float


@dataclass(frozen=True, eq=False)
class Case:
    """All that `solve` needs. Make one with `radialweb.files.read_case`."""

    network: Network
    timestamps: Times  # the start of each step, in UTC and in order
    interval_minutes: int
    readings: Readings
    bills: tuple[Bill, ...] = ()
    profiles: tuple[
        Profile, ...
    ] = ()  # with no learned ones among them, they are learned from `readings`
    rules: ProfileRules = field(default_factory=ProfileRules)
    history: "Case | None" = (
        None  # other days' readings, from which a smart meter's gaps are filled
    )
    notes: tuple[Problem, ...] = ()  # what reading the input inferred or set aside

    @property
    def hours(self) -> float:
        """The length of one step."""
        return self.interval_minutes / 60

    def window(self, steps: slice | Ints) -> "Case":
        return replace(
            self, timestamps=self.timestamps[steps], readings=self.readings.window(steps)
        )
