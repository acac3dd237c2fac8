"""The sampling error of each entry of a target, from fourth moments."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._correlation.powers import Term, correlation_variances, power_sums
from .._estimate.target import Target
from .._utils.blocks import Index, ratio
from .._utils.types import Array


class EntryErrors:
    def __init__(self, target: Target) -> None:
        self.target = target

    @cached_property
    def _without_factors(self) -> Array:
        target, present = self.target, self.target.statistic.rows.present
        assert target.factors is not None
        rows = np.hstack([scores for scores, _ in target.statistic.scores.standardised()])
        rows *= np.sqrt(target.diagonal)[:, None]
        rows -= target.factors.vectors @ (target.factors.vectors.T @ rows)
        return rows if present is None else rows * present

    def _residuals(self, members: Index) -> Iterator[tuple[Array, Array]]:
        """One variable a row, on the target's scale and without its factors."""
        target = self.target
        if target.factors is not None:
            yield self._without_factors[members], target.statistic.rows.row_weights
            return
        for scores, weights in target.statistic.scores.standardised(members):
            yield scores * np.sqrt(target.diagonal[members])[:, None], weights

    def _sums(self, rows: Index, columns: Index, *terms: Term) -> list[Array]:
        return power_sums(self.target.statistic.rows, self._residuals, rows, columns, terms)

    def spread(self, rows: Index, columns: Index) -> Array:
        """The product of the two variables' standard deviations, after any factors."""
        variances = self.target.remaining_variances
        return np.sqrt(np.outer(variances[rows], variances[columns]))

    def _product_variances(self, rows: Index, columns: Index) -> tuple[Array, Array]:
        """With the weight of the rows that each pair shares."""
        squares, cross, shared = self._sums(rows, columns, (2, 2, 1), (1, 1, 1), (0, 0, 1))
        return np.maximum(ratio(squares, shared) - ratio(cross, shared) ** 2, 0), shared

    def of_products(self, rows: Index, columns: Index) -> Array:
        """√n times each entry's standard error: the spread of the products it averages."""
        variances, shared = self._product_variances(rows, columns)
        errors = np.sqrt(ratio(variances * self.target.statistic.rows.row_weights.sum(), shared))
        # No spread is no evidence, not certainty.
        independent = self.spread(rows, columns)
        errors = np.where(errors > 1e-7 * independent, errors, independent)
        statistic = self.target.statistic
        if statistic.rows.are_dependent:  # The average is in n already.
            errors *= np.sqrt(
                statistic.sample_size.inflations(rows, columns) / statistic.sample_size.inflation
            )
        return (errors + errors.T) / 2 if columns is rows else errors

    def variances(self, rows: Index, columns: Index) -> Array:
        """The variance of each entry; for a correlation, by the delta method."""
        target, statistic = self.target, self.target.statistic
        sample, noise = statistic.rows, statistic.link.noise(rows, columns)
        inflation = statistic.link.variance_ratio * statistic.sample_size.inflations(rows, columns)
        inflation = inflation * (sample.count / (sample.count - sample.rank))
        inflation = inflation if noise is None else inflation * noise**2
        if target.factors is not None or not target.options.on_correlation:
            variances = self._product_variances(rows, columns)[0]
            return inflation * ratio(variances, sample.shared(rows, columns))
        return inflation * correlation_variances(sample, self._residuals, rows, columns)
