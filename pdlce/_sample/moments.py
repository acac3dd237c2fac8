"""Location, scale and correlations of a sample, available block by block."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._support.types import Array
from .blocks import ALL, Index, products, ratio, spans, tiles
from .columns import is_constant
from .kendall import Kendall
from .ranks import location_and_scale, normal_scores, observed_weight, ranks
from .spectrum import Spectrum

#: A pair with fewer shared rows is unobserved: with three, most correlations are near ±1.
MIN_SHARED_ROWS = 4


@dataclass(frozen=True)
class Statistic:
    """Which sample covariance to compute."""

    method: str = "pearson"
    assume_centered: bool = False
    ddof: int = 0

    @property
    def centres(self) -> bool:
        """Whether correlations are taken about the means."""
        return self.method != "pearson" or not self.assume_centered


def effective_rows(weights: Array) -> float:
    """Kish's number: of how many equal rows a mean would be as precise."""
    return float(weights.sum() ** 2 / (weights @ weights))


class Moments:
    """A column that is constant in this sample has scale 0 and no correlation with the others.

    A row's weight counts as that many copies of it, except in ``effective_n`` and ``shared_rows``.
    """

    #: One variable a row, 1 where it was observed; None without holes.
    present: Array | None = None
    is_sparse = False

    def __init__(self, values: Array, statistic: Statistic, weights: Array | None = None) -> None:
        self.values, self.statistic, self.weights = values, statistic, weights
        self.n, self.d = values.shape
        if (missing := np.isnan(values)).any():
            self.present = np.ascontiguousarray(~missing.T, dtype=float)
        self._counts = observed_weight(values, weights)

        if statistic.method != "pearson":
            centred = statistic.assume_centered
            self.location, self.scale = location_and_scale(values, weights, centred)
            deviations = self._centred(ranks(values, weights))[1]
        else:
            if statistic.assume_centered:
                self.location, deviations = np.zeros(self.d), self._rooted(np.nan_to_num(values))
            else:
                self.location, deviations = self._centred(values)
            self.scale = np.sqrt(ratio((deviations**2).sum(axis=0), self._divisors(self._counts)))
        # One variable a row, of unit length, each cell times the root of its row's weight.
        self.unit = np.ascontiguousarray(ratio(deviations, np.linalg.norm(deviations, axis=0)).T)

    def _divisors(self, counts: Array) -> Array:
        divisors = counts - self.statistic.ddof
        # A split may hold little of the weight.
        return divisors if self.weights is None else np.where(divisors > 0, divisors, counts)

    def _rooted(self, deviations: Array) -> Array:
        return deviations if self.weights is None else deviations * np.sqrt(self.weights)[:, None]

    def _centred(self, values: Array) -> tuple[Array, Array]:
        """Column means, and the rooted deviations from them with zero in missing cells."""
        missing = np.isnan(values)
        filled = np.where(missing, 0, values)
        sums = filled.sum(axis=0) if self.weights is None else self.weights @ filled
        mean = ratio(sums, self._counts)
        return mean, self._rooted(np.where(missing | is_constant(values), 0, values - mean))

    @cached_property
    def row_weights(self) -> Array:
        return np.ones(self.n) if self.weights is None else self.weights

    @cached_property
    def effective_n(self) -> float:
        return effective_rows(self.row_weights)

    @cached_property
    def ridge_residuals(self) -> Array:
        """Each variable's, filled in as it is asked for."""
        return np.full(self.d, np.nan)

    @property
    def is_product(self) -> bool:
        """Whether each correlation follows from one inner product of ``unit``."""
        return self.present is None and self.statistic.method != "kendall"

    def _transformed(self, raw: Array) -> Array:
        """The sine transforms, which make rank correlations consistent for Pearson's."""
        if self.statistic.method == "spearman":
            return 2 * np.sin(np.pi / 6 * raw)
        return np.sin(np.pi / 2 * raw) if self.statistic.method == "kendall" else raw

    def correlation(self, rows: Index = ALL, columns: Index = ALL) -> Array:
        """A block of the correlation matrix. Unobserved pairs are NaN."""
        is_dear = self.statistic.method == "kendall" or self.is_sparse
        if (is_dear or rows is columns is ALL) and len(spans(self.d)) == 1:
            return self._one_tile[rows][:, columns].copy()
        return self._correlation(rows, columns)

    @cached_property
    def _one_tile(self) -> Array:
        return self._correlation(ALL, ALL)

    @cached_property
    def _kendall(self) -> Kendall:
        return Kendall(self.values, self.weights)

    def _raw(self, rows: Index, columns: Index) -> Array:
        if self.statistic.method == "kendall":
            return self._kendall.block(rows, columns)
        if self.present is not None:
            return self._pairwise(self.present, rows, columns)
        return products(self.unit, rows, columns)

    def _correlation(self, rows: Index, columns: Index) -> Array:
        block = self._transformed(self._raw(rows, columns))
        if self.present is not None:
            block[self.unobserved(rows, columns)] = np.nan
        if columns is rows:
            np.fill_diagonal(block, 1)
        return block

    def covariance(self, rows: Index = ALL, columns: Index = ALL) -> Array:
        block = self.correlation(rows, columns)
        block *= np.outer(self.scale[rows], self.scale[columns])
        return block

    def shared_rows(self, rows: Index, columns: Index) -> Array:
        """How many rows, in effect, each pair has in common."""
        if self.present is None:
            return np.array(self.effective_n)
        if self.weights is None:
            return products(self.present, rows, columns)
        x, y = self.present[rows] * self.weights, self.present[columns]
        return ratio((x @ y.T) ** 2, x * self.weights @ y.T)

    def _pairwise(self, present: Array, rows: Index, columns: Index) -> Array:
        x, y, has_x, has_y = self.unit[rows], self.unit[columns], present[rows], present[columns]
        cross, square_x, square_y = x @ y.T, x**2 @ has_y.T, has_x @ (y**2).T
        spread_x, spread_y = square_x, square_y
        if self.statistic.centres:
            has_x, has_y = self._rooted(has_x.T).T, self._rooted(has_y.T).T
            shared, sum_x, sum_y = np.maximum(has_x @ has_y.T, 1e-300), x @ has_y.T, has_x @ y.T
            cross -= sum_x * sum_y / shared
            spread_x, spread_y = square_x - sum_x**2 / shared, square_y - sum_y**2 / shared
        varies = (spread_x > 1e-13 * square_x) & (spread_y > 1e-13 * square_y)
        block = np.clip(ratio(cross, np.sqrt(np.where(varies, spread_x * spread_y, 0))), -1, 1)
        return (block + block.T) / 2 if columns is rows else block

    @cached_property
    def scores(self) -> Array:
        """Like ``unit``, but of normal scores under a rank method."""
        if self.statistic.method == "pearson":
            return self.unit
        scores = self._centred(normal_scores(self.values, self.weights))[1]
        return np.ascontiguousarray(ratio(scores, np.linalg.norm(scores, axis=0)).T)

    def standardised(self, members: Index = ALL) -> Iterator[tuple[Array, Array]]:
        """Scores with mean square 1 and zero in holes, one variable a row, and the rows' weights.

        A sparse sample gives them in several chunks of its rows.
        """
        scores = self.scores[members] * np.sqrt(self._counts[members])[:, None]
        yield scores if self.weights is None else scores / np.sqrt(self.weights), self.row_weights

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.scores)

    def unobserved(self, rows: Index, columns: Index) -> Array:
        assert self.present is not None
        return products(self.present, rows, columns) < min(MIN_SHARED_ROWS, self.n)

    def unobserved_pairs(self) -> tuple[int, tuple[int, int] | None]:
        """How many pairs share too few rows, and the first of them."""
        count, first = 0, None
        if self.present is not None:
            for rows, columns in tiles(self.d):
                few = self.unobserved(rows, columns)
                i, j = np.nonzero(np.triu(few, 1) if rows is columns else few)
                count += len(i)
                if first is None and len(i):
                    first = rows.start + int(i[0]), columns.start + int(j[0])
        return count, first
