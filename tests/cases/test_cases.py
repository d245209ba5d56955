"""Every reference case against OpenDSS's answer, and against its paper's."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from tests.support import shared

pytestmark = shared.needs_shared
NAMES = sorted(f"cases/{path.parent.name}" for path in shared.SHARED.glob("cases/*/expected")) or [
    "none"
]
BALANCED = [
    name
    for name in NAMES
    if name.split("/")[-1].startswith(("baran", "beggiato", "cespedes", "ouali"))
]


@pytest.mark.parametrize(
    ("name", "flow"),
    [(n, f) for n in NAMES for f in ("sweep", "direct")] + [(n, "magnitude") for n in BALANCED],
)
def test_as_exact_as_opendss(name, flow):
    result = solver.solve(shared.case(name), flow=flow)
    assert np.abs(shared.voltage_errors(result, name)[0]).max() <= 1e-6 * shared.phase_voltage(
        result
    )
    ours, truth, _ = shared.losses(result, name)
    assert np.abs(ours.sum(axis=0) - truth.sum(axis=0)).max() <= 1e-5 * truth.sum()
    # The answers are rounded to 1e-9 kWh, which shows in a quiet minute.
    assert (np.abs(ours - truth) <= 1e-5 * truth.sum(axis=1, keepdims=True) + 1e-9).all()


@pytest.mark.parametrize(
    ("name", "within"),
    [
        ("cespedes-29", 2.3e-4),
        ("cespedes-29-impedance", 2.3e-4),
        ("beggiato-400v", 1.1e-3),
        ("beggiato-20kv", 1.1e-3),
    ],
)
def test_published_voltages(name, within):
    result, published = shared.solved(f"cases/{name}"), shared.table(f"cases/{name}", "published")
    scale = 3**0.5 if published.columns[1] == "line_voltage_v" else 1 / shared.phase_voltage(result)
    for pillar, value in published.rows():
        assert scale * result.voltage_v[0, result.pillars.index(pillar), 0] == pytest.approx(
            float(value), abs=within
        )


def test_baran_33_at_its_best_switching():
    case = shared.case("cases/baran-33")
    opened = [{"6", "7"}, {"8", "9"}, {"13", "14"}, {"31", "32"}, {"24", "28"}]
    lines = tuple(
        replace(line, open={line.from_pillar, line.to_pillar} in opened)
        for line in case.network.lines
    )
    assert solver.solve(
        replace(case, network=replace(case.network, lines=lines))
    ).loss_kwh.sum() == pytest.approx(139.55, abs=0.005)
