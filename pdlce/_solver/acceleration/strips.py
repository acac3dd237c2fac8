"""Passes over a large matrix in pieces that stay in the cache and need no d×d temporaries.

A *strip* is a range of whole rows, and a *tile* is a square block.
"""

from collections.abc import Iterator

import numpy as np

from ..._utils.types import Array, Floor

#: From this many variables on, a problem is worked in strips and its projection may be inexact.
LARGE = 250
#: From this many variables on, even a decomposition for a few eigenvalues is worth avoiding.
VERY_LARGE = 1000
# A strip has about this many entries, so that it stays in the cache.
_STRIP_ENTRIES = 2**15
# A tile has this many rows and columns, so that it stays in the cache while it is transposed.
_TILE_SIZE = 256
_IS_ABOVE_DIAGONAL = ~np.tri(_TILE_SIZE, dtype=bool)


def row_strips(d: int) -> list[slice]:
    """Return the rows of each strip of a d×d matrix. A small matrix is a single strip."""
    height = d if d < LARGE else max(1, _STRIP_ENTRIES // d)
    return [slice(top, min(top + height, d)) for top in range(0, d, height)]


def upper_tiles(d: int) -> Iterator[tuple[slice, slice]]:
    """Yield the rows and columns of each tile on or above the diagonal of a d×d matrix."""
    for top in range(0, d, _TILE_SIZE):
        for left in range(top, d, _TILE_SIZE):
            yield slice(top, top + _TILE_SIZE), slice(left, left + _TILE_SIZE)


def symmetrise(matrix: Array) -> None:
    """Replace ``matrix`` by the mean of itself and its transpose, in place."""
    for rows, columns in upper_tiles(len(matrix)):
        mean = (matrix[rows, columns] + matrix[columns, rows].T) / 2
        matrix[rows, columns] = mean
        matrix[columns, rows] = mean.T


def mirror_lower_triangle(matrix: Array) -> None:
    """Overwrite the upper triangle of ``matrix`` with the transpose of its lower triangle."""
    for rows, columns in upper_tiles(len(matrix)):
        lower = matrix[columns, rows]
        if rows == columns:
            size = len(lower)
            np.copyto(lower, lower.T, where=_IS_ABOVE_DIAGONAL[:size, :size])
        else:
            matrix[rows, columns] = lower.T


def add_to_diagonal(matrix: Array, amount: Floor) -> None:
    """Add one amount, or one for each row, to the diagonal of ``matrix``, in place."""
    matrix.flat[:: len(matrix) + 1] += amount
