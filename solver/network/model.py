"""A whole network."""

from dataclasses import dataclass
from functools import cached_property

from solver.network import checks
from solver.network.circuit import Circuit, build_circuits
from solver.network.records import Conductor, Consumer, Line, Meter, Pillar, Substation
from solver.network.topology import Topology, trace
from solver.problems import Problem, raise_errors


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

    @cached_property
    def meter_ids(self) -> frozenset[str]:
        return frozenset(c.meter_id for c in self.consumers if c.meter_id) | {m.meter_id for m in self.meters}

    def substation_at(self, pillar: str) -> Substation | None:
        """The substation that feeds a pillar, if any does."""
        position = self.topology.index.get(pillar)
        if position is None or self.topology.substation[position] < 0:
            return None
        return self.substations[self.topology.substation[position]]
