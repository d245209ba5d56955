"""An OpenDSS model's lines and reactors, as lines with conductors, and as earth electrodes.

Impedances come from the admittance matrix that OpenDSS has built for each element, so it does not
matter whether the script gives sequence values, a matrix or a geometry.
"""

import numpy as np

from radialweb.files.opendss.earthing import Earthing
from radialweb.files.opendss.engine import EARTH_NODE, PHASE_NODES, Element, Engine, is_neutral
from radialweb.files.opendss.remarks import Remarks
from solver.arrays import PHASES, WIRES, Complexes
from solver.interface import Conductor, Line

# In each of OpenDSS's units of length.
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
_NOMINAL_LENGTH_M = 1.0  # for what has no length, as a conductor's impedance is per kilometre

# What one of an element's conductors may be, besides a wire a, b, c or n.
_EARTHED = "earthed"  # at both ends
_CROSSED = "crossed"  # from a phase to anything else

# Judgements of what is only the rounding in OpenDSS's matrices and in their inverses.
_SHUNT_NOISE = 1e-12  # in siemens, and again as a part of the largest admittance
_IMPEDANCE_NOISE = 1e-9  # as a part of the largest impedance
_DIGITS = 8  # significant ones, so that lines of one line code come to share a conductor

# Judgements about electrodes.
_SOLID_OHM = 1e-6  # up to this, it is a solid earth
_NOTABLE_X_R = 0.01  # above this, its reactance is worth a warning

_NAME_LENGTH = 80  # leaves room for a suffix within `limits.TEXT_LENGTH`


class LineReader:
    """Collects the lines and conductors of the elements that it is given."""

    def __init__(self, engine: Engine, earthing: Earthing, remarks: Remarks) -> None:
        self.engine = engine
        self.earthing = earthing
        self.remarks = remarks
        self.lines: list[Line] = []
        self.buses_with_neutral: set[str] = set()  # one that is a wire of its own
        self._conductors: dict[tuple[object, ...], Conductor] = {}  # by their rating and matrix

    @property
    def conductors(self) -> tuple[Conductor, ...]:
        return tuple(self._conductors.values())

    def add_electrode(self, reactor: Element) -> None:
        """A reactor from a neutral to the earth."""
        ohm = 1 / self.engine.admittance(reactor)[0, 0]
        if abs(ohm.imag) > _NOTABLE_X_R * ohm.real:
            why = "An earth electrode has no reactance in a case"
            self.remarks.leave_out(f"the reactance of {reactor}", why)
        self.earthing.add(reactor.buses[0], ohm.real if ohm.real > _SOLID_OHM else 0)

    def add_line(self, element: Element) -> None:
        """A line or reactor between two buses. One that a case cannot hold is an error."""
        if element.touches_neutral:
            self.buses_with_neutral.update(element.buses)
        ohm = self._series_ohm(element)
        near_nodes, far_nodes = element.nodes
        roles = [_role(near, far) for near, far in zip(near_nodes, far_nodes, strict=True)]
        wires = [role for role in roles if role != _EARTHED]
        phases = "".join(phase for phase in PHASES if phase in wires)
        if not _fits_a_case(element, wires, phases):
            message = (
                f"{element} joins nodes {near_nodes} to {far_nodes}, or is open in some phases "
                "only, which a case cannot hold."
            )
            remedy = "Keep phases on nodes 1 to 3 and one neutral on node 4."
            self.remarks.error("unsupported_line", message, remedy)
            return

        if "n" in roles:
            for bus, nodes in zip(element.buses, element.nodes, strict=True):
                if nodes[roles.index("n")] == EARTH_NODE:
                    self.earthing.add(bus, 0)
        length_m = self._length_m(element)
        ohm_per_km = _without_earthed(ohm, roles) * 1e3 / length_m
        line = Line(
            from_pillar=element.buses[0],
            to_pillar=element.buses[1],
            length_m=length_m,
            conductor=self._conductor(element, _matrix_entries(ohm_per_km, wires), phases),
            phases=phases,
            open=not element.is_closed,
            place=self.engine.place(element),
        )
        self.lines.append(line)

    def _series_ohm(self, element: Element) -> Complexes:
        """Its impedance Z, as (conductor, conductor).

        The element's admittance is [[Z⁻¹ + S, −Z⁻¹], [−Z⁻¹, Z⁻¹ + S]], with a shunt S at each end.
        """
        admittance = self.engine.admittance(element)
        size = len(element.nodes[0])
        series = -admittance[:size, size:]
        shunt = admittance[:size, :size] - series
        if np.abs(shunt).max() > _SHUNT_NOISE + _SHUNT_NOISE * np.abs(admittance).max():
            why = "Lines have no capacitance in a case; at low voltage it is negligible"
            self.remarks.leave_out("the capacitance of lines", why)
        return np.linalg.inv(series)

    def _length_m(self, element: Element) -> float:
        if element.kind != "line":
            return _NOMINAL_LENGTH_M
        unit = self.engine.text(element, "units").lower()
        line_code = self.engine.text(element, "linecode")
        if unit not in METRES and line_code:
            unit = self.engine.text(f"linecode.{line_code}", "units").lower()
        if unit not in METRES:
            unit = "km"
            message = (
                "Lengths without a unit were taken as kilometres. Impedances do not depend on that."
            )
            self.remarks.note("length_unit", message)
        length_m = self.engine.number(element, "length") * METRES[unit]
        return length_m or _NOMINAL_LENGTH_M

    def _conductor(self, element: Element, matrix: dict[str, float], phases: str) -> str:
        """The name of the conductor with this matrix and the element's rating, made if need be."""
        ampacity_a = self.engine.number(element, "normamps") or None
        key = (ampacity_a, *sorted(matrix.items()))
        if key not in self._conductors:
            name = self._new_name(element, phases)
            self._conductors[key] = Conductor(name, matrix=matrix, ampacity_a=ampacity_a)
        return self._conductors[key].conductor

    def _new_name(self, element: Element, phases: str) -> str:
        """After the line code, the geometry or else the element; and unlike any name so far."""
        name = ""
        if element.kind == "line":
            name = self.engine.text(element, "linecode") or self.engine.text(element, "geometry")
        name = (name or element.name)[:_NAME_LENGTH]
        if phases != PHASES:
            name = f"{name} {phases}"
        name = name.strip()
        if any(conductor.conductor == name for conductor in self._conductors.values()):
            name = f"{name} ({len(self._conductors)})"
        return name


