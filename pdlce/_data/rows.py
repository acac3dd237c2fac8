"""The numbers of a data set: its values, and the weight and other metadata of each observation."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse

from .._utils.blocks import ALL, Index, divide_or_zero, gram_block, tiles
from .._utils.types import Array
from .columns import as_dense, column_extremes, has_missing_values, have_no_range
from .covariates import Basis

#: A pair of variables with fewer joint observations than this counts as unobserved. With only
#: three, most sample correlations are near ±1.
MIN_JOINT_OBSERVATIONS = 4
# The fields of Rows that have an entry for each observation, besides the values.
_METADATA_FIELDS = ("weights", "groups", "times", "covariates", "depth")
# A chunk of this many values stays in the processor's cache.
_CHUNK_CELLS = 2**17
# A chunk has at least this many observations, even if it then has more values than that.
_MIN_CHUNK_ROWS = 1024


def kish_sample_size(weights: Array) -> float:
    """Return Kish's effective sample size, (Σw)² / Σw².

    The plain mean of that many observations is as precise as the weighted mean.
    """
    return float(weights.sum() ** 2 / (weights @ weights))


@dataclass(frozen=True, eq=False)
class Rows:
    """An n×d matrix of observations, with their weights, groups, times, covariates and depth.

    This is what the statistics are computed from, for the whole sample and for each split of it.
    It holds only numbers. A ``Table`` wraps the whole sample's ``Rows``, and adds the labels and
    all else that relates those numbers to the user's input.

    In means and covariances, a weight counts as that many copies of its observation. It adds to
    the sample size in the same way only if the weights are frequencies. A *record* is one of the
    independent observations that a frequency counts; without frequencies, each row is one record.

    Where a method takes ``rows`` and ``columns``, those select a block of a d×d matrix, and so
    both refer to variables.
    """

    #: A dense array with NaN for missing values, or a CSC matrix, which has no missing values.
    values: Any
    #: The weight of each observation, or None if all are 1. Zeros occur only with sparse values,
    #: where they mark the observations that a split leaves out.
    weights: Array | None = None
    #: Whether each weight is the number of independent records that have its row's values.
    are_frequencies: bool = False
    #: The number of each observation's group. Observations in one group may be dependent.
    groups: Array | None = None
    #: Each observation's position in its time series. With groups, each group is a series.
    times: Array | None = None
    #: The design matrix, of shape (n, q), whose effects are regressed out of the variables.
    covariates: Array | None = None
    #: The exposure behind each observation's counts, such as its sequencing depth.
    depth: Array | None = None

    #: True if it is known that no value is missing, which saves a pass over the values.
    is_complete: bool = False

    @property
    def are_dependent(self) -> bool:
        """Whether the observations were declared to be in groups or in a time series."""
        return self.groups is not None or self.times is not None

    @property
    def is_sparse(self) -> bool:
        return scipy.sparse.issparse(self.values)

    @property
    def d(self) -> int:
        """The number of variables."""
        return int(self.values.shape[1])

    @cached_property
    def n(self) -> int:
        """The number of rows whose weight is not zero."""
        return int(np.count_nonzero(self.row_weights))

    @cached_property
    def row_weights(self) -> Array:
        """The weights as an array, which holds ones if none were given."""
        return np.ones(self.values.shape[0]) if self.weights is None else self.weights

    @property
    def record_counts(self) -> Array:
        """The number of records that each row stands for: its frequency, or else 1."""
        return self.row_weights if self.are_frequencies else np.ones_like(self.row_weights)

    @cached_property
    def effective_n(self) -> float:
        """The effective sample size given the weights, if the observations are independent."""
        if self.are_frequencies:
            return float(self.row_weights.sum())
        return kish_sample_size(self.row_weights)

    @cached_property
    def basis(self) -> Basis | None:
        """An orthonormal basis of the centred covariates, or None if there are none."""
        if self.covariates is None:
            return None
        return Basis.from_design(self.covariates, self.row_weights)

    @property
    def covariate_rank(self) -> int:
        """The degrees of freedom that the covariates use, besides the one for the mean."""
        return 0 if self.basis is None else self.basis.axes.shape[1]

    @property
    def residual_degrees_of_freedom(self) -> int:
        """The residual degrees of freedom, which bound the rank of the sample covariance matrix."""
        return self.n - 1 - self.covariate_rank

    @cached_property
    def observed_mask(self) -> Array | None:
        """A matrix of shape (d, n) with 1 for each observed value, or None if none is missing."""
        if self.is_complete or not has_missing_values(self.values):
            return None
        return np.ascontiguousarray(~np.isnan(self.values).T, dtype=float)

    @cached_property
    def extremes(self) -> tuple[Array, Array]:
        """The minimum and the maximum of each variable."""
        return column_extremes(self.values)

    @property
    def are_constant(self) -> Array:
        """A mask of the variables that do not vary."""
        return have_no_range(*self.extremes)

    @cached_property
    def observed_weight(self) -> Array:
        """For each variable, the total weight of the observations in which it is not missing."""
        if self.observed_mask is None:
            return np.full(self.d, self.row_weights.sum())
        return self.observed_mask @ self.row_weights

    def joint_sample_size(self, rows: Index, columns: Index) -> Array:
        """Return the effective sample size of the joint observations of each pair of variables.

        Without missing values it is the same for all pairs, and is returned as a 0-d array.
        """
        if self.observed_mask is None:
            return np.array(self.effective_n)
        if self.weights is None:
            return gram_block(self.observed_mask, rows, columns)
        left = self.observed_mask[rows] * self.weights
        right = self.observed_mask[columns]
        if self.are_frequencies:
            return left @ right.T
        return divide_or_zero(
            (left @ right.T) ** 2, left * self.weights @ right.T
        )  # Kish's formula

    def joint_record_counts(self, rows: Index, columns: Index) -> Array:
        """Return the number of records in which both variables of each pair are observed.

        Weights other than frequencies are ignored. Without missing values, it is a 0-d array.
        """
        if self.observed_mask is None:
            return np.array(self.record_counts @ (self.row_weights > 0), np.int64)
        return (
            self.observed_mask[rows] * self.record_counts @ self.observed_mask[columns].T
        ).astype(np.int64)

    def unobserved(self, rows: Index, columns: Index) -> Array:
        """Return a mask of the pairs that missing values leave with too few joint observations."""
        assert self.observed_mask is not None
        if self.are_frequencies:
            return self.joint_sample_size(rows, columns) < min(
                MIN_JOINT_OBSERVATIONS, self.effective_n
            )
        return gram_block(self.observed_mask, rows, columns) < min(MIN_JOINT_OBSERVATIONS, self.n)

    def unobserved_pairs(self) -> tuple[int, tuple[int, int] | None]:
        """Return the number of pairs with too few joint observations, and the first such pair."""
        if self.observed_mask is None:
            return 0, None
        n_pairs = 0
        first_pair = None
        for rows, columns in tiles(self.d):
            is_unobserved = self.unobserved(rows, columns)
            if rows is columns:
                is_unobserved = np.triu(is_unobserved, 1)
            i, j = np.nonzero(is_unobserved)
            n_pairs += len(i)
            if first_pair is None and len(i):
                first_pair = (rows.start + int(i[0]), columns.start + int(j[0]))
        return n_pairs, first_pair

    def dense(self, observations: Index = ALL, members: Index = ALL) -> Array:
        """Return the values of some observations and of the variables ``members``, as an array."""
        values = self.values if members is ALL else self.values[:, members]
        return as_dense(values[observations])

    def select_variables(self, members: Index) -> "Rows":
        """Return all observations of the variables ``members``."""
        return replace(self, values=self.values[:, members])

    def _metadata_at(self, observations: Index) -> dict[str, Any]:
        """Return the metadata of some observations, by the names of the fields."""
        metadata = {}
        for name in _METADATA_FIELDS:
            array = getattr(self, name)
            if array is not None:
                metadata[name] = array[observations]
        return metadata

    def at(self, observations: Index) -> "Rows":
        """Return some observations, with their metadata."""
        return replace(self, values=self.values[observations], **self._metadata_at(observations))

    def take(self, observations: Array) -> "Rows":
        """Return some observations for a split, without copying a large part of a sparse matrix.

        Such a part shares the whole matrix, and gives the other observations a weight of zero.
        """
        n = self.values.shape[0]
        if self.is_sparse and len(observations) >= n / 2:
            weights = np.bincount(observations, self.row_weights[observations], minlength=n)
            return replace(self, weights=weights)
        return self.at(observations)

    def dense_subset(self, observations: Index = ALL, members: Index = ALL) -> "Rows":
        """Return some observations of the variables ``members``, with dense values."""
        values = self.dense(observations, members)
        return replace(self, values=values, **self._metadata_at(observations))

    def chunks(self, members: Index = ALL) -> Iterator["Rows"]:
        """Yield all observations of the variables ``members``, in consecutive dense chunks.

        The number of observations in a chunk does not depend on ``members``.
        """
        values = self.values if members is ALL else self.values[:, members]
        if self.is_sparse:
            values = values.tocsr()
        chunk_size = max(_MIN_CHUNK_ROWS, _CHUNK_CELLS // self.d)
        for start in range(0, values.shape[0], chunk_size):
            chunk = slice(start, start + chunk_size)
            yield replace(self, values=as_dense(values[chunk]), **self._metadata_at(chunk))

    def with_entries(self, data: Array) -> "Rows":
        """Return sparse data with the same pattern, whose stored entries are ``data``."""
        csc_arrays = (data, self.values.indices, self.values.indptr)
        return replace(self, values=scipy.sparse.csc_array(csc_arrays, self.values.shape))

    def centre_and_scale(self, centre: Array, scale: Array) -> "Rows":
        """Return (values − centre) / scale. Sparse data are not centred, so as to stay sparse."""
        if self.is_sparse:
            entries_per_column = np.diff(self.values.indptr)
            return self.with_entries(self.values.data / np.repeat(scale, entries_per_column))
        values = self.values - centre
        values /= scale
        return replace(self, values=values)

    def iter_columns(self) -> Iterator[tuple[Array, Array]]:
        """Yield the observed values of each variable, and their weights.

        All the zeros of a sparse variable come as one last value, with their total weight.
        """
        if not self.is_sparse:
            for column in self.values.T:
                is_observed = ~np.isnan(column)
                yield column[is_observed], self.row_weights[is_observed]
            return

        total_weight = self.row_weights.sum()
        for start, end in pairwise(self.values.indptr):
            weights = self.row_weights[self.values.indices[start:end]]
            weight_of_zeros = total_weight - weights.sum()
            if weight_of_zeros <= 1e-12 * total_weight:  # It is only a rounding error.
                weight_of_zeros = 0.0
            yield np.r_[self.values.data[start:end], 0], np.r_[weights, weight_of_zeros]

    def transform_columns(self, transform: Callable[[Array, Array], Array]) -> "Rows":
        """Replace the observed values of each variable by ``transform(values, weights)``.

        A sparse variable is then shifted so that its zeros stay zero.
        """
        columns = (transform(values, weights) for values, weights in self.iter_columns())
        if self.is_sparse:
            return self.with_entries(
                np.concatenate([column[:-1] - column[-1] for column in columns])
            )
        transformed = np.full(self.values.shape, np.nan)
        for j, column in enumerate(columns):
            transformed[~np.isnan(self.values[:, j]), j] = column
        return replace(self, values=transformed)
