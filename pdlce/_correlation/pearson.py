"""Pearson's product-moment correlations, with ordinary means and standard deviations."""

import numpy as np

from .._data.rows import Rows
from .._utils.blocks import Index, divide_or_zero
from .._utils.types import Array
from .base import Method, Statistic, columns_of
from .columns import Columns
from .tall_columns import TallColumns

# The sums of a subsample of tall data are found by subtracting those of the other observations.
# That saves work only if the subsample has at least this fraction of the observations.
_MIN_FRACTION_FOR_SUBTRACTION = 0.6


class Pearson(Statistic):
    """The statistic of ``method="pearson"``, whose scores are the deviations from the means.

    ``columns`` may pass the product moments of the sample, if they are already known.
    """

    name = "pearson"
    suits = "measurements"
    has_units = True
    accepts_sparse_with_covariates = True
    resists_outliers = False

    def __init__(self, rows: Rows, method: Method, columns: Columns | None = None) -> None:
        super().__init__(rows, method)
        if columns is None:
            columns = columns_of(rows, centres=not method.assume_centered)
        self.scores = columns
        self.model = columns.means
        self.location = columns.means.location

        divisors = rows.observed_weight * (1 - columns.df_used_fraction) - method.ddof
        if rows.weights is not None or rows.covariate_rank > 0:
            # A small split may have no degrees of freedom left.
            divisors = np.where(divisors > 0, divisors, rows.observed_weight)
        self.scale = np.sqrt(divide_or_zero(columns.sums_of_squares, divisors))

    def _raw_correlation(self, rows: Index, columns: Index) -> Array:
        return self.scores.correlation(rows, columns)

    def correlations_at(self, i: Array, j: Array) -> Array:
        if self.rows.observed_mask is None:
            return self.scores.correlations_at(i, j)
        return super().correlations_at(i, j)

    @property
    def reuses_sums_for_subsets(self) -> bool:
        return isinstance(self.scores, TallColumns)

    def of_subset(self, observations: Array) -> Statistic:
        if not isinstance(self.scores, TallColumns):
            return super().of_subset(observations)
        times_drawn = np.bincount(observations, minlength=self.rows.values.shape[0])
        if times_drawn.max() > 1 or times_drawn.mean() < _MIN_FRACTION_FOR_SUBTRACTION:
            return super().of_subset(observations)
        columns = self.scores.without(np.flatnonzero(times_drawn == 0))
        return Pearson(columns.rows, self.method, columns)


def pearson_of_scores(columns: Columns) -> Statistic:
    """Return Pearson's statistic of another method's scores, treating them as measurements."""
    return Pearson(columns.rows, Method(Pearson), columns)
