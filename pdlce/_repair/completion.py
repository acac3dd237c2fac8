"""Filling in the unknown entries of a correlation matrix."""

import numpy as np

from .._solver.acceleration.anderson import Anderson
from .._utils.progress import report
from .._utils.types import Array

# The decreasing weights of the log-determinant barrier. The result at each is the warm start for
# the next, and the effect of the last is lost in the noise.
_BARRIER_WEIGHTS = (1e-1, 1e-2, 1e-3, 1e-4)
# The maximum number of proximal steps at each weight.
_MAX_STEPS = 12
# The steps have converged once no entry changes by this much, times the root of the weight.
_TOLERANCE = 1e-4


def _log_det_prox(matrix: Array, weight: float) -> Array:
    """Return the X that minimises ½‖X − matrix‖² − weight·log det X."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * ((values + np.sqrt(values**2 + 4 * weight)) / 2) @ vectors.T


def complete_correlations(S: Array, unknown: Array) -> Array:
    """Return S with the entries of the mask ``unknown`` filled in, starting from their values in S.

    The result is close to the maximum-determinant completion, in which the unknown pairs have zero
    partial correlation. It is found by proximal steps on the log determinant, which work even where
    the known entries contradict each other.
    """
    if not unknown.any():
        return (S + S.T) / 2

    matrix = S.copy()
    entries = S[unknown]
    anderson = Anderson(entries)
    for weight in _BARRIER_WEIGHTS:
        report("filling the unknown entries")
        anderson.reset()
        for _ in range(_MAX_STEPS):
            next_entries = _log_det_prox(matrix, weight)[unknown]
            change = next_entries - entries
            entries = anderson.next_point(next_entries, change, float(np.linalg.norm(change)))
            entries = np.clip(entries, -1, 1)
            matrix[unknown] = entries
            if np.abs(change).max() < _TOLERANCE * weight**0.5:
                break
    return (matrix + matrix.T) / 2
