"""The same networks in OpenDSS and power-grid-model."""

from typing import NamedTuple

import numpy as np
import opendssdirect
import power_grid_model as pgm

from radialweb.files.opendss.writer import Names, master
from solver.network import impedance


class OpenDss:
    def __init__(self, *commands):
        self.dss = opendssdirect.NewContext()
        self.dss.Basic.AllowChangeDir(False)
        for command in commands:
            self.dss(command)

    @classmethod
    def of(cls, network, power, interval):
        return cls(master(network, power, interval))

    def voltages(self, pillars, steps):
        """(step, pillar, phase), phase to neutral."""
        return np.array([np.abs(volts) for volts in self._steps(pillars, steps)])

    def phasors(self, network, steps):
        """The voltages, and each line's currents from its first end as (step, line, phase)."""
        voltage = []
        current = np.full((steps, len(network.lines), 3), np.nan, complex)
        for step, volts in enumerate(self._steps(network.topology.pillars, steps)):
            voltage.append(volts)
            for k, line in enumerate(network.lines):
                if not line.open:
                    self.dss.Circuit.SetActiveElement(f"line.line{k + 1}")
                    amperes = np.asarray(self.dss.CktElement.Currents()).view(complex)
                    current[step, k, ["abc".index(phase) for phase in line.phases]] = amperes[
                        : len(line.phases)
                    ]
        return np.array(voltage), current

    def _steps(self, pillars, steps):
        names = Names()
        buses = [names(pillar) for pillar in pillars]
        index = {node: k for k, node in enumerate(self.dss.Circuit.AllNodeNames())}
        phases = np.array([[index.get(f"{bus}.{node}", -1) for node in (1, 2, 3)] for bus in buses])
        neutral = np.array([[index.get(f"{bus}.4", -2)] for bus in buses])
        for _ in range(steps):
            self.dss.Solution.Solve()
            volts = np.append(np.asarray(self.dss.Circuit.AllBusVolts()).view(complex), [0, np.nan])
            yield volts[phases] - volts[neutral]


class PowerGridModel:
    """For one substation whose conductors are given by phase and neutral, or by sequence."""

    def __init__(self, network, power):
        (source,) = network.substations
        self._next_id = 0
        self._pillars = len(network.topology.pillars)
        self._lines = sum(not line.open for line in network.lines)
        links, load_nodes, nodes = _links(network)
        data = {
            "node": self._rows("node", nodes, u_rated=source.nominal_voltage_v),
            "line": self._line_rows(network, links),
            "source": self._source_row(source),
            "asym_load": self._rows(
                "asym_load",
                len(load_nodes),
                node=load_nodes,
                status=1,
                type=0,
                p_specified=0,
                q_specified=0,
            ),
        }
        self._model = pgm.PowerGridModel(data)
        self._update = _load_update(network, power)

    def _rows(self, kind, size, **columns):
        rows = pgm.initialize_array("input", kind, size)
        rows["id"] = self._next_id + np.arange(size)
        self._next_id += size
        for name, values in columns.items():
            rows[name] = values
        return rows

    def _line_rows(self, network, links):
        per_km = {c.conductor: impedance.conductor_matrix(c).diagonal() for c in network.conductors}
        z = np.array([per_km[link.conductor] * max(link.length_m, 1e-3) / 1e3 for link in links])
        positive = z[:, 0]
        zero = z[:, 0] + 3 * z[:, 3]
        return self._rows(
            "line",
            len(links),
            from_node=[link.from_node for link in links],
            to_node=[link.to_node for link in links],
            from_status=1,
            to_status=1,
            r1=positive.real,
            x1=positive.imag,
            r0=zero.real,
            x0=zero.imag,
            c1=0,
            c0=0,
            tan1=0,
            tan0=0,
        )

    def _source_row(self, source):
        transformer = impedance.transformer_ohm(source)
        behind = transformer + impedance.grid_ohm(source)
        return self._rows(
            "source",
            1,
            node=0,
            status=1,
            u_ref=source.source_voltage_pu,
            sk=source.nominal_voltage_v**2 / abs(behind),
            rx_ratio=behind.real / behind.imag,
            z01_ratio=abs(transformer / behind),
        )

    def _solve(self, outputs):
        """Its fastest method, on one thread, asked for nothing but `outputs`."""
        return self._model.calculate_power_flow(
            symmetric=False,
            calculation_method="iterative_current",
            update_data=self._update,
            threading=-1,
            output_component_types=outputs,
            max_iterations=100,
        )

    def voltages(self):
        """(step, pillar, phase)"""
        return self._solve({"node": ["u"]})["node"]["u"][:, : self._pillars]

    def voltages_and_powers(self):
        """The least that losses can be made from."""
        return self._solve({"node": ["u"], "line": ["p_from", "p_to"]})

    def voltages_and_flows(self):
        """The voltages, and the closed lines' amperes (step, line, phase) and watts lost."""
        found = self._solve({"node": ["u"], "line": ["i_from", "p_from", "p_to"]})
        line = {name: values[:, : self._lines] for name, values in found["line"].items()}
        loss_w = (line["p_from"] + line["p_to"]).sum(axis=2)
        return found["node"]["u"][:, : self._pillars], line["i_from"], loss_w


class _Link(NamedTuple):
    from_node: int
    to_node: int
    conductor: str
    length_m: float


def _links(network):
    """The closed lines and then the service cables; each consumer's node; the number of nodes."""
    node_of = network.topology.index
    nodes = len(node_of)
    links = []
    for line in network.lines:
        if not line.open:
            ends = (node_of[line.from_pillar], node_of[line.to_pillar])
            links.append(_Link(*ends, line.conductor, line.length_m))
    load_nodes = []
    for consumer in network.consumers:
        node = node_of[consumer.pillar]
        if consumer.has_service:
            links.append(_Link(node, nodes, consumer.service_conductor, consumer.service_length_m))
            node = nodes
            nodes += 1
        load_nodes.append(node)
    return links, load_nodes, nodes


def _load_update(network, power):
    steps = len(next(iter(power.values())))
    va = np.zeros((steps, len(network.consumers), 3), complex)
    for position, consumer in enumerate(network.consumers):
        for phase in consumer.phase:
            va[:, position, "abc".index(phase)] = 1e3 * power[consumer.number, phase]
    return {"asym_load": {"p_specified": va.real.copy(), "q_specified": va.imag.copy()}}
