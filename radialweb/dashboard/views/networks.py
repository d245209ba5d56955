"""Networks, their revisions, and edits."""

from typing import Any

from django.contrib import messages
from django.db.models import Count, F, Max, Q
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect

from radialweb.accounts.models import Role
from radialweb.api.listing import download
from radialweb.dashboard.forms.base import reporting_to
from radialweb.dashboard.forms.network import PhaseForm, SourceForm, SwitchForm
from radialweb.dashboard.page import link, needs, page, preferences_of
from radialweb.dashboard.period import day_in
from radialweb.dashboard.tables import Column, Table, amount
from radialweb.networks import export as exports
from radialweb.networks.layouts import source_of
from radialweb.networks.models import BEGINNING, Network, Substation
from radialweb.networks.revisions import layout_on, revision_on, timeline
from radialweb.operations.erasure import delete_network
from radialweb.studies.staleness import edit_network
from solver.problems import count


def networks(request: HttpRequest) -> HttpResponse:
    columns = [
        Column("name", "Network", url=lambda row: link("network", row["pk"])),
        amount("substation_count", "Substations"),
        amount("revision", "Newest revision"),
        Column("changed_at", "Changed", "time"),
    ]
    figures = {
        "substation_count": Count("substations", distinct=True),
        "revision": Max("revisions__number"),
        "changed_at": Max("revisions__created_at"),
    }
    rows = Network.objects.annotate(**figures).order_by("name").values("pk", "name", *figures)
    return page(
        request,
        "networks.html",
        table=Table(
            "networks",
            columns,
            rows,
            size=50,
            empty="No network is stored yet. Upload one to begin.",
        ),
    )


def _history(own: Network, request: HttpRequest) -> Table:
    current, used = (
        revision_on(own, preferences_of(request).today()),
        {revision.pk for revision in timeline(own)},
    )
    rows = [
        dict(row)
        | {
            "state": "in effect"
            if row["pk"] == current.pk
            else "replaced"
            if row["pk"] not in used
            else "to come"
            if row["number"] > current.number
            else "earlier days"
        }
        for row in own.revisions.order_by("-number").values(
            "pk", "number", "valid_from", "note", "created_by", "created_at"
        )
    ]
    columns = [
        amount("number", "Revision"),
        Column(
            "valid_from",
            "Valid from",
            "day",
            show=lambda row: (
                "the beginning" if row["valid_from"] == BEGINNING else str(row["valid_from"])
            ),
        ),
        Column("note", "Change", "words"),
        Column("created_by", "By"),
        Column("created_at", "Made", "time"),
        Column("state", "State", "status"),
    ]
    return Table("revisions", columns, rows, size=10)


@needs(Role.ADMINISTRATOR, to_change=True)
def network(request: HttpRequest, pk: int) -> HttpResponse:
    own = get_object_or_404(Network, pk=pk)
    if request.method == "POST":
        if request.POST.get("confirm", "").strip() == own.name:
            delete_network(own, request.user)
            messages.success(
                request, f"Network {own} is deleted. Its readings and issued reports stay."
            )
            return redirect("networks")
        messages.error(request, "Nothing was deleted: type the network's name to confirm.")
    revision = revision_on(own, preferences_of(request).today())
    layouts = revision.layouts.exclude(substation=None).annotate(
        name=F("substation__name"),
        people=Count("consumers"),
        smart=Count("consumers", filter=Q(consumers__integration=True)),
    )
    columns = [
        Column("name", "Substation", url=lambda row: link("substation", row["substation"])),
        amount("people", "Consumers"),
        amount("smart", "Recorded as smart"),
    ]
    substations = Table(
        "substations",
        columns,
        layouts.order_by("name").values("substation", "name", "people", "smart"),
        size=10,
    )
    return page(
        request,
        "network.html",
        network=own,
        revision=revision,
        revisions=_history(own, request),
        substations=substations,
    )


def export(request: HttpRequest, pk: int, form: str) -> HttpResponse:
    own = get_object_or_404(Network, pk=pk)
    if form not in exports.FORMS:
        raise Http404("A network is exported as a case or for OpenDSS.")
    return download(
        exports.export(own, day_in(request, "day") or preferences_of(request).today(), form),
        f"{own}-{form}.zip",
        "application/zip",
    )


@needs(Role.ENGINEER)
def edit(request: HttpRequest, pk: int) -> HttpResponse:
    substation, today = get_object_or_404(Substation, pk=pk), preferences_of(request).today()
    layout, sent = layout_on(substation, today), request.POST.get("action")
    initial = {
        "valid_from": today,
        "consumer": request.GET.get("consumer"),
        "phase": request.GET.get("phase"),
        "voltage_pu": source_of(layout).source_voltage_pu,
    }

    def given(name: str) -> dict[str, Any]:
        return {"data": request.POST if sent == name else None, "initial": initial, "prefix": name}

    forms: dict[str, Any] = {
        "phase": PhaseForm(**given("phase")),
        "switch": SwitchForm(layout, **given("switch")),
        "source": SourceForm(substation, **given("source")),
    }
    if (form := forms.get(sent or "")) and form.is_valid():
        with reporting_to(form):
            days = edit_network(
                substation.network, form.edit(), form.cleaned_data["valid_from"], request.user
            )
            effect = (
                f"{count(days, 'day')} will show as stale until solved again."
                if days
                else "No day from then on has results yet."
            )
            messages.success(request, f"Saved as a new revision. {effect}")
            return redirect("edit", pk)
    return page(
        request,
        "edit.html",
        substation=substation,
        revisions=_history(substation.network, request),
        **forms,
    )
