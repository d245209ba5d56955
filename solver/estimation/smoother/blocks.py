"""Small dense matrices whose entries are `Simd`, for use inside compiled functions.

All of them live in one array, `work`, of shape (entry, WIDTH). A `Matrix` says where; a vector is
just the number of its first entry.
"""

from typing import NamedTuple

from solver.arrays import Floats
from solver.simd import Simd, add, compiled, helper, load, spread, store


class Matrix(NamedTuple):
    """A view of some entries of `work`."""

    first: int
    rows: int
    columns: int
    row_stride: int
    column_stride: int


@helper
def packed(first: int, rows: int, columns: int) -> Matrix:
    """A matrix whose rows follow each other without a gap."""
    return Matrix(first, rows, columns, columns, 1)


@helper
def at(matrix: Matrix, row: int, column: int) -> tuple[int]:
    """The index of one entry, for `load`, `store` and `add`."""
    return (matrix.first + row * matrix.row_stride + column * matrix.column_stride,)


@helper
def transposed(matrix: Matrix) -> Matrix:
    return Matrix(
        matrix.first, matrix.columns, matrix.rows, matrix.column_stride, matrix.row_stride
    )


@helper
def lower_half(matrix: Matrix) -> Matrix:
    half = matrix.rows // 2
    first = matrix.first + half * matrix.row_stride
    return Matrix(first, half, matrix.columns, matrix.row_stride, matrix.column_stride)


@helper
def lower_right(matrix: Matrix) -> Matrix:
    """The last quarter of a square matrix."""
    half = matrix.rows // 2
    first = matrix.first + half * (matrix.row_stride + matrix.column_stride)
    return Matrix(first, half, half, matrix.row_stride, matrix.column_stride)


@helper
def add_mirrored(work: Floats, matrix: Matrix, row: int, column: int, value: Simd) -> None:
    """Add to an entry off the diagonal of a symmetric matrix, and to its mirror image."""
    add(work, at(matrix, row, column), value)
    add(work, at(matrix, column, row), value)


@compiled
def multiply(work: Floats, out: Matrix, left: Matrix, right: Matrix) -> None:
    """`out = left @ right`, where `out` overlaps neither.

    It must have an even number of rows and of columns: four sums at a time share their loads.
    """
    for row in range(0, out.rows, 2):
        for column in range(0, out.columns, 2):
            top_left = top_right = bottom_left = bottom_right = spread(0.0)
            for inner in range(left.columns):
                top = load(work, at(left, row, inner))
                bottom = load(work, at(left, row + 1, inner))
                first = load(work, at(right, inner, column))
                second = load(work, at(right, inner, column + 1))
                top_left += top * first
                top_right += top * second
                bottom_left += bottom * first
                bottom_right += bottom * second
            store(work, at(out, row, column), top_left)
            store(work, at(out, row, column + 1), top_right)
            store(work, at(out, row + 1, column), bottom_left)
            store(work, at(out, row + 1, column + 1), bottom_right)


@compiled
def invert(work: Floats, first: int, size: int) -> None:
    """Gauss-Jordan elimination of a packed matrix, in place.

    The steps of a `Simd` cannot pivot apart, so the caller's matrices must not need pivoting.
    """
    matrix = packed(first, size, size)
    for pivot in range(size):
        scale = 1.0 / load(work, at(matrix, pivot, pivot))
        store(work, at(matrix, pivot, pivot), 1.0)
        for column in range(size):
            entry = at(matrix, pivot, column)
            store(work, entry, load(work, entry) * scale)
        for row in range(size):
            if row == pivot:
                continue
            factor = load(work, at(matrix, row, pivot))
            store(work, at(matrix, row, pivot), 0.0)
            for column in range(size):
                entry = at(matrix, row, column)
                in_pivot_row = load(work, at(matrix, pivot, column))
                store(work, entry, load(work, entry) - factor * in_pivot_row)


@helper
def add_product(work: Floats, out: int, sign: float, matrix: Matrix, vector: int) -> None:
    """`out += sign * matrix @ vector`"""
    for row in range(matrix.rows):
        total = spread(0.0)
        for column in range(matrix.columns):
            total += load(work, at(matrix, row, column)) * load(work, (vector + column,))
        add(work, (out + row,), sign * total)


@helper
def copy(work: Floats, out: int, source: int, count: int) -> None:
    for offset in range(count):
        store(work, (out + offset,), load(work, (source + offset,)))


@helper
def clear(work: Floats, first: int, count: int) -> None:
    for offset in range(count):
        store(work, (first + offset,), 0.0)
