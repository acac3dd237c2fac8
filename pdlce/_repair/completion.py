"""Values for the unknown entries of a correlation matrix."""

import numpy as np

from .._solver.acceleration.anderson import Anderson
from .._utils.progress import report
from .._utils.types import Array

# The weights of the log determinant, each of which starts the next. The last is lost in the noise.
_BARRIERS = (1e-1, 1e-2, 1e-3, 1e-4)
_MAX_STEPS, _SETTLED = 12, 1e-4


def completed(S: Array, unknown: Array) -> Array:
    """Nearly the completion of greatest determinant, which adds no direct link of its own.

    Proximal steps on the log determinant serve also where the known entries contradict each other.
    """
    fill, anderson = S[unknown], Anderson(S[unknown])
    matrix = S.copy()
    for barrier in _BARRIERS if unknown.any() else ():
        report("filling the unknown entries")
        anderson.reset()
        for _ in range(_MAX_STEPS):
            values, vectors = np.linalg.eigh(matrix)
            image = (vectors * ((values + np.sqrt(values**2 + 4 * barrier)) / 2) @ vectors.T)[
                unknown
            ]
            change = image - fill
            fill = anderson.next_point(image, change, float(np.linalg.norm(change)))
            matrix[unknown] = fill = np.clip(fill, -1, 1)
            if np.abs(change).max() < _SETTLED * barrier**0.5:
                break
    return (matrix + matrix.T) / 2
