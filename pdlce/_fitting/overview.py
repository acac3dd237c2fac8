"""The correlations of a low-rank estimate in a few cells, in an order that shows its clusters."""

import numpy as np
import scipy.sparse
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from .._support.blocks import spans
from .._support.types import Array
from .estimate import Estimate

_LANDMARKS = 1500


def _correlations(unit: Estimate, rows: Array | slice, columns: Array) -> Array:
    assert unit.loadings is not None
    return unit.loadings[rows] @ unit.loadings[columns].T + unit.remainder[rows][:, columns]


def clustered_order(estimate: Estimate) -> Array:
    """Average linkage on 1 − r among some variables. The others follow their closest of those."""
    if (d := estimate.d) < 3:
        return np.arange(d)
    unit, chosen = estimate.standardised(), np.random.default_rng(0).permutation(d)[:_LANDMARKS]
    distances = np.maximum(1 - _correlations(unit, chosen, chosen), 0)
    chosen = chosen[leaves_list(linkage(squareform(distances, checks=False), "average"))]
    closest = [_correlations(unit, span, chosen).argmax(axis=1) for span in spans(d)]
    return np.argsort(np.concatenate(closest), kind="stable")


def mean_cells(estimate: Estimate, order: Array, pool: int) -> Array:
    """The reordered correlations, each ``pool``×``pool`` square reduced to its mean."""
    unit, cell = estimate.standardised(), np.argsort(order) // pool
    means = scipy.sparse.csr_array((1 / np.bincount(cell)[cell], (cell, np.arange(len(cell)))))
    common = means @ unit.loadings
    return np.asarray(common @ common.T + means @ unit.remainder @ means.T)
