"""The moments of a sparse table without holes, which stays sparse."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse
from scipy.special import ndtri

from .._support.types import Array
from .blocks import ALL, Index, ratio, spans, tiles
from .moments import Moments, Statistic
from .ranks import column_location_and_scale, weighted_ranks

_CHUNK_ROWS = 2048
# Above this share of non-zeros, dense chunks multiply faster.
_MOST_DENSITY = 0.1


class _Columns:
    """A CSC matrix with its weighted means and sums of squared deviations."""

    def __init__(self, matrix: Any, weights: Array, centres: bool) -> None:
        self.matrix, self.weights, total = matrix, weights, weights.sum()
        self.means = weights @ matrix / total * centres
        self.squares = np.empty(matrix.shape[1])
        for span in spans(matrix.shape[1]):
            part, means = matrix[:, span], self.means[span]
            owners, w = (
                np.repeat(np.arange(len(means)), np.diff(part.indptr)),
                weights[part.indices],
            )
            filled = np.bincount(owners, w * (part.data - means[owners]) ** 2, len(means))
            zeros = total - np.bincount(owners, w, len(means))
            self.squares[span] = filled + np.where(zeros > 1e-12 * total, zeros, 0) * means**2
        self.squares[self.squares < 1e-24 * total * self.means**2] = 0

    def standardised(self, members: Index) -> Iterator[tuple[Array, Array]]:
        rows, means = self.matrix[:, members].tocsr(), self.means[members]
        factors = np.sqrt(ratio(self.weights.sum(), self.squares[members]))
        for top in range(0, rows.shape[0], _CHUNK_ROWS):
            chunk = slice(top, top + _CHUNK_ROWS)
            yield ((rows[chunk].toarray() - means) * factors).T, self.weights[chunk]

    def correlation(self, rows: Index, columns: Index) -> Array:
        total = self.weights.sum()
        if self.matrix.nnz > _MOST_DENSITY * np.prod(self.matrix.shape):
            chunks = zip(self.standardised(rows), self.standardised(columns), strict=True)
            block = np.asarray(sum(x * w @ y.T for (x, w), (y, _) in chunks)) / total
        else:
            left = self.matrix[:, rows].T.copy()
            left.data *= self.weights[left.indices]
            block = (left @ self.matrix[:, columns].tocsr()).toarray()
            block -= total * np.outer(self.means[rows], self.means[columns])
            block = ratio(block, np.outer(*(np.sqrt(self.squares[k]) for k in (rows, columns))))
        return np.clip((block + block.T) / 2 if columns is rows else block, -1, 1)


class SparseMoments(Moments):
    """Pearson's or Spearman's. A weight of zero leaves a row out, so splits share one matrix."""

    values: Any
    is_sparse = True

    def __init__(self, values: Any, statistic: Statistic, weights: Array) -> None:
        self.values, self.statistic, self.weights = values, statistic, weights
        self.n, self.d = int(np.count_nonzero(weights)), values.shape[1]
        if statistic.method == "pearson":
            self._columns = _Columns(values, weights, statistic.centres)
            self.location = self._columns.means
            self.scale = np.sqrt(self._columns.squares / self._divisors(weights.sum()))
        else:
            self._columns = self._mapped(weighted_ranks)
            found = [
                column_location_and_scale(*column, statistic.assume_centered)
                for column in self._each_column()
            ]
            self.location, self.scale = np.array(found).T

    def _each_column(self) -> Iterator[tuple[Array, Array]]:
        """Values and weights, with all the zeros as one last cell."""
        values, total = self.values, self.row_weights.sum()
        for start, end in pairwise(values.indptr):
            weights = self.row_weights[values.indices[start:end]]
            zeros = total - weights.sum()
            yield np.r_[values.data[start:end], 0], np.r_[weights, zeros * (zeros > 1e-12 * total)]

    def _mapped(self, transform: Callable[[Array, Array], Array]) -> _Columns:
        """Each column transformed, and then shifted so that its zeros are zero again."""
        mapped = (transform(*column) for column in self._each_column())
        data = np.concatenate([column[:-1] - column[-1] for column in mapped])
        layout = data, self.values.indices, self.values.indptr
        return _Columns(scipy.sparse.csc_array(layout, self.values.shape), self.row_weights, True)

    @property
    def is_product(self) -> bool:
        return False

    def _raw(self, rows: Index, columns: Index) -> Array:
        if not (rows is columns is ALL):
            return self._columns.correlation(rows, columns)
        whole = np.empty((self.d, self.d))
        for some, others in tiles(self.d):
            whole[some, others] = block = self._columns.correlation(some, others)
            whole[others, some] = block.T
        return whole

    @cached_property
    def _scored(self) -> _Columns:
        if self.statistic.method == "pearson":
            return self._columns
        return self._mapped(lambda *column: ndtri(weighted_ranks(*column) / (column[1].sum() + 1)))

    def standardised(self, members: Index = ALL) -> Iterator[tuple[Array, Array]]:
        return self._scored.standardised(members)
