"""Correlations averaged within the clusters of bootstrapped hierarchies.

This adapts Bongiorno and Challet's BAHC: a negative mean correlation is replaced by zero.
"""

import numpy as np
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.spatial.distance import squareform

from .._correlation.columns import DenseColumns
from .._data.units import ResamplingUnits
from .._utils.blocks import divide_or_zero
from .._utils.threads import stop_if_cancelled
from .._utils.types import Array

# The minimum distance 1 − r between two variables, which is also a floor on the eigenvalues.
_MIN_DISTANCE = 1e-3
# A variable whose length in a bootstrap sample is at most this is constant there.
_CONSTANT_LENGTH = 1e-10


def average_hierarchies(
    scores: DenseColumns, units: ResamplingUnits, n_bootstraps: int, seed: int
) -> Array:
    """Return the mean of the correlation matrices that bootstrapped hierarchies imply.

    The bootstrap draws whole ``units`` of observations. The result is positive definite: one minus
    an ultrametric between 0 and 1 has no eigenvalue below the minimum distance.
    """
    variables = scores.unit
    weights = scores.rows.row_weights
    d = len(variables)
    if d == 1:
        return np.ones((1, 1))

    rng = np.random.default_rng(seed)
    summed_distances = np.zeros(d * (d - 1) // 2)
    for _ in range(n_bootstraps):
        stop_if_cancelled()
        observations = units.rows_in(rng.integers(units.count, size=units.count))

        # Standardise the bootstrap sample. Its values carry the roots of their weights.
        resampled = variables[:, observations]
        root_weights = np.sqrt(weights[observations] / weights[observations].sum())
        resampled = resampled - scores.centres * np.outer(resampled @ root_weights, root_weights)
        lengths = np.linalg.norm(resampled, axis=1, keepdims=True)
        resampled = divide_or_zero(resampled, np.where(lengths > _CONSTANT_LENGTH, lengths, 0))

        distances = np.maximum(1 - squareform(resampled @ resampled.T, checks=False), 0)
        # Under average linkage, the height at which two variables join is the mean distance
        # between their clusters.
        summed_distances += np.clip(cophenet(linkage(distances, "average")), _MIN_DISTANCE, 1)
    return 1 - squareform(summed_distances / n_bootstraps)
