"""Inverses, solves, conditional distributions and likelihoods for a Gaussian covariance matrix.

A sparse matrix is split into its independent diagonal blocks, and each block is handled through
its Cholesky factor.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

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
            "Use its repair option, or a penalised estimator."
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


def _solve_with_factor(lower: Array, B: Array) -> Array:
    """Return (lower·lowerᵀ)⁻¹·B."""
    if not B.size:  # Older versions of SciPy refuse an empty array.
        return B
    return scipy.linalg.lapack.dpotrs(lower, B, lower=True)[0]


def _solve_with_factors(factors: Iterable[tuple[Array, Array]], B: Array) -> Array:
    """Return matrix⁻¹·B, given the :func:`cholesky_blocks` of the matrix."""
    solution = np.zeros(B.shape)
    for members, lower in factors:
        solution[members] = _solve_with_factor(lower, B[members])
    return solution


def solve_by_blocks(matrix: Any, B: Array) -> Array:
    """Return matrix⁻¹·B, for B of shape (d, k)."""
    if not B.size:
        return np.zeros(B.shape)
    return _solve_with_factors(cholesky_blocks(matrix), B)


def _whiten(lower: Array, columns: Array) -> Array:
    """Return lower⁻¹·columns, for a lower triangular matrix ``lower``."""
    if not columns.size:  # Older versions of SciPy refuse an empty array.
        return columns
    # LAPACK reads the transpose without a copy.
    return scipy.linalg.lapack.dtrtrs(lower.T, columns, trans=True)[0]


def _log_determinant(lower: Array) -> float:
    """Return the log determinant of ``lower @ lower.T``."""
    return 2 * np.log(lower.diagonal()).sum()


def woodbury_factor(factors: Iterable[tuple[Array, Array]], L: Array) -> Array:
    """Return the matrix U for which (R + L·Lᵀ)⁻¹ = R⁻¹ − U·Uᵀ, given the Cholesky blocks of R.

    By the Woodbury identity U = R⁻¹·L·C⁻ᵀ, where C is the Cholesky factor of I + Lᵀ·R⁻¹·L.
    """
    R_inv_L = _solve_with_factors(factors, L)
    C = np.linalg.cholesky(np.eye(L.shape[1]) + L.T @ R_inv_L)
    return R_inv_L @ np.linalg.inv(C).T


class Conditional(NamedTuple):
    """The Gaussian distribution of each observation's missing values, given its observed ones."""

    #: The deviations, of shape (n, d), with each missing one replaced by its conditional mean.
    completed: Array
    #: The log determinant of each observation's conditional covariance matrix, of shape (n,).
    log_determinants: Array
    #: The conditional variances, of shape (n, d) and zero at observed values, if they were wanted.
    variances: Array | None


def _missing_patterns(is_missing: Array) -> Iterator[tuple[Array, Array]]:
    """Yield each set of observations that lack the same variables, and those variables."""
    observations_by_pattern = defaultdict(list)
    for i in np.flatnonzero(is_missing.any(axis=1)):
        observations_by_pattern[np.packbits(is_missing[i]).tobytes()].append(i)
    for observations in observations_by_pattern.values():
        yield np.array(observations), np.flatnonzero(is_missing[observations[0]])


