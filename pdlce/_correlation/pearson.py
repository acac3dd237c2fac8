"""Means, standard deviations and product-moment correlations."""

import numpy as np

from .._data.rows import Rows
from .._utils.blocks import Index, ratio
from .._utils.types import Array
from .base import Method, Statistic, columns_of
from .columns import Columns
from .tall_columns import TallColumns


class Pearson(Statistic):
    name, suits = "pearson", "measurements"
    has_units, adjusts_sparse, resists_outliers = True, True, False

    def __init__(self, rows: Rows, method: Method, columns: Columns | None = None) -> None:
        super().__init__(rows, method)
        self.scores = columns or columns_of(rows, centres=not method.assume_centered)
        divisors = rows.observed_weight * (1 - self.scores.df_used_fraction) - method.ddof
        if rows.weights is not None or rows.rank:  # A split may be left with few rows.
            divisors = np.where(divisors > 0, divisors, rows.observed_weight)
        self.model, self.location = self.scores.means, self.scores.means.location
        self.scale = np.sqrt(ratio(self.scores.squares, divisors))

    @property
    def gives_its_parts(self) -> bool:
        return isinstance(self.scores, TallColumns)

    def of_part(self, chosen: Array) -> Statistic:
        counts = np.bincount(chosen, minlength=self.rows.values.shape[0])
        if not isinstance(self.scores, TallColumns) or counts.max() > 1 or counts.mean() < 0.6:
            return super().of_part(chosen)
        columns = self.scores.without(np.flatnonzero(counts == 0))
        return Pearson(columns.rows, self.method, columns)

    def correlations_at(self, i: Array, j: Array) -> Array:
        if self.rows.present is None:
            return self.scores.correlations_at(i, j)
        return super().correlations_at(i, j)

    def _correlation(self, rows: Index, columns: Index) -> Array:
        return self.scores.correlation(rows, columns)


def moments_of(columns: Columns) -> Statistic:
    """Of scores, taken as variables in their own right."""
    return Pearson(columns.rows, Method(Pearson), columns)
