"""Correlations of the latent normal variables behind binary, ordinal or censored data.

Each observed variable is taken to be a non-decreasing step function of a standard normal variable,
as for polychoric correlations. The steps lie at *thresholds*, which are the normal quantiles of the
cumulative proportions of its levels. The *score* of a level is the mean of the normal variable
between that level's two thresholds.

The correlation r of two variables' scores is a power series in their latent correlation ρ.
``mehler.py`` evaluates and inverts that series.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._data.rows import Rows
from .._data.table import Cells
from .._utils.blocks import ALL, CachedBlocks, Index, divide_or_zero, entries_at
from .._utils.scaling import transform_correlations
from .._utils.storable import Storable
from .._utils.types import Array
from .base import Method, Statistic, columns_of
from .columns import Columns, DenseColumns
from .link import Link, fisher_interval
from .mehler import MehlerSeries, hermite_coefficients, normal_density
from .regression import Means

# An empty cell in the contingency table of two variables makes ±1 the most likely correlation,
# although the data only bound it. The usual continuity correction gives that cell this many
# observations. Here it is adapted to the series, as a barrier that keeps ρ away from ±1.
_CONTINUITY_CORRECTION = 0.5
# As n·r² rises through this range, chance becomes unable to explain an empty cell, and the
# estimate moves from the corrected value towards the uncorrected one.
_SIGNIFICANCE_RANGE = (8.0, 16.0)
# It moves at most this fraction of the way, which keeps the bias within 0.03 for correlations
# from 0.4 to 0.95.
_MAX_UNCORRECTED_WEIGHT = 0.6
# The series is flat near ±1, where rounding would decide the uncorrected estimate. To prevent
# that, r is moved outwards by the effect of this fraction of an observation.
_OUTWARD_SHIFT = 0.1
# Covariates may explain at most this fraction of a latent variance, so that some always remains.
_MAX_EXPLAINED_FRACTION = 0.98
# The linear predictor is clipped at this many standard deviations, because a cubic diverges
# outside the range on which it was fitted.
_MAX_PREDICTOR = 4


class _LevelScorer:
    """Replaces the values of one variable after another by scores, and records each mapping."""

    def __init__(self) -> None:
        #: Each variable's distinct values, in ascending order.
        self.levels: list[Array] = []
        #: The scores of those levels, which have mean 0 and variance 1.
        self.scores: list[Array] = []
        #: The thresholds between consecutive levels, on the latent scale.
        self.thresholds: list[Array] = []

    def score_column(self, column: Array, weights: Array) -> Array:
        """Record the mapping of the next variable, and return the score of each of its values."""
        levels, codes = np.unique(column, return_inverse=True)
        level_weights = np.bincount(codes, weights, len(levels))
        is_used = level_weights > 0
        proportions = level_weights[is_used] / level_weights.sum()
        thresholds = ndtri(np.clip(np.cumsum(proportions[:-1]), 1e-12, 1 - 1e-12))
        if is_used.any():
            self.levels.append(levels[is_used])
        else:
            # A variable without observations gets a single level, whose score is zero.
            self.levels.append(np.zeros(1))
            proportions = np.ones(1)

        # A standard normal variable between a and b has the mean (φ(a) − φ(b)) / P(a < Z < b).
        scores = divide_or_zero(-np.diff(np.r_[0, normal_density(thresholds), 0]), proportions)
        scores = divide_or_zero(scores, np.sqrt(np.sum(proportions * scores**2)))
        self.scores.append(scores)
        self.thresholds.append(thresholds)

        # A level of weight zero takes the score of the used level below it, or else the lowest.
        score_indices = np.maximum(np.cumsum(is_used) - 1, 0)
        return scores[score_indices][codes]


def _square_and_cube(predictor: Array) -> Array:
    """Return the square and the cube of the linear predictor, of shape (2, n, variables)."""
    predictor = np.clip(predictor, -_MAX_PREDICTOR, _MAX_PREDICTOR)
    return np.array([predictor**2, predictor**3])


@dataclass(frozen=True)
class Curves(Storable):
    """Each variable's mean score, as a cubic in a linear predictor of the covariates.

    A score levels off where the predictor is extreme. A linear fit would leave that curvature in
    the residuals of every variable, and so would correlate them.
    """

    #: The linear predictor of each variable, scaled to a mean of 0 and a variance of 1.
    index: Means
    #: The coefficients of the predictor's square and cube, of shape (2, d).
    bends: Array
    #: The linear part of the mean, fitted after the square and the cube have been subtracted.
    rest: Means

    @classmethod
    def fit(cls, scores: Rows) -> tuple["Curves", Columns]:
        """Fit the curves to the scores, and return them with the moments of the residuals."""
        linear = DenseColumns(scores, centres=True)
        assert linear.means.effects is not None
        predictor = replace(linear.means, location=np.zeros(scores.d))
        std = np.sqrt(np.average(predictor.at(scores) ** 2, axis=0, weights=scores.row_weights))
        predictor = replace(
            predictor, effects=divide_or_zero(linear.means.effects, std * (std > 1e-9))
        )

        # Regress the residuals of the linear fit on the square and the cube, from which the
        # covariates have been regressed out too (the Frisch–Waugh–Lovell theorem).
        nan_where_missing = 0 * scores.values
        powers = [
            DenseColumns(replace(scores, values=power + nan_where_missing), centres=True)
            for power in _square_and_cube(predictor.at(scores))
        ]
        unit_powers = np.array([power.unit for power in powers])
        grams = np.einsum("kjn,ljn->jkl", unit_powers, unit_powers)
        right_sides = np.einsum("kjn,jn->jk", unit_powers, linear.unit)
        bends = np.einsum("jkl,jl->kj", np.linalg.pinv(grams, 1e-6, hermitian=True), right_sides)
        # That regression was on vectors of unit length, so restore the scales.
        power_squares = np.array([power.sums_of_squares for power in powers])
        bends *= np.sqrt(divide_or_zero(linear.sums_of_squares, power_squares))

        nonlinear_part = np.einsum("kj,knj->nj", bends, _square_and_cube(predictor.at(scores)))
        residuals = DenseColumns(
            replace(scores, values=scores.values - nonlinear_part), centres=True
        )
        return cls(index=predictor, bends=bends, rest=residuals.means), residuals

    def at(self, rows: Rows, members: Index) -> Array:
        """Return the mean scores of the variables ``members``, at the covariates of ``rows``."""
        nonlinear_part = np.einsum(
            "kj,knj->nj", self.bends[:, members], _square_and_cube(self.index.at(rows, members))
        )
        return nonlinear_part + self.rest.at(rows, members)


def _series_with_itself(coefficients: Array) -> MehlerSeries:
    """Return the series of each variable paired with itself.

    It maps the fraction of the latent variance that covariates explain to that of the score's.
    """
    variables = np.arange(coefficients.shape[1])
    return MehlerSeries.without_covariates(coefficients, variables, variables)


@dataclass(frozen=True)
class LatentModel(Storable):
    """The fitted mapping from levels to scores, which an estimator stores for new observations."""

    #: Each variable's distinct values, in ascending order.
    levels: list[Array]
    #: The scores of those levels.
    scores: list[Array]
    #: The Hermite coefficients of each variable's step function, of shape (terms, d).
    coefficients: Array
    #: The standard deviation of each variable's scores, after adjustment for any covariates.
    spreads: Array
    #: The mean scores given the covariates, or None if there are no covariates.
    curves: Curves | None = None
    #: The latent variables' loadings on an orthonormal basis of the covariates, of shape (d, rank).
    loadings: Array | None = None

    def series(self, i: Array, j: Array) -> MehlerSeries:
        """Return r as a function of ρ, for the pairs of variables (i, j)."""
        if self.loadings is None:
            return MehlerSeries.without_covariates(self.coefficients, i, j)
        explained = (self.loadings**2).sum(axis=1)
        explained_in_scores, _ = _series_with_itself(self.coefficients).value_and_slope(explained)
        latent_std = np.sqrt(1 - explained)
        score_std = np.sqrt(1 - explained_in_scores)
        return MehlerSeries(
            self.coefficients,
            i,
            j,
            offset=sum((axis[i] * axis[j] for axis in self.loadings.T), np.zeros(len(i))),
            latent_scale=latent_std[i] * latent_std[j],
            score_scale=score_std[i] * score_std[j],
        )

    def deviations(self, piece: Rows, members: Index = ALL) -> Array:
        """Return the standardised scores of observations of the variables ``members``.

        The score of a value between two known levels is interpolated. A value beyond the known
        levels gets the score of the nearest.
        """
        variables = np.arange(len(self.levels))[members]
        scores = np.column_stack(
            [
                np.interp(column, self.levels[j], self.scores[j])
                for column, j in zip(piece.values.T, variables, strict=True)
            ]
        )
        scores[np.isnan(piece.values)] = np.nan
        if self.curves is not None:
            scores -= self.curves.at(piece, members)
        return scores * divide_or_zero(np.ones(1), self.spreads[members])

    def covariance(self, estimate: Any, members: Index = ALL) -> Any:
        """Return the correlations of those scores that a latent correlation matrix implies."""
        variables = np.arange(len(self.levels))[members]

        def score_correlations(i: Array, j: Array, rho: Array) -> Array:
            return self.series(variables[i], variables[j]).forward(rho)

        return transform_correlations(estimate, score_correlations)


class _LatentLink(Link, CachedBlocks):
    """The link from r to ρ. Its method ``block`` returns the latent correlations.

    ``typical_jumps`` holds the typical change in each variable's score when an observation moves
    to the next level.
    """

    adds_noise = True

    def __init__(self, scores: Columns, model: LatentModel, typical_jumps: Array) -> None:
        self.scores = scores
        self.rows = scores.rows
        self.d = scores.rows.d
        self.model = model
        self._typical_jumps = typical_jumps
        #: The first Hermite coefficients: each score's correlation with its latent variable.
        self._attenuations = np.where(model.spreads > 0, model.coefficients[0], 1)

    def _latent_correlations(self, i: Array, j: Array, r: Array, n: Array) -> Array:
        """Return ρ for the pairs (i, j), whose scores have the correlation r on n observations."""
        # Moving one observation to a neighbouring cell changes r by about this much.
        resolution = self._typical_jumps[i] * self._typical_jumps[j] / np.maximum(n, 1)
        rho = self.model.series(i, j).inverse(r, barrier=_CONTINUITY_CORRECTION * resolution)

        # Undo part of the continuity correction where the association is beyond chance.
        strong = np.flatnonzero(n * r * r > _SIGNIFICANCE_RANGE[0])
        r = r[strong]
        shifted = r + _OUTWARD_SHIFT * resolution[strong] * np.sign(r)
        series = self.model.series(i[strong], j[strong])
        uncorrected = series.inverse(shifted, barrier=np.zeros(len(strong)))
        weights = np.interp(n[strong] * r * r, _SIGNIFICANCE_RANGE, (0, _MAX_UNCORRECTED_WEIGHT))
        rho[strong] += weights * (uncorrected - rho[strong])
        return rho

    def _index_grids(self, rows: Index, columns: Index) -> tuple[Array, Array]:
        """Return the indices i and j of the two variables, for every entry of a block."""
        variables = np.arange(self.d)
        i, j = np.meshgrid(variables[rows], variables[columns], indexing="ij")
        return i, j

    def _compute_block(self, rows: Index, columns: Index) -> Array:
        r = self.scores.correlation(rows, columns)
        i, j = self._index_grids(rows, columns)
        n = np.broadcast_to(self.rows.joint_sample_size(rows, columns), r.shape)
        is_symmetric = columns is rows
        needed = i < j if is_symmetric else i != j
        rho = np.zeros(r.shape)
        rho[needed] = self._latent_correlations(i[needed], j[needed], r[needed], n[needed])
        if is_symmetric:
            return rho + rho.T + np.eye(len(rho))
        return np.where(needed, rho, 1)

    def _slope_at_zero(self, rows: Index, columns: Index) -> Array:
        """Return the derivative of ρ with respect to r at zero, for every entry of a block."""
        if self.model.loadings is None:
            return 1 / np.outer(self._attenuations[rows], self._attenuations[columns])
        i, j = self._index_grids(rows, columns)
        series = self.model.series(np.minimum(i, j).ravel(), np.maximum(i, j).ravel())
        return 1 / np.clip(series.slope_at_zero().reshape(i.shape), 1e-3, 1)

    def noise(self, rows: Index, columns: Index) -> Array:
        """Return each pair's secant slope ρ/r, or the slope at zero where that is ill-defined.

        A threshold is multiplied by this, so ρ exceeds its threshold exactly when r would.
        """
        r = self.scores.correlation(rows, columns)
        rho = self.block(rows, columns)
        has_secant = (np.abs(r) > 1e-4) & (rho * r > 0)
        if self.rows.observed_mask is not None:
            has_secant &= ~self.rows.unobserved(rows, columns)
        secants = rho / np.where(has_secant, r, 1)
        return np.where(has_secant, secants, self._slope_at_zero(rows, columns))

    def from_scores(self, block: Array, rows: Index, columns: Index) -> Array:
        """Multiply by the secant slopes, since a curved map would turn noise into bias."""
        return block * self.noise(rows, columns)

    def attenuations(self, d: int) -> Array:
        return self._attenuations

    def _sample_sizes(self, i: Array, j: Array) -> Array:
        """Return the number of complete observations of each pair (i, j)."""
        if self.rows.observed_mask is None:
            return np.full(len(i), self.rows.effective_n)
        return entries_at(self.rows.joint_sample_size, self.d, i, j)

    def from_tested(self, i: Array, j: Array, tested: Array) -> Array:
        return self._latent_correlations(i, j, tested, self._sample_sizes(i, j))

    def interval(
        self, i: Array, j: Array, tested: Array, estimates: Array, half_width: Array
    ) -> Array:
        # The variance of r falls as (1 − r²)² for continuous scores, which Fisher's z assumes, but
        # only as 1 − r² for two variables split at their medians. The coarseness is 0 in the first
        # case, and 1 in the second, in which the product of the attenuations is 2/π.
        attenuation_loss = 1 - self._attenuations[i] * self._attenuations[j]
        coarseness = np.minimum(attenuation_loss / (1 - 2 / np.pi), 1)
        half_width = half_width / np.maximum(1 - tested**2, 1e-3) ** (coarseness / 2)
        n = self._sample_sizes(i, j)
        limits_of_r = fisher_interval(tested, half_width)
        return np.array([self._latent_correlations(i, j, limit, n) for limit in limits_of_r])


class OrderedCells(Cells):
    """The input of the latent method, which may hold ordered categories as well as numbers."""

    are_measurements = False
    takes_levels = True


class Latent(Statistic):
    """The statistic of ``method="latent"``. Every latent variable has mean 0 and variance 1."""

    name = "latent"
    suits = "ordered categories"
    cells = OrderedCells
    has_variances = False
    link: _LatentLink

    def __init__(self, rows: Rows, method: Method) -> None:
        super().__init__(rows, method)
        scorer = _LevelScorer()
        scored = rows.transform_columns(scorer.score_column)
        jumps = [np.diff(scores) for scores in scorer.scores]
        coefficients = hermite_coefficients(scorer.thresholds, jumps)

        curves = None
        if rows.covariates is None:
            self.scores = columns_of(scored)
        else:
            curves, self.scores = Curves.fit(scored)
        divisors = rows.observed_weight * (1 - self.scores.df_used_fraction)
        variances = divide_or_zero(self.scores.sums_of_squares, divisors)
        loadings = None
        if curves is not None:
            loadings = self._covariate_loadings(curves, coefficients, variances)

        model = LatentModel(
            levels=scorer.levels,
            scores=scorer.scores,
            coefficients=coefficients,
            spreads=np.sqrt(variances),
            curves=curves,
            loadings=loadings,
        )
        self.model = model
        self.location = np.zeros(rows.d)
        self.scale = np.where(variances > 0, 1.0, 0.0)

        # A typical jump is a weighted mean, in which each jump is weighted by its height times the
        # density at its threshold. Those weights sum to the first Hermite coefficient.
        weighted_jumps = [
            heights**2 @ normal_density(thresholds)
            for heights, thresholds in zip(jumps, scorer.thresholds, strict=True)
        ]
        typical_jumps = divide_or_zero(np.array(weighted_jumps), coefficients[0])
        self.link = _LatentLink(self.scores, model, typical_jumps)

    def _covariate_loadings(
        self, curves: Curves, coefficients: Array, residual_variances: Array
    ) -> Array:
        """Return the latent variables' loadings on the covariates, of shape (d, rank).

        A variable's loadings point along its linear predictor. Their squared length is the
        fraction of the latent variance that the covariates explain.
        """
        rows = self.rows
        assert rows.basis is not None and rows.covariates is not None
        weights = rows.row_weights
        directions = (curves.index.at(rows).T * weights) @ rows.basis.at(rows.covariates)
        explained_in_scores = np.clip(1 - residual_variances, 0, 1) * (residual_variances > 0)
        series = _series_with_itself(coefficients)
        explained = series.inverse(explained_in_scores, barrier=np.zeros(self.d))
        explained = np.minimum(explained, _MAX_EXPLAINED_FRACTION)
        return directions * np.sqrt(explained / weights.sum())[:, None]

    def _raw_correlation(self, rows: Index, columns: Index) -> Array:
        return self.link.block(rows, columns)
