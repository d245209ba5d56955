from typing import Any

import numpy as np
from django.conf import settings
from django.contrib import messages
from django.db.models import Sum
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect

from radialweb.accounts.models import Role
from radialweb.advice import requests
from radialweb.advice.models import Item, Kind, Review
from radialweb.dashboard import charts, common_tables
from radialweb.dashboard.forms.base import reporting_to
from radialweb.dashboard.forms.network import AcceptForm
from radialweb.dashboard.page import link, needs, page, preferences_of
from radialweb.dashboard.period import Period
from radialweb.dashboard.tables import Column, Table, amount
from radialweb.demo.scenario import PLANTED
from radialweb.jobs.models import Job
from radialweb.networks.models import Substation
from radialweb.studies.wording import rough
from solver.problems import count


def worth_of(request: HttpRequest, kwh_per_year: float) -> str:
    preferences = preferences_of(request)
    money = f"{rough(kwh_per_year * preferences.price_per_kwh)} {preferences.currency}"
    return f"about {rough(kwh_per_year)} kWh or {money} a year" if kwh_per_year else ""


def fleet(request: HttpRequest) -> HttpResponse:
    preferences, items = preferences_of(request), Item.objects.filter(accepted_at=None)
    worth = items.aggregate(kwh=Sum("kwh_per_year"))["kwh"] or 0
    chosen = items.filter(kind=request.GET["kind"]) if request.GET.get("kind") else items
    context = {
        "count": items.count(),
        "worth": worth_of(request, worth),
        "reviewed": Review.objects.count(),
    }
    table = common_tables.advice(chosen, preferences, size=25)
    return page(
        request,
        "advice/fleet.html",
        table=table,
        kinds=Kind.choices,
        substations=Substation.objects.count(),
        planted=settings.DEMO and PLANTED,
        **context,
    )


@needs(Role.ENGINEER, to_change=True)
def of_substation(request: HttpRequest, pk: int) -> HttpResponse:
    substation, preferences = get_object_or_404(Substation, pk=pk), preferences_of(request)
    review, action = (
        Review.objects.filter(substation=substation).first(),
        request.POST.get("action"),
    )
    form = AcceptForm(
        request.POST if action == "accept" else None,
        initial={"valid_from": review.first_day if review else preferences.today()},
    )
    if action == "refresh":
        requests.queue_reviews([substation], request.user)
        return redirect("substation-advice", pk)
    if form.is_valid():
        with reporting_to(form):
            corrected = requests.accept_phases(
                substation,
                request.POST.getlist("consumer"),
                form.cleaned_data["valid_from"],
                request.user,
            )
            messages.success(
                request,
                f"{count(corrected, 'record')} corrected, in a new revision of the network.",
            )
            return redirect("substation-advice", pk)
    job = Job.objects.filter(lane=f"advise {pk}").order_by("pk").last()
    context = _review(review, substation, request) if review else {}
    return page(
        request,
        "advice/substation.html",
        substation=substation,
        review=review,
        form=form,
        job=job if job and job.state != "done" else None,
        planted=settings.DEMO and PLANTED,
        **context,
    )


def moves_of(review: Review) -> list[Item]:
    return sorted(review.items.filter(kind=Kind.MOVE), key=lambda item: item.facts["rank"])


def _savings(moves: list[Item], chosen: Item | None = None) -> charts.Figure | None:
    if not moves:
        return None
    left = (
        100
        - 100
        * np.cumsum([0] + [move.facts["saving_kwh"] for move in moves])
        / moves[0].facts["line_loss_kwh"]
    )
    colours = [
        charts.INK if move and chosen in (None, move) else charts.PALE for move in (None, *moves)
    ]
    trace = charts.bars("Line losses", list(range(len(left))), left.round(1), colours)
    return charts.figure(
        [trace], {"title": {"text": "Moves made"}, "dtick": 1}, "Line losses (% of today's)"
    )


def _gains(review: Review) -> charts.Figure | None:
    if not (ranked := [row for row in review.placement if row["sd_after_v"] is not None]):
        return None
    labels = ["Now", *(f"+ {charts.text(row['pillar'])}" for row in ranked)]
    trace = charts.bars(
        "Uncertainty", labels, [ranked[0]["sd_before_v"], *(row["sd_after_v"] for row in ranked)]
    )
    axis = {"title": {"text": "With a meter at pillar"}, "type": "category"}
    return charts.figure([trace], axis, "Voltage uncertainty (V rms)")


