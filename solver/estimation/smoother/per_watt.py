"""Between a load's power and its current, for use inside compiled functions.

At a voltage U, the current of one watt is U / |U|² = re + j im, and that of one var is im - j re.
So B = [[re, im], [im, -re]] takes (P, Q) to the current's real and imaginary parts. B is
symmetric, so it also takes a gradient with respect to the current back to one for P and Q.
"""

from solver.arrays import Floats
from solver.flow.state import IM, RE
from solver.simd import Simd, helper, load


@helper
def current_per_watt(voltage: Floats, node: int, phase: int) -> tuple[Simd, Simd]:
    """The `re` and `im` of B. `voltage` is one block of `State.u`."""
    re = load(voltage, (node, RE + phase))
    im = load(voltage, (node, IM + phase))
    scale = 1.0 / (re * re + im * im)
    return re * scale, im * scale


@helper
def turn_vector(re: Simd, im: Simd, first: Simd, second: Simd) -> tuple[Simd, Simd]:
    """B times (first, second)."""
    return first * re + second * im, first * im - second * re


@helper
def turn_matrix(re: Simd, im: Simd, xx: Simd, xy: Simd, yy: Simd) -> tuple[Simd, Simd, Simd]:
    """B X B for the symmetric X = [[xx, xy], [xy, yy]], as the same three entries."""
    re_re = re * re
    re_im = re * im
    im_im = im * im
    return (
        re_re * xx + 2.0 * re_im * xy + im_im * yy,
        re_im * (xx - yy) + (im_im - re_re) * xy,
        im_im * xx - 2.0 * re_im * xy + re_re * yy,
    )
