"""Checking the matrix that is to be repaired, and the weights and fixed pairs of its entries."""

from typing import Any

import numpy as np

from .._messages import option, shape_text, warn
from .._sparse.structure import known_pairs
from .._utils.checks import as_floats
from .._utils.labels import align_matrix, align_rows_with_columns
from .._utils.positions import label_or_position
from .._utils.types import Array
from ..exceptions import InputError

# Triangles that were each rounded to two decimals differ by this much in a correlation.
_ROUNDING = 0.0101
# Estimates from different samples, or corrected for attenuation, can exceed 1. Beyond this, an
# entry can only be on another scale, such as percent, or be a code for a missing value.
_MAX_CORRELATION = 10.0
# The square of a larger entry could overflow.
_MAX_ENTRY = 1e150


def _first_entry(is_bad: Array, labels: Any) -> str:
    """Name the variables of the first marked entry. One on the diagonal has a single variable."""
    variables = dict.fromkeys(np.argwhere(is_bad)[0])
    return " and ".join(repr(label_or_position(k, labels)) for k in variables)


def _raise_if_any(is_bad: Array, labels: Any, message: str) -> None:
    """Raise ``message``, with ``{}`` replaced by the variables of the first bad entry."""
    if is_bad.any():
        raise InputError(message.replace("{}", _first_entry(is_bad, labels)))


def check_partial_matrix(S: Any, labels: Any, name: str, needs_positive_diagonal: bool) -> Array:
    """Return S as an exactly symmetric array, with NaN where neither triangle has an entry.

    A diagonal that is wholly unknown is taken to be 1. ``name`` is what messages call the matrix.
    """
    matrix = as_floats(align_rows_with_columns(S, name), name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{name} must be a square matrix; got {shape_text(matrix.shape)}.")
    matrix[np.isnan(matrix)] = np.nan  # R's NA is a signalling NaN, so arithmetic on it warns.
    too_large = np.abs(matrix) > _MAX_ENTRY
    _raise_if_any(too_large, labels, f"{name} is infinite, or too large to square, at {{}}.")

    if np.isnan(matrix.diagonal()).all():
        np.fill_diagonal(matrix, 1)
    variances = matrix.diagonal()
    unusable = ~(variances > 0) if needs_positive_diagonal else np.isnan(variances)
    _raise_if_any(unusable, labels, f"{name} has no positive variance in column {{}}.")

    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    deviations = np.abs(variances) ** 0.5
    differ = np.abs(matrix - matrix.T) > _ROUNDING * np.outer(deviations, deviations)
    _raise_if_any(differ, labels, f"{name} must be symmetric, but its two entries for {{}} differ.")
    return (matrix + matrix.T) / 2


def check_correlations(correlations: Array, labels: Any) -> None:
    """Warn of correlations beyond ±1, and refuse those too large to be estimates of one."""
    sizes = np.nan_to_num(np.abs(correlations))
    if sizes.max() <= 1 + _ROUNDING:
        return
    is_largest = sizes == sizes.max()
    fact = (
        f"The matrix implies {np.count_nonzero(sizes > 1 + _ROUNDING) // 2:,} correlation(s) "
        f"beyond ±1, such as {correlations[is_largest][0]:.4g} for "
        f"{_first_entry(is_largest, labels)}."
    )
    advice = (
        "Divide percentages by 100, put the variances of a covariance matrix on its diagonal, and "
        "mark unknown entries as missing."
    )
    if sizes.max() > _MAX_CORRELATION:
        raise InputError(f"{fact} {advice}")
    warn(f"{fact} They are repaired as they stand, which moves other entries too. {advice}")


def entry_weights(S: Array, fixed: Any, weights: Any, labels: Any) -> tuple[Array, float]:
    """Return the weight of each entry of S divided by the median weight, and that median.

    A fixed entry has an infinite weight, an unknown one has 0, and the diagonal has 1.
    """
    d = len(S)
    if weights is None:
        matrix = np.ones((d, d))
    else:
        matrix = as_floats(align_matrix(weights, labels, "weights"), "weights")
    if matrix.shape != (d, d):
        raise InputError(f"weights must be a {d}×{d} matrix; got {shape_text(matrix.shape)}.")

    np.fill_diagonal(matrix, 1)
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)  # One triangle is enough.
    matrix = np.where(np.isnan(S), 0, matrix)
    _raise_if_any(~(matrix >= 0), labels, "weights is negative or missing at {}.")
    _raise_if_any(~np.isclose(matrix, matrix.T), labels, "The two weights for {} differ.")
    matrix = (matrix + matrix.T) / 2

    if fixed is not None:
        is_fixed = known_pairs(fixed, labels, d, "fixed").toarray() > 0
        message = f"The pair {{}} is in {option('fixed')}, but is unknown."
        _raise_if_any(is_fixed & np.isnan(S), labels, message)
        matrix[is_fixed] = np.inf

    # The solver's step sizes suit weights of about 1.
    np.fill_diagonal(matrix, 0)
    ordinary_weights = matrix[(matrix > 0) & (matrix < np.inf)]
    median = float(np.median(ordinary_weights)) if len(ordinary_weights) else 1.0
    np.fill_diagonal(matrix, median)
    return matrix / median, median
