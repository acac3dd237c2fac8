"""The sampling error of each entry of a sample matrix, estimated from fourth moments.

An entry is the mean over the observations of the products x·y of two centred variables, so its
variance is that of those products, divided by their number.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._correlation.powers import Term, correlation_variances, power_sums
from .._estimate.target import Target
from .._utils.blocks import Index, divide_or_zero
from .._utils.types import Array

#: Products count as constant if their standard deviation is below this proportion of the one that
#: independent variables would give.
_NEGLIGIBLE_STD = 1e-7


class EntryErrors:
    """Computes the noise of a target's entries, for the block at any ``rows`` and ``columns``."""

    def __init__(self, target: Target) -> None:
        self.target = target

    def product_of_stds(self, rows: Index, columns: Index) -> Array:
        """Return the products of the two variables' standard deviations, after any factors."""
        variances = self.target.remaining_variances
        return np.sqrt(np.outer(variances[rows], variances[columns]))

    def std_of_products(self, rows: Index, columns: Index) -> Array:
        """Return √n times each entry's standard error: the standard deviation of its products.

        These are the weights of λ in Cai and Liu's adaptive thresholding.
        """
        statistic = self.target.statistic
        variances, joint_weight = self._product_variances(rows, columns)
        # A pair with missing values averages fewer products, so its error is larger.
        errors = np.sqrt(divide_or_zero(variances * statistic.rows.row_weights.sum(), joint_weight))

        # Constant products show a lack of information, not a certain entry.
        if_independent = self.product_of_stds(rows, columns)
        errors = np.where(errors > _NEGLIGIBLE_STD * if_independent, errors, if_independent)

        if statistic.rows.are_dependent:
            # The effective n allows for the average inflation of variance, so only the ratio to
            # that average is left.
            sample_size = statistic.sample_size
            errors *= np.sqrt(sample_size.inflations(rows, columns) / sample_size.inflation)
        is_on_diagonal = columns is rows
        return (errors + errors.T) / 2 if is_on_diagonal else errors

    def variances(self, rows: Index, columns: Index) -> Array:
        """Return each entry's sampling variance. For a correlation this uses the delta method."""
        target = self.target
        statistic = target.statistic
        sample = statistic.rows

        # The variance is inflated by the method of correlation, by dependence among observations,
        # by the degrees of freedom that covariates use, and by the noise of latent variables.
        link_noise = statistic.link.noise(rows, columns)
        inflation = statistic.link.variance_ratio * statistic.sample_size.inflations(rows, columns)
        inflation = inflation * (sample.effective_n / (sample.effective_n - sample.covariate_rank))
        if link_noise is not None:
            inflation = inflation * link_noise**2

        if target.factors is not None or not target.options.on_correlation:
            variances = self._product_variances(rows, columns)[0]
            return inflation * divide_or_zero(variances, sample.joint_sample_size(rows, columns))
        return inflation * correlation_variances(sample, self._residuals, rows, columns)

    def _product_variances(self, rows: Index, columns: Index) -> tuple[Array, Array]:
        """Return the variance of each pair's products, and the weight of its joint observations."""
        # The term (a, b, c) is the sum of xᵃ·yᵇ·wᶜ, where w is the weight of an observation.
        terms: tuple[Term, ...] = ((2, 2, 1), (1, 1, 1), (0, 0, 1))
        sum_of_squares, sum_of_products, joint_weight = power_sums(
            self.target.statistic.rows, self._residuals, rows, columns, terms
        )
        variances = (
            divide_or_zero(sum_of_squares, joint_weight)
            - divide_or_zero(sum_of_products, joint_weight) ** 2
        )
        return np.maximum(variances, 0, out=variances), joint_weight

    def _residuals(self, variables: Index) -> Iterator[tuple[Array, Array]]:
        """Yield the data on the target's scale and less its factors, in chunks of observations.

        Each item is an array of shape (variables, observations), and the observations' weights.
        """
        target = self.target
        if target.factors is not None:
            yield self._factor_residuals[variables], target.statistic.rows.row_weights
            return
        for scores, weights in target.statistic.scores.standardised(variables):
            yield scores * np.sqrt(target.diagonal[variables])[:, None], weights

    @cached_property
    def _factor_residuals(self) -> Array:
        """The d × n data with the factors projected out, and with zeros for missing values."""
        target = self.target
        assert target.factors is not None
        residuals = np.hstack([scores for scores, _ in target.statistic.scores.standardised()])
        residuals *= np.sqrt(target.diagonal)[:, None]
        residuals -= target.factors.vectors @ (target.factors.vectors.T @ residuals)
        is_observed = target.statistic.rows.observed_mask
        return residuals if is_observed is None else residuals * is_observed
