"""Turning the low-voltage part of an OpenDSS model into a case."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from radialweb.files.bundle import Bundle
from radialweb.files.log import Log
from radialweb.files.opendss.engine import Element, Engine
from radialweb.files.opendss.grid import thevenin
from radialweb.files.opendss.loads import DRAWING, read_loads
from radialweb.files.options import Options
from solver.arrays import PHASES, WIRES, Complexes
from solver.interface import Conductor, Line, Network, Pillar, Substation
from solver.problems import Place, refuse, some

LOW_VOLTAGE_KV = 1.0
FLOATING_OHM = 1e6  # stands for a star point with no electrode of its own
METRES = {
    "mi": 1609.344,
    "kft": 304.8,
    "km": 1000.0,
    "m": 1.0,
    "ft": 0.3048,
    "in": 0.0254,
    "cm": 0.01,
    "mm": 0.001,
}


def read_model(path: Path, options: Options) -> Bundle:
    engine = Engine(path)
    try:
        return _Model(engine, options).read()
    except engine.failure as error:
        reason = " ".join(str(error.args[-1]).split())
        raise refuse(
            "opendss_error",
            f"OpenDSS cannot load the model: {reason}",
            "Mend it there first.",
            path.name,
        ) from None


class _Model:
    def __init__(self, engine: Engine, options: Options) -> None:
        self.engine, self.options, self.file, self.log = engine, options, engine.path.name, Log()
        self.elements = engine.load()
        self.left: dict[str, list[str]] = defaultdict(list)  # why → what
        self.conductors: dict[tuple, Conductor] = {}
        self.earth_siemens: dict[str, float] = defaultdict(float)

    def read(self) -> Bundle:
        dss = self.engine.dss
        sources = self._sources()
        inside = self._low_voltage_buses({element.buses[side] for element, side in sources})
        lines, drawing, neutrals = [], [], set()
        for element in self.elements:
            if any(element is source for source, _ in sources):
                continue
            if element.kind == "vsource" and not inside & set(element.buses):
                continue
            if not inside & set(element.buses):
                self.left[
                    "They are outside the low-voltage network, which sees only the source's impedance"
                ].append(str(element))
            elif not element.enabled and element.kind != "line":
                self.left["They are disabled"].append(str(element))
            elif element.kind in ("line", "reactor") and len(set(element.buses)) == 2:
                lines += self._line(element)
                neutrals |= (
                    set(element.buses)
                    if any(node > 3 for nodes in element.nodes for node in nodes)
                    else set()
                )
            elif (
                element.kind == "reactor"
                and min(element.nodes[0]) > 3
                and not any(element.nodes[-1])
            ):
                self._electrode(element)
            elif element.kind in DRAWING and len(set(element.buses)) == 1:
                drawing.append(element)
            else:
                self.left["Nothing in a case stands for them"].append(str(element))
        places = self._coordinates(inside)
        name, nominal_v = (
            dss.Circuit.Name(),
            {element.buses[side]: self._volts(element, side) for element, side in sources},
        )
        draft = Network(
            name,
            tuple(Substation(bus, bus, volts) for bus, volts in nominal_v.items()),
            tuple(lines),
        )
        consumers, data = read_loads(self.engine, drawing, draft, neutrals, self.options, self.log)
        substations = self._substations(sources, inside, name)
        earths: dict[str, dict[str, Any]] = {
            bus: {"earth_ohm": 0 if siemens == np.inf else 1 / siemens}
            for bus, siemens in self.earth_siemens.items()
        }
        pillars = [
            Pillar(bus, **places.get(bus, {}), **earths.get(bus, {}))
            for bus in draft.topology.pillars
            if bus in places or bus in earths
        ]
        network = Network(
            name,
            substations,
            tuple(lines),
            tuple(self.conductors.values()),
            tuple(pillars),
            consumers,
        )
        for why, names in self.left.items():
            self.log.warn(
                "not_carried_over", f"Not carried over: {some(names, 200)}. {why}.", self.file
            )
        self.log.extend(network.problems)
        tables = [
            (self.file, table, len(getattr(network, table)))
            for table in ("substations", "lines", "consumers")
        ]
        return Bundle(self.log, [network], [data] if data.series else [], tables=tables)

    def _winding(self, element: Element, side: int, name: str) -> float:
        transformers = self.engine.dss.Transformers
        transformers.Name(element.name)
        transformers.Wdg(side + 1)
        return float(getattr(transformers, name)())

    def _volts(self, element: Element, side: int) -> float:
        return round(
            1e3
            * (
                self.engine.number(element, "basekv")
                if element.kind == "vsource"
                else self._winding(element, side, "kV")
            ),
            6,
        )

    def _sources(self) -> list[tuple[Element, int]]:
        """The transformers into low voltage, each with its low side; or without any, the voltage sources."""
        found = []
        for element in self.elements:
            if element.kind == "transformer" and element.enabled:
                kv = [self._winding(element, side, "kV") for side in range(len(element.buses))]
                if min(kv) <= LOW_VOLTAGE_KV < max(kv):
                    if element.phases != 3 or len(kv) != 2:
                        message = f"{element} is not a three-phase transformer with two windings."
                        raise refuse(
                            "unsupported_transformer",
                            message,
                            "Replace it with one that is.",
                            self.file,
                        )
                    found.append((element, kv.index(min(kv))))
        sources = [
            (element, 0)
            for element in self.elements
            if element.kind == "vsource" and element.enabled
        ]
        return found + [
            source
            for source in sources
            if not found or self._volts(*source) <= 1e3 * LOW_VOLTAGE_KV
        ]

    def _low_voltage_buses(self, busbars: set[str]) -> set[str]:
        beside = defaultdict(set)
        for element in self.elements:
            if element.kind in ("line", "reactor"):
                for bus in element.buses:
                    beside[bus].update(element.buses)
        found, rest = set(busbars), list(busbars)
        while rest:
            rest += (new := beside[rest.pop()] - found)
            found |= new
        return found

    def _electrode(self, element: Element) -> None:
        ohm = 1 / self.engine.admittance(element)[0, 0]
        if abs(ohm.imag) > 0.01 * ohm.real:
            self.left["An earth electrode has no reactance in a case"].append(
                f"the reactance of {element}"
            )
        self.earth_siemens[element.buses[0]] += 1 / ohm.real if ohm.real > 1e-6 else np.inf

    def _line(self, element: Element) -> list[Line]:
        near, far = element.nodes
        y, size = self.engine.admittance(element), len(near)
        z = np.linalg.inv(-y[:size, size:])
        if np.abs(y[:size, :size] + y[:size, size:]).max() > 1e-12 + 1e-12 * np.abs(y).max():
            self.left["Lines have no capacitance in a case; at low voltage it is negligible"] = [
                "the capacitance of lines"
            ]
        wires = [
            a - 1
            if a == b and 1 <= a <= 3
            else 3
            if max(a, b) > 3 and not {a, b} & {1, 2, 3}
            else -1
            if a == b == 0
            else 9
            for a, b in zip(near, far, strict=True)
        ]
        live = [wire for wire in wires if wire >= 0]
        if (
            9 in wires
            or len(set(live)) < len(live)
            or not set(live) - {3}
            or (any(element.open) and not all(element.open[: len(set(live) - {3})]))
        ):
            message = f"{element} joins nodes {near} to {far}, or is open in some phases only, which a case cannot hold."
            self.log.say(
                "unsupported_line",
                message,
                self.file,
                "Keep phases on nodes 1 to 3 and one neutral on node 4.",
                "error",
            )
            return []
        for bus, nodes in zip(element.buses, element.nodes, strict=True):
            if 3 in wires and nodes[wires.index(3)] == 0:
                self.earth_siemens[bus] = np.inf
        kept = [k for k, wire in enumerate(wires) if wire >= 0]
        z = np.linalg.inv(
            np.linalg.inv(z)[np.ix_(kept, kept)]
        )  # wires that are earthed at both ends fold away
        length_m = self._length_m(element)
        phases = "".join(PHASES[wire] for wire in sorted(set(live) - {3}))
        conductor = self._conductor(element, z * 1e3 / length_m, live, phases)
        opened = not element.enabled or any(element.open)
        (one, other), place = element.buses, Place(f"{self.file}, {element}")
        return [Line(one, other, length_m, conductor, phases=phases, open=opened, place=place)]

    def _length_m(self, element: Element) -> float:
        if element.kind != "line":
            return 1.0
        unit, code = (
            self.engine.text(element, "units").lower(),
            self.engine.text(element, "linecode"),
        )
        if unit not in METRES and code:
            unit = self.engine.text(f"linecode.{code}", "units").lower()
        if unit not in METRES:
            self.log.say(
                "length_unit",
                "Lengths without a unit were taken as kilometres. Impedances do not depend on that.",
                self.file,
            )
        return self.engine.number(element, "length") * METRES.get(unit, 1000.0) or 1.0

    def _conductor(self, element: Element, z: Complexes, wires: list[int], phases: str) -> str:
        matrix: dict[str, float] = {}
        for j, k in (
            (j, k) for j in range(len(wires)) for k in range(len(wires)) if wires[j] <= wires[k]
        ):
            pair, value = (
                WIRES[wires[j]] + WIRES[wires[k]],
                z[j, k] if abs(z[j, k]) > 1e-9 * np.abs(z).max() else 0j,
            )
            matrix |= {
                f"r_{pair}": float(f"{value.real:.8g}"),
                f"x_{pair}": float(f"{value.imag:.8g}"),
            }
        amperes = self.engine.number(element, "normamps") or None
        key = (amperes, *sorted(matrix.items()))
        if key not in self.conductors:
            given = [
                self.engine.text(element, name)
                for name in ("linecode", "geometry")
                if element.kind == "line"
            ]
            name = (
                next(filter(None, given), element.name)[:80]
                + ("" if phases == PHASES else f" {phases}")
            ).strip()
            taken = any(conductor.conductor == name for conductor in self.conductors.values())
            self.conductors[key] = Conductor(
                f"{name} ({len(self.conductors)})" if taken else name,
                matrix=matrix,
                ampacity_a=amperes,
            )
        return self.conductors[key].conductor

    def _coordinates(self, buses: set[str]) -> dict[str, dict[str, Any]]:
        dss, found = self.engine.dss, {}
        for bus in buses:
            if dss.Circuit.SetActiveBus(bus) >= 0 and dss.Bus.Coorddefined():
                found[bus] = {"x": dss.Bus.X(), "y": dss.Bus.Y()}
        return found

    def _substations(
        self, sources: list[tuple[Element, int]], inside: set[str], name: str
    ) -> tuple[Substation, ...]:
        zone, above = (
            self.options.timezone or "UTC",
            [e for e in self.elements if not inside & set(e.buses)],
        )
        carrying = [
            e
            for e in above
            if e.kind in ("vsource", "line", "reactor", "transformer")
            and e.enabled
            and not any(e.open)
        ]
        grids = thevenin(
            self.engine,
            carrying,
            [e.buses[1 - side] for e, side in sources if e.kind == "transformer"],
        )
        if len(sources) > 1:
            self.log.say(
                "separate_sources",
                "Each substation sees the grid on its own: what the others draw does not lower its voltage.",
                self.file,
            )
        found = []
        for element, side in sources:
            volts, busbar = self._volts(element, side), element.buses[side]
            if element.kind == "vsource":
                own: dict[str, Any] = {"source_voltage_pu": self.engine.number(element, "pu")}
                grid, zero = (
                    complex(
                        self.engine.number(element, f"r{k}"), self.engine.number(element, f"x{k}")
                    )
                    for k in "10"
                )
                if abs(zero - grid) > 0.01 * abs(grid) + 1e-6:
                    self.left["A source has one impedance in a case"].append(
                        f"the zero-sequence impedance of {element}"
                    )
                earthed = not any(element.nodes[-1])
            else:
                primary_v, grid = grids[element.buses[1 - side]]
                own, ratio = self._transformer(element, side)
                own["source_voltage_pu"], grid = (
                    round(primary_v * ratio / volts, 7),
                    grid * ratio**2,
                )
                if not 0.5 < own["source_voltage_pu"] < 1.5:
                    message = f"{element} gives {own['source_voltage_pu']:.2f} times its rated voltage at no load."
                    self.log.say(
                        "unfed_transformer", message, self.file, "Check what feeds it.", "error"
                    )
                earthed = not element.nodes[side][-1]
                if not earthed and (ohm := self._winding(element, side, "Rneut")) >= 0:
                    self.earth_siemens[busbar] += 1 / ohm if ohm else np.inf
            if earthed or self.earth_siemens.get(busbar) == np.inf or not self.earth_siemens:
                self.earth_siemens.pop(busbar, None)
            elif not self.earth_siemens[busbar]:
                self.earth_siemens[busbar] = 1 / FLOATING_OHM
            if abs(grid) > 1e-7:
                own |= {
                    "short_circuit_mva": volts**2 / abs(grid) / 1e6,
                    "source_x_r": min(abs(grid.imag) / max(grid.real, 1e-12), 1e6),
                }
            found.append(
                Substation(
                    name if len(sources) == 1 else element.name, busbar, volts, timezone=zone, **own
                )
            )
        return tuple(found)

    def _transformer(self, element: Element, low: int) -> tuple[dict[str, float], float]:
        """Its columns of the substations table, and its ratio of turns."""
        high, kva, tap = (
            1 - low,
            self._winding(element, 0, "kVA"),
            self._winding(element, low, "Tap"),
        )
        if not self._winding(element, high, "IsDelta") or self._winding(element, low, "IsDelta"):
            self.left["A case's transformer is Dyn"].append(f"the vector group of {element}")
        if self.engine.number(element, "%imag"):
            self.left["A case's transformer draws none"].append(
                f"the magnetising current of {element}"
            )
        z = (
            complex(
                self._winding(element, 0, "R") + self._winding(element, 1, "R"),
                self._winding(element, 0, "Xhl"),
            )
            * tap**2
        )
        losses = {
            "load_loss_w": 10 * kva * z.real,
            "no_load_loss_w": 10 * kva * self.engine.number(element, "%noloadloss"),
        }
        ratio = (
            self._winding(element, low, "kV")
            * tap
            / (self._winding(element, high, "kV") * self._winding(element, high, "Tap"))
        )
        return {"rating_kva": kva, "uk_percent": abs(z)} | losses, ratio
