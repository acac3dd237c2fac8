"""The standardised data of the low-rank estimator, and their held-out residuals.

A residual is a value less its prediction from the other variables by ridge regression. A *unit* is
a set of observations that are always held out together: a group, a stretch of a series, or the
copies of one observation. There are n observations of d variables.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce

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


def _units_of_copies(observations: Array) -> Array:
    """Return a unit for each of some independent observations, which its copies share.

    If most observations are equal, as in rare events, they are the mode of the distribution and not
    copies. The few others could not predict them, so each is a unit of its own.
    """
    labels = duplicate_labels(observations)
    n = len(labels)
    is_mode = np.bincount(labels)[labels] > n / 2
    return renumber_groups(np.where(is_mode, n + np.arange(n), labels)) if is_mode.any() else labels


def _residual_weight(rows: Rows) -> float:
    """Return the total weight, minus the part of the degrees of freedom that the covariates use."""
    n = rows.effective_n
    return float(rows.row_weights.sum()) * max(n - rows.covariate_rank, 1) / n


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
            unit_codes = _units_of_copies((scores.unit / np.sqrt(scores.rows.row_weights)).T)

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

    @property
    def n_units(self) -> int:
        return int(self.units.max()) + 1

    def split(self, held_out: Array) -> tuple["Sample", Array]:
        """Split the observations by the boolean mask ``held_out``.

        Returns the training sample, and the held-out values as deviations from the training means,
        with one variable a row.
        """
        variables = self.variables
        if self.impute_without is not None:
            variables = self.impute_without(held_out.tobytes())
        train, test = centre_train_and_test(variables.T, self.rows, self.centres, held_out)

        # This is the fraction of the variables' sums of squares that the training set keeps.
        training_rows = self.rows.at(~held_out)
        train_fraction = _residual_weight(training_rows) / _residual_weight(self.rows)
        training_sample = Sample(
            variables=np.divide(train.T, train_fraction**0.5, order="C"),
            rows=training_rows,
            centres=self.centres,
            units=renumber_groups(self.units[~held_out]),
            effective_n=self.effective_n * train_fraction,
        )
        return training_sample, test.T

    def subsample(self, size: int) -> "Sample":
        """Draw ``size`` observations by systematic resampling, in proportion to their weights.

        With equal weights they are evenly spaced. An observation that is drawn several times is
        kept once, with that weight. The others still help to impute missing values.
        """
        fractions = self.rows.row_weights / self.rows.row_weights.sum()
        drawn = np.searchsorted(np.cumsum(fractions), (np.arange(size) + 0.5) / size)
        kept, counts = np.unique(drawn, return_counts=True)
        rows = replace(self.rows.at(kept), weights=counts.astype(float))
        mean_basis = regressors(rows) * np.sqrt(counts)[:, None] * self.centres
        # The variables keep their expected length of 1.
        length_ratio = _residual_weight(self.rows) / _residual_weight(rows)
        factors = np.sqrt(counts / self.rows.row_weights[kept] * length_ratio)

        def resample(variables: Array) -> Array:
            reweighted = variables[:, kept] * factors
            return reweighted - reweighted @ mean_basis @ mean_basis.T

        subsample = Sample(
            variables=resample(self.variables),
            rows=rows,
            centres=self.centres,
            units=renumber_groups(self.units[kept]),
            # Observations that lie further apart depend less on each other.
            effective_n=min(self.effective_n, rows.effective_n - rows.covariate_rank),
        )
        impute_all = self.impute_without
        if impute_all is None:
            return subsample

        def impute_kept(held_out: bytes) -> Array:
            held_out_among_all = np.zeros(len(self.units), bool)
            held_out_among_all[kept] = np.frombuffer(held_out, bool)
            return resample(impute_all(held_out_among_all.tobytes()))

        return replace(subsample, impute_without=impute_kept)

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

        # On the span of the variables, I − H is the product of these matrices. With more variables
        # than observations it is cheaper to multiply them first.
        to_errors = [eigenvectors, (eigenvectors * (1 - shrinkage)).T]
        if self.d > n:
            to_errors = [np.matmul(*to_errors)]

        residuals = np.empty(self.variables.shape)
        chunk_size = _CHUNK_VALUES // n + _MIN_CHUNK_VARIABLES
        for start in range(0, self.d, chunk_size):
            chunk = slice(start, start + chunk_size)
            errors = reduce(np.matmul, to_errors, self.variables[chunk])
            held_out_errors = leave_out.held_out_errors(errors)
            offsets = ridge - np.einsum("jn,jn->j", errors, self.variables[chunk])

            divisors = leave_out.sum_within_units(np.multiply(errors, held_out_errors, out=errors))
            divisors += offsets[:, None]
            held_out_errors *= ridge
            np.divide(held_out_errors, divisors, out=residuals[chunk])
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
        by_unit = np.argsort(units, kind="stable")
        ends = np.cumsum(unit_sizes)
        for unit in np.flatnonzero(unit_sizes > 1):
            members = by_unit[ends[unit] - unit_sizes[unit] : ends[unit]]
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
