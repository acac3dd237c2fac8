"""One fit without a fold of the observations, and the scoring of observations under it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._base.table_estimator import TableEstimator
from .._correlation.regression import Means
from .._data.encoder import RowModel
from .._data.per_row import renumber_groups
from .._data.rows import Rows
from .._data.table import Table
from .._estimate.estimate import Estimate
from .._utils.blocks import ALL, Index, divide_or_zero
from .._utils.types import Array
from ..exceptions import InputError

#: Observations are scored in dense batches of at most this many values, which bounds the memory.
_MAX_BATCH_VALUES = 10_000_000


@dataclass(frozen=True, eq=False)
class Refit:
    """What is kept of a fit on some of the observations.

    The methods take observations of all of the user's variables. A variable that did not vary in
    the training observations has no estimate, and is treated as missing.
    """

    #: The positions of the fitted variables among all of the user's.
    variables: Array
    #: The covariance of the deviations that ``model`` gives, for the fitted variables.
    estimate: Estimate
    model: RowModel
    #: The positions of the fitted variables among those that ``model`` describes.
    members: Index

    @classmethod
    def of(cls, estimator: TableEstimator, table: Table, training: Rows) -> "Refit":
        """Fit a copy of ``estimator`` on ``training``, which are observations of ``table``."""
        varies = ~training.are_constant & (training.observed_weight > 0)
        if not varies.any():
            raise InputError(f"{table.called} varies in too few observations to hold any out.")
        if training.groups is not None:
            training = replace(training, groups=renumber_groups(training.groups))
        table = replace(
            table,
            rows=training,
            group_labels=training.groups,
            kept=None,
            outliers=None,
            is_training_set=True,
        )
        table = table.select_variables(np.flatnonzero(varies))
        fit = estimator._unfitted_copy()._fit_table(table)._fit

        # A copy of the estimate leaves behind the matrices that the fit has cached.
        estimate = replace(fit.estimate.select_variables(table.positions))
        model = fit.encoder.model or Means(fit.estimate.location)
        if table.cells.are_measurements:
            return cls(table.positions, estimate, model, members=table.positions)
        # The variables are latent, so take the covariance that they imply for the scores.
        of_scores = Estimate(estimate.location, model.covariance(estimate.covariance))
        return cls(table.positions, of_scores, model, members=ALL)

    def distances(self, rows: Rows, d: int) -> Array:
        """Return the squared Mahalanobis distances, scaled up to ``d`` observed variables.

        The scaling makes observations comparable that lack different numbers of values. One that
        has no value gets NaN.
        """
        distances = []
        for deviations in self.deviations(rows):
            n_observed = np.count_nonzero(~np.isnan(deviations), axis=1)
            scaling = d / np.where(n_observed > 0, n_observed, np.nan)
            distances.append(self._squared_norms(deviations) * scaling)
        return np.concatenate(distances)

    def standardised_returns(self, rows: Rows, weights: Array | None) -> Array:
        """Return each observation's weighted sum of deviations, in predicted standard deviations.

        ``weights`` of None stands for the minimum-variance portfolio. Missing values are replaced
        by their conditional means, and the predicted variance allows for that. An observation that
        says nothing about the sum gets NaN.
        """
        # Let c = Σw, and let ⟨a, b⟩ = aᵀΣ⁻¹b on the observed variables. Then the conditional mean
        # of wᵀx is ⟨c, x⟩, and its variance is ⟨c, c⟩. For the minimum-variance portfolio, c ∝ 1.
        c = np.ones(self.estimate.d)
        if weights is not None:
            c = self._times_covariance(weights[self.variables])
        c = divide_or_zero(c, np.sqrt(self._squared_norms(c[None])))

        returns = []
        for x in self.deviations(rows):
            stacked = np.vstack([x + c, x - c, np.where(np.isnan(x), np.nan, c)])
            plus, minus, variances = self._squared_norms(stacked).reshape(3, -1)
            inner_products = (plus - minus) / 4
            returns.append(inner_products / np.sqrt(np.where(variances > 0, variances, np.nan)))
        return np.concatenate(returns)

    def _times_covariance(self, vector: Array) -> Array:
        """Return Σ times a vector, without multiplying out any factors."""
        product = self.estimate.remainder @ vector
        if self.estimate.loadings is not None:
            product = product + self.estimate.loadings @ (vector @ self.estimate.loadings)
        return product

    def deviations(self, rows: Rows) -> Iterator[Array]:
        """Yield the observations' deviations from their fitted means, in batches."""
        batch_size = max(1, _MAX_BATCH_VALUES // rows.d)
        for start in range(0, rows.values.shape[0], batch_size):
            batch = rows.dense_subset(slice(start, start + batch_size), self.variables)
            yield self.model.deviations(batch, self.members)

    def _squared_norms(self, deviations: Array) -> Array:
        try:
            # A copy of the estimate keeps any matrix that this forms out of the cache.
            return replace(self.estimate).gaussian_terms(deviations)[0]
        except np.linalg.LinAlgError:
            raise InputError(
                "The estimate from one of the folds is not positive definite, so it gives no "
                "distances. Use the estimator's repair option if it has one, or another estimator."
            ) from None
