"""Spearman's rank correlation ρ, transformed to 2·sin(πρ/6).

On Gaussian data the transformed coefficient is a consistent estimator of Pearson's correlation.
"""

from functools import cached_property

import numpy as np

from .._data.rows import Rows
from .._utils.blocks import Index
from .._utils.types import Array
from .base import Method, columns_of
from .columns import Columns
from .ranks import RankLink, RankStatistic, mid_ranks

# The formula for the bias is inverted by linear interpolation between this many points.
_GRID_SIZE = 401


class _SpearmanLink(RankLink):
    """The link of the rank methods, with the bias correction for Spearman's ρ."""

    def __init__(self, n: float) -> None:
        self._n = n

    def without_bias(self, correlations: Array, sample_sizes: Array) -> Array:
        """Invert Moran's formula for the expected value of ρ on n Gaussian observations."""
        n = self._n
        truth = np.sin(np.linspace(-np.pi / 2, np.pi / 2, _GRID_SIZE))
        expected_rho = 6 / (np.pi * (n + 1)) * (np.arcsin(truth) + (n - 2) * np.arcsin(truth / 2))
        return np.interp(correlations, 2 * np.sin(np.pi / 6 * expected_rho), truth)


class Spearman(RankStatistic):
    """The statistic of ``method="spearman"``, based on Pearson's correlation of the mid-ranks."""

    name = "spearman"
    suits = "skewed columns"

    def __init__(self, rows: Rows, method: Method) -> None:
        super().__init__(rows, method)
        self.link = _SpearmanLink(rows.effective_n)

    @cached_property
    def _rank_moments(self) -> Columns:
        return columns_of(mid_ranks(self.rows))

    def _raw_correlation(self, rows: Index, columns: Index) -> Array:
        return 2 * np.sin(np.pi / 6 * self._rank_moments.correlation(rows, columns))
