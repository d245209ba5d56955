"""Marking the days that a change touches, and queueing their recomputation."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import date, timedelta

import numpy as np
from django.db import transaction
from django.db.models import F, QuerySet
from django.utils.timezone import now

from radialweb.accounts.models import log_change
from radialweb.jobs.models import Job, Priority
from radialweb.jobs.queue import enqueue_all
from radialweb.metering import load
from radialweb.metering.store import Stored, Touched
from radialweb.networks import revisions
from radialweb.networks.edits import Edit
from radialweb.networks.models import Network, Span, Substation
from radialweb.networks.revisions import Changed, batches
from radialweb.preferences.models import Preferences
from radialweb.studies.models import SubstationDay
from solver.arrays import ints
from solver.calendar import DAY, date_of, day_bounds, day_number, local_minutes

Days = dict[int, set[date]]  # by substation
FEW = 5  # substations; a change to more is bulk work, which makes way for late readings
RECENT_DAYS = 35
MOST_BILLED_DAYS = 366


@transaction.atomic
def mark(days: Mapping[int, Collection[date]]) -> int:
    """Returns the number of substation-days."""
    days = {substation: own for substation, own in sorted(days.items()) if own}
    for substation, own in days.items():
        have = set(
            SubstationDay.objects.filter(
                substation=substation, day__range=(min(own), max(own))
            ).values_list("day", flat=True)
        )
        new = [
            SubstationDay(substation_id=substation, day=day, inputs_version=1)
            for day in sorted(own)
            if day not in have
        ]
        if len(new) < len(own):
            _raise_version(
                SubstationDay.objects.filter(substation=substation, day__in=have & set(own))
            )
        SubstationDay.objects.bulk_create(new, ignore_conflicts=True)
    queue_solving(days)
    return sum(map(len, days.values()))


def _raise_version(rows: QuerySet[SubstationDay]) -> None:
    rows.update(inputs_version=F("inputs_version") + 1, changed_at=now())


def queue_solving(substations: Collection[int]) -> None:
    priority = Priority.AWAITED if len(substations) <= FEW else Priority.BULK
    enqueue_all(
        [
            Job(
                kind="solve",
                title=f"Solve {name}",
                parameters={"substation": pk},
                key=f"solve {pk}",
                lane=f"solve {pk}",
                priority=priority,
            )
            for batch in batches(substations)
            for pk, name in Substation.objects.filter(pk__in=batch).values_list("pk", "name")
        ]
    )


@transaction.atomic
def mark_recent() -> None:
    """For a change of settings. Older days keep the ones that they were solved with."""
    if latest := SubstationDay.objects.order_by("-day").values_list("day", flat=True).first():
        rows = SubstationDay.objects.filter(day__gt=latest - timedelta(RECENT_DAYS))
        _raise_version(rows)
        queue_solving(set(rows.values_list("substation", flat=True)))


def days_of_data(stored: Stored) -> Days:
    days = _local_days(stored.readings)
    for substation, billed in _local_days(stored.bills).items():
        days[substation] |= _billed(substation, billed - days[substation])
    return days


def _billed(substation: int, days: set[date]) -> set[date]:
    """A bill changes the days that have readings. Only where there are no readings at all does it add past days."""
    if not days:
        return days
    layouts = Span.objects.filter(substation=substation).values_list("layout", flat=True)
    have = SubstationDay.objects.filter(substation=substation, day__range=(min(days), max(days)))
    known = days & set(have.values_list("day", flat=True))
    if known == days or any(load.smart(revisions.meters_of(layout)) for layout in layouts):
        return known
    today = Preferences.load().today()  # each later day is added by its own night
    return known | set(sorted(day for day in days if day < today)[-MOST_BILLED_DAYS:])


def _local_days(touched: Touched) -> Days:
    stretches: dict[int, set[tuple[int, int]]] = defaultdict(set)
    for meter, layout in revisions.meter_layouts(touched):
        stretches[layout].update(touched[meter])
    days: Days = defaultdict(set)
    for batch in batches(stretches):
        for span in Span.objects.filter(layout__in=batch).annotate(
            zone=F("layout__source__timezone")
        ):
            ends = (
                local_minutes(ints(list(stretches[span.layout_id])).ravel(), span.zone).reshape(
                    -1, 2
                )
                // DAY
            )
            found = {
                date_of(n)
                for first, last in np.unique(ends, axis=0)
                for n in range(first, last + 1)
            }
            days[span.substation_id] |= {
                day for day in found if span.first_day <= day <= span.last_day
            }
    return days


def days_of_revision(changes: Iterable[Changed]) -> Days:
    """The days that have results, and those for which the new layout's meters have data waiting."""
    days: Days = defaultdict(set)
    for substation, first, last in changes:
        have = SubstationDay.objects.filter(substation=substation, day__range=(first, last))
        days[substation] |= set(have.values_list("day", flat=True))
        span = (
            revisions.spans_on(first).filter(substation=substation).select_related("layout").first()
        )
        if not span or not span.layout.source:
            continue
        meters, zone = revisions.meters_of(span.layout_id), span.layout.source["timezone"]
        utc = load.utc_days(meters, day_number(first) - 1, day_number(last) + 1)
        if not utc:
            bills = {(bill.start, bill.end - 1) for bill in load.bills(meters, *load.ALL_TIME)}
            billed = _local_days({meters[0]: list(bills)})[substation] if bills else set()
            days[substation] |= _billed(substation, {day for day in billed if first <= day <= last})
        # A local day that turns out to hold none of these readings is dropped again when it is solved.
        for day in {date_of(number + shift) for number in utc for shift in (-1, 0, 1)}:
            start, end = day_bounds(day, zone)
            if first <= day <= last and {start // DAY, (end - 1) // DAY} & utc:
                days[substation].add(day)
    return days


@transaction.atomic
def edit_network(network: Network, edit: Edit, valid_from: date, who: object) -> int:
    """Make the revision, log it, and queue the days that it touches. Returns their number."""
    note, change = edit
    changes = revisions.edit(network, change, valid_from, note, who)
    log_change(who, f"{network}: {note}, from {valid_from}")
    days = days_of_revision(changes)
    # An upload that ended meanwhile may have added days, and had them solved on the old revision.
    transaction.on_commit(
        lambda: mark({key: own - days[key] for key, own in days_of_revision(changes).items()})
    )
    return mark(days)
