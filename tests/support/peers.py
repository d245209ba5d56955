"""The same networks in OpenDSS and power-grid-model."""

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
        voltage, current = [], np.full((steps, len(network.lines), 3), np.nan, complex)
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
        (source,), index = network.substations, dict(network.topology.index)
        matrices = {
            c.conductor: impedance.conductor_matrix(c).diagonal() for c in network.conductors
        }
        self.pillars = len(index)
        links = [
            (index[ln.from_pillar], index[ln.to_pillar], ln.conductor, ln.length_m)
            for ln in network.lines
            if not ln.open
        ]
        places = []
        for consumer in network.consumers:
            places.append(index[consumer.pillar])
            if consumer.has_service:
                links.append(
                    (places[-1], len(index), consumer.service_conductor, consumer.service_length_m)
                )
                places[-1] = index["house", consumer.number] = len(index)
        z = np.array([matrices[name] * max(length, 1e-3) / 1e3 for _, _, name, length in links])
        z1, z0 = z[:, 0], z[:, 0] + 3 * z[:, 3]
        own = impedance.transformer_ohm(source)
        behind, self._next = own + impedance.grid_ohm(source), 0
        ends = {
            "from_node": [link[0] for link in links],
            "to_node": [link[1] for link in links],
            "from_status": 1,
            "to_status": 1,
        }
        series = {
            "r1": z1.real,
            "x1": z1.imag,
            "r0": z0.real,
            "x0": z0.imag,
            "c1": 0,
            "c0": 0,
            "tan1": 0,
            "tan0": 0,
        }
        strength = {
            "sk": source.nominal_voltage_v**2 / abs(behind),
            "rx_ratio": behind.real / behind.imag,
            "z01_ratio": abs(own / behind),
        }
        data = {
            "node": self._rows("node", len(index), u_rated=source.nominal_voltage_v),
            "line": self._rows("line", len(links), **ends, **series),
            "source": self._rows(
                "source", 1, node=0, status=1, u_ref=source.source_voltage_pu, **strength
            ),
            "asym_load": self._rows(
                "asym_load",
                len(places),
                node=places,
                status=1,
                type=0,
                p_specified=0,
                q_specified=0,
            ),
        }
        self.model, steps = pgm.PowerGridModel(data), len(next(iter(power.values())))
        va = 1e3 * np.array(
            [[power.get((c.number, p), np.zeros(steps)) for p in "abc"] for c in network.consumers]
        ).transpose(2, 0, 1)
        self.update = {
            "asym_load": {
                "p_specified": np.ascontiguousarray(va.real),
                "q_specified": np.ascontiguousarray(va.imag),
            }
        }

    def _rows(self, kind, size, **columns):
        rows = pgm.initialize_array("input", kind, size)
        rows["id"], self._next = self._next + np.arange(size), self._next + size
        for name, values in columns.items():
            rows[name] = values
        return rows

    def voltages(self):
        """Its fastest method, on one thread, asked for no more than voltages and what losses are made from."""
        wanted = {"node": ["u"], "line": ["p_from", "p_to"]}
        found = self.model.calculate_power_flow(
            symmetric=False,
            calculation_method="iterative_current",
            update_data=self.update,
            threading=-1,
            output_component_types=wanted,
            max_iterations=100,
        )
        return found["node"]["u"][:, : self.pillars]
