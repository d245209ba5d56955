"""Learning the stored profiles from a sample of the smart meters."""

import zlib
from collections.abc import Callable, Iterator
from datetime import date, timedelta

from django.db.models import Max

from radialweb.jobs.models import Job, Priority, State
from radialweb.jobs.queue import enqueue
from radialweb.metering.models import Meter
from radialweb.networks.layouts import assemble
from radialweb.networks.models import Substation
from radialweb.networks.revisions import layout_on
from radialweb.studies.cases import recent_case
from radialweb.studies.models import Profile, SubstationDay
from radialweb.studies.profiles import LOW_VOLTAGE_V
from solver.interface import Case, ProfileRules

MOST_METERS = 3000  # more would change no curve visibly
MOST_VALUES = 12_000_000
DAYS_A_SEASON = 21


def queue_learning(who: object = "") -> Job:
    return enqueue(
        "learn",
        "Learn load profiles",
        key="learn",
        lane="learn",
        priority=Priority.INPUT,
        requested_by=str(who),
    )


def evidence() -> dict[str, int]:
    """How much there is to learn from, up to the amount that is used."""
    meters = Meter.objects.exclude(read_until=None)[:MOST_METERS].count()
    return {
        "meters": meters,
        "days": SubstationDay.objects.values("day").distinct()[:DAYS_A_SEASON].count(),
    }


def learn_if_outgrown() -> None:
    """A young installation does not wait for the weekly refresh."""
    last = Job.objects.filter(kind="learn", state=State.DONE).order_by("pk").last()
    had = last.result if last and Profile.objects.filter(meters__gt=0).exists() else {}
    has = evidence()
    if all(has.values()) and any(count > 1.3 * had.get(name, 0) for name, count in has.items()):
        queue_learning()


def sample(rules: ProfileRules, progress: Callable[[str, float], None]) -> Iterator[Case]:
    """Substations in a fixed, shuffled order, each with its latest weeks of every season."""
    substations = (
        Substation.objects.annotate(latest=Max("days__day"))
        .exclude(latest=None)
        .select_related("network")
    )
    seen: set[str] = set()
    values = 0
    for substation in sorted(substations, key=lambda s: zlib.crc32(f"{s.network} {s}".encode())):
        network = assemble(substation.network.name, [layout_on(substation, substation.latest)])
        if network.substations[0].nominal_voltage_v > LOW_VOLTAGE_V or seen & network.meter_ids:
            continue
        progress(f"Reading {substation}", max(len(seen) / MOST_METERS, values / MOST_VALUES))
        days = substation.days.filter(day__gt=substation.latest - timedelta(366)).values_list(
            "day", flat=True
        )
        if case := recent_case(network, _windows(sorted(days), rules), rules):
            yield case
            seen |= set(case.readings.rows)
            values += case.readings.p_kw.size
        if len(seen) >= MOST_METERS or values >= MOST_VALUES:
            return


def _windows(days: list[date], rules: ProfileRules) -> list[tuple[date, date]]:
    latest = {rules.season_of_month[day.month - 1]: day for day in days}
    return [(day - timedelta(DAYS_A_SEASON - 1), day) for day in sorted(latest.values())]
