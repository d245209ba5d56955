"""A network as an OpenDSS model, with the neutral as a fourth conductor on node 4."""

import re
from collections.abc import Iterator

import numpy as np

from solver.arrays import PHASES, Complexes
from solver.interface import (
    DEFAULT_POWER_FACTOR,
    HOURS_A_YEAR,
    Consumer,
    Network,
    ProfileRules,
    Result,
    Substation,
    impedance,
    nominal_power_va,
    tangent,
)

TINY_OHM = 1e-8  # OpenDSS cannot invert a zero
Power = dict[tuple[str, str], Complexes]  # (consumer, phase) → kVA in each step, at nominal voltage


class Names:
    """OpenDSS ignores case and gives many characters a meaning, so a name keeps only safe ones, and stays distinct."""

    def __init__(self) -> None:
        self._given: dict[object, str] = {}
        self._taken: set[str] = set()

    def __call__(self, name: object) -> str:
        if name not in self._given:
            safe = re.sub(
                r"[^a-z0-9_-]",
                "_",
                str("_".join(name) if isinstance(name, tuple) else name).lower(),
            )
            while safe in self._taken:
                safe += f"_{len(self._taken)}"
            self._taken.add(safe)
            self._given[name] = safe
        return self._given[name]


def power_of(result: Result) -> Power:
    kva = nominal_power_va(result) / 1e3
    return dict(zip(result.loads, np.nan_to_num(kva), strict=True))


def master(network: Network, power: Power | None = None, interval_minutes: int = 60) -> str:
    """Loads follow `power` as daily shapes. Without it, each draws its mean, from its annual energy or its class."""
    return "\n".join(_Writer(network).script(power, interval_minutes)) + "\n"


def _nodes(phases: str) -> str:
    return "".join(f".{PHASES.index(phase) + 1}" for phase in phases) + ".4"


def _numbers(values: np.ndarray) -> str:
    return " ".join(f"{value:.10g}" for value in values)


