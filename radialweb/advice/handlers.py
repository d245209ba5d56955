from dataclasses import asdict, replace
from datetime import date, timedelta

import numpy as np
from django.db.models import Count, Exists, F, OuterRef, Q
from django.utils.timezone import now

from radialweb import __version__
from radialweb.advice.items import items_of, over_time, plain, source_of
from radialweb.advice.models import Item, Kind, Review
from radialweb.advice.requests import queue_reviews
from radialweb.jobs.attempt import Attempt
from radialweb.jobs.models import ACTIVE, Job, State
from radialweb.jobs.registry import every, job
from radialweb.networks.layouts import assemble
from radialweb.networks.models import Substation
from radialweb.networks.revisions import layout_on, spans_on
from radialweb.preferences.models import Preferences
from radialweb.studies.cases import case_for
from radialweb.studies.models import HAS_RESULT, SubstationDay
from radialweb.studies.totals import latest_day
from solver.calendar import to_minutes
from solver.interface import LEAST_DAYS, Case, Replay, advise, compare, extremes_v, solve, what_if
from solver.problems import count, refuse

WEEK = timedelta(7)


def _latest_week(
    substation: Substation, preferences: Preferences, ties: list[str] | None = None
) -> tuple[Case, date, date]:
    """On today's phase records. Substations that feed any of the pillars in `ties` come along."""
    last = latest_day(substation.days.filter(status__in=HAS_RESULT), preferences.today())
    if last:
        layout = layout_on(substation, last)
        first = (
            substation.days.filter(status__in=HAS_RESULT, day__gt=last - WEEK).earliest("day").day
        )
        others = spans_on(last).filter(
            substation__network=substation.network, layout__pillars__pillar__in=ties or []
        )
        layouts = [layout, *{span.layout for span in others.exclude(substation=substation)}]
        network = assemble(substation.network.name, layouts)
        today = {
            (c.number, c.pillar): c.phase
            for c in layout_on(substation, preferences.today()).consumers.all()
        }
        moved = {
            c.number: today[key]
            for c in network.consumers
            if today.get(key := (c.number, c.pillar), c.phase) != c.phase
        }
        current = network.with_phases(moved)
        sound = not any(problem.severity == "error" for problem in current.problems)
        if case := case_for(current if sound else network, first, last, preferences.rules):
            return case, first, last
    raise refuse(
        "no_readings", f"'{substation}' has no solved days to advise on.", "Upload readings first."
    )


@job("advise", after=("learn",))
def review(attempt: Attempt) -> str:
    substation = Substation.objects.filter(pk=attempt.parameters["substation"]).first()
    if not substation:
        return "The substation has been deleted."
    preferences = Preferences.load()
    case, first, last = _latest_week(substation, preferences)
    (advice,) = advise(
        case,
        preferences.limits,
        lambda message: attempt.progress(message, min(attempt.job.progress + 0.2, 0.9)),
    )
    items = list(items_of(advice, preferences.limits))
    with attempt.storing():
        Review.objects.filter(substation=substation).delete()
        stored = Review.objects.create(
            substation=substation,
            first_day=first,
            last_day=last,
            product_version=__version__,
            caveats=[
                str(finding) for finding in advice.findings if finding.code != "no_feasible_source"
            ],
            source=source_of(advice, preferences.limits),
            compliance=[plain(asdict(week) | {"complies": week.complies}) for week in advice.weeks],
            placement=[plain(asdict(spot) | {"reason": spot.reason}) for spot in advice.placement],
        )
        for item in items:
            item.review = stored
        Item.objects.bulk_create(items)
    return f"Found {count(len(items), 'thing')} to do, from {first} to {last}."


@job("what_if", after=("learn",))
def trial(attempt: Attempt) -> str:
    substation, changes = (
        Substation.objects.filter(pk=attempt.parameters["substation"]).first(),
        attempt.parameters["changes"],
    )
    if not substation:
        return "The substation has been deleted."
    preferences = Preferences.load()
    ties = [
        change[end]
        for change in changes
        if change["kind"] == "switch"
        for end in ("pillar", "other_pillar")
    ]
    case, first, last = _latest_week(substation, preferences, ties)
    corrections = Item.objects.filter(review__substation=substation, kind=Kind.PHASE).values_list(
        "subject", "facts"
    )
    found = {number: facts["found_phase"] for number, facts in corrections}
    attempt.progress("Solving the period as it was", 0.3)
    result = solve(replace(case, network=case.network.with_phases(found)))
    if not result.converged.all(axis=1).any():
        raise refuse(
            "not_converged",
            "No step of the period has a solution to start from.",
            "See the day's findings.",
        )
    before, after = what_if(Replay.of(result), changes)
    nominal_v, minutes = case.network.substations[0].phase_voltage_v, to_minutes(before.timestamps)
    sides = {"before": before, "after": after}
    voltages = {
        f"{name} {side}": values
        for side, one in sides.items()
        for name, values in zip(("Lowest", "Highest"), extremes_v(one), strict=True)
    }
    losses = {
        side.capitalize(): np.asarray(one.loss_kwh.sum(axis=1)) / case.hours
        for side, one in sides.items()
    }
    attempt.result |= {
        "first_day": str(first),
        "last_day": str(last),
        "hours": len(minutes) * case.hours,
        "substations": [s.substation for s in case.network.substations],
        "figures": plain(compare(before, after, preferences.limits)),
        "voltage": over_time(
            "The range of all pillars' voltages",
            "Voltage (V)",
            minutes,
            voltages,
            tuple(nominal_v * pu for pu in preferences.limits),
        ),
        "loss": over_time("Technical loss", "Power (kW)", minutes, losses),
    }
    return f"Tried {count(len(changes), 'change')} on {first} to {last}. The records are untouched."


@every(60)
def refresh_advice() -> None:
    """Once a week for each substation that has newer data, a few at a time, and only while the workers are idle."""
    if Job.objects.filter(state__in=ACTIVE).exclude(kind="mail").exists():
        return
    tried = Job.objects.filter(kind="advise", created_at__gt=now() - timedelta(1)).exclude(
        state=State.DONE
    )
    given_up = {
        parameters["substation"] for parameters in tried.values_list("parameters", flat=True)
    }
    solved = SubstationDay.objects.filter(substation=OuterRef("pk"), status__in=HAS_RESULT)
    enough = Exists(solved.values("substation").annotate(n=Count("pk")).filter(n__gte=LEAST_DAYS))
    newer = Exists(solved.filter(solved_at__gt=OuterRef("review__made_at")))
    due = Substation.objects.filter(
        Q(review=None) & enough | Q(review__made_at__lt=now() - WEEK) & newer
    )
    queue_reviews(
        [
            s
            for s in due.order_by(F("review__made_at").asc(nulls_first=True))[:1000]
            if s.pk not in given_up
        ][:200]
    )