def _review(review: Review, substation: Substation, request: HttpRequest) -> dict[str, Any]:
    preferences, period, moves = (
        preferences_of(request),
        Period(review.first_day, review.last_day),
        moves_of(review),
    )
    pillar = Column(
        "pillar",
        "Pillar",
        url=lambda row: link("pillar", substation.pk, name=row["pillar"], **period.query),
    )
    work = [
        amount("rank", "Order"),
        Column(
            "number",
            "Consumer",
            url=lambda row: link("consumer", substation.pk, number=row["number"]),
        ),
        pillar,
        Column("from_phase", "From"),
        Column("to_phase", "To"),
        amount("kwh", "About (kWh a year)", 0),
        amount("money", f"About ({preferences.currency} a year)", 0),
        amount("lowest_after_v", "Lowest voltage after (V)", 1),
    ]
    weeks = [
        pillar,
        Column("week", "Week from (UTC)"),
        amount("lowest_v", "Lowest (V)", 1),
        amount("highest_v", "Highest (V)", 1),
        amount("within_percent", "Time within limits (%)", 1),
        amount(
            "unbalance_percent",
            "Unbalance, 95 % (%)",
            show=lambda row: (
                "" if row["unbalance_percent"] is None else f"{row['unbalance_percent']:.2f}"
            ),
        ),
        amount("consumers", "Consumers"),
        Column("state", "Verdict", "status"),
    ]
    verdicts = {
        (True, False): "complies",
        (True, True): "indicative pass",
        (False, True): "indicative fail",
        (False, False): "fails",
    }
    compliance = [
        row
        | {
            "week": row["start"][:16].replace("T", " "),
            "state": verdicts[row["complies"], row["indicative"]],
        }
        for row in review.compliance
    ]
    compliance.sort(key=lambda row: (row["complies"], row["within_percent"], row["lowest_v"]))
    spots = [row | {"rank": rank} for rank, row in enumerate(review.placement, 1)]
    others = review.items.exclude(kind__in=(Kind.MOVE, Kind.PHASE))
    return {
        "span": period,
        "open_items": review.items.filter(accepted_at=None).count(),
        "things": common_tables.advice(others, preferences, size=10, alone=True),
        "phases": review.items.filter(kind=Kind.PHASE, accepted_at=None)
        .defer("evidence")
        .order_by("pk"),
        "moves": Table(
            "moves",
            work,
            [
                m.facts
                | {"kwh": m.kwh_per_year, "money": m.kwh_per_year * preferences.price_per_kwh}
                for m in moves
            ],
            empty="No move would save enough to be worth a visit.",
        ),
        "savings": _savings(moves),
        "source": charts.evidence(review.source["evidence"], substation.timezone),
        "failing": [row for row in compliance if not row["complies"]],
        "compliance": Table("compliance", weeks, compliance, size=8),
        "placement": Table(
            "placement",
            [amount("rank", "#"), pillar, Column("reason", "Why", "words")],
            spots,
            size=6,
        ),
        "gains": _gains(review),
    }


def item(request: HttpRequest, pk: int) -> HttpResponse:
    own = get_object_or_404(Item.objects.select_related("review__substation"), pk=pk)
    review, substation = own.review, own.review.substation
    stored = own.evidence or (
        review.source["evidence"] if own.kind in (Kind.SOURCE, Kind.COMPLIANCE) else None
    )
    shown = [
        (chart["title"], charts.evidence(chart, substation.timezone))
        for chart in (stored, stored and stored.get("beside"))
        if chart
    ]
    if own.kind == Kind.MOVE:
        shown = [
            ("Line losses after each move, by full load flows", _savings(moves_of(review), own))
        ]
    elif own.kind == Kind.PLACEMENT:
        shown = [("What each new meter would gain", _gains(review))]
    key = {Kind.PHASE: "number", Kind.MOVE: "number", Kind.METER: "id"}.get(Kind(own.kind), "name")
    subject = (
        link("meter", id=own.subject)
        if key == "id"
        else link("consumer" if key == "number" else "pillar", substation.pk, **{key: own.subject})
    )
    return page(
        request,
        "advice/item.html",
        item=own,
        substation=substation,
        span=Period(review.first_day, review.last_day),
        figures=shown,
        subject=own.subject and subject,
        worth=worth_of(request, own.kwh_per_year),
    )
