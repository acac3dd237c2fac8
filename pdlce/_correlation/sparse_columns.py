"""The product moments of a sparse table, which is never dense as a whole."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.rows import Rows
from .._utils.blocks import ALL, Index, assembled, ratio, spans
from .._utils.types import Array
from .chunked_columns import ChunkedColumns
from .columns import MIN_UNEXPLAINED
from .regression import Means, least_squares

# Above this share of non-zeros, dense chunks multiply faster.
_MAX_DENSITY = 0.1


class SparseColumns(ChunkedColumns):
    """The table's own columns. Without covariates, sparse products give their moments."""

    def __init__(self, rows: Rows, centres: bool) -> None:
        self._plain = rows.row_weights @ rows.values / rows.row_weights.sum() * centres
        means = (
            Means(self._plain) if rows.covariates is None else least_squares(rows, self._plain)[0]
        )
        is_thin = rows.values.nnz <= _MAX_DENSITY * np.prod(rows.values.shape)
        self._multiplies_sparsely = is_thin and rows.covariates is None
        super().__init__(rows, centres, means.deviations)
        self.means = means

    def _moments(self) -> tuple[Array, Array]:
        rows, weights = self.rows, self.rows.row_weights
        squares, total = np.empty(rows.d), weights.sum()
        for span in spans(rows.d):
            part, means = rows.values[:, span], self._plain[span]
            owners = np.repeat(np.arange(len(means)), np.diff(part.indptr))
            w = weights[part.indices]
            filled = np.bincount(owners, w * (part.data - means[owners]) ** 2, len(means))
            zeros = total - np.bincount(owners, w, len(means))
            squares[span] = filled + np.where(zeros > 1e-12 * total, zeros, 0) * means**2
        squares[squares < 1e-24 * total * self._plain**2] = 0
        if rows.covariates is None:
            return np.zeros(rows.d), squares
        offsets, left = super()._moments()
        return offsets, np.where((left > MIN_UNEXPLAINED * squares) & (squares > 0), left, 0)

    def _products(self, rows: Index, columns: Index) -> Array:
        if not self._multiplies_sparsely:
            return super()._products(rows, columns)
        if rows is columns is ALL:  # Tiles stay in the cache, and skip the lower triangle.
            return assembled(self._products, self.rows.d)
        matrix, weights = self.rows.values, self.rows.row_weights
        block = _weighted_products(matrix[:, rows], matrix[:, columns], weights)
        block -= weights.sum() * np.outer(self._plain[rows], self._plain[columns])
        return ratio(block, np.outer(*(np.sqrt(self.squares[k]) for k in (rows, columns))))

    def _squared(self, members: Index) -> tuple[Any, Array]:
        """(x − mean)², as a sparse matrix plus a constant for each column."""
        part, means = replace(self.rows, values=self.rows.values[:, members]), self._plain[members]
        cells, twice = part.values.data, np.repeat(2 * means, np.diff(part.values.indptr))
        return part.with_entries(cells * (cells - twice)).values, means**2

    def _squares(self, rows: Index, columns: Index) -> Array:
        if not self._multiplies_sparsely:
            return super()._squares(rows, columns)
        if rows is columns is ALL:
            return assembled(self._squares, self.rows.d)
        w = self.rows.row_weights ** (1 if self.rows.are_frequencies else 2)
        (x, a), (y, b) = self._squared(rows), self._squared(columns)
        sums = _weighted_products(x, y, w) + np.outer(w @ x, b) + np.outer(a, w @ y + w.sum() * b)
        return ratio(sums, np.outer(self.squares[rows], self.squares[columns]))


def _weighted_products(x: Any, y: Any, weights: Array) -> Array:
    left = x.T.copy()
    left.data *= weights[left.indices]
    return (left @ y.tocsr()).toarray()
