"""Observations, dense or sparse, with what is known about each row."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse

from .._utils.blocks import ALL, Index, products, ratio, tiles
from .._utils.types import Array
from .columns import are_alike, as_dense, extremes, has_missing_values
from .covariates import Basis

#: A pair with fewer shared rows is unobserved: with three, most correlations are near ±1.
MIN_SHARED_ROWS = 4
_PER_ROW = ("weights", "groups", "times", "covariates", "depth")
# A chunk of this many cells stays in the cache, unless it needs more to have enough rows.
_CHUNK_CELLS, _MIN_CHUNK_ROWS = 2**17, 1024


def effective_rows(weights: Array) -> float:
    """Kish's number: of how many equal rows a mean would be as precise."""
    return float(weights.sum() ** 2 / (weights @ weights))


@dataclass(frozen=True, eq=False)
class Rows:
    """A weight counts as that many copies of its row, but for ``count`` and ``shared``."""

    #: An array with NaN in its holes, or a CSC matrix, which has none.
    values: Any
    #: None stands for ones. Only a sparse table has zeros, for the rows that a split leaves out.
    weights: Array | None = None
    #: Whether the copies are independent records, so that they add to the evidence.
    are_frequencies: bool = False
    #: A number for each group of rows that may depend on each other.
    groups: Array | None = None
    #: Each row's place in its series. With groups, each group is a series.
    times: Array | None = None
    #: Numbers whose effects are taken out of the columns, of shape (n, q).
    covariates: Array | None = None
    #: The exposure behind each row's counts.
    depth: Array | None = None

    #: True if the values are known to have no holes, which spares a pass over them.
    is_complete: bool = False

    @property
    def are_dependent(self) -> bool:
        return self.groups is not None or self.times is not None

    @property
    def is_sparse(self) -> bool:
        return scipy.sparse.issparse(self.values)

    @property
    def d(self) -> int:
        return int(self.values.shape[1])

    @cached_property
    def n(self) -> int:
        return int(np.count_nonzero(self.row_weights))

    @cached_property
    def row_weights(self) -> Array:
        return np.ones(self.values.shape[0]) if self.weights is None else self.weights

    @property
    def copies(self) -> Array:
        """For how many records each row stands."""
        return self.row_weights if self.are_frequencies else np.ones_like(self.row_weights)

    @cached_property
    def count(self) -> float:
        """To how many equal rows these amount, if they are independent."""
        weights = self.row_weights
        return float(weights.sum()) if self.are_frequencies else effective_rows(weights)

    @cached_property
    def basis(self) -> Basis | None:
        return None if self.covariates is None else Basis.of(self.covariates, self.row_weights)

    @property
    def rank(self) -> int:
        """How many rows' worth the covariates take, beside the mean."""
        return 0 if self.basis is None else self.basis.axes.shape[1]

    @property
    def free_count(self) -> int:
        """The highest rank that the columns can have, less their means and covariates."""
        return self.n - 1 - self.rank

    @cached_property
    def present(self) -> Array | None:
        """One variable a row, 1 where it was observed; None without holes."""
        if self.is_complete or not has_missing_values(self.values):
            return None
        return np.ascontiguousarray(~np.isnan(self.values).T, dtype=float)

    @cached_property
    def extremes(self) -> tuple[Array, Array]:
        return extremes(self.values)

    @property
    def are_constant(self) -> Array:
        return are_alike(*self.extremes)

    @cached_property
    def observed_weight(self) -> Array:
        """Of each column."""
        if self.present is None:
            return np.full(self.d, self.row_weights.sum())
        return self.present @ self.row_weights

    def shared(self, rows: Index, columns: Index) -> Array:
        """How many rows, in effect, each pair of variables has in common."""
        if self.present is None:
            return np.array(self.count)
        if self.weights is None:
            return products(self.present, rows, columns)
        x, y = self.present[rows] * self.weights, self.present[columns]
        if self.are_frequencies:
            return x @ y.T
        return ratio((x @ y.T) ** 2, x * self.weights @ y.T)

    def records(self, rows: Index, columns: Index) -> Array:
        """How many records each pair of variables has in common, whatever their weights."""
        if self.present is None:
            return np.array(self.copies @ (self.row_weights > 0), np.int64)
        return (self.present[rows] * self.copies @ self.present[columns].T).astype(np.int64)

    def unobserved(self, rows: Index, columns: Index) -> Array:
        assert self.present is not None
        if self.are_frequencies:
            return self.shared(rows, columns) < min(MIN_SHARED_ROWS, self.count)
        return products(self.present, rows, columns) < min(MIN_SHARED_ROWS, self.n)

    def unobserved_pairs(self) -> tuple[int, tuple[int, int] | None]:
        """How many pairs share too few rows, and the first of them."""
        count, first = 0, None
        if self.present is not None:
            for rows, columns in tiles(self.d):
                few = self.unobserved(rows, columns)
                i, j = np.nonzero(np.triu(few, 1) if rows is columns else few)
                count += len(i)
                if first is None and len(i):
                    first = rows.start + int(i[0]), columns.start + int(j[0])
        return count, first

    def dense(self, chosen: Index = ALL, members: Index = ALL) -> Array:
        values = self.values if members is ALL else self.values[:, members]
        return as_dense(values[chosen])

    def among(self, members: Index) -> "Rows":
        return replace(self, values=self.values[:, members])

    def _side_of(self, chosen: Index) -> dict[str, Any]:
        known = ((name, getattr(self, name)) for name in _PER_ROW)
        return {name: column[chosen] for name, column in known if column is not None}

    def at(self, chosen: Index) -> "Rows":
        return replace(self, values=self.values[chosen], **self._side_of(chosen))

    def take(self, chosen: Array) -> "Rows":
        """As :meth:`at`, but the splits of a sparse table share one matrix."""
        n = self.values.shape[0]
        if self.is_sparse and len(chosen) >= n / 2:
            return replace(self, weights=np.bincount(chosen, self.row_weights[chosen], n))
        return self.at(chosen)

    def piece(self, chosen: Index = ALL, members: Index = ALL) -> "Rows":
        """Some rows and columns, as a dense table."""
        return replace(self, values=self.dense(chosen, members), **self._side_of(chosen))

    def chunks(self, members: Index = ALL) -> Iterator["Rows"]:
        """All rows in dense pieces, whose heights do not depend on ``members``."""
        values = self.values if members is ALL else self.values[:, members]
        values = values.tocsr() if self.is_sparse else values
        height = max(_MIN_CHUNK_ROWS, _CHUNK_CELLS // self.d)
        for top in range(0, values.shape[0], height):
            chunk = slice(top, top + height)
            yield replace(self, values=as_dense(values[chunk]), **self._side_of(chunk))

    def with_entries(self, data: Array) -> "Rows":
        """A sparse table with other numbers in its stored cells."""
        layout = data, self.values.indices, self.values.indptr
        return replace(self, values=scipy.sparse.csc_array(layout, self.values.shape))

    def in_units(self, centre: Array, units: Array) -> "Rows":
        """A sparse table takes no centre."""
        if self.is_sparse:
            return self.with_entries(
                self.values.data / np.repeat(units, np.diff(self.values.indptr))
            )
        values = self.values - centre
        values /= units
        return replace(self, values=values)

    def each_column(self) -> Iterator[tuple[Array, Array]]:
        """The observed values and their weights. A sparse column's zeros are one last cell."""
        values, total = self.values, self.row_weights.sum()
        if not self.is_sparse:
            for column in values.T:
                seen = ~np.isnan(column)
                yield column[seen], self.row_weights[seen]
            return
        for start, end in pairwise(values.indptr):
            weights = self.row_weights[values.indices[start:end]]
            zeros = total - weights.sum()
            yield np.r_[values.data[start:end], 0], np.r_[weights, zeros * (zeros > 1e-12 * total)]

    def mapped(self, transform: Callable[[Array, Array], Array]) -> "Rows":
        """Each of :meth:`each_column` transformed. A sparse one is shifted to keep its zeros."""
        mapped = (transform(*column) for column in self.each_column())
        if self.is_sparse:
            return self.with_entries(np.concatenate([cells[:-1] - cells[-1] for cells in mapped]))
        values = np.full(self.values.shape, np.nan)
        for j, cells in enumerate(mapped):
            values[~np.isnan(self.values[:, j]), j] = cells
        return replace(self, values=values)
