"""The charts that support the advice and the what-if trials."""

from collections.abc import Sequence

import numpy as np

from radialweb.advice.models import Item
from radialweb.advice.stored import PillarChart, TimeChart
from radialweb.dashboard import charts
from radialweb.dashboard.charts import Figure
from radialweb.queries.advice import NewMeterRow, losses_left_percent
from solver.arrays import ints

HIGHEST_COLOUR = "#7c3aed"
OTHER_PILLARS_COLOUR = "#64748b"


def over_time(chart: TimeChart, zone: str) -> Figure:
    series = {name: np.array(values, float) for name, values in chart["series"]}
    styles = {name: _style_of(name) for name in series}
    limits = [limit for limit in chart["limits"] if limit is not None]
    return charts.over_time(ints(chart["x"]), zone, series, chart["y_title"], limits, styles)


def _style_of(series: str) -> dict[str, str]:
    """A series that is there only for comparison is dotted."""
    for_comparison = series.lower().endswith(("before", "expected"))
    colour = HIGHEST_COLOUR if "Highest" in series else charts.INK
    return {
        "colour": charts.colour_of(series, otherwise=colour),
        "dash": "dot" if for_comparison else "solid",
    }


def fit_by_pillar(chart: PillarChart) -> Figure:
    """The pillar that fits best is stored first."""
    names = [charts.text(label) for label in chart["labels"]]
    x = chart["x"]
    _, misfit = chart["series"][0]
    others = charts.points("Other pillars", x[1:], misfit[1:], OTHER_PILLARS_COLOUR, text=names[1:])
    best = charts.points("Best fit", x[:1], misfit[:1], charts.LIMIT, text=names[:1])
    best |= {
        "mode": "markers+text",
        "textposition": "top center",
        "marker": {"size": 11, "color": charts.LIMIT},
    }
    return charts.figure([others, best], chart["x_title"], chart["y_title"])


def savings(moves: list[Item], chosen: Item | None = None) -> Figure | None:
    """The line losses today and after each move. With a `chosen` move, only its bar is dark."""
    if not moves:
        return None
    colours = [charts.PALE]
    for move in moves:
        stands_out = chosen is None or move == chosen
        colours.append(charts.INK if stands_out else charts.PALE)
    moves_made = list(range(len(moves) + 1))
    trace = charts.bars("Line losses", moves_made, losses_left_percent(moves).round(1), colours)
    axis = {"title": {"text": "Moves made"}, "dtick": 1}
    return charts.figure([trace], axis, "Line losses (% of today's)")


def gains(placement: Sequence[NewMeterRow]) -> Figure | None:
    """The uncertainty of the voltages now, and as each new meter is added."""
    ranked = [row for row in placement if row["sd_after_v"] is not None]
    if not ranked:
        return None
    labels = ["Now"]
    uncertainty_v = [ranked[0]["sd_before_v"]]
    for row in ranked:
        labels.append(f"+ {charts.text(row['pillar'])}")
        uncertainty_v.append(row["sd_after_v"])
    trace = charts.bars("Uncertainty", labels, uncertainty_v)
    axis = {"title": {"text": "With a meter at pillar"}, "type": "category"}
    return charts.figure([trace], axis, "Voltage uncertainty (V rms)")
