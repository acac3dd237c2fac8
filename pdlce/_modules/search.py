"""Assigning the variables to modules.

Modules start as *seeds*, which are Leiden communities in the graph of discovered pairs. They are
refined by k-means on their eigengenes (Botía and others, 2017): each variable moves to the module
whose score it follows best. Each round also takes one step of the power method, which turns a
module's weighted sum into its first principal component.

The search has two stages. The first finds tight modules among the damped variables, where strong
factors cannot hide them. The second works on the variables as given, and keeps what the first has
found. In it the other variables join those modules, or form broad ones of their own.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._networks.communities import (
    hub_indicator,
    leiden_communities,
    merge_targets,
    renumber_by_size,
    symmetric_matrix,
    weight_matrix,
)
from .._networks.pair_test import PairTest
from .._utils.blocks import divide_or_zero, tile_slices
from .._utils.neighbours import Neighbours, keep_strongest
from .._utils.progress import report
from .._utils.types import Array
from .pairs import discovered_neighbours, t_test_p_values
from .variables import Variables, damp_strong_factors

# The search keeps modules of this many variables, whatever minimum size was asked for. Smaller
# ones are sought afterwards, and a larger minimum is applied afterwards.
_SEARCH_MIN_SIZE = 5
# The hubs of a module are this many members with the largest memberships.
_N_HUBS = 5
# A member needs this fraction of the mean membership of its module's hubs. In real data, where all
# variables correlate somewhat, that keeps known sets of genes tight.
_MIN_FRACTION_OF_HUBS = 0.7
# Or else it needs this many times the root mean square membership of the variables outside the
# module, which noise all but never reaches.
_MIN_MULTIPLE_OF_BACKGROUND = 4
# Clusters of mere noise correlate within themselves by this many standard errors. Without allowing
# for that, one weak factor would fall into a dozen modules. At 1, distinct modules of genes merge.
_SELECTION_BIAS_IN_STANDARD_ERRORS = 0.75
# The rounds of k-means after each seeding. By then few variables still move.
_N_ROUNDS = 6
# The larger a graph, the larger the communities that modularity overlooks. Beyond this many
# variables the resolution grows in proportion, which keeps modules of about ten in sight.
_MAX_SIZE_AT_PLAIN_RESOLUTION = 200
# A module below the minimum size joins another only if their scores correlate beyond this.
_MIN_CORRELATION_TO_MERGE = 0.5
# A sum with a lower variance than this, such as that of a lone variable without itself, is zero.
_MIN_VARIANCE = 1e-9


class Partition(NamedTuple):
    """An assignment of the variables to modules."""

    #: The module of each variable, numbered from 1 by size, or 0 for none.
    labels: Array
    #: The weight of each variable in its module's sum: its correlation with that sum.
    weights: Array


@dataclass(frozen=True)
class _Stage:
    """One stage of the search, with all that stays the same during it."""

    variables: Variables
    #: The discovered pairs, from which the seeds are made.
    pairs: Neighbours
    #: A mask of the variables that an earlier stage has assigned. They stay in their modules.
    is_fixed: Array
    fdr: float
    signed: bool
    resolution: float
    effective_n: float
    min_size: int

    def run(self, partition: Partition) -> Partition:
        """Return the partition with the further modules and members that this stage finds."""
        # The second seeding finds what the first had joined to large modules, or cut too finely.
        for resolution in (self.resolution, min(self.resolution, 1)):
            partition = self._add_seeds(partition, resolution)
            for _ in range(_N_ROUNDS):
                if not partition.labels.any():
                    break
                report(f"{partition.labels.max():,} modules")
                previous_labels = partition.labels
                partition = self._refine(partition)
                if np.array_equal(partition.labels, previous_labels):
                    break
        return partition

    def _add_seeds(self, partition: Partition, resolution: float) -> Partition:
        """Start new modules among the variables that have none."""
        labels, weights = partition
        d = len(labels)
        pairs = self.pairs.where((labels[self.pairs.i] == 0) & (labels[self.pairs.j] == 0))
        # False discoveries form trees, and a tree has no 2-core.
        pairs = _k_core(pairs, d, k=min(2, self.min_size - 1))
        n_linked = len(np.union1d(pairs.i, pairs.j))
        resolution *= max(1, n_linked / _MAX_SIZE_AT_PLAIN_RESOLUTION)
        seeds = renumber_by_size(leiden_communities(d, pairs, resolution), self.min_size)

        # A seed's first sum is that of its hub and the hub's neighbours, each with its sign.
        is_inside = (seeds[pairs.i] == seeds[pairs.j]) & (seeds[pairs.i] > 0)
        graph = symmetric_matrix(d, *pairs.where(is_inside))
        hubs = hub_indicator(seeds, (graph**2).sum(axis=1))
        return Partition(
            renumber_by_size(np.where(seeds > 0, labels.max() + seeds, labels)),
            np.where(seeds > 0, hubs + graph @ hubs, weights),
        )

    def _refine(self, partition: Partition) -> Partition:
        """Take one round of k-means, in which each variable moves to its best module, or none."""
        d = self.variables.d
        sums = self.variables.weighted_sums(weight_matrix(*partition))
        is_dissolved = self._redundant_modules(partition, sums)

        labels = np.zeros(d, int)
        weights = np.zeros(d)
        outside_squares = np.zeros(len(sums))
        for members in tile_slices(d):
            memberships = _memberships_without_self(self.variables, sums, partition, members)
            memberships[:, is_dissolved] = 0
            each = np.arange(len(memberships))
            current = partition.labels[members]
            best = (memberships if self.signed else np.abs(memberships)).argmax(axis=1)
            labels[members] = np.where(self.is_fixed[members], current, best)
            weights[members] = memberships[each, labels[members]]
            memberships[each, current] = 0
            outside_squares += np.einsum("jm,jm->m", memberships, memberships)

        if self.signed:
            labels[weights < 0] = 0

        # The background is at least the standard error of a correlation.
        n_outside = np.maximum(d - np.bincount(partition.labels), 1)
        background = np.sqrt(np.maximum(outside_squares / n_outside, 1 / self.effective_n))
        thresholds = np.minimum(
            _MIN_FRACTION_OF_HUBS * _mean_hub_memberships(labels, weights)[labels],
            _MIN_MULTIPLE_OF_BACKGROUND * background[labels],
        )
        n_modules = len(sums) - 1
        is_significant = _are_significant(weights, self.effective_n, self.fdr, d * n_modules)
        is_member = is_significant & (np.abs(weights) >= thresholds)
        labels[~(is_member | self.is_fixed)] = 0
        labels = renumber_by_size(labels, self.min_size)
        return Partition(labels, np.where(labels > 0, weights, 0))

    def _redundant_modules(self, partition: Partition, sums: Array) -> Array:
        """Return a mask of the modules that measure the same thing as a larger one."""
        labels, weights = partition
        correlation_sums = (sums * self.variables.row_weights) @ sums.T
        correlation_sums -= np.diag(np.bincount(labels, weights**2))
        if not self.signed:
            correlation_sums = np.abs(correlation_sums)
        selection_bias = _SELECTION_BIAS_IN_STANDARD_ERRORS / np.sqrt(self.effective_n)
        targets = merge_targets(
            scipy.sparse.coo_array(correlation_sums), labels, weights, selection_bias
        )
        has_fixed_members = np.bincount(labels, self.is_fixed) > 0
        return (targets != np.arange(len(sums))) & ~has_fixed_members


def _k_core(pairs: Neighbours, d: int, k: int) -> Neighbours:
    """Return the largest subgraph in which every variable has at least k pairs."""
    while True:
        has_enough = np.bincount(np.r_[pairs.i, pairs.j], minlength=d) >= k
        is_kept = has_enough[pairs.i] & has_enough[pairs.j]
        if is_kept.all():
            return pairs
        pairs = pairs.where(is_kept)


def _memberships_without_self(
    variables: Variables, sums: Array, partition: Partition, members: slice
) -> Array:
    """Return the correlation of each of ``members`` with each module's sum.

    A variable is left out of its own module's sum, which it would otherwise follow too well.
    """
    covariances, variances = variables.moments(sums, members)
    weights = partition.weights[members]
    own = (np.arange(len(weights)), partition.labels[members])
    own_variances = np.broadcast_to(variances, covariances.shape)[own]
    own_variances = own_variances + weights * (weights - 2 * covariances[own])
    own_covariances = covariances[own] - weights

    memberships = covariances / np.sqrt(np.maximum(variances, _MIN_VARIANCE))
    memberships[own] = own_covariances / np.sqrt(np.maximum(own_variances, _MIN_VARIANCE))
    return memberships


def _are_significant(correlations: Array, n: float, fdr: float, n_tests: int) -> Array:
    """Apply the Benjamini–Hochberg procedure to the strongest of ``n_tests`` correlations."""
    p_values = t_test_p_values(correlations, n)
    ascending = np.sort(p_values)
    passes = ascending <= fdr * np.arange(1, len(ascending) + 1) / n_tests
    return p_values <= ascending[passes].max(initial=-1)


def _mean_hub_memberships(labels: Array, memberships: Array) -> Array:
    """Return for each label the mean absolute membership of its hubs."""
    hubs = keep_strongest(Neighbours(labels, labels, np.abs(memberships)), _N_HUBS)
    return divide_or_zero(np.bincount(hubs.i, hubs.r), np.bincount(hubs.i))


def _merge_small_modules(
    variables: Variables, partition: Partition, min_size: int, signed: bool
) -> Partition:
    """Merge each module below ``min_size`` into the closest other one, or else dissolve it.

    The smallest goes first, so several small modules can make up one that is large enough.
    """
    labels = partition.labels.copy()
    weights = partition.weights.copy()
    sizes = np.bincount(labels)
    sizes[0] = 0
    sums = variables.weighted_sums(weight_matrix(labels, weights))
    covariances = (sums * variables.row_weights) @ sums.T

    while True:
        small_modules = np.flatnonzero((sizes > 0) & (sizes < min_size))
        if len(small_modules) == 0:
            return Partition(renumber_by_size(labels), weights)
        small = small_modules[sizes[small_modules].argmin()]
        members = labels == small
        sizes[small] = 0

        scales = np.sqrt(covariances.diagonal() * covariances[small, small])
        correlations = np.where(sizes > 0, divide_or_zero(covariances[small], scales), 0)
        strengths = correlations if signed else np.abs(correlations)
        closest = strengths.argmax()
        if strengths[closest] > _MIN_CORRELATION_TO_MERGE:
            sign = np.sign(correlations[closest])
            labels[members] = closest
            weights[members] *= sign
            sizes[closest] += members.sum()
            covariances[closest] += sign * covariances[small]
            covariances[:, closest] += sign * covariances[:, small]
        else:
            labels[members] = 0
            weights[members] = 0


def search_modules(
    test: PairTest, *, fdr: float, signed: bool, min_size: int, resolution: float
) -> tuple[Partition, Neighbours]:
    """Return the modules, and those of each variable's strongest pairs that the test discovers."""
    variables = Variables(test.statistic.scores)
    partition = Partition(np.zeros(variables.d, int), np.zeros(variables.d))
    pairs = discovered_neighbours(test, fdr, signed)
    stage = _Stage(
        variables=variables,
        pairs=pairs,
        fdr=fdr,
        is_fixed=partition.labels > 0,
        signed=signed,
        resolution=resolution,
        effective_n=test.statistic.sample_size.effective_n,
        min_size=_SEARCH_MIN_SIZE,
    )

    damped = damp_strong_factors(variables)
    if damped is not None:
        damped_pairs = discovered_neighbours(test, fdr, signed, damped)
        partition = replace(stage, variables=damped, pairs=damped_pairs).run(partition)
    partition = replace(stage, is_fixed=partition.labels > 0).run(partition)

    if min_size < _SEARCH_MIN_SIZE:
        partition = replace(stage, is_fixed=partition.labels > 0, min_size=min_size).run(partition)
    return _merge_small_modules(variables, partition, min_size, signed), pairs
