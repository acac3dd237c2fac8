"""What Spearman's and Kendall's methods share: ranks, normal scores, and a robust scale.

The location of a variable is its median. Its scale is the median absolute deviation (MAD), scaled
to estimate the standard deviation of Gaussian data.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from .._data.rows import Rows
from .._utils.blocks import Index, tile_slices
from .._utils.scaling import to_correlation
from .._utils.types import Array
from .base import Method, Statistic, columns_of
from .columns import Columns
from .link import Link
from .regression import NORMAL_MAD, Means, huber_regression, weighted_medians

# The MAD collapses to zero as half of a variable's values become tied. So once this fraction is
# tied at one value, the scale starts to move from the MAD to a winsorised standard deviation.
_FEW_TIES = 0.05
# From this fraction on, the scale is the winsorised standard deviation alone.
_MANY_TIES = 0.25
# Values are winsorised at this multiple of the median distance of the other values from the mode.
_WINSORISING_MULTIPLE = 5.0
# A variable is ranked without adjustment for covariates if two of its observations tie with more
# than this probability. Adjusting it would break its ties in the order of the covariates, and
# would do so in the same way in all such variables.
_MAX_TIE_PROBABILITY = 0.02
# A residual below this fraction of its variable's largest is zero but for rounding.
_EXACT_FIT_TOLERANCE = 1e-12


def weighted_mid_ranks(column: Array, weights: Array) -> Array:
    """Return the mid-ranks of a complete variable, where a weight counts as that many copies."""
    _, codes = np.unique(column, return_inverse=True)
    value_weights = np.bincount(codes, weights)
    return (np.cumsum(value_weights) - (value_weights - 1) / 2)[codes]


def mid_ranks(rows: Rows) -> Rows:
    """Replace each variable by its ranks. Tied values get the mean of their ranks."""
    if rows.is_sparse or rows.weights is not None:
        return rows.transform_columns(weighted_mid_ranks)
    nan_policy = "propagate" if rows.observed_mask is None else "omit"
    return replace(rows, values=rankdata(rows.values, axis=0, nan_policy=nan_policy))


def normal_scores(rows: Rows) -> Rows:
    """Replace each variable by van der Waerden's normal scores, Φ⁻¹(rank / (n + 1))."""

    def scores_of_column(column: Array, weights: Array) -> Array:
        return ndtri(weighted_mid_ranks(column, weights) / (weights.sum() + 1))

    if rows.is_sparse:
        return rows.transform_columns(scores_of_column)
    return replace(rows, values=ndtri(mid_ranks(rows).values / (rows.observed_weight + 1)))


def _column_location_and_scale(
    column: Array, weights: Array, assume_centered: bool
) -> tuple[float, float]:
    """Return one variable's median and robust scale.

    The scale is the MAD if few values are tied. It changes continuously into a winsorised
    standard deviation as more of them are.
    """
    is_used = weights > 0
    if not is_used.any():
        return 0.0, 0.0
    values, codes = np.unique(column[is_used], return_inverse=True)
    value_weights = np.bincount(codes, weights[is_used])
    location = 0.0 if assume_centered else float(weighted_medians(values, value_weights))
    mad = weighted_medians(np.abs(values - location), value_weights) / NORMAL_MAD

    tied_fraction = (value_weights.max() - 1) / value_weights.sum()
    blend = np.interp(tied_fraction, (_FEW_TIES, _MANY_TIES), (0, 1))
    if len(values) == 1 or (mad > 0 and blend == 0):
        return location, mad

    mode = values[np.argmax(value_weights)]
    is_other = values != mode
    typical_distance = weighted_medians(np.abs(values[is_other] - mode), value_weights[is_other])
    limit = _WINSORISING_MULTIPLE * typical_distance
    winsorised = np.clip(values, mode - limit, mode + limit)
    centre = 0.0 if assume_centered else np.average(winsorised, weights=value_weights)
    winsorised_std = np.sqrt(np.average((winsorised - centre) ** 2, weights=value_weights))
    if mad > 0:
        return location, float((1 - blend) * mad + blend * winsorised_std)
    return location, float(winsorised_std)


