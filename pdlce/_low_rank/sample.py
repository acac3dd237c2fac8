"""The standardised data of the low-rank estimator, and their held-out residuals.

A residual is a value less its prediction from the other variables by ridge regression. A *unit* is
a set of observations that are always held out together: a group, a stretch of a series, or the
copies of one observation. There are n observations of d variables.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from .._correlation.base import Statistic
from .._correlation.columns import DenseColumns
from .._correlation.em_statistic import EMStatistic, impute_without_rows
from .._correlation.regression import regressors
from .._correlation.spectrum import Spectrum
from .._data.per_row import renumber_groups
from .._data.rows import Rows
from .._data.units import find_resampling_units
from .._utils.blocks import divide_or_zero
from .._utils.types import Array
from ..tuning._eigenvalues import centre_train_and_test, duplicate_labels, held_out_variances

# Residuals are computed for about this many values at a time, which fit in the processor's cache.
_CHUNK_VALUES = 2**14
# A chunk has at least this many variables, however many observations there are.
_MIN_CHUNK_VARIABLES = 64
# A leverage within this distance of 1 is an exact fit, which leaves no residual.
_EXACT_FIT = 1e-9


@dataclass(frozen=True, eq=False)
class Sample:
    """Standardised data, with what is needed to hold some observations out."""

    #: Of shape (d, n). Each value is multiplied by the root of its observation's weight, and each
    #: variable has length 1.
    variables: Array
    #: The observations' weights, groups and covariates, without their values.
    rows: Rows
    #: Whether the means are estimated, and not assumed to be zero.
    centres: bool
    #: The unit of each observation, numbered from 0.
    units: Array
    #: The effective sample size.
    effective_n: float
    #: If missing values were imputed, a function that returns ``variables`` imputed by a model
    #: fitted without some observations. It takes their boolean mask as bytes, which can be cached.
    impute_without: Callable[[bytes], Array] | None = None
    #: The part of ``variables`` that imputation drew independently for each value, if there is one.
    imputation_noise: Array | None = None

    @classmethod
    def of(cls, statistic: Statistic, seed: int) -> "Sample":
        """Take the standardised scores of a statistic, and divide the observations into units."""
        scores = statistic.complete_scores
        units = find_resampling_units(statistic.rows, seed)
        unit_codes = units.codes
        if units.divided_frequencies is not None:
            scores = DenseColumns(units.of(scores.rows), scores.centres)
        elif not scores.rows.are_dependent:
            unit_codes = duplicate_labels((scores.unit / np.sqrt(scores.rows.row_weights)).T)

        sample = cls(
            variables=scores.unit,
            rows=replace(scores.rows, values=np.empty((len(unit_codes), 0))),
            centres=scores.centres,
            units=unit_codes,
            effective_n=statistic.sample_size.effective_n,
        )
        if not isinstance(statistic, EMStatistic):
            return sample

        incomplete = DenseColumns(units.of(statistic.rows), scores.centres)

        @cache
        def impute_without(held_out: bytes) -> Array:
            return impute_without_rows(incomplete, np.frombuffer(held_out, bool)).unit

        noise_rows = statistic.imputation_noise()
        if noise_rows is not None:
            noise = DenseColumns(units.of(noise_rows), scores.centres)
            lengths = np.sqrt(divide_or_zero(noise.sums_of_squares, scores.sums_of_squares))
            sample = replace(sample, imputation_noise=noise.unit * lengths[:, None])
        return replace(sample, impute_without=impute_without)

    @property
    def d(self) -> int:
        return len(self.variables)

    def split(self, held_out: Array) -> tuple["Sample", Array]:
        """Split the observations by the boolean mask ``held_out``.

        Returns the training sample, and the held-out values as deviations from the training means,
        with one variable a row.
        """
        variables = self.variables
        if self.impute_without is not None:
            variables = self.impute_without(held_out.tobytes())
        train, test = centre_train_and_test(variables.T, self.rows, self.centres, held_out)

        train_fraction = self.rows.row_weights[~held_out].sum() / self.rows.row_weights.sum()
        training_sample = Sample(
            variables=np.divide(train.T, train_fraction**0.5, order="C"),
            rows=self.rows.at(~held_out),
            centres=self.centres,
            units=renumber_groups(self.units[~held_out]),
            effective_n=self.effective_n * train_fraction,
        )
        return training_sample, test.T

    def subsample(self, kept: Array) -> "Sample":
        """Keep the observations of a boolean mask. The rest still help to impute missing values."""
        imputed = replace(self, impute_without=None)
        impute_all = self.impute_without
        if impute_all is None:
            return imputed.split(~kept)[0]

        def impute_kept(held_out: bytes) -> Array:
            held_out_among_all = kept.copy()
            held_out_among_all[kept] = np.frombuffer(held_out, bool)
            variables = impute_all(held_out_among_all.tobytes())
            return replace(imputed, variables=variables).subsample(kept).variables

        return replace(imputed.subsample(kept), impute_without=impute_kept)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.variables)

    def variances_by_rank(self, coordinates: Array) -> Array:
        """Return the held-out variance along the first principal axis, the second, and so on.

        ``coordinates``, of shape (n, rank), holds some linear map of the variables, in a basis of
        the observations' span. The last variance stands for all the remaining dimensions.
        """
        n, rank = coordinates.shape
        n_variances = min(self.d, rank + 1)
        return n * held_out_variances(
            coordinates, self.rows, self.centres, self.units, self.d, n_variances
        )

    def residuals(self, ridge: float) -> Array:
        """Return each value less its prediction from the other variables, fitted without its unit.

        ``ridge`` is in multiples of the median eigenvalue. The result has the shape (d, n).

        No regression is refitted. Let H be the hat matrix of the regression on all variables, and
        e = (I − H)z the in-sample residuals of a variable z. The held-out residuals of a unit U are
        then (I − H_UU)⁻¹·e_U. Taking z itself out of the predictors is a change of rank one, which
        divides those by a scalar.
        """
        n = len(self.units)
        eigenvalues = self.spectrum.values
        if np.isinf(ridge) or not len(eigenvalues):
            return self.variables

        ridge *= float(np.median(eigenvalues))
        eigenvectors = self.spectrum.right_singular_vectors(np.arange(n))
        shrinkage = eigenvalues / (eigenvalues + ridge)
        # The mean and the covariates are fitted without a penalty.
        mean_basis = regressors(self.rows) * np.sqrt(self.rows.row_weights)[:, None] * self.centres
        leave_out = _LeaveUnitOut(np.c_[eigenvectors * np.sqrt(shrinkage), mean_basis], self.units)

        residuals = np.empty(self.variables.shape)
        loadings_to_errors = (eigenvectors * (1 - shrinkage)).T
        chunk_size = _CHUNK_VALUES // n + _MIN_CHUNK_VARIABLES
        for start in range(0, self.d, chunk_size):
            chunk = slice(start, start + chunk_size)
            loadings = self.variables[chunk] @ eigenvectors
            errors = loadings @ loadings_to_errors
            held_out_errors = leave_out.held_out_errors(errors)

            divisors = leave_out.sum_within_units(np.multiply(errors, held_out_errors, out=errors))
            divisors += ridge * (1 - loadings**2 @ (1 / (eigenvalues + ridge)))[:, None]
            np.divide(ridge * held_out_errors, divisors, out=residuals[chunk])
        return residuals


class _LeaveUnitOut:
    """Turns the in-sample errors of a regression into held-out ones, for the hat matrix H = A·Aᵀ.

    It applies (I − H_UU)⁻¹ for each unit U, and holds nothing larger than A.
    """

    def __init__(self, A: Array, units: Array) -> None:
        unit_sizes = np.bincount(units)

        # For a unit of one observation, the inverse is 1 / (1 − leverage).
        complements = (1 - (A**2).sum(axis=1)) * (unit_sizes[units] == 1)
        self._single_factors = divide_or_zero(np.ones(1), complements * (complements > _EXACT_FIT))

        # For a larger unit it is I + axes·diag(gains)·axesᵀ, by the SVD of the unit's rows of A.
        self._larger_units = []
        for members in np.split(np.argsort(units, kind="stable"), np.cumsum(unit_sizes)):
            if len(members) > 1:
                axes, singular_values, _ = np.linalg.svd(A[members], full_matrices=False)
                complements = 1 - singular_values**2
                # A direction that the unit's own covariates fit exactly has no residual.
                gains = divide_or_zero(np.ones(1), complements * (complements > _EXACT_FIT)) - 1
                self._larger_units.append((members, axes, gains))

    def held_out_errors(self, errors: Array) -> Array:
        """Convert in-sample ``errors``, which have one variable a row."""
        held_out = errors * self._single_factors
        for members, axes, gains in self._larger_units:
            held_out[:, members] = errors[:, members] + (errors[:, members] @ axes * gains) @ axes.T
        return held_out

    def sum_within_units(self, values: Array) -> Array:
        """Replace each value, in place, by the sum over its unit."""
        for members, _, _ in self._larger_units:
            values[:, members] = values[:, members].sum(axis=1, keepdims=True)
        return values
