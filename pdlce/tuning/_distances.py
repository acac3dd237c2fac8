"""The Frobenius and spectral distances of an estimate from a matrix that is given in blocks."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from .._estimate.matrices import to_dense_matrix, upper_entries
from .._solver.problem import inner
from .._utils.blocks import ALL, Blocks, entries_at, tile_slices, tiles
from .._utils.types import Array

#: Up to this many variables, even a sparse estimate's spectral distance is computed densely.
_MAX_DENSE_SPECTRAL = 50
#: The relative accuracy of the largest eigenvalue that Lanczos iteration finds.
_LANCZOS_TOL = 1e-8


def spectral_norm(matrix: Array) -> float:
    """Return the largest absolute eigenvalue of a symmetric matrix."""
    return float(np.abs(np.linalg.eigvalsh(matrix)[[0, -1]]).max())


class ReferenceMatrix:
    """A symmetric d × d matrix, such as the held-out correlations, to measure estimates against.

    ``blocks`` computes any block of it. Its NaN entries are left out of the distances. A large
    sparse estimate is compared tile by tile, so that no d × d array is formed.
    """

    def __init__(self, blocks: Blocks, d: int) -> None:
        self.blocks = blocks
        self.d = d

    @cached_property
    def whole(self) -> Array:
        """The matrix as one dense array."""
        return self.blocks(ALL, ALL)

    def at(self, i: Array, j: Array) -> Array:
        """Return the entries (i, j), with i < j."""
        is_one_tile = len(tile_slices(self.d)) == 1
        if is_one_tile:
            return self.whole[i, j]
        return entries_at(self.blocks, self.d, i, j)

    def frobenius_distance(self, estimate: Any) -> float:
        if not scipy.sparse.issparse(estimate):
            return float(np.linalg.norm(np.nan_to_num(estimate - self.whole, copy=False)))

        # Off the diagonal, Σ (e − r)² is Σ r² plus a sum of e·(e − 2r) over the non-zero entries e.
        i, j, entries = upper_entries(estimate)
        change = np.nansum(entries * (entries - 2 * self.at(i, j)))
        off_diagonal_squares, diagonal = self._off_diagonal_squares_and_diagonal
        diagonal_error = ((estimate.diagonal() - diagonal) ** 2).sum()
        return max(0.0, off_diagonal_squares + 2 * change + diagonal_error) ** 0.5

    @cached_property
    def _off_diagonal_squares_and_diagonal(self) -> tuple[float, Array]:
        """The sum of squares off the diagonal, and the diagonal, from one pass over the tiles."""
        sum_of_squares = 0.0
        diagonal = np.empty(self.d)
        for rows, columns in tiles(self.d):
            block = np.nan_to_num(self.blocks(rows, columns), copy=False)
            if rows is columns:
                diagonal[rows] = block.diagonal()
                block = np.triu(block, 1)
            sum_of_squares += 2 * inner(block, block)
        return sum_of_squares, diagonal

    def spectral_distance(self, estimate: Any) -> float:
        if not scipy.sparse.issparse(estimate) or self.d <= _MAX_DENSE_SPECTRAL:
            return spectral_norm(np.nan_to_num(to_dense_matrix(estimate) - self.whole))

        def multiply_by_difference(vector: Array) -> Array:
            result = np.zeros_like(vector)
            for rows, columns in tiles(self.d):
                block = np.nan_to_num(estimate[rows, columns] - self.blocks(rows, columns))
                result[rows] += block @ vector[columns]
                if rows is not columns:
                    result[columns] += block.T @ vector[rows]
            return result

        start = np.random.default_rng(0).standard_normal(self.d)
        operator = LinearOperator(estimate.shape, multiply_by_difference, dtype=float)
        eigenvalues = eigsh(operator, 1, v0=start, tol=_LANCZOS_TOL, return_eigenvectors=False)
        return abs(float(eigenvalues[0]))
