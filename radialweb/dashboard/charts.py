"""Plotly figures, as the JSON that the page's script draws."""

import html
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from radialweb.studies.thinning import keep_extremes
from solver.arrays import Floats, Ints, ints
from solver.calendar import local_minutes

Figure = dict[str, Any]
INK, PALE, LIMIT = "#16324a", "#a9bccd", "#b42318"
# From Okabe and Ito's palette, which people with any colour blindness can tell apart.
COLOURS = {
    "a": "#0072b2",
    "b": "#d55e00",
    "c": "#009e73",
    "n": "#6b7280",
    "earth": "#b58900",
    "transformer": "#cc79a7",
}
NAMES = {
    "a": "Phase a",
    "b": "Phase b",
    "c": "Phase c",
    "n": "Neutral",
    "earth": "Earth",
    "transformer": "Transformer",
}
_BY_NAME = {NAMES[key]: colour for key, colour in COLOURS.items()}
MOST_STEPS = 3000


def text(words: object) -> str:
    """Plotly reads tags in its labels, so users' text is escaped."""
    return html.escape(str(words), quote=False)


def numbers(values: Any, digits: int = 5) -> list[Any]:
    """Short enough to send, with null for a gap."""
    array = np.array(values, float)
    largest = np.fmax.reduce(np.abs(array), axis=None, initial=0)
    rounded = array.round(
        max(digits - 1 - int(np.floor(np.log10(largest))), 0) if largest else 0
    ).astype(object)
    rounded[np.isnan(array)] = None
    return list(rounded.tolist())


class Clock:
    """A time axis. Where the clocks change, it keeps one offset so that no hour is shown twice."""

    def __init__(self, minutes: Ints, zone: str) -> None:
        offsets = local_minutes(minutes, zone) - minutes
        self.shift = int(offsets[0]) if len(offsets) else 0
        fixed = f", held at UTC{'+-'[self.shift < 0]}{abs(self.shift) // 60:02d}:{abs(self.shift) % 60:02d}"
        self.axis = {
            "title": {"text": f"Time ({zone}{fixed * (len(set(offsets.tolist())) > 1)})"},
            "type": "date",
        }

    def __call__(self, minutes: Any) -> list[str]:
        return list((ints(minutes) + self.shift).astype("datetime64[m]").astype(str).tolist())


def _limit(value: float, upper: bool) -> dict[str, Any]:
    label = {"text": f"Limit {value:,.0f}", "font": {"color": LIMIT, "size": 11}}
    place = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": value, "y1": value}
    label |= {"textposition": "end", "yanchor": "top" if upper else "bottom"}
    return place | {"line": {"color": LIMIT, "dash": "dash", "width": 1.2}, "label": label}


def figure(
    traces: Sequence[dict], x: str | dict, y: str, limits: Sequence[float] = (), **layout: Any
) -> Figure:
    shapes = [_limit(limit, limit == max(limits)) for limit in limits]
    axes = {
        "xaxis": {"title": {"text": x}} if isinstance(x, str) else x,
        "yaxis": {"title": {"text": y}} | layout.pop("yaxis", {}),
    }
    return {"data": list(traces), "layout": axes | {"shapes": shapes} | layout}


def line(
    name: str, x: Sequence[Any], y: Any, colour: str = "", dash: str = "solid", **more: Any
) -> dict[str, Any]:
    colour = colour or _BY_NAME.get(name, INK)
    style = {
        "mode": "lines" if len(x) > 2 else "lines+markers",
        "line": {"color": colour, "dash": dash, "width": 1.8},
    }
    return {"type": "scatter", "name": text(name), "x": x, "y": numbers(y)} | style | more


def points(name: str, x: Sequence[Any], y: Any, colour: str, **more: Any) -> dict[str, Any]:
    return line(
        name,
        x,
        y,
        colour,
        mode="markers",
        marker={"color": colour, "size": 5, "symbol": "diamond"},
        **more,
    )


