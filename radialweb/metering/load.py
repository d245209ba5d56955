"""Reading stored meter data back."""

from collections.abc import Collection, Sequence

from radialweb.files.meters.data import MeterData
from radialweb.metering import models
from radialweb.metering.packing import QUANTITIES, Packed, unpack
from radialweb.metering.store import meter_keys
from solver.calendar import DAY, minute_of, to_datetime
from solver.interface import Bill

ALL_TIME = (0, 50_000 * DAY)


def readings(
    meters: Collection[str], start: int, end: int, quantities: Sequence[str] = QUANTITIES
) -> MeterData:
    """Every value that overlaps the minutes from `start` up to `end`."""
    keys = meter_keys(sorted(meters))
    data = MeterData("", sorted(keys))
    position = {keys[name]: k for k, name in enumerate(data.meters)}
    channels = [4 * QUANTITIES.index(name) + phase for name in quantities for phase in range(4)]
    stored = models.ReadingDay.objects.filter(
        day__range=(start // DAY, (end - 1) // DAY), channel__in=channels
    )
    columns = ("meter", "day", "channel", "values", "flags", "times")
    rows = list(stored.filter(meter__among=position).values_list(*columns))
    rows.sort(key=lambda row: (position[row[0]], row[2], row[1]))
    for number, name in enumerate(QUANTITIES):
        if own := [row for row in rows if row[2] // 4 == number]:
            packed = [Packed(*row[3:]) for row in own]
            data.series[name] = unpack(
                packed, [4 * position[row[0]] + row[2] % 4 for row in own], [row[1] for row in own]
            )
    return data.between(start, end)


def bills(meters: Collection[str], start: int, end: int) -> list[Bill]:
    names = {pk: name for name, pk in meter_keys(list(meters)).items()}
    stored = models.Bill.objects.filter(
        meter__among=names, end__gt=to_datetime(start), start__lt=to_datetime(end)
    )
    rows = stored.values_list("meter", "start", "end", "energy_kwh")
    found = sorted(
        (names[meter], minute_of(first), minute_of(last), energy)
        for meter, first, last, energy in rows
    )
    return [Bill(*row) for row in found]


def utc_days(meters: Collection[str], first: int, last: int) -> set[int]:
    """The days since 1970, within a range, on which any of the meters has a reading."""
    stored = models.ReadingDay.objects.filter(day__range=(first, last))
    return set(stored.filter(meter__name__among=meters).values_list("day", flat=True).distinct())


def smart(meters: Collection[str]) -> set[str]:
    """Those that have ever sent a reading."""
    heard = models.Meter.objects.exclude(read_until=None)
    return set(heard.filter(name__among=meters).values_list("name", flat=True))
