"""Spearman's ρ, transformed to be consistent for Pearson's correlation on Gaussian rows."""

from functools import cached_property

import numpy as np

from .._data.rows import Rows
from .._utils.blocks import Index
from .._utils.types import Array
from .base import Method, columns_of
from .columns import Columns
from .ranks import RankLink, RankStatistic, ranked


class _SpearmanLink(RankLink):
    def __init__(self, count: float) -> None:
        self._count = count

    def without_bias(self, correlations: Array, shared_rows: Array) -> Array:
        """Invert Moran's formula for the mean of Spearman's coefficient on m Gaussian rows."""
        m, truth = self._count, np.sin(np.linspace(-np.pi / 2, np.pi / 2, 401))
        mean = 6 / (np.pi * (m + 1)) * (np.arcsin(truth) + (m - 2) * np.arcsin(truth / 2))
        return np.interp(correlations, 2 * np.sin(np.pi / 6 * mean), truth)


class Spearman(RankStatistic):
    name, suits = "spearman", "skewed columns"

    def __init__(self, rows: Rows, method: Method) -> None:
        super().__init__(rows, method)
        self.link = _SpearmanLink(rows.count)

    @cached_property
    def _ranks(self) -> Columns:
        return columns_of(ranked(self.rows))

    def _correlation(self, rows: Index, columns: Index) -> Array:
        return 2 * np.sin(np.pi / 6 * self._ranks.correlation(rows, columns))
