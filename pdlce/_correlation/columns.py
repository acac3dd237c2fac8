"""Weighted product moments of the columns of a data matrix, on which every method is built.

:class:`Columns` is the interface, and :class:`DenseColumns` is the usual implementation. Those for
large data are in ``chunked_columns.py``, ``sparse_columns.py`` and ``tall_columns.py``.

The data have n observations of d variables. The argument ``observations`` selects some of the
former, and ``members`` some of the latter. The arguments ``rows`` and ``columns`` together select
a block of a d × d matrix, and (i, j) are the indices of some pairs of variables.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._data.columns import is_constant
from .._data.rows import Rows
from .._utils.blocks import ALL, Index, divide_or_zero, entries_at, gram_block
from .._utils.types import Array
from .powers import power_sums
from .regression import Means, least_squares
from .spectrum import Spectrum

#: Covariates explain a variable completely if they leave less than this fraction of its variance.
MIN_UNEXPLAINED_FRACTION = 1e-12
# Computing one pair on its own costs about as much as this many pairs within a matrix product.
_SINGLE_PAIR_COST = 100
# A batch of this many values stays in the processor's cache.
_VALUES_PER_BATCH = 2**15
# A centred sum of squares below this fraction of the uncentred one is rounding error.
_ROUNDING_TOLERANCE = 1e-13


class Columns(ABC):
    """The product moments of the variables in a sample.

    If ``centres`` is true, the moments are taken about the fitted means, which include the effects
    of any covariates. Otherwise they are taken about zero.
    """

    #: The fitted means.
    means: Means
    #: Each variable's weighted sum of squared deviations, which is zero if it is constant.
    sums_of_squares: Array

    def __init__(self, rows: Rows, centres: bool) -> None:
        self.rows = rows
        self.centres = centres
        #: For each variable, the fraction of its degrees of freedom that the covariates use.
        self.df_used_fraction = np.full(rows.d, rows.covariate_rank / rows.effective_n)

    @abstractmethod
    def correlation(self, rows: Index, columns: Index) -> Array:
        """Return a block of Pearson's correlations, each from its pair's complete observations."""

    @abstractmethod
    def standardised(self, members: Index = ALL) -> Iterator[tuple[Array, Array]]:
        """Yield the standardised data in chunks of observations, each with its weights.

        A chunk has shape (variables, observations), and is zero at missing values. Over all
        chunks, each variable has a weighted mean square of 1.
        """

    @abstractmethod
    def deviations(self, observations: Index, members: Index = ALL) -> Array:
        """Return the deviations from the fitted means, of shape (observations, variables).

        They are in the units of the data, and missing values stay NaN.
        """

    @abstractmethod
    def of_subset(self, observations: Array) -> "Columns":
        """Return the moments of some observations' deviations, taken as a sample of their own."""

    def standardised_deviations(self, observations: Index, members: Index = ALL) -> Array:
        """Return :meth:`deviations`, with each variable divided by its standard deviation."""
        std = np.sqrt(divide_or_zero(self.sums_of_squares, self.rows.observed_weight))
        return self.deviations(observations, members) * divide_or_zero(np.ones(1), std[members])

    def correlations_at(self, i: Array, j: Array) -> Array:
        """Return the correlations of the pairs of variables (i, j), where i < j."""
        return entries_at(self.correlation, self.rows.d, i, j)

    @cached_property
    def dense(self) -> "DenseColumns":
        """These moments with the data held as one dense array, for the work that needs it."""
        return DenseColumns(self.rows.dense_subset(self.rows.row_weights > 0), self.centres)

    def squared_products(self, rows: Index, columns: Index, i: Array, j: Array) -> Array:
        """Return the fourth moment Σ(uv)² at the positions (i, j) within a block.

        Here u and v are the two variables, scaled to unit length on their complete observations.
        """
        sample = self.rows
        # Each term gives the powers of u, of v and of the weight.
        if sample.observed_mask is None:
            [sums] = power_sums(sample, self.standardised, rows, columns, [(2, 2, 2)])
            return sums[i, j] / sample.row_weights.sum() ** 2
        terms = (2, 2, 2), (2, 0, 1), (0, 2, 1)
        sums, squares_u, squares_v = power_sums(sample, self.standardised, rows, columns, terms)
        return divide_or_zero(sums[i, j], squares_u[i, j] * squares_v[i, j])


