"""Figures and verdicts in words, the same on pages, in reports and in e-mails."""

import math
from datetime import date

from radialweb.studies.totals import Row, percent
from solver.problems import count

UNKNOWN = "unknown"
BAND = 1.96  # standard deviations in a 95 % band
SIGNIFICANT = 3  # standard deviations
HIGH_LOSS_PERCENT = 4
AVERAGING = "Readings are means over each interval. Averaging hides short peaks, so true losses are higher than shown."


def number(value: float | None, decimals: int | None = None) -> str:
    """By default to four significant digits, and at most three decimals."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    if decimals is None:
        decimals = min(max(3 - math.floor(math.log10(abs(value))), 0), 3) if value else 0
    return f"{round(value, decimals) + 0:,.{decimals}f}".replace("-", "−")


def rough(value: float) -> str:
    """To two significant digits, for a year that is reckoned from a week."""
    return number(float(f"{value:.2g}"), 0 if abs(value) >= 10 or not value else 1)


def with_band(value: float | None, sd: float | None, decimals: int | None = None) -> str:
    """A value and its 95 % band, with no more decimals than the band allows."""
    if value is None or not sd or not math.isfinite(sd):
        return number(value, decimals)
    if decimals is None:
        decimals = min(
            max(1 - math.floor(math.log10(BAND * sd)), 0), len(number(value).partition(".")[2])
        )
    return f"{number(value, decimals)} ± {number(max(BAND * sd, 10**-decimals), decimals)}"


def unaccounted(row: Row) -> str:
    value = row.get("unaccounted_kwh")
    return (
        f"about {number(value, 0)}"
        if value is not None and row.get("approximate")
        else number(value, 1)
    )


def period(first: date, last: date) -> str:
    end = f"{last.day} {last:%B %Y}"
    if first == last:
        return f"{last:%A} {end}"
    start = f"{first.day} {first:%B %Y}" if first.year != last.year else f"{first.day} {first:%B}"
    return (
        f"{first.day if (first.year, first.month) == (last.year, last.month) else start} to {end}"
    )


def change(now: float | None, before: float | None) -> str:
    if now is None or before is None or (before <= 0 and now != before):
        return ""
    step = 100 * (now - before) / before if before else 0
    return "no change" if abs(step) < 0.5 else f"{'up' if step > 0 else 'down'} {abs(step):,.0f} %"


def _troubles(row: Row) -> list[str]:
    missing = row.get("unaccounted_kwh") or 0
    tests = {
        "voltage": row.get("consumers_outside"),
        "overload": row.get("overloaded_lines"),
        "transformer": (row.get("transformer_percent") or 0) > 100,
        "unaccounted": missing > 0
        and (row.get("entered_kwh") or 0) > 0
        and missing > SIGNIFICANT * row["unaccounted_sd_kwh"],
    }
    return [kind for kind, found in tests.items() if found]


def alarms(row: Row) -> dict[str, str]:
    """What needs attention at a feeder or substation, by kind."""
    kinds, found = _troubles(row), {}
    if "voltage" in kinds:
        low, high = 1 - row["lowest_pu"], row["highest_pu"] - 1
        worst = (
            f"down to {row['lowest_v']:,.0f} V"
            if low > high
            else f"up to {row['highest_v']:,.0f} V"
        )
        found["voltage"] = (
            f"{count(row['consumers_outside'], 'consumer')} outside the voltage limits, {worst}"
        )
    if "overload" in kinds:
        found["overload"] = (
            f"{count(row['overloaded_lines'], 'line')} overloaded, up to {row['loading_percent']:,.0f} %"
        )
    if "transformer" in kinds:
        found["transformer"] = (
            f"transformer overloaded on a phase, up to {row['transformer_percent']:,.0f} %"
        )
    if "unaccounted" in kinds:
        share = percent(row["unaccounted_kwh"], row["entered_kwh"])
        found["unaccounted"] = f"{unaccounted(row)} kWh unaccounted, {share:.0f} % of its energy"
    return found


def reason(row: Row) -> str:
    parts = list(alarms(row).values())
    if (row["loss_percent"] or 0) > HIGH_LOSS_PERCENT:
        parts.append(f"loses {row['loss_percent']:.1f} % of its energy")
    text = "; ".join(parts) or "nothing stands out"
    return text[0].upper() + text[1:]


def badness(row: Row | None) -> tuple[int, float]:
    """Larger is worse: first by the kinds of trouble, then by the energy that went missing. No result is least."""
    if not row or "loss_kwh" not in row:
        return -1, 0
    kinds = _troubles(row)
    return len(kinds), row["loss_kwh"] + (row["unaccounted_kwh"] if "unaccounted" in kinds else 0)
