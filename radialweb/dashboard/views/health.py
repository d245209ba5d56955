"""The health of the meters and their data."""

from collections.abc import Iterator
from datetime import date, timedelta

from django.db.models import Exists, F, OuterRef, Q, Subquery
from django.http import HttpRequest, HttpResponse

from radialweb.advice.models import Item, Kind
from radialweb.dashboard.fleet import fleet_of
from radialweb.dashboard.page import link, page
from radialweb.dashboard.tables import Column, Row, Table, amount
from radialweb.dashboard.views.overview import fleet_period
from radialweb.metering.models import Meter
from radialweb.networks.models import Consumer, NetworkMeter, Substation
from radialweb.networks.revisions import spans_on
from solver.calendar import day_bounds, to_datetime

SILENT_AFTER = timedelta(days=2)


def _behind(day: date) -> Iterator[Row]:
    """Meters that should send readings, and whose newest ends before the day does."""
    read_until = Subquery(Meter.objects.filter(name=OuterRef("meter_id")).values("read_until"))
    for zone in Substation.objects.values_list("timezone", flat=True).distinct():
        end, layouts = (
            to_datetime(day_bounds(day, zone)[1]),
            spans_on(day).filter(substation__timezone=zone).values("layout"),
        )
        for model, expected, kind in (
            (NetworkMeter, Q(), "the operator's"),
            (Consumer, Q(integration=True), "a consumer's"),
        ):
            rows = (
                model.objects.filter(layout__in=layouts)
                .exclude(meter_id="")
                .annotate(read_until=read_until, substation=F("layout__substation__name"))
            )
            for row in rows.filter(Q(read_until__lt=end) | Q(read_until=None) & expected).values(
                "meter_id", "pillar", "substation", "read_until"
            ):
                silent = not row["read_until"] or row["read_until"] < end - SILENT_AFTER
                yield dict(row) | {"kind": kind, "state": "silent" if silent else "late"}


def health(request: HttpRequest) -> HttpResponse:
    period = fleet_period(request)
    fleet, behind = (
        fleet_of(period),
        sorted(_behind(period.last), key=lambda row: row["state"] != "silent"),
    )

    def to_meter(key: str) -> Column:
        return Column(key, "Meter", url=lambda row: link("meter", id=row[key]))

    newest = Column("read_until", "Newest reading ends", "time")
    placed = [
        Exists(model.objects.filter(meter_id=OuterRef("name")))
        for model in (Consumer, NetworkMeter)
    ]
    suspects = (
        Item.objects.filter(kind=Kind.METER)
        .order_by("pk")
        .values("pk", "subject", "why", "review__substation__name")
    )
    by_substation = [
        Column("name", "Substation", url=lambda row: link("substation", row["id"], **period.query)),
        amount("complete_percent", "Smart readings that arrived (%)", 1),
        amount("metered_percent", "Energy metered (%)", 0),
        Column("state", "Data", "status"),
    ]
    silent = sum(row["state"] == "silent" for row in behind)
    return page(
        request,
        "health.html",
        period=period,
        total=fleet.total(period),
        silent=silent,
        late=len(behind) - silent,
        behind=Table(
            "meters",
            [
                to_meter("meter_id"),
                Column("kind", "Whose"),
                Column("substation", "Substation"),
                Column("pillar", "Pillar"),
                newest,
                Column("state", "State", "status"),
            ],
            behind,
            size=10,
            empty="Every smart meter has reported up to the end of this period.",
        ),
        suspects=Table(
            "suspects",
            [
                to_meter("subject"),
                Column("review__substation__name", "Substation"),
                Column(
                    "why", "What is wrong", "words", url=lambda row: link("advice-item", row["pk"])
                ),
            ],
            suspects,
            size=10,
            empty="The latest advice found no suspect meter.",
        ),
        unknown=Table(
            "unknown",
            [to_meter("name"), newest],
            Meter.objects.filter(~placed[0], ~placed[1])
            .order_by("name")
            .values("name", "read_until"),
            size=10,
            empty="Every meter that sent data belongs to a network.",
        ),
        substations=Table(
            "substations",
            by_substation,
            sorted(
                fleet.substations,
                key=lambda row: (row["state"] == "complete", row.get("complete_percent") or 0),
            ),
            size=10,
        ),
    )
