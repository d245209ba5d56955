"""A case's readings, placed on one circuit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import PHASES, Bools, Floats, Ints, ints
from solver.case import Case, Readings
from solver.network.circuit import Circuit
from solver.network.records import Consumer
from solver.problems import Problem, some


class Voltmeters(NamedTuple):
    """One entry for each phase of each meter that reports voltage."""

    meter_id: list[str]
    node: Ints
    phase: Ints
    sd_v: Floats
    value_v: Floats  # (voltmeter, step)


class Flowmeters(NamedTuple):
    """One entry for each power channel of the operator's meters. Power is positive away from the source."""

    meter_id: list[str]
    node: Ints
    section: Ints
    phases: Bools  # (flowmeter, 3): the phases whose power is added up
    sd_share: Floats
    p_w: Floats  # (flowmeter, step)
    q_var: Floats

    def take(self, rows: Ints) -> "Flowmeters":
        columns: list[Any] = [np.asarray(column)[rows] for column in self[1:]]
        return Flowmeters([self.meter_id[k] for k in rows], *columns)


@dataclass(frozen=True)
class Observations:
    p_w: Floats  # (load, step); NaN where there is no reading
    q_var: Floats
    flagged: Bools | None  # readings that their sender estimated
    voltmeters: Voltmeters
    flowmeters: Flowmeters
    findings: list[Problem]

    @property
    def has_evidence(self) -> bool:
        return bool(self.voltmeters.meter_id or self.flowmeters.meter_id)


def observe(case: Case, circuit: Circuit) -> Observations:
    readings, findings = case.readings, list[Problem]()
    consumers = consumers_of(case, circuit)
    p_w = 1e3 * load_values(readings, readings.p_kw, consumers)
    q_var = 1e3 * load_values(readings, readings.q_kvar, consumers)
    flagged = None
    if readings.estimated is not None:
        flags = np.where(np.isnan(readings.p_kw), np.nan, readings.estimated)
        flagged = load_values(readings, flags, consumers) > 0
    for consumer in consumers:
        if alien := [
            phase
            for phase in readings.rows.get(consumer.meter_id, ())
            if phase not in consumer.phase
        ]:
            message = (
                f"Meter '{consumer.meter_id}' reports phase {some(alien)}, but consumer '{consumer.number}' is "
                f"recorded on {some(consumer.phase)}. Its power is counted on the recorded phase."
            )
            remedy = "Check the consumer's phase."
            findings.append(
                Problem(
                    "phase_mismatch", message, remedy, subject=consumer.meter_id, severity="warning"
                )
            )
    return Observations(
        p_w, q_var, flagged, _voltmeters(case, circuit), _flowmeters(case, circuit), findings
    )


def consumers_of(case: Case, circuit: Circuit) -> list[Consumer]:
    """In the order of the circuit's loads."""
    return [
        case.network.consumers[number] for number in dict.fromkeys(circuit.loads.consumer.tolist())
    ]


def load_values(readings: Readings, values: Floats, consumers: Sequence[Consumer]) -> Floats:
    """(load, step): a quantity that adds up over phases, shared out to each consumer's phases."""
    out = np.full((sum(len(consumer.phase) for consumer in consumers), values.shape[1]), np.nan)
    first = 0
    for consumer in consumers:
        rows, count = readings.rows.get(consumer.meter_id), len(consumer.phase)
        if rows and len(rows) == 1 and "" in rows:
            out[first : first + count] = values[rows[""]] / count
        elif rows:
            out[first : first + count] = _share_out(values, rows, consumer.phase)
        first += count
    return out


def _share_out(values: Floats, rows: dict[str, int], phases: str) -> Floats:
    """A phase's own reading comes first. The phases without one share what is left of the whole."""
    nothing = np.full(values.shape[1], np.nan)
    own = np.array([values[rows[phase]] if phase in rows else nothing for phase in phases])
    whole = values[rows[""]] if "" in rows else nothing
    missing = np.isnan(own)
    own = np.where(
        missing, (whole - np.nansum(own, axis=0)) / np.maximum(missing.sum(axis=0), 1), own
    )
    if alien := [row for phase, row in rows.items() if phase not in phases]:
        # Single-phase meters often call their one phase L1, whichever it is connected to.
        extra = np.isnan(whole) & ~np.isnan(values[alien]).all(axis=0)
        own = np.where(
            extra, np.nan_to_num(own) + np.nansum(values[alien], axis=0) / len(phases), own
        )
    return own


