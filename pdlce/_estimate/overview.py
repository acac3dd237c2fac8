"""The heat map of an estimate's correlations, and an order of the variables that shows clusters."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial.distance import squareform

from .._utils.blocks import tile_slices
from .._utils.overview import (
    Overview,
    axis_tick_labels,
    colour_bar_label,
    pooling_matrix,
    variables_per_cell,
)
from .._utils.scaling import to_correlation
from .._utils.text import format_percentage
from .._utils.types import Array
from .estimate import Estimate
from .matrices import proportion_of_zeros, to_dense_matrix

# Of a low-rank estimate, only this many random variables are clustered, to avoid a d×d matrix.
_N_LANDMARKS = 1500
# A sparse estimate with more variables is not clustered, as average linkage needs every distance.
_MAX_CLUSTERED = 5000


def _average_linkage_order(similarities: Array) -> Array:
    """Return the order of the leaves in an average-linkage clustering by 1 − similarity."""
    distances = squareform(np.maximum(1 - similarities, 0), checks=False)
    return leaves_list(linkage(distances, "average"))


def _correlation_block(standardised: Estimate, rows: Array | slice, columns: Array) -> Array:
    """Return a block of L·Lᵀ + R, for a low-rank estimate with unit variances."""
    loadings = standardised.loadings
    assert loadings is not None
    return loadings[rows] @ loadings[columns].T + standardised.remainder[rows][:, columns]


def _order_by_landmarks(estimate: Estimate) -> Array:
    """Cluster some random variables, the landmarks, and put each variable with its closest one."""
    standardised = estimate.standardised()
    landmarks = np.random.default_rng(0).permutation(estimate.d)[:_N_LANDMARKS]
    order = _average_linkage_order(_correlation_block(standardised, landmarks, landmarks))
    landmarks = landmarks[order]
    nearest_landmarks = [
        _correlation_block(standardised, rows, landmarks).argmax(axis=1)
        for rows in tile_slices(estimate.d)
    ]
    return np.argsort(np.concatenate(nearest_landmarks), kind="stable")


def clustered_order(estimate: Estimate) -> Array:
    """Return an order of the variables in which strongly correlated ones are close together."""
    if estimate.d < 3:
        return np.arange(estimate.d)
    if estimate.is_low_rank:
        return _order_by_landmarks(estimate)

    strengths = abs(to_correlation(estimate.remainder))
    if estimate.d > _MAX_CLUSTERED and scipy.sparse.issparse(strengths):
        # The reverse Cuthill–McKee order brings the strong entries close to the diagonal.
        is_strong = strengths > np.median(strengths.data) / 2
        return reverse_cuthill_mckee(is_strong, symmetric_mode=True)
    return _average_linkage_order(to_dense_matrix(strengths))


def _strongest_in_each_cell(correlation: Any, order: Array) -> Array:
    """Return, for each cell of the heat map, its correlation with the largest absolute value."""
    entries = scipy.sparse.coo_array(correlation)
    cell_of = np.argsort(order) // variables_per_cell(len(order))
    n_cells = cell_of.max() + 1
    highest = np.zeros((n_cells, n_cells))
    lowest = np.zeros((n_cells, n_cells))
    np.maximum.at(highest, (cell_of[entries.row], cell_of[entries.col]), entries.data)
    np.minimum.at(lowest, (cell_of[entries.row], cell_of[entries.col]), entries.data)
    return np.where(highest >= -lowest, highest, lowest)


def overview(
    estimate: Estimate, labels: Any, order: Array, axis: str = "Variables, clustered"
) -> Overview:
    """Describe the heat map of an estimate, with its variables in ``order``.

    For a low-rank estimate, a cell shows the mean of its correlations. Otherwise it shows the
    strongest correlation of the remainder. ``axis`` is the label of both axes.
    """
    title = f"{format_percentage(proportion_of_zeros(estimate.remainder))} exact zeros"
    if estimate.loadings is not None and estimate.is_low_rank:
        standardised = estimate.standardised()
        pooling = pooling_matrix(order, estimate.d)
        pooled_loadings = pooling @ standardised.loadings
        pooled_remainder = pooling @ standardised.remainder @ pooling.T
        cells = np.asarray(pooled_loadings @ pooled_loadings.T + pooled_remainder)
        measure = colour_bar_label("Correlation", estimate.d)
        title = f"{estimate.loadings.shape[1]} factors, plus a remainder with {title}"
    else:
        cells = _strongest_in_each_cell(to_correlation(estimate.remainder), order)
        measure = colour_bar_label("Correlation", estimate.d, "strongest in")
        if estimate.loadings is not None:
            title = f"Remainder: {title}"

    names = axis_tick_labels(labels, order)
    return Overview(
        cells=cells,
        title=title,
        measure=f"{measure} (white: exactly 0)",
        rows=names,
        columns=names,
        axes=(axis, axis),
    )
