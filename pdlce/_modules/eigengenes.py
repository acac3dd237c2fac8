"""Modules from the rows: communities of discovered pairs, refined around their components.

The refinement is Botía and others' k-means on eigengenes. A module's score is its first principal
component, of which each round takes one step of the power method.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._correlation.base import Statistic
from .._correlation.columns import Columns
from .._networks.communities import (
    NEIGHBOURS,
    absorbed,
    by_size,
    hubs_of,
    louvain,
    members_of,
    symmetric,
)
from .._networks.discoveries import benjamini_hochberg, count_pairs
from .._networks.pair_test import PairTest, TestedPairs
from .._utils.blocks import Index, divide_or_zero, tile_slices
from .._utils.neighbours import Neighbours, keep_strongest, nearest_neighbours
from .._utils.progress import report
from .._utils.types import Array

# A member needs this share of the membership of its module's hubs. On real tables, where all
# variables correlate somewhat, that keeps known sets of genes tight.
_SHARE_OF_HUBS, _HUBS = 0.7, 5
# Or it needs this many times the outsiders' root mean square, which noise all but never reaches.
_STANDS_OUT = 4
# Clusters of mere noise correlate by this many standard errors. Without it, one weak factor would
# fall into a dozen modules.
_PICKED = 1.0
_ROUNDS, _STRIP = 6, 128
# The larger a graph, the larger the modules that modularity overlooks. A resolution that grows from
# this many variables on keeps those of about ten in sight.
_PLAIN_SIZE = 200


class Partition(NamedTuple):
    labels: Array
    #: Each variable's correlation with its module's score.
    weights: Array


def discovered_neighbours(test: PairTest, fdr: float, signed: bool) -> Neighbours:
    """Those of each variable's strongest pairs that the test discovers among all pairs."""

    def blocks(rows: Index, columns: Index) -> Array:
        block = test.block(rows, columns)
        return np.maximum(block, 0, out=block) if signed else block

    d, parts = test.statistic.d, []
    near = nearest_neighbours(blocks, d, NEIGHBOURS)
    keys = np.minimum(near.i, near.j) * d + np.maximum(near.i, near.j)
    near = near.where(np.sort(np.unique(keys, return_index=True)[1]))
    for strip in np.split(np.arange(len(near.i)), np.searchsorted(near.i, range(0, d, _STRIP))):
        (rows, i), (columns, j) = (np.unique(k[strip], return_inverse=True) for k in near[:2])
        tested = test.at(rows, columns, i, j, near.r[strip], fdr)
        parts.append(tested._replace(i=near.i[strip], j=near.j[strip]))
    pairs = TestedPairs(*map(np.concatenate, zip(*parts, strict=True)))
    return Neighbours(
        *benjamini_hochberg(pairs, fdr, max(count_pairs(test.statistic.scale > 0), 1)).pairs[:3]
    )


def _core(pairs: Neighbours, d: int, least: int) -> Neighbours:
    """Among the variables with ``least`` such pairs. False pairs form trees, which have no core."""
    while True:
        enough = np.bincount(np.r_[pairs.i, pairs.j], minlength=d) >= least
        if (kept := enough[pairs.i] & enough[pairs.j]).all():
            return pairs
        pairs = pairs.where(kept)


def summed(columns: Columns, members: scipy.sparse.csr_array) -> Array:
    """Weighted sums of the variables in each row. Those observed stand in for the missing."""
    sums = np.hstack([members @ x for x, _ in columns.standardised()])
    if (present := columns.rows.observed_mask) is None:
        return sums
    return divide_or_zero(sums * (members**2).sum(axis=1)[:, None], members**2 @ present)


def _memberships(columns: Columns, sums: Array, found: Partition, span: slice) -> Array:
    """Of some variables with every module, each left out of its own."""
    rows, labels, own = columns.rows, found.labels[span], found.weights[span]
    weighted, top, gram_block = sums * rows.row_weights, 0, np.zeros((len(labels), len(sums)))
    for x, weights in columns.standardised(span):
        gram_block += x @ weighted[:, top : (top := top + len(weights))].T
    seen = np.ones((1, sums.shape[1])) if rows.observed_mask is None else rows.observed_mask[span]
    gram_block /= (total := rows.observed_weight[span, None])
    variances, at = seen @ (weighted * sums).T / total, (np.arange(len(labels)), labels)
    variances[at] += own * (own - 2 * gram_block[at])
    gram_block[at] -= own
    return divide_or_zero(gram_block, np.sqrt(np.maximum(variances, 1e-9)))


