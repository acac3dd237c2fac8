"""Simple facts about the columns of a data matrix that may be dense or sparse."""

from typing import Any

import numpy as np
import scipy.sparse

from .._utils.types import Array

# Two numbers within this relative distance differ by no more than a few rounding errors.
_ROUNDING_TOLERANCE = 4 * np.finfo(float).eps
# A difference of much larger numbers, such as the return on cash at a fixed rate, has their
# rounding errors. This relative range allows for numbers a million times larger than the result.
_CANCELLATION_TOLERANCE = 1e6 * _ROUNDING_TOLERANCE
# Such errors take a few values for each power of two that the larger numbers pass through, whereas
# measurements with a large offset take many.
_MAX_ROUNDED_VALUES = 32


def column_extremes(values: Any) -> tuple[Array, Array]:
    """Return the minimum and the maximum of each column, ignoring missing values."""
    if scipy.sparse.issparse(values):
        return values.min(axis=0).toarray().ravel(), values.max(axis=0).toarray().ravel()
    return np.fmin.reduce(values), np.fmax.reduce(values)


def have_no_range(minima: Array, maxima: Array) -> Array:
    """Return whether each maximum exceeds its minimum by no more than rounding.

    A computed variance could not tell this, because it has rounding errors of its own. The result
    is also true where the extremes are NaN, as for a column with no observed value.
    """
    return ~(maxima - minima > _ROUNDING_TOLERANCE * np.maximum(np.abs(maxima), np.abs(minima)))


def is_constant(values: Any) -> Array:
    """Return a mask of the columns that do not vary."""
    return have_no_range(*column_extremes(values))


def vary_by_rounding_alone(values: Any, minima: Array, maxima: Array) -> Array:
    """Return a mask of the columns that seem to vary, but only through cancellation errors.

    Such a column repeats a few values that agree to nine digits. Whole numbers are exact, so they
    never count. ``minima`` and ``maxima`` are the extremes of the columns.
    """
    is_narrow = maxima - minima < _CANCELLATION_TOLERANCE * np.abs(maxima)
    is_rounding = np.zeros(len(maxima), bool)
    for j in np.flatnonzero(is_narrow & ~have_no_range(minima, maxima)):
        column = as_dense(values[:, [j]])
        observed = column[~np.isnan(column)]
        distinct = np.unique(observed)
        repeats_few = len(distinct) < len(observed) and len(distinct) <= _MAX_ROUNDED_VALUES
        is_rounding[j] = repeats_few and (distinct % 1).any()
    return is_rounding


def has_missing_values(values: Any) -> bool:
    """Return whether any value is NaN. Data are kept in sparse form only if none is."""
    return not scipy.sparse.issparse(values) and bool(np.isnan(values).any())


def as_dense(values: Any) -> Array:
    return values.toarray() if scipy.sparse.issparse(values) else values
