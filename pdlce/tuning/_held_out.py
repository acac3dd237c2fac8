"""The correlations and covariances of held-out observations, with which estimates are compared."""

from functools import cached_property

import numpy as np

from .._correlation.base import Method, Statistic
from .._correlation.pearson import Pearson, pearson_of_scores
from .._data.rows import Rows
from .._utils.blocks import ALL, Index, divide_or_zero
from .._utils.types import Array

#: With fewer held-out observations than this, their own means and variances are mostly noise.
MIN_ROWS_FOR_CORRELATIONS = 6
#: Where the influence of one held-out value is bounded, it counts as at most this many standard
#: deviations.
MAX_DEVIATIONS = 5.0


class HeldOutCorrelations:
    """Nearly unbiased correlations from the observations ``test`` of ``rows``.

    A pair on which those observations have no information is NaN. ``training`` is the statistic of
    the training set. ``full_sample``, if given, is that of all observations: the held-out ones then
    keep the scores that it gave them, such as their residuals from the covariates.
    """

    def __init__(
        self, rows: Rows, test: Array, training: Statistic, full_sample: Statistic | None
    ) -> None:
        self._rows = rows
        self._test = test
        self._training = training
        self._full_sample = full_sample
        self._weights = rows.row_weights[test]

    def block(self, rows: Index, columns: Index) -> Array:
        """Return a block of the held-out correlation matrix."""
        if self._has_few_observations:
            block = self._one_step_correlations(rows, columns)
        else:
            block = self._bias_corrected_correlations(rows, columns)

        training = self._training
        if training.method.uses_em:
            # The held-out correlations use pairwise deletion. Correct its bias by the training
            # set's difference from EM, with which an efficient estimate is uncorrelated.
            block += training.correlation(rows, columns) - training.scores.correlation(
                rows, columns
            )
        if self._full_sample is not None:
            block = self._full_sample.link.from_scores(block, rows, columns)
        if columns is rows:
            np.fill_diagonal(block, 1)
        return block

    def at(self, i: Array, j: Array) -> Array | None:
        """Return the correlations of the pairs (i, j), or None if only blocks can give them."""
        if (
            self._has_few_observations
            or self._full_sample is not None
            or self._rows.observed_mask is not None
        ):
            return None
        statistic = self._statistic
        effective_n = np.array(statistic.rows.effective_n / self._training.sample_size.inflation)
        r = statistic.link.without_bias(statistic.correlations_at(i, j), effective_n)
        return np.where((statistic.scale[i] > 0) & (statistic.scale[j] > 0), r, np.nan)

    def covariances(self, rows: Index, columns: Index) -> Array:
        """Return a block of the held-out covariance matrix."""
        if self._full_sample is not None and not self._full_sample.has_units:
            scale = self._full_sample.scale
            return self.block(rows, columns) * np.outer(scale[rows], scale[columns])
        # Residuals from covariates vary less than new observations would, by this factor.
        residual_proportion = 1 - self._rows.covariate_rank / self._rows.effective_n
        return self._covariance_statistic.covariance(rows, columns) / residual_proportion

    @cached_property
    def _has_few_observations(self) -> bool:
        """Whether the effective size of the held-out set is too small for its own correlations."""
        weights_only = Rows(
            np.empty((len(self._test), 0)), self._weights, self._rows.are_frequencies
        )
        effective_n = weights_only.effective_n / self._training.sample_size.inflation
        return effective_n < MIN_ROWS_FOR_CORRELATIONS

    def _bias_corrected_correlations(self, rows: Index, columns: Index) -> Array:
        """Return the held-out set's own correlations, corrected for their small-sample bias."""
        statistic = self._statistic
        r = statistic.correlation(rows, columns)
        effective_n = (
            statistic.rows.joint_sample_size(rows, columns) / self._training.sample_size.inflation
        )
        r = statistic.link.without_bias(r, effective_n)
        r[statistic.scale[rows] == 0] = np.nan
        r[:, statistic.scale[columns] == 0] = np.nan
        return r

    @cached_property
    def _statistic(self) -> Statistic:
        """The statistic of the held-out observations alone."""
        if self._full_sample is not None:
            return pearson_of_scores(self._full_sample.scores.of_subset(self._test))
        return self._training.method.pairwise.of(self._rows.take(self._test))

    def _one_step_correlations(self, rows: Index, columns: Index) -> Array:
        """Return the training correlation r plus the held-out observations' mean influence on it.

        For standardised values x and y, the influence function is x·y − r·(x² + y²)/2. This
        one-step estimator is linear in the observations, so even one of them will do, and it is
        free of the noise in the held-out variances.
        """
        x = self._standardised[rows]
        y = self._standardised[columns]
        has_x = np.isfinite(x).astype(float)
        has_y = np.isfinite(y).astype(float)
        x = np.nan_to_num(x)
        y = np.nan_to_num(y)
        w = self._weights
        joint_weight = has_x * w @ has_y.T
        squares = (x**2 * w @ has_y.T + has_x * w @ (y**2).T) / 2

        # Where ``block`` goes on to convert or correct the result, start from the scores.
        training = self._training
        if self._full_sample is None and not training.method.uses_em:
            r = np.nan_to_num(training.correlation(rows, columns))
        else:
            r = np.nan_to_num(training.scores.correlation(rows, columns))
        mean_influence = divide_or_zero(x * w @ y.T - r * squares, joint_weight)
        return np.where(joint_weight > 0, r + mean_influence, np.nan)

    @cached_property
    def _standardised(self) -> Array:
        """The held-out deviations in standard deviations, of shape (d, held-out observations)."""
        training = self._training
        if self._full_sample is not None:
            deviations = self._full_sample.scores.standardised_deviations(self._test)
        elif training.has_units:
            deviations = divide_or_zero(
                training.deviations(self._rows, self._test, ALL), training.scale
            )
        else:
            return training.deviations(self._rows, self._test, ALL).T
        return np.clip(deviations, -MAX_DEVIATIONS, MAX_DEVIATIONS).T

    @cached_property
    def _covariance_statistic(self) -> Statistic:
        """The statistic from which the held-out covariances are taken."""
        if len(self._test) > 1:
            return self._statistic
        # One observation has no variance about its own mean, so it is taken about the fitted mean.
        reference = self._training if self._full_sample is None else self._full_sample
        deviations = reference.model.deviations(self._rows.dense_subset(self._test))
        return Method(Pearson, assume_centered=True).of(Rows(deviations))
