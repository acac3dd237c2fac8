"""Pearson's statistic for ``missing="em"``, which assumes that values are missing at random.

The models that impute the values by expectation-maximisation (EM) are in ``em.py``.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._data.rows import Rows
from .._utils.blocks import ALL, Index, divide_or_zero, tile_slices
from .._utils.types import Array
from .base import Method
from .columns import DenseColumns
from .em import GaussianModel, fit_gaussian_model
from .pearson import Pearson
from .regression import regressors


def _fit_em(scores: DenseColumns, weights: Array) -> GaussianModel:
    """Fit a Gaussian model to the standardised data, with the given weights of the observations."""
    rows = replace(scores.rows, weights=weights)
    [(standardised, _)] = scores.standardised()
    n_terms = rows.covariate_rank + 1 if scores.centres else 0
    design = regressors(rows)[:, :n_terms]
    observed = np.asarray(scores.rows.observed_mask).T
    return fit_gaussian_model(standardised.T, observed, weights, design)


def _in_original_units(scores: DenseColumns, imputed: Array) -> DenseColumns:
    """Undo the standardisation of imputed data, and return their product moments."""
    rows = scores.rows
    std = np.sqrt(divide_or_zero(scores.sums_of_squares, rows.observed_weight))
    completed = replace(rows, values=scores.means.at(rows) + imputed * std)
    return DenseColumns(completed, scores.centres)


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
        super().__init__(rows, method)
        self._em = _fit_em(self.scores, rows.row_weights)
        self._imputed = _in_original_units(self.scores, self._em.imputed)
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


# This is set here because pearson.py cannot import its own subclass.
Pearson.em_variant = EMStatistic
