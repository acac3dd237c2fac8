"""The weighted product moments of some columns, on which the statistics are built."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._data.columns import is_constant
from .._data.rows import Rows
from .._utils.blocks import ALL, Index, entries_at, products, ratio
from .._utils.types import Array
from .powers import power_sums
from .regression import Means, least_squares
from .spectrum import Spectrum

#: Covariates explain a column wholly if they leave less than this share of its variance.
MIN_UNEXPLAINED = 1e-12
# One pair on its own costs about as much as this many within a matrix product.
_GATHER_COST = 100
_CACHED_CELLS = 2**15


class Columns(ABC):
    """The columns of ``rows``, less their fitted means if ``centres`` and otherwise as they are."""

    means: Means
    #: The weighted sums of squared deviations: zero for a constant column.
    squares: Array

    def __init__(self, rows: Rows, centres: bool) -> None:
        self.rows, self.centres = rows, centres
        #: The share of each column's rows that the covariates use up.
        self.df_used_fraction = np.full(rows.d, rows.rank / rows.count)

    @abstractmethod
    def deviations(self, chosen: Index, members: Index = ALL) -> Array:
        """One observation a row, in the columns' own units, with NaN in holes."""

    @abstractmethod
    def of_rows(self, chosen: Array) -> "Columns":
        """Those deviations as a sample of their own."""

    def correlations_at(self, i: Array, j: Array) -> Array:
        """At the pairs (i, j), with i < j."""
        return entries_at(self.correlation, self.rows.d, i, j)

    @cached_property
    def dense(self) -> "DenseColumns":
        """For the work that needs the whole table, and that a sparse one is otherwise spared."""
        return DenseColumns(self.rows.piece(self.rows.row_weights > 0), self.centres)

    def in_deviations(self, chosen: Index, members: Index = ALL) -> Array:
        """:meth:`deviations` in units of their root mean square."""
        spread = np.sqrt(ratio(self.squares, self.rows.observed_weight))
        return self.deviations(chosen, members) * ratio(np.ones(1), spread[members])

    def squared_products(self, rows: Index, columns: Index, i: Array, j: Array) -> Array:
        """Σ(uv)² at the pairs (i, j) of a block, for u and v of unit length on the rows of both."""
        sample = self.rows
        if sample.present is None:
            [sums] = power_sums(sample, self.standardised, rows, columns, [(2, 2, 2)])
            return sums[i, j] / sample.row_weights.sum() ** 2
        terms = (2, 2, 2), (2, 0, 1), (0, 2, 1)
        sums, square_x, square_y = power_sums(sample, self.standardised, rows, columns, terms)
        return ratio(sums[i, j], square_x[i, j] * square_y[i, j])

    @abstractmethod
    def correlation(self, rows: Index, columns: Index) -> Array:
        """Pearson's, on the rows that each pair shares."""

    @abstractmethod
    def standardised(self, members: Index = ALL) -> Iterator[tuple[Array, Array]]:
        """Chunks of the rows with their weights: one variable a row, zero in holes, and over all
        chunks a mean square of 1."""


