"""The row of headline figures."""

from typing import NamedTuple

from radialweb.preferences.models import Preferences
from radialweb.studies import wording
from radialweb.studies.totals import Row
from radialweb.studies.wording import number
from solver.problems import count


class Tile(NamedTuple):
    label: str
    value: str
    unit: str
    note: str
    change: str = ""
    alarm: bool = False


def tiles(
    now: Row, before: Row | None, preferences: Preferences, length: int, *, fleet: bool = False
) -> list[Tile]:
    """A change is only shown where both periods have as many results."""
    earlier = "the day before" if length == 1 else f"the {length} days before"

    def against(name: str, decimals: int | None = None, unit: str = "") -> str:
        if not before or before["days"] != now["days"]:
            return f"not comparable with {earlier}" if before else f"no result {earlier}"
        if now[name] is None or before[name] is None:
            return ""
        step = (
            f"{number(before[name], decimals)}{unit}"
            if decimals is not None
            else wording.change(now[name], before[name]) + " on"
        )
        return f"{step} {earlier}"

    cost, outside = now["loss_kwh"] * preferences.price_per_kwh, now["consumers_outside"]
    balanced = (
        "needs a head meter, and all readings or bills"
        if now["unaccounted_kwh"] is None
        else "after losses and meters"
    )
    if 0 < now["days_balanced"] < now["days"]:
        balanced = f"known for {now['days_balanced']:,} of {count(now['days'], 'substation-day' if fleet else 'day')}"
    complete = (
        f"{number(now['complete_percent'], 0)} % of readings arrived"
        if now["complete_percent"] is not None
        else "no smart meters"
    )
    return [
        Tile(
            "Energy in",
            number(now["entered_kwh"]),
            "kWh",
            "from grid and exports",
            against("entered_kwh"),
        ),
        Tile(
            "Technical loss",
            wording.with_band(now["loss_kwh"], now["loss_sd_kwh"]),
            "kWh",
            f"worth {number(cost, 2 if cost < 1000 else 0)} {preferences.currency}",
            against("loss_kwh"),
        ),
        Tile(
            "Share lost",
            number(now["loss_percent"], 2),
            "%",
            "of the energy in",
            against("loss_percent", 2, " %"),
        ),
        Tile(
            "Unaccounted",
            wording.unaccounted(now),
            "" if now["unaccounted_kwh"] is None else "kWh",
            balanced,
            against("unaccounted_kwh", 0, " kWh"),
        ),
        Tile(
            "Outside voltage limits",
            f"{outside:,}",
            "",
            f"of {count(now['consumers'], 'consumer')}{', on the worst day' * (length > 1)}",
            against("consumers_outside", 0),
            bool(outside),
        ),
        Tile(
            "Energy metered",
            number(now["metered_percent"], 0),
            "%",
            complete,
            against("metered_percent", 0, " %"),
        ),
    ]
