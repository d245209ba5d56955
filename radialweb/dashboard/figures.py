"""The charts of a feeder or a whole substation."""

from collections.abc import Sequence

import numpy as np

from radialweb.dashboard import charts
from radialweb.dashboard.charts import COLOURS, NAMES, Clock, Figure
from radialweb.dashboard.scene import Plan
from radialweb.studies.detail import DayDetail
from radialweb.studies.models import WIRES
from radialweb.studies.thinning import keep_extremes, stretches
from solver.arrays import PHASES, Floats, Ints
from solver.calendar import local_minutes

MOST_CELLS = 90_000


def losses_by_hour(detail: DayDetail, row: int, zone: str) -> Figure:
    """`row` is a feeder's, or -1 for the substation. An hour with a step that did not converge is left out."""
    accounts = detail["loss_kwh"].astype(float)
    by_feeder = accounts[:-2].reshape(len(detail.feeders), 2, len(WIRES), -1).sum(axis=1)
    parts = dict(zip(WIRES, by_feeder[row] if row >= 0 else by_feeder.sum(axis=0), strict=True))
    parts |= {"transformer": accounts[-2:].sum(axis=0)} if row < 0 else {}
    hours, first = np.unique(
        detail.minutes - local_minutes(detail.minutes, zone) % 60, return_index=True
    )
    clock = Clock(detail.minutes, zone)
    shape = {"width": 3_300_000, "offset": 150_000}
    traces = [
        charts.bars(NAMES[wire], clock(hours), np.add.reduceat(values, first), **shape)
        for wire, values in parts.items()
        if np.nansum(np.abs(values)) > 1e-9
    ]
    return charts.figure(
        traces, clock.axis, "Loss (kWh)", barmode="relative", hovermode="x unified", showlegend=True
    )


def head_currents(detail: DayDetail, row: int, zone: str, limits: Sequence[float] = ()) -> Figure:
    series = {
        NAMES[wire]: values
        for wire, values in zip("abcn", detail["head_a"][row], strict=True)
        if np.nansum(values) > 0 or wire == "n"
    }
    return charts.over_time(
        detail.minutes, zone, series, "Current (A)", limits, {"Neutral": {"dash": "dot"}}
    )


def voltage_profile(plan: Plan, members: Ints, voltage: Floats, limits: Sequence[float]) -> Figure:
    """`voltage` is (pillar, phase) at one moment. The line goes back to the fork before each branch."""
    distance, title = plan.distance
    route: list[int] = []
    for k in members.tolist():
        route += [k] if route and route[-1] == plan.parent[k] else [-1, plan.parent[k], k]
    x, names = (
        charts.numbers(np.append(distance, np.nan)[route]),
        [charts.text(plan.pillars[k].pillar) for k in route],
    )
    more: Figure = {
        "mode": "lines+markers" if len(members) < 300 else "lines",
        "text": names,
        "hovertemplate": "Pillar %{text}: %{y} V",
    }
    traces = [
        charts.line(
            NAMES[phase], x, np.append(voltage[:, k], np.nan)[route], marker={"size": 4}, **more
        )
        for k, phase in enumerate(PHASES)
        if not np.isnan(voltage[members, k]).all()
    ]
    return charts.figure(traces, title, "Phase to neutral (V)", limits, showlegend=True)


def heat_map(
    plan: Plan, members: Ints, detail: DayDetail, zone: str, limits: Sequence[float]
) -> Figure:
    """Two layers, with the lowest and the highest voltage of each cell's phases and steps. The worse is shown first."""
    voltage, nominal_v = detail["voltage_v"][members], plan.source.phase_voltage_v
    first = stretches(len(detail.minutes), min(MOST_CELLS // len(members), 144))
    layers = [
        pick.reduceat(pick.reduce(voltage, axis=1), first, axis=1) for pick in (np.fmin, np.fmax)
    ]
    worse = int(
        np.fmax.reduce(layers[1], axis=None) - limits[1]
        > limits[0] - np.fmin.reduce(layers[0], axis=None)
    )
    clock, span = (
        Clock(detail.minutes, zone),
        1.25 * max(nominal_v - limits[0], limits[1] - nominal_v),
    )
    ticks = [limits[0], nominal_v, limits[1]]
    trace = {
        "type": "heatmap",
        "x": clock(np.append(detail.minutes[first], detail.minutes[-1] + detail.interval)),
        "y": [charts.text(plan.pillars[k].pillar) for k in members],
        "zmin": nominal_v - span,
        "zmax": nominal_v + span,
        "colorscale": [
            [0, "#7f1d1d"],
            [0.1, "#c2410c"],
            [0.3, "#fdba74"],
            [0.5, "#f4f4f2"],
            [0.7, "#c4b5fd"],
            [0.9, "#6d28d9"],
            [1, "#2e1065"],
        ],
        "colorbar": {
            "thickness": 12,
            "tickvals": ticks,
            "ticktext": [
                f"{v:,.0f} V{note}" for v, note in zip(ticks, (" limit", "", " limit"), strict=True)
            ],
        },
        "hovertemplate": "Pillar %{y}, %{x}: %{z} V<extra></extra>",
        "hoverongaps": False,
    }
    traces = [
        trace | {"z": charts.numbers(cells, 4), "visible": k == worse}
        for k, cells in enumerate(layers)
    ]
    buttons = [
        {"label": label, "method": "restyle", "args": [{"visible": [k == 0, k == 1]}]}
        for k, label in enumerate(("Lowest phase", "Highest phase"))
    ]
    menu = {
        "type": "buttons",
        "direction": "right",
        "buttons": buttons,
        "active": worse,
        "x": 0,
        "y": 1.02,
        "xanchor": "left",
        "yanchor": "bottom",
    }
    pillars = {"type": "category", "autorange": "reversed", "nticks": 14, "showgrid": False}
    return charts.figure(
        traces,
        clock.axis | {"showgrid": False},
        "Pillar, branch by branch",
        yaxis=pillars,
        plot_bgcolor="#cbd5e1",
        updatemenus=[menu],
    )


def voltages_over_time(
    minutes: Ints,
    zone: str,
    voltage: Floats,
    sd: Floats,
    phases: str,
    limits: Sequence[float],
    read: Sequence[tuple[str, Ints, Floats]],
) -> Figure:
    """`voltage` and `sd` are (phase, step). `read` holds meters' own points: (phase, minutes, volts)."""
    own = [PHASES.index(phase) for phase in phases]
    steps, clock = keep_extremes(voltage[own], charts.MOST_STEPS), Clock(minutes, zone)
    x, traces = clock(minutes[steps]), []
    for k, phase in zip(own, phases, strict=True):
        middle, spread = voltage[k, steps], 1.96 * sd[k, steps]
        traces += (
            charts.band(x, middle - spread, middle + spread, COLOURS[phase], phase)
            if np.nansum(spread) > 0
            else []
        )
        traces.append(charts.line(NAMES[phase], x, middle, legendgroup=phase))
    for phase in dict.fromkeys(entry[0] for entry in read):
        when, volts = (
            np.concatenate([entry[k] for entry in read if entry[0] == phase]) for k in (1, 2)
        )
        order = np.argsort(when, kind="stable")
        kept = order[keep_extremes(volts[None, order], charts.MOST_STEPS // 2)]
        traces.append(
            charts.points(f"Metered on {phase}", clock(when[kept]), volts[kept], COLOURS[phase])
        )
    return charts.figure(
        traces, clock.axis, "Phase to neutral (V)", limits, hovermode="x unified", showlegend=True
    )