def _role(near: int, far: int) -> str:
    """What a conductor between two nodes is. A neutral may have one end on the earth."""
    if near == far and near in PHASE_NODES:
        return PHASES[PHASE_NODES.index(near)]
    if near in PHASE_NODES or far in PHASE_NODES:
        return _CROSSED
    if is_neutral(near) or is_neutral(far):
        return "n"
    return _EARTHED


def _fits_a_case(element: Element, wires: list[str], phases: str) -> bool:
    """A case's line has a phase, keeps each wire once from end to end, and switches as a whole."""
    has_repeats = len(set(wires)) < len(wires)
    is_partly_open = any(element.open) and not all(element.open[: len(phases)])
    return bool(phases) and _CROSSED not in wires and not has_repeats and not is_partly_open


def _without_earthed(ohm: Complexes, roles: list[str]) -> Complexes:
    """Kron's reduction: conductors that are earthed at both ends fold into the others."""
    kept = [position for position, role in enumerate(roles) if role != _EARTHED]
    siemens = np.linalg.inv(ohm)
    return np.linalg.inv(siemens[np.ix_(kept, kept)])


def _matrix_entries(ohm_per_km: Complexes, wires: list[str]) -> dict[str, float]:
    """The upper triangle, as a conductor's columns: r_aa, x_aa, r_ab and so on."""
    noise = _IMPEDANCE_NOISE * np.abs(ohm_per_km).max()
    entries = {}
    for row, first in enumerate(wires):
        for column, second in enumerate(wires):
            if WIRES.index(first) > WIRES.index(second):
                continue
            value = ohm_per_km[row, column]
            is_significant = abs(value) > noise
            if not is_significant:
                value = 0j
            entries[f"r_{first}{second}"] = float(f"{value.real:.{_DIGITS}g}")
            entries[f"x_{first}{second}"] = float(f"{value.imag:.{_DIGITS}g}")
    return entries
