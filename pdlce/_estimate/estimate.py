"""A covariance estimate in any of its forms: dense, sparse, or low rank plus a remainder."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from .._utils.blocks import ALL, gram_block
from .._utils.memory import require_matrices
from .._utils.scaling import rescaled, to_correlation
from .._utils.types import Array
from .gaussian import cholesky_blocks, gaussian_terms, inverse, solve_by_blocks, woodbury_factor
from .matrices import embed_matrix, lowest_correlation_eigenvalue, lowest_eigenvalue

# Up to this many variables, the smallest eigenvalue is taken from the dense matrix.
_MAX_DENSE_SIZE = 500


def require_dense_matrix(d: int, count: float = 1.2) -> None:
    """Raise ``TooLarge`` unless there is memory for ``count`` dense d×d matrices."""
    advice = "Use the loadings and the remainder, or solve, sample and score, which need none."
    require_matrices(count, d, f"A dense {d:,}×{d:,} matrix", advice)


def _add_in_place(total: Array, matrix: Any) -> Array:
    """Add a dense or a sparse matrix to the dense matrix ``total``, and return ``total``."""
    if not scipy.sparse.issparse(matrix):
        return np.add(total, matrix, out=total)
    entries = matrix.tocoo()
    total[entries.row, entries.col] += entries.data
    return total


@dataclass(frozen=True, eq=False)
class Estimate:
    """The estimated means and covariance matrix Σ = L·Lᵀ + R of d variables.

    L holds the loadings of any common factors, and R is the remainder. Without factors, Σ = R.
    If R is stored as a sparse matrix, L·Lᵀ is formed only when a whole d×d matrix is asked for.
    """

    #: The means, of shape (d,).
    location: Array
    #: R, as a dense or a CSR array of shape (d, d). The exact zeros of the estimate are in it.
    remainder: Any
    #: L, of shape (d, number of factors), or None if there are no factors.
    loadings: Array | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the fields only, and not the cached matrices."""
        return Estimate, (self.location, self.remainder, self.loadings)

    @property
    def d(self) -> int:
        return int(self.remainder.shape[0])

    @property
    def is_low_rank(self) -> bool:
        """Whether Σ is held as factors plus a sparse remainder, and so is not formed to be used."""
        return self.loadings is not None and scipy.sparse.issparse(self.remainder)

    @property
    def variances(self) -> Array:
        communalities = 0 if self.loadings is None else (self.loadings**2).sum(axis=1)
        return self.remainder.diagonal() + communalities

    @cached_property
    def covariance(self) -> Any:
        if self.loadings is None:
            return self.remainder
        require_dense_matrix(self.d)
        return _add_in_place(gram_block(self.loadings, ALL, ALL), self.remainder)

    @cached_property
    def correlation(self) -> Any:
        if self.loadings is None:
            return to_correlation(self.remainder)
        matrix = self.standardised().covariance
        np.fill_diagonal(matrix, 1)
        return matrix

    @cached_property
    def precision(self) -> Any:
        if not self.is_low_rank:
            return inverse(self.covariance)
        require_dense_matrix(self.d)
        correction = gram_block(self._woodbury_factor(), ALL, ALL)
        return _add_in_place(np.negative(correction, out=correction), inverse(self.remainder))

    def _woodbury_factor(self) -> Array:
        """Return the matrix U for which Σ⁻¹ = R⁻¹ − U·Uᵀ."""
        assert self.loadings is not None
        return woodbury_factor(cholesky_blocks(self.remainder), self.loadings)

    def solve(self, B: Array) -> Array:
        """Return Σ⁻¹·B, for B of shape (d, k)."""
        if not self.is_low_rank:
            return solve_by_blocks(self.covariance, B)
        U = self._woodbury_factor()
        return solve_by_blocks(self.remainder, B) - U @ (U.T @ B)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Draw ``n`` observations from the normal distribution with these means and covariances."""
        draws = rng.standard_normal((n, self.d))
        for members, lower in cholesky_blocks(self.remainder):
            draws[:, members] = draws[:, members] @ lower.T
        if self.loadings is not None:
            draws += rng.standard_normal((n, self.loadings.shape[1])) @ self.loadings.T
        return np.add(draws, self.location, out=draws)

    def gaussian_terms(self, deviations: Array) -> tuple[Array, Array]:
        """Return each observation's squared Mahalanobis distance and negative log-likelihood.

        ``deviations`` holds the observations less their means, with NaN for missing values.
        """
        if self.is_low_rank:
            return gaussian_terms(self.remainder, deviations, loadings=self.loadings)
        return gaussian_terms(self.covariance, deviations)

    def smallest_eigenvalue(self, on_correlation: bool) -> float:
        """Return the smallest eigenvalue of the correlation matrix, or else of Σ."""
        if not self.is_low_rank or self.d <= _MAX_DENSE_SIZE:
            if on_correlation:
                return lowest_correlation_eigenvalue(self.covariance)
            return lowest_eigenvalue(self.covariance)

        # It is the reciprocal of the inverse's largest eigenvalue, which Lanczos iteration finds.
        estimate = self.standardised() if on_correlation else self
        R_inv = inverse(estimate.remainder)
        U = estimate._woodbury_factor()
        operator = LinearOperator(R_inv.shape, lambda v: R_inv @ v - U @ (U.T @ v))
        start = np.random.default_rng(0).standard_normal(self.d)
        return 1 / float(eigsh(operator, 1, v0=start, tol=1e-6, return_eigenvectors=False)[0])

    def rescaled(self, units: Array) -> "Estimate":
        """Return the estimate for the variables after each is multiplied by its unit."""
        loadings = None if self.loadings is None else self.loadings * units[:, None]
        return Estimate(self.location * units, rescaled(self.remainder, units), loadings)

    def standardised(self) -> "Estimate":
        """Return the estimate for the variables after each is scaled to unit variance."""
        return self.rescaled(self.variances**-0.5)

    def select_variables(self, members: Array) -> "Estimate":
        """Return the estimate for a subset of the variables, given as ascending positions."""
        if len(members) == self.d:
            return self
        loadings = None if self.loadings is None else self.loadings[members]
        return Estimate(self.location[members], self.remainder[members][:, members], loadings)

    def embed_in_larger(self, positions: Array, location: Array, variances: Array) -> "Estimate":
        """Embed this estimate in a larger one, whose other variables are uncorrelated with all.

        The present variables go to ``positions``. ``location`` and ``variances`` have an entry for
        every variable of the larger estimate, and supply those of the added variables.
        """
        location = location.astype(float)
        location[positions] = self.location
        loadings = None
        if self.loadings is not None:
            loadings = np.zeros((len(location), self.loadings.shape[1]))
            loadings[positions] = self.loadings
        return Estimate(location, embed_matrix(self.remainder, positions, variances), loadings)
