"""Impedances from the records, by hand. The comparison with OpenDSS takes these on trust."""

import numpy as np
import pytest

from solver.network.impedance import conductor_matrix, grid_ohm, transformer_ohm
from solver.network.records import Conductor, Substation


def test_a_transformers_impedance_follows_its_nameplate():
    # The base is 400² / 100,000 = 1.6 ohm. Of the 5 %, 3 % is resistance and so 4 % reactance.
    substation = Substation("S", "0", 400, rating_kva=100, uk_percent=5, load_loss_w=3000)
    assert transformer_ohm(substation) == pytest.approx(0.048 + 0.064j)


def test_the_grids_impedance_follows_its_short_circuit_power():
    # 400² / 16,000,000 = 0.01 ohm, in a triangle of 3, 4 and 5.
    substation = Substation("S", "0", 400, short_circuit_mva=16, source_x_r=4 / 3)
    assert grid_ohm(substation) == pytest.approx(0.006 + 0.008j)


@pytest.mark.parametrize(
    ("columns", "neutral"),
    [
        ({}, 0.3 + 0.1j),
        ({"neutral_r_ohm_per_km": 0.6}, 0.6 + 0.1j),
        ({"neutral_r_ohm_per_km": 0, "neutral_x_ohm_per_km": 0}, 0),
        ({"r0_ohm_per_km": 1.5, "x0_ohm_per_km": 0.7}, 0.4 + 0.2j),  # (z0 − z1) / 3
    ],
)
def test_the_neutral_of_an_uncoupled_conductor(columns, neutral):
    z = conductor_matrix(Conductor("cable", 0.3, 0.1, **columns))
    assert z == pytest.approx(np.diag([0.3 + 0.1j, 0.3 + 0.1j, 0.3 + 0.1j, neutral]))


def test_a_matrix_is_mirrored_and_its_blanks_are_zero():
    z = conductor_matrix(Conductor("cable", matrix={"r_aa": 1, "r_an": 2, "x_an": 3, "x_bb": 4}))
    assert z.tolist() == [[1, 0, 0, 2 + 3j], [0, 4j, 0, 0], [0, 0, 0, 0], [2 + 3j, 0, 0, 0]]
