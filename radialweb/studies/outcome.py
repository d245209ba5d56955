"""From a solved day to the totals and the detail that are stored."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from radialweb.jobs.problems import as_rows
from radialweb.studies import detail
from radialweb.studies.models import LINE_LOSSES, Status
from solver.arrays import Bools, Floats, ints, sum_by
from solver.calendar import to_datetime, to_minutes
from solver.interface import Result, balances, consumers_outside, load_consumers, unread_loads

MOST_FINDINGS = 200
DOUBTS = ("poor_fit", "energy_assumed")
LEAST_MEASURED = 0.9  # of the solved steps, for a day's energy balance to count as known


@dataclass
class Outcome:
    substation: dict[str, Any]
    feeders: dict[str, dict[str, Any]]
    detail: bytes | None


def known(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


def outcome_of(
    result: Result, day_minutes: int, limits: tuple[float, float], smart: Collection[str]
) -> Outcome:
    """For a result of one layout, whose `pillars` are all that it feeds."""
    figures = _Figures(result, day_minutes, limits, smart)
    interval, solved = result.case.interval_minutes, figures.solved
    failed, minutes = int((~solved).sum()), int(solved.sum()) * interval
    notes = []
    if len(solved) * interval < day_minutes - interval / 2:
        notes.append(
            f"The readings span {len(solved) * interval / 60:.3g} of the day's {day_minutes / 60:g} hours."
        )
    if failed:
        notes.append(
            f"{failed} of {len(solved)} steps did not converge, and are not in the totals."
        )
    findings = sorted(result.findings, key=lambda finding: finding.severity != "error")
    about = {
        "status": Status.FAILED if not minutes else Status.PARTIAL if notes else Status.SOLVED,
        "note": " ".join(notes),
        "doubt": " ".join(str(finding) for finding in findings if finding.code in DOUBTS),
        "findings": as_rows(findings[:MOST_FINDINGS]),
        "interval_minutes": interval,
        "solved_minutes": minutes,
        "day_minutes": day_minutes,
        "failed_steps": failed,
    }
    if not minutes:
        return Outcome(about, {}, None)
    feeders = {name: figures.row(k) for k, name in enumerate(figures.balance.feeders) if name}
    return Outcome(about | figures.row(-1) | figures.transformer(), feeders, figures.pack())


class _Figures:
    def __init__(
        self, result: Result, day_minutes: int, limits: tuple[float, float], smart: Collection[str]
    ) -> None:
        network, topology = result.case.network, result.case.network.topology
        self.result, self.network, self.hours = result, network, result.case.hours
        (self.balance,), self.solved = balances(result), result.converged[:, 0]
        self.minutes, self.source = to_minutes(result.timestamps), network.substations[0]
        row_of = {name: k for k, name in enumerate(self.balance.feeders)}
        self.pillar_row = ints([row_of[name] for name in topology.feeder])
        self.consumer_row = self.pillar_row[
            [topology.index[consumer.pillar] for consumer in network.consumers]
        ]
        self.line_row = np.zeros(len(network.lines), int)
        for pillar, lines in enumerate(topology.feeding_lines):
            self.line_row[list(lines)] = self.pillar_row[pillar]
        self.extremes = [pick.reduce(result.voltage_v, axis=0) for pick in (np.fmin, np.fmax)]
        self.outside = consumers_outside(network, self.extremes[0], self.extremes[1], limits)
        self.loading = np.fmax.reduce(result.loading_percent, axis=0)
        self.owner = load_consumers(result)
        expected = np.array([c.integration or c.meter_id in smart for c in network.consumers], bool)
        self.expected = expected * max(
            day_minutes // result.case.interval_minutes, len(self.solved)
        )
        self.received = (sum_by(self.owner, 1.0 * unread_loads(result), len(expected)) == 0).sum(
            axis=1
        )

    def row(self, k: int) -> dict[str, Any]:
        """A feeder's totals, or for -1 the substation's."""
        balance, solved = self.balance, self.solved
        consumers, lines = ((rows == k) | (k < 0) for rows in (self.consumer_row, self.line_row))
        totals: dict[str, Any] = {
            f"{name}_kwh": self._energy(getattr(balance, f"{name}_kw")[k])
            for name in (
                "entered",
                "consumed",
                "exported",
                "metered",
                "measured",
                "unaccounted",
                "loss",
            )
        }
        accounts = self.result.loss_kwh[solved].sum(axis=0)
        by_wire = accounts[:-2].reshape(-1, len(LINE_LOSSES))
        totals |= zip(
            LINE_LOSSES, (by_wire[k] if k >= 0 else by_wire.sum(axis=0)).tolist(), strict=True
        )
        totals |= zip(
            ("windings_kwh", "core_kwh"), accounts[-2:].tolist() if k < 0 else (0, 0), strict=True
        )
        head = np.where(solved, balance.head_kw[k].sum(axis=0), 0)
        peak = int(np.abs(head).argmax())
        return (
            totals
            | self._voltages((self.pillar_row == k) | (k < 0))
            | {
                "approximate": bool(balance.approximate[k])
                and totals["unaccounted_kwh"] is not None,
                "unaccounted_sd_kwh": None
                if totals["unaccounted_kwh"] is None
                else float(balance.unaccounted_sd_kwh[k]),
                "loss_sd_kwh": known(balance.summed_loss_sd(k, solved) * self.hours),
                "peak_kw": float(head[peak]),
                "peak_at": to_datetime(self.minutes[peak]),
                "consumers": int(consumers.sum()),
                "consumers_outside": int(self.outside[consumers].sum()),
                "loading_percent": known(np.fmax.reduce(self.loading[lines], initial=np.nan)),
                "overloaded_lines": int((self.loading[lines] > 100).sum()),
                "readings_expected": int(self.expected[consumers].sum()),
                "readings_received": int(self.received[consumers].sum()),
            }
        )

    def _energy(self, power_kw: Floats) -> float | None:
        values = power_kw[self.solved]
        return (
            float(np.nansum(values) * self.hours)
            if (~np.isnan(values)).mean() >= LEAST_MEASURED
            else None
        )

    def _voltages(self, pillars: Bools) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, extremes, pick in zip(
            ("lowest", "highest"), self.extremes, (np.nanargmin, np.nanargmax), strict=True
        ):
            candidates = np.where(pillars[:, None], extremes, np.nan)
            if np.isnan(candidates).all():
                continue
            pillar, phase = divmod(int(pick(candidates)), 3)
            step, volts = (
                pick(self.result.voltage_v[:, pillar, phase]),
                float(extremes[pillar, phase]),
            )
            found |= {
                f"{name}_v": volts,
                f"{name}_pu": volts / self.source.phase_voltage_v,
                f"{name}_sd_v": known(self.result.voltage_sd_v[step, pillar, phase]),
                f"{name}_pillar": self.result.pillars[pillar],
                f"{name}_at": to_datetime(self.minutes[step]),
            }
        return found

    def transformer(self) -> dict[str, Any]:
        rated_a = 1e3 * (self.source.rating_kva or np.nan) / 3 / self.source.phase_voltage_v
        return {
            "transformer_percent": known(100 * np.nanmax(self.balance.head_a[-1, :3]) / rated_a)
        }

    def pack(self) -> bytes:
        result, balance, network = self.result, self.balance, self.network
        order = [network.topology.index[pillar.pillar] for pillar in network.pillars]
        sd = np.moveaxis(result.voltage_sd_v, 0, -1)[order]
        origin = np.zeros((len(network.consumers), len(self.solved)), np.int8)
        np.maximum.at(origin, self.owner, result.load_origin.T)
        # An estimate is kept to a hundredth of a volt, far inside its uncertainty.
        voltage_bits = (
            15
            if np.nanmean(np.nan_to_num(sd)) > 1e-4 * self.source.phase_voltage_v
            else detail.EXACT
        )
        arrays: dict[str, tuple[Any, int]] = {
            "voltage_v": (np.moveaxis(result.voltage_v, 0, -1)[order], voltage_bits),
            "voltage_sd_v": (sd, 7),
            "unbalance_percent": (result.unbalance_percent.T[order], 7),
            "current_a": (np.moveaxis(result.current_a, 0, -1), 10),
            "line_loss_kwh": (result.line_loss_kwh.T, 7),
            "loss_kwh": (result.loss_kwh.T, detail.EXACT),
            "load_kw": (sum_by(self.owner, result.load_p_kw.T, len(origin)), 10),
            "load_origin": (origin, 7),
        }
        for name in (
            "head_kw",
            "head_a",
            "measured_kw",
            "consumed_kw",
            "exported_kw",
            "metered_kw",
            "unaccounted_kw",
        ):
            arrays[name] = (getattr(balance, name), 15)
        return detail.pack(self.minutes, balance.feeders, arrays)
