"""Writing the commands' output tables, which docs/formats.md lists.

These are for scripts, so IDs are written exactly as they were given. Downloads for people are in
`spreadsheets`.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np
import polars as pl

from solver.arrays import PHASES, WIRES, Floats, Ints, Times
from solver.interface import Result
from solver.problems import Problem

ORIGINS = ("metered", "profile", "estimated")  # by the number in `Result.load_origin`

# Judgements: finer than any meter reads, and short of the last digits, which rounding disturbs.
DIGITS = 12  # significant ones
_DECIMALS = 6  # of volts and amperes

_ROWS_AT_ONCE = 1_000_000  # bounds the memory that a long result takes


class Folder(ExitStack):
    """CSV files that are written a part at a time. Leaving its `with` block closes them."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        path.mkdir(parents=True, exist_ok=True)
        self.path = path
        self._files: dict[str, IO[bytes]] = {}

    def write(self, name: str, frame: pl.DataFrame, decimals: int | None = None) -> None:
        """Add rows to a table. Its first rows replace any older file, and bring the headings."""
        is_new = name not in self._files
        if is_new:
            self._files[name] = self.enter_context((self.path / f"{name}.csv").open("wb"))
        # Only a null comes out as an empty cell.
        texts = pl.when(pl.col(pl.String) != "").then(pl.col(pl.String))
        numbers = pl.col(pl.Float64).fill_nan(None)
        frame = frame.with_columns(texts, numbers)
        frame.write_csv(self._files[name], include_header=is_new, float_precision=decimals)

    def write_rows(
        self, name: str, columns: Sequence[str], rows: Iterable[Sequence[object]], network: str
    ) -> None:
        """Like `write`, from plain rows, to each of which a `network` column is added."""
        cells = [[_text(cell) for cell in (*row, network)] for row in rows]
        schema = dict.fromkeys((*columns, "network"), pl.String)
        self.write(name, pl.DataFrame(cells, schema, orient="row"))

    def write_findings(self, findings: Iterable[Problem], network: str) -> None:
        rows = (
            (finding.severity, finding.code, finding.subject or finding.value, str(finding))
            for finding in findings
        )
        self.write_rows("findings", ("severity", "code", "subject", "message"), rows, network)

    def write_result(self, result: Result) -> None:
        """A step that did not converge has its rows, with blank values."""
        self._write_voltages(result)
        self._write_losses(result)
        self._write_currents(result)
        self._write_loads(result)

    def _write_voltages(self, result: Result) -> None:
        """For each phase that reaches a pillar."""
        topology = result.case.network.topology
        pillars = []
        phases = []
        for pillar in topology.order:
            for phase in topology.phases[pillar]:
                pillars.append(pillar)
                phases.append(PHASES.index(phase))
        labels = {
            "pillar": [result.pillars[pillar] for pillar in pillars],
            "phase": [PHASES[phase] for phase in phases],
        }
        values = {
            "voltage_v": result.voltage_v[:, pillars, phases],
            "voltage_sd_v": result.voltage_sd_v[:, pillars, phases],
        }
        self._write_steps("voltages", result, labels, values, decimals=_DECIMALS)

    def _write_losses(self, result: Result) -> None:
        """Accounts that never have a loss are left out, unless that would leave no rows."""
        loss_kwh = result.loss_kwh
        has_loss = (np.nan_to_num(loss_kwh) != 0).any(axis=0)
        is_unknown = np.isnan(loss_kwh).all(axis=0)
        written = np.flatnonzero(has_loss | is_unknown).tolist() or [0]
        accounts = [result.accounts[position] for position in written]
        labels = {
            "substation": [account.substation for account in accounts],
            "feeder": [account.feeder for account in accounts],
            "part": [account.part for account in accounts],
            "wire": [account.wire for account in accounts],
        }
        self._write_steps("losses", result, labels, {"loss_kwh": loss_kwh[:, written]})

    def _write_currents(self, result: Result) -> None:
        """For each wire of the lines that feed a pillar."""
        network = result.case.network
        topology = network.topology
        feeding = [line for pillar in topology.order for line in topology.feeding_lines[pillar]]
        lines = []
        wires = []
        for line in sorted(feeding):
            for wire in network.lines[line].phases + "n":
                lines.append(line)
                wires.append(WIRES.index(wire))
        labels = {
            "from_pillar": [network.lines[line].from_pillar for line in lines],
            "to_pillar": [network.lines[line].to_pillar for line in lines],
            "wire": [WIRES[wire] for wire in wires],
        }
        values = {"current_a": result.current_a[:, lines, wires]}
        self._write_steps("currents", result, labels, values, decimals=_DECIMALS)

    def _write_loads(self, result: Result) -> None:
        labels = {
            "number": [number for number, _ in result.loads],
            "phase": [phase for _, phase in result.loads],
        }
        steps = len(result.timestamps)
        values: dict[str, Floats | Ints] = {
            "p_kw": result.load_p_kw.reshape(steps, -1),
            "q_kvar": result.load_q_kvar.reshape(steps, -1),
            "origin": result.load_origin.reshape(steps, -1),
        }
        self._write_steps("loads", result, labels, values)

    def _write_steps(
        self,
        name: str,
        result: Result,
        labels: Mapping[str, Sequence[str]],
        values: Mapping[str, Floats | Ints],
        decimals: int | None = None,
    ) -> None:
        """A row for each step and item, from the items' `labels` and (step, item) `values`."""
        items = pl.DataFrame(dict(labels), schema=dict.fromkeys(labels, pl.String))
        network = pl.lit(result.case.network.name)
        steps_at_once = max(1, _ROWS_AT_ONCE // max(len(items), 1))
        for first in range(0, len(result.timestamps), steps_at_once):
            steps = slice(first, first + steps_at_once)
            times = stamps(result.timestamps[steps]).to_frame()
            frame = times.join(items, how="cross", maintain_order="left_right")
            columns = [
                _column(heading, array[steps].ravel(), decimals)
                for heading, array in values.items()
            ]
            self.write(name, frame.with_columns(*columns, network=network), decimals)


def stamps(timestamps: Times) -> pl.Series:
    """The `timestamp` column, as in 2026-01-12T00:00:00Z."""
    times = pl.Series("timestamp", timestamps.astype("datetime64[ms]"))
    return times.dt.strftime("%Y-%m-%dT%H:%M:%SZ")


def _column(heading: str, values: Floats | Ints, decimals: int | None) -> pl.Series:
    if heading == "origin":
        return pl.Series(heading, ORIGINS).gather(values.astype(np.int64))
    if decimals:  # it is rounded as it is written
        return pl.Series(heading, values)
    return pl.Series(heading, values).round_sig_figs(DIGITS)


def _text(cell: object) -> str:
    is_nan = cell != cell
    if cell is None or is_nan:
        return ""
    if isinstance(cell, float):
        return f"{cell:.{DIGITS}g}"
    if isinstance(cell, bool | np.bool_):
        return str(int(cell))
    return str(cell)
