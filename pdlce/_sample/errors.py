"""The sampling error of each entry of a target, from fourth moments."""

from functools import cached_property

import numpy as np

from .._support.types import Array
from .moments import Index, ratio
from .target import Target


class EntryErrors:
    def __init__(self, target: Target) -> None:
        self.target = target

    @cached_property
    def _residuals(self) -> Array:
        """One variable a row, on the target's scale and without its factors."""
        target, present = self.target, self.target.moments.present
        rows = target.moments.standardised_rows() * np.sqrt(target.diagonal)[:, None]
        if target.factors is not None:
            rows -= target.factors.vectors @ (target.factors.vectors.T @ rows)
        return rows if present is None else rows * present

    def spread(self, rows: Index, columns: Index) -> Array:
        """The product of the two variables' standard deviations, after any factors."""
        variances = self.target.remaining_variances
        return np.sqrt(np.outer(variances[rows], variances[columns]))

    def _product_variances(self, rows: Index, columns: Index, shared: Array) -> Array:
        x, y = self._residuals[rows], self._residuals[columns]
        return np.maximum(ratio(x**2 @ (y**2).T, shared) - ratio(x @ y.T, shared) ** 2, 0)

    def of_products(self, rows: Index, columns: Index) -> Array:
        """√n times each entry's standard error: the spread of the products it averages."""
        moments = self.target.moments
        shared = moments.shared_rows(rows, columns)
        errors = np.sqrt(ratio(self._product_variances(rows, columns, shared) * moments.n, shared))
        # No spread is no evidence, not certainty.
        independent = self.spread(rows, columns)
        errors = np.where(errors > 1e-7 * independent, errors, independent)
        return (errors + errors.T) / 2 if columns is rows else errors

    def variances(self, rows: Index, columns: Index) -> Array:
        """The variance of each entry; for a correlation, by the delta method."""
        target, moments = self.target, self.target.moments
        shared = moments.shared_rows(rows, columns)
        # On Gaussian rows both rank correlations have an efficiency of about 9/π².
        inflation = 1.0 if moments.statistic.method == "pearson" else np.pi**2 / 9
        if target.factors is not None or not target.recipe.on_correlation:
            return inflation * ratio(self._product_variances(rows, columns, shared), shared)
        x, y = self._residuals[rows], self._residuals[columns]
        xx, yy = x * x, y * y
        if moments.present is None:
            squares, fourths = moments.n, (xx * xx).sum(axis=1)[:, None] + (yy * yy).sum(axis=1)
        else:
            has_x, has_y = moments.present[rows], moments.present[columns]
            squares = (xx @ has_y.T + has_x @ yy.T) / 2
            fourths = (xx * xx) @ has_y.T + has_x @ (yy * yy).T
        # The sum over rows of (xy − r·(x² + y²)/2)², which is each row's influence on r.
        r, both = ratio(x @ y.T, np.asarray(squares)), xx @ yy.T
        total = both - r * ((xx * x) @ y.T + x @ (yy * y).T) + r * r * (fourths + 2 * both) / 4
        return inflation * ratio(np.maximum(total, 0), np.asarray(squares) ** 2)
