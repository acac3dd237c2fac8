"""Principal factors: the low-rank part of a matrix that its leading eigenpairs make up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from .._utils.types import Array, Floor

# The variance that the factors leave to a variable should be at least this multiple of its floor.
_FLOOR_MARGIN = 1.1


def leading_eigenpairs(S: Array, count: int) -> tuple[Array, Array]:
    """Return the ``count`` largest eigenvalues of S in descending order, and their eigenvectors.

    Negative eigenvalues are replaced by zero.
    """
    d = len(S)
    values, vectors = scipy.linalg.eigh(S, subset_by_index=(d - count, d - 1))
    return np.maximum(values[::-1], 0), vectors[:, ::-1]


@dataclass(frozen=True)
class Factors:
    """The k leading eigenpairs of a d×d correlation or covariance matrix."""

    #: The eigenvalues, of shape (k,), in descending order.
    values: Array
    #: The eigenvectors, as the columns of an array of shape (d, k).
    vectors: Array

    @classmethod
    def from_eigenpairs(cls, values: Array, vectors: Array) -> "Factors":
        """Give each eigenvector a non-negative sum, since the signs from LAPACK are arbitrary."""
        return cls(values, vectors * np.where(vectors.sum(axis=0) < 0, -1, 1))

    @cached_property
    def loadings(self) -> Array:
        """The matrix L, of shape (d, k), for which L·Lᵀ is the low-rank part."""
        return self.vectors * np.sqrt(self.values)

    def correct_bias(self, trace: float, n: float) -> "Factors":
        """Return the factors with the upward bias of their eigenvalues removed.

        In a sample of ``n`` observations, noise raises each leading eigenvalue by about d/n times
        the mean of the other eigenvalues. ``trace`` is the trace of the whole matrix.
        """
        d, n_factors = self.vectors.shape
        bias = d / n * max(trace - self.values.sum(), 0) / (d - n_factors)
        return Factors(np.maximum(self.values - bias, 0), self.vectors)


def shrink_to_allow_floor(loadings: Array, floor: Floor) -> Array:
    """Shrink the loadings of each variable whose remaining variance would be too near the floor.

    The loadings are on the correlation scale, so a variable's remaining variance is 1 less its
    communality. The remainder's eigenvalues can reach the floor only if its diagonal does.
    """
    communalities = (loadings**2).sum(axis=1)
    # The second term keeps the required variance below 1 when the floor is close to 1.
    max_communality = 1 - np.minimum(_FLOOR_MARGIN * floor, (1 + floor) / 2)
    shrinkage = np.sqrt(max_communality / np.maximum(communalities, max_communality))
    return loadings * shrinkage[:, None]
