"""Substations and results with round figures, stored directly, for tests of what reads them."""

from datetime import UTC, datetime, time, timedelta

from radialweb.networks.models import BEGINNING, END, Network, Span
from radialweb.studies import summaries
from radialweb.studies.models import LOSSES, FeederDay, SubstationDay
from tests.support.cases import MONDAY

TUESDAY = MONDAY + timedelta(1)
WEDNESDAY = MONDAY + timedelta(2)
SUNDAY_BEFORE = MONDAY - timedelta(1)

# A healthy day: 100 kWh enters, and 2 kWh is lost.
FIGURES = dict.fromkeys(LOSSES, 0.0) | {
    "entered_kwh": 100.0,
    "consumed_kwh": 98.0,
    "exported_kwh": 0.0,
    "metered_kwh": 98.0,
    "loss_kwh": 2.0,
    "loss_sd_kwh": 0.0,
    "main_a_kwh": 2.0,
    "peak_kw": 10.0,
    "lowest_v": 225.4,
    "lowest_pu": 0.98,
    "lowest_pillar": "E",
    "highest_v": 230.0,
    "highest_pu": 1.0,
    "highest_pillar": "S",
    "consumers": 10,
    "consumers_outside": 0,
    "overloaded_lines": 0,
    "readings_expected": 240,
    "readings_received": 240,
}
ABOUT = {
    "status": "solved",
    "interval_minutes": 60,
    "solved_minutes": 1440,
    "day_minutes": 1440,
    "estimator": "profile",
    "flow": "sweep",
    "low_limit_pu": 0.9,
    "high_limit_pu": 1.1,
}


def substation(name, *, network=None, zone="UTC", in_service=True):
    """By default in a network of its own, and always in service with the one feeder "East"."""
    network, _ = Network.objects.get_or_create(name=network or name)
    stored = network.substations.create(name=name, timezone=zone)
    if in_service:
        serve(stored, BEGINNING, END)
    return stored


def serve(substation, first, last, feeders=("East",)):
    """Put a new layout, which holds nothing but its feeders, into effect on these days."""
    network = substation.network
    number = network.revisions.count() + 1
    revision = network.revisions.create(number=number, valid_from=first)
    layout = network.layouts.create(substation=substation, digest=str(number))
    for name in feeders:
        feeder, _ = substation.feeders.get_or_create(name=name)
        layout.feeders.add(feeder)
    Span.objects.create(
        substation=substation, layout=layout, revision=revision, first_day=first, last_day=last
    )
    return layout


def result(substation, day=MONDAY, **changes):
    """Store or replace a day's result. Each feeder in service has the substation's figures."""
    noon = datetime.combine(day, time(12), UTC)
    times = {"peak_at": noon, "lowest_at": noon, "highest_at": noon}
    fields = FIGURES | ABOUT | times | changes
    stored = no_result(substation, day, **fields)

    of_feeders = {field.name for field in FeederDay._meta.fields}
    figures = {name: value for name, value in fields.items() if name in of_feeders}
    span = substation.spans.get(first_day__lte=day, last_day__gte=day)
    for feeder in span.layout.feeders.all():
        FeederDay.objects.create(parent=stored, feeder=feeder, day=day, **figures)
    return stored


def no_result(substation, day=MONDAY, **fields):
    """Store or replace a day that has only these fields, such as a failed or a waiting one."""
    substation.days.filter(day=day).delete()
    summaries.note([day])
    return SubstationDay.objects.create(substation=substation, day=day, **fields)


def show_only(monkeypatch, *substations):
    """From now on, every user sees only these substations."""
    keys = {substation.pk for substation in substations}
    monkeypatch.setattr("radialweb.queries.visible.substation_keys", lambda user: keys)
