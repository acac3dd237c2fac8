"""Operations on a symmetric d×d matrix that may be a dense or a sparse array."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import ArpackError

from .._messages import option
from .._solver.acceleration.lanczos import ritz_values, smallest_ritz_value
from .._solver.acceleration.lapack import smallest_eigenvalue
from .._solver.components import components, diagonal_blocks, merge_into_batches
from .._utils.blocks import ALL, Blocks, entries_at, tile_slices
from .._utils.memory import require_matrices
from .._utils.scaling import rescaled, to_correlation
from .._utils.types import Array

# Up to this size, the smallest eigenvalue of a sparse matrix is taken from a dense copy.
_MAX_DENSE_SIZE = 500
# The number of Lanczos steps by which the largest eigenvalue is approximated.
_LANCZOS_STEPS = 30
# Small connected components are joined into blocks of up to this size, to be factorised together.
_BLOCK_SIZE = 100


def to_dense_matrix(matrix: Any) -> Array:
    """Return the matrix as a dense array, or raise ``TooLarge`` if that would not fit in memory."""
    if not scipy.sparse.issparse(matrix):
        return np.asarray(matrix)
    d = matrix.shape[0]
    require_matrices(4, d, f"A dense copy of the {d}×{d} estimate", "Select fewer variables.")
    return matrix.toarray()


def upper_entries(matrix: Any) -> tuple[Array, Array, Array]:
    """Return the rows, columns and values of the non-zero entries above the diagonal."""
    entries = scipy.sparse.coo_array(matrix)
    keep = (entries.row < entries.col) & (entries.data != 0)
    return entries.row[keep], entries.col[keep], entries.data[keep]


def entries_at_nonzeros(blocks: Blocks, pattern: Any) -> Array:
    """Return the entries of the matrix ``blocks`` wherever ``pattern`` is not zero.

    They cover the upper triangle, in the order of :func:`upper_entries`.
    """
    d = pattern.shape[0]
    if scipy.sparse.issparse(pattern):
        i, j = upper_entries(pattern)[:2]
        return entries_at(blocks, d, i, j)

    entries = []
    for rows in tile_slices(d):
        is_wanted = np.triu(pattern[rows] != 0, rows.start + 1)
        entries.append(blocks(rows, ALL)[is_wanted])
    return np.concatenate(entries)


def proportion_of_zeros(matrix: Any) -> float:
    """Return the proportion of the off-diagonal entries that are exactly zero."""
    d = matrix.shape[0]
    n_nonzero = (matrix != 0).sum() - np.count_nonzero(matrix.diagonal())
    return 1 - float(n_nonzero) / (d * (d - 1)) if d > 1 else 0.0


def lowest_eigenvalue(matrix: Any) -> float:
    """Return the smallest eigenvalue, by Lanczos iteration if the matrix is large and sparse."""
    if scipy.sparse.issparse(matrix) and matrix.shape[0] > _MAX_DENSE_SIZE:
        try:
            return smallest_ritz_value(matrix, 1e-8)[0]
        except ArpackError:
            return min(smallest_eigenvalue(block) for _, block in independent_blocks(matrix))
    return smallest_eigenvalue(to_dense_matrix(matrix))


def lowest_correlation_eigenvalue(covariance: Any) -> float:
    """Return the smallest eigenvalue after the variables are scaled to unit variance.

    A variance that is not positive stays as it is, so the result is positive only if the matrix is
    positive definite.
    """
    variances = covariance.diagonal()
    if (variances > 0).all():
        return lowest_eigenvalue(to_correlation(covariance))
    return lowest_eigenvalue(rescaled(covariance, np.where(variances > 0, variances, 1) ** -0.5))


def first_component_proportion(covariance: Any) -> float:
    """Return the proportion of the standardised variance in the first principal component."""
    correlation = to_correlation(covariance)
    d = correlation.shape[0]
    eigenvalues = ritz_values(lambda v: correlation @ v, d, np.float64, _LANCZOS_STEPS)[0]
    return float(eigenvalues[-1]) / d


def independent_blocks(matrix: Any) -> Iterator[tuple[Array, Array]]:
    """Yield the variables and the dense submatrix of each block of a block-diagonal form.

    The matrix is zero outside these blocks. A dense matrix is treated as a single block.
    """
    if not scipy.sparse.issparse(matrix):
        yield np.arange(len(matrix)), matrix
        return

    groups = merge_into_batches(components(matrix), _BLOCK_SIZE)
    size = max(map(len, groups))
    advice = f"Solve with {option('iterative solve')}, or use a larger {option('lam')}."
    require_matrices(5, size, f"Factorising a connected group of {size} variables", advice)
    for members, block in zip(groups, diagonal_blocks(matrix, groups), strict=True):
        yield members, block.toarray()


def embed_matrix(matrix: Any, positions: Array, diagonal: Array) -> Any:
    """Embed ``matrix`` at the rows and columns ``positions`` of a larger diagonal matrix.

    ``diagonal`` is that of the larger matrix. Its entries at ``positions`` are not used.
    """
    d = len(diagonal)
    other_diagonal = diagonal.astype(float)
    other_diagonal[positions] = 0
    if not scipy.sparse.issparse(matrix):
        result = np.diag(other_diagonal)
        result[np.ix_(positions, positions)] = matrix
        return result

    entries = scipy.sparse.coo_array(matrix)
    coordinates = (positions[entries.row], positions[entries.col])
    moved = scipy.sparse.csr_array((entries.data, coordinates), shape=(d, d))
    return moved + scipy.sparse.diags_array(other_diagonal, format="csr")
