"""Facts about each column of a table that may be dense or sparse."""

from typing import Any

import numpy as np
import scipy.sparse

from .._utils.types import Array


def extremes(values: Any) -> tuple[Array, Array]:
    """The least and the greatest observed value."""
    if scipy.sparse.issparse(values):
        return values.min(axis=0).toarray().ravel(), values.max(axis=0).toarray().ravel()
    return np.fmin.reduce(values), np.fmax.reduce(values)


def are_alike(low: Array, high: Array) -> Array:
    """Whether these differ by no more than rounding. A computed variance would not tell."""
    return ~(high - low > 4 * np.finfo(float).eps * np.maximum(np.abs(high), np.abs(low)))


def is_constant(values: Any) -> Array:
    return are_alike(*extremes(values))


def has_missing_values(values: Any) -> bool:
    """A sparse table is held as such only if it has none."""
    return not scipy.sparse.issparse(values) and bool(np.isnan(values).any())


def as_dense(values: Any) -> Array:
    return values.toarray() if scipy.sparse.issparse(values) else values
