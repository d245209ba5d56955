"""A meter that is wrong all the time, and ways to mend its readings."""

from dataclasses import dataclass, replace
from typing import Literal

from solver.arrays import Floats
from solver.case import Case

# Below which nothing is said of a meter. A judgement: it is a day of hourly readings.
LEAST_READINGS = 24

Fault = Literal["voltage_offset", "stuck_voltage", "stuck_power", "reversed_power", "power_scale"]


@dataclass(frozen=True)
class Suspect:
    """A meter to check, with the readings that show its fault."""

    meter_id: str
    problem: Fault
    size: float  # volts too high; hours stuck; or read power over true power
    read: Floats  # (step,), in V or kW
    expected: Floats | None = None  # what a sound meter would have read, where that is known


def rows_of(case: Case, meter_id: str) -> list[int]:
    """The meter's channels, as rows of the case's readings."""
    return list(case.readings.rows[meter_id].values())


def scale_power(case: Case, rows: list[int], factor: Floats | float) -> Case:
    """The case with these channels' P and Q times `factor`, which is NaN to leave readings out."""
    p_kw = case.readings.p_kw.copy()
    q_kvar = case.readings.q_kvar.copy()
    p_kw[rows] *= factor
    q_kvar[rows] *= factor
    return replace(case, readings=replace(case.readings, p_kw=p_kw, q_kvar=q_kvar))


def scale_voltage(case: Case, rows: list[int], factor: Floats | float) -> Case:
    """The case with these channels' voltage times `factor`, which is NaN to leave readings out."""
    voltage_v = case.readings.voltage_v.copy()
    voltage_v[rows] *= factor
    return replace(case, readings=replace(case.readings, voltage_v=voltage_v))


def mend_scale(case: Case, suspect: Suspect) -> Case:
    """The case with a reversed or mis-scaled meter reading the true power."""
    return scale_power(case, rows_of(case, suspect.meter_id), 1 / suspect.size)
