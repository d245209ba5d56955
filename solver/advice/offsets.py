"""Finding meters whose voltage is steadily above or below what all the others imply."""

import numpy as np

from solver.advice.meters import LEAST_READINGS, Suspect, rows_of, scale_voltage
from solver.arrays import Bools, Floats, median_known
from solver.case import Case
from solver.estimation.auto import fit_all
from solver.estimation.fit import Fit
from solver.estimation.situation import Situation

# A normal distribution's standard deviation over its median absolute deviation.
SD_PER_MEDIAN_DEVIATION = 1.4826

# The other constants here are judgements.

# Of two meters that differ, either may be wrong.
LEAST_METERS = 3
# 1.5 V at 230 V. Smaller offsets can as well be errors in the line records.
LEAST_OFFSET_PU = 0.0065
# An offset must also exceed this many standard deviations: of the meter's stated accuracy, of its
# misses from step to step, and of all the meters' offsets.
OVER_ACCURACY = 3
OVER_OWN_SCATTER = 2
OVER_OTHER_OFFSETS = 2
# One fault pulls its neighbours out of line. So a round takes only the offsets that are at least
# this share as clear as the clearest, before fitting again.
NEARLY_AS_CLEAR = 0.8
# Bounds the time, since each is a fit of the whole period.
MOST_ROUNDS = 10


def without_offsets(case: Case) -> tuple[list[Suspect], Case]:
    """The meters with an offset, and the case with all their voltages left out."""
    suspects: list[Suspect] = []
    for _ in range(MOST_ROUNDS):
        fit, _replaced = fit_all(Situation.of(case))
        clearest = _clearest_offsets(fit)
        if not clearest:
            break
        suspects += clearest
        rows = [row for suspect in clearest for row in rows_of(case, suspect.meter_id)]
        case = scale_voltage(case, rows, np.nan)
    return suspects, case


def _clearest_offsets(fit: Fit) -> list[Suspect]:
    """An offset is the median of a voltmeter's readings less what all the others predict."""
    voltmeters = fit.situation.seen.voltmeters
    misses, prediction_variances = fit.left_out()
    miss_v = misses[: len(voltmeters.node)]
    prediction_variance = prediction_variances[: len(voltmeters.node)]
    read_enough = (~np.isnan(miss_v)).sum(axis=1) >= LEAST_READINGS
    offset_v = np.where(read_enough, median_known(miss_v), np.nan)
    if np.isnan(offset_v).all() or len(set(voltmeters.meter_id)) < LEAST_METERS:
        return []

    doubt_v = np.sqrt(voltmeters.sd_v**2 + median_known(prediction_variance))
    stands_out = _stands_out(fit.situation, offset_v, miss_v)
    clarity = np.where(stands_out, np.abs(offset_v) / doubt_v, 0)

    # The clearest comes last, and so speaks for a meter with several phases.
    suspects: dict[str, Suspect] = {}
    for row in np.argsort(clarity):
        if clarity[row] > NEARLY_AS_CLEAR * clarity.max():
            meter_id = voltmeters.meter_id[row]
            suspects[meter_id] = Suspect(
                meter_id=meter_id,
                problem="voltage_offset",
                size=float(offset_v[row]),
                read=voltmeters.value_v[row],
                expected=voltmeters.value_v[row] - miss_v[row],
            )
    return list(suspects.values())


def _stands_out(situation: Situation, offset_v: Floats, miss_v: Floats) -> Bools:
    """(voltmeter,): whether its offset is large, steady, and unlike the others'."""
    size_v = np.abs(offset_v)
    least_v = LEAST_OFFSET_PU * situation.circuit.substation.phase_voltage_v
    large = size_v > np.maximum(least_v, OVER_ACCURACY * situation.seen.voltmeters.sd_v)
    steady = size_v > OVER_OWN_SCATTER * _robust_sd(miss_v - offset_v[:, None])
    unusual = size_v > OVER_OTHER_OFFSETS * _robust_sd(offset_v)
    return large & steady & unusual


def _robust_sd(deviations: Floats) -> Floats:
    """Over the last axis, and little moved by outliers."""
    return SD_PER_MEDIAN_DEVIATION * median_known(np.abs(deviations))
