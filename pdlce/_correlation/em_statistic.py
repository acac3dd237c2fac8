"""Pearson's statistic for ``missing="em"``, which assumes that values are missing at random.

The models that impute the values by expectation-maximisation (EM) are in ``em.py`` and
``em_factors.py``.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._data.rows import Rows
from .._messages import option
from .._utils.blocks import ALL, Index, divide_or_zero, tile_slices
from .._utils.memory import require_memory
from .._utils.types import Array
from .base import Method
from .columns import DenseColumns
from .em import VALUES_PER_BATCH, GaussianModel, UnrestrictedModel
from .em_factors import MAX_FACTORS, FactorModel
from .pearson import Pearson
from .regression import regressors

# An unrestricted covariance overfits, and can be nearly singular, unless there are this many
# complete observations for each variable.
_MIN_COMPLETE_PER_VARIABLE = 1.5
# Incomplete observations can make up for that, if each variable is observed this many times as
# often as there are variables. At 3, a model of 20 variables could impute worse than their means.
_MIN_OBSERVED_PER_VARIABLE = 10
# At its peak the statistic holds about this many arrays of the size of the data.
_COPIES_OF_DATA = 10
# It holds about this many blocks of the covariance matrix, each of the size of a tile.
_COPIES_OF_TILE = 8
# The unrestricted model also holds about this many d × d matrices.
_UNRESTRICTED_MATRICES = 12
# A model holds about this many copies of its stack of conditional or posterior covariances.
_COPIES_OF_COVARIANCES = 4


def _suits_unrestricted_model(is_observed: Array, n_terms: int) -> bool:
    """Whether the data support an unrestricted covariance, with this many terms in the means.

    ``is_observed`` is a mask of shape (n, d), for the observations that are fitted.
    """
    n_regressors = is_observed.shape[1] + n_terms
    has_enough_complete = is_observed.all(axis=1).sum() >= _MIN_COMPLETE_PER_VARIABLE * n_regressors
    has_enough_observed = is_observed.sum(axis=0).min() >= _MIN_OBSERVED_PER_VARIABLE * n_regressors
    return bool(has_enough_complete or has_enough_observed)


def _require_em_memory(rows: Rows) -> None:
    """Raise ``TooLarge`` before EM starts on these observations, unless it will fit in memory."""
    n, d = rows.values.shape
    n_values = _COPIES_OF_DATA * n * d + _COPIES_OF_TILE * tile_slices(d)[0].stop ** 2
    is_missing = np.isnan(rows.values)
    if _suits_unrestricted_model(~is_missing, rows.covariate_rank + 1):
        n_values += _UNRESTRICTED_MATRICES * d**2
        stack_size = min(int((is_missing.sum(axis=1) ** 2).sum()), VALUES_PER_BATCH)
    else:
        stack_size = (n + d) * min(MAX_FACTORS, d // 2, n // 3) ** 2
    n_values += _COPIES_OF_COVARIANCES * stack_size
    require_memory(
        8.0 * n_values,
        f"{option('missing', 'em')} on {n:,} observations of {d:,} variables",
        f"Use fewer of either, or {option('missing', 'pairwise')}.",
    )


def fit_gaussian_model(x: Array, observed: Array, weights: Array, design: Array) -> GaussianModel:
    """Fit the unrestricted model if the data support it, or else the factor model.

    The arguments are those of :class:`GaussianModel`.
    """
    if _suits_unrestricted_model((observed > 0)[weights > 0], design.shape[1]):
        return UnrestrictedModel(x, observed, weights, design)
    return FactorModel(x, observed, weights, design)


def _fit_em(scores: DenseColumns, weights: Array) -> GaussianModel:
    """Fit a Gaussian model to the standardised data, with the given weights of the observations."""
    # The model takes the total weight for the sample size, which decides how many factors it keeps.
    weights = weights * (scores.rows.effective_n / scores.rows.row_weights.sum())
    rows = replace(scores.rows, weights=weights)
    [(standardised, _)] = scores.standardised()
    n_terms = rows.covariate_rank + 1 if scores.centres else 0
    design = regressors(rows)[:, :n_terms]
    observed = np.asarray(scores.rows.observed_mask).T
    return fit_gaussian_model(standardised.T, observed, weights, design)


def _observed_std(scores: DenseColumns) -> Array:
    """Return the standard deviations of the observed values, which are the model's units."""
    return np.sqrt(divide_or_zero(scores.sums_of_squares, scores.rows.observed_weight))


