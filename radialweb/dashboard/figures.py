"""The charts of one day of a feeder or a whole substation."""

from collections.abc import Sequence

import numpy as np

from radialweb.dashboard import charts
from radialweb.dashboard.charts import NAMES, Clock, Figure
from radialweb.queries.balance import NEGLIGIBLE_KWH
from radialweb.queries.limits import VoltageLimits
from radialweb.queries.plan import NO_PILLAR, Plan
from radialweb.studies.detail import DayDetail
from radialweb.studies.thinning import stretches
from solver.arrays import PHASES, WIRES, Floats, Ints
from solver.calendar import local_minutes
from solver.interface import LOSS_WIRES, SUBSTATION_ROW, TRANSFORMER, Losses

# An hour's bar is 55 minutes wide, in the middle of its hour.
HOUR_BAR_WIDTH_MS = 3_300_000
HOUR_BAR_OFFSET_MS = 150_000

# These are judgements, which keep the page of a large feeder small and legible.
MOST_MARKED_PILLARS = 300
MOST_HEAT_CELLS = 90_000
MOST_HEAT_COLUMNS = 144  # ten minutes each

# The scale reaches this many times as far from nominal as the farther limit does. That limit then
# falls at 0.1 or 0.9 of the scale, where its colours turn dark.
HEAT_REACH = 1.25
HEAT_SCALE = [
    [0, "#7f1d1d"],
    [0.1, "#c2410c"],
    [0.3, "#fdba74"],
    [0.5, "#f4f4f2"],
    [0.7, "#c4b5fd"],
    [0.9, "#6d28d9"],
    [1, "#2e1065"],
]
NO_RESULT_COLOUR = "#cbd5e1"


def losses_by_hour(detail: DayDetail, row: int, zone: str) -> Figure:
    """`row` is a feeder's, or `SUBSTATION_ROW`.

    An hour with a step that did not converge is left out.
    """
    minutes_past_hour = local_minutes(detail.minutes, zone) % 60
    hours, first_steps = np.unique(detail.minutes - minutes_past_hour, return_index=True)
    clock = Clock(detail.minutes, zone)
    traces = []
    for part, step_kwh in _losses_by_wire(detail, row).items():
        if np.nansum(np.abs(step_kwh)) > NEGLIGIBLE_KWH:
            trace = charts.bars(
                NAMES[part],
                clock(hours),
                np.add.reduceat(step_kwh, first_steps),
                width=HOUR_BAR_WIDTH_MS,
                offset=HOUR_BAR_OFFSET_MS,
            )
            traces.append(trace)
    return charts.figure(
        traces, clock.axis, "Loss (kWh)", barmode="relative", hovermode="x unified", showlegend=True
    )


def _losses_by_wire(detail: DayDetail, row: int) -> dict[str, Floats]:
    """(step) in kWh for each wire, and for a whole substation's transformer."""
    losses = Losses(detail["loss_kwh"].astype(float))
    by_feeder = losses.lines.sum(axis=1)  # (feeder, wire, step), over mains and service cables
    if row != SUBSTATION_ROW:
        return dict(zip(LOSS_WIRES, by_feeder[row], strict=True))
    by_wire = dict(zip(LOSS_WIRES, by_feeder.sum(axis=0), strict=True))
    return by_wire | {TRANSFORMER: losses.transformer()}


def head_currents(detail: DayDetail, row: int, zone: str, rating_a: float | None = None) -> Figure:
    """`row` is as for `losses_by_hour`. A phase that carries nothing is left out."""
    series = {}
    for wire, current_a in zip(WIRES, detail["head_a"][row], strict=True):
        if wire == "n" or np.nansum(current_a) > 0:
            series[NAMES[wire]] = current_a
    return charts.over_time(
        detail.minutes,
        zone,
        series,
        "Current (A)",
        limits=[rating_a] if rating_a else [],
        styles={NAMES["n"]: {"dash": "dot"}},
    )


