"""The default estimator: the most probable loads and source voltage, given all the evidence at once."""

from collections.abc import Iterator

import numpy as np

from solver.arrays import Bools, Ints
from solver.estimation import screening
from solver.estimation.fit import Fit
from solver.estimation.prior import prior_of
from solver.estimation.refine import allow_for_skew, learn_source
from solver.estimation.situation import Estimate, Origin, Situation
from solver.problems import Problem, some

SETTLED = 4.0  # standard deviations moved in one round; the next would move a fiftieth of that
MOST_ROUNDS = 25


def auto(situation: Situation) -> Estimate:
    if (
        not situation.seen.has_evidence
        and not situation.missing.any()
        and situation.seen.flagged is None
    ):
        return situation.plain()
    fit, replaced = fit_all(situation)
    used = ~np.isnan(fit.evidence.value) & ~fit.aside
    origin = situation.origins(used.any(axis=0))
    origin[replaced] = Origin.ESTIMATED
    model_error_v = screening.model_error_v(fit)
    findings = [*_doubts(situation, fit, model_error_v), *screening.report(fit, replaced)]
    return Estimate(fit.demand, origin, fit.uncertainty(model_error_v), findings=findings)


def fit_all(situation: Situation, *, screen: bool = True) -> tuple[Fit, Bools]:
    """The settled fit, and which consumers' power readings it replaced."""
    fit, steps = Fit(situation, prior_of(situation)), np.arange(situation.steps)
    fit.variance = screening.screening_variance(fit)
    fit.improve(steps)
    _settle(fit, steps[fit.heavy])
    replaced = screening.screen(fit) if screen else np.zeros(situation.missing.shape, bool)
    if situation.seen.has_evidence:
        fit.variance = fit.evidence.variance
        learn_source(fit)
        allow_for_skew(fit, (~np.isnan(fit.evidence.value) & ~fit.aside).sum(axis=0) > 0)
        _settle(fit, steps)
    return fit, replaced


def _settle(fit: Fit, steps: Ints) -> None:
    for _ in range(MOST_ROUNDS):
        if not len(steps := steps[~fit.failed[steps]]):
            break
        fit.improve(steps)
        steps = steps[fit.moved[steps] > SETTLED]


def _doubts(situation: Situation, fit: Fit, model_error_v: float) -> Iterator[Problem]:
    name = situation.circuit.substation.substation
    if model_error_v > 1e-4 * situation.circuit.substation.phase_voltage_v:
        message = (
            f"The voltages at '{name}' miss their meters by {model_error_v:.2f} V more than the meters' accuracy "
            "explains. The records are probably off, and the bands were widened to match."
        )
        remedy = (
            "Check the advice for wrong phases and suspect meters, then the lengths and conductors."
        )
        yield Problem("poor_fit", message, remedy, subject=name, severity="warning")
    if len(guessed := np.unique(situation.circuit.loads.consumer[fit.prior.guessed.any(axis=1)])):
        numbers = some(situation.case.network.consumers[k].number for k in guessed)
        message = f"Nothing is known of the energy of consumer {numbers}, so a typical household's was assumed."
        yield Problem(
            "energy_assumed",
            message,
            "Add bills, annual_kwh or a head meter.",
            subject=name,
            severity="warning",
        )
    if not situation.seen.voltmeters.meter_id:
        message = (
            f"No meter at '{name}' reads voltage, so all voltages rest on its source_voltage_pu."
        )
        yield Problem("source_assumed", message, subject=name, severity="info")
