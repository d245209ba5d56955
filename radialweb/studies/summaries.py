"""Each day's results for the whole fleet in one row, so that a long period of many feeders is quick to show.

Whatever changes a result calls `note` in its transaction. Until `refresh` has caught up with a day, its figures are
worked out from the results themselves, so a summary is never needed and never out of date.

`DaySummary.totals` is a row of `totals.fleet_by_day`, and `DaySummary.feeders` an array of `PACKED`. To change either,
add a migration that deletes the summaries and stores a `DayChange` for every day.
"""

import time
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from itertools import islice

import numpy as np
from django.db import transaction
from django.db.models import FloatField, QuerySet
from django.db.models.functions import Coalesce

from radialweb.studies import totals
from radialweb.studies.models import DayChange, DaySummary, FeederDay, SubstationDay
from radialweb.studies.totals import Row

# What `wording.badness` reads. It only asks whether the two counts are zero, so they too can be added over days.
RANKED_BY = (
    "loss_kwh",
    "entered_kwh",
    "unaccounted_kwh",
    "unaccounted_sd_kwh",
    "consumers_outside",
    "overloaded_lines",
)
PACKED = np.dtype([("feeder", "<u4"), *((name, "<f4") for name in RANKED_BY)])
AT_ONCE = 16


def note(days: Iterable[date]) -> None:
    DayChange.objects.bulk_create(DayChange(day=day) for day in days)


def refresh(seconds: float) -> None:
    """Newest first, and for about so long."""
    end = time.monotonic() + seconds
    for day in DayChange.objects.order_by("-day").values_list("day", flat=True).distinct():
        noted = list(
            DayChange.objects.filter(day=day).values_list("pk", flat=True)
        )  # before the results are read
        summary = DaySummary(
            day=day, totals=_totals([day]).get(day), feeders=b"".join(_pack([day]))
        )
        with transaction.atomic():
            if noted and DayChange.objects.filter(pk__among=noted).delete()[0] == len(noted):
                summary.save()
            else:  # another process got there first, perhaps with newer results
                transaction.set_rollback(True)
        if time.monotonic() > end:
            return


def by_day(first: date, last: date) -> dict[date, Row]:
    """The fleet's totals on each day that has a result."""
    found = dict(_current(first, last).values_list("day", "totals"))
    found |= _totals([day for day in _days(first, last) if day not in found])
    return {day: row for day, row in found.items() if row}


def by_feeder(first: date, last: date) -> dict[int, Row]:
    """For each feeder that has a result, enough to rank it. Figures to show come from `totals.by`."""
    sums, packed = np.zeros((1 + len(RANKED_BY), 0)), _packed_days(first, last)
    while batch := list(islice(packed, AT_ONCE)):
        rows = np.frombuffer(b"".join(batch), PACKED)
        feeders, size = rows["feeder"].astype(np.intp), sums.shape[1]
        more = np.array(
            [
                np.bincount(feeders, weights, size)
                for weights in (None, *(rows[n] for n in RANKED_BY))
            ],
            float,
        )
        more[:, :size] += sums
        sums = more
    solved = np.flatnonzero(sums[0])
    figures = (dict(zip(RANKED_BY, own, strict=True)) for own in sums[1:, solved].T.tolist())
    return dict(zip(solved.tolist(), figures, strict=True))


def _days(first: date, last: date) -> list[date]:
    return [first + timedelta(n) for n in range((last - first).days + 1)]


def _current(first: date, last: date) -> QuerySet[DaySummary]:
    changed = DayChange.objects.filter(day__range=(first, last)).values("day")
    return DaySummary.objects.filter(day__range=(first, last)).exclude(day__in=changed)


def _totals(days: list[date]) -> dict[date, Row]:
    return totals.fleet_by_day(SubstationDay.objects.filter(day__in=days)) if days else {}


def _packed_days(first: date, last: date) -> Iterator[bytes | memoryview]:
    missing = set(_days(first, last))
    for day, packed in _current(first, last).values_list("day", "feeders").iterator(AT_ONCE):
        missing.remove(day)
        yield packed
    if missing:
        yield from _pack(sorted(missing))


def _pack(days: list[date]) -> Iterator[bytes]:
    """In pieces of a bounded size."""
    solved = FeederDay.objects.filter(day__in=days).exclude(loss_kwh=None)
    rows = solved.values_list(
        "feeder", *(Coalesce(name, 0.0, output_field=FloatField()) for name in RANKED_BY)
    ).iterator()
    while piece := list(islice(rows, 5000)):
        yield np.array(piece, PACKED).tobytes()
