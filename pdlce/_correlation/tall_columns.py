"""The product moments of a table with far more rows than columns, from sums over its rows.

Nothing of the table's size is held, and a split's sums are the totals less those of its few others.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.rows import Rows
from .._utils.blocks import Index, ratio
from .._utils.types import Array
from .chunked_columns import ChunkedColumns
from .regression import Means

_MIN_CELLS, _MIN_ROWS_PER_COLUMN = 2**20, 20


def is_tall(rows: Rows) -> bool:
    n, d = rows.values.shape
    is_plain = not rows.is_sparse and rows.covariates is None
    is_large = n * d >= _MIN_CELLS and n >= _MIN_ROWS_PER_COLUMN * d
    return is_plain and is_large and rows.present is None


class Sums(NamedTuple):
    """Of the rows less ``origin``, which lies near their mean so that no digits are lost."""

    origin: Array
    first: Array
    second: Array

    @classmethod
    def of(cls, rows: Rows, origin: Array) -> "Sums":
        first, second = np.zeros(rows.d), np.zeros((rows.d, rows.d))
        for piece in rows.chunks():
            x = piece.values - origin
            first += piece.row_weights @ x
            if piece.weights is not None:
                x *= np.sqrt(piece.weights)[:, None]
            second += x.T @ x
        return cls(origin, first, second)


class TallColumns(ChunkedColumns):
    def __init__(
        self, rows: Rows, centres: bool, sums: Sums | None = None, noise: Array | float = 0.0
    ) -> None:
        """``noise`` is the rounding error that ``sums`` has in each sum of squares."""
        origin = np.median(rows.values[:: len(rows.values) // 101 + 1], axis=0) * centres
        self._totals = sums = sums or Sums.of(rows, origin)
        shift = sums.first / rows.row_weights.sum() * centres
        self._scatter = sums.second - np.outer(shift, shift) * rows.row_weights.sum()
        self._noise = noise + 1e-12 * sums.second.diagonal()
        means = Means(sums.origin + shift)
        super().__init__(rows, centres, means.deviations)
        self.means = means

    def _moments(self) -> tuple[Array, Array]:
        squares = self._scatter.diagonal()
        return np.zeros(self.rows.d), np.where(squares > self._noise, squares, 0)

    def correlation(self, rows: Index, columns: Index) -> Array:
        lengths = np.sqrt(self.squares)
        return np.clip(
            ratio(self._scatter[rows][:, columns], np.outer(lengths[rows], lengths[columns])), -1, 1
        )

    def without(self, dropped: Array) -> "TallColumns":
        """The other rows. They share this table, in which the dropped ones have no weight."""
        weights, whole = self.rows.row_weights.copy(), self._totals
        weights[dropped] = 0
        part = Sums.of(self.rows.at(dropped), whole.origin)
        sums = Sums(whole.origin, whole.first - part.first, whole.second - part.second)
        return TallColumns(replace(self.rows, weights=weights), self.centres, sums, self._noise)