def _voltmeters(case: Case, circuit: Circuit) -> Voltmeters:
    readings, loads = case.readings, circuit.loads
    points: list[tuple[str, int, int, float, bool]] = []
    if readings.has_voltage.any():
        for number, node, phase in zip(loads.consumer, loads.node, loads.phase, strict=True):
            consumer = case.network.consumers[number]
            points.append(
                (consumer.meter_id, node, phase, consumer.voltage_sd_v, len(consumer.phase) == 1)
            )
        for point in circuit.meters:
            meter = case.network.meters[point.meter]
            live = np.flatnonzero(circuit.node_phases[point.node])
            points += [
                (meter.meter_id, point.node, phase, meter.voltage_sd_v, False)
                for phase in live.tolist()
            ]
    kept, values = [], []
    for entry in points:
        meter_id, _, phase, _, single = entry
        rows = {
            name: row
            for name, row in readings.rows.get(meter_id, {}).items()
            if readings.has_voltage[row]
        }
        usable = [rows[name] for name in (PHASES[phase], "") if name in rows]
        if single and len(rows) == 1:
            usable = list(rows.values())
        if usable:
            own, whole = readings.voltage_v[usable[0]], readings.voltage_v[usable[-1]]
            kept.append(entry)
            values.append(np.where(np.isnan(own), whole, own))
    return Voltmeters(
        [entry[0] for entry in kept],
        ints([entry[1] for entry in kept]),
        ints([entry[2] for entry in kept]),
        np.array([entry[3] for entry in kept], float),
        np.array(values, float).reshape(len(kept), len(case.timestamps)),
    )


def _flowmeters(case: Case, circuit: Circuit) -> Flowmeters:
    readings = case.readings
    points, rows, phases = [], [], []
    for point in circuit.meters:
        channels = (
            readings.rows.get(case.network.meters[point.meter].meter_id, {})
            if point.section >= 0
            else {}
        )
        for phase, row in sorted(channels.items()):
            live = circuit.node_phases[point.section] & [phase in ("", name) for name in PHASES]
            if (
                live.any()
                and not (np.isnan(readings.p_kw[row]) & np.isnan(readings.q_kvar[row])).all()
            ):
                points.append(point)
                rows.append(row)
                phases.append(live)
    meters = [case.network.meters[point.meter] for point in points]
    scale = 1e3 * np.array([point.sign for point in points], float)[:, None]
    return Flowmeters(
        [meter.meter_id for meter in meters],
        ints([point.node for point in points]),
        ints([point.section for point in points]),
        np.array(phases, bool).reshape(-1, 3),
        np.array([meter.power_sd_percent / 100 for meter in meters], float),
        scale * readings.p_kw[rows],
        scale * readings.q_kvar[rows],
    )


def phase_flows(circuit: Circuit, meters: Flowmeters, values: Floats) -> dict[int, Floats]:
    """Section → (3, step) of `values`, with a whole meter's shared equally among the phases."""
    flows: dict[int, Floats] = {}
    # Single phases before whole meters, and a line's near end before its far end.
    for k in np.lexsort((meters.node, meters.phases.sum(axis=1))):
        section, phases = int(meters.section[k]), meters.phases[k]
        empty = np.where(circuit.node_phases[section][:, None], np.nan, np.zeros(values.shape[1]))
        flow = flows.setdefault(section, empty)
        missing = np.isnan(flow) & phases[:, None]
        rest = (values[k] - np.nansum(flow[phases], axis=0)) / np.maximum(missing.sum(axis=0), 1)
        flows[section] = np.where(missing, rest, flow)
    return flows
