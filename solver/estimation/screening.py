"""Finding the readings that all the others contradict."""

from collections.abc import Iterator

import numpy as np

from solver.arrays import Bools, Floats, Ints, divide
from solver.estimation.fit import Fit
from solver.problems import Problem

LIMIT = 5.0  # standard deviations from what the other readings predict
FLOW_TAIL = (
    2.0  # one large appliance can put a line's power far beyond a normal distribution's reach
)
ROUNDS = 10
# While screening, no reading is trusted beyond this share of its size: neither the records nor the first
# linearisation are that good, and a reading that is trusted absolutely cannot be tested.
LEAST_VOLTAGE_SHARE = 4e-4
LEAST_POWER_SHARE = 1e-2
LISTED = 100  # readings for each meter


def screening_variance(fit: Fit) -> Floats:
    least = np.full(len(fit.aside), LEAST_POWER_SHARE)
    least[: len(fit.situation.seen.voltmeters.node)] = LEAST_VOLTAGE_SHARE
    return np.maximum(fit.evidence.variance, (least[:, None] * fit.evidence.scale) ** 2)


def screen(fit: Fit) -> Bools:
    """Set readings aside, worst first, and take back those that were only pulled out of line by others.

    Returns the consumers' power readings, as (load, step), that were replaced by their expectations.
    """
    steps = np.arange(fit.situation.steps)
    replaced = np.zeros(fit.situation.missing.shape, bool)
    if not len(fit.aside):
        return replaced
    limit = LIMIT
    for round_number in range(ROUNDS):
        surprise, aside = _surprise(fit, steps), fit.aside[:, steps]
        if round_number in (0, 3):
            limit = LIMIT * _excess_scatter(fit)
        worst = np.where(aside, 0, surprise).max(axis=0)
        wrong = (surprise > limit) & (aside | (surprise > 0.6 * worst))
        if round_number >= ROUNDS - 3:  # two readings that accuse each other both stay out
            wrong |= aside
        load, column = _wrong_loads(fit, steps, np.where(worst > limit, worst, np.inf), replaced)
        wrong[:, column] = aside[:, column]
        _replace(fit, load, steps[column])
        replaced[load, steps[column]] = True
        changed = (wrong != aside).any(axis=0)
        changed[column] = True
        fit.aside[:, steps] = wrong
        if not len(steps := steps[changed]):
            break
        fit.improve(steps)
    return replaced


def _surprise(fit: Fit, steps: Ints) -> Floats:
    """Each reading against the prediction from all the others, in standard deviations."""
    miss, predicted = fit.left_out(steps)
    predicted[len(fit.situation.seen.voltmeters.node) :] *= FLOW_TAIL**2
    return np.nan_to_num(np.abs(miss) / np.sqrt(fit.variance[:, steps] + predicted))


def _excess_scatter(fit: Fit) -> float:
    """Where the records are poor all voltages scatter more than their meters claim, and that is no outlier."""
    count = len(fit.situation.seen.voltmeters.node)
    surprise = _surprise(fit, np.arange(fit.situation.steps))[:count]
    surprise = surprise[surprise > 0]
    return max(float(np.median(surprise)) / 0.6745, 1.0) if len(surprise) >= 100 else 1.0


def model_error_v(fit: Fit) -> float:
    """How far voltages miss their meters beyond the meters' own noise, if clearly so: the records are then off."""
    count = len(fit.situation.seen.voltmeters.node)
    used = ~np.isnan(fit.evidence.value[:count]) & ~fit.aside[:count] & ~fit.failed
    missed, noise = (
        (fit.residual[:count][used] ** 2).sum(),
        fit.evidence.variance[:count][used].sum(),
    )
    return (
        float(np.sqrt((missed - noise) / used.sum()))
        if used.sum() >= 20 and missed > 2 * noise
        else 0.0
    )


def _wrong_loads(fit: Fit, steps: Ints, worst: Floats, replaced: Bools) -> tuple[Ints, Ints]:
    """Steps in which one consumer's power reading is both unlike itself and the cause of the whole misfit."""
    columns = np.flatnonzero(np.isfinite(worst))
    situation, at = fit.situation, steps[columns]
    if not len(situation.missing):
        return columns[:0], columns[:0]
    pull, information = fit.found.pull[:, 0][:, at], fit.found.information[:, 0][:, at]
    correction = divide(pull, np.maximum(information, 0), 0.0)
    oddness = np.nan_to_num(situation.seen.p_w[:, at] - situation.expected.p[:, at])
    suspect = (oddness**2 > LIMIT**2 * situation.expected.p_variance[:, at]) & ~replaced[:, at]
    explained = np.where(
        suspect & (np.abs(oddness + correction) < 0.5 * np.abs(oddness)), pull * correction, 0
    )
    used = ~np.isnan(fit.evidence.value[:, at]) & ~fit.aside[:, at]
    misfit = np.where(used, fit.residual[:, at] ** 2 / fit.variance[:, at] - 1, 0).sum(axis=0)
    found = explained.max(axis=0) > 0.5 * np.maximum(misfit, worst[columns] ** 2)
    return explained.argmax(axis=0)[found], columns[found]


def _replace(fit: Fit, load: Ints, step: Ints) -> None:
    prior, expected, at = fit.prior, fit.situation.expected, (load, step)
    prior.p_w[at], prior.p_variance[at] = expected.p[at], expected.p_variance[at]
    prior.q_slope[at], prior.q_variance[at] = expected.q_ratio[at], expected.q_variance[at]
    prior.q_var[at] = expected.q_ratio[at] * np.maximum(expected.p[at], 0)


def report(fit: Fit, replaced: Bools) -> Iterator[Problem]:
    situation, evidence = fit.situation, fit.evidence
    volts = len(situation.seen.voltmeters.node)
    for gauge in np.flatnonzero(fit.aside.any(axis=1)):
        unit, scale = (
            ("V", 1)
            if gauge < volts
            else ("kvar" if "reactive" in evidence.quantity[gauge] else "kW", 1e-3)
        )
        read = evidence.value[gauge] * scale
        expected = read - fit.residual[gauge] * scale
        yield from _listed(
            fit,
            evidence.meter_id[gauge],
            evidence.quantity[gauge],
            unit,
            read,
            expected,
            fit.aside[gauge],
        )
    for load in np.flatnonzero(replaced.any(axis=1)):
        meter = situation.case.network.consumers[situation.circuit.loads.consumer[load]].meter_id
        read, expected = situation.seen.p_w[load] / 1e3, fit.demand.p_w[load] / 1e3
        yield from _listed(fit, meter, "active power", "kW", read, expected, replaced[load])


def _listed(
    fit: Fit, meter: str, quantity: str, unit: str, read: Floats, expected: Floats, aside: Bools
) -> Iterator[Problem]:
    steps = np.flatnonzero(aside)
    remedy = "If this recurs, check the meter and its records."
    for step in steps[:LISTED]:
        when = f"{fit.situation.case.timestamps[step].astype('datetime64[s]')}Z"
        message = (
            f"Meter '{meter}' read {read[step]:,.2f} {unit} as its {quantity} at {when}, where the other readings "
            f"imply {expected[step]:,.2f} {unit}. It was set aside."
        )
        yield Problem("reading_set_aside", message, remedy, subject=meter, severity="warning")
    if len(steps) > LISTED:
        message = f"{len(steps) - LISTED:,} more readings of the {quantity} of meter '{meter}' were set aside."
        yield Problem("readings_set_aside", message, remedy, subject=meter, severity="warning")
