"""An OpenDSS model's loads, generators and capacitors, as consumers with readings."""

from collections import defaultdict
from datetime import date
from typing import NamedTuple

import numpy as np

from radialweb.files import limits
from radialweb.files.log import Log
from radialweb.files.meters.data import MeterData, Series, concatenate
from radialweb.files.opendss.engine import Element, Engine
from radialweb.files.options import Options
from solver.arrays import PHASES, Complexes
from solver.calendar import day_bounds
from solver.interface import Consumer, Network
from solver.problems import Place, some

DRAWING = ("load", "generator", "pvsystem", "capacitor")
FIRST_DAY = date(2026, 1, 12)  # a load shape has no date, so its readings start on this Monday
EXPONENTS = {"1": 0.0, "2": 2.0, "5": 1.0}


class _Curve(NamedTuple):
    kva: Complexes
    minutes: int  # 0 for a constant


def read_loads(
    engine: Engine,
    elements: list[Element],
    network: Network,
    neutrals: set[str],
    options: Options,
    log: Log,
) -> tuple[tuple[Consumer, ...], MeterData]:
    reader = _Reader(engine)
    consumers, curves = [], []
    for element in elements:
        nodes, bus = element.nodes[0], element.buses[0]
        phases = "".join(
            PHASES[node - 1] for node in sorted({node for node in nodes if 1 <= node <= 3})
        )
        if not phases:
            reader.doubts["are on no phase, and were left out"].append(str(element))
            continue
        between = len(phases) > element.phases or engine.text(element, "conn").lower() in (
            "delta",
            "ll",
        )
        if between:
            reader.doubts[
                "lie between phases, and were shared equally among them, each to the neutral"
            ].append(str(element))
        elif bus in neutrals and max(nodes + element.nodes[-1]) <= 3:
            reader.doubts["return through the earth, and were connected to the neutral"].append(
                str(element)
            )
        exponent, curve = reader.exponent(element), reader.curve(element)
        if exponent and (substation := network.substation_at(bus)):
            rated_v = (
                1e3
                * engine.number(element, "kv")
                / (3**0.5 if between or element.phases > 1 else 1)
            )
            curve = curve._replace(
                kva=curve.kva * (substation.phase_voltage_v / rated_v) ** exponent
            )
        number = element.name if element.kind == "load" else str(element)
        place = Place(f"{engine.path.name}, {element}")
        consumers.append(
            Consumer(
                number,
                bus,
                phases,
                integration=True,
                meter_id=number,
                load_exponent=exponent,
                place=place,
            )
        )
        curves.append(curve)
    for what, names in reader.doubts.items():
        log.warn("approximated", f"{some(names, 200)}: these {what}.", engine.path.name)
    if consumers:
        message = (
            "Loads keep their model at any voltage: Vminpu and Vmaxpu are not carried over. "
            f"Readings start on {FIRST_DAY}."
        )
        log.say("load_limits", message, engine.path.name)
    start = day_bounds(FIRST_DAY, options.timezone or "UTC")[0]
    return tuple(consumers), _readings(
        engine.path.name, [c.meter_id for c in consumers], curves, start
    )


