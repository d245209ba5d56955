"""What an OpenDSS model's loads, generators and capacitors draw over time."""

from typing import NamedTuple

import numpy as np

from radialweb.files.opendss.engine import Element, Engine
from radialweb.files.opendss.remarks import Remarks
from solver.arrays import Complexes

_SHAPE_KINDS = ("yearly", "daily", "duty")  # the longest first

# How near to whole minutes a shape's interval must be, as a part of it. A judgement: it allows
# for an interval that a script gives in hours, such as 0.016667.
_WHOLE_MINUTES = 1e-4


class Curve(NamedTuple):
    """Power at the element's rated voltage. Consumption is positive."""

    kva: Complexes  # P + jQ, for each interval
    minutes: int  # of an interval; 0 for a constant


def curve_of(engine: Engine, element: Element, remarks: Remarks) -> Curve:
    """Its rated power, through its load shape and the model's multiplier."""
    rated_kva = _rated_kva(engine, element, remarks)
    status = ""
    if element.kind in ("load", "generator"):
        status = engine.text(element, "status").lower()
    multiplier = _multiplier(engine, element, status)

    shapes = []
    if element.kind != "capacitor" and status != "fixed":
        shapes = _shapes_of(engine, element)
    if not shapes:
        return Curve(np.array([rated_kva * multiplier]), minutes=0)
    if len(shapes) > 1:
        remarks.approximate(element, "have several shapes, of which the longest kind was used")

    engine.dss.LoadShape.Name(shapes[0])
    kva = _shaped_kva(engine, element, rated_kva) * multiplier
    minutes = engine.dss.LoadShape.MinInterval()  # 0 where the shape lists its own times
    if minutes and abs(minutes - round(minutes)) < _WHOLE_MINUTES * minutes:
        return Curve(kva, round(minutes))
    how = "have shapes whose points are not whole minutes apart, which were resampled to minutes"
    remarks.approximate(element, how)
    return Curve(_by_the_minute(engine, kva, minutes), minutes=1)


def _rated_kva(engine: Engine, element: Element, remarks: Remarks) -> complex:
    dss = engine.dss
    if element.kind == "capacitor":
        dss.Capacitors.Name(element.name)
        share_switched_in = float(np.mean(dss.Capacitors.States()))
        return -1j * dss.Capacitors.kvar() * share_switched_in
    if element.kind == "pvsystem":
        how = "give Pmpp times irradiance at unity power factor, without their inverters' curves"
        remarks.approximate(element, how)
        return -engine.number(element, "pmpp") * engine.number(element, "irradiance")
    active = dss.Loads if element.kind == "load" else dss.Generators
    active.Name(element.name)
    return complex(active.kW(), active.kvar()) * _sign(element)


def _sign(element: Element) -> int:
    """OpenDSS counts what a generator gives as positive."""
    return 1 if element.kind == "load" else -1


def _multiplier(engine: Engine, element: Element, status: str) -> float:
    if status != "variable":
        return 1
    if element.kind == "load":
        return engine.dss.Solution.LoadMult()
    return engine.dss.Solution.GenMult()


def _shapes_of(engine: Engine, element: Element) -> list[str]:
    names = (engine.text(element, kind) for kind in _SHAPE_KINDS)
    return list(dict.fromkeys(name for name in names if name))


def _shaped_kva(engine: Engine, element: Element, rated_kva: complex) -> Complexes:
    """The power at each point of the active shape.

    Its points are multiples of the rated power, or else actual kW and kvar. Without points for
    reactive power, the rated power factor holds.
    """
    shape = engine.dss.LoadShape
    p = np.asarray(shape.PMult())
    q = np.asarray(shape.QMult())
    has_q = len(q) == len(p) and (len(q) > 1 or q[0] != 0)  # OpenDSS gives a lone 0 for none
    if not shape.UseActual():
        if not has_q:
            q = p
        return rated_kva.real * p + 1j * rated_kva.imag * q
    if not has_q:
        q_over_p = rated_kva.imag / rated_kva.real if rated_kva.real else 0
        q = p * q_over_p
    return _sign(element) * (p + 1j * q)


def _by_the_minute(engine: Engine, kva: Complexes, minutes: float) -> Complexes:
    """Each whole minute's mean, where each point of the active shape holds up to its own time."""
    if minutes:
        ends = minutes * np.arange(1, len(kva) + 1)
    else:
        ends = 60 * np.asarray(engine.dss.LoadShape.TimeArray())
    energy_so_far = np.cumsum(kva * np.diff(ends, prepend=0))
    edges = np.arange(max(int(ends[-1]), 1) + 1)
    return np.diff(np.interp(edges, [0, *ends], [0, *energy_so_far]))
