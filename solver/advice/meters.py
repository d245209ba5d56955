"""Finding meters that are wrong all the time: offsets, stuck values, and reversed or mis-scaled power."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Bools, Floats, divide, ints, median_known, sum_by
from solver.balance import head_zones
from solver.case import Case
from solver.estimation.auto import fit_all
from solver.estimation.fit import Fit
from solver.estimation.situation import Situation
from solver.estimation.zones import flowmeter_power
from solver.flow.losses import losses_w
from solver.flow.sweep import sweep
from solver.profiles.expect import Basis

LEAST_READINGS = 24
LEAST_OFFSET_PU = 0.0065  # 1.5 V at 230 V; smaller ones can as well be errors in the line records
STUCK_HOURS = {"voltage": 12, "power": 24}
LEAST_STUCK_KW = 0.02
# True power over read power. Between these, a shortfall is left to the search for unaccounted energy.
SOUND_SCALE = (0.7, 7.0)
SOUND_HEAD_SCALE = (0.6, 1.6)
GROSS_SCALE = (0.25, 7.0)  # where no energy balance can confirm it
REVERSED = (-1.4, -0.6)
SCALE_SIGNIFICANCE = 8.0
ROUNDS = 10


@dataclass(frozen=True)
class Suspect:
    meter_id: str
    problem: str  # voltage_offset, stuck_voltage, stuck_power, reversed_power or power_scale
    size: float  # volts too high; hours stuck; or read power over true power
    read: Floats  # (step,), in V or kW
    expected: Floats | None = None


def find_suspects(case: Case) -> tuple[list[Suspect], Case]:
    """The suspects, and the case with their faults mended or their readings left out."""
    suspects = []
    for suspect, row, steps in list(_stuck(case)):
        suspects.append(suspect)
        arrays = ("voltage_v",) if suspect.problem == "stuck_voltage" else ("p_kw", "q_kvar")
        case = _changed(case, arrays, [row], np.where(steps, np.nan, 1))
    suspects = list({(suspect.meter_id, suspect.problem): suspect for suspect in suspects}.values())
    if len(case.timestamps) < LEAST_READINGS or not Situation.of(case).seen.has_evidence:
        return suspects, case
    # One fault pulls its neighbours out of line, so only the clearest is taken before fitting again.
    for _ in range(ROUNDS):
        offsets, level = _without_offsets(
            case
        )  # an offset left in would pass for a wrong scale nearby
        situation, known = Situation.of(level), {suspect.meter_id for suspect in suspects}
        if not (
            scales := [
                s
                for s in _head_scales(situation) or _consumer_scales(situation)
                if s.meter_id not in known
            ]
        ):
            break
        suspects.append(scales[0])
        case, level = (
            _mended(one, scales[0].meter_id, 1 / scales[0].size) for one in (case, level)
        )
    return suspects + offsets, level


def _without_offsets(case: Case) -> tuple[list[Suspect], Case]:
    offsets: list[Suspect] = []
    for _ in range(ROUNDS):
        if not (found := _offsets(fit_all(Situation.of(case))[0])):
            break
        rows = [row for suspect in found for row in case.readings.rows[suspect.meter_id].values()]
        offsets, case = offsets + found, _changed(case, ("voltage_v",), rows, np.nan)
    return offsets, case


def _mended(case: Case, meter: str, factor: float) -> Case:
    return _changed(case, ("p_kw", "q_kvar"), list(case.readings.rows[meter].values()), factor)


def as_billed(case: Case, suspects: list[Suspect]) -> Case:
    """The mended case, with consumers' meters that read too little as they were: that energy is still unaccounted."""
    consumers = {consumer.meter_id for consumer in case.network.consumers}
    for suspect in suspects:
        if suspect.problem == "power_scale" and suspect.size < 1 and suspect.meter_id in consumers:
            case = _mended(case, suspect.meter_id, suspect.size)
    return case


def _changed(case: Case, arrays: tuple[str, ...], rows: list[int], factor: Floats | float) -> Case:
    changed = {name: getattr(case.readings, name).copy() for name in arrays}
    for values in changed.values():
        values[rows] *= factor
    return replace(case, readings=replace(case.readings, **changed))


