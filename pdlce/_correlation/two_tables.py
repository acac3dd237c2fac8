"""Two tables of the same rows as one statistic, each by its own method."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from .._data.rows import Rows
from .._utils.blocks import ALL, Index
from .._utils.memory import require_memory
from .._utils.types import Array
from .base import Method, Statistic
from .columns import DenseColumns
from .link import Disattenuation


class _JoinedLink(Disattenuation):
    def __init__(self, attenuations: Array) -> None:
        self._gains = 1 / attenuations

    def _noise_at(self, i: Array, j: Array) -> Array:
        return self._gains[i] * self._gains[j]

    def noise(self, rows: Index, columns: Index) -> Array:
        return np.outer(self._gains[rows], self._gains[columns])

    def _relative_error(self, i: Array, j: Array, reach: Array) -> Array:
        """The factor is exact for weak correlations only. A tenth of it is in doubt."""
        return (self._noise_at(i, j) - 1) / 10


class _Joined(Statistic):
    def __init__(self, x: Statistic, y: Statistic) -> None:
        require_memory(
            32.0 * x.rows.n * (x.d + y.d), "Joining the two tables", "Use fewer columns."
        )
        values = np.hstack([each.scores.in_deviations(ALL) for each in (x, y)])
        # A method may have added covariates, such as the depth. Both tables then lose those.
        rows = max(x.scores.rows, y.scores.rows, key=lambda each: each.rank)
        super().__init__(replace(rows, values=values, is_complete=False), x.method)
        self.scores, self.scale = DenseColumns(self.rows, True), np.r_[x.scale, y.scale]
        self.link = _JoinedLink(np.r_[x.link.attenuations(x.d), y.link.attenuations(y.d)])


def joined(methods: list[Method], x: Rows, y: Rows) -> Statistic:
    """The columns of ``x``, and then those of ``y``."""
    first, second = methods
    if first != second or x.depth is not None or not first.kind.is_pairwise:
        return _Joined(first.of(x), second.of(y))
    if (x.is_sparse or y.is_sparse) and x.present is y.present is None:
        parts = [scipy.sparse.csc_array(each.values) for each in (x, y)]
        return first.of(replace(x, values=scipy.sparse.hstack(parts, format="csc")))
    return first.of(replace(x, values=np.hstack([x.dense(), y.dense()]), is_complete=False))
