"""Every reference case against OpenDSS's answer, and against its paper's."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from tests.support import shared

pytestmark = shared.needs_shared
BALANCED = ("baran", "beggiato", "cespedes", "ouali")  # how such cases' names start


def cases_and_flows():
    """Each case that has answers, with each flow that can solve it."""
    pairs = []
    for answers in sorted(shared.SHARED.glob("cases/*/expected")):
        folder = answers.parent.name
        flows = ["sweep", "direct"]
        if folder.startswith(BALANCED):
            flows.append("magnitude")
        pairs += [(f"cases/{folder}", flow) for flow in flows]
    return pairs


@pytest.mark.parametrize(("name", "flow"), cases_and_flows())
def test_as_exact_as_opendss(name, flow):
    result = solver.solve(shared.case(name), flow=flow)
    errors_v, _ = shared.voltage_errors(result, name)
    assert np.abs(errors_v).max() <= 1e-6 * shared.phase_voltage(result)

    ours, truth, _ = shared.losses(result, name)
    error_by_kind = np.abs(ours.sum(axis=0) - truth.sum(axis=0))
    assert error_by_kind.max() <= 1e-5 * truth.sum()
    # The answers are rounded to 1e-9 kWh, which shows in a quiet minute.
    allowed_by_step = 1e-5 * truth.sum(axis=1, keepdims=True) + 1e-9
    assert (np.abs(ours - truth) <= allowed_by_step).all()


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
    """`within` is in the paper's unit: volts from line to line, or per unit."""
    result = shared.solved(f"cases/{name}")
    published = shared.table(f"cases/{name}", "published")
    if published.columns[1] == "line_voltage_v":
        ours = result.voltage_v[0, :, 0] * 3**0.5
    else:
        ours = result.voltage_v[0, :, 0] / shared.phase_voltage(result)
    for pillar, value in published.rows():
        assert ours[result.pillars.index(pillar)] == pytest.approx(float(value), abs=within)


def test_baran_33_at_its_best_switching():
    case = shared.case("cases/baran-33")
    opened = [{"6", "7"}, {"8", "9"}, {"13", "14"}, {"31", "32"}, {"24", "28"}]
    lines = []
    for line in case.network.lines:
        lines.append(replace(line, open={line.from_pillar, line.to_pillar} in opened))
    switched = replace(case, network=replace(case.network, lines=tuple(lines)))
    assert solver.solve(switched).loss_kwh.sum() == pytest.approx(139.55, abs=0.005)