def _stuck(case: Case) -> Iterator[tuple[Suspect, int, Bools]]:
    readings = case.readings
    for kind, values in (("voltage", readings.voltage_v), ("power", readings.p_kw)):
        same = np.diff(values, axis=1) == 0
        lively = (np.abs(np.diff(values, axis=1)) > 0).any(
            axis=0
        )  # in a network that never varies, nothing is stuck
        least = max(STUCK_HOURS[kind] / case.hours, 12)
        for row in np.flatnonzero((same & lively).sum(axis=1) >= least - 1):
            run = np.concatenate([[0], np.cumsum(~same[row])])
            steps = (np.bincount(run)[run] >= least) & (np.abs(values[row]) > LEAST_STUCK_KW)
            meter = readings.channels[row][0]
            if steps.any() and meter in case.network.meter_ids:
                yield (
                    Suspect(meter, f"stuck_{kind}", float(steps.sum() * case.hours), values[row]),
                    int(row),
                    steps,
                )


def _offsets(fit: Fit) -> list[Suspect]:
    volts = fit.situation.seen.voltmeters
    miss, predicted = (values[: len(volts.node)] for values in fit.left_out())
    offset = np.where((~np.isnan(miss)).sum(axis=1) >= LEAST_READINGS, median_known(miss), np.nan)
    if (
        np.isnan(offset).all() or len(set(volts.meter_id)) < 3
    ):  # of two meters that differ, either may be wrong
        return []
    typical = 1.4826 * median_known(np.abs(offset))
    steady = np.abs(offset) > 2 * 1.4826 * median_known(np.abs(miss - offset[:, None]))
    bar = np.maximum(
        LEAST_OFFSET_PU * fit.situation.circuit.substation.phase_voltage_v, 3 * volts.sd_v
    )
    clear = steady & (np.abs(offset) > np.maximum(bar, 2 * typical))
    strength = np.where(clear, np.abs(offset) / np.sqrt(volts.sd_v**2 + median_known(predicted)), 0)
    rows = [k for k in np.argsort(strength) if strength[k] > 0.8 * strength.max()]
    read = volts.value_v
    return list(
        {
            volts.meter_id[k]: Suspect(
                volts.meter_id[k], "voltage_offset", float(offset[k]), read[k], read[k] - miss[k]
            )
            for k in rows
        }.values()
    )


def _scale_fault(meter: str, true_over_read: float, read_w: Floats) -> Suspect:
    if REVERSED[0] < true_over_read < REVERSED[1]:
        true_over_read = -1.0
    problem = "reversed_power" if true_over_read < 0 else "power_scale"
    return Suspect(meter, problem, 1 / true_over_read, read_w / 1e3, true_over_read * read_w / 1e3)


def _head_scales(situation: Situation) -> list[Suspect]:
    """A line meter that follows the consumers' total closely, but at another size or sign."""
    meters = situation.seen.flowmeters
    if not meters.meter_id or situation.blind.any():
        return []
    modelled = flowmeter_power(meters, sweep(situation.circuit, situation.filled())).real
    found = []
    for meter in dict.fromkeys(meters.meter_id):
        rows = [k for k, name in enumerate(meters.meter_id) if name == meter]
        read, model = meters.p_w[rows].sum(axis=0), modelled[rows].sum(axis=0)
        both = ~np.isnan(read + model)
        if both.sum() >= LEAST_READINGS and read[both].std() > 0 and model[both].std() > 0:
            ratio = float(model[both] @ read[both] / (read[both] @ read[both]))
            follows = abs(np.corrcoef(read[both], model[both])[0, 1]) > 0.6
            if (
                follows
                and not SOUND_HEAD_SCALE[0] < ratio < SOUND_HEAD_SCALE[1]
                and not _voltages_agree(situation, meter)
            ):
                found.append(_scale_fault(meter, ratio, read))
    return found


def _voltages_agree(situation: Situation, meter: str) -> bool:
    """Whether a consumer's meter explains the disagreement, in which case the line meter is right."""
    return any(_explains(situation, suspect, meter) for suspect in _consumer_scales(situation)[:1])


def _explains(situation: Situation, suspect: Suspect, meter: str) -> bool:
    mended = Situation.of(_mended(situation.case, suspect.meter_id, 1 / suspect.size))
    meters = mended.seen.flowmeters
    own = [k for k, name in enumerate(meters.meter_id) if name == meter]
    missed = (
        meters.p_w[own] - flowmeter_power(meters, sweep(mended.circuit, mended.filled())).real[own]
    )
    return bool(np.nansum(missed**2) < 0.05 * np.nansum(meters.p_w[own] ** 2))


