"""A substation's network as a drawing. Lengths are in the units of the SVG's view box."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radialweb.networks.models import Line
from radialweb.queries.plan import Equipment, Plan
from solver.arrays import Floats

BUSBAR = 0  # the first pillar of a plan
PLACED_SHARE = 0.8  # of the pillars must have coordinates, for those to be used. A judgement.

# The sizes are all judgements of what looks right.
WIDTH = 1000
MARGIN = 28
INNER_WIDTH = WIDTH - 2 * MARGIN
INNER_HEIGHT = 520  # a tree with many rows takes more
WIDEST_COLUMN = 90
ROW_HEIGHTS = (11, 34)  # the least and the most
LONE_RADIUS = 70  # divided by the root of the number of pillars, and then kept within RADII
RADII = (2, 6)
BARE_PILLAR_SCALE = 0.6  # for a pillar with nothing connected
STUB = (20, -20)  # an open line to another substation ends this far from its pillar


class DrawnPillar(NamedTuple):
    name: str
    x: float
    y: float
    radius: float
    mark: str  # "substation", "meter" for the operator's, "smart", or blank
    path: str  # of the line that feeds it


class DrawnSwitch(NamedTuple):
    """An open line, with its symbol at (x, y)."""

    name: str
    x: float
    y: float
    path: str


@dataclass(frozen=True)
class Drawing:
    pillars: list[DrawnPillar]
    switches: list[DrawnSwitch]
    width: int
    height: int
    to_scale: bool
    has_head_meter: bool


def drawing(plan: Plan) -> Drawing:
    """To scale if enough pillars have coordinates, and otherwise as a tree."""
    mapped = on_map(plan)
    to_scale = mapped is not None
    places = _fit_tree(as_tree(plan.parent)) if mapped is None else _fit_map(mapped)
    left = (WIDTH - places[:, 0].max()) / 2
    places = (places + np.array([left, MARGIN])).round(1)

    equipment = plan.equipment()
    return Drawing(
        pillars=_pillars(plan, places, equipment, to_scale=to_scale),
        switches=[_switch(plan, places, line) for line in plan.lines if line.open],
        width=WIDTH,
        height=round(places[:, 1].max() + MARGIN),
        to_scale=to_scale,
        has_head_meter=plan.pillars[BUSBAR].pillar in equipment.operators_meters,
    )


def on_map(plan: Plan) -> Floats | None:
    """(pillar, 2): east and south of the top left corner, or None with too few coordinates.

    A pillar without coordinates sits on the one that feeds it.
    """
    places = _coordinates(plan)
    known = ~np.isnan(places).any(axis=1)
    if known.mean() < PLACED_SHARE:
        return None
    all_in_one_place = not np.ptp(places[known], axis=0).any()
    if all_in_one_place:
        return None
    for pillar in np.flatnonzero(~known):
        if pillar == BUSBAR:
            places[pillar] = places[known][0]
        else:
            places[pillar] = places[plan.parent[pillar]]
    east, north = (places - places.min(axis=0)).T
    return np.column_stack([east, north.max() - north])


def _coordinates(plan: Plan) -> Floats:
    """(pillar, 2): east and north in one unit, from the kind of coordinates with fewer gaps."""
    flat = np.array([(pillar.x, pillar.y) for pillar in plan.pillars], float)
    degrees = np.array([(pillar.longitude, pillar.latitude) for pillar in plan.pillars], float)
    if np.isnan(flat).sum() <= np.isnan(degrees).sum():
        return flat
    # A degree of longitude is shorter than one of latitude, by the cosine of the latitude.
    latitude = np.radians(np.nanmean(degrees[:, 1]))
    return degrees * [np.cos(latitude), 1]


def as_tree(parent: Sequence[int]) -> Floats:
    """(pillar, 2): columns and rows. Each pillar must come after its parent.

    A pillar's column is its depth. The longest way runs straight on, and a branch takes the first
    row that is free in all the columns from its fork to its end.
    """
    size = len(parent)
    depth = [0] * size
    children = defaultdict(list)
    for pillar in range(1, size):
        depth[pillar] = depth[parent[pillar]] + 1
        children[parent[pillar]].append(pillar)
    reach = [0] * size  # the lines from a pillar to the farthest one beyond it
    for pillar in reversed(range(1, size)):
        reach[parent[pillar]] = max(reach[parent[pillar]], reach[pillar] + 1)

    rows = np.zeros(size)
    last_row_used = np.full(max(depth) + 2, -1)  # in each column
    branch_starts = [BUSBAR]
    while branch_starts:
        pillar = branch_starts.pop()
        columns = slice(max(depth[pillar] - 1, 0), depth[pillar] + reach[pillar] + 1)
        row = last_row_used[columns].max() + 1
        last_row_used[columns] = row
        rows[pillar] = row
        while children[pillar]:
            pillar, *branches = sorted(children[pillar], key=lambda child: -reach[child])
            rows[pillar] = row
            branch_starts += branches
    return np.column_stack([depth, rows])


def _fit_tree(places: Floats) -> Floats:
    last_column, last_row = places.max(axis=0)
    column_width = min(INNER_WIDTH / max(last_column, 1), WIDEST_COLUMN)
    row_height = np.clip(INNER_HEIGHT / max(last_row, 1), *ROW_HEIGHTS)
    return places * [column_width, row_height]


def _fit_map(places: Floats) -> Floats:
    """As large as fits, at one scale both ways. A straight feeder may have no width or height."""
    extents = zip((INNER_WIDTH, INNER_HEIGHT), places.max(axis=0), strict=True)
    return places * min(room / extent for room, extent in extents if extent)


def _pillars(
    plan: Plan, places: Floats, equipment: Equipment, *, to_scale: bool
) -> list[DrawnPillar]:
    full_radius = float(np.clip(LONE_RADIUS / len(places) ** 0.5, *RADII))
    points = places.tolist()
    drawn = []
    for number, pillar in enumerate(plan.pillars):
        x, y = points[number]
        from_x, from_y = points[plan.parent[number]]
        if number == BUSBAR:
            path = ""
        elif to_scale:
            path = f"M{from_x} {from_y}L{x} {y}"
        else:
            path = f"M{from_x} {from_y}V{y}H{x}"

        mark = _mark(number, pillar.pillar, equipment)
        radius = full_radius
        if not mark and pillar.pillar not in equipment.consumers:
            radius *= BARE_PILLAR_SCALE
        drawn.append(DrawnPillar(pillar.pillar, x, y, radius=radius, mark=mark, path=path))
    return drawn


def _mark(number: int, name: str, equipment: Equipment) -> str:
    if number == BUSBAR:
        return "substation"
    if name in equipment.operators_meters:
        return "meter"
    if name in equipment.smart_meters:
        return "smart"
    return ""


def _switch(plan: Plan, places: Floats, line: Line) -> DrawnSwitch:
    names = (line.from_pillar, line.to_pillar)
    ends = [places[plan.index[name]] for name in names if name in plan.index]
    if len(ends) == 1:
        ends.append(ends[0] + STUB)
    from_x, from_y = ends[0]
    to_x, to_y = ends[1]
    return DrawnSwitch(
        name=str(line),
        x=(from_x + to_x) / 2,
        y=(from_y + to_y) / 2,
        path=f"M{from_x} {from_y}L{to_x} {to_y}",
    )
