"""Operations on an estimate that may be dense or sparse."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import ArpackError

from .._messages import option
from .._solver.acceleration.lanczos import ritz_values, smallest_ritz_value
from .._solver.acceleration.lapack import smallest_eigenvalue
from .._solver.components import batched, components, diagonal_blocks
from .._utils.blocks import ALL, Blocks, entries_at, spans
from .._utils.memory import require_matrices
from .._utils.scaling import to_correlation
from .._utils.types import Array

_ADVICE = f"Solve with scipy.sparse.linalg.cg on covariance_, or use a larger {option('lam')}."


def dense(matrix: Any) -> Array:
    if not scipy.sparse.issparse(matrix):
        return np.asarray(matrix)
    d = matrix.shape[0]
    require_matrices(4, d, f"A dense copy of the {d}×{d} estimate", "Select fewer variables.")
    return matrix.toarray()


def upper_entries(matrix: Any) -> tuple[Array, Array, Array]:
    """Rows, columns and values of the non-zero entries above the diagonal."""
    entries = scipy.sparse.coo_array(matrix)
    keep = (entries.row < entries.col) & (entries.data != 0)
    return entries.row[keep], entries.col[keep], entries.data[keep]


def entries_of_pattern(blocks: Blocks, pattern: Any) -> Array:
    """Another matrix's values at the :func:`upper_entries` of ``pattern``, in their order."""
    d = pattern.shape[0]
    if scipy.sparse.issparse(pattern):
        return entries_at(blocks, d, *upper_entries(pattern)[:2])
    masks = ((rows, np.triu(pattern[rows] != 0, rows.start + 1)) for rows in spans(d))
    return np.concatenate([blocks(rows, ALL)[mask] for rows, mask in masks])


def zero_share(matrix: Any) -> float:
    """The share of entries off the diagonal that are exactly zero."""
    d = matrix.shape[0]
    filled = (matrix != 0).sum() - np.count_nonzero(matrix.diagonal())
    return 1 - float(filled) / (d * (d - 1)) if d > 1 else 0.0


def lowest_eigenvalue(matrix: Any) -> float:
    if scipy.sparse.issparse(matrix) and matrix.shape[0] > 500:
        try:
            return smallest_ritz_value(matrix, 1e-8)[0]
        except ArpackError:
            return min(smallest_eigenvalue(block) for _, block in independent_blocks(matrix))
    return smallest_eigenvalue(dense(matrix))


def leading_share(covariance: Any) -> float:
    """The share of the standardised variance that the first principal factor holds."""
    correlation = to_correlation(covariance)
    d = correlation.shape[0]
    return float(ritz_values(lambda v: correlation @ v, d, np.float64, 30)[0][-1]) / d


def independent_blocks(matrix: Any) -> Iterator[tuple[Array, Array]]:
    """Dense diagonal blocks, with their members, outside which the matrix is zero."""
    if not scipy.sparse.issparse(matrix):
        yield np.arange(len(matrix)), matrix
        return
    groups = batched(components(matrix), 100)
    size = max(map(len, groups))
    require_matrices(5, size, f"Factorising a connected group of {size} variables", _ADVICE)
    for members, block in zip(groups, diagonal_blocks(matrix, groups), strict=True):
        yield members, block.toarray()


def embedded(matrix: Any, places: Array, diagonal: Array) -> Any:
    """``matrix`` at ``places``, and elsewhere ``diagonal``."""
    d, rest = len(diagonal), diagonal.astype(float)
    rest[places] = 0
    if not scipy.sparse.issparse(matrix):
        whole = np.diag(rest)
        whole[np.ix_(places, places)] = matrix
        return whole
    entries = scipy.sparse.coo_array(matrix)
    layout = entries.data, (places[entries.row], places[entries.col])
    return scipy.sparse.csr_array(layout, (d, d)) + scipy.sparse.diags_array(rest, format="csr")
