"""The correlations of an estimate in a few cells, in an order that shows its clusters."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial.distance import squareform

from .._utils.blocks import spans
from .._utils.overview import Overview, averaging, names_at, pool_size, pooled
from .._utils.scaling import to_correlation
from .._utils.text import percent
from .._utils.types import Array
from .estimate import Estimate
from .matrices import dense, zero_share

_LANDMARKS, _MAX_CLUSTERED = 1500, 5000


def _linked(similarities: Array) -> Array:
    return leaves_list(
        linkage(squareform(np.maximum(1 - similarities, 0), checks=False), "average")
    )


def _correlations(unit: Estimate, rows: Array | slice, columns: Array) -> Array:
    assert unit.loadings is not None
    return unit.loadings[rows] @ unit.loadings[columns].T + unit.remainder[rows][:, columns]


def clustered_order(estimate: Estimate) -> Array:
    if (d := estimate.d) < 3:
        return np.arange(d)
    if estimate.is_low_rank:  # Some variables are clustered, and the others follow their closest.
        unit, chosen = estimate.standardised(), np.random.default_rng(0).permutation(d)[:_LANDMARKS]
        chosen = chosen[_linked(_correlations(unit, chosen, chosen))]
        closest = [_correlations(unit, span, chosen).argmax(axis=1) for span in spans(d)]
        return np.argsort(np.concatenate(closest), kind="stable")
    sizes = abs(to_correlation(estimate.remainder))
    if d > _MAX_CLUSTERED and scipy.sparse.issparse(sizes):
        # Average linkage needs every distance. This keeps strongly linked variables together.
        return reverse_cuthill_mckee(sizes > np.median(sizes.data) / 2, symmetric_mode=True)
    return _linked(dense(sizes))


def _strongest_cells(correlation: Any, order: Array) -> Array:
    entries, cell = scipy.sparse.coo_array(correlation), np.argsort(order) // pool_size(len(order))
    high, low = np.zeros((2, cell.max() + 1, cell.max() + 1))
    np.maximum.at(high, (cell[entries.row], cell[entries.col]), entries.data)
    np.minimum.at(low, (cell[entries.row], cell[entries.col]), entries.data)
    return np.where(high >= -low, high, low)


def overview(
    estimate: Estimate, labels: Any, order: Array, axis: str = "Variables, clustered"
) -> Overview:
    title, names = f"{percent(zero_share(estimate.remainder))} exact zeros", names_at(labels, order)
    if estimate.loadings is not None and estimate.is_low_rank:
        unit, means = estimate.standardised(), averaging(order, estimate.d)
        common, measure = means @ unit.loadings, pooled("Correlation", estimate.d)
        cells = np.asarray(common @ common.T + means @ unit.remainder @ means.T)
        title = f"{estimate.loadings.shape[1]} factors, plus a remainder with {title}"
    else:
        cells = _strongest_cells(to_correlation(estimate.remainder), order)
        measure = pooled("Correlation", estimate.d, "strongest in")
        title = title if estimate.loadings is None else f"Remainder: {title}"
    return Overview(cells, title, f"{measure} (white: exactly 0)", names, names, (axis, axis))
