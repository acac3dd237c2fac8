"""Finding modules in a graph alone, without the observations behind it.

The modules are the communities that the Leiden algorithm (Traag, Waltman and van Eck, 2019) finds
among each variable's strongest pairs. Communities that measure the same thing are then merged.
``_modules/search.py`` starts from the same steps, and goes on to use the observations.

Throughout, ``labels`` holds the number of each variable's module, where 0 means no module.
"""

import graspologic_native
import numpy as np
import scipy.sparse

from .._utils.blocks import divide_or_zero
from .._utils.neighbours import Neighbours, keep_strongest
from .._utils.types import Array

#: Only this many of each variable's strongest pairs are used. With all pairs, broad factors would
#: hide a tight module of a few variables.
N_NEIGHBOURS = 10
#: An edge weighs its absolute correlation to this power, so that a strong pair outweighs many weak
#: ones. It is WGCNA's usual soft threshold for an unsigned network.
SOFT_THRESHOLD_POWER = 6
# No edge weighs less than this fraction of the heaviest, so that rounding cannot remove it.
_MIN_EDGE_WEIGHT = 1e-12
# The Leiden algorithm runs this many times, each from the result before. Its authors advise more
# than one run, since the second repairs most of the first one's poor moves.
_LEIDEN_ITERATIONS = 2
# Two modules measure the same thing if they correlate beyond this, once corrected for their own
# noise. It is the usual limit for the heterotrait-monotrait ratio (Henseler and others, 2015).
_MAX_DISTINCT_CORRELATION = 0.9


def symmetric_matrix(d: int, i: Array, j: Array, values: Array) -> scipy.sparse.csr_array:
    """Return the sparse d×d matrix that has ``values`` at both (i, j) and (j, i)."""
    return scipy.sparse.csr_array((np.r_[values, values], (np.r_[i, j], np.r_[j, i])), (d, d))


def renumber_by_size(labels: Array, min_size: int = 2) -> Array:
    """Number the modules from 1 by decreasing size, and dissolve those below ``min_size``.

    Modules of equal size are numbered in the order of their first variables.
    """
    old_numbers, first_members, inverse, sizes = np.unique(
        labels, return_index=True, return_inverse=True, return_counts=True
    )
    sizes[(old_numbers == 0) | (sizes < min_size)] = 0
    ranks = np.argsort(np.lexsort((first_members, -sizes)))
    new_numbers = np.where(sizes > 0, ranks + 1, 0)
    return new_numbers[inverse]


def weight_matrix(labels: Array, weights: Array | float = 1.0) -> scipy.sparse.csr_array:
    """Return a matrix with a row for each label from 0, which holds the weights of its members."""
    d = len(labels)
    return scipy.sparse.csr_array((weights * np.ones(d), (labels, np.arange(d))))


def hub_indicator(labels: Array, strengths: Array) -> Array:
    """Return a vector with 1 at the strongest variable of each label, and 0 elsewhere."""
    hubs = keep_strongest(Neighbours(labels, np.arange(len(labels)), strengths), 1).j
    indicator = np.zeros(len(labels))
    indicator[hubs] = 1
    return indicator


def leiden_communities(d: int, pairs: Neighbours, resolution: float = 1.0) -> Array:
    """Return the labels that maximise the modularity of the graph whose edges are ``pairs``."""
    pairs = pairs.where(pairs.r != 0)
    if len(pairs.r) == 0:
        return np.zeros(d, int)

    strengths = np.abs(pairs.r).astype(np.float64)
    weights = np.maximum((strengths / strengths.max()) ** SOFT_THRESHOLD_POWER, _MIN_EDGE_WEIGHT)
    graph = symmetric_matrix(d, pairs.i, pairs.j, weights)
    _, community_of = graspologic_native.leiden_csr(
        graph.indptr.astype(np.int64),
        graph.indices.astype(np.int32),
        graph.data,
        d,
        resolution=resolution,
        iterations=_LEIDEN_ITERATIONS,
        seed=0,
    )
    # A variable without edges is a community of its own, which is too small to be kept.
    return renumber_by_size(np.array([community_of[j] + 1 for j in range(d)]))


def merge_targets(
    correlation_sums: scipy.sparse.coo_array,
    labels: Array,
    weights: Array,
    selection_bias: float = 0.0,
) -> Array:
    """Return for each label the larger module that measures the same thing, or else that label.

    Two modules are compared by their heterotrait-monotrait ratio: the mean correlation between
    them, over the geometric mean of the mean correlations within each. The modules must be
    numbered by decreasing size.

    Parameters
    ----------
    correlation_sums
        For each pair of labels, the sum of wᵢ·wⱼ·rᵢⱼ over their members i and j with i ≠ j.
    weights
        The weight w of each variable, which stands for its loading on its module.
    selection_bias
        Members were chosen for being correlated, so the correlations within a module are too high.
        This fraction of the variance that the members do not share is taken off them.
    """
    squared_weights = np.bincount(labels, weights**2)
    pair_weights = squared_weights**2 - np.bincount(labels, weights**4)
    within = divide_or_zero(correlation_sums.diagonal(), pair_weights)
    unshared = divide_or_zero(np.bincount(labels), squared_weights) - 1
    # At most half is taken off, or else a loose module would seem to be like every other.
    within -= np.minimum(selection_bias * unshared, within / 2)

    scales = squared_weights * np.sqrt(np.maximum(within, 0))
    source = correlation_sums.row
    target = correlation_sums.col
    ratios = divide_or_zero(correlation_sums.data, scales[source] * scales[target])
    can_merge = (target > 0) & (target < source) & (ratios > _MAX_DISTINCT_CORRELATION)
    candidates = Neighbours(source, target, ratios).where(can_merge)
    candidates = candidates.where(np.lexsort((-candidates.r, candidates.i)))

    # From the largest module down, each takes its best candidate that is not itself merged.
    targets = np.arange(len(scales))
    for module, candidate in zip(candidates.i.tolist(), candidates.j.tolist(), strict=True):
        if targets[module] == module and targets[candidate] == candidate:
            targets[module] = candidate
    return targets


def graph_modules(d: int, i: Array, j: Array, strengths: Array) -> Array:
    """Return the labels of d variables, given the edges (i, j) and their absolute correlations."""
    graph = symmetric_matrix(d, i, j, strengths)
    entries = graph.tocoo()
    neighbours = keep_strongest(Neighbours(entries.row, entries.col, entries.data), N_NEIGHBOURS)
    labels = leiden_communities(d, neighbours)
    while True:
        members = weight_matrix(labels)
        correlation_sums = (members @ graph @ members.T).tocoo()
        merged = merge_targets(correlation_sums, labels, np.ones(d))[labels]
        if np.array_equal(merged, labels):
            return labels
        labels = renumber_by_size(merged)
