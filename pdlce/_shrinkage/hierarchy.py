"""Correlations averaged within the clusters of bootstrapped hierarchies (Bongiorno and Challet)."""

import numpy as np
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.spatial.distance import squareform

from .._correlation.columns import DenseColumns
from .._data.units import Units
from .._utils.blocks import ratio
from .._utils.threads import stop_if_cancelled
from .._utils.types import Array

_MIN_DISTANCE = 1e-3


def averaged_hierarchies(columns: DenseColumns, units: Units, count: int, seed: int) -> Array:
    """A correlation matrix, from ``count`` bootstrap samples of the units.

    One less an ultrametric between 0 and 1 has no eigenvalue below the least distance.
    """
    unit, weights, centred = columns.unit, columns.rows.row_weights, columns.centres
    d, rng = len(unit), np.random.default_rng(seed)
    if d == 1:
        return np.ones((1, 1))
    total = np.zeros(d * (d - 1) // 2)
    for _ in range(count):
        stop_if_cancelled()
        chosen = units.rows_in(rng.integers(units.count, size=units.count))
        drawn, roots = unit[:, chosen], np.sqrt(weights[chosen] / weights[chosen].sum())
        drawn = drawn - centred * np.outer(drawn @ roots, roots)
        lengths = np.linalg.norm(drawn, axis=1, keepdims=True)
        drawn = ratio(drawn, np.where(lengths > 1e-10, lengths, 0))
        distances = np.maximum(1 - squareform(drawn @ drawn.T, checks=False), 0)
        # Under average linkage, the height at which two variables join is the mean distance
        # between their clusters.
        total += np.clip(cophenet(linkage(distances, "average")), _MIN_DISTANCE, 1)
    return 1 - squareform(total / count)
