"""A substation's network as a drawing, and the values that colour it."""

from collections import Counter, defaultdict
from itertools import pairwise
from typing import Any

import numpy as np

from radialweb.dashboard.charts import numbers
from radialweb.dashboard.scene import Plan, Scene
from radialweb.studies.detail import DayDetail
from radialweb.studies.thinning import most_telling, stretches
from solver.arrays import Floats
from solver.calendar import local_minutes

WIDTH, MARGIN = 1000, 28
MOST_VALUES, MOST_FRAMES = 200_000, 96
PLACED_SHARE = 0.8  # of the pillars with coordinates, for those to be used


def on_map(plan: Plan) -> Floats | None:
    """(pillar, 2), with north up. A pillar without coordinates sits on the one that feeds it."""
    flat = np.array([(p.x, p.y) for p in plan.pillars], float)
    round_earth = np.array([(p.longitude, p.latitude) for p in plan.pillars], float)
    if np.isnan(round_earth).sum() < np.isnan(flat).sum():
        flat = round_earth * [np.cos(np.radians(np.nanmean(round_earth[:, 1]))), 1]
    known = ~np.isnan(flat).any(axis=1)
    if known.mean() < PLACED_SHARE or not np.ptp(flat[known], axis=0).any():
        return None
    for k in np.flatnonzero(~known):
        flat[k] = flat[plan.parent[k]] if k else flat[known][0]
    return (flat - flat.min(axis=0)) * [1, -1] + [0, np.ptp(flat[:, 1])]


def as_tree(parent: list[int]) -> Floats:
    """(pillar, 2) in columns and rows. The longest way runs straight on; a branch takes the first free row."""
    depth, reach, children = [0] * len(parent), [0] * len(parent), defaultdict(list)
    for k in range(1, len(parent)):
        depth[k] = depth[parent[k]] + 1
        children[parent[k]].append(k)
    for k in range(len(parent) - 1, 0, -1):
        reach[parent[k]] = max(reach[parent[k]], reach[k] + 1)
    row, lowest, starts = np.zeros(len(parent)), np.full(max(depth) + 2, -1), [0]
    while starts:
        k = starts.pop()
        columns = slice(max(depth[k] - 1, 0), depth[k] + reach[k] + 1)
        lowest[columns] = own = lowest[columns].max() + 1
        while True:
            row[k] = own
            if not (ways := sorted(children[k], key=lambda child: -reach[child])):
                break
            k = ways[0]
            starts += ways[1:]
    return np.column_stack([depth, row])


def drawing(scene: Scene, plan: Plan) -> dict[str, Any]:
    mapped, inner = on_map(plan), WIDTH - 2 * MARGIN
    if mapped is None:
        at = as_tree(plan.parent)
        at *= [
            min(inner / max(at[:, 0].max(), 1), 90),
            np.clip(520 / max(at[:, 1].max(), 1), 11, 34),
        ]
    else:
        at = mapped * min(
            inner / (mapped[:, 0].max() or 1e-12), 520 / (mapped[:, 1].max() or 1e-12)
        )
    at = (at + np.array([(WIDTH - at[:, 0].max()) / 2, MARGIN])).round(1)
    consumers = Counter(plan.layout.consumers.values_list("pillar", flat=True))
    metered = set(plan.layout.meters.values_list("pillar", flat=True))
    smart = set(plan.layout.consumers.filter(integration=True).values_list("pillar", flat=True))
    base, radius = scene.url("pillar"), float(np.clip(70 / len(at) ** 0.5, 2, 6))
    pillars = []
    for k, (pillar, (x, y)) in enumerate(zip(plan.pillars, at.tolist(), strict=True)):
        (x0, y0), name = at[plan.parent[k]].tolist(), pillar.pillar
        path = "" if not k else f"M{x0} {y0}V{y}H{x}" if mapped is None else f"M{x0} {y0}L{x} {y}"
        mark = (
            "substation"
            if not k
            else "meter"
            if name in metered
            else "smart"
            if name in smart
            else ""
        )
        pillars.append(
            {
                "name": name,
                "x": x,
                "y": y,
                "path": path,
                "mark": mark,
                "r": radius * (1 if consumers[name] or mark else 0.6),
            }
        )
    switches = []
    for line in (line for line in plan.lines if line.open):
        ends = [
            at[plan.index[name]]
            for name in (line.from_pillar, line.to_pillar)
            if name in plan.index
        ]
        (x0, y0), (x1, y1) = ends[0], ends[1] if len(ends) > 1 else ends[0] + [20, -20]
        switches.append(
            {
                "name": str(line),
                "path": f"M{x0} {y0}L{x1} {y1}",
                "x": (x0 + x1) / 2,
                "y": (y0 + y1) / 2,
            }
        )
    height = round(at[:, 1].max() + MARGIN)
    return {
        "pillars": pillars,
        "switches": switches,
        "base": base,
        "width": WIDTH,
        "height": height,
        "mapped": mapped is not None,
        "head_meter": plan.pillars[0].pillar in metered,
    }


def frames(scene: Scene, plan: Plan, detail: DayDetail) -> dict[str, Any]:
    """Where steps have to be joined, a frame holds the worst of them."""
    first = stretches(len(detail.minutes), min(MOST_FRAMES, MOST_VALUES // (5 * len(plan.pillars))))
    voltage, nominal_v = detail["voltage_v"], plan.source.phase_voltage_v
    shown = most_telling(voltage, first, limits := scene.limits_v(plan.layout, detail.day))
    rated = not np.isnan(plan.ampacity[plan.far_end >= 0]).all()
    amperes = np.fmax.reduce(detail["current_a"], axis=1)
    by_pillar = {}
    for name, by_line in (
        ("loading", 100 * amperes / plan.ampacity[:, None] if rated else amperes),
        ("loss", detail["line_loss_kwh"] * 60e3 / detail.interval),
    ):
        values = np.full((len(plan.pillars) + 1, len(first)), np.nan)
        np.fmax.at(values, plan.far_end, np.fmax.reduceat(by_line, first, axis=1))
        by_pillar[name] = numbers(values[:-1].T, 3)
    clock = [
        f"{minute // 60 % 24:02d}:{minute % 60:02d}"
        for minute in local_minutes(
            np.append(detail.minutes[first], detail.minutes[-1] + detail.interval), scene.zone
        )
    ]
    return by_pillar | {
        "voltage": numbers(shown.transpose(2, 1, 0), 4),
        "times": [f"{start}–{end}" for start, end in pairwise(clock)],
        "start": int(np.nan_to_num(np.abs(shown - nominal_v)).max(axis=(0, 1)).argmax()),
        "nominal": nominal_v,
        "limits": limits,
        "rated": rated,
    }
