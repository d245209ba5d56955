import logging
from datetime import date, timedelta

from radialweb.jobs.attempt import Attempt
from radialweb.jobs.problems import as_rows
from radialweb.jobs.registry import every, job
from radialweb.jobs.runner import OUTAGES
from radialweb.networks.models import Substation
from radialweb.preferences.models import Preferences
from radialweb.studies import learning, summaries
from radialweb.studies.models import STALE, SubstationDay
from radialweb.studies.outcome import Outcome
from radialweb.studies.profiles import replace_learned
from radialweb.studies.solving import Method, Solver, failure
from solver.interface import learn
from solver.problems import InputError, Problem

logger = logging.getLogger(__name__)


def _summary(day: date, outcome: Outcome | None) -> str:
    if not outcome:
        return f"{day}: no readings."
    totals = outcome.substation
    loss = f"{totals['loss_kwh']:,.3f} kWh lost." if "loss_kwh" in totals else "failed."
    return f"{day}: {loss} {totals['note']}".rstrip()


@job("solve", after=("learn",))
def solve_stale_days(attempt: Attempt) -> str:
    """Newest first. A day that cannot be solved is stored as failed, and the others go on."""
    substation = (
        Substation.objects.filter(pk=attempt.parameters["substation"])
        .select_related("network")
        .first()
    )
    if not substation:
        return "The substation has been deleted."
    solver, stale = Solver(substation, attempt), substation.days.filter(STALE).order_by("-day")
    broke: Exception | None = None
    refused: list[Problem] = []
    while row := stale.first():
        done = attempt.result.get("days", 0)
        attempt.progress(f"Solving {row.day}", done / (done + stale.count() or 1))
        if solver.is_frozen(row):
            solver.keep(row)
            continue
        span = solver.span(row.day)
        method = (
            Method(row.estimator, row.flow, True)
            if row.chosen
            else Method(Preferences.load().estimator)
        )
        try:
            outcome = solver.solve(span, row.day, method)
        except InputError as error:
            outcome = failure(*error.problems)
            refused += error.problems
        except OUTAGES:
            raise
        except Exception as error:
            logger.exception("Solving %s on %s broke.", substation, row.day)
            outcome, broke = (
                failure(
                    Problem(
                        "internal", "The product could not solve this day.", "See the job's log."
                    )
                ),
                error,
            )
        attempt.result["days"] = done + 1
        solver.store(row, span, method, outcome)
        attempt.log(_summary(row.day, outcome))
        attempt.make_way()
    if broke:
        raise broke
    if refused:
        raise InputError(dict.fromkeys(refused))
    days = attempt.result.get("days", 0)
    return f"Solved {days:,} day{'s' * (days != 1)}."


@job("run", after=("learn",))
def run_period(attempt: Attempt) -> str:
    """A method that cannot be used leaves the results as they were."""
    given, state = attempt.parameters, attempt.result
    method = Method(given["estimator"], given["flow"], True)
    first, last = date.fromisoformat(given["first"]), date.fromisoformat(given["last"])
    days = [first + timedelta(n) for n in range((last - first).days + 1)]
    scope = {
        key: given[name]
        for key, name in (("network", "network"), ("pk", "substation"))
        if given[name]
    }
    substations = list(Substation.objects.filter(**scope).select_related("network").order_by("pk"))
    for number, substation in enumerate(substations):
        solver = Solver(substation, attempt)
        for count, day in enumerate(days):
            if [substation.pk, count] <= state.get("reached", []):
                continue
            attempt.progress(
                f"Solving {substation} on {day}", (number + count / len(days)) / len(substations)
            )
            state["reached"] = [substation.pk, count]
            try:
                state["solved"] = state.get("solved", 0) + _run_day(solver, day, method)
            except InputError as error:
                attempt.log(f"{substation}, {day}: {error.problems[0]}")
                state["refused"] = state.get("refused", 0) + 1
                known = state.setdefault("problems", [])
                known += [
                    row
                    for row in as_rows(error.problems[:5])
                    if row not in known and len(known) < 500
                ]
            attempt.make_way()
    message = f"Solved {state.get('solved', 0):,} substation-days."
    if problems := state.get("problems"):
        reasons = [
            Problem(row["code"], row["message"], row["remedy"], subject=row["subject"])
            for row in problems
        ]
        remedy = f"{reasons[0].message} {reasons[0].remedy}"
        raise InputError(
            [
                Problem(
                    "refused", f"{message} {state['refused']:,} keep their earlier result.", remedy
                ),
                *reasons,
            ]
        )
    if not state.get("solved"):
        raise InputError(
            [
                Problem(
                    "no_readings",
                    "There are no readings or bills in that period.",
                    "Choose other dates.",
                )
            ]
        )
    return message


def _run_day(solver: Solver, day: date, method: Method) -> bool:
    row = solver.substation.days.filter(day=day).first()
    if row and solver.is_frozen(row):
        return False
    span = solver.span(day)
    if not (outcome := solver.solve(span, day, method)):
        return False
    with solver.attempt.storing():
        created = True
        if not row:
            row, created = SubstationDay.objects.get_or_create(
                substation=solver.substation, day=day
            )
        if created:  # or else readings have just arrived for it, and it is queued
            solver.store(row, span, method, outcome)
    solver.attempt.log(f"{solver.substation}, {_summary(day, outcome)}")
    return True


@job("learn")
def learn_profiles(attempt: Attempt) -> str:
    attempt.result.update(learning.evidence())
    profiles = learn(learning.sample(Preferences.load().rules, attempt.progress))
    if not profiles:
        return "No smart meter at a low-voltage consumer has readings to learn from."
    with attempt.storing():
        replace_learned(profiles)
    return f"Learned {len(profiles):,} profiles from {max(profile.meters for profile in profiles):,} meters."


@every(7 * 86_400)
def refresh_profiles() -> None:
    if SubstationDay.objects.exists():
        learning.queue_learning()


@every(10)
def refresh_summaries() -> None:
    summaries.refresh(seconds=1)
