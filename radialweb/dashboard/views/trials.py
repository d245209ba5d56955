"""What if: the form, and before and after."""

from datetime import date
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect

from radialweb.accounts.models import Role
from radialweb.advice import requests
from radialweb.advice.models import Review
from radialweb.dashboard import charts
from radialweb.dashboard.forms.base import reporting_to
from radialweb.dashboard.forms.network import TrialForm
from radialweb.dashboard.page import needs, page, preferences_of
from radialweb.dashboard.period import Period
from radialweb.dashboard.tables import Column, Table, amount
from radialweb.dashboard.views.advice import moves_of, worth_of
from radialweb.jobs.models import ACTIVE, Job
from radialweb.networks.models import Substation
from radialweb.networks.revisions import layout_on
from radialweb.studies.wording import number
from solver.interface import HOURS_A_YEAR

FIGURES = {
    "loss_kwh": ("Technical loss (kWh)", 2),
    "lowest_v": ("Lowest voltage (V)", 1),
    "highest_v": ("Highest voltage (V)", 1),
    "consumers_outside": ("Consumers outside the limits", 0),
    "highest_loading_percent": ("Fullest line (%)", 0),
    "highest_unbalance_percent": ("Highest unbalance (%)", 2),
    "mean_source_pu": ("Source voltage (pu)", 4),
    "steps_without_solution": ("Steps with no solution", 0),
}


@needs(Role.ENGINEER)
def what_if(request: HttpRequest, pk: int) -> HttpResponse:
    substation = get_object_or_404(Substation, pk=pk)
    form = TrialForm(
        layout_on(substation, preferences_of(request).today()),
        request.POST or None,
        initial=request.GET.dict(),
    )
    if form.is_valid():
        review = Review.objects.filter(substation=substation).first()
        if changes := form.changes([move.facts for move in moves_of(review)] if review else []):
            with reporting_to(form):
                return redirect("trial", requests.queue_trial(substation, changes, request.user).pk)
        else:
            form.add_error(None, "Fill in at least one change.")
    return page(request, "advice/what_if.html", substation=substation, form=form)


def _worded(change: dict[str, Any]) -> str:
    words = {
        "move": "Consumer {consumer} moves to phase {phase}",
        "switch": "Line {pillar}–{other_pillar} is "
        + ("opened" if change.get("open") else "closed"),
        "source": "The source is set to {voltage_pu:g} pu",
        "hold": "The source is set so that pillar {pillar} averages {voltage_v:g} V",
        "capacitor": "A capacitor of {size:g} kvar at pillar {pillar}",
        "load": "A steady load of {size:g} kW at pillar {pillar}",
        "solar": "A solar array of {size:g} kWp at pillar {pillar}, under a clear sky",
    }
    return words[change["kind"]].format_map(change) + (
        f", on phase {change['phase']}" if change.get("phase") and "size" in change else ""
    )


def trial(request: HttpRequest, pk: int) -> HttpResponse:
    job = get_object_or_404(Job, pk=pk, kind="what_if")
    substation, result = get_object_or_404(Substation, pk=job.parameters["substation"]), job.result
    context: dict[str, Any] = {}
    if job.state not in ACTIVE and "figures" in result:
        rows = [
            {
                "figure": FIGURES[key][0],
                "decimals": FIGURES[key][1],
                "before": old,
                "after": new,
                "change": None if None in (old, new) else new - old,
            }
            for key in FIGURES
            for old, new in [result["figures"][key]]
        ]
        columns = [
            Column("figure", "Figure"),
            *(
                amount(
                    key,
                    key.capitalize(),
                    show=lambda row, key=key: number(row[key], row["decimals"]),
                )
                for key in ("before", "after", "change")
            ),
        ]
        yearly = (
            None
            if rows[0]["change"] is None
            else rows[0]["change"] * HOURS_A_YEAR / result["hours"]
        )
        context = {
            key: charts.evidence(result[key], substation.timezone) for key in ("voltage", "loss")
        }
        context |= {
            "table": Table("comparison", columns, rows),
            "span": Period(
                date.fromisoformat(result["first_day"]), date.fromisoformat(result["last_day"])
            ),
        }
        context |= {"yearly": yearly, "worth": worth_of(request, abs(yearly or 0))}
    return page(
        request,
        "advice/trial.html",
        job=job,
        substation=substation,
        changes=list(map(_worded, job.parameters["changes"])),
        **context,
    )