def voltage_profile(plan: Plan, members: Ints, voltage_v: Floats, limits: VoltageLimits) -> Figure:
    """Voltage against distance, for the pillars in `members`. `voltage_v` is (pillar, phase)."""
    route = _route(plan.parent, members.tolist())

    def along_route(by_pillar: Floats) -> Floats:
        return np.append(by_pillar, np.nan)[route]  # NO_PILLAR picks the NaN, a gap

    distances = plan.distances()
    x = charts.numbers(along_route(distances.values))
    names = [charts.text(plan.pillars[pillar].pillar) for pillar in route]
    traces = []
    for phase, phase_v in zip(PHASES, voltage_v.T, strict=True):
        if np.isnan(phase_v[members]).all():
            continue
        trace = charts.line(
            NAMES[phase],
            x,
            along_route(phase_v),
            mode="lines+markers" if len(members) < MOST_MARKED_PILLARS else "lines",
            marker={"size": 4},
            text=names,
            hovertemplate="Pillar %{text}: %{y} V",
        )
        traces.append(trace)
    if distances.in_metres:
        title = "Distance from the substation (m)"
    else:
        title = "Resistance from the substation (Ω)"
    return charts.figure(traces, title, "Phase to neutral (V)", limits, showlegend=True)


def _route(parent: Sequence[int], members: Sequence[int]) -> list[int]:
    """The pillars in the order of drawing. Before each branch, it breaks and goes to the fork."""
    route: list[int] = []
    for pillar in members:
        runs_on = bool(route) and route[-1] == parent[pillar]
        if not runs_on:
            route += [NO_PILLAR, parent[pillar]]
        route.append(pillar)
    return route


def heat_map(
    plan: Plan, members: Ints, detail: DayDetail, zone: str, limits: VoltageLimits
) -> Figure:
    """Two layers, with the lowest and the highest voltage of each cell's phases and steps.

    The layer that comes nearer to its limit, or goes farther beyond it, is shown first.
    """
    voltage_v = detail["voltage_v"][members]
    columns = min(MOST_HEAT_CELLS // len(members), MOST_HEAT_COLUMNS)
    first_steps = stretches(len(detail.minutes), columns)
    lowest_v = np.fmin.reduceat(np.fmin.reduce(voltage_v, axis=1), first_steps, axis=1)
    highest_v = np.fmax.reduceat(np.fmax.reduce(voltage_v, axis=1), first_steps, axis=1)
    above_v = np.fmax.reduce(highest_v, axis=None) - limits.high_v
    below_v = limits.low_v - np.fmin.reduce(lowest_v, axis=None)
    show_highest = bool(above_v > below_v)

    clock = Clock(detail.minutes, zone)
    layer = {
        "type": "heatmap",
        "x": clock(stretch_edges(detail, first_steps)),
        "y": [charts.text(plan.pillars[pillar].pillar) for pillar in members],
        "hovertemplate": "Pillar %{y}, %{x}: %{z} V<extra></extra>",
        "hoverongaps": False,
        **_heat_colours(plan.source.phase_voltage_v, limits),
    }
    traces = [
        layer | {"z": charts.numbers(lowest_v, digits=4), "visible": not show_highest},
        layer | {"z": charts.numbers(highest_v, digits=4), "visible": show_highest},
    ]
    return charts.figure(
        traces,
        clock.axis | {"showgrid": False},
        "Pillar, branch by branch",
        yaxis={"type": "category", "autorange": "reversed", "nticks": 14, "showgrid": False},
        plot_bgcolor=NO_RESULT_COLOUR,
        updatemenus=[_layer_buttons(active=int(show_highest))],
    )


def stretch_edges(detail: DayDetail, first_steps: Ints) -> Ints:
    """The minute at which each stretch of a day's steps starts, and at which the last one ends."""
    return np.append(detail.minutes[first_steps], detail.minutes[-1] + detail.interval)


def _heat_colours(nominal_v: float, limits: VoltageLimits) -> dict[str, object]:
    low_v, high_v = limits
    reach_v = HEAT_REACH * max(nominal_v - low_v, high_v - nominal_v)
    return {
        "zmin": nominal_v - reach_v,
        "zmax": nominal_v + reach_v,
        "colorscale": HEAT_SCALE,
        "colorbar": {
            "thickness": 12,
            "tickvals": [low_v, nominal_v, high_v],
            "ticktext": [f"{low_v:,.0f} V limit", f"{nominal_v:,.0f} V", f"{high_v:,.0f} V limit"],
        },
    }


def _layer_buttons(active: int) -> dict[str, object]:
    return {
        "type": "buttons",
        "direction": "right",
        "buttons": [
            {"label": "Lowest phase", "method": "restyle", "args": [{"visible": [True, False]}]},
            {"label": "Highest phase", "method": "restyle", "args": [{"visible": [False, True]}]},
        ],
        "active": active,
        "x": 0,
        "y": 1.02,
        "xanchor": "left",
        "yanchor": "bottom",
    }
