"""Solves and Gaussian likelihoods, from the Cholesky factor of each independent block."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from .._solver.components import from_blocks
from .._utils.types import Array
from .matrices import independent_blocks


def _cholesky(block: Array) -> Array:
    try:
        return np.linalg.cholesky(block)
    except np.linalg.LinAlgError:
        raise np.linalg.LinAlgError(
            "The estimate is not positive definite, so it has no precision matrix or likelihood. "
            "Use its repair option, or SparseCovariance."
        ) from None


def cholesky_blocks(matrix: Any) -> Iterator[tuple[Array, Array]]:
    return ((members, _cholesky(block)) for members, block in independent_blocks(matrix))


def inverse_from_cholesky(lower: Array) -> Array:
    half = scipy.linalg.lapack.dtrtri(lower, lower=True)[0]
    return half.T @ half


def inverse(matrix: Any) -> Any:
    blocks = [(members, inverse_from_cholesky(lower)) for members, lower in cholesky_blocks(matrix)]
    return from_blocks(blocks, matrix.shape[0]) if scipy.sparse.issparse(matrix) else blocks[0][1]


def solved(matrix: Any, B: Array) -> Array:
    found = np.zeros(B.shape)
    for members, lower in cholesky_blocks(matrix) if B.size else ():
        found[members] = scipy.linalg.cho_solve((lower, True), B[members], check_finite=False)
    return found


def _whitened(lower: Array, columns: Array) -> Array:
    if not columns.size:  # Older SciPy refuses these.
        return columns
    return scipy.linalg.solve_triangular(lower, columns, lower=True, check_finite=False)


def gaussian_terms(
    covariance: Any,
    deviations: Array,
    most_deviations: float | None = None,
    loadings: Array | None = None,
) -> tuple[Array, Array]:
    """Each row's squared Mahalanobis distance and negative log-likelihood, where observed.

    A cell adds to the distance the square of its standardised residual on the other cells.
    ``most_deviations`` bounds that residual for the worst cell of each row. ``loadings`` L add L·Lᵀ
    to the covariance R, through Woodbury's identity.
    """
    distances, log_volumes = np.zeros((2, len(deviations)))
    missing = np.isnan(deviations)
    filled = np.where(missing, 0, deviations)
    L = np.empty((filled.shape[1], 0)) if loadings is None else loadings
    # Lᵀ·R⁻¹·x and I + Lᵀ·R⁻¹·L. A row with holes has its own part of the second taken off.
    along, core, unseen = np.zeros((len(filled), L.shape[1])), np.eye(L.shape[1]), dict[Any, Any]()
    for members, lower in cholesky_blocks(covariance):
        rows, holes = filled[:, members], missing[:, members]
        whitened, axes = _whitened(lower, rows.T), _whitened(lower, L[members])
        distances += (whitened**2).sum(axis=0)
        log_volumes += 2 * np.log(lower.diagonal()).sum()
        along, core = along + whitened.T @ axes, core + axes.T @ axes
        if not holes.any() and most_deviations is None:
            continue
        precision = inverse_from_cholesky(lower)
        pulls, pulled = rows @ precision, precision @ L[members]
        for row in np.flatnonzero(holes.any(axis=1)):
            # Marginalising needs only the missing cells' block of the precision matrix.
            pull = pulls[row, holes[row]]
            corner = _cholesky(precision[np.ix_(holes[row], holes[row])])
            filling = scipy.linalg.cho_solve((corner, True), pull)
            distances[row] -= pull @ filling
            log_volumes[row] += 2 * np.log(corner.diagonal()).sum()
            pulls[row] -= filling @ precision[holes[row]]
            if L.size:
                along[row] -= filling @ pulled[holes[row]]
                lost = _whitened(corner, pulled[holes[row]])
                unseen[row] = unseen.get(row, 0) + lost.T @ lost
        if most_deviations is not None:
            worst = (pulls**2 / precision.diagonal()).max(axis=1)
            distances -= np.maximum(worst - most_deviations**2, 0)
    if L.size:
        for chosen, part in [(~missing.any(axis=1), 0), *(([i], x) for i, x in unseen.items())]:
            lower = np.linalg.cholesky(core - part)
            distances[chosen] -= (_whitened(lower, along[chosen].T) ** 2).sum(axis=0)
            log_volumes[chosen] += 2 * np.log(lower.diagonal()).sum()
    empty = missing.all(axis=1)
    distances[empty] = log_volumes[empty] = 0  # Exactly, where marginalising leaves rounding.
    constant = (~missing).sum(axis=1) * np.log(2 * np.pi)
    return np.maximum(distances, 0), (distances + log_volumes + constant) / 2
