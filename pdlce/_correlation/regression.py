"""Regressions of each of d variables on q covariates, by least squares or by Huber's method.

All fits use the orthonormal design matrix that :func:`regressors` returns, so that the ordinary
least-squares coefficients are inner products.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._data.rows import Rows
from .._utils.blocks import ALL, Index, divide_or_zero, tile_slices
from .._utils.storable import Storable
from .._utils.types import Array

#: The median absolute deviation (MAD) of a standard normal variable. A MAD divided by this
#: estimates the standard deviation.
NORMAL_MAD = ndtri(0.75)
# Huber's regression clips the residuals at this many robust standard deviations.
_HUBER_THRESHOLD = 2.0
# The MAD of the residuals collapses to zero once half of the weight is fitted exactly, and Huber's
# iteration then heads for such a fit. This limit on that proportion keeps a margin from one half.
_MAX_EXACT_FIT_PROPORTION = 0.4
# It has converged once a step moves the fitted values by this fraction of the clipping threshold.
_HUBER_TOLERANCE = 1e-4
# It stops after this many steps in any case.
_HUBER_MAX_STEPS = 50
# A direction of the design counts as unidentified if its relative eigenvalue is below this.
_RANK_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Means(Storable):
    """The mean of each variable, as a linear function of the covariates.

    A fitted estimator stores this, in order to centre new observations.
    """

    #: The means where the covariates equal ``centre``, of shape (d,).
    location: Array
    #: The means of the covariates, of shape (q,), or None if there are no covariates.
    centre: Array | None = None
    #: The regression slopes, of shape (q, d), or None if there are no covariates.
    effects: Array | None = None

    @classmethod
    def of(cls, rows: Rows, coefficients: Array) -> "Means":
        """Build the means from coefficients of :func:`regressors`, of shape (1 + rank, d)."""
        location = coefficients[0] / rows.row_weights.sum() ** 0.5
        if rows.basis is None:
            return cls(location)
        return cls(location, rows.basis.centre, rows.basis.axes @ coefficients[1:])

    def at(self, rows: Rows, members: Index = ALL) -> Array:
        """Return the fitted means of the variables ``members``, at the covariates of ``rows``."""
        if self.effects is None or rows.covariates is None:
            return self.location[members]
        return self.location[members] + (rows.covariates - self.centre) @ self.effects[:, members]

    def deviations(self, piece: Rows, members: Index = ALL) -> Array:
        """Return the residuals of ``piece``, which holds the variables ``members`` only."""
        return piece.values - self.at(piece, members)

    def covariance(self, estimate: Any, members: Index = ALL) -> Any:
        """Return the covariance of those residuals, which is the estimate itself."""
        return estimate


@dataclass(frozen=True)
class LogMeans(Means):
    """Means that follow a log-linear model: ``location`` and ``effects`` are on the log scale."""

    def at(self, rows: Rows, members: Index = ALL) -> Array:
        return np.exp(super().at(rows, members))


def regressors(rows: Rows, chunk: Rows | None = None) -> Array:
    """Return the design matrix, of shape (observations, 1 + rank of the covariates).

    Its columns are a constant and a basis of the covariates, and are orthonormal under the weights
    of the whole sample ``rows``. If ``chunk`` is given, they are evaluated at its observations.
    """
    if chunk is None:
        chunk = rows
    constant = np.full((chunk.values.shape[0], 1), rows.row_weights.sum() ** -0.5)
    if rows.basis is None or chunk.covariates is None:
        return constant
    return np.hstack([constant, rows.basis.at(chunk.covariates)])


def weighted_least_squares(
    rows: Rows, responses_and_weights: Callable[[Rows, slice], tuple[Array, Array]]
) -> Means:
    """Fit regressions in which every variable has its own weights for the observations.

    ``responses_and_weights`` takes a chunk of the data and the slice of its variables, and returns
    two arrays of the chunk's shape.
    """
    n_terms = rows.covariate_rank + 1
    coefficients = []
    for span in tile_slices(rows.d):
        # Accumulate the normal equations of each variable.
        grams = np.zeros((span.stop - span.start, n_terms, n_terms))
        right_sides = np.zeros((1, n_terms))
        for chunk in rows.chunks(span):
            responses, weights = responses_and_weights(chunk, span)
            design = regressors(rows, chunk)
            weighted_design = design * chunk.row_weights[:, None]
            right_sides = right_sides + (responses * weights).T @ weighted_design
            for k in range(n_terms):
                grams[:, k] += weights.T @ (weighted_design * design[:, [k]])

        inverses = np.linalg.pinv(grams, _RANK_TOLERANCE, hermitian=True)
        coefficients.append(np.einsum("jkl,jl->jk", inverses, right_sides))
    return Means.of(rows, np.vstack(coefficients).T)


def least_squares(rows: Rows, column_means: Array) -> tuple[Means, Array]:
    """Regress each variable on the covariates, using the observations in which it is present.

    Returns the fitted means, and for each variable the rank of the covariates on its observations,
    not counting the intercept. Incomplete data are centred at ``column_means`` before the fit.
    """
    design = regressors(rows)
    ranks = np.full(rows.d, rows.covariate_rank)
    weighted_design = design * rows.row_weights[:, None]
    if rows.observed_mask is None:
        return Means.of(rows, (rows.values.T @ weighted_design).T), ranks

    # The design is orthonormal on all observations. A variable's Gram matrix is therefore
    # I − BᵀB, where B holds the rows of the design at which the variable is missing. Its inverse
    # differs from the identity only along the right singular vectors of B.
    coefficients = np.nan_to_num(rows.values - column_means).T @ weighted_design
    orthonormal = design * np.sqrt(rows.row_weights)[:, None]
    for j in np.flatnonzero(~rows.observed_mask.all(axis=1)):
        missing_rows = orthonormal[rows.observed_mask[j] == 0]
        _, singular_values, axes = np.linalg.svd(missing_rows, full_matrices=False)
        eigenvalues = 1 - singular_values**2
        eigenvalues = eigenvalues * (eigenvalues > _RANK_TOLERANCE)
        coefficients[j] += (
            axes @ coefficients[j] * (divide_or_zero(np.ones(1), eigenvalues) - 1)
        ) @ axes
        ranks[j] -= np.count_nonzero(eigenvalues == 0)

    means = Means.of(rows, coefficients.T)
    return replace(means, location=means.location + column_means), np.maximum(ranks, 0)


def weighted_medians(values: Array, weights: Array | None) -> Array:
    """Return the weighted median of a vector, or of each column of a matrix.

    Missing values are ignored, and a column with no observed value gets zero.
    """
    order = np.argsort(values, axis=0)
    ordered = np.take_along_axis(values, order, axis=0)
    cumulative = np.cumsum(
        ~np.isnan(ordered) * (1.0 if weights is None else weights[order]), axis=0
    )
    # The two positions differ only if exactly half of the weight lies on each side of a gap.
    lower = (cumulative < cumulative[-1] * (0.5 - 1e-12)).sum(axis=0)
    upper = (cumulative < cumulative[-1] * (0.5 + 1e-12)).sum(axis=0)
    middle_values = np.take_along_axis(ordered, np.array([lower, upper]), axis=0)
    return np.nan_to_num(middle_values.mean(axis=0))


def _can_fit_much_exactly(rows: Rows) -> Array:
    """Return a mask of the variables in which a regression can pass through much of the weight.

    It can pass through as many observations as it has terms, at worst the heaviest ones.
    """
    weights = np.sort(rows.row_weights[:, None] * ~np.isnan(rows.values), axis=0)
    heaviest = weights[-(rows.covariate_rank + 1) :].sum(axis=0)
    return heaviest > _MAX_EXACT_FIT_PROPORTION * rows.observed_weight


def huber_regression(rows: Rows) -> Means:
    """Fit Huber's robust regression to each variable, by least squares on clipped residuals.

    The fit starts from the median, and estimates the scale again at each step by the MAD. A
    variable with too few observations for each term to tell an outlier gets least squares.
    """
    design = regressors(rows)
    constant = design[0, 0]
    weighted_design = design.T * rows.row_weights
    medians = weighted_medians(rows.values, rows.weights)
    coefficients = np.zeros((design.shape[1], rows.d))
    coefficients[0] = medians / constant

    # If over half of a variable's values are tied, its MAD is zero. So they are left out of it.
    is_tied = rows.values == medians
    is_tied &= rows.row_weights @ is_tied > rows.observed_weight / 2

    can_be_robust = ~_can_fit_much_exactly(rows)
    for _ in range(_HUBER_MAX_STEPS):
        residuals = rows.values - design @ coefficients
        magnitudes = np.where(is_tied, np.nan, np.abs(residuals))
        thresholds = _HUBER_THRESHOLD * weighted_medians(magnitudes, rows.weights) / NORMAL_MAD
        limits = np.where(can_be_robust, thresholds, np.inf)
        step = weighted_design @ np.nan_to_num(np.clip(residuals, -limits, limits))
        coefficients += step
        if (np.linalg.norm(step, axis=0) * constant <= _HUBER_TOLERANCE * thresholds).all():
            break
    return Means.of(rows, coefficients)
