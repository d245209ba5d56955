"""A model loaded into OpenDSS, seen as plain elements."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from solver.arrays import Complexes
from solver.problems import refuse

OBSERVERS = ("monitor", "energymeter", "sensor")  # they change nothing


@dataclass
class Element:
    kind: str
    name: str
    buses: list[str]
    nodes: list[list[int]]  # for each terminal
    phases: int
    enabled: bool
    open: list[bool]  # for each conductor

    def __str__(self) -> str:
        return f"{self.kind}.{self.name}"


class Engine:
    def __init__(self, path: Path) -> None:
        try:
            import opendssdirect
        except ImportError:
            raise refuse(
                "no_opendss",
                "Reading an OpenDSS model needs an extra.",
                "Install radialweb[opendss].",
                path.name,
            ) from None
        path.stat()  # for its message, if there is no such file
        self.dss: Any = opendssdirect.NewContext()
        self.failure = opendssdirect.DSSException
        for switch in (
            self.dss.Basic.AllowEditor,
            self.dss.Basic.AllowForms,
            self.dss.Basic.AllowDOScmd,
            self.dss.Basic.AllowChangeDir,
        ):
            switch(False)
        self.path = path

    def run(self, command: str) -> None:
        self.dss.Text.Command(command)

    def load(self) -> list[Element]:
        """Every line is closed afterwards, so that an open one's impedance can be read too."""
        dss = self.dss
        self.run(f'compile "{self.path.resolve()}"')
        if self.number("vsource.source", "basefreq") != dss.Solution.Frequency():
            # A script that sets its frequency after making the circuit only works the second time.
            self.run(f'compile "{self.path.resolve()}"')
        states = {}
        for name in dss.Circuit.AllElementNames():
            dss.Circuit.SetActiveElement(name)
            active, enabled = dss.CktElement, dss.CktElement.Enabled()
            terminals = range(1, active.NumTerminals() + 1)
            opened = [
                any(active.IsOpen(t, k + 1) for t in terminals) for k in range(active.NumPhases())
            ]
            states[name] = (enabled, opened)
            if name.lower().startswith("line.") and (not enabled or any(opened)):
                active.Enabled(True)
                for terminal in terminals:
                    active.Close(terminal, 0)
        self.run("MakeBusList")
        dss.Solution.BuildYMatrix(2, True)
        return list(self._elements(states))

    def _elements(self, states: dict[str, tuple[bool, list[bool]]]) -> Iterator[Element]:
        for full_name, (enabled, opened) in states.items():
            kind, _, name = full_name.partition(".")
            self.dss.Circuit.SetActiveElement(full_name)
            active = self.dss.CktElement
            if kind.lower() in OBSERVERS:
                continue
            buses = [bus.partition(".")[0].lower() for bus in active.BusNames()]
            wired = active.Enabled() and not kind.lower().endswith(
                ("control", "relay", "fuse", "recloser")
            )
            nodes = np.reshape(active.NodeOrder(), (len(buses), -1)).tolist() if wired else []
            yield Element(kind.lower(), name, buses, nodes, active.NumPhases(), enabled, opened)

    def text(self, element: Element | str, name: str) -> str:
        self.run(f"? {element}.{name}")
        return str(self.dss.Text.Result()).strip()

    def number(self, element: Element | str, name: str) -> float:
        return float(self.text(element, name) or 0)

    def admittance(self, element: Element) -> Complexes:
        """Between all the conductors of all its terminals."""
        self.dss.Circuit.SetActiveElement(str(element))
        values = np.asarray(self.dss.CktElement.YPrim(), float).view(complex)
        return values.reshape(2 * [round(len(values) ** 0.5)])
