"""Correlations of the normal variables that lie behind binary, ordinal or censored columns.

Each column is taken to be a non-decreasing function of a normal variable, which it cuts at the
normal quantiles of its levels. A level's score is the mean of that variable between its cuts.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._data.rows import Rows
from .._data.table import Cells
from .._utils.blocks import ALL, CostlyBlocks, Index, entries_at, ratio
from .._utils.scaling import mapped_correlations
from .._utils.storable import Storable
from .._utils.types import Array
from .base import Method, Statistic, columns_of
from .columns import Columns, DenseColumns
from .link import Link, fisher_interval
from .mehler import Series, coefficients, density
from .regression import Means

# An empty cell in two columns' cross table makes ±1 the likeliest correlation, though it only
# bounds it. The cautious estimate takes that cell to hold half a row. As n·r² goes through this
# range, so that chance cannot have emptied the cell, the estimate moves towards the likeliest.
_CONTINUITY, _BEYOND_CHANCE = 0.5, (8.0, 16.0)
# This share of the way keeps the bias within 0.03 for correlations from 0.4 to 0.95.
_TOWARDS_LIKELIEST = 0.6
# The link is flat there, so this share of a row keeps rounding from choosing the likeliest.
_NUDGE = 0.1
# Covariates may explain at most this much of a latent variance.
_MAX_EXPLAINED = 0.98


class _Levels:
    """Scores one column after another, and remembers how."""

    def __init__(self) -> None:
        self.levels: list[Array] = []
        self.scores: list[Array] = []
        self.cuts: list[Array] = []

    def __call__(self, column: Array, weights: Array) -> Array:
        levels, places = np.unique(column, return_inverse=True)
        masses = np.bincount(places, weights, len(levels))
        seen = masses > 0
        shares = masses[seen] / masses.sum()
        cuts = ndtri(np.clip(np.cumsum(shares[:-1]), 1e-12, 1 - 1e-12))
        scores = ratio(-np.diff(np.r_[0, density(cuts), 0]), shares if seen.any() else np.ones(1))
        scores = ratio(scores, np.sqrt(np.sum(shares * scores**2)))
        self.levels.append(levels[seen] if seen.any() else np.zeros(1))
        self.scores.append(scores)
        self.cuts.append(cuts)
        return scores[np.maximum(np.cumsum(seen) - 1, 0)][places]


@dataclass(frozen=True)
class Curves(Storable):
    """The mean score, as a cubic in a linear index of the covariates.

    A score levels off where the index is extreme. A straight line would leave that bend in every
    column, and so correlate them.
    """

    index: Means
    #: The coefficients of the index's square and cube, of shape (2, d).
    bends: Array
    rest: Means

    @classmethod
    def of(cls, rows: Rows) -> tuple["Curves", Columns]:
        """Also the columns that are left."""
        linear = DenseColumns(rows, True)
        assert linear.means.effects is not None
        index = replace(linear.means, location=np.zeros(rows.d))
        spread = np.sqrt(np.average(index.at(rows) ** 2, axis=0, weights=rows.row_weights))
        index = replace(index, effects=ratio(linear.means.effects, spread * (spread > 1e-9)))
        holes = 0 * rows.values
        powers = [
            DenseColumns(replace(rows, values=x + holes), True) for x in _powers(index.at(rows))
        ]
        units = np.array([power.unit for power in powers])
        grams = np.einsum("kjn,ljn->jkl", units, units)
        sums = np.einsum("kjn,jn->jk", units, linear.unit)
        bends = np.einsum("jkl,jl->kj", np.linalg.pinv(grams, 1e-6, hermitian=True), sums)
        bends *= np.sqrt(ratio(linear.squares, np.array([power.squares for power in powers])))
        bent = np.einsum("kj,knj->nj", bends, _powers(index.at(rows)))
        left = DenseColumns(replace(rows, values=rows.values - bent), True)
        return cls(index, bends, left.means), left

    def at(self, piece: Rows, members: Index) -> Array:
        bent = np.einsum(
            "kj,knj->nj", self.bends[:, members], _powers(self.index.at(piece, members))
        )
        return bent + self.rest.at(piece, members)


def _powers(index: Array) -> Array:
    index = np.clip(index, -4, 4)  # A cubic runs away beyond the rows that it was fitted on.
    return np.array([index**2, index**3])


@dataclass(frozen=True)
class LatentModel(Storable):
    levels: list[Array]
    scores: list[Array]
    coefficients: Array
    #: The standard deviation of each column's scores, less any covariates.
    spreads: Array
    curves: Curves | None = None
    #: The latent variables' coordinates on the covariates, of shape (d, rank).
    loadings: Array | None = None

    def series(self, i: Array, j: Array) -> Series:
        if self.loadings is None:
            ones = np.ones(len(i))
            return Series(self.coefficients, i, j, 0 * ones, ones, ones)
        explained = (self.loadings**2).sum(axis=1)
        e = sum((axis[i] * axis[j] for axis in self.loadings.T), np.zeros(len(i)))
        latent = np.sqrt(1 - explained)
        seen = np.sqrt(1 - _own_series(self.coefficients).f(explained)[0])
        return Series(self.coefficients, i, j, e, latent[i] * latent[j], seen[i] * seen[j])

    def deviations(self, piece: Rows, members: Index = ALL) -> Array:
        """A value between or beyond the known levels gets a score between or at theirs."""
        chosen = zip(piece.values.T, np.arange(len(self.levels))[members], strict=True)
        scores = np.column_stack([np.interp(x, self.levels[j], self.scores[j]) for x, j in chosen])
        scores[np.isnan(piece.values)] = np.nan
        scores -= 0 if self.curves is None else self.curves.at(piece, members)
        return scores * ratio(np.ones(1), self.spreads[members])

    def covariance(self, estimate: Any, members: Index = ALL) -> Any:
        chosen = np.arange(len(self.levels))[members]
        return mapped_correlations(
            estimate, lambda i, j, rho: self.series(chosen[i], chosen[j]).forward(rho)
        )


def _own_series(series: Array) -> Series:
    """Of each column with a copy of itself."""
    each, ones = np.arange(series.shape[1]), np.ones(series.shape[1])
    return Series(series, each, each, 0 * ones, ones, ones)


class _LatentLink(Link, CostlyBlocks):
    adds_noise = True

    def __init__(self, scores: Columns, model: LatentModel, jumps: Array) -> None:
        """A score changes by about ``jumps`` where a row moves to the next level."""
        self.scores, self.rows, self.d, self.model = scores, scores.rows, scores.rows.d, model
        self._jumps = jumps
        self._first_terms = np.where(model.spreads > 0, model.coefficients[0], 1)

    def _solved(self, i: Array, j: Array, r: Array, shared: Array) -> Array:
        row = self._jumps[i] * self._jumps[j] / np.maximum(shared, 1)
        rho = self.model.series(i, j).inverse(r, _CONTINUITY * row)
        clear = np.flatnonzero(shared * r * r > _BEYOND_CHANCE[0])
        i, j, r, row = i[clear], j[clear], r[clear], row[clear]
        likeliest = self.model.series(i, j).inverse(r + _NUDGE * row * np.sign(r), 0 * row)
        rho[clear] += np.interp(shared[clear] * r * r, _BEYOND_CHANCE, (0, _TOWARDS_LIKELIEST)) * (
            likeliest - rho[clear]
        )
        return rho

    def _pairs(self, rows: Index, columns: Index) -> tuple[Array, Array]:
        each = np.arange(self.d)
        i, j = np.meshgrid(each[rows], each[columns], indexing="ij")
        return i, j

    def _computed(self, rows: Index, columns: Index) -> Array:
        block, (i, j) = self.scores.correlation(rows, columns), self._pairs(rows, columns)
        shared = np.broadcast_to(self.rows.shared(rows, columns), block.shape)
        wanted = i < j if columns is rows else i != j
        solved = np.zeros(block.shape)
        solved[wanted] = self._solved(i[wanted], j[wanted], block[wanted], shared[wanted])
        if columns is rows:
            return solved + solved.T + np.eye(len(solved))
        return np.where(wanted, solved, 1)

    def _noise_at_zero(self, rows: Index, columns: Index) -> Array:
        if self.model.loadings is None:
            return 1 / np.outer(self._first_terms[rows], self._first_terms[columns])
        i, j = self._pairs(rows, columns)
        series = self.model.series(np.minimum(i, j).ravel(), np.maximum(i, j).ravel())
        return 1 / np.clip(series.slope_at_zero().reshape(i.shape), 1e-3, 1)

    def noise(self, rows: Index, columns: Index) -> Array:
        """The secant of each pair's link. So an entry meets its threshold as its scores' would."""
        r, rho = self.scores.correlation(rows, columns), self.block(rows, columns)
        is_clear = (np.abs(r) > 1e-4) & (rho * r > 0)
        if self.rows.present is not None:
            is_clear &= ~self.rows.unobserved(rows, columns)
        return np.where(
            is_clear, rho / np.where(is_clear, r, 1), self._noise_at_zero(rows, columns)
        )

    def from_scores(self, block: Array, rows: Index, columns: Index) -> Array:
        """Along the secant, since a curved map would turn noise into bias."""
        return block * self.noise(rows, columns)

    def attenuations(self, d: int) -> Array:
        return self._first_terms

    def _shared_at(self, i: Array, j: Array) -> Array:
        if self.rows.present is None:
            return np.full(len(i), self.rows.count)
        return entries_at(self.rows.shared, self.d, i, j)

    def from_tested(self, i: Array, j: Array, tested: Array) -> Array:
        return self._solved(i, j, tested, self._shared_at(i, j))

    def interval(self, i: Array, j: Array, tested: Array, estimates: Array, reach: Array) -> Array:
        # The variance of r falls as (1 − r²)² for normal scores, but as 1 − r² for two halves.
        lost = 1 - self._first_terms[i] * self._first_terms[j]
        coarseness = np.minimum(lost / (1 - 2 / np.pi), 1)
        reach = reach / np.maximum(1 - tested**2, 1e-3) ** (coarseness / 2)
        shared = self._shared_at(i, j)
        return np.array([self._solved(i, j, end, shared) for end in fisher_interval(tested, reach)])


class OrderedCells(Cells):
    are_measurements, takes_levels = False, True


class Latent(Statistic):
    name, suits, cells, has_variances = "latent", "ordered categories", OrderedCells, False
    link: _LatentLink

    def __init__(self, rows: Rows, method: Method) -> None:
        super().__init__(rows, method)
        levels, curves = _Levels(), None
        scored = rows.mapped(levels)
        jumps = [np.diff(scores) for scores in levels.scores]
        series = coefficients(levels.cuts, jumps)
        if rows.covariates is None:
            self.scores = columns_of(scored)
        else:
            curves, self.scores = Curves.of(scored)
        left = ratio(self.scores.squares, rows.observed_weight * (1 - self.scores.df_used_fraction))
        loadings = None if curves is None else self._loadings(curves, series, left)
        model = LatentModel(levels.levels, levels.scores, series, np.sqrt(left), curves, loadings)
        self.model, self.location, self.scale = model, np.zeros(rows.d), 1.0 * (left > 0)
        squares = [step**2 @ density(cuts) for step, cuts in zip(jumps, levels.cuts, strict=True)]
        self.link = _LatentLink(self.scores, model, ratio(np.array(squares), series[0]))

    def _loadings(self, curves: Curves, series: Array, left: Array) -> Array:
        assert self.rows.basis is not None and self.rows.covariates is not None
        weights = self.rows.row_weights
        directions = (curves.index.at(self.rows).T * weights) @ self.rows.basis.at(
            self.rows.covariates
        )
        explained = _own_series(series).inverse(
            np.clip(1 - left, 0, 1) * (left > 0), np.zeros(self.d)
        )
        return directions * np.sqrt(np.minimum(explained, _MAX_EXPLAINED) / weights.sum())[:, None]

    def _correlation(self, rows: Index, columns: Index) -> Array:
        return self.link.block(rows, columns)
