"""Modules from a graph alone: Louvain's communities among each variable's strongest pairs."""

import numpy as np
import scipy.sparse

from .._utils.blocks import divide_or_zero
from .._utils.neighbours import Neighbours, keep_strongest
from .._utils.types import Array

#: With all pairs, broad factors hide a tight module of a few variables.
NEIGHBOURS = 10
# WGCNA's soft threshold, by which a strong pair outweighs many weak ones.
_POWER = 6
# Modules that correlate beyond this, once corrected for their own noise, measure one thing. It is
# the usual bar for Henseler's heterotrait-monotrait ratio.
_ALIKE = 0.9


def symmetric(d: int, i: Array, j: Array, values: Array) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array((np.r_[values, values], (np.r_[i, j], np.r_[j, i])), (d, d))


def by_size(labels: Array, least: int = 2) -> Array:
    """Numbered from 1, the largest first. Label 0, and modules below ``least``, become 0."""
    found, first, places, sizes = np.unique(labels, True, True, True)
    sizes[(found == 0) | (sizes < least)] = 0
    return ((np.argsort(np.lexsort((first, -sizes))) + 1) * (sizes > 0))[places]


def members_of(labels: Array, weights: Array | float = 1.0) -> scipy.sparse.csr_array:
    """A row for each label from 0, with the weights of its variables."""
    return scipy.sparse.csr_array((weights * np.ones(d := len(labels)), (labels, np.arange(d))))


def hubs_of(labels: Array, strengths: Array) -> Array:
    """1 at the strongest variable of each label, and 0 elsewhere."""
    marks = np.zeros(len(labels))
    marks[keep_strongest(Neighbours(labels, np.arange(len(labels)), strengths), 1).j] = 1
    return marks


def louvain(d: int, pairs: Neighbours, resolution: float = 1.0) -> Array:
    from sknetwork.clustering import Louvain  # Slow to import, and most fits need no graph.

    if not (sizes := np.abs(pairs.r)).any():
        return np.zeros(d, int)
    # The floor keeps the weakest pair within single precision.
    weights = np.maximum((sizes / sizes.max()) ** _POWER, 1e-12) * (sizes > 0)
    graph = scipy.sparse.csr_matrix(symmetric(d, pairs.i, pairs.j, weights))
    graph.eliminate_zeros()
    method = Louvain(resolution, return_probs=False, return_aggregate=False)
    return by_size(method.fit_predict(graph) + 1)


def absorbed(
    sums: scipy.sparse.coo_array, labels: Array, weights: Array, chance: float = 0.0
) -> Array:
    """For each module, the larger one that it is most like, or else itself.

    ``sums`` holds the modules' weighted sums of correlations, without a variable's own. The
    members were picked for being alike, so ``chance`` of what they do not share is taken off.
    """
    a, b, mass = sums.row, sums.col, np.bincount(labels, weights**2)
    within = divide_or_zero(sums.diagonal(), mass**2 - np.bincount(labels, weights**4))
    # Half at most, or a loose module would seem like every other.
    within -= np.minimum(chance * (divide_or_zero(np.bincount(labels), mass) - 1), within / 2)
    spread = mass * np.sqrt(np.maximum(within, 0))
    likeness = divide_or_zero(sums.data, spread[a] * spread[b])
    alike = keep_strongest(
        Neighbours(a, b, likeness).where((b > 0) & (b < a) & (likeness > _ALIKE)), 1
    )
    targets = np.arange(len(mass))
    targets[alike.i] = alike.j
    return np.where(targets[targets] == targets, targets, np.arange(len(mass)))


def communities(d: int, i: Array, j: Array, sizes: Array) -> Array:
    """Numbered from 1 by size; 0 for a variable with no edge."""
    graph = symmetric(d, i, j, sizes)
    labels = louvain(d, strongest_of_each(graph, NEIGHBOURS))
    while True:
        members = members_of(labels)
        merged = absorbed((members @ graph @ members.T).tocoo(), labels, np.ones(d))[labels]
        if np.array_equal(merged, labels):
            return labels
        labels = by_size(merged)


def strongest_of_each(graph: scipy.sparse.csr_array, count: int) -> Neighbours:
    entries = graph.tocoo()
    return keep_strongest(Neighbours(entries.row, entries.col, entries.data), count)
