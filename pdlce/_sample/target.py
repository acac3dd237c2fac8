"""The matrix to be made sparse, and the weight of λ at each of its entries."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from .._support.types import Array, Lam
from .factors import leading_eigenpairs
from .moments import ALL, Index, Moments, Statistic, products, ratio
from .structure import FREE, ZERO


@dataclass(frozen=True)
class Recipe:
    """Everything that turns rows into a target, already checked."""

    statistic: Statistic
    on_correlation: bool = True
    entrywise: bool = False
    n_factors: int = 0
    structure: scipy.sparse.csr_array | None = None


def weighted(lam: Lam, weights: Array | None) -> Lam:
    """λ times its weights. Freed and forced entries stay so at λ = 0 and λ = inf."""
    if weights is None:
        return lam
    with np.errstate(invalid="ignore"):
        return np.where((weights == 0) | np.isinf(weights), weights, lam * weights)


class Target:
    def __init__(self, values: Array, recipe: Recipe) -> None:
        self.recipe, self.moments = recipe, Moments(values, recipe.statistic)
        self.d = self.moments.d
        self.diagonal = np.ones(self.d) if recipe.on_correlation else self.moments.scale**2

    def block(self, rows: Index = ALL, columns: Index = ALL) -> Array:
        """The correlations or covariances, with zero for unobserved pairs."""
        moments = self.moments
        compute = moments.correlation if self.recipe.on_correlation else moments.covariance
        block = compute(rows, columns)
        return block if moments.present is None else np.nan_to_num(block, copy=False)

    @cached_property
    def whole(self) -> Array:
        return self.block()

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        return leading_eigenpairs(self.whole, self.recipe.n_factors)

    def loadings(self, floor: float) -> Array:
        """The factors' loadings, shrunk where they would leave no room for the floor."""
        values, vectors = self._factors
        loadings = vectors * np.sqrt(values)
        if not self.recipe.on_correlation:
            return loadings
        explained, most = (loadings**2).sum(axis=1), 1 - min(1.1 * floor, (1 + floor) / 2)
        return loadings * np.sqrt(most / np.maximum(explained, most))[:, None]

    def remainder(self, floor: float) -> Array:
        """The whole matrix less its factors, if any."""
        if not self.recipe.n_factors:
            return self.whole
        return self.whole - products(self.loadings(floor), ALL, ALL)

    @cached_property
    def _residual_rows(self) -> Array:
        rows = self.moments.standardised_rows() * np.sqrt(self.diagonal)[:, None]
        if self.recipe.n_factors:
            vectors = self._factors[1]
            rows -= vectors @ (vectors.T @ rows)
        return rows if self.moments.present is None else rows * self.moments.present

    def _standard_errors(self, rows: Index, columns: Index) -> Array:
        """√n times each entry's standard error: the spread of the products it averages."""
        moments, residuals = self.moments, self._residual_rows
        x, y = residuals[rows], residuals[columns]
        shared = np.array(moments.n)
        if moments.present is not None:
            shared = products(moments.present, rows, columns)
        variance = ratio(x**2 @ (y**2).T, shared) - ratio(x @ y.T, shared) ** 2
        errors = np.sqrt(ratio(np.maximum(variance, 0) * moments.n, shared))
        # No spread is no evidence, not certainty.
        independent = self._spread(rows, columns)
        errors = np.where(errors > 1e-7 * independent, errors, independent)
        return (errors + errors.T) / 2 if columns is rows else errors

    def _spread(self, rows: Index, columns: Index) -> Array:
        """The product of the two variables' standard deviations, after any factors."""
        variances = self.diagonal
        if self.recipe.n_factors:
            values, vectors = self._factors
            variances = np.maximum(variances - vectors**2 @ values, 1e-6 * variances)
        return np.sqrt(np.outer(variances[rows], variances[columns]))

    def weights(self, rows: Index = ALL, columns: Index = ALL) -> Array | None:
        """What multiplies λ at each entry, or None if that is 1 throughout."""
        recipe, weights = self.recipe, None
        if recipe.entrywise:
            weights = self._standard_errors(rows, columns)
        elif recipe.n_factors and recipe.on_correlation:
            weights = self._spread(rows, columns)
        if recipe.structure is not None:
            marks = recipe.structure[rows][:, columns].toarray()
            ordinary = 1.0 if weights is None else weights
            weights = np.where(marks == FREE, 0.0, np.where(marks == ZERO, np.inf, ordinary))
        return weights

    def noise_level(self) -> float:
        """2·√(log d / n) in the units of λ: few entries that are truly zero exceed it."""
        units = 1.0 if self.recipe.entrywise else float(np.mean(self.diagonal))
        return 2 * float(np.sqrt(np.log(self.d) / self.moments.n)) * units


def strengths(block: Array, weights: Array | None) -> Array:
    """The λ at which each entry is thresholded away."""
    if weights is None:
        return np.abs(block)
    return np.divide(np.abs(block), weights, out=np.full(block.shape, np.inf), where=weights > 0)