def _scale_fit(situation: Situation) -> tuple[Floats, Floats, Floats]:
    """For every consumer at once, from the smoother's gradient.

    The share by which its readings would best be changed, how surely, and how much of the misfit that explains.
    """
    found = fit_all(situation, screen=False)[0].found
    p, q = np.nan_to_num(situation.seen.p_w), np.nan_to_num(situation.seen.q_var)
    count = int(situation.owner.max(initial=-1)) + 1
    slope = sum_by(situation.owner, p * found.pull[:, 0] + q * found.pull[:, 1], count)
    bend = (
        p * p * found.information[:, 0]
        + 2 * p * q * found.information[:, 1]
        + q * q * found.information[:, 2]
    )
    curvature = sum_by(situation.owner, np.maximum(bend, 0), count)
    change = divide(slope.sum(axis=1), curvature.sum(axis=1), 0.0)
    # Judged by how steadily the steps agree, since wrong records elsewhere make the formal error too small.
    scatter = ((slope - change[:, None] * curvature) ** 2).sum(axis=1)
    significance = divide(
        np.abs(slope.sum(axis=1)), np.sqrt(np.maximum(scatter, curvature.sum(axis=1))), 0.0
    )
    return change, significance, change * slope.sum(axis=1)


def _refined(situation: Situation, consumer: int, meter: str, factor: float) -> float:
    """The gradient falls short of a large fault, so the meter is mended and fitted again."""
    for _ in range(2):
        factor = factor or 1e-3
        factor *= 1 + float(
            _scale_fit(Situation.of(_mended(situation.case, meter, factor)))[0][consumer]
        )
    return factor


def _consumer_scales(situation: Situation) -> list[Suspect]:
    """The clearest one, if there is any."""
    change, significance, explained = _scale_fit(situation)
    consumers = [
        situation.case.network.consumers[k] for k in np.unique(situation.circuit.loads.consumer)
    ]
    # A fault that is left unmended, such as a moderate shortfall, must not be pinned on its neighbours.
    loads, first = situation.circuit.loads, np.unique(situation.owner, return_index=True)[1]
    for k in np.argsort(-explained)[:20]:
        leads = explained[k] >= explained[loads.feeder[first] == loads.feeder[first[k]]].max()
        if (
            leads
            and significance[k] > SCALE_SIGNIFICANCE
            and not SOUND_SCALE[0] < 1 + change[k] < SOUND_SCALE[1]
        ):
            read = situation.seen.p_w[situation.owner == k].sum(axis=0)
            if _balance_confirms(situation, int(loads.feeder[first[k]]), read, float(change[k])):
                meter = consumers[k].meter_id
                factor = _refined(situation, int(k), meter, float(1 + change[k]))
                # No fault makes a generator of another size out of a consumer.
                if factor > 0 or np.nansum(read) < 0 or REVERSED[0] < factor < REVERSED[1]:
                    return [_scale_fault(meter, factor, read)]
    return []


def _balance_confirms(situation: Situation, feeder: int, read_w: Floats, change: float) -> bool:
    """A neighbour who is unlike its profile can mimic a wrong scale from step to step, but not in total energy."""
    unread = (ints([feeder]), np.full((3, situation.steps), np.nan))
    feeders, measured = next((zone for zone in head_zones(situation) if feeder in zone[0]), unread)
    here = np.isin(situation.circuit.loads.feeder, feeders)
    gap, basis = (
        measured.sum(axis=0) - situation.filled().p_w[here].sum(axis=0),
        situation.expected.basis[here][situation.missing[here]],
    )
    known = ~np.isnan(gap + read_w)
    if known.sum() < LEAST_READINGS or (basis > Basis.HISTORY).any():
        if (
            1 + change > 1 and (basis > Basis.ANNUAL).any()
        ):  # any neighbour could be the one that draws more
            return False
        return not len(basis) or not GROSS_SCALE[0] < 1 + change < GROSS_SCALE[1]
    losses = losses_w(situation.circuit, sweep(situation.circuit, situation.filled()))[:-2].reshape(
        -1, 10, situation.steps
    )[feeders]
    return bool(
        0.5 < np.nansum((gap - losses.sum(axis=(0, 1)))[known]) / (change * read_w[known].sum()) < 4
    )