def condition(
    factors: list[tuple[Array, Array]],
    deviations: Array,
    loadings: Array | None = None,
    with_variances: bool = False,
) -> Conditional:
    """Condition the missing values of each observation on its observed ones.

    The covariance matrix is Σ = R + L·Lᵀ, where ``factors`` are the :func:`cholesky_blocks` of R,
    and L is ``loadings``, if given. ``deviations`` has shape (n, d), and holds each observation
    less its mean, with NaN for missing values.

    Let x be an observation with zeros at its missing variables m. These have the conditional
    covariance V = ((Σ⁻¹)_mm)⁻¹ and the conditional mean −V·(Σ⁻¹x)_m. With P = R⁻¹ and
    Σ⁻¹ = P − U·Uᵀ, the Woodbury identity gives V = P_mm⁻¹ + G·K⁻¹·Gᵀ, where G = P_mm⁻¹·U_m and
    K = I − U_mᵀ·G. So only the blocks of P_mm and the small matrix K are factorised, and that is
    done once for all observations that lack the same variables.
    """
    n, d = deviations.shape
    is_missing = np.isnan(deviations)
    completed = np.where(is_missing, 0, deviations)
    log_determinants = np.zeros(n)
    variances = np.zeros((n, d)) if with_variances else None

    U = np.empty((d, 0)) if loadings is None else woodbury_factor(factors, loadings)
    precision_products = _solve_with_factors(factors, completed.T)
    precision_products -= U @ (completed @ U).T
    precision_blocks = [
        (members, inverse_from_cholesky(lower))
        for members, lower in factors
        if is_missing[:, members].any()
    ]

    for observations, missing in _missing_patterns(is_missing):
        # The part that is due to R, block by block.
        means = np.empty((len(missing), len(observations)))
        pattern_variances = np.zeros(len(missing))
        G = np.empty((len(missing), U.shape[1]))
        products = precision_products[np.ix_(missing, observations)]
        log_determinant = 0.0
        for members, precision in precision_blocks:
            in_block = np.flatnonzero(is_missing[observations[0], members])
            if not len(in_block):
                continue
            among_missing = np.searchsorted(missing, members[in_block])
            lower = _cholesky(precision[in_block][:, in_block])
            log_determinant -= _log_determinant(lower)
            means[among_missing] = -_solve_with_factor(lower, products[among_missing])
            G[among_missing] = _solve_with_factor(lower, U[members[in_block]])
            if with_variances:
                pattern_variances[among_missing] = inverse_from_cholesky(lower).diagonal()

        # The part that is due to the factors.
        if U.size:
            lower = _cholesky(np.eye(U.shape[1]) - U[missing].T @ G)
            log_determinant -= _log_determinant(lower)
            means -= G @ _solve_with_factor(lower, G.T @ products)
            if with_variances:
                pattern_variances += (_whiten(lower, G.T) ** 2).sum(axis=0)

        completed[np.ix_(observations, missing)] = means.T
        log_determinants[observations] = log_determinant
        if variances is not None:
            variances[np.ix_(observations, missing)] = pattern_variances
    return Conditional(completed, log_determinants, variances)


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

    factors: Iterable[tuple[Array, Array]] = cholesky_blocks(covariance)
    if is_missing.any():
        # The density of the observed values is the joint density over the conditional one. At the
        # conditional mean, the latter adds nothing to the distance, and leaves only a determinant.
        factors = list(factors)
        conditional = condition(factors, deviations, loadings)
        deviations = conditional.completed
        log_determinants -= conditional.log_determinants

    # The Woodbury identity needs each observation's projection Lᵀ·R⁻¹·x, and the capacitance matrix
    # I + Lᵀ·R⁻¹·L.
    L = np.empty((d, 0)) if loadings is None else loadings
    projections = np.zeros((n, L.shape[1]))
    capacitance = np.eye(L.shape[1])

    for members, lower in factors:
        block_values = deviations[:, members]
        whitened_values = _whiten(lower, block_values.T)
        distances += (whitened_values**2).sum(axis=0)
        log_determinants += _log_determinant(lower)
        if L.size:
            whitened_loadings = _whiten(lower, L[members])
            projections += whitened_values.T @ whitened_loadings
            capacitance += whitened_loadings.T @ whitened_loadings
        if max_residual is not None:
            precision = inverse_from_cholesky(lower)
            squared_residuals = (block_values @ precision) ** 2 / precision.diagonal()
            distances -= np.maximum(squared_residuals.max(axis=1) - max_residual**2, 0)

    if L.size:
        lower = np.linalg.cholesky(capacitance)
        distances -= (_whiten(lower, projections.T) ** 2).sum(axis=0)
        log_determinants += _log_determinant(lower)

    # An observation with no values scores exactly zero, where marginalising leaves rounding errors.
    is_empty = is_missing.all(axis=1)
    distances[is_empty] = 0
    log_determinants[is_empty] = 0
    constant = (~is_missing).sum(axis=1) * np.log(2 * np.pi)
    return np.maximum(distances, 0), (distances + log_determinants + constant) / 2