class _Writer:
    def __init__(self, network: Network) -> None:
        self.network, self.bus, self.load = network, Names(), Names()
        self.conductors = {conductor.conductor: conductor for conductor in network.conductors}
        self.earth_ohm = {
            pillar.pillar: pillar.earth_ohm
            for pillar in network.pillars
            if pillar.earth_ohm is not None
        }
        for pillar in network.topology.pillars:  # they have the first claim to their names
            self.bus(pillar)

    def script(self, power: Power | None, interval: int) -> Iterator[str]:
        network, topology = self.network, self.network.topology
        yield from ("Clear", "Set DefaultBaseFrequency=50")
        for number, substation in enumerate(network.substations):
            yield from self._source(number, substation)
        for number, line in enumerate(network.lines, 1):
            z = np.eye(4) * complex(line.r_ohm or 0, line.x_ohm or 0)
            fed = network.substation_at(line.from_pillar) and network.substation_at(line.to_pillar)
            text = self._line(
                f"line{number}",
                line.from_pillar,
                line.to_pillar,
                line.phases,
                line.conductor if line.r_ohm is None else "",
                line.length_m,
                z,
            )
            yield text + " enabled=no" * (line.open or not fed)
        earths = {substation.pillar: 0.0 for substation in network.substations} | self.earth_ohm
        for pillar, ohm in earths.items():
            if network.substation_at(pillar):
                yield (
                    f"New Reactor.earth_{self.bus(pillar)} phases=1 bus1={self.bus(pillar)}.4 "
                    f"bus2={self.bus(pillar)}.0 R={max(ohm, TINY_OHM):.10g} X=0"
                )
        for consumer in network.consumers:
            yield from self._consumer(consumer, power, interval)
        volts = sorted(
            {s.nominal_voltage_v / 1e3 for s in network.substations}
            | {self._grid_kv(s) for s in network.substations}
        )
        yield from (
            f"Set VoltageBases=[{_numbers(np.array(volts))}]",
            "CalcVoltageBases",
            "Set Tolerance=1e-8 MaxIterations=200",
        )
        for place in network.pillars:
            x, y = (place.longitude, place.latitude) if place.x is None else (place.x, place.y)
            if (
                x is not None
                and y is not None
                and place.pillar in topology.index
                and network.substation_at(place.pillar)
            ):
                yield f"SetBusXY bus={self.bus(place.pillar)} x={x:.10g} y={y:.10g}"
        yield f"Set Mode=daily StepSize={interval}m Number=1" if power else "Solve"

    @staticmethod
    def _grid_kv(substation: Substation) -> float:
        return (
            max(20, 10 * substation.nominal_voltage_v / 1e3)
            if substation.has_transformer
            else substation.nominal_voltage_v / 1e3
        )

    def _source(self, number: int, substation: Substation) -> Iterator[str]:
        busbar, kv, grid_kv = (
            self.bus(substation.pillar),
            substation.nominal_voltage_v / 1e3,
            self._grid_kv(substation),
        )
        grid = (impedance.grid_ohm(substation) or TINY_OHM) * (grid_kv / kv) ** 2
        z = f"[{grid.real:.10g} {grid.imag:.10g}]"
        opening = (
            f"New Vsource.source{number}" if number else f"New Circuit.{Names()(self.network.name)}"
        )
        behind = self.bus(("grid", substation.substation))
        ends = (
            f"bus1={behind}"
            if substation.has_transformer
            else f"bus1={busbar}.1.2.3 bus2={busbar}.4.4.4"
        )
        yield f"{opening} {ends} basekV={grid_kv:.10g} pu={substation.source_voltage_pu:.10g} Z1={z} Z0={z} Z2={z}"
        if kva := substation.rating_kva:
            percent = 100 * (impedance.transformer_ohm(substation) or TINY_OHM) * kva / kv**2 / 1e3
            yield (
                f"New Transformer.{self.bus(('transformer', substation.substation))} phases=3 buses=[{behind} "
                f"{busbar}.1.2.3.4] conns=[delta wye] "
                f"kVs=[{grid_kv:.10g} {kv:.10g}] kVAs=[{kva:.10g} {kva:.10g}] %loadloss={percent.real:.10g} "
                f"XHL={max(percent.imag, 1e-6):.10g} "
                f"%noloadloss={(substation.no_load_loss_w or 0) / kva / 10:.10g} ppm_antifloat=0"
            )

    def _line(
        self,
        name: str,
        one: object,
        other: object,
        phases: str,
        conductor: str,
        length_m: float | None,
        z: Complexes,
    ) -> str:
        length_km, wires, rating = max(length_m or 0, 1e-3) / 1e3, impedance.wires_of(phases), ""
        if known := self.conductors.get(conductor):
            z = impedance.conductor_matrix(known) * (length_m or 0) / 1e3
            rating = f" normamps={known.ampacity_a:.10g}" if known.ampacity_a else ""
        z = z[np.ix_(wires, wires)]
        z = (z + np.diag(np.where(np.abs(z.diagonal()) < TINY_OHM, TINY_OHM, 0))) / length_km
        r, x, c = (
            " | ".join(_numbers(row[: k + 1]) for k, row in enumerate(part))
            for part in (z.real, z.imag, 0 * z.real + 0)
        )
        ends = f"bus1={self.bus(one)}{_nodes(phases)} bus2={self.bus(other)}{_nodes(phases)}"
        return (
            f"New Line.{name} phases={len(wires)} {ends} rmatrix=[{r}] xmatrix=[{x}] cmatrix=[{c}] "
            f"length={length_km:.10g} units=km{rating}"
        )

    def _consumer(self, consumer: Consumer, power: Power | None, interval: int) -> Iterator[str]:
        substation = self.network.substation_at(consumer.pillar)
        assert substation
        at = ("house", consumer.number) if consumer.has_service else consumer.pillar
        if consumer.has_service:
            yield self._line(
                f"service_{self.bus(at)}",
                consumer.pillar,
                at,
                consumer.phase,
                consumer.service_conductor,
                consumer.service_length_m,
                np.zeros((4, 4), complex),
            )
        exponent = consumer.load_exponent
        model = {0: "model=1", 2: "model=2"}.get(
            exponent, f"model=4 CVRwatts={exponent:g} CVRvars={exponent:g}"
        )  # type: ignore[call-overload]
        annual = (
            consumer.annual_kwh
            if consumer.annual_kwh is not None
            else ProfileRules().typical_kwh(consumer.consumption_class or 3)
        )
        mean_kw = annual / HOURS_A_YEAR / len(consumer.phase)
        for phase in consumer.phase:
            name = self.load(
                (consumer.number, phase) if len(consumer.phase) > 1 else consumer.number
            )
            size = (
                f"kW={mean_kw:.10g} "
                f"kvar={max(mean_kw, 0) * tangent(consumer.power_factor or DEFAULT_POWER_FACTOR):.10g}"
            )
            if power:
                kva, size = power[consumer.number, phase], f"kW=1 kvar=1 daily={name}"
                yield (
                    f"New Loadshape.{name} npts={len(kva)} minterval={interval} mult=[{_numbers(kva.real)}] "
                    f"qmult=[{_numbers(kva.imag)}]"
                )
            yield (
                f"New Load.{name} phases=1 bus1={self.bus(at)}{_nodes(phase)} "
                f"kV={substation.phase_voltage_v / 1e3:.10g} {size} {model} Vlowpu=0.01 Vminpu=0.02 Vmaxpu=3"
            )