class DenseColumns(Columns):
    """Product moments computed from a standardised copy of the data, which is kept in memory."""

    def __init__(self, rows: Rows, centres: bool) -> None:
        super().__init__(rows, centres)
        values = rows.values
        missing = np.isnan(values)
        deviations = np.where(missing, 0, values)
        self.means = Means(np.zeros(rows.d))
        if centres:
            sums = deviations.sum(axis=0) if rows.weights is None else rows.weights @ deviations
            self.means = Means(divide_or_zero(sums, rows.observed_weight))
            deviations = np.where(missing | is_constant(values), 0, values - self.means.location)
        if rows.covariates is not None:
            deviations = self._regress_out_covariates(deviations)

        deviations = self._times_root_weights(deviations.T).T
        self.sums_of_squares = (deviations**2).sum(axis=0)
        #: The deviations times the square roots of the weights, of shape (d, n). Each variable is
        #: scaled to unit length and is zero where missing, so that with complete data
        #: ``unit @ unit.T`` is the correlation matrix.
        self.unit = np.ascontiguousarray(
            divide_or_zero(deviations, np.sqrt(self.sums_of_squares)).T
        )

    def _regress_out_covariates(self, centred: Array) -> Array:
        """Refit ``means`` with the covariates, and return the residuals, of shape (n, d)."""
        rows = self.rows
        self.means, ranks = least_squares(rows, self.means.location)
        self.df_used_fraction = divide_or_zero(
            ranks * rows.row_weights.sum() / rows.effective_n, rows.observed_weight
        )
        residuals = np.nan_to_num(self.means.deviations(rows), copy=False)
        total_squares = rows.row_weights @ centred**2
        residual_squares = rows.row_weights @ residuals**2
        is_explained = residual_squares <= MIN_UNEXPLAINED_FRACTION * total_squares
        residuals[:, is_explained | (total_squares == 0)] = 0
        return residuals

    def _times_root_weights(self, variables: Array) -> Array:
        """Multiply an array of shape (variables, n) by the square roots of the weights."""
        if self.rows.weights is None:
            return variables
        return variables * np.sqrt(self.rows.weights)

    @property
    def dense(self) -> "DenseColumns":
        return self

    @cached_property
    def spectrum(self) -> Spectrum:
        """The singular value decomposition of the standardised data."""
        return Spectrum(self.unit)

    def correlation(self, rows: Index, columns: Index) -> Array:
        present = self.rows.observed_mask
        if present is None:
            return gram_block(self.unit, rows, columns)

        # Multiplying by the indicators of presence restricts each sum to the observations in
        # which both variables are present.
        x, y = self.unit[rows], self.unit[columns]
        has_x, has_y = present[rows], present[columns]
        cross = x @ y.T
        squares_x = x**2 @ has_y.T
        squares_y = has_x @ (y**2).T
        scatter_x, scatter_y = squares_x, squares_y
        if self.centres:
            # Each pair is centred again, at its means over those observations.
            has_x = self._times_root_weights(has_x)
            has_y = self._times_root_weights(has_y)
            joint_weight = np.maximum(has_x @ has_y.T, 1e-300)
            sum_x = x @ has_y.T
            sum_y = has_x @ y.T
            cross -= sum_x * sum_y / joint_weight
            scatter_x = squares_x - sum_x**2 / joint_weight
            scatter_y = squares_y - sum_y**2 / joint_weight

        both_vary = scatter_x > _ROUNDING_TOLERANCE * squares_x
        both_vary &= scatter_y > _ROUNDING_TOLERANCE * squares_y
        block = np.clip(
            divide_or_zero(cross, np.sqrt(np.where(both_vary, scatter_x * scatter_y, 0))), -1, 1
        )
        return (block + block.T) / 2 if columns is rows else block

    def correlations_at(self, i: Array, j: Array) -> Array:
        blocks_are_cheaper = len(i) * _SINGLE_PAIR_COST > self.rows.d**2 / 2
        if self.rows.observed_mask is not None or blocks_are_cheaper:
            return super().correlations_at(i, j)
        batch_size = _VALUES_PER_BATCH // self.unit.shape[1] + 1
        correlations = np.empty(len(i))
        for start in range(0, len(i), batch_size):
            batch = slice(start, start + batch_size)
            correlations[batch] = np.einsum("pn,pn->p", self.unit[i[batch]], self.unit[j[batch]])
        return correlations

    def standardised(self, members: Index = ALL) -> Iterator[tuple[Array, Array]]:
        rows = self.rows
        scores = self.unit[members] * np.sqrt(rows.observed_weight[members])[:, None]
        if rows.weights is not None:
            scores = scores / np.sqrt(rows.weights)
        yield scores, rows.row_weights

    def deviations(self, observations: Index, members: Index = ALL) -> Array:
        deviations = self.means.deviations(self.rows.dense_subset(observations, members), members)
        return deviations * (self.sums_of_squares[members] > 0)

    def of_subset(self, observations: Array) -> Columns:
        subsample = replace(
            self.rows.at(observations), values=self.deviations(observations), covariates=None
        )
        return DenseColumns(subsample, self.centres)

    def squared_products(self, rows: Index, columns: Index, i: Array, j: Array) -> Array:
        u, v = self.unit[rows], self.unit[columns]
        block_is_cheaper = len(i) * _SINGLE_PAIR_COST > len(u) * len(v)
        if self.rows.observed_mask is not None or block_is_cheaper:
            return super().squared_products(rows, columns, i, j)
        return ((u[i] * v[j]) ** 2) @ (1 / self.rows.record_counts)

    def pairwise_variance_ratios(self, rows: Index, columns: Index) -> tuple[Array, Array]:
        """Return how restricting each pair to its complete observations changes the variances.

        The two blocks are for the first and the second variable of each pair. An entry is that
        variable's variance where both are present, divided by its variance wherever it is present.
        """
        terms = (0, 0, 1), (1, 0, 1), (2, 0, 1), (0, 1, 1), (0, 2, 1)
        joint_weight, *sums = power_sums(self.rows, self.standardised, rows, columns, terms)
        mean_x, mean_xx, mean_y, mean_yy = (divide_or_zero(total, joint_weight) for total in sums)
        return mean_xx - self.centres * mean_x**2, mean_yy - self.centres * mean_y**2
