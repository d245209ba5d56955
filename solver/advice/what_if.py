"""The same period again, with changes that the records do not have."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from solver.advice.changes import CheckedChange, apply_change
from solver.advice.compliance import consumers_outside
from solver.advice.replay import Replay
from solver.arrays import PHASE_CHOICES, Floats, Ints
from solver.problems import refuse, some
from solver.result import Result, solutions_of

# As it comes from JSON or a form. Once `check_changes` has passed it, it is a `CheckedChange`.
Change = Mapping[str, Any]

# In one trial. A judgement: room for a whole work list, and still a bound on the time.
MOST_CHANGES = 50
# Each kind of change, and the keys that it needs.
KINDS = {
    "move": ("consumer", "phase"),
    "switch": ("pillar", "other_pillar", "open"),
    "source": ("voltage_pu",),
    "hold": ("pillar", "voltage_v"),
    "capacitor": ("pillar", "size"),
    "load": ("pillar", "size"),
    "solar": ("pillar", "size"),
}
_OPTIONAL_KEYS = ("phase", "substation")
# Wide enough for any real network. They only catch a wrong sign or unit.
_RANGES = {"size": (1e-6, 1e6), "voltage_pu": (0.5, 1.5), "voltage_v": (10, 1e6)}


class _Figures(NamedTuple):
    """The field names are released, as rows of `what_if.csv` and keys of a trial's result."""

    loss_kwh: float
    lowest_v: float
    highest_v: float
    consumers_outside: float
    highest_loading_percent: float
    highest_unbalance_percent: float
    mean_source_pu: float
    steps_without_solution: float


def check_changes(changes: object) -> None:
    """Raises `InputError` unless this is a list of well-formed changes.

    Whether the network has the things that they name is only known once they are tried.
    """
    if not isinstance(changes, list) or not 1 <= len(changes) <= MOST_CHANGES:
        message = f"Changes are a list of 1 to {MOST_CHANGES} objects."
        raise refuse("bad_change", message, "See docs/advice.md.")
    for number, change in enumerate(changes, 1):
        _check_change(number, change)


def _check_change(number: int, change: object) -> None:
    if not isinstance(change, dict) or not _is_kind(change.get("kind")):
        message = f"Change {number} is of no known kind."
        raise refuse("bad_change", message, f"Choose from {some(KINDS)}.")

    kind = change["kind"]
    optional_keys = [key for key in _OPTIONAL_KEYS if change.get(key)]
    for key in (*KINDS[kind], *optional_keys):
        if _is_valid(key, change.get(key)):
            continue
        wanted = key
        if key in _RANGES:
            low, high = _RANGES[key]
            wanted = f"{key} from {low:g} to {high:,.10g}"
        message = f"Change {number}, {kind}, needs a valid {wanted}."
        raise refuse("bad_change", message, "Correct it.")


def _is_kind(value: object) -> bool:
    return isinstance(value, str) and value in KINDS


def _is_valid(key: str, value: Any) -> bool:
    if key in _RANGES:
        low, high = _RANGES[key]
        is_number = type(value) in (int, float)  # `isinstance` would let a boolean pass
        return is_number and low <= value <= high
    if key == "phase":
        return value in PHASE_CHOICES
    if key == "open":
        return isinstance(value, bool)
    return isinstance(value, str) and value != ""


def what_if(replay: Replay, changes: Sequence[Change]) -> tuple[Result, Result]:
    """Before and after: load flows of the same estimated loads, which differ by the changes alone.

    Changes are made in their order, but holds come last, as they depend on all the others.
    """
    check_changes(list(changes))
    checked = cast(Sequence[CheckedChange], changes)
    before = replay.solve()
    for change in sorted(checked, key=lambda change: change["kind"] == "hold"):
        replay = apply_change(replay, change)
    return before, replay.solve()


def compare(
    before: Result, after: Result, limits: tuple[float, float]
) -> dict[str, tuple[float, float]]:
    """Each figure's name → its values before and after, over the steps that converge after.

    `limits` are the lowest and the highest voltage in per unit.
    """
    steps = np.flatnonzero(after.converged.all(axis=1))
    old = _figures(before, steps, limits)
    new = _figures(after, steps, limits)
    return dict(zip(_Figures._fields, zip(old, new, strict=True), strict=True))


def _figures(result: Result, steps: Ints, limits: tuple[float, float]) -> _Figures:
    """With no steps to go by, the figures that depend on them are NaN."""
    network = result.case.network
    voltage_v = result.voltage_v[steps]
    lowest_v = np.fmin.reduce(voltage_v, axis=0, initial=np.nan)  # (pillar, phase)
    highest_v = np.fmax.reduce(voltage_v, axis=0, initial=np.nan)
    loss_kwh = np.nan
    outside = np.nan
    if len(steps):
        loss_kwh = float(result.loss_kwh[steps].sum())
        outside = float(consumers_outside(network, lowest_v, highest_v, limits).sum())

    source_v = solutions_of(result)[0].estimate.demand.source_v
    unsolved = ~result.converged.all(axis=1)
    return _Figures(
        loss_kwh=loss_kwh,
        lowest_v=float(np.fmin.reduce(lowest_v, axis=None)),
        highest_v=_highest(highest_v),
        consumers_outside=outside,
        highest_loading_percent=_highest(result.loading_percent[steps]),
        highest_unbalance_percent=_highest(result.unbalance_percent[steps]),
        mean_source_pu=float(source_v.mean() / network.substations[0].phase_voltage_v),
        steps_without_solution=float(unsolved.sum()),
    )


def _highest(values: Floats) -> float:
    """Of those that are not NaN, or NaN if there is none."""
    return float(np.fmax.reduce(values, axis=None, initial=np.nan))
