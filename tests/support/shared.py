"""The reference data beside the checkout, and comparing results with its answers."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import solver
from radialweb.files import read_case
from solver.balance import balances
from solver.network.topology import path_to_root

ROOT = Path(__file__).parents[2]
SHARED = Path(os.environ.get("RADIALWEB_SHARED", ROOT.parent / "shared"))
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason=f"the reference data is not at {SHARED}"
)

# Othman, Ahmed and Salama, Tables 5 and 6: the largest voltage error of each trial, in 1e-6 pu.
OTHMAN_VOLTAGE = (
    117, 144, 536, 3400, 84, 135, 186, 71, 125, 206, 389, 721,
    80, 120, 270, 380, 540, 610, 100, 580, 970, 1600, 2300, 1700,
)  # fmt: skip


@cache
def case(name):
    return read_case(SHARED / name)


@cache
def solved(name, estimator="auto"):
    return solver.solve(case(name), estimator=estimator)


def table(folder, name):
    path = next((SHARED / folder / "expected").glob(f"{name}.csv*"))
    return pl.read_csv(path, infer_schema=False).fill_null("")


def steps_of(result, frame):
    return np.searchsorted(
        result.timestamps,
        frame["timestamp"].str.strip_suffix("Z").to_numpy().astype("datetime64[s]"),
    )


def voltage_errors(result, folder):
    """In volts, with the result's standard deviations at the same points."""
    truth = table(folder, "voltages")
    index = {name: k for k, name in enumerate(result.pillars)}
    at = (
        steps_of(result, truth),
        [index[p] for p in truth["pillar"]],
        ["abc".index(p) for p in truth["phase"]],
    )
    return result.voltage_v[at] - truth["voltage_v"].cast(float).to_numpy(), result.voltage_sd_v[at]


def losses(result, folder):
    """Ours and the true ones as (step, kind), and the kinds as (part, wire).

    The answers do not tell feeders apart.
    """
    truth = table(folder, "losses")
    kinds = list(dict.fromkeys(account[2:] for account in result.accounts))
    ours = result.loss_kwh @ np.array(
        [[account[2:] == kind for kind in kinds] for account in result.accounts]
    )
    true = np.zeros_like(ours)
    columns = [kinds.index(kind) for kind in truth.select("part", "wire").rows()]
    np.add.at(true, (steps_of(result, truth), columns), truth["loss_kwh"].cast(float).to_numpy())
    return ours, true, kinds


def line_loss_error(result, folder):
    """Of the whole period, as a share of the true loss."""
    true = table(folder, "losses").filter(pl.col("part") != "transformer")
    return line_loss_kwh(result).sum() / true["loss_kwh"].cast(float).sum() - 1


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def phase_voltage(result):
    return result.case.network.substations[0].phase_voltage_v


def metres_between(network, one, other):
    """Along the lines."""
    topology = network.topology
    left = set(path_to_root(topology, topology.index[one]))
    right = set(path_to_root(topology, topology.index[other]))
    return sum(network.lines[topology.feeding_lines[k][0]].length_m for k in left ^ right)


def line_loss_kwh(result):
    """(step,)"""
    lines = [account.part != "transformer" for account in result.accounts]
    return result.loss_kwh[:, lines].sum(axis=1)


def daily_scores(result, error_kwh):
    """Each day's sum of `error_kwh` (step,), in standard deviations of the substation's loss."""
    (balance,) = balances(result)
    steps_a_day = 24 * 60 // result.case.interval_minutes
    scores = []
    for first in range(0, len(error_kwh), steps_a_day):
        day = slice(first, first + steps_a_day)
        sd_kwh = balance.summed_loss_sd(-1, day) * result.case.hours
        scores.append(error_kwh[day].sum() / sd_kwh)
    return np.array(scores)


def daily_loss_scores(name):
    """The error of each day's loss in a study, in its own standard deviations."""
    result = solved(name)
    ours, true, _ = losses(result, name)
    return daily_scores(result, (ours - true).sum(axis=1))
