"""Writing the commands' output tables. These are for scripts, so IDs are written exactly as they were given."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
import polars as pl

from solver.arrays import PHASES, WIRES, Floats, Times
from solver.interface import Result
from solver.problems import Problem

ORIGINS = ("metered", "profile", "estimated")
_ROWS_AT_ONCE = 1_000_000


class Folder(ExitStack):
    """CSV files that are written a part at a time."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        path.mkdir(parents=True, exist_ok=True)
        self.path = path
        self._files: dict[str, IO[bytes]] = {}

    def write(self, name: str, frame: pl.DataFrame, decimals: int | None = None) -> None:
        first = name not in self._files
        if first:
            self._files[name] = self.enter_context((self.path / f"{name}.csv").open("wb"))
        blanks = [
            pl.when(pl.col(pl.String) != "").then(pl.col(pl.String)),
            pl.col(pl.Float64).fill_nan(None),
        ]
        frame.with_columns(blanks).write_csv(
            self._files[name], include_header=first, float_precision=decimals
        )

    def write_rows(
        self, name: str, columns: Sequence[str], rows: Iterable[Sequence[Any]], network: str
    ) -> None:
        cells = [[_text(cell) for cell in (*row, network)] for row in rows]
        self.write(
            name, pl.DataFrame(cells, dict.fromkeys((*columns, "network"), pl.String), orient="row")
        )

    def write_findings(self, findings: Iterable[Problem], network: str) -> None:
        rows = ((f.severity, f.code, f.subject or f.value, str(f)) for f in findings)
        self.write_rows("findings", ("severity", "code", "subject", "message"), rows, network)

    def write_result(self, result: Result) -> None:
        """A step that did not converge has its rows, with blank values."""
        topology, lines = result.case.network.topology, result.case.network.lines
        steps = len(result.timestamps)
        live = [(k, PHASES.index(p)) for k in topology.order for p in topology.phases[k]]
        at = (slice(None), *np.array(live).T)
        self._long(
            "voltages",
            result,
            {"pillar": [result.pillars[k] for k, _ in live], "phase": [PHASES[p] for _, p in live]},
            {"voltage_v": result.voltage_v[at], "voltage_sd_v": result.voltage_sd_v[at]},
            decimals=6,
        )
        loss = result.loss_kwh
        used = np.flatnonzero((np.nan_to_num(loss) != 0).any(axis=0) | np.isnan(loss).all(axis=0))
        used = used if len(used) else np.arange(1)
        names = dict(
            zip(
                result.accounts[0]._fields,
                zip(*(result.accounts[k] for k in used), strict=True),
                strict=True,
            )
        )
        self._long("losses", result, names, {"loss_kwh": loss[:, used]})
        fed = sorted(number for k in topology.order for number in topology.feeding_lines[k])
        wires = [(k, WIRES.index(wire)) for k in fed for wire in lines[k].phases + "n"]
        ends = {
            end: [getattr(lines[k], end) for k, _ in wires] for end in ("from_pillar", "to_pillar")
        }
        at = (slice(None), *np.array(wires, int).reshape(-1, 2).T)
        self._long(
            "currents",
            result,
            ends | {"wire": [WIRES[w] for _, w in wires]},
            {"current_a": result.current_a[at]},
            6,
        )
        labels = {
            "number": [number for number, _ in result.loads],
            "phase": [phase for _, phase in result.loads],
        }
        values = {
            "p_kw": result.load_p_kw,
            "q_kvar": result.load_q_kvar,
            "origin": result.load_origin,
        }
        self._long(
            "loads",
            result,
            labels,
            {name: array.reshape(steps, -1) for name, array in values.items()},
        )

    def _long(
        self,
        name: str,
        result: Result,
        labels: Mapping[str, Sequence[str]],
        values: Mapping[str, Any],
        decimals: int | None = None,
    ) -> None:
        """From (step, item) arrays to a row for each step and item."""
        items = pl.DataFrame(dict(labels), schema=dict.fromkeys(labels, pl.String))
        width = max(1, _ROWS_AT_ONCE // max(len(items), 1))
        for first in range(0, len(result.timestamps), width):
            steps = slice(first, first + width)
            frame = (
                stamps(result.timestamps[steps])
                .to_frame()
                .join(items, how="cross", maintain_order="left_right")
            )
            frame = frame.with_columns(
                _column(key, array[steps].ravel(), decimals) for key, array in values.items()
            )
            self.write(name, frame.with_columns(network=pl.lit(result.case.network.name)), decimals)


def stamps(timestamps: Times) -> pl.Series:
    return pl.Series("timestamp", timestamps.astype("datetime64[ms]")).dt.strftime(
        "%Y-%m-%dT%H:%M:%SZ"
    )


def _column(name: str, values: Floats, decimals: int | None) -> pl.Series:
    if name == "origin":
        return pl.Series(name, ORIGINS).gather(values.astype(np.int64))
    return pl.Series(name, values) if decimals else pl.Series(name, values).round_sig_figs(12)


def _text(cell: Any) -> str:
    if cell is None or cell != cell:
        return ""
    return (
        f"{cell:.12g}"
        if isinstance(cell, float)
        else str(int(cell))
        if isinstance(cell, bool | np.bool_)
        else str(cell)
    )
