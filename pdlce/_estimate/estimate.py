"""A covariance estimate in any of its forms: dense, sparse, or low rank plus a remainder."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from .._utils.blocks import ALL, products
from .._utils.memory import require_matrices
from .._utils.scaling import rescaled, to_correlation
from .._utils.types import Array
from .gaussian import cholesky_blocks, gaussian_terms, inverse, solved
from .matrices import embedded, lowest_eigenvalue


def require_dense_matrix(d: int, count: float = 1.2) -> None:
    advice = "Use the loadings and the remainder, or solve, sample and score, which need none."
    require_matrices(count, d, f"A dense {d:,}×{d:,} matrix", advice)


def _plus(total: Array, matrix: Any) -> Array:
    """In place."""
    if not scipy.sparse.issparse(matrix):
        return np.add(total, matrix, out=total)
    entries = matrix.tocoo()
    total[entries.row, entries.col] += entries.data
    return total


@dataclass(frozen=True, eq=False)
class Estimate:
    """Σ = L·Lᵀ + R, about ``location``. Without loadings L, the remainder R is all of it.

    Beside a sparse remainder, loadings are never multiplied out unless a matrix is asked for.
    """

    location: Array
    #: An array, or a CSR array. It has the exact zeros.
    remainder: Any
    loadings: Array | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Estimate, (self.location, self.remainder, self.loadings)  # Without the caches.

    @property
    def d(self) -> int:
        return int(self.remainder.shape[0])

    @property
    def is_low_rank(self) -> bool:
        return self.loadings is not None and scipy.sparse.issparse(self.remainder)

    @property
    def variances(self) -> Array:
        common = 0 if self.loadings is None else (self.loadings**2).sum(axis=1)
        return self.remainder.diagonal() + common

    @cached_property
    def covariance(self) -> Any:
        if self.loadings is None:
            return self.remainder
        require_dense_matrix(self.d)
        return _plus(products(self.loadings, ALL, ALL), self.remainder)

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
        common = products(self._woodbury(), ALL, ALL)
        return _plus(np.negative(common, out=common), inverse(self.remainder))

    def _woodbury(self) -> Array:
        """The U for which Σ⁻¹ = R⁻¹ − U·Uᵀ."""
        assert self.loadings is not None
        pulled = solved(self.remainder, self.loadings)
        core = np.linalg.cholesky(np.eye(pulled.shape[1]) + self.loadings.T @ pulled)
        return pulled @ np.linalg.inv(core).T

    def solve(self, B: Array) -> Array:
        """Σ⁻¹B, for B of shape (d, k)."""
        if not self.is_low_rank:
            return solved(self.covariance, B)
        U = self._woodbury()
        return solved(self.remainder, B) - U @ (U.T @ B)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        rows = rng.standard_normal((n, self.d))
        for members, lower in cholesky_blocks(self.remainder):
            rows[:, members] = rows[:, members] @ lower.T
        if self.loadings is not None:
            rows += rng.standard_normal((n, self.loadings.shape[1])) @ self.loadings.T
        return np.add(rows, self.location, out=rows)

    def gaussian_terms(self, deviations: Array) -> tuple[Array, Array]:
        if self.is_low_rank:
            return gaussian_terms(self.remainder, deviations, loadings=self.loadings)
        return gaussian_terms(self.covariance, deviations)

    def smallest_eigenvalue(self, on_correlation: bool) -> float:
        if not self.is_low_rank or self.d <= 500:
            return lowest_eigenvalue(self.correlation if on_correlation else self.covariance)
        unit = self.standardised() if on_correlation else self
        precision, U = inverse(unit.remainder), unit._woodbury()
        operator = LinearOperator(precision.shape, lambda v: precision @ v - U @ (U.T @ v))
        start = np.random.default_rng(0).standard_normal(self.d)
        return 1 / float(eigsh(operator, 1, v0=start, tol=1e-6, return_eigenvectors=False)[0])

    def rescaled(self, units: Array) -> "Estimate":
        loadings = None if self.loadings is None else self.loadings * units[:, None]
        return Estimate(self.location * units, rescaled(self.remainder, units), loadings)

    def standardised(self) -> "Estimate":
        return self.rescaled(self.variances**-0.5)

    def among(self, members: Array) -> "Estimate":
        if len(members) == self.d:
            return self
        loadings = None if self.loadings is None else self.loadings[members]
        return Estimate(self.location[members], self.remainder[members][:, members], loadings)

    def widened(self, places: Array, location: Array, variances: Array) -> "Estimate":
        """These variables at ``places``, among uncorrelated ones with these means and variances."""
        location, loadings = location.astype(float), None
        location[places] = self.location
        if self.loadings is not None:
            loadings = np.zeros((len(location), self.loadings.shape[1]))
            loadings[places] = self.loadings
        return Estimate(location, embedded(self.remainder, places, variances), loadings)
