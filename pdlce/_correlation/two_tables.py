"""One statistic for two data sets that have the same observations, each with its own method."""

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

# The memory that joining needs for each value, which allows for four copies in float64.
_BYTES_PER_VALUE = 32.0


class _JointLink(Disattenuation):
    """A link that corrects each correlation for the attenuation of both variables' scores."""

    def __init__(self, attenuations: Array) -> None:
        self._corrections = 1 / attenuations

    def _correction_factors(self, i: Array, j: Array) -> Array:
        return self._corrections[i] * self._corrections[j]

    def noise(self, rows: Index, columns: Index) -> Array:
        return np.outer(self._corrections[rows], self._corrections[columns])

    def _relative_error(self, i: Array, j: Array, half_width: Array) -> Array:
        """Allow a tenth of the correction as its error: it is exact only for weak correlations."""
        return (self._correction_factors(i, j) - 1) / 10


class _JointStatistic(Statistic):
    """The correlations of two statistics' standardised scores, placed side by side."""

    def __init__(self, x: Statistic, y: Statistic) -> None:
        n_bytes = _BYTES_PER_VALUE * x.rows.n * (x.d + y.d)
        require_memory(n_bytes, "Joining the two data sets", "Use fewer variables.")
        values = np.hstack(
            [x.scores.standardised_deviations(ALL), y.scores.standardised_deviations(ALL)]
        )
        # A method may have added covariates, such as the sequencing depth. Those are then
        # regressed out of both data sets.
        rows = max(x.scores.rows, y.scores.rows, key=lambda sample: sample.covariate_rank)
        super().__init__(replace(rows, values=values, is_complete=False), x.method)
        self.scores = DenseColumns(self.rows, centres=True)
        self.scale = np.r_[x.scale, y.scale]
        self.link = _JointLink(np.r_[x.link.attenuations(x.d), y.link.attenuations(y.d)])


def joint_statistic(methods: list[Method], x: Rows, y: Rows) -> Statistic:
    """Return the statistic of the variables of ``x`` followed by those of ``y``.

    ``methods`` holds the method for each of the two.
    """
    x_method, y_method = methods
    if x_method != y_method or x.depth is not None or not x_method.kind.is_pairwise:
        return _JointStatistic(x_method.of(x), y_method.of(y))

    # One method serves both data sets and treats each pair separately, so they can be concatenated.
    are_complete = x.observed_mask is None and y.observed_mask is None
    if (x.is_sparse or y.is_sparse) and are_complete:
        matrices = [scipy.sparse.csc_array(x.values), scipy.sparse.csc_array(y.values)]
        return x_method.of(replace(x, values=scipy.sparse.hstack(matrices, format="csc")))
    return x_method.of(replace(x, values=np.hstack([x.dense(), y.dense()]), is_complete=False))
