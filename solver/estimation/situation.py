"""What every estimator is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Bools, Floats, Ints
from solver.case import Case
from solver.flow.state import Demand, State
from solver.network.circuit import Circuit
from solver.network.records import DEFAULT_POWER_FACTOR
from solver.observations import Observations, observe
from solver.problems import Problem
from solver.profiles.expect import Basis, Expectation, expect, tangent
from solver.profiles.library import Library


class Origin(IntEnum):
    METERED = 0
    PROFILE = 1  # the expectation, as it stands
    ESTIMATED = 2  # fitted to other readings


@dataclass(frozen=True)
class Uncertainty:
    node_sd_v: Floats  # (node, 3, step)
    loss_excess_w: Floats  # (account, step), to be added to the losses at the mean
    loss_sd_w: Floats  # (feeder, step), with one more row for the transformer
    model_error_v: float = 0  # by which voltages miss their meters because the records are off


@dataclass(frozen=True)
class Estimate:
    demand: Demand
    origin: NDArray[np.int8]  # (load, step)
    uncertainty: Uncertainty | None = None  # None where the method gives none
    exact: bool = False  # a plain load flow on measured loads
    state: State | None = None  # from a method whose answer is not a load flow of its loads
    findings: list[Problem] = field(default_factory=list)


@dataclass(frozen=True)
class Situation:
    case: Case
    circuit: Circuit
    seen: Observations
    library: Library

    @classmethod
    def of(cls, case: Case) -> "Situation":
        """For a case with one substation."""
        (circuit,) = case.network.circuits
        return cls(case, circuit, observe(case, circuit), Library(case))

    @property
    def steps(self) -> int:
        return len(self.case.timestamps)

    @cached_property
    def missing(self) -> Bools:
        """(load, step)"""
        return np.isnan(self.seen.p_w)

    @cached_property
    def owner(self) -> Ints:
        """Each load's position among the circuit's consumers."""
        return np.unique(self.circuit.loads.consumer, return_inverse=True)[1]

    @cached_property
    def expected(self) -> Expectation:
        """For each load, in watts. A consumer's phases share its mean and its variance equally."""
        whole, owner = expect(self.case, self.circuit, self.library), self.owner
        phases = np.bincount(owner)[owner][:, None]
        return Expectation(
            1e3 * whole.p[owner] / phases,
            1e6 * whole.p_variance[owner] / phases,
            whole.q_ratio[owner],
            1e6 * whole.q_variance[owner] / phases,
            whole.basis[owner],
        )

    @cached_property
    def blind(self) -> Bools:
        """Loads with no reading, no energy and no metered peers."""
        return self.missing & (self.expected.basis == Basis.NOTHING)

    @property
    def set_source_v(self) -> Floats:
        substation = self.circuit.substation
        return np.full((3, self.steps), substation.source_voltage_pu * substation.phase_voltage_v)

    def reactive(self, p_w: Floats) -> Floats:
        """The metered reactive power, or else what goes with `p_w`. Export is at unity."""
        lacking = np.isnan(self.seen.q_var)
        if not lacking.any():
            return self.seen.q_var
        if self.library.knows_reactive:
            ratio = self.expected.q_ratio
        else:  # no need to learn profiles just for this
            consumers = [self.case.network.consumers[k] for k in self.circuit.loads.consumer]
            ratio = np.array([tangent(c.power_factor or DEFAULT_POWER_FACTOR) for c in consumers])[
                :, None
            ]
        return np.where(lacking, ratio * np.maximum(p_w, 0), self.seen.q_var)

    def filled(self) -> Demand:
        """The readings, with expectations in their gaps."""
        p_w = (
            np.where(self.missing, self.expected.p, self.seen.p_w)
            if self.missing.any()
            else self.seen.p_w
        )
        return Demand(p_w, self.reactive(p_w), self.set_source_v)

    def plain(self) -> Estimate:
        return Estimate(self.filled(), self.origins(False), exact=True)

    def origins(self, fitted: Bools | np.bool_ | bool) -> NDArray[np.int8]:
        origin = self.missing.astype(np.int8)
        origin += self.missing & fitted
        if self.seen.flagged is not None:
            origin[self.seen.flagged & ~self.missing] = Origin.ESTIMATED
        return origin


Estimator = Callable[[Situation], Estimate]
