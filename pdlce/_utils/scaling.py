"""Changing the units of a matrix that may be dense or sparse."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from .types import Array


def rescaled(matrix: Any, units: Array) -> Any:
    """Return diag(units)·matrix·diag(units), for a dense or a CSR matrix.

    The result is symmetric bit for bit if the matrix is.
    """
    if not scipy.sparse.issparse(matrix):
        gram_block = np.outer(units, units)
        return np.multiply(matrix, gram_block, out=gram_block)
    result = matrix.copy()
    result.data *= np.repeat(units, np.diff(matrix.indptr)) * units[matrix.indices]
    return result


def to_correlation(covariance: Any) -> Any:
    """Scale a covariance matrix to a unit diagonal. A variable with no variance is not scaled."""
    variances = covariance.diagonal()
    correlation = rescaled(covariance, 1 / np.sqrt(np.where(variances > 0, variances, 1)))
    if scipy.sparse.issparse(correlation):
        correlation.setdiag(1)
    else:
        np.fill_diagonal(correlation, 1)
    return correlation


def transform_correlations(covariance: Any, link: Callable[[Array, Array, Array], Array]) -> Any:
    """Return the correlation matrix, with each non-zero entry r replaced by ``link(i, j, r)``.

    The diagonal stays 1. The result is sparse if the covariance matrix is.
    """
    upper = scipy.sparse.triu(scipy.sparse.coo_array(to_correlation(covariance)), 1, format="coo")
    upper.data = link(upper.row, upper.col, upper.data)
    mapped = scipy.sparse.csr_array(upper + upper.T + scipy.sparse.eye_array(upper.shape[0]))
    return mapped if scipy.sparse.issparse(covariance) else mapped.toarray()
