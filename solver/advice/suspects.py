"""Finding all the meters that are wrong, in an order that keeps one fault from hiding another."""

from solver.advice.meters import LEAST_READINGS, Suspect, mend_scale, rows_of, scale_power
from solver.advice.offsets import without_offsets
from solver.advice.scales import find_wrong_scales
from solver.advice.stuck import without_stuck_values
from solver.case import Case
from solver.estimation.situation import Situation

# At one substation. A judgement, which bounds the time: each takes several fits of the period.
MOST_WRONG_SCALES = 10


def find_suspects(case: Case) -> tuple[list[Suspect], Case]:
    """The suspects, and the case with their faults mended or their readings left out."""
    suspects, case = without_stuck_values(case)
    if len(case.timestamps) < LEAST_READINGS or not Situation.of(case).seen.has_evidence:
        return suspects, case

    # One fault pulls its neighbours out of line, so only one is taken before fitting again.
    for _ in range(MOST_WRONG_SCALES):
        # An offset left in would pass for a wrong scale nearby. The reverse holds too, so the
        # offsets are found afresh in each round.
        offsets, mended = without_offsets(case)
        accused = {suspect.meter_id for suspect in suspects}
        scales = find_wrong_scales(Situation.of(mended))
        new_scales = [suspect for suspect in scales if suspect.meter_id not in accused]
        if not new_scales:
            break
        suspect = new_scales[0]
        suspects.append(suspect)
        case = mend_scale(case, suspect)
        mended = mend_scale(mended, suspect)
    return suspects + offsets, mended


def as_billed(case: Case, suspects: list[Suspect]) -> Case:
    """The mended case, but with consumers' meters that read too little as they were.

    Their missing energy is still unaccounted. Without any such meter, this is the same object.
    """
    consumers_meters = {consumer.meter_id for consumer in case.network.consumers}
    for suspect in suspects:
        reads_too_little = suspect.problem == "power_scale" and suspect.size < 1
        if reads_too_little and suspect.meter_id in consumers_meters:
            case = scale_power(case, rows_of(case, suspect.meter_id), suspect.size)
    return case
