"""A whole network."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from solver.network import checks
from solver.network.circuit import Circuit, build_circuits
from solver.network.records import Conductor, Consumer, Line, Meter, Pillar, Substation
from solver.network.topology import Topology, trace
from solver.problems import Problem, raise_errors, refuse


@dataclass(frozen=True)
class Network:
    """Immutable, so all that is derived from it is worked out once. Edit with `dataclasses.replace`."""

    name: str
    substations: tuple[Substation, ...]
    lines: tuple[Line, ...] = ()
    conductors: tuple[Conductor, ...] = ()
    pillars: tuple[Pillar, ...] = ()
    consumers: tuple[Consumer, ...] = ()
    meters: tuple[Meter, ...] = ()

    @cached_property
    def topology(self) -> Topology:
        return trace(self.substations, self.lines)

    @cached_property
    def problems(self) -> tuple[Problem, ...]:
        """Every error and warning, together."""
        return tuple(checks.check(self))

    @cached_property
    def circuits(self) -> tuple[Circuit, ...]:
        """One circuit for each substation, in order. Raises `InputError` if the network has errors."""
        raise_errors(self.problems)
        return build_circuits(self)

    @property
    def metered(self) -> list[Consumer | Meter]:
        """Every record that names a meter."""
        return [*(consumer for consumer in self.consumers if consumer.meter_id), *self.meters]

    @cached_property
    def meter_ids(self) -> frozenset[str]:
        return frozenset(record.meter_id for record in self.metered)

    def by_substation(self) -> list["Network"]:
        """A network for each substation, with all that it feeds and the open lines that touch that."""
        if len(self.substations) == 1:
            return [self]
        parts: list[dict[str, list]] = [defaultdict(list) for _ in self.substations]
        for table in ("lines", "pillars", "consumers", "meters"):
            for record in getattr(self, table):
                ends = (
                    (record.from_pillar, record.to_pillar) if table == "lines" else (record.pillar,)
                )
                positions = (self.topology.index[end] for end in ends if end in self.topology.index)
                for owner in {self.topology.substation[position] for position in positions} - {-1}:
                    parts[owner][table].append(record)
        return [
            Network(
                self.name,
                (substation,),
                conductors=self.conductors,
                **{k: tuple(v) for k, v in part.items()},
            )
            for substation, part in zip(self.substations, parts, strict=True)
        ]

    def with_phases(self, phases: Mapping[str, str]) -> "Network":
        """Consumers, by number, moved to other phases."""
        moved = (
            replace(c, phase=phases[c.number]) if c.number in phases else c for c in self.consumers
        )
        return replace(self, consumers=tuple(moved)) if phases else self

    def with_switch(self, one: str, other: str, *, opened: bool) -> "Network":
        """Every line between two pillars, opened or closed."""
        ends = {one, other}
        if not any({line.from_pillar, line.to_pillar} == ends for line in self.lines):
            raise refuse(
                "unknown_line", f"No line joins pillars '{one}' and '{other}'.", "Check the names."
            )
        lines = (
            replace(ln, open=opened) if {ln.from_pillar, ln.to_pillar} == ends else ln
            for ln in self.lines
        )
        return replace(self, lines=tuple(lines))

    def substation_at(self, pillar: str) -> Substation | None:
        """The substation that feeds a pillar, if any does."""
        position = self.topology.index.get(pillar)
        if position is None or self.topology.substation[position] < 0:
            return None
        return self.substations[self.topology.substation[position]]
