"""Recovering a sparse covariance matrix from the covariance of compressed observations."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._messages import option, warn
from .._solver.adm import ADM
from .._solver.dispatch import check_solver, check_stop
from .._solver.results import Solution, warn_if_short
from .._utils.checks import check_floor, check_lam, check_matrix, check_symmetric
from .._utils.labels import aligned, format_labels
from .._utils.memory import require_matrices
from .._utils.positions import shown
from .._utils.threads import blas_threads_for
from .._utils.types import Array
from ..exceptions import InputError
from ..penalties import Penalty, resolve_penalty
from .solver import SketchOperator, as_solution, recover

# Sparse recovery breaks down once the unknowns exceed about this share of the equations.
_RECOVERABLE_SHARE = 0.7


def check_sketch_matrix(A: Any) -> Array:
    A = check_matrix(A, "A")
    if unseen := [shown(j) for j in np.flatnonzero(~A.any(axis=0))]:
        raise InputError(f"A is zero in column {format_labels(unseen)}, so it hides that variable.")
    d = A.shape[1]
    require_matrices(60, d, f"Recovering {d} variables from a sketch", "Try fewer variables.")
    return A


def _warn_if_undersampled(matrix: Array, m: int) -> None:
    unknowns, equations = np.count_nonzero(np.triu(matrix)), m * (m + 1) // 2
    if m < len(matrix) and unknowns > _RECOVERABLE_SHARE * equations:
        warn(
            f"m={m} is too small for the sparsity found: the estimate has {unknowns} distinct "
            f"non-zero entries and the sketch only {equations}. Use a taller A or a larger "
            f"{option('lam')}."
        )


def compressed_labels(A: Any) -> list[Any] | None:
    """The names of A's rows, if it has any."""
    named = isinstance(A, pd.DataFrame) and not A.index.equals(pd.RangeIndex(len(A)))
    return list(A.index) if named else None


def solve_sketch(
    Y: ArrayLike,
    A: Any,
    lam: ArrayLike,
    penalty: str | Penalty = "scad",
    *,
    min_eig: ArrayLike = 1e-3,
    solver: str | ADM = "auto",
    tol: float = 1e-6,
    max_iter: int = 20000,
) -> Solution:
    """Minimise ½‖Y − AΣAᵀ‖² + Σ_{i≠j} g(Σ_ij) over Σ ⪰ diag(``min_eig``).

    Only "l1" is solved globally, with a certifying ``gap``. The other penalties descend from the
    ℓ1 solution to a local optimum. No bound but zero is known for them, so their ``gap`` is 1 and
    ``converged`` says that the descent has settled; the same holds if ``lam`` frees an entry.

    Parameters not listed here are those of :func:`solve`.

    Parameters
    ----------
    Y : array of shape (m, m)
        The covariance of the compressed rows.
    A : array of shape (m, d)
        The sketch matrix. The penalties bend where they should if its columns have length near 1.
    solver : {"auto", "adm"} or ADM
    """
    labels = list(A.columns) if isinstance(A, pd.DataFrame) else None
    if compressed := compressed_labels(A):
        Y = aligned(Y, compressed, "Y")
    Y, A = check_symmetric(Y, "Y"), check_sketch_matrix(A)
    m, d = A.shape
    if len(Y) != m:
        raise InputError(f"Y must be {m}×{m}, as A has {m} rows; got shape {Y.shape}.")
    rule, stop = resolve_penalty(penalty), check_stop(tol, max_iter)
    if solver == "alm":
        raise InputError('solver must be "auto" or "adm" for a sketch.')
    check_solver(solver, rule)
    lam, floor = check_lam(lam, d, labels), check_floor(min_eig, d, False, labels)
    with blas_threads_for(d):
        solution = as_solution(recover(Y, SketchOperator(A), lam, rule, floor, stop, solver))
    warn_if_short(solution, tol, max_iter)
    _warn_if_undersampled(solution.matrix, m)
    return solution
