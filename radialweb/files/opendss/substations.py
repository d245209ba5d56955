"""What feeds an OpenDSS model's low-voltage network, as substations."""

from dataclasses import replace
from typing import NamedTuple

from radialweb.files.opendss.earthing import Earthing
from radialweb.files.opendss.engine import EARTH_NODE, Element, Engine
from radialweb.files.opendss.grid import Equivalent, thevenin
from radialweb.files.opendss.remarks import Remarks
from solver.interface import Substation
from solver.problems import refuse

LOW_VOLTAGE_KV = 1.0  # the top of low voltage, as in IEC 60038

# The no-load voltages that the substations table takes.
_LOWEST_PU = 0.5
_HIGHEST_PU = 1.5

# Judgements, which only keep rounding out of the tables and the warnings.
_VOLTAGE_DECIMALS = 6
_PU_DECIMALS = 7
_STIFF_OHM = 1e-7  # up to this, the grid has no impedance

# Two impedances count as the same if they differ by no more than these two together. A judgement.
_SAME_SHARE = 0.01
_SAME_OHM = 1e-6

# These keep the X/R of a grid without resistance finite.
_LEAST_OHM = 1e-12
_LARGEST_X_R = 1e6

_CARRYING = ("vsource", "line", "reactor", "transformer")  # the kinds that make up the grid


class Source(NamedTuple):
    """A transformer or a voltage source that becomes a substation."""

    element: Element
    side: int  # its terminal at the busbar
    nominal_voltage_v: float

    @property
    def busbar(self) -> str:
        return self.element.buses[self.side]

    @property
    def primary_bus(self) -> str:
        """Of a transformer."""
        return self.element.buses[1 - self.side]


def find_sources(engine: Engine, elements: list[Element]) -> list[Source]:
    """The transformers into low voltage, and the voltage sources at low voltage.

    Without any such transformer, every voltage source counts, whatever its voltage.
    """
    enabled = [element for element in elements if element.enabled]
    transformers = []
    for element in enabled:
        if element.kind == "transformer":
            source = _into_low_voltage(engine, element)
            if source:
                transformers.append(source)
    voltage_sources = [
        Source(element, 0, _volts(engine.number(element, "basekv")))
        for element in enabled
        if element.kind == "vsource"
    ]
    if not transformers:
        return voltage_sources
    highest_v = 1e3 * LOW_VOLTAGE_KV
    at_low_voltage = [source for source in voltage_sources if source.nominal_voltage_v <= highest_v]
    return transformers + at_low_voltage


def _into_low_voltage(engine: Engine, transformer: Element) -> Source | None:
    kv = [engine.winding(transformer, side).kv for side in range(len(transformer.buses))]
    if not min(kv) <= LOW_VOLTAGE_KV < max(kv):
        return None
    if transformer.phases != 3 or len(kv) != 2:
        message = f"{transformer} is not a three-phase transformer with two windings."
        remedy = "Replace it with one that is."
        raise refuse("unsupported_transformer", message, remedy, engine.path.name)
    return Source(transformer, kv.index(min(kv)), _volts(min(kv)))


def _volts(kv: float) -> float:
    return round(1e3 * kv, _VOLTAGE_DECIMALS)


