"""An OpenDSS model's loads, generators and capacitors, as consumers with readings."""

from datetime import date

import numpy as np

from radialweb.files import limits
from radialweb.files.meters.data import MeterData, Series, channel_of, concatenate
from radialweb.files.opendss.engine import PHASE_NODES, Element, Engine
from radialweb.files.opendss.remarks import Remarks
from radialweb.files.opendss.shapes import Curve, curve_of
from solver.arrays import PHASES
from solver.calendar import day_bounds
from solver.interface import Consumer, Network

DRAWING = ("load", "generator", "pvsystem", "capacitor")  # the kinds that become consumers
FIRST_DAY = date(2026, 1, 12)  # a load shape has no date, so its readings start on this Monday

# A consumer's `load_exponent`.
_CONSTANT_POWER = 0.0
_CONSTANT_CURRENT = 1.0
_CONSTANT_IMPEDANCE = 2.0

# By OpenDSS's `model`. Loads and generators agree on the first two, and on no others.
_EXPONENTS = {"1": _CONSTANT_POWER, "2": _CONSTANT_IMPEDANCE}
_LOAD_EXPONENTS = _EXPONENTS | {"5": _CONSTANT_CURRENT}
_EXPONENTIAL_MODEL = "4"  # of a load, which gives its own exponents

_CONSTANT_MINUTES = 60  # a model without any shape gets one reading of this length
_MOST_READINGS = 2 * limits.ROWS  # a judgement, to bound the memory that repeated shapes take


class LoadReader:
    """Makes a consumer with a smart meter of each element that it is given."""

    def __init__(
        self, engine: Engine, network: Network, buses_with_neutral: set[str], remarks: Remarks
    ) -> None:
        """`network` need only tell which substation feeds a bus, and at what nominal voltage."""
        self.engine = engine
        self.network = network
        self.buses_with_neutral = buses_with_neutral
        self.remarks = remarks
        self.consumers: list[Consumer] = []
        self._curves: list[Curve] = []  # one for each consumer

    def add(self, element: Element) -> None:
        bus = element.buses[0]
        phases = "".join(
            phase
            for phase, node in zip(PHASES, PHASE_NODES, strict=True)
            if node in element.nodes[0]
        )
        if not phases:
            self.remarks.approximate(element, "are on no phase, and were left out")
            return

        is_delta = self.engine.text(element, "conn").lower() in ("delta", "ll")
        between_phases = is_delta or len(phases) > element.phases
        if between_phases:
            how = "lie between phases, and were shared equally among them, each to the neutral"
            self.remarks.approximate(element, how)
        elif bus in self.buses_with_neutral and not element.touches_neutral:
            how = "return through the earth, and were connected to the neutral"
            self.remarks.approximate(element, how)

        exponent = self._exponent(element)
        curve = curve_of(self.engine, element, self.remarks)
        substation = self.network.substation_at(bus)
        if exponent and substation:
            # A case gives power at the substation's nominal voltage, not at the element's own.
            voltage_ratio = substation.phase_voltage_v / self._rated_v(element, between_phases)
            curve = Curve(curve.kva * voltage_ratio**exponent, curve.minutes)

        number = element.name if element.kind == "load" else str(element)
        consumer = Consumer(
            number=number,
            pillar=bus,
            phase=phases,
            integration=True,
            meter_id=number,
            load_exponent=exponent,
            place=self.engine.place(element),
        )
        self.consumers.append(consumer)
        self._curves.append(curve)

    def readings(self, timezone: str) -> MeterData:
        """The consumers' readings, from local midnight on `FIRST_DAY`.

        A shorter shape repeats until the longest ends. A constant takes the finest interval.
        """
        file = self.engine.path.name
        meters = [consumer.meter_id for consumer in self.consumers]
        data = MeterData(file, meters, facts={"Kind": "The loads and their shapes"})
        if not meters:
            return data
        message = (
            "Loads keep their model at any voltage: Vminpu and Vmaxpu are not carried over. "
            f"Readings start on {FIRST_DAY}."
        )
        self.remarks.note("load_limits", message)

        period = max(len(curve.kva) * curve.minutes for curve in self._curves) or _CONSTANT_MINUTES
        shaped = [curve.minutes for curve in self._curves if curve.minutes]
        finest = min(shaped, default=_CONSTANT_MINUTES)
        curves = [Curve(curve.kva, curve.minutes or finest) for curve in self._curves]
        if sum(period // curve.minutes for curve in curves) > _MOST_READINGS:
            what = "The number of readings that the load shapes make"
            raise limits.too_large(file, what, _MOST_READINGS, "readings")

        midnight = day_bounds(FIRST_DAY, timezone)[0]
        active = []
        reactive = []
        for meter, curve in enumerate(curves):
            channel = channel_of(meter)
            starts = midnight + np.arange(0, period, curve.minutes)
            kva = np.resize(curve.kva, len(starts))
            series = Series.of(channel, starts, curve.minutes, kva.real, estimated=False, row=0)
            active.append(series)
            reactive.append(series._replace(value=kva.imag))
        data.series = {"net": concatenate(active), "reactive": concatenate(reactive)}
        return data

    def _exponent(self, element: Element) -> float:
        if element.kind == "capacitor":
            return _CONSTANT_IMPEDANCE
        is_load = element.kind == "load"
        model = self.engine.text(element, "model")
        if is_load and model == _EXPONENTIAL_MODEL:
            exponent = self.engine.number(element, "cvrwatts")
            if exponent != self.engine.number(element, "cvrvars"):
                how = "have one exponent for active and reactive power, that of CVRwatts"
                self.remarks.approximate(element, how)
            return exponent
        exponents = _LOAD_EXPONENTS if is_load else _EXPONENTS
        if model not in exponents:
            how = "have a model that a case lacks, and draw constant power"
            self.remarks.approximate(element, how)
            return _CONSTANT_POWER
        return exponents[model]

    def _rated_v(self, element: Element, between_phases: bool) -> float:
        """From phase to neutral. OpenDSS's kV is that only for one phase with the neutral."""
        volts = 1e3 * self.engine.number(element, "kv")
        if between_phases or element.phases > 1:
            return volts / 3**0.5
        return volts
