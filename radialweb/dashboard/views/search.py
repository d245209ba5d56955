from collections.abc import Iterator
from typing import Any

from django.db.models import QuerySet
from django.db.models.functions import Length
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from radialweb.dashboard.page import link, page, preferences_of
from radialweb.dashboard.tables import Column, Row, Table
from radialweb.metering.models import Meter
from radialweb.networks.models import Consumer, Feeder, NetworkMeter, Pillar, Substation
from radialweb.networks.revisions import spans_on

MOST = 50  # of each kind
KINDS = ("substation", "feeder", "consumer", "pillar", "meter")


def _matches(words: str, layouts: Any) -> Iterator[Row]:
    def find(rows: QuerySet[Any], field: str, *more: str) -> Any:
        """The shortest first, so that an exact match is never cut off."""
        return (
            rows.filter(**{f"{field}__icontains": words})
            .order_by(Length(field), "pk")
            .values_list(field, *more)[:MOST]
        )

    where = ("layout__substation", "layout__substation__name")
    for name, pk, network in find(Substation.objects.all(), "name", "pk", "network__name"):
        yield {"kind": "substation", "name": name, "where": network, "url": link("substation", pk)}
    for name, pk, substation in find(Feeder.objects.all(), "name", "pk", "substation__name"):
        yield {"kind": "feeder", "name": name, "where": substation, "url": link("feeder", pk)}
    consumers = Consumer.objects.filter(layout__in=layouts)
    for name, pillar, pk, substation in find(consumers, "number", "pillar", *where):
        yield {
            "kind": "consumer",
            "name": name,
            "where": f"{substation}, pillar {pillar}",
            "url": link("consumer", pk, number=name),
        }
    for name, pk, substation in find(Pillar.objects.filter(layout__in=layouts), "pillar", *where):
        yield {
            "kind": "pillar",
            "name": name,
            "where": substation,
            "url": link("pillar", pk, name=name),
        }
    meters = {
        name: ("in no network", link("meter", id=name))
        for (name,) in find(Meter.objects.all(), "name")
    }
    for name, pillar, _, substation in find(
        NetworkMeter.objects.filter(layout__in=layouts), "meter_id", "pillar", *where
    ):
        meters[name] = (f"{substation}, pillar {pillar}", link("meter", id=name))
    named = consumers.filter(meter_id__in=list(meters)).values_list("meter_id", "number", *where)
    for name, number, pk, substation in (*named, *find(consumers, "meter_id", "number", *where)):
        meters[name] = (f"{substation}, consumer {number}", link("consumer", pk, number=number))
    yield from (
        {"kind": "meter", "name": name, "where": place, "url": url}
        for name, (place, url) in meters.items()
    )


def search(request: HttpRequest) -> HttpResponse:
    """'pillar 17' looks only among pillars, unless something has that very name."""
    words, layouts = (
        request.GET.get("q", "").strip()[:100],
        spans_on(preferences_of(request).today()).values("layout"),
    )
    rows, wanted = list(_matches(words, layouts)) if words else [], words.casefold()
    kind, _, rest = wanted.partition(" ")
    if not rows and kind in KINDS and rest:
        rows, wanted = [row for row in _matches(rest, layouts) if row["kind"] == kind], rest
    exact = [row for row in rows if row["name"].casefold() == wanted]
    if len(exact or rows) == 1 and len(request.GET) == 1:
        return redirect((exact or rows)[0]["url"])
    columns = [
        Column("name", "Name", url=lambda row: row["url"]),
        Column("kind", "Kind"),
        Column("where", "Where"),
    ]
    table = Table(
        "results",
        columns,
        sorted(rows, key=lambda row: row["name"].casefold() != wanted),
        empty="Try a part of the name, and mind leading zeros.",
    )
    return page(request, "search.html", words_searched=words, found=len(rows), table=table)