def location_and_scale(rows: Rows, assume_centered: bool) -> tuple[Array, Array]:
    """Return the median and the robust scale of each variable."""
    location = np.zeros(rows.d)
    scale = np.zeros(rows.d)
    needs_loop = np.ones(rows.d, bool)
    if rows.weights is None and not rows.is_sparse:
        # Complete variables with few ties need only their MAD, which is computed for all at once.
        values = rows.values
        n_distinct = (np.diff(np.sort(values, axis=0), axis=0) > 0).sum(axis=0) + 1
        needs_loop = (n_distinct < (1 - _FEW_TIES) * rows.n) | np.isnan(values).any(axis=0)
        if not assume_centered:
            location = np.median(values, axis=0)
        scale = np.median(np.abs(values - location), axis=0) / NORMAL_MAD

    remaining = rows if needs_loop.all() else rows.select_variables(needs_loop)
    indices = np.flatnonzero(needs_loop)
    for j, (column, weights) in zip(indices, remaining.iter_columns(), strict=True):
        location[j], scale[j] = _column_location_and_scale(column, weights, assume_centered)
    return location, scale


def tie_probabilities(rows: Rows) -> Array:
    """Return, for each variable, the probability that two random draws are tied.

    Drawing the same observation twice does not count as a tie.
    """
    probabilities = np.zeros(rows.d)
    for j, (column, weights) in enumerate(rows.iter_columns()):
        _, codes = np.unique(column, return_inverse=True)
        value_weights = np.bincount(codes, weights)
        self_pairs = weights.sum() if rows.are_frequencies else weights @ weights
        tied_pairs = value_weights @ value_weights - self_pairs
        probabilities[j] = tied_pairs / max(weights.sum() ** 2, 1e-300)
    return probabilities


def _tie_exact_fits(values: Array, intercepts: Array) -> Array:
    """Give the value of the intercept to the adjusted values that differ from it only by rounding.

    An observation that is alone in its category is fitted exactly. The robust scale allows for many
    such values only if it sees that they are tied.
    """
    distances = np.abs(values - intercepts)
    is_exact = distances <= _EXACT_FIT_TOLERANCE * np.fmax.reduce(distances)
    return np.where(is_exact, intercepts, values)


class RankLink(Link):
    """The identity link, with the larger sampling variance of a rank correlation."""

    # On Gaussian data both rank correlations have an efficiency of about 9/π².
    variance_ratio = np.pi**2 / 9


class RankStatistic(Statistic):
    """The base class of the rank correlations.

    Tests and the held-out likelihood use the normal scores of the data. A likelihood of the raw
    values would let outliers decide the tuning of an otherwise robust estimate.
    """

    link = RankLink()

    def __init__(self, rows: Rows, method: Method) -> None:
        means = Means(np.zeros(rows.d))
        residuals = rows
        if rows.covariates is not None:
            # An effect that is linear in the values is not linear in their ranks, so it is removed
            # before ranking. The intercept stays in, since the median is taken below.
            regression = huber_regression(rows)
            means = replace(regression, location=means.location)
            values = _tie_exact_fits(means.deviations(rows), regression.location)
            residuals = replace(rows, values=values)
            has_many_ties = tie_probabilities(rows) > _MAX_TIE_PROBABILITY
            rows = replace(rows, values=np.where(has_many_ties, rows.values, residuals.values))
        super().__init__(rows, method)

        self.location, scale = location_and_scale(residuals, method.assume_centered)
        # Correct the scale for the degrees of freedom that the covariates use.
        self.scale = (
            scale * (rows.effective_n / max(rows.effective_n - rows.covariate_rank, 1)) ** 0.5
        )
        self.model = replace(means, location=self.location)

    @cached_property
    def scores(self) -> Columns:  # type: ignore[override]
        return columns_of(normal_scores(self.rows))

    def from_tested(self, i: Array, j: Array, tested: Array) -> Array:
        """Return the rank correlations, which are not a function of those of the normal scores."""
        return self.correlations_at(i, j)

    def deviations(self, rows: Rows, test: Array, members: Index) -> Array:
        """Return the normal scores of the held-out observations, ranked within the whole sample."""
        if rows.covariates is not None:
            return self.scores.standardised_deviations(test, members)
        variables = np.arange(rows.d)[members]
        blocks = []
        for span in tile_slices(len(variables)):
            subset = replace(rows, values=rows.dense(members=variables[span]))
            blocks.append(normal_scores(subset).values[test])
        return np.hstack(blocks)

    def covariance_of_deviations(self, estimate: Any, members: Index) -> Any:
        return to_correlation(estimate)
