"""The sample matrix that an estimator makes sparse, which is called its target."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from .._correlation.base import Method, Statistic
from .._correlation.columns import DenseColumns
from .._utils.blocks import ALL, Index, gram_block
from .._utils.types import Array
from .factors import Factors, leading_eigenpairs

# A variable keeps at least this fraction of its variance, even if the factors explain all of it.
_MIN_REMAINING_FRACTION = 1e-6


@dataclass(frozen=True)
class TargetOptions:
    """The options, already checked, that determine the target for a set of observations."""

    #: How correlations are measured, for example by Pearson's or Kendall's coefficient.
    method: Method
    #: Whether the target holds correlations. Otherwise it holds covariances.
    on_correlation: bool = True
    #: Whether λ is scaled for each entry by the standard error of that entry, and so has no units.
    entrywise: bool = False
    #: The number of principal factors that are removed before the rest is made sparse.
    n_factors: int = 0
    #: Whether the factors' eigenvalues are corrected for their upward bias.
    shrink_factors: bool = False
    #: A matrix that marks the pairs that the user frees from the penalty or forces to zero.
    structure: scipy.sparse.csr_array | None = None
    #: Pairs whose p value exceeds this are forced to zero.
    critical: float | None = None


class Target:
    """The d×d sample correlation or covariance matrix, computed block by block on demand.

    If factors are asked for, the matrix is split into their low-rank part L·Lᵀ and a remainder,
    and the remainder is what is made sparse. Without factors, the remainder is the whole matrix.
    """

    def __init__(self, statistic: Statistic, options: TargetOptions) -> None:
        self.statistic = statistic
        self.options = options
        self.d = statistic.d
        self.diagonal = np.ones(self.d) if options.on_correlation else statistic.scale**2
        #: Each variable's strongest correlation in the remainder, once a pass has found it.
        self.strongest_correlations: Array | None = None

    def block(self, rows: Index = ALL, columns: Index = ALL) -> Array:
        """Return a block of the matrix. A pair with too few joint observations gets zero."""
        if self.options.on_correlation:
            block = self.statistic.correlation(rows, columns)
        else:
            block = self.statistic.covariance(rows, columns)
        if self.statistic.rows.observed_mask is None:
            return block
        return np.nan_to_num(block, copy=False)

    def leading_eigenpairs(self, count: int) -> tuple[Array, Array]:
        """Return the ``count`` largest eigenvalues in descending order, and their eigenvectors."""
        statistic = self.statistic
        # If the matrix is the Gram matrix of the standardised data, their spectrum gives its
        # eigenpairs, and the matrix itself is not needed.
        is_gram_matrix = (
            self.options.on_correlation
            and statistic.has_units
            and statistic.rows.observed_mask is None
        )
        if is_gram_matrix and isinstance(statistic.scores, DenseColumns):
            spectrum = statistic.scores.spectrum
            eigenvalues = spectrum.values[:count]
            if len(eigenvalues) == count:
                return eigenvalues, spectrum.loadings(count=count) / np.sqrt(eigenvalues)
        return leading_eigenpairs(self.block(), count)

    @cached_property
    def factors(self) -> Factors | None:
        """The principal factors, or None if none are asked for."""
        if not self.options.n_factors:
            return None
        factors = Factors.from_eigenpairs(*self.leading_eigenpairs(self.options.n_factors))
        if self.options.shrink_factors:
            return factors.correct_bias(
                trace=float(self.diagonal.sum()), n=self.statistic.sample_size.effective_n
            )
        return factors

    def remainder(self, rows: Index = ALL, columns: Index = ALL) -> Array:
        """Return a block of the matrix less its factors."""
        block = self.block(rows, columns)
        if self.factors is not None:
            block -= gram_block(self.factors.loadings, rows, columns)
        return block

    def remainder_at(self, i: Array, j: Array) -> Array:
        """Return the entries of the remainder at rows ``i`` and columns ``j``."""
        entries = np.nan_to_num(self.statistic.correlations_at(i, j))
        if not self.options.on_correlation:
            entries *= self.statistic.scale[i] * self.statistic.scale[j]
        return entries - self.factors_at(i, j)

    def factors_at(self, i: Array, j: Array) -> Array | float:
        """Return the entries of L·Lᵀ at rows ``i`` and columns ``j``, or 0 without factors."""
        if self.factors is None:
            return 0.0
        return np.einsum("ek,ek->e", self.factors.loadings[i], self.factors.loadings[j])

    @cached_property
    def remaining_variances(self) -> Array:
        """The diagonal of the remainder, kept above zero."""
        if self.factors is None:
            return self.diagonal
        communalities = (self.factors.loadings**2).sum(axis=1)
        return np.maximum(self.diagonal - communalities, _MIN_REMAINING_FRACTION * self.diagonal)

    @cached_property
    def units(self) -> Array:
        """The multiplier that takes each variable from the target's scale to the data's.

        It is the standard deviation for a target of correlations, and 1 for one of covariances.
        """
        scale = self.statistic.scale
        # Only a training split can hold a constant variable. Splits are measured in standard
        # deviations of the whole sample, so 1 is the natural substitute for its scale of zero.
        return np.where(self.options.on_correlation & (scale > 0), scale, 1.0)

    def noise_level(self) -> float:
        """Return 2·√(log d / n) in the units of λ, where n is the effective sample size.

        Few entries whose true value is zero exceed this level.
        """
        lam_unit = 1.0 if self.options.entrywise else float(np.mean(self.diagonal))
        n = self.statistic.sample_size.effective_n
        return 2 * float(np.sqrt(np.log(self.d) / n)) * lam_unit