def _in_original_units(scores: DenseColumns, imputed: Array) -> DenseColumns:
    """Undo the standardisation of imputed data in place, and return their product moments."""
    rows = scores.rows
    imputed *= _observed_std(scores)
    imputed += scores.means.at(rows)
    return DenseColumns(replace(rows, values=imputed), scores.centres)


def impute_without_rows(scores: DenseColumns, held_out: Array) -> DenseColumns:
    """Impute all missing values, by a model fitted without the observations in the given mask."""
    model = _fit_em(scores, scores.rows.row_weights * ~held_out)
    return _in_original_units(scores, model.random_imputation(np.random.default_rng(0)))


class EMStatistic(Pearson):
    """The means and covariances that EM estimates for the complete data.

    The attribute ``scores`` is not imputed, and keeps the missing values.
    """

    scores: DenseColumns

    def __init__(self, rows: Rows, method: Method) -> None:
        _require_em_memory(rows)
        super().__init__(rows, method)
        self._em = _fit_em(self.scores, rows.row_weights)
        self.converged = self._em.converged
        self._imputed = _in_original_units(self.scores, self._em.imputed())
        self.model = self._imputed.means
        self.location = self._imputed.means.location

        # The model works in units of the standard deviations of the observed values.
        total_weight = rows.row_weights.sum()
        observed_variances = divide_or_zero(self.scores.sums_of_squares, rows.observed_weight)
        imputed_variances = self._imputed.sums_of_squares / total_weight
        #: The standard deviations of the imputed data, in the model's units.
        self._imputed_std = np.sqrt(divide_or_zero(imputed_variances, observed_variances))
        corrections = np.concatenate(
            [self._em.covariance_correction(span, span).diagonal() for span in tile_slices(self.d)]
        )
        complete_variances = np.maximum(self._imputed_std**2 + corrections, 0)
        #: The estimated standard deviations of the complete data, in the model's units.
        self._complete_std = np.sqrt(complete_variances) * (observed_variances > 0)

        divisor = max(total_weight * (1 - rows.covariate_rank / rows.effective_n) - method.ddof, 1)
        self.scale = self._complete_std * np.sqrt(observed_variances * total_weight / divisor)

    def _raw_correlation(self, rows: Index, columns: Index) -> Array:
        imputed_scales = np.outer(self._imputed_std[rows], self._imputed_std[columns])
        complete_scales = np.outer(self._complete_std[rows], self._complete_std[columns])
        covariances = self._imputed.correlation(rows, columns) * imputed_scales
        covariances = covariances + self._em.covariance_correction(rows, columns)
        if columns is rows:
            covariances = (covariances + covariances.T) / 2
        return np.clip(divide_or_zero(covariances, complete_scales), -1, 1)

    def unobserved_pairs(self, rows: Index = ALL, columns: Index = ALL) -> None:
        """Return None, since the model gives every pair a correlation."""

    def tested(self, rows: Index, columns: Index) -> Array:
        return self._raw_correlation(rows, columns)

    def joint_sample_size(self, rows: Index, columns: Index) -> Array:
        """Return each pair's number of complete observations, reduced for restriction of range.

        Observations that were selected to be similar in a variable say less about its
        correlations. So the number is multiplied by the fraction of the variance that they retain,
        for whichever of the two variables retains less.
        """
        variances_x, variances_y = self.scores.pairwise_variance_ratios(rows, columns)
        retained_x = divide_or_zero(variances_x, self._complete_std[rows, None] ** 2)
        retained_y = divide_or_zero(variances_y, self._complete_std[columns] ** 2)
        return self.rows.joint_sample_size(rows, columns) * np.minimum(
            np.minimum(retained_x, retained_y), 1
        )

    @cached_property
    def complete_scores(self) -> DenseColumns:
        """The data with one fixed random imputation of the missing values."""
        return _in_original_units(self.scores, self._em.random_imputation(np.random.default_rng(0)))

    def imputation_noise(self) -> Rows | None:
        """Return the part of :attr:`complete_scores` that was drawn independently for each value.

        It is in the units of the data, and is None if the model's draws have no such part.
        """
        noise = self._em.independent_noise(np.random.default_rng(0))
        if noise is None:
            return None
        return replace(self.rows, values=noise * _observed_std(self.scores))


# This is set here because pearson.py cannot import its own subclass.
Pearson.em_variant = EMStatistic
