"""The charts that support advice, as data to store. The dashboard draws them."""

from collections.abc import Iterable, Mapping

import numpy as np

from radialweb.advice.stored import PillarChart, TimeChart, stored_numbers
from radialweb.studies.thinning import keep_extremes
from solver.arrays import PHASES, Floats, Ints
from solver.calendar import to_minutes
from solver.interface import Case, PhaseFinding, Suspect, Unaccounted

# A longer series is thinned. A week of half hours, which is 336, stays whole.
CHART_STEPS = 340
VOLTAGE_AXIS = "Voltage (V)"
POWER_AXIS = "Power (kW)"


def over_time(
    title: str,
    y_title: str,
    minutes: Ints,
    series: Mapping[str, Floats],
    limits: Iterable[float] = (),
) -> TimeChart:
    """Named (step,) series against `minutes` since 1970. Thinning loses no peak and no dip."""
    steps = keep_extremes(np.array(list(series.values())), CHART_STEPS)
    return TimeChart(
        title=title,
        y_title=y_title,
        x_title="",
        x=minutes[steps].tolist(),
        series=[(name, stored_numbers(values[steps])) for name, values in series.items()],
        limits=stored_numbers(limits),
    )


def voltage_range_chart(
    case: Case, series: Mapping[str, Floats], limits_pu: tuple[float, float]
) -> TimeChart:
    """Lowest and highest voltages over the case's steps, with its first substation's limits."""
    nominal_v = case.network.substations[0].phase_voltage_v
    limits_v = [nominal_v * limit for limit in limits_pu]
    minutes = to_minutes(case.timestamps)
    return over_time("The range of all pillars' voltages", VOLTAGE_AXIS, minutes, series, limits_v)


def phase_chart(finding: PhaseFinding, minutes: Ints) -> TimeChart:
    """For a correction, since only that keeps its voltages."""
    assert finding.read_v is not None
    assert finding.modelled_v is not None
    series = {"Meter": finding.read_v}
    for phase in (finding.found, finding.recorded):
        series[f"Phase {phase}"] = finding.modelled_v[PHASES.index(phase)]
    return over_time("The meter against the modelled phases", VOLTAGE_AXIS, minutes, series)


def suspect_chart(suspect: Suspect, minutes: Ints) -> TimeChart:
    series = {"Meter": suspect.read}
    if suspect.expected is not None:
        series["Expected"] = suspect.expected
    y_title = VOLTAGE_AXIS if "voltage" in suspect.problem else POWER_AXIS
    return over_time("What the meter read", y_title, minutes, series)


def unaccounted_chart(unaccounted: Unaccounted, minutes: Ints) -> TimeChart:
    """The missing power, and beside it how well each pillar fits, if voltages could tell."""
    name = f"Phase {unaccounted.phase}" if unaccounted.phase else "All phases"
    chart = over_time("Unaccounted power", POWER_AXIS, minutes, {name: unaccounted.power_kw})
    places = unaccounted.places
    if places:
        chart["beside"] = PillarChart(
            title="How well each pillar explains the voltages",
            x=stored_numbers(place.resistance_ohm for place in places),
            labels=[place.pillar for place in places],
            series=[("Pillar", stored_numbers(place.misfit_v for place in places))],
            x_title="Resistance from the substation (Ω)",
            y_title="Miss at the meters (V)",
        )
    return chart
