"""A model loaded into OpenDSS, seen as plain elements."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Complexes
from solver.problems import Place, refuse

EARTH_NODE = 0
PHASE_NODES = (1, 2, 3)

_OBSERVERS = ("monitor", "energymeter", "sensor")  # they change nothing
_CONTROLLERS = ("control", "relay", "fuse", "recloser")  # how their kinds end; they have no nodes
_WHOLE_MATRIX = 2  # an option of OpenDSS's BuildYMatrix: shunt elements as well as series ones
_ALL_CONDUCTORS = 0  # in place of a conductor's number


def is_neutral(node: int) -> bool:
    return node > max(PHASE_NODES)


@dataclass
class Element:
    """A line, a load, a transformer or any other part of the circuit, as the script left it."""

    kind: str  # in lower case, as are the buses
    name: str
    buses: list[str]  # for each terminal
    # (terminal, conductor). A control has none, nor has a disabled element unless it is a line.
    nodes: list[list[int]]
    phases: int
    enabled: bool
    open: list[bool]  # for each phase conductor, at any terminal

    def __str__(self) -> str:
        return f"{self.kind}.{self.name}"

    @property
    def is_closed(self) -> bool:
        return self.enabled and not any(self.open)

    @property
    def touches_neutral(self) -> bool:
        return any(is_neutral(node) for terminal in self.nodes for node in terminal)


class Winding(NamedTuple):
    """One side of a transformer."""

    kv: float  # rated, from line to line
    kva: float
    tap: float  # per unit
    r_percent: float
    is_delta: bool
    neutral_ohm: float  # from its star point to the earth; negative if they are not joined


class _Switching(NamedTuple):
    enabled: bool
    open: list[bool]


class Engine:
    """An OpenDSS of its own for one model. `failure` is the exception that OpenDSS raises."""

    def __init__(self, path: Path) -> None:
        try:
            import opendssdirect
        except ImportError:
            message = "Reading an OpenDSS model needs an extra."
            raise refuse("no_opendss", message, "Install radialweb[opendss].", path.name) from None
        path.stat()  # for its message, if there is no such file
        self.path = path
        self.failure = opendssdirect.DSSException
        self.dss: Any = opendssdirect.NewContext()
        self.dss.Basic.AllowEditor(False)
        self.dss.Basic.AllowForms(False)
        self.dss.Basic.AllowDOScmd(False)
        self.dss.Basic.AllowChangeDir(False)

    def load(self) -> list[Element]:
        """Run the script, and list its elements.

        Every line is closed afterwards, so that an open one's impedance can be read too.
        """
        self._compile()
        switching = {}
        for full_name in self.dss.Circuit.AllElementNames():
            switching[full_name] = self._switching(full_name)
            if _kind_of(full_name) == "line":
                self._close(full_name, switching[full_name])
        self._run("MakeBusList")
        self.dss.Solution.BuildYMatrix(_WHOLE_MATRIX, True)
        return [
            self._element(full_name, state)
            for full_name, state in switching.items()
            if _kind_of(full_name) not in _OBSERVERS
        ]

    def text(self, element: Element | str, name: str) -> str:
        """A property, by the name that a script gives it."""
        self._run(f"? {element}.{name}")
        return str(self.dss.Text.Result()).strip()

    def number(self, element: Element | str, name: str) -> float:
        """Like `text`. A blank is zero."""
        return float(self.text(element, name) or 0)

    def admittance(self, element: Element) -> Complexes:
        """Its matrix in siemens, between all the conductors of all its terminals, in order."""
        parts = np.asarray(self._activate(str(element)).YPrim(), float)  # real, imaginary, real, …
        entries = parts.view(complex)
        size = math.isqrt(len(entries))
        return entries.reshape(size, size)

    def winding(self, transformer: Element, side: int) -> Winding:
        """Sides count from 0, as terminals do."""
        active = self.dss.Transformers
        active.Name(transformer.name)
        active.Wdg(side + 1)
        return Winding(
            kv=active.kV(),
            kva=active.kVA(),
            tap=active.Tap(),
            r_percent=active.R(),
            is_delta=bool(active.IsDelta()),
            neutral_ohm=active.Rneut(),
        )

    def leakage_percent(self, transformer: Element) -> float:
        """The reactance between its first two windings."""
        self.dss.Transformers.Name(transformer.name)
        return float(self.dss.Transformers.Xhl())

    def coordinates(self, bus: str) -> tuple[float, float] | None:
        exists = self.dss.Circuit.SetActiveBus(bus) >= 0
        if exists and self.dss.Bus.Coorddefined():
            return self.dss.Bus.X(), self.dss.Bus.Y()
        return None

    def place(self, element: Element) -> Place:
        """Where a problem with the element's record is said to be, as a script has no rows."""
        return Place(f"{self.path.name}, {element}")

    def _run(self, command: str) -> None:
        self.dss.Text.Command(command)

    def _compile(self) -> None:
        command = f'compile "{self.path.resolve()}"'
        self._run(command)
        if self.number("vsource.source", "basefreq") != self.dss.Solution.Frequency():
            # A script that sets its frequency after making the circuit only works the second time.
            self._run(command)

    def _activate(self, full_name: str) -> Any:
        """OpenDSS answers for one element at a time."""
        self.dss.Circuit.SetActiveElement(full_name)
        return self.dss.CktElement

    def _switching(self, full_name: str) -> _Switching:
        active = self._activate(full_name)
        terminals = range(1, active.NumTerminals() + 1)
        opened = [
            any(active.IsOpen(terminal, conductor) for terminal in terminals)
            for conductor in range(1, active.NumPhases() + 1)
        ]
        return _Switching(active.Enabled(), opened)

    def _close(self, full_name: str, state: _Switching) -> None:
        if state.enabled and not any(state.open):
            return
        active = self._activate(full_name)
        active.Enabled(True)
        for terminal in range(1, active.NumTerminals() + 1):
            active.Close(terminal, _ALL_CONDUCTORS)

    def _element(self, full_name: str, state: _Switching) -> Element:
        active = self._activate(full_name)
        kind = _kind_of(full_name)
        buses = [terminal.partition(".")[0].lower() for terminal in active.BusNames()]
        nodes = []
        if active.Enabled() and not kind.endswith(_CONTROLLERS):
            nodes = np.reshape(active.NodeOrder(), (len(buses), -1)).tolist()
        return Element(
            kind=kind,
            name=full_name.partition(".")[2],
            buses=buses,
            nodes=nodes,
            phases=active.NumPhases(),
            enabled=state.enabled,
            open=state.open,
        )


def _kind_of(full_name: str) -> str:
    return full_name.partition(".")[0].lower()
