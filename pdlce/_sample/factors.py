"""Principal factors, and how many to take."""

import numpy as np
import scipy.linalg

from .._support.types import Array

_MOST_FACTORS = 10


def leading_eigenpairs(S: Array, count: int) -> tuple[Array, Array]:
    d = len(S)
    values, vectors = scipy.linalg.eigh(S, subset_by_index=(d - count, d - 1))
    values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1]
    # LAPACK's signs are arbitrary; this makes loadings repeatable.
    return values, vectors * np.where(vectors.sum(axis=0) < 0, -1, 1)


def count_factors(S: Array, n: int) -> int:
    """The count with the largest ratio of successive eigenvalues (Ahn and Horenstein's rule).

    A mock eigenvalue before the first, the trace over log min(n, d), lets the answer be zero.
    """
    rank = min(n - 1, len(S))
    most = min(_MOST_FACTORS, rank // 2)
    if most < 1:
        return 0
    values = np.r_[np.trace(S) / np.log(rank), leading_eigenpairs(S, most + 1)[0]]
    return int(np.argmax(values[:-1] / np.maximum(values[1:], 1e-12 * values[0])))
