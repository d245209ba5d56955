import numpy as np
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from radialweb.accounts.models import Role, log_change
from radialweb.dashboard import charts
from radialweb.dashboard.page import link, needs, page
from radialweb.dashboard.tables import Column, Row, Table, amount
from radialweb.studies import staleness
from radialweb.studies.learning import queue_learning
from radialweb.studies.models import Profile
from radialweb.studies.profiles import from_row
from solver.interface import CONSUMER_TYPES, HOURS_A_YEAR, LEAST_METERS


def _row(profile: Profile) -> Row:
    groups = {
        "type": CONSUMER_TYPES.get(profile.type or 0, "any"),
        "class": str(profile.consumption_class or "any"),
        "season": profile.season or "any",
        "days": profile.day_type or "any",
    }
    use = (
        "your own: takes precedence"
        if not profile.meters
        else "learned"
        if profile.meters >= LEAST_METERS
        else "thin: a wider group is used"
    )
    key = "-".join([*groups.values(), "learned" if profile.meters else "own"])
    return groups | {
        "key": key,
        "meters": profile.meters,
        "annual": profile.mean_kw and profile.mean_kw * HOURS_A_YEAR,
        "use": use,
        "profile": profile,
    }


@needs(Role.ENGINEER, to_change=True)
def profiles(request: HttpRequest) -> HttpResponse:
    if request.method == "POST" and "remove" in request.POST:
        Profile.objects.filter(meters=0).delete()
        staleness.mark_recent()
        log_change(request.user, "Removed the operator's own profiles")
        messages.success(
            request, "Your own profiles are removed. Recent days are being solved again."
        )
        return redirect("profiles")
    if request.method == "POST":
        return redirect("job", queue_learning(request.user).pk)
    rows = sorted(
        map(_row, Profile.objects.order_by("pk")),
        key=lambda row: (bool(row["meters"]), row["type"] == "any", -row["meters"]),
    )
    chosen = next(
        (row for row in rows if row["key"] == request.GET.get("show")), rows[0] if rows else None
    )
    columns = [
        Column("type", "Consumer type", url=lambda row: link("profiles", show=row["key"])),
        *(Column(key, key.capitalize()) for key in ("class", "season", "days")),
        amount("meters", "Meters behind it"),
        amount(
            "annual",
            "Their mean (kWh a year)",
            show=lambda row: f"{row['annual']:,.0f}" if row["annual"] else "",
        ),
        Column("use", "Use"),
    ]
    context = {
        "most": max((row["meters"] for row in rows), default=0),
        "own": sum(not row["meters"] for row in rows),
        "count": len(rows),
    }
    return page(
        request,
        "profiles.html",
        table=Table("profiles", columns, rows, size=15),
        chosen=chosen,
        **context,
        **(_charts(chosen["profile"]) if chosen else {}),
    )


def _charts(row: Profile) -> dict[str, charts.Figure]:
    profile = from_row(row)
    x = ((np.arange(len(profile.p)) + 0.5) * 24 / len(profile.p)).round(2).tolist()
    axis = {"title": {"text": "Local hour of the day"}, "range": [0, 24], "dtick": 3}
    curves = {"active": (profile.p, profile.p_sd)} | (
        {"reactive": (profile.q_ratio * profile.p, profile.q_sd)}
        if profile.q_ratio is not None
        else {}
    )
    found = {}
    for name, (mean, sd) in curves.items():
        spread = (
            []
            if sd is None
            else charts.band(
                x, np.maximum(mean - sd, 0 if name == "active" else -np.inf), mean + sd, charts.INK
            )
        )
        found[name] = charts.figure(
            [*spread, charts.line("Mean", x, mean)],
            axis,
            f"{name.capitalize()} power (× mean kW)",
            showlegend=False,
            yaxis={"rangemode": "tozero"},
        )
    return found
