"""Small dense matrices whose entries are `Simd`, for use inside compiled functions.

All matrices live in one workspace of shape (entries, WIDTH), and are named by their first row in it.
"""

from solver.arrays import Floats
from solver.simd import compiled, helper, load, spread, store

View = tuple[int, int, int]  # first entry, stride between rows, stride between columns


@compiled
def multiply(
    work: Floats, out: int, left: View, right: View, rows: int, inner: int, columns: int
) -> None:
    """`out = left @ right`, packed by rows. `rows` and `columns` are even: four sums share their loads."""
    for i in range(0, rows, 2):
        for j in range(0, columns, 2):
            s00 = s01 = s10 = s11 = spread(0.0)
            a, b = left[0] + i * left[1], right[0] + j * right[2]
            for _ in range(inner):
                a0, a1 = load(work, (a,)), load(work, (a + left[1],))
                b0, b1 = load(work, (b,)), load(work, (b + right[2],))
                s00, s01, s10, s11 = s00 + a0 * b0, s01 + a0 * b1, s10 + a1 * b0, s11 + a1 * b1
                a, b = a + left[2], b + right[1]
            at = out + i * columns + j
            store(work, (at,), s00)
            store(work, (at + 1,), s01)
            store(work, (at + columns,), s10)
            store(work, (at + columns + 1,), s11)


@compiled
def invert(work: Floats, at: int, n: int) -> None:
    """Gauss-Jordan, in place. The steps cannot pivot apart, so the caller's matrices must not need it."""
    for k in range(n):
        pivot_row = at + k * n
        scale = 1.0 / load(work, (pivot_row + k,))
        store(work, (pivot_row + k,), 1.0)
        for j in range(n):
            store(work, (pivot_row + j,), load(work, (pivot_row + j,)) * scale)
        for i in range(n):
            if i != k:
                row = at + i * n
                factor = load(work, (row + k,))
                store(work, (row + k,), 0.0)
                for j in range(n):
                    store(
                        work,
                        (row + j,),
                        load(work, (row + j,)) - factor * load(work, (pivot_row + j,)),
                    )


@helper
def apply(work: Floats, out: int, sign: float, matrix: int, vector: int, n: int) -> None:
    """`out += sign * matrix @ vector`"""
    for i in range(n):
        total = spread(0.0)
        for j in range(n):
            total += load(work, (matrix + i * n + j,)) * load(work, (vector + j,))
        store(work, (out + i,), load(work, (out + i,)) + sign * total)


@helper
def copy(work: Floats, out: int, source: int, count: int) -> None:
    for k in range(count):
        store(work, (out + k,), load(work, (source + k,)))


@helper
def clear(work: Floats, out: int, count: int) -> None:
    for k in range(count):
        store(work, (out + k,), 0.0)
