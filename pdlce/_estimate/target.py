"""The matrix to be made sparse: a sample's correlations or covariances, less any factors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from .._correlation.base import Method, Statistic
from .._correlation.columns import DenseColumns
from .._utils.blocks import ALL, Index, products
from .._utils.types import Array
from .factors import Factors, leading_eigenpairs


@dataclass(frozen=True)
class TargetOptions:
    """Everything that turns rows into a target, already checked."""

    method: Method
    on_correlation: bool = True
    entrywise: bool = False
    n_factors: int = 0
    shrink_factors: bool = False
    structure: scipy.sparse.csr_array | None = None
    #: Pairs whose p value exceeds this are forced to zero.
    critical: float | None = None


class Target:
    def __init__(self, statistic: Statistic, options: TargetOptions) -> None:
        self.options, self.statistic, self.d = options, statistic, statistic.d
        self.diagonal = np.ones(self.d) if options.on_correlation else statistic.scale**2
        #: Each variable's strongest correlation in the remainder, once a pass has found it.
        self.closest: Array | None = None

    def block(self, rows: Index = ALL, columns: Index = ALL) -> Array:
        """The correlations or covariances, with zero for unobserved pairs."""
        statistic = self.statistic
        compute = statistic.correlation if self.options.on_correlation else statistic.covariance
        block = compute(rows, columns)
        return block if statistic.rows.present is None else np.nan_to_num(block, copy=False)

    def leading_eigenpairs(self, count: int) -> tuple[Array, Array]:
        statistic = self.statistic
        is_product = statistic.has_units and statistic.rows.present is None
        if (
            self.options.on_correlation
            and is_product
            and isinstance(statistic.scores, DenseColumns)
        ):
            spectrum = statistic.scores.spectrum
            if len(values := spectrum.values[:count]) == count:
                return values, spectrum.loadings(count=count) / np.sqrt(values)
        return leading_eigenpairs(self.block(), count)

    @cached_property
    def factors(self) -> Factors | None:
        if not self.options.n_factors:
            return None
        factors = Factors.of(*self.leading_eigenpairs(self.options.n_factors))
        if self.options.shrink_factors:
            return factors.shrunk(
                float(self.diagonal.sum()), self.statistic.sample_size.effective_n
            )
        return factors

    def remainder(self, rows: Index = ALL, columns: Index = ALL) -> Array:
        """A block less its factors, if any."""
        block = self.block(rows, columns)
        if self.factors is not None:
            block -= products(self.factors.loadings, rows, columns)
        return block

    def remainder_at(self, i: Array, j: Array) -> Array:
        statistic, entries = self.statistic, np.nan_to_num(self.statistic.correlations_at(i, j))
        if not self.options.on_correlation:
            entries *= statistic.scale[i] * statistic.scale[j]
        return entries - self.factors_at(i, j)

    def factors_at(self, i: Array, j: Array) -> Array | float:
        if self.factors is None:
            return 0.0
        return np.einsum("ek,ek->e", self.factors.loadings[i], self.factors.loadings[j])

    @cached_property
    def remaining_variances(self) -> Array:
        if self.factors is None:
            return self.diagonal
        explained = (self.factors.loadings**2).sum(axis=1)
        return np.maximum(self.diagonal - explained, 1e-6 * self.diagonal)

    @cached_property
    def units(self) -> Array:
        """What takes the target's scale to the data's."""
        scale = self.statistic.scale
        # Only a training split can hold a constant column, and splits are in units of the whole
        # sample's scale, so 1 is the natural stand-in.
        return np.where(self.options.on_correlation & (scale > 0), scale, 1.0)

    def noise_level(self) -> float:
        """2·√(log d / n) in the units of λ: few entries that are truly zero exceed it."""
        units = 1.0 if self.options.entrywise else float(np.mean(self.diagonal))
        return 2 * float(np.sqrt(np.log(self.d) / self.statistic.sample_size.effective_n)) * units
