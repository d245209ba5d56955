"""Making revisions, and finding what is in effect on a day."""

from collections.abc import Callable, Collection, Iterator
from datetime import date, timedelta
from itertools import islice, pairwise
from typing import NamedTuple, TypeVar

from django.db import transaction
from django.db.models import QuerySet

from radialweb.networks import layouts
from radialweb.networks.models import (
    BEGINNING,
    END,
    Consumer,
    Layout,
    Network,
    NetworkMeter,
    Revision,
    Span,
    Substation,
)
from solver.interface import Network as Model
from solver.problems import InputError, Problem, raise_errors, refuse

T = TypeVar("T")


class Changed(NamedTuple):
    """Days on which a substation's layout is no longer what it was."""

    substation: int
    first_day: date
    last_day: date


def batches(items: Collection[T], size: int = 5000) -> Iterator[list[T]]:
    """Few enough for one query's parameters."""
    rest = iter(items)
    while batch := list(islice(rest, size)):
        yield batch


def spans_on(day: date) -> QuerySet[Span]:
    return Span.objects.filter(first_day__lte=day, last_day__gte=day)


def layout_on(substation: Substation, day: date) -> Layout:
    """The layout in effect, or else the nearest one."""
    spans = substation.spans.select_related("layout")
    span = (
        spans.filter(first_day__lte=day).order_by("-first_day").first()
        or spans.order_by("first_day").first()
    )
    return span.layout if span else substation.layouts.latest("pk")


def revision_on(network: Network, day: date) -> Revision:
    revisions = network.revisions.order_by("-number")
    return revisions.filter(valid_from__lte=day).first() or revisions.earliest("valid_from")


def load(revision: Revision) -> Model:
    return layouts.assemble(revision.network.name, list(revision.layouts.order_by("substation")))


def timeline(network: Network) -> list[Revision]:
    """The revisions that are in effect on some day, oldest first."""
    kept: list[Revision] = []
    for revision in network.revisions.order_by("-number"):
        if not kept or revision.valid_from < kept[-1].valid_from:
            kept.append(revision)
    return kept[::-1]


@transaction.atomic
def revise(
    model: Model, valid_from: date, note: str, who: object
) -> tuple[Revision | None, list[Changed]]:
    """Put `model` into effect from a day on. A network's first revision is valid from the beginning."""
    raise_errors(model.problems)
    network = Network.objects.select_for_update().get_or_create(name=model.name)[0]
    earlier = timeline(network)
    valid_from = valid_from if earlier else BEGINNING
    _check_meters(network, model, valid_from)
    stored = [layouts.store(network, draft) for draft in layouts.split(model)]
    if (
        earlier
        and earlier[-1].valid_from <= valid_from
        and set(earlier[-1].layouts.all()) == set(stored)
    ):
        return None, []
    number = earlier[-1].number + 1 if earlier else 1
    revision = network.revisions.create(
        number=number, valid_from=valid_from, note=note, created_by=str(who)
    )
    revision.layouts.set(stored)
    return revision, _rebuild_spans(network)


@transaction.atomic
def edit(
    network: Network, change: Callable[[Model], Model], valid_from: date, note: str, who: object
) -> list[Changed]:
    """Apply a change from a day on. Revisions that start later are made again with it, so none of them is lost."""
    Network.objects.select_for_update().get(pk=network.pk)
    steps = [(revision_on(network, valid_from), valid_from)]
    steps += [
        (later, later.valid_from) for later in timeline(network) if later.valid_from > valid_from
    ]
    before = [load(revision) for revision, _ in steps]
    after = [change(model) for model in before]
    if before == after:
        raise refuse("no_change", "The records already say that.", "Nothing was changed.")
    old = _spans(network)
    for model, (revision, day) in zip(after, steps, strict=True):
        revise(model, day, note if day == valid_from else f"{note}, carried into {revision}", who)
    return _differences(old, _spans(network))


def _check_meters(network: Network, model: Model, valid_from: date) -> None:
    places = {record.meter_id: record.place for record in model.metered}
    elsewhere = (
        Span.objects.filter(last_day__gte=valid_from)
        .exclude(substation__network=network)
        .values("layout")
    )
    problems = [
        Problem(
            "duplicate_id",
            f"Meter '{meter}' is already in network '{other}'.",
            remedy,
            places[meter],
            "meter_id",
            meter,
        )
        for remedy in ["Give every meter its own ID, or take it out of that network first."]
        for table in (Consumer, NetworkMeter)
        for batch in batches(places)
        for meter, other in table.objects.filter(meter_id__in=batch, layout__in=elsewhere)
        .values_list("meter_id", "layout__network__name")
        .distinct()
    ]
    if problems:
        raise InputError(problems)


def _spans(network: Network) -> list[Span]:
    return list(Span.objects.filter(substation__network=network))


def _rebuild_spans(network: Network) -> list[Changed]:
    old, new, revisions = _spans(network), list[Span](), timeline(network)
    ends = [later.valid_from - timedelta(1) for later in revisions[1:]] + [END]
    running: dict[int, Span] = {}
    for revision, end in zip(revisions, ends, strict=True):
        before, running = running, {}
        for layout, substation in revision.layouts.exclude(substation=None).values_list(
            "pk", "substation"
        ):
            if not (span := before.get(layout)):
                new.append(
                    span := Span(
                        substation_id=substation,
                        layout_id=layout,
                        revision=revision,
                        first_day=revision.valid_from,
                    )
                )
            span.last_day, running[layout] = end, span
    Span.objects.filter(substation__network=network).delete()
    Span.objects.bulk_create(new)
    return _differences(old, new)


def _differences(old: list[Span], new: list[Span]) -> list[Changed]:
    edges = sorted(
        {edge for span in old + new for edge in (span.first_day, span.last_day + timedelta(1))}
    )
    changed = []
    for first, after in pairwise(edges):
        was, is_now = (
            {(s.substation_id, s.layout_id) for s in spans if s.first_day <= first <= s.last_day}
            for spans in (old, new)
        )
        changed += [
            Changed(substation, first, after - timedelta(1))
            for substation in sorted({s for s, _ in was ^ is_now})
        ]
    return changed


def meter_layouts(meter_ids: Collection[str]) -> Iterator[tuple[str, int]]:
    """(meter, layout) for every layout that holds one of the meters, in effect or not."""
    for table in (Consumer, NetworkMeter):
        yield from table.objects.filter(meter_id__among=meter_ids).values_list("meter_id", "layout")


def meters_of(layout: int) -> list[str]:
    found = [
        table.objects.filter(layout=layout).exclude(meter_id="")
        for table in (Consumer, NetworkMeter)
    ]
    return [meter for rows in found for meter in rows.values_list("meter_id", flat=True)]
