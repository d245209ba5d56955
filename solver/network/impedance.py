"""Series impedances of lines, service cables and sources, as matrices over the wires a, b, c, n."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver.arrays import PHASES, WIRES, Complexes, Floats
from solver.network.records import Conductor, Substation

PAIRS = [(j, k) for j in range(4) for k in range(j, 4)]
MATRIX_ENTRIES = tuple(f"{part}_{WIRES[j]}{WIRES[k]}" for j, k in PAIRS for part in "rx")

# The solver's four currents are (Ia, Ib, Ic, Ie), where Ie is the part that returns through the earth.
# This matrix gives the four wires' currents from them. Its transpose turns the wires' voltages into the
# solver's four: each phase to the neutral, and the neutral to earth. With no electrodes Ie is zero, and
# three unknowns are enough.
TO_WIRES = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [-1, -1, -1, 1]], dtype=float)


@dataclass(frozen=True)
class Wiring:
    """A conductor cut down to the phases that a line carries."""

    z: Complexes  # (wire, wire), per km for a conductor; zero for absent wires
    own_r: Floats  # (wire,): the resistance on which each wire's own loss is reckoned
    rest_wire: int  # who is given the rest of the loss: 3 is the neutral, 4 the earth


def wires_of(phases: str) -> list[int]:
    return [PHASES.index(phase) for phase in phases] + [3]


def is_kron_reduced(conductor: Conductor) -> bool:
    return bool(conductor.matrix) and not any(
        v for name, v in conductor.matrix.items() if "n" in name
    )


def conductor_matrix(conductor: Conductor) -> Complexes:
    """Ohm per km, from whichever of the three forms the conductor is given in."""
    if conductor.matrix:
        z = np.zeros((4, 4), complex)
        for j, k in PAIRS:
            pair = WIRES[j] + WIRES[k]
            z[j, k] = z[k, j] = complex(
                conductor.matrix.get(f"r_{pair}", 0), conductor.matrix.get(f"x_{pair}", 0)
            )
        return z
    phase = complex(conductor.r_ohm_per_km or 0, conductor.x_ohm_per_km or 0)
    if conductor.r0_ohm_per_km is not None:
        neutral = (complex(conductor.r0_ohm_per_km, conductor.x0_ohm_per_km or 0) - phase) / 3
    else:
        r, x = conductor.neutral_r_ohm_per_km, conductor.neutral_x_ohm_per_km
        neutral = complex(phase.real if r is None else r, phase.imag if x is None else x)
    return np.diag([phase, phase, phase, neutral])


def wiring(z: Complexes, phases: str, kron_reduced: bool = False) -> Wiring:
    present = np.zeros(4)
    present[wires_of(phases)] = 1
    present[3] = not kron_reduced
    z = z * np.outer(present, present)
    count = present.sum()
    mutual = (z.real.sum() - z.real.trace()) / (count * (count - 1)) if count > 1 else 0.0
    return Wiring(z, (z.real.diagonal() - mutual) * present, 3 if kron_reduced else 4)


def in_parallel(circuits: Sequence[tuple[Complexes, str]]) -> tuple[Complexes, list[Complexes]]:
    """The joint impedance of (impedance, phases) circuits, and the matrix that gives each its currents.

    All circuits see one voltage drop, and their currents add up. Least squares solves that even where
    an impedance is zero and has no inverse; wires with no impedance at all then share equally.
    """
    scale = max(np.abs(z).max() for z, _ in circuits) or 1.0
    pick = [np.eye(4)[wires_of(phases)] for _, phases in circuits]
    stacked = np.vstack(pick)
    size = len(stacked)
    system = np.zeros((size + 4, size + 4), complex)
    ends = np.cumsum([len(p) for p in pick])
    for (z, _), p, end in zip(circuits, pick, ends, strict=True):
        system[end - len(p) : end, end - len(p) : end] = p @ z @ p.T / scale
    system[:size, size:], system[size:, :size] = -stacked, stacked.T
    solution = np.linalg.pinv(system, rcond=1e-13)[:, size:]
    shares: list[Complexes] = [
        np.dot(p.T, solution[end - len(p) : end]) for p, end in zip(pick, ends, strict=True)
    ]
    return solution[size:] * scale, shares


def transformer_ohm(substation: Substation) -> complex:
    """The series impedance of one phase, on the low-voltage side."""
    if not substation.rating_kva:
        return 0j
    rating_va = substation.rating_kva * 1e3
    base = substation.nominal_voltage_v**2 / rating_va
    r = (substation.load_loss_w or 0) / rating_va
    z = (substation.uk_percent or 0) / 100
    return base * complex(r, max(z * z - r * r, 0) ** 0.5)


def grid_ohm(substation: Substation) -> complex:
    if not substation.short_circuit_mva:
        return 0j
    direction = complex(1, substation.source_x_r)
    return (
        substation.nominal_voltage_v**2
        / (substation.short_circuit_mva * 1e6)
        * direction
        / abs(direction)
    )


def source_matrix(substation: Substation) -> Complexes:
    """From the no-load voltage to the busbar. A delta winding keeps zero-sequence current from the grid."""
    grid = np.eye(3) - (1 / 3 if substation.has_transformer else 0)
    z = np.zeros((4, 4), complex)
    z[:3, :3] = transformer_ohm(substation) * np.eye(3) + grid_ohm(substation) * grid
    return z