def bars(name: str, x: Sequence[Any], y: Any, colour: Any = "", **more: Any) -> dict[str, Any]:
    return {
        "type": "bar",
        "name": text(name),
        "x": x,
        "y": numbers(y),
        "marker": {"color": colour or _BY_NAME.get(name, INK)},
    } | more


def band(
    x: Sequence[Any], low: Floats, high: Floats, colour: str, group: str = ""
) -> list[dict[str, Any]]:
    """A closed shape for each unbroken stretch, so that no gap is shaded."""
    known = ~np.isnan(low + high)
    outline: list[Any] = []
    values: list[float] = []
    for stretch in np.split(np.arange(len(known)), np.flatnonzero(np.diff(known)) + 1):
        if len(stretch) and known[stretch[0]]:
            outline += [*(x[k] for k in stretch), *(x[k] for k in stretch[::-1]), None]
            values += [*high[stretch], *low[stretch[::-1]], np.nan]
    shade = {
        "fill": "toself",
        "fillcolor": colour,
        "opacity": 0.2,
        "line": {"width": 0},
        "hoverinfo": "skip",
        "showlegend": False,
        "legendgroup": group,
    }
    return [line("", outline, values) | shade | {"mode": "lines"}] if outline else []


def over_time(
    minutes: Ints,
    zone: str,
    series: Mapping[str, Floats],
    unit: str,
    limits: Sequence[float] = (),
    styles: Mapping[str, dict] | None = None,
) -> Figure:
    steps, clock = keep_extremes(np.array(list(series.values())), MOST_STEPS), Clock(minutes, zone)
    traces = [
        line(name, clock(minutes[steps]), values[steps], **(styles or {}).get(name, {}))
        for name, values in series.items()
    ]
    return figure(
        traces, clock.axis, unit, limits, hovermode="x unified", showlegend=len(traces) > 1
    )


def day_axis(days: Sequence[date]) -> dict[str, Any]:
    ticks = {
        "dtick": 86_400_000 * -(-len(days) // 8),
        "tick0": str(days[-1]),
        "tickformat": "%-d %b",
        "hoverformat": "%a %-d %b %Y",
    }
    return {
        "title": {"text": "Local day"},
        "type": "date",
        "range": [f"{days[0] - date.resolution} 12:00", f"{days[-1]} 12:00"],
    } | ticks


def evidence(chart: dict[str, Any] | None, zone: str) -> Figure | None:
    """A chart that the advice stored."""
    if not chart:
        return None
    if "labels" in chart:
        names = [text(label) for label in chart["labels"]]
        misfit = chart["series"][0][1]
        traces = [
            points("Other pillars", chart["x"][1:], misfit[1:], "#64748b", text=names[1:]),
            points("Best fit", chart["x"][:1], misfit[:1], LIMIT, text=names[:1])
            | {
                "mode": "markers+text",
                "textposition": "top center",
                "marker": {"size": 11, "color": LIMIT},
            },
        ]
        return figure(traces, chart["x_title"], chart["y_title"])
    series = {name: np.array(values, float) for name, values in chart["series"]}
    styles = {
        name: {
            "colour": _BY_NAME.get(name) or ("#7c3aed" if "Highest" in name else INK),
            "dash": "dot" if name.lower().endswith(("before", "expected")) else "solid",
        }
        for name in series
    }
    return over_time(ints(chart["x"]), zone, series, chart["y_title"], chart["limits"], styles)


def sparkline(values: Sequence[float | None]) -> str:
    """An SVG path in a box of 80 by 20, from zero, with a break at each day that has no result."""
    top = max((value for value in values if value), default=1)
    path, drawing = "", False
    for k, value in enumerate(values):
        if value is not None:
            point = f"{2 + 76 * k / max(len(values) - 1, 1):.1f} {18 - 16 * value / top:.1f}"
            path += f"L{point}" if drawing else f"M{point}h0.1"
        drawing = value is not None
    return path