def _refined(
    statistic: Statistic, found: Partition, may_join: Array, signed: bool, min_size: int
) -> Partition:
    columns, n = statistic.scores, statistic.sample_size.effective_n
    labels, weights = found
    sums, d = summed(columns, members_of(labels, weights)), len(labels)
    row_weights = columns.rows.row_weights
    between = sums * (row_weights / row_weights.sum()) @ sums.T
    between -= np.diag(np.bincount(labels, weights**2))
    between = scipy.sparse.coo_array(between if signed else np.abs(between))
    stays = absorbed(between, labels, weights, _PICKED / n**0.5) == np.arange(len(sums))
    outsiders = np.maximum(d - np.bincount(labels), 1)
    labels, weights, background = np.zeros(d, int), np.zeros(d), np.zeros(len(sums))
    for span in tile_slices(d):
        r = _memberships(columns, sums, found, span) * stays
        labels[span] = (r if signed else np.abs(r)).argmax(axis=1) * may_join[span]
        weights[span] = r[np.arange(len(r)), labels[span]]
        background += (r**2 * (found.labels[span, None] != np.arange(len(sums)))).sum(axis=0)
    hubs = keep_strongest(Neighbours(labels, labels, np.abs(weights)), _HUBS)
    bars = _SHARE_OF_HUBS * divide_or_zero(np.bincount(hubs.i, hubs.r), np.bincount(hubs.i))
    background = np.sqrt(np.maximum(background / outsiders, 1 / n))
    bars = np.minimum(bars[labels], _STANDS_OUT * background[labels])
    labels = by_size(labels * (np.abs(weights) >= bars), min_size)
    return Partition(labels, weights * (labels > 0))


def _seeded(found: Partition, pairs: Neighbours, resolution: float, min_size: int) -> Partition:
    """With new modules among the variables that have none."""
    labels, weights = found
    d, free = len(labels), labels == 0
    pairs = _core(pairs.where(free[pairs.i] & free[pairs.j]), d, min(2, min_size - 1))
    resolution *= max(1, len(np.union1d(pairs.i, pairs.j)) / _PLAIN_SIZE)
    seeds = by_size(louvain(d, pairs, resolution), min_size)
    graph = symmetric(d, *pairs.where((seeds[pairs.i] == seeds[pairs.j]) & (seeds[pairs.i] > 0)))
    # A seed starts as its hub and that hub's neighbours.
    start = hubs_of(seeds, (graph**2).sum(axis=1))
    start = (start + graph @ start) * (seeds > 0)
    return Partition(by_size(labels + (labels.max() + seeds) * (seeds > 0)), weights + start)


def partition(
    test: PairTest, fdr: float, signed: bool, min_size: int, resolution: float
) -> Partition:
    pairs, d = discovered_neighbours(test, fdr, signed), test.statistic.d
    may_join = np.bincount(np.r_[pairs.i, pairs.j], minlength=d) > 0
    found = Partition(np.zeros(d, int), np.zeros(d))
    # The second seeding finds what the first had joined to large modules, or had cut too finely.
    for fineness in (resolution, min(resolution, 1)):
        found = _seeded(found, pairs, fineness, min_size)
        for _ in range(_ROUNDS):
            report(f"{found.labels.max():,} modules")
            found = _refined(test.statistic, found, may_join, signed, min_size)
    return found


def components(columns: Columns, found: Partition) -> tuple[Array, Array]:
    """Each module's score in every row, with unit variance, and each variable's membership."""
    labels, weights = found
    whole, row_weights = Partition(labels, np.zeros(len(labels))), columns.rows.row_weights
    for _ in range(_ROUNDS):
        # A score rises with most of its members.
        weights = weights * np.where(np.bincount(labels, weights) < 0, -1, 1)[labels]
        sums = summed(columns, members_of(labels, weights))
        for span in tile_slices(len(labels)):
            r = _memberships(columns, sums, whole, span)
            weights[span] = r[np.arange(len(r)), labels[span]]
    scores = sums[1:].T
    return scores / np.sqrt(row_weights @ scores**2 / row_weights.sum()), np.clip(weights, -1, 1)
