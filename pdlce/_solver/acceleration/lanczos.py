"""Cheap estimates of a spectrum. They steer the solver, and prove nothing."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import eigsh

from ..._utils.types import Array


def ritz_values(
    apply: Callable[[Array], Array],
    d: int,
    dtype: Any,
    steps: int,
    within: Callable[[Array], Array] = lambda vector: vector,
) -> tuple[Array, Array]:
    """Ritz values, ascending, and the share of the eigenvalues that each stands for.

    ``within`` projects onto a subspace, to which the operator is then restricted.
    """
    basis = np.empty((min(steps, d), d), dtype)
    vector = within(np.random.default_rng(0).standard_normal(d).astype(dtype))
    diagonal, beside = [], [float(np.linalg.norm(vector))]
    for count in range(len(basis)):
        basis[count], known = vector / beside[-1], basis[: count + 1]
        vector = within(apply(basis[count]).astype(dtype, copy=False))
        diagonal.append(float(vector @ basis[count]))
        before = float(np.linalg.norm(vector))
        for _ in range(2):
            vector -= (known @ vector) @ known
        beside.append(float(np.linalg.norm(vector)))
        if not beside[-1] > 100 * np.finfo(dtype).eps * before:
            break
    values, vectors = scipy.linalg.eigh_tridiagonal(np.array(diagonal), np.array(beside[1:-1]))
    return values, vectors[0] ** 2


def smallest_ritz_value(matrix: scipy.sparse.csr_array, tol: float) -> tuple[float, float]:
    """Lanczos's estimate of the smallest eigenvalue, which is never too low, and its residual."""
    d, shift = matrix.shape[0], float(np.abs(matrix.diagonal()).max())
    # ARPACK's tolerance is relative to the eigenvalue, so move that away from zero.
    values, vectors = eigsh(
        matrix + shift * scipy.sparse.eye_array(d),
        k=1,
        which="SA",
        tol=tol,
        ncv=min(d, 60),
        maxiter=300,
        v0=np.random.default_rng(0).standard_normal(d),
    )
    value, vector = float(values[0]) - shift, vectors[:, 0]
    return value, float(np.linalg.norm(matrix @ vector - value * vector))
