"""Checking a given matrix, and what the caller says about its entries."""

from typing import Any

import numpy as np

from .._messages import option
from .._sparse.structure import known_pairs
from .._utils.checks import as_floats
from .._utils.labels import aligned, squared
from .._utils.positions import shown
from .._utils.types import Array
from ..exceptions import InputError

# Triangles that were each rounded to two decimals differ by this much in a correlation.
_ROUNDING = 0.0101


def _refuse(bad: Array, labels: Any, problem: str) -> None:
    if bad.any():
        where = " and ".join(repr(shown(k, labels)) for k in dict.fromkeys(np.argwhere(bad)[0]))
        raise InputError(problem.replace("{}", where))


def checked_matrix(S: Any, labels: Any, name: str, is_scaled: bool = True) -> Array:
    """Bitwise symmetric, with NaN where neither triangle has an entry."""
    matrix = as_floats(squared(S, name), name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{name} must be a square matrix; got shape {matrix.shape}.")
    matrix[np.isnan(matrix)] = np.nan  # R's NA signals, so arithmetic on it warns.
    _refuse(np.abs(matrix) > 1e150, labels, f"{name} is infinite, or too large to square, at {{}}.")
    if np.isnan(matrix.diagonal()).all():
        np.fill_diagonal(matrix, 1)
    variances = matrix.diagonal()
    unusable = ~(variances > 0) if is_scaled else np.isnan(variances)
    _refuse(unusable, labels, f"{name} has no positive variance in column {{}}.")
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    differ = np.abs(matrix - matrix.T) > _ROUNDING * np.outer(*[np.abs(variances) ** 0.5] * 2)
    _refuse(differ, labels, f"{name} must be symmetric, but its two entries for {{}} differ.")
    return (matrix + matrix.T) / 2


def entry_weights(S: Array, fixed: Any, weights: Any, labels: Any) -> tuple[Array, float]:
    """inf for a fixed entry and 0 for an unknown one. The others are in the unit that follows."""
    d, name = len(S), "weights"
    found = np.ones((d, d)) if weights is None else as_floats(aligned(weights, labels, name), name)
    if found.shape != (d, d):
        raise InputError(f"weights must be a {d}×{d} matrix; got shape {found.shape}.")
    np.fill_diagonal(found, 1)
    found = np.where(np.isnan(S), 0, np.where(np.isnan(found), found.T, found))
    _refuse(~(found >= 0), labels, "weights is negative or missing at {}.")
    _refuse(~np.isclose(found, found.T), labels, "The two weights for {} differ.")
    found = (found + found.T) / 2
    if fixed is not None:
        held = known_pairs(fixed, labels, d, "fixed").toarray() > 0
        _refuse(
            held & np.isnan(S), labels, f"The pair {{}} is in {option('fixed')}, but is unknown."
        )
        found[held] = np.inf
    np.fill_diagonal(found, 0)
    # The solver's pace is set for weights of about 1.
    graded = found[(found > 0) & (found < np.inf)]
    unit = float(np.median(graded)) if len(graded) else 1.0
    np.fill_diagonal(found, unit)
    return found / unit, unit