def _readings(file: str, meters: list[str], curves: list[_Curve], start: int) -> MeterData:
    """A shorter shape repeats until the longest ends."""
    data = MeterData(file, meters, facts={"Kind": "The loads and their shapes"})
    period = max((len(curve.kva) * curve.minutes for curve in curves), default=0) or 60
    finest = min((curve.minutes for curve in curves if curve.minutes), default=60)
    if sum(period // (curve.minutes or finest) for curve in curves) > 2 * limits.ROWS:
        raise limits.too_large(
            file, "The number of readings that the load shapes make", 2 * limits.ROWS, "readings"
        )
    for name, part in (("net", np.real), ("reactive", np.imag)) if curves else ():
        parts = []
        for k, curve in enumerate(curves):
            starts = start + np.arange(0, period, curve.minutes or finest)
            parts.append(
                Series.of(
                    4 * k,
                    starts,
                    curve.minutes or finest,
                    part(np.resize(curve.kva, len(starts))),
                    False,
                    0,
                )
            )
        data.series[name] = concatenate(parts)
    return data


class _Reader:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.doubts: dict[str, list[str]] = defaultdict(list)

    def exponent(self, element: Element) -> float:
        if element.kind == "capacitor":
            return 2.0
        model = self.engine.text(element, "model")
        if element.kind == "load" and model == "4":
            if self.engine.number(element, "cvrwatts") != self.engine.number(element, "cvrvars"):
                self.doubts[
                    "have one exponent for active and reactive power, that of CVRwatts"
                ].append(str(element))
            return self.engine.number(element, "cvrwatts")
        if model not in EXPONENTS or (model == "5" and element.kind != "load"):
            self.doubts["have a model that a case lacks, and draw constant power"].append(
                str(element)
            )
            return 0.0
        return EXPONENTS[model]

    def _rated(self, element: Element) -> complex:
        dss, number = self.engine.dss, self.engine.number
        if element.kind == "capacitor":
            dss.Capacitors.Name(element.name)
            return -1j * dss.Capacitors.kvar() * float(np.mean(dss.Capacitors.States()))
        if element.kind == "pvsystem":
            self.doubts[
                "give Pmpp times irradiance at unity power factor, without their inverters' curves"
            ].append(str(element))
            return -number(element, "pmpp") * number(element, "irradiance")
        own = dss.Loads if element.kind == "load" else dss.Generators
        own.Name(element.name)
        return complex(own.kW(), own.kvar()) * (1 if element.kind == "load" else -1)

    def curve(self, element: Element) -> _Curve:
        dss, rated = self.engine.dss, self._rated(element)
        status = (
            self.engine.text(element, "status").lower()
            if element.kind in ("load", "generator")
            else ""
        )
        factor = (
            dss.Solution.LoadMult()
            if (element.kind, status) == ("load", "variable")
            else dss.Solution.GenMult()
            if (element.kind, status) == ("generator", "variable")
            else 1
        )
        names = [
            self.engine.text(element, name)
            for name in ("yearly", "daily", "duty")
            if element.kind != "capacitor" and status != "fixed"
        ]
        if not (names := list(dict.fromkeys(filter(None, names)))):
            return _Curve(np.array([rated * factor]), 0)
        if len(names) > 1:
            self.doubts["have several shapes, of which the longest kind was used"].append(
                str(element)
            )
        dss.LoadShape.Name(names[0])
        p, q, minutes = (
            np.asarray(dss.LoadShape.PMult()),
            np.asarray(dss.LoadShape.QMult()),
            dss.LoadShape.MinInterval(),
        )
        has_q = len(q) == len(p) and (len(q) > 1 or q[0])
        if not dss.LoadShape.UseActual():
            kva = rated.real * p + 1j * rated.imag * (q if has_q else p)
        else:
            sign = 1 if element.kind == "load" else -1
            kva = sign * (
                p + 1j * (q if has_q else p * (rated.imag / rated.real if rated.real else 0))
            )
        return self._on_minutes(element, kva * factor, minutes)

    def _on_minutes(self, element: Element, kva: Complexes, minutes: float) -> _Curve:
        if minutes and abs(minutes - round(minutes)) < 1e-4 * minutes:
            return _Curve(kva, round(minutes))
        self.doubts[
            "have shapes whose points are not whole minutes apart, which were resampled to minutes"
        ].append(str(element))
        ends = (
            minutes * np.arange(1, len(kva) + 1)
            if minutes
            else 60 * np.asarray(self.engine.dss.LoadShape.TimeArray())
        )
        area = np.concatenate([[0], np.cumsum(kva * np.diff(ends, prepend=0))])
        return _Curve(np.diff(np.interp(np.arange(max(int(ends[-1]), 1) + 1), [0, *ends], area)), 1)