class SubstationReader:
    """Use it after the lines have been read, as it needs to know of every electrode."""

    def __init__(self, engine: Engine, earthing: Earthing, remarks: Remarks) -> None:
        self.engine = engine
        self.earthing = earthing
        self.remarks = remarks

    def read(
        self, sources: list[Source], outside: list[Element], network: str, timezone: str
    ) -> tuple[Substation, ...]:
        """`outside` are the elements that do not touch the low-voltage network.

        A lone substation is named after the network, and several after their elements.
        """
        grid = [element for element in outside if element.kind in _CARRYING and element.is_closed]
        primary_buses = [
            source.primary_bus for source in sources if source.element.kind == "transformer"
        ]
        equivalents = thevenin(self.engine, grid, primary_buses)
        if len(sources) > 1:
            message = (
                "Each substation sees the grid on its own: what the others draw does not lower "
                "its voltage."
            )
            self.remarks.note("separate_sources", message)

        substations = []
        for source in sources:
            name = network if len(sources) == 1 else source.element.name
            bare = Substation(name, source.busbar, source.nominal_voltage_v, timezone=timezone)
            if source.element.kind == "vsource":
                substation = self._with_voltage_source(bare, source.element)
            else:
                substation = self._with_transformer(bare, source, equivalents[source.primary_bus])
            self._earth_star_point(source)
            substations.append(substation)
        return tuple(substations)

    def _with_voltage_source(self, substation: Substation, element: Element) -> Substation:
        number = self.engine.number
        positive_ohm = complex(number(element, "r1"), number(element, "x1"))
        zero_ohm = complex(number(element, "r0"), number(element, "x0"))
        if abs(zero_ohm - positive_ohm) > _SAME_SHARE * abs(positive_ohm) + _SAME_OHM:
            why = "A source has one impedance in a case"
            self.remarks.leave_out(f"the zero-sequence impedance of {element}", why)
        substation = replace(substation, source_voltage_pu=number(element, "pu"))
        return _with_grid(substation, positive_ohm)

    def _with_transformer(
        self, substation: Substation, source: Source, grid: Equivalent
    ) -> Substation:
        """Everything is referred to the low side, at its present tap."""
        transformer = source.element
        windings = [self.engine.winding(transformer, side) for side in (0, 1)]
        low = windings[source.side]
        high = windings[1 - source.side]
        if not high.is_delta or low.is_delta:
            why = "A case's transformer is Dyn"
            self.remarks.leave_out(f"the vector group of {transformer}", why)
        if self.engine.number(transformer, "%imag"):
            why = "A case's transformer draws none"
            self.remarks.leave_out(f"the magnetising current of {transformer}", why)

        turns_ratio = low.kv * low.tap / (high.kv * high.tap)
        no_load_pu = round(grid.no_load_v * turns_ratio / source.nominal_voltage_v, _PU_DECIMALS)
        if not _LOWEST_PU < no_load_pu < _HIGHEST_PU:
            message = f"{transformer} gives {no_load_pu:.2f} times its rated voltage at no load."
            self.remarks.error("unfed_transformer", message, "Check what feeds it.")

        rating_kva = windings[0].kva  # OpenDSS's percentages are of the first winding's rating
        watts_per_percent = 10 * rating_kva
        r_percent = low.r_percent + high.r_percent
        z_percent = complex(r_percent, self.engine.leakage_percent(transformer)) * low.tap**2
        substation = replace(
            substation,
            source_voltage_pu=no_load_pu,
            rating_kva=rating_kva,
            uk_percent=abs(z_percent),
            load_loss_w=watts_per_percent * z_percent.real,
            no_load_loss_w=watts_per_percent * self.engine.number(transformer, "%noloadloss"),
        )
        return _with_grid(substation, grid.ohm * turns_ratio**2)

    def _earth_star_point(self, source: Source) -> None:
        """That is a voltage source's second terminal, or a winding's last conductor."""
        element = source.element
        if element.kind == "vsource":
            on_earth_node = all(node == EARTH_NODE for node in element.nodes[-1])
        else:
            on_earth_node = element.nodes[source.side][-1] == EARTH_NODE
            neutral_ohm = self.engine.winding(element, source.side).neutral_ohm
            if not on_earth_node and neutral_ohm >= 0:
                self.earthing.add(source.busbar, neutral_ohm)
        self.earthing.settle_star_point(source.busbar, on_earth_node=on_earth_node)


def _with_grid(substation: Substation, ohm: complex) -> Substation:
    """With the grid's impedance, as seen from the busbar, as a short-circuit power V²/|Z|."""
    if abs(ohm) > _STIFF_OHM:
        return replace(
            substation,
            short_circuit_mva=substation.nominal_voltage_v**2 / abs(ohm) / 1e6,
            source_x_r=min(abs(ohm.imag) / max(ohm.real, _LEAST_OHM), _LARGEST_X_R),
        )
    return substation