class DenseColumns(Columns):
    def __init__(self, rows: Rows, centres: bool) -> None:
        super().__init__(rows, centres)
        values, missing = rows.values, np.isnan(rows.values)
        deviations, self.means = np.where(missing, 0, values), Means(np.zeros(rows.d))
        if centres:
            sums = deviations.sum(axis=0) if rows.weights is None else rows.weights @ deviations
            self.means = Means(ratio(sums, rows.observed_weight))
            deviations = np.where(missing | is_constant(values), 0, values - self.means.location)
        if rows.covariates is not None:
            deviations = self._less_covariates(deviations)
        deviations = self._rooted(deviations.T).T
        self.squares = (deviations**2).sum(axis=0)
        #: One variable a row, of unit length, each cell times the root of its row's weight.
        self.unit = np.ascontiguousarray(ratio(deviations, np.sqrt(self.squares)).T)

    @property
    def dense(self) -> "DenseColumns":
        return self

    def _less_covariates(self, centred: Array) -> Array:
        rows = self.rows
        self.means, ranks = least_squares(rows, self.means.location)
        self.df_used_fraction = ratio(
            ranks * rows.row_weights.sum() / rows.count, rows.observed_weight
        )
        residuals = np.nan_to_num(self.means.deviations(rows), copy=False)
        before, after = (rows.row_weights @ x**2 for x in (centred, residuals))
        residuals[:, (after <= MIN_UNEXPLAINED * before) | (before == 0)] = 0
        return residuals

    def deviations(self, chosen: Index, members: Index = ALL) -> Array:
        deviations = self.means.deviations(self.rows.piece(chosen, members), members)
        return deviations * (self.squares[members] > 0)

    def of_rows(self, chosen: Array) -> Columns:
        rows = replace(self.rows.at(chosen), values=self.deviations(chosen), covariates=None)
        return DenseColumns(rows, self.centres)

    def squared_products(self, rows: Index, columns: Index, i: Array, j: Array) -> Array:
        x, y = self.unit[rows], self.unit[columns]
        if self.rows.present is not None or len(i) * _GATHER_COST > len(x) * len(y):
            return super().squared_products(rows, columns, i, j)
        return ((x[i] * y[j]) ** 2) @ (1 / self.rows.copies)

    def correlations_at(self, i: Array, j: Array) -> Array:
        if self.rows.present is not None or len(i) * _GATHER_COST > self.rows.d**2 / 2:
            return super().correlations_at(i, j)
        size, found = _CACHED_CELLS // self.unit.shape[1] + 1, np.empty(len(i))
        for start in range(0, len(i), size):
            some = slice(start, start + size)
            found[some] = np.einsum("pn,pn->p", self.unit[i[some]], self.unit[j[some]])
        return found

    def _rooted(self, variables: Array) -> Array:
        return variables if self.rows.weights is None else variables * np.sqrt(self.rows.weights)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.unit)

    def standardised(self, members: Index = ALL) -> Iterator[tuple[Array, Array]]:
        rows = self.rows
        scores = self.unit[members] * np.sqrt(rows.observed_weight[members])[:, None]
        yield scores if rows.weights is None else scores / np.sqrt(rows.weights), rows.row_weights

    def shared_variances(self, rows: Index, columns: Index) -> tuple[Array, Array]:
        """Of each of a pair on the rows of both, over its variance on all of its own."""
        terms = (0, 0, 1), (1, 0, 1), (2, 0, 1), (0, 1, 1), (0, 2, 1)
        shared, *sums = power_sums(self.rows, self.standardised, rows, columns, terms)
        x, xx, y, yy = (ratio(each, shared) for each in sums)
        return xx - self.centres * x**2, yy - self.centres * y**2

    def correlation(self, rows: Index, columns: Index) -> Array:
        if (present := self.rows.present) is None:
            return products(self.unit, rows, columns)
        x, y, has_x, has_y = self.unit[rows], self.unit[columns], present[rows], present[columns]
        cross, square_x, square_y = x @ y.T, x**2 @ has_y.T, has_x @ (y**2).T
        spread_x, spread_y = square_x, square_y
        if self.centres:
            has_x, has_y = self._rooted(has_x), self._rooted(has_y)
            shared, sum_x, sum_y = np.maximum(has_x @ has_y.T, 1e-300), x @ has_y.T, has_x @ y.T
            cross -= sum_x * sum_y / shared
            spread_x, spread_y = square_x - sum_x**2 / shared, square_y - sum_y**2 / shared
        varies = (spread_x > 1e-13 * square_x) & (spread_y > 1e-13 * square_y)
        block = np.clip(ratio(cross, np.sqrt(np.where(varies, spread_x * spread_y, 0))), -1, 1)
        return (block + block.T) / 2 if columns is rows else block
