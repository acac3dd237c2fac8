"""The units in which rows are resampled. Splits, subsamples and shuffles all keep a unit whole."""

from dataclasses import dataclass, replace

import numpy as np

from .._utils.types import Array
from .per_row import group_codes
from .rows import Rows

# Few and long, so that neighbouring blocks are nearly independent, yet with many ways to choose.
_BLOCKS = 10
# Counts are divided into this many parts, so that the cost does not grow with the records.
_PARTS = 20


@dataclass(frozen=True)
class Units:
    """A unit is a group, a block of a series, a random part of counted records, or else a row."""

    #: The unit of each row of :meth:`of`, numbered from 0.
    codes: Array
    #: If counts are divided, the row and the count of each piece.
    pieces: tuple[Array, Array] | None = None

    @property
    def count(self) -> int:
        return int(self.codes.max()) + 1

    def of(self, rows: Rows) -> Rows:
        """The rows to which ``codes`` refers."""
        if self.pieces is None:
            return rows
        return replace(rows.at(self.pieces[0]), weights=self.pieces[1])

    def rows_in(self, chosen: Array) -> Array:
        """The rows of these units. A unit that is chosen twice gives its rows twice."""
        order, sizes = np.argsort(self.codes, kind="stable"), np.bincount(self.codes)
        ends, lengths = np.cumsum(sizes)[chosen], sizes[chosen]
        return order[np.arange(lengths.sum()) + np.repeat(ends - np.cumsum(lengths), lengths)]


def is_one_series(rows: Rows) -> bool:
    return rows.times is not None and (rows.groups is None or not np.ptp(rows.groups))


def _divided(counts: Array, seed: int) -> Units:
    if counts.sum() <= _PARTS * len(counts):
        source = np.repeat(np.arange(len(counts)), counts)
        return Units(np.arange(len(source)), (source, np.ones(len(source))))
    shares = np.random.default_rng(seed).multinomial(counts, np.full(_PARTS, 1 / _PARTS))
    source, part = np.nonzero(shares)
    return Units(group_codes(part), (source, shares[source, part].astype(float)))


def units_of(rows: Rows, seed: int) -> Units:
    n = rows.values.shape[0]
    if is_one_series(rows):
        return Units(np.arange(n) * min(_BLOCKS, n) // n)
    if rows.groups is not None:
        return Units(group_codes(rows.groups))
    if rows.are_frequencies:
        return _divided(rows.row_weights.astype(np.int64), seed)
    return Units(np.arange(n))
