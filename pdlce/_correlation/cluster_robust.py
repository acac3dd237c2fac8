"""Cluster-robust (sandwich) variances of correlations, which need no model of the dependence.

The observations are partitioned into *units*, such as subjects or stretches of a time series,
which are taken to be independent of each other. Each observation has an influence on a correlation
r. The variance of r is estimated from the sums of those influences within the units. Several
partitions are tried, since the right one is not known.

The *variance inflation* g is the factor by which dependence multiplies the variance of r.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._data.per_row import renumber_groups
from .._data.rows import Rows
from .._utils.blocks import divide_or_zero
from .._utils.types import Array

#: A partition needs this many units. Fewer say too little about the variation between units.
MIN_UNITS = 4
# The shortest stretch of a series has this many times g observations, so that it is nearly
# independent of its neighbours.
_MIN_LENGTH_PER_INFLATION = 8
# Each further partition of a series has stretches that are this many times as long.
_LENGTH_GROWTH = 4
# A batch of this many values stays in the processor's cache.
_VALUES_PER_BATCH = 2**14
# A batch has at least this many pairs, however many observations there are.
_MIN_PAIRS_PER_BATCH = 8


class ClusterRobustVariance(NamedTuple):
    """Cluster-robust estimates for some pairs. Each field has shape (partitions, pairs)."""

    #: The variance of Fisher's z = atanh(r).
    variance: Array
    #: The measured g: that variance divided by its value with each observation as a unit.
    inflation: Array
    #: The degrees of freedom of the variance: 1/Σh² − 1, and at least 1, where h is each unit's
    #: fraction of the pair's sum of squares. This adapts Satterthwaite's approximation and is not
    #: his formula. It takes each unit's contribution to the variance to be proportional to h,
    #: which gives Kish's effective number of units, and it subtracts 1 for the estimate of r.
    degrees_of_freedom: Array


def _category_runs(covariates: Array, groups: Array, order: Array) -> Array:
    """Number the runs of consecutive observations that have the same group and categories.

    ``order`` sorts the observations by group and time. The result is in their original order.
    """
    is_indicator = np.isin(covariates, (0, 1)).all(axis=0)
    labels = np.c_[groups[order], covariates[order][:, is_indicator]]
    starts_new_run = np.diff(labels, axis=0).any(axis=1)
    return np.r_[0, starts_new_run.cumsum()][np.argsort(order)]


def _candidate_partitions(rows: Rows, inflation: float) -> list[Array]:
    """Return the partitions to try, each as the number of every observation's unit.

    The first is into the groups. A series is also partitioned into stretches of several lengths,
    and into the runs of its categorical covariates. Partitions with too few units are dropped.
    """
    n = len(rows.row_weights)
    groups = np.zeros(n, int) if rows.groups is None else renumber_groups(rows.groups)
    partitions = [groups]
    if rows.times is not None:
        order = np.lexsort((rows.times, groups))
        group_sizes = np.bincount(groups)
        group_starts = np.cumsum(group_sizes) - group_sizes
        positions_in_group = np.argsort(order) - group_starts[groups]

        length = _MIN_LENGTH_PER_INFLATION * inflation
        while 2 * length <= group_sizes.max():
            n_stretches = np.maximum(group_sizes // length, 1)
            stretches = positions_in_group * n_stretches[groups] // group_sizes[groups]
            partitions.append(renumber_groups(groups * n + stretches))
            length *= _LENGTH_GROWTH

        if rows.covariates is not None:
            runs = _category_runs(rows.covariates, groups, order)
            runs_are_long = runs.max() * _MIN_LENGTH_PER_INFLATION < n
            if runs_are_long:
                partitions.append(runs)
    return [units for units in partitions if units.max() + 1 >= MIN_UNITS]


class ClusterRobustEstimator:
    """Computes cluster-robust variances of correlations, for several partitions of one sample.

    ``inflation`` is the typical g, which sets the length of the shortest stretches of a series.
    """

    def __init__(self, rows: Rows, inflation: float) -> None:
        self._rows = rows
        n = len(rows.row_weights)
        #: For each partition, a sparse matrix of shape (units, n) that sums within the units.
        self.partitions = [
            scipy.sparse.csr_array((np.ones(n), (units, np.arange(n))))
            for units in _candidate_partitions(rows, inflation)
        ]

    def at(self, left: Array, right: Array, i: Array, j: Array) -> ClusterRobustVariance:
        """Return the estimates for the correlations of ``left[i]`` with ``right[j]``.

        Both arrays have shape (variables, n). They hold scores times the square roots of the
        weights, scaled to unit length, with zeros at missing values.
        """
        estimates = np.empty((len(ClusterRobustVariance._fields), len(self.partitions), len(i)))
        if self.partitions:
            batch_size = _VALUES_PER_BATCH // self._rows.n + _MIN_PAIRS_PER_BATCH
            for start in range(0, len(i), batch_size):
                batch = slice(start, start + batch_size)
                u = np.ascontiguousarray(left[i[batch]].T)
                v = np.ascontiguousarray(right[j[batch]].T)
                estimates[:, :, batch] = np.swapaxes(self._estimate_batch(u, v), 0, 1)
        return ClusterRobustVariance(*estimates)

    def _estimate_batch(self, u: Array, v: Array) -> Array:
        """Return the estimates for matching columns of u and v, of shape (partitions, 3, pairs)."""
        if self._rows.observed_mask is not None:
            # Restrict each pair to its complete observations, and restore the unit lengths.
            u, v = u * (v != 0), v * (u != 0)
            u = divide_or_zero(u, np.linalg.norm(u, axis=0))
            v = divide_or_zero(v, np.linalg.norm(v, axis=0))
        cross_products = u * v
        leverages = (u * u + v * v) / 2
        r = cross_products.sum(axis=0)
        influences = cross_products - r * leverages
        variance_if_independent = (1 / np.maximum(self._rows.record_counts, 1)) @ influences**2

        estimates = []
        for membership in self.partitions:
            # A unit pulls r towards its own correlation, which shrinks its summed influence.
            # Dividing by 1 − leverage corrects for that, in the manner of the HC2 estimator.
            unit_leverages = membership @ leverages
            variance_of_r = divide_or_zero((membership @ influences) ** 2, 1 - unit_leverages).sum(
                axis=0
            )
            variance_of_z = variance_of_r / np.maximum(1 - r * r, 1e-6) ** 2
            inflation = divide_or_zero(variance_of_r, variance_if_independent)
            effective_units = divide_or_zero(np.ones(1), (unit_leverages**2).sum(axis=0))
            estimates.append([variance_of_z, inflation, np.maximum(effective_units - 1, 1)])
        return np.array(estimates)
