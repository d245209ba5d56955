"""The jobs that solve stale days, carry out runs and learn profiles, and the duties behind them."""

import logging
from collections.abc import Sequence
from datetime import date, timedelta

from radialweb.jobs.attempt import Attempt
from radialweb.jobs.problems import ProblemRow, as_rows
from radialweb.jobs.registry import DAY_SECONDS, every, job
from radialweb.jobs.runner import OUTAGES
from radialweb.networks.models import Substation
from radialweb.preferences.models import Preferences
from radialweb.studies import learning, summaries
from radialweb.studies.models import STALE, SubstationDay
from radialweb.studies.outcome import Outcome, failure
from radialweb.studies.profiles import replace_learned
from radialweb.studies.solving import DaySolver, Method, is_final, keep_result
from solver.interface import learn
from solver.problems import InputError, Problem, count, refuse

logger = logging.getLogger(__name__)

# The problems that a run lists, for one refused day and in all. Judgements, to bound a job's size.
MOST_PROBLEMS_A_DAY = 5
MOST_PROBLEMS_A_RUN = 500

_OUR_FAULT = Problem("internal", "The product could not solve this day.", "See the job's log.")


@job("solve", after=("learn",))
def solve_stale_days(attempt: Attempt) -> str:
    """Solve a substation's stale days, newest first.

    A day that cannot be solved is stored as failed, and the others go on. The job then fails at
    its end.
    """
    substations = Substation.objects.select_related("network")
    substation = substations.filter(pk=attempt.parameters["substation"]).first()
    if substation is None:
        return "The substation has been deleted."

    solver = DaySolver(substation, attempt)
    stale = substation.days.filter(STALE).order_by("-day")
    fault: Exception | None = None
    refusals: list[Problem] = []
    while row := stale.first():
        done = attempt.result.get("days", 0)
        in_all = done + stale.count()
        attempt.progress(f"Solving {row.day}", done / max(in_all, 1))
        if is_final(row):
            keep_result(row)
            continue

        span = solver.span_on(row.day)
        method = _method_for(row)
        try:
            outcome = solver.solve(span, row.day, method)
        except InputError as error:
            outcome = failure(*error.problems)
            refusals += error.problems
        except OUTAGES:
            raise  # no fault of this day's: it stays stale, and the job is tried again
        except Exception as error:
            logger.exception("Solving %s on %s broke.", substation, row.day)
            outcome = failure(_OUR_FAULT)
            fault = error

        attempt.result["days"] = done + 1
        solver.store(row, span, method, outcome)
        attempt.log(_log_line(row.day, outcome))
        attempt.make_way()

    if fault:
        raise fault
    if refusals:
        distinct = dict.fromkeys(refusals)
        raise InputError(distinct)
    return f"Solved {count(attempt.result.get('days', 0), 'day')}."


def _method_for(row: SubstationDay) -> Method:
    if row.chosen:
        return Method(row.estimator, row.flow, chosen=True)
    return Method(Preferences.load().estimator)


def _log_line(day: date, outcome: Outcome | None) -> str:
    if outcome is None:
        return f"{day}: no readings."
    if outcome.substation is None:
        headline = "failed."
    else:
        headline = f"{outcome.substation.loss_kwh:,.3f} kWh lost."
    return f"{day}: {headline} {outcome.state.note}".rstrip()


@job("run", after=("learn",))
def run_period(attempt: Attempt) -> str:
    """Solve a period again. A method that cannot be used leaves the results as they were.

    The job's result carries these from one attempt to the next:

    - `reached`: the last substation's key, and the position of its last day in the period;
    - `solved` and `refused`: counts of substation-days;
    - `problems`: why days were refused.
    """
    parameters = attempt.parameters
    tally = attempt.result
    method = Method(parameters["estimator"], parameters["flow"], chosen=True)
    first = date.fromisoformat(parameters["first"])
    last = date.fromisoformat(parameters["last"])
    days = [first + timedelta(offset) for offset in range((last - first).days + 1)]
    substations = _substations_to_run(parameters["network"], parameters["substation"])

    for substations_done, substation in enumerate(substations):
        solver = DaySolver(substation, attempt)
        for days_done, day in enumerate(days):
            position = [substation.pk, days_done]
            if position <= tally.get("reached", []):
                continue
            share = (substations_done + days_done / len(days)) / len(substations)
            attempt.progress(f"Solving {substation} on {day}", share)
            tally["reached"] = position
            try:
                solved = _run_day(solver, day, method)
                tally["solved"] = tally.get("solved", 0) + int(solved)
            except InputError as error:
                attempt.log(f"{substation}, {day}: {error.problems[0]}")
                tally["refused"] = tally.get("refused", 0) + 1
                _list_problems(tally.setdefault("problems", []), error.problems)
            attempt.make_way()

    message = f"Solved {tally.get('solved', 0):,} substation-days."
    if tally.get("problems"):
        message += f" {tally['refused']:,} keep their earlier result."
        raise _refusal_of_run(message, tally["problems"])
    if not tally.get("solved"):
        raise refuse(
            "no_readings", "There are no readings or bills in that period.", "Choose other dates."
        )
    return message


def _substations_to_run(network_id: int | None, substation_id: int | None) -> list[Substation]:
    substations = Substation.objects.select_related("network").order_by("pk")
    if network_id:
        substations = substations.filter(network=network_id)
    if substation_id:
        substations = substations.filter(pk=substation_id)
    return list(substations)


def _run_day(solver: DaySolver, day: date, method: Method) -> bool:
    """Returns whether the day was solved."""
    substation = solver.substation
    row = substation.days.filter(day=day).first()
    if row and is_final(row):
        return False
    span = solver.span_on(day)
    outcome = solver.solve(span, day, method)
    if outcome is None:
        return False

    with solver.attempt.storing():
        if row:
            solver.store(row, span, method, outcome)
        else:
            row, created = SubstationDay.objects.get_or_create(substation=substation, day=day)
            # If a row has appeared, readings have just arrived for the day, and it is queued.
            if created:
                solver.store(row, span, method, outcome)
    solver.attempt.log(f"{substation}, {_log_line(day, outcome)}")
    return True


def _list_problems(listed: list[ProblemRow], problems: Sequence[Problem]) -> None:
    """Add to `listed` those of a day's first problems that it lacks, while it has room."""
    if len(listed) < MOST_PROBLEMS_A_RUN:
        rows = as_rows(problems[:MOST_PROBLEMS_A_DAY])
        listed.extend([row for row in rows if row not in listed])


def _refusal_of_run(message: str, rows: Sequence[ProblemRow]) -> InputError:
    reasons = [
        Problem(row["code"], row["message"], row["remedy"], subject=row["subject"]) for row in rows
    ]
    first = reasons[0]
    headline = Problem("refused", message, remedy=f"{first.message} {first.remedy}")
    return InputError([headline, *reasons])


@job("learn")
def learn_profiles(attempt: Attempt) -> str:
    """Replace the learned profiles. The job's result records how much there was to learn from."""
    attempt.result.update(learning.evidence())
    cases = learning.sample(Preferences.load().rules, attempt.progress)
    profiles = learn(cases)
    if not profiles:
        return "No smart meter at a low-voltage consumer has readings to learn from."
    with attempt.storing():
        replace_learned(profiles)
    meters = max(profile.meters for profile in profiles)
    return f"Learned {len(profiles):,} profiles from {meters:,} meters."


@every(7 * DAY_SECONDS)
def refresh_profiles() -> None:
    if SubstationDay.objects.exists():
        learning.queue_learning()


@every(seconds=10)
def refresh_summaries() -> None:
    summaries.refresh(seconds=1)
