"""Principal factors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from .._utils.types import Array, Floor


def leading_eigenpairs(S: Array, count: int) -> tuple[Array, Array]:
    d = len(S)
    values, vectors = scipy.linalg.eigh(S, subset_by_index=(d - count, d - 1))
    return np.maximum(values[::-1], 0), vectors[:, ::-1]


@dataclass(frozen=True)
class Factors:
    values: Array
    vectors: Array

    @classmethod
    def of(cls, values: Array, vectors: Array) -> "Factors":
        # LAPACK's signs are arbitrary; this makes loadings repeatable.
        return cls(values, vectors * np.where(vectors.sum(axis=0) < 0, -1, 1))

    @cached_property
    def loadings(self) -> Array:
        return self.vectors * np.sqrt(self.values)

    def shrunk(self, trace: float, n: float) -> "Factors":
        """Noise raises each leading eigenvalue by about d/n times the mean of the others."""
        d, count = self.vectors.shape
        excess = d / n * max(trace - self.values.sum(), 0) / (d - count)
        return Factors(np.maximum(self.values - excess, 0), self.vectors)


def shrink_to_allow_floor(loadings: Array, floor: Floor) -> Array:
    """Loadings on the correlation scale, shrunk where they would leave no room for the floor."""
    explained, most = (loadings**2).sum(axis=1), 1 - np.minimum(1.1 * floor, (1 + floor) / 2)
    return loadings * np.sqrt(most / np.maximum(explained, most))[:, None]
