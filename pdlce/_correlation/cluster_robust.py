"""The variance of a correlation with no model of the rows: a cluster-robust one.

Each row has an influence on r. Sums of those within independent units show how much r varies.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._data.per_row import group_codes
from .._data.rows import Rows
from .._utils.blocks import ratio
from .._utils.types import Array

#: Fewer units say too little about how units vary.
MIN_UNITS = 4
# The shortest stretch has this many times g rows, so that its neighbours say little about it.
_ROWS_PER_INFLATION, _GROWTH = 8, 4
_CACHED_CELLS = 2**14


class ClusterRobustVariance(NamedTuple):
    """Each field has a row for each way to cut the rows into units, and a column for each pair."""

    #: The variance of Fisher's z by the units' sums.
    variance: Array
    #: That over its value with each row as a unit: the measured g.
    inflation: Array
    #: Their degrees of freedom: the number of equal units that these are worth, less one.
    freedom: Array


def _cuts(rows: Rows, inflation: float) -> list[Array]:
    """The groups, a series' stretches in lengths that grow fourfold, and its runs of a category."""
    n = len(rows.row_weights)
    groups = np.zeros(n, int) if rows.groups is None else group_codes(rows.groups)
    found, length = [groups], _ROWS_PER_INFLATION * inflation
    if rows.times is not None:
        order, sizes = np.lexsort((rows.times, groups)), np.bincount(groups)
        places = np.argsort(order) - (np.cumsum(sizes) - sizes)[groups]
        while 2 * length <= sizes.max():
            stretches = places * np.maximum(sizes // length, 1)[groups] // sizes[groups]
            found.append(group_codes(groups * n + stretches))
            length *= _GROWTH
        if rows.covariates is not None:
            levels = rows.covariates[order][:, np.isin(rows.covariates, (0, 1)).all(axis=0)]
            runs = np.r_[0, np.diff(np.c_[groups[order], levels], axis=0).any(axis=1).cumsum()]
            found += [runs[np.argsort(order)]] * bool(runs[-1] * _ROWS_PER_INFLATION < n)
    return [codes for codes in found if codes.max() + 1 >= MIN_UNITS]


class UnitSums:
    def __init__(self, rows: Rows, inflation: float) -> None:
        self._rows, each = rows, np.arange(len(rows.row_weights))
        self.cuts = [
            scipy.sparse.csr_array((np.ones(len(each)), (codes, each)))
            for codes in _cuts(rows, inflation)
        ]

    def at(self, left: Array, right: Array, i: Array, j: Array) -> ClusterRobustVariance:
        """Of the scores ``left[i]`` and ``right[j]``, which are rooted and zero in their holes."""
        found, size = np.empty((3, len(self.cuts), len(i))), _CACHED_CELLS // self._rows.n + 8
        for some in (slice(top, top + size) for top in range(0, len(i) * bool(self.cuts), size)):
            u, v = (np.ascontiguousarray(x.T) for x in (left[i[some]], right[j[some]]))
            found[:, :, some] = np.swapaxes(self._of(u, v), 0, 1)
        return ClusterRobustVariance(*found)

    def _of(self, u: Array, v: Array) -> Array:
        if self._rows.present is not None:
            u, v = u * (v != 0), v * (u != 0)
            u, v = (ratio(x, np.linalg.norm(x, axis=0)) for x in (u, v))
        cross, leverages = u * v, (u * u + v * v) / 2
        r, found = cross.sum(axis=0), []
        influences = cross - r * leverages
        by_row = (1 / np.maximum(self._rows.copies, 1)) @ influences**2
        for members in self.cuts:
            # A unit draws r towards its own correlation, and so hides part of its distance.
            shares = members @ leverages
            by_unit = ratio((members @ influences) ** 2, 1 - shares).sum(axis=0)
            units = ratio(np.ones(1), (shares**2).sum(axis=0))
            variance = by_unit / np.maximum(1 - r * r, 1e-6) ** 2
            found.append([variance, ratio(by_unit, by_row), np.maximum(units - 1, 1)])
        return np.array(found)
