"""Everything that can be wrong with a network, found in one pass so that it can be mended in one."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import TYPE_CHECKING

from solver.network.records import Conductor, Consumer, Line, Record, Substation
from solver.network.topology import path_to_root
from solver.problems import Problem, Severity, some

if TYPE_CHECKING:
    from solver.network.model import Network


def check(network: "Network") -> Iterator[Problem]:
    conductors = {conductor.conductor: conductor for conductor in network.conductors}
    yield from _repeats(network)
    for substation in network.substations:
        yield from _substation(substation)
    for conductor in network.conductors:
        yield from _conductor(conductor)
    for line in network.lines:
        yield from _line(line, conductors)
    yield from _loops(network)
    yield from _pillars(network)
    yield from _consumers(network)
    for consumer in network.consumers:
        yield from _service(consumer, conductors)
    yield from _meters(network)


def _at(
    record: Record, column: str, code: str, message: str, remedy: str, severity: Severity = "error"
) -> Problem:
    value = getattr(record, column, None)
    shown = "" if value is None else str(value)
    return Problem(code, message, remedy, record.place, column, shown, severity=severity)


def _suggest(name: str, known: Iterable[str]) -> str:
    candidates = list(known)
    close = get_close_matches(name, candidates, 1, 0.75) if len(candidates) <= 500 else []
    return f" Did you mean '{close[0]}'?" if close else ""


def _repeats(network: "Network") -> Iterator[Problem]:
    keys: list[tuple[str, str, Iterable[Record]]] = [
        ("Substation", "substation", network.substations),
        ("Busbar", "pillar", network.substations),
        ("Conductor", "conductor", network.conductors),
        ("Pillar", "pillar", network.pillars),
        ("Consumer", "number", network.consumers),
        ("Meter", "meter_id", (*network.consumers, *network.meters)),
    ]
    for kind, column, records in keys:
        seen: dict[str, Record] = {}
        for record in records:
            name = getattr(record, column)
            first = seen.setdefault(name, record)
            if name and first is not record:
                where = (
                    f" (first in {first.place.file}, row {first.place.row})"
                    if first.place.row
                    else ""
                )
                message = f"{kind} '{name}' is listed twice{where}."
                yield _at(
                    record,
                    column,
                    "duplicate_id",
                    message,
                    "Remove one row, or give it its own ID.",
                )


def _substation(s: Substation) -> Iterator[Problem]:
    if s.rating_kva is None:
        if s.uk_percent or s.load_loss_w or s.no_load_loss_w:
            message = f"Substation '{s.substation}' has transformer data but no rating."
            yield _at(s, "rating_kva", "incomplete_transformer", message, "Fill in rating_kva.")
    elif s.uk_percent is None:
        message = f"The transformer of '{s.substation}' has no short-circuit voltage."
        yield _at(
            s,
            "uk_percent",
            "incomplete_transformer",
            message,
            "Fill in uk_percent from its nameplate.",
        )
    elif (s.load_loss_w or 0) / (s.rating_kva * 10) > s.uk_percent * (1 + 1e-9):
        message = (
            f"The load loss of '{s.substation}' is more than a uk of {s.uk_percent:g} % allows."
        )
        remedy = "Check that load_loss_w is in watts and uk_percent in percent (4, not 0.04)."
        yield _at(s, "load_loss_w", "impossible_transformer", message, remedy)
    elif s.load_loss_w is None:
        message = (
            f"The transformer of '{s.substation}' has no load loss, so its windings lose nothing."
        )
        yield _at(
            s, "load_loss_w", "lossless_transformer", message, "Fill in load_loss_w.", "warning"
        )


def _conductor(c: Conductor) -> Iterator[Problem]:
    def given(*values: float | None) -> int:
        return sum(value is not None for value in values)

    phase, zero = given(c.r_ohm_per_km, c.x_ohm_per_km), given(c.r0_ohm_per_km, c.x0_ohm_per_km)
    neutral = given(c.neutral_r_ohm_per_km, c.neutral_x_ohm_per_km)
    if (c.matrix and phase + zero + neutral) or (zero and neutral):
        message = f"Conductor '{c.conductor}' is given in two impedance forms."
        remedy = "Keep one: phase and neutral values, sequence values, or the matrix."
        yield _at(c, "conductor", "mixed_impedance", message, remedy)
    elif not c.matrix and (phase < 2 or zero == 1):
        message = f"Conductor '{c.conductor}' lacks part of its impedance."
        remedy = "Give both r_ohm_per_km and x_ohm_per_km; r0_ohm_per_km and x0_ohm_per_km go together too."
        yield _at(c, "conductor", "incomplete_impedance", message, remedy)


def _uses_conductor(
    record: Record, column: str, phases: str, conductors: dict[str, Conductor]
) -> Iterator[Problem]:
    name = getattr(record, column)
    if name not in conductors:
        remedy = f"Add it to the conductors table, or correct the name.{_suggest(name, conductors)}"
        yield _at(record, column, "unknown_conductor", f"Conductor '{name}' is not known.", remedy)
    elif matrix := conductors[name].matrix:
        blank = [p for p in phases if f"r_{p}{p}" not in matrix and f"x_{p}{p}" not in matrix]
        if blank:
            message = f"Conductor '{name}' has no impedance for phase {some(blank)}, so it counts as zero."
            remedy = "Check the phases on this row, or complete the conductor's matrix."
            yield _at(record, column, "phase_without_impedance", message, remedy, "warning")


def _line(line: Line, conductors: dict[str, Conductor]) -> Iterator[Problem]:
    if line.open:
        return
    if line.from_pillar == line.to_pillar:
        message = f"Line {line.name} starts and ends at the same pillar."
        yield _at(line, "to_pillar", "loop", message, "Correct one end, or remove the row.")
    in_ohm = (line.r_ohm is not None) + (line.x_ohm is not None)
    if line.conductor and line.length_m is not None and in_ohm:
        message = f"Line {line.name} has both a conductor and an impedance in ohms."
        yield _at(
            line,
            "conductor",
            "mixed_impedance",
            message,
            "Clear either conductor, or r_ohm and x_ohm.",
        )
    elif line.conductor and line.length_m is not None:
        yield from _uses_conductor(line, "conductor", line.phases, conductors)
    elif in_ohm == 1 or (in_ohm == 0 and line.length_m != 0):
        message = f"Line {line.name} lacks part of its impedance."
        remedy = "Give length_m and conductor, or r_ohm and x_ohm."
        yield _at(
            line,
            "length_m" if line.conductor else "conductor",
            "incomplete_impedance",
            message,
            remedy,
        )


def _loops(network: "Network") -> Iterator[Problem]:
    for loop in network.topology.loops:
        lines = [network.lines[number] for number in loop.lines]
        names = some(
            (f"{ln.name} (row {ln.place.row})" if ln.place.row else ln.name for ln in lines), 200
        )
        if loop.substations:
            one, other = (network.substations[number].substation for number in loop.substations)
            code, message = (
                "joined_substations",
                f"Closed lines join substations '{one}' and '{other}': {names}.",
            )
        else:
            code, message = "loop", f"These closed lines form a loop: {names}."
        yield _at(
            network.lines[loop.closing_line], "open", code, message, "Set open to 1 on one of them."
        )


def _unknown_pillar(
    network: "Network", record: Record, column: str, severity: Severity = "error"
) -> Problem:
    name = getattr(record, column)
    remedy = f"Add the line that feeds it, or correct the name.{_suggest(name, network.topology.pillars)}"
    return _at(
        record, column, "unknown_pillar", f"Pillar '{name}' is on no line.", remedy, severity
    )


def _pillars(network: "Network") -> Iterator[Problem]:
    for pillar in network.pillars:
        if pillar.pillar not in network.topology.index:
            # Spare coordinates do no harm, but a misplaced electrode changes the result.
            yield _unknown_pillar(
                network, pillar, "pillar", "warning" if pillar.earth_ohm is None else "error"
            )


def _consumers(network: "Network") -> Iterator[Problem]:
    tree = network.topology
    islands: dict[int, list[Consumer]] = defaultdict(list)
    for consumer in network.consumers:
        pillar = tree.index.get(consumer.pillar)
        if pillar is None:
            yield _unknown_pillar(network, consumer, "pillar")
        elif tree.substation[pillar] < 0:
            islands[path_to_root(tree, pillar)[-1]].append(consumer)
        elif lacking := [phase for phase in consumer.phase if phase not in tree.phases[pillar]]:
            message = (
                f"Consumer '{consumer.number}' is on phase {some(lacking)}, but pillar '{consumer.pillar}' "
                f"has {'only ' + some(tree.phases[pillar]) if tree.phases[pillar] else 'no live phase'}."
            )
            remedy = (
                "Correct the consumer's phase, or the phases of the lines that feed the pillar."
            )
            yield _at(consumer, "phase", "missing_phase", message, remedy)
    for consumers in islands.values():
        message = (
            f"No substation feeds pillar {some(dict.fromkeys(c.pillar for c in consumers))}, "
            f"with consumer {some(c.number for c in consumers)}."
        )
        yield _at(
            consumers[0], "pillar", "island", message, "Add the missing line, or close an open one."
        )


def _service(consumer: Consumer, conductors: dict[str, Conductor]) -> Iterator[Problem]:
    if consumer.service_conductor:
        yield from _uses_conductor(consumer, "service_conductor", consumer.phase, conductors)
        if consumer.service_length_m is None:
            message = f"The service cable of consumer '{consumer.number}' has no length, so it is left out."
            remedy = "Fill in service_length_m."
            yield _at(
                consumer, "service_length_m", "incomplete_service", message, remedy, "warning"
            )
    elif consumer.has_service:
        message = (
            f"The service cable of consumer '{consumer.number}' has a length but no conductor."
        )
        yield _at(
            consumer,
            "service_conductor",
            "incomplete_service",
            message,
            "Fill in service_conductor.",
        )


def _meters(network: "Network") -> Iterator[Problem]:
    index = network.topology.index
    links = (
        {frozenset((ln.from_pillar, ln.to_pillar)) for ln in network.lines}
        if network.meters
        else set()
    )
    for meter in network.meters:
        if meter.pillar not in index:
            yield _unknown_pillar(network, meter, "pillar")
        elif meter.towards_pillar and meter.towards_pillar not in index:
            yield _unknown_pillar(network, meter, "towards_pillar")
        elif meter.towards_pillar and frozenset((meter.pillar, meter.towards_pillar)) not in links:
            message = f"No line joins pillars '{meter.pillar}' and '{meter.towards_pillar}'."
            remedy = f"Name the pillar at the other end of the line that meter '{meter.meter_id}' measures."
            yield _at(meter, "towards_pillar", "unknown_line", message, remedy)
