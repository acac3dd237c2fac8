"""Changing the units of a matrix that may be dense or sparse."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from .types import Array


def rescaled(matrix: Any, units: Array) -> Any:
    """diag(units)·matrix·diag(units), bitwise symmetric if the matrix is."""
    if not scipy.sparse.issparse(matrix):
        products = np.outer(units, units)
        return np.multiply(matrix, products, out=products)
    result = matrix.copy()
    result.data *= np.repeat(units, np.diff(matrix.indptr)) * units[matrix.indices]
    return result


def to_correlation(covariance: Any) -> Any:
    variances = covariance.diagonal()
    correlation = rescaled(covariance, 1 / np.sqrt(np.where(variances > 0, variances, 1)))
    if scipy.sparse.issparse(correlation):
        correlation.setdiag(1)
    else:
        np.fill_diagonal(correlation, 1)
    return correlation


def mapped_correlations(covariance: Any, link: Callable[[Array, Array, Array], Array]) -> Any:
    """The correlations, with ``link(i, j, value)`` at each pair that is not zero."""
    upper = scipy.sparse.triu(to_correlation(covariance), 1, format="coo")
    upper.data = link(upper.row, upper.col, upper.data)
    whole = scipy.sparse.csr_array(upper + upper.T + scipy.sparse.eye_array(upper.shape[0]))
    return whole if scipy.sparse.issparse(covariance) else whole.toarray()
