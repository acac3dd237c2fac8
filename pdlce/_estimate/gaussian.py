"""Inverses, linear solves and Gaussian likelihoods for a positive definite covariance matrix.

A sparse matrix is split into its independent diagonal blocks, and each block is handled through
its Cholesky factor.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from .._solver.components import from_blocks
from .._utils.types import Array
from .matrices import independent_blocks


def _cholesky(block: Array) -> Array:
    """Return the lower Cholesky factor, or raise an error that tells the user what to do."""
    try:
        return np.linalg.cholesky(block)
    except np.linalg.LinAlgError:
        raise np.linalg.LinAlgError(
            "The estimate is not positive definite, so it has no precision matrix or likelihood. "
            "Use its repair option, or SparseCovariance."
        ) from None


def cholesky_blocks(matrix: Any) -> Iterator[tuple[Array, Array]]:
    """Yield the variables and the lower Cholesky factor of each independent block."""
    return ((members, _cholesky(block)) for members, block in independent_blocks(matrix))


def inverse_from_cholesky(lower: Array) -> Array:
    """Return the inverse of ``lower @ lower.T``."""
    lower_inverse = scipy.linalg.lapack.dtrtri(lower, lower=True)[0]
    return lower_inverse.T @ lower_inverse


def inverse(matrix: Any) -> Any:
    """Return the inverse of a positive definite matrix, as a sparse array if the matrix is one."""
    blocks = [(members, inverse_from_cholesky(lower)) for members, lower in cholesky_blocks(matrix)]
    if scipy.sparse.issparse(matrix):
        return from_blocks(blocks, matrix.shape[0])
    _, only_block = blocks[0]
    return only_block


def solve_by_blocks(matrix: Any, B: Array) -> Array:
    """Return matrix⁻¹·B, for B of shape (d, k)."""
    solution = np.zeros(B.shape)
    if not B.size:
        return solution
    for members, lower in cholesky_blocks(matrix):
        solution[members] = scipy.linalg.cho_solve((lower, True), B[members], check_finite=False)
    return solution


def _whiten(lower: Array, columns: Array) -> Array:
    """Return lower⁻¹·columns, for a lower triangular matrix ``lower``."""
    if not columns.size:  # Older versions of SciPy refuse an empty array.
        return columns
    return scipy.linalg.solve_triangular(lower, columns, lower=True, check_finite=False)


def _log_determinant(lower: Array) -> float:
    """Return the log determinant of ``lower @ lower.T``."""
    return 2 * np.log(lower.diagonal()).sum()


def gaussian_terms(
    covariance: Any,
    deviations: Array,
    max_residual: float | None = None,
    loadings: Array | None = None,
) -> tuple[Array, Array]:
    """Return each observation's squared Mahalanobis distance and negative log-likelihood.

    ``deviations`` has shape (n, d), and holds each observation x less its mean. Missing values are
    NaN, and are marginalised out: each observation is scored on the variables that it has.

    The covariance matrix is R + L·Lᵀ, where R is ``covariance`` and L is ``loadings``, if given.
    The terms for R come first, block by block, and the Woodbury identity then adds those for L.

    A value adds to the distance the square of its standardised residual, in its regression on the
    other variables. ``max_residual`` limits the effect of an outlying value, by capping the
    largest such residual of an observation in each block.
    """
    n, d = deviations.shape
    distances = np.zeros(n)
    log_determinants = np.zeros(n)
    is_missing = np.isnan(deviations)
    zero_filled = np.where(is_missing, 0, deviations)

    L = np.empty((d, 0)) if loadings is None else loadings
    # The Woodbury identity needs each observation's projection Lᵀ·R⁻¹·x, and the capacitance matrix
    # I + Lᵀ·R⁻¹·L. For an observation with missing values, a correction is subtracted from that.
    projections = np.zeros((n, L.shape[1]))
    capacitance = np.eye(L.shape[1])
    capacitance_corrections: dict[Any, Any] = {}

    for members, lower in cholesky_blocks(covariance):
        block_values = zero_filled[:, members]
        block_is_missing = is_missing[:, members]
        whitened_values = _whiten(lower, block_values.T)
        whitened_loadings = _whiten(lower, L[members])
        distances += (whitened_values**2).sum(axis=0)
        log_determinants += _log_determinant(lower)
        projections = projections + whitened_values.T @ whitened_loadings
        capacitance = capacitance + whitened_loadings.T @ whitened_loadings
        if not block_is_missing.any() and max_residual is None:
            continue

        # The terms above took the missing values to be zero. Marginalising them out instead is a
        # Schur complement, which needs only their own submatrix of the precision matrix.
        precision = inverse_from_cholesky(lower)
        R_inv_x = block_values @ precision
        R_inv_L = precision @ L[members]
        for i in np.flatnonzero(block_is_missing.any(axis=1)):
            missing = block_is_missing[i]
            at_missing = R_inv_x[i, missing]
            missing_lower = _cholesky(precision[np.ix_(missing, missing)])
            # This is minus the conditional mean of the missing values under R, given the others.
            shift = scipy.linalg.cho_solve((missing_lower, True), at_missing)
            distances[i] -= at_missing @ shift
            log_determinants[i] += _log_determinant(missing_lower)
            R_inv_x[i] -= shift @ precision[missing]
            if L.size:
                projections[i] -= shift @ R_inv_L[missing]
                root = _whiten(missing_lower, R_inv_L[missing])
                capacitance_corrections[i] = capacitance_corrections.get(i, 0) + root.T @ root

        if max_residual is not None:
            largest_squared_residuals = (R_inv_x**2 / precision.diagonal()).max(axis=1)
            distances -= np.maximum(largest_squared_residuals - max_residual**2, 0)

    if L.size:
        # The complete observations share one capacitance matrix, and each other one has its own.
        batches: list[tuple[Any, Any]] = [(~is_missing.any(axis=1), 0)]
        batches += [([i], correction) for i, correction in capacitance_corrections.items()]
        for observations, correction in batches:
            lower = np.linalg.cholesky(capacitance - correction)
            distances[observations] -= (_whiten(lower, projections[observations].T) ** 2).sum(
                axis=0
            )
            log_determinants[observations] += _log_determinant(lower)

    # An observation with no values scores exactly zero, where marginalising leaves rounding errors.
    is_empty = is_missing.all(axis=1)
    distances[is_empty] = 0
    log_determinants[is_empty] = 0
    constant = (~is_missing).sum(axis=1) * np.log(2 * np.pi)
    return np.maximum(distances, 0), (distances + log_determinants + constant) / 2
