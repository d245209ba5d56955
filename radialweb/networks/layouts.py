"""Between the solver's networks and stored layouts."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from radialweb.networks import models
from solver.interface import Network, records

TABLES: dict[str, tuple[Any, Any]] = {
    "lines": (records.Line, models.Line),
    "pillars": (records.Pillar, models.Pillar),
    "consumers": (records.Consumer, models.Consumer),
    "meters": (records.Meter, models.NetworkMeter),
}


def columns(kind: type[records.Record]) -> tuple[str, ...]:
    return kind.__match_args__  # every field but the place in a file


def as_dict(record: records.Record) -> dict[str, Any]:
    names = columns(type(record))
    return dict(zip(names, attrgetter(*names)(record), strict=True))


@dataclass
class Draft:
    """A layout that may not be stored yet."""

    source: dict[str, Any] | None
    rows: dict[str, list[dict[str, Any]]]

    @property
    def digest(self) -> str:
        """The same for the same content in any order, and whether a number was typed as 1 or as 1.0."""

        def plain(value: Any) -> Any:
            if isinstance(value, dict):
                return [
                    (key, plain(inner))
                    for key, inner in sorted(value.items())
                    if inner not in (None, "")
                ]
            return float(value) if isinstance(value, int | float) else value

        tables = [
            sorted(repr(plain(row)) for row in self.rows[table]) for table in sorted(self.rows)
        ]
        return hashlib.sha256(repr((plain(self.source), tables)).encode()).hexdigest()


def split(network: Network) -> list[Draft]:
    """A draft for each substation, and a last one for the rest."""
    topology = network.topology
    drafts = [
        Draft(as_dict(s) if s else None, {t: [] for t in (*TABLES, "conductors")})
        for s in (*network.substations, None)
    ]

    def owner(pillar: str) -> int:
        return topology.substation[topology.index[pillar]] if pillar in topology.index else -1

    listed = {pillar.pillar: pillar for pillar in network.pillars}
    for k in topology.order:
        name, parent = topology.pillars[k], topology.parent[k]
        place = {
            "parent": topology.pillars[parent] if parent >= 0 else "",
            "feeder": topology.feeder[k],
            "phases": topology.phases[k],
        }
        drafts[owner(name)].rows["pillars"].append(
            as_dict(listed.pop(name, records.Pillar(name))) | place
        )
    drafts[-1].rows["pillars"] += map(as_dict, listed.values())
    for line in network.lines:
        owners = [
            k for k in dict.fromkeys((owner(line.from_pillar), owner(line.to_pillar))) if k >= 0
        ] or [-1]
        for k in owners:
            drafts[k].rows["lines"].append(as_dict(line) | {"borrowed": k != owners[0]})
    for table in ("consumers", "meters"):
        for record in getattr(network, table):
            drafts[owner(record.pillar)].rows[table].append(as_dict(record))
    unused = {conductor.conductor for conductor in network.conductors}
    for draft in drafts:
        used = {row["conductor"] for row in draft.rows["lines"]} | {
            row["service_conductor"] for row in draft.rows["consumers"]
        }
        draft.rows["conductors"] = [
            as_dict(c)
            for c in network.conductors
            if c.conductor in (used if draft.source else used | unused)
        ]
        unused -= used
    return drafts


def store(network: models.Network, draft: Draft) -> models.Layout:
    digest = draft.digest
    if found := network.layouts.filter(digest=digest).first():
        return found
    substation = None
    if draft.source:
        zone = {"timezone": draft.source["timezone"]}
        substation = network.substations.update_or_create(
            name=draft.source["substation"], defaults=zone
        )[0]
    layout = network.layouts.create(
        substation=substation,
        digest=digest,
        source=draft.source,
        conductors=draft.rows["conductors"],
    )
    for table, (_, model) in TABLES.items():
        model.objects.bulk_create((model(layout=layout, **row) for row in draft.rows[table]), 2000)
    if substation:
        names = dict.fromkeys(row["feeder"] for row in draft.rows["pillars"] if row["feeder"])
        layout.feeders.set([substation.feeders.get_or_create(name=name)[0] for name in names])
    return layout


def assemble(name: str, layouts: Sequence[models.Layout]) -> Network:
    """The solver's network for some layouts. One layout's lines, pillars and consumers keep their stored order."""
    keys = [layout.pk for layout in layouts]

    def load(table: str, **only: bool) -> list[Any]:
        record, model = TABLES[table]
        rows = (
            model.objects.filter(layout__in=keys, **only)
            .order_by("layout__substation", "pk")
            .values_list(*columns(record))
        )
        return [record(*row) for row in rows]

    tables = {table: load(table) for table in TABLES}
    if len(layouts) > 1:
        own = load("lines", borrowed=False)
        held = set(own)
        tables["lines"] = own + [line for line in load("lines", borrowed=True) if line not in held]
    conductors = {
        row["conductor"]: records.Conductor(**row)
        for layout in layouts
        for row in layout.conductors
    }
    substations = tuple(source_of(layout) for layout in layouts if layout.source)
    return Network(
        name,
        substations,
        conductors=tuple(conductors.values()),
        **{k: tuple(v) for k, v in tables.items()},
    )


def source_of(layout: models.Layout) -> records.Substation:
    assert layout.source
    return records.Substation(**layout.source)
