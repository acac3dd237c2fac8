"""Cheap estimates of the eigenvalues of a symmetric matrix, by the Lanczos method.

The estimates are called Ritz values. They steer the solver, and are no part of a certificate.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import eigsh

from ..._utils.types import Array

# A new vector that orthogonalisation shrinks to this many rounding errors holds no new direction.
_BREAKDOWN_IN_EPS = 100
# ARPACK keeps at most this many Lanczos vectors.
_ARPACK_BASIS_SIZE = 60
# ARPACK gives up, and raises, after this many restarts.
_ARPACK_MAX_ITER = 300


def ritz_values(
    multiply: Callable[[Array], Array],
    d: int,
    dtype: Any,
    n_steps: int,
    project: Callable[[Array], Array] = lambda vector: vector,
) -> tuple[Array, Array]:
    """Approximate the spectrum of a symmetric d×d matrix by at most ``n_steps`` Lanczos steps.

    ``multiply`` returns the matrix's product with a vector. If ``project`` is given, it projects a
    vector onto a subspace, to which the matrix is then restricted.

    Returns
    -------
    values : ndarray
        The Ritz values, in ascending order.
    fractions : ndarray
        The estimated fraction of all eigenvalues that lie near each Ritz value (the weights of
        Lanczos quadrature).
    """
    basis = np.empty((min(n_steps, d), d), dtype)
    vector = project(np.random.default_rng(0).standard_normal(d).astype(dtype))
    # The tridiagonal matrix has this diagonal, and all but the first and last norm beside it.
    diagonal = []
    norms = [float(np.linalg.norm(vector))]
    for step in range(len(basis)):
        basis[step] = vector / norms[-1]
        vector = project(multiply(basis[step]).astype(dtype, copy=False))
        diagonal.append(float(vector @ basis[step]))

        # Orthogonalise against all previous vectors, twice because of rounding.
        norm_before = float(np.linalg.norm(vector))
        previous = basis[: step + 1]
        for _ in range(2):
            vector -= (previous @ vector) @ previous
        norms.append(float(np.linalg.norm(vector)))
        if not norms[-1] > _BREAKDOWN_IN_EPS * np.finfo(dtype).eps * norm_before:
            break

    values, vectors = scipy.linalg.eigh_tridiagonal(np.array(diagonal), np.array(norms[1:-1]))
    return values, vectors[0] ** 2


def smallest_ritz_value(matrix: scipy.sparse.csr_array, tol: float) -> tuple[float, float]:
    """Return an estimate of the smallest eigenvalue, never too low, and its residual's norm."""
    d = matrix.shape[0]
    # ARPACK's tolerance is relative to the eigenvalue, so that is shifted away from zero.
    shift = float(np.abs(matrix.diagonal()).max())
    values, vectors = eigsh(
        matrix + shift * scipy.sparse.eye_array(d),
        k=1,
        which="SA",
        tol=tol,
        ncv=min(d, _ARPACK_BASIS_SIZE),
        maxiter=_ARPACK_MAX_ITER,
        v0=np.random.default_rng(0).standard_normal(d),
    )
    value = float(values[0]) - shift
    vector = vectors[:, 0]
    return value, float(np.linalg.norm(matrix @ vector - value * vector))
