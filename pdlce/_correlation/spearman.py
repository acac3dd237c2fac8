"""Spearman's rank correlation ρ, transformed to 2·sin(πρ/6).

On Gaussian data the transformed coefficient is a consistent estimator of Pearson's correlation.
"""

from functools import cached_property

import numpy as np

from .._utils.blocks import Index
from .._utils.types import Array
from .base import columns_of
from .columns import Columns
from .ranks import RankLink, RankStatistic, mid_ranks

# The formula for the bias is inverted by linear interpolation between this many points.
_GRID_SIZE = 401


class _SpearmanLink(RankLink):
    """The link of the rank methods, with the bias correction for Spearman's ρ."""

    def without_bias(self, correlations: Array, sample_sizes: Array) -> Array:
        """Invert Moran's formula for the expected value of ρ, at each pair's own sample size."""
        truth = np.sin(np.linspace(-np.pi / 2, np.pi / 2, _GRID_SIZE))
        # The formula is for a whole number of observations, and ranks need at least two.
        whole_sizes = np.maximum(np.round(sample_sizes), 2)
        corrected = np.empty(correlations.shape)
        for n in np.unique(whole_sizes):
            arcsines = np.arcsin(truth) + (n - 2) * np.arcsin(truth / 2)
            expected_rho = 6 / (np.pi * (n + 1)) * arcsines
            pairs = np.broadcast_to(whole_sizes == n, correlations.shape)
            corrected[pairs] = np.interp(
                correlations[pairs], 2 * np.sin(np.pi / 6 * expected_rho), truth
            )
        return corrected


class Spearman(RankStatistic):
    """The statistic of ``method="spearman"``, based on Pearson's correlation of the mid-ranks."""

    name = "spearman"
    suits = "skewed variables"
    link = _SpearmanLink()

    @cached_property
    def _rank_moments(self) -> Columns:
        return columns_of(mid_ranks(self.rows))

    def _raw_correlation(self, rows: Index, columns: Index) -> Array:
        return 2 * np.sin(np.pi / 6 * self._rank_moments.correlation(rows, columns))
