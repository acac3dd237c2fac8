"""Passes over a large matrix in pieces that stay in the cache and need no d×d temporaries."""

from collections.abc import Iterator

import numpy as np

from ..._utils.types import Array, Floor

#: From this size on, a problem is worked in strips and its projection may be inexact.
LARGE = 250
#: From this size on, even a decomposition for a few eigenvalues is worth avoiding.
VERY_LARGE = 1000
_STRIP_CELLS = 2**15
_TILE = 256


def row_strips(d: int) -> list[slice]:
    height = d if d < LARGE else max(1, _STRIP_CELLS // d)
    return [slice(top, min(top + height, d)) for top in range(0, d, height)]


def upper_tiles(d: int) -> Iterator[tuple[slice, slice]]:
    for top in range(0, d, _TILE):
        for left in range(top, d, _TILE):
            yield slice(top, top + _TILE), slice(left, left + _TILE)


def symmetrise(matrix: Array) -> None:
    for rows, columns in upper_tiles(len(matrix)):
        mean = (matrix[rows, columns] + matrix[columns, rows].T) / 2
        matrix[rows, columns], matrix[columns, rows] = mean, mean.T


def mirror_lower_triangle(matrix: Array) -> None:
    for rows, columns in upper_tiles(len(matrix)):
        lower = matrix[columns, rows]
        upper = np.tril(lower) + np.tril(lower, -1).T if rows == columns else lower.T
        matrix[rows, columns] = upper


def add_to_diagonal(matrix: Array, amount: Floor) -> None:
    matrix.flat[:: len(matrix) + 1] += amount
