"""Recovering a sparse covariance matrix from the covariance of compressed observations."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._messages import option, shape_text, warn
from .._solver.adm import ADM
from .._solver.dispatch import check_solver, check_stop
from .._solver.results import Solution, warn_if_not_converged
from .._utils.checks import check_floor, check_lam, check_matrix, check_symmetric
from .._utils.docstrings import fill_doc
from .._utils.labels import align_matrix, format_labels
from .._utils.memory import require_matrices
from .._utils.positions import label_or_position
from .._utils.threads import blas_threads_for
from .._utils.types import Array
from ..exceptions import InputError
from ..penalties import Penalty, resolve_penalty
from .problem import SketchOperator
from .solver import as_solution, recover

# Sparse recovery breaks down once the unknowns exceed about this fraction of the equations.
_RECOVERABLE_FRACTION = 0.7
# The solver needs memory for about this many d×d matrices.
_SOLVER_MATRICES = 60


def check_sketch_matrix(A: Any) -> Array:
    """Return A as an array, after checking that it measures every variable and fits in memory."""
    A = check_matrix(A, "A")
    zero_columns = [label_or_position(j) for j in np.flatnonzero(~A.any(axis=0))]
    if zero_columns:
        raise InputError(
            f"A is zero in column {format_labels(zero_columns)}, so it hides that variable."
        )
    d = A.shape[1]
    require_matrices(
        _SOLVER_MATRICES, d, f"Recovering {d} variables from a sketch", "Try fewer variables."
    )
    return A


def _warn_if_undersampled(estimate: Array, m: int) -> None:
    """Warn if an m×m sketch has too few entries to determine the estimate's non-zero ones."""
    unknowns = np.count_nonzero(np.triu(estimate))
    equations = m * (m + 1) // 2
    if m < len(estimate) and unknowns > _RECOVERABLE_FRACTION * equations:
        warn(
            f"m={m} is too small for the sparsity found: the estimate has {unknowns} distinct "
            f"non-zero entries and the sketch only {equations}. Use a taller A or a larger "
            f"{option('lam')}."
        )


def variable_labels(A: Any) -> list[Any] | None:
    """Return the names of the original variables, which are A's columns, if it has any."""
    return list(A.columns) if isinstance(A, pd.DataFrame) else None


def compressed_labels(A: Any) -> list[Any] | None:
    """Return the names of the compressed variables, which are A's rows, if it has any."""
    has_names = isinstance(A, pd.DataFrame) and not A.index.equals(pd.RangeIndex(len(A)))
    return list(A.index) if has_names else None


@fill_doc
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
    """Recover a sparse, positive-definite covariance matrix from its sketch.

    Given the covariance Y of compressed observations y = Ax, it finds the covariance Σ of x that
    solves this problem::

        minimise  ½‖Y − AΣAᵀ‖² + Σ g(Σ_ij)    subject to  Σ ⪰ diag(min_eig).

    The norm is Frobenius', and the penalty g is summed over i ≠ j. Only "l1" is solved globally.
    The other penalties descend from its solution to a local optimum, and report a gap of 1, since
    no better bound is known for them. So does "l1" if a threshold of 0 frees an entry.

    Parameters
    ----------
    Y : array-like of shape (m, m)
        The covariance matrix of the compressed observations.
    A : array-like of shape (m, d)
        %(sketch_matrix)s
        Its columns should have a length near 1.
    lam : float or array of shape (d, d)
        %(given_lam)s
    penalty : str or Penalty, default="scad"
        The penalty: "l1", "scad", "mcp", "hard", "adaptive", "lq" or "l0", or an object such as
        ``pdlce.SCAD(a=3)``.
    min_eig : float or array of shape (d,), default=0.001
        %(given_min_eig)s
    solver : {"auto", "adm"} or ADM, default="auto"
        "auto" is the fastest, and "adm" is the alternating direction method of Wen and others.
    tol : float, default=1e-6
        %(tol)s
    max_iter : int, default=20000
        %(max_iter)s

    Returns
    -------
    Solution
        The recovered covariance is its ``matrix``.

    See Also
    --------
    SketchedCovariance : Estimates a covariance matrix from compressed observations.
    solve : Solves the penalised problem for a given matrix.

    References
    ----------
    %(wen2016)s

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> truth = pdlce.datasets.make_covariance("block", 20, block_size=2)
    >>> A = pdlce.sketching.gaussian_matrix(14, 20)
    >>> solution = pdlce.solve_sketch(A @ truth @ A.T, A, lam=0.01)
    >>> print(np.allclose(solution.matrix, truth, atol=0.01))
    True
    """
    labels = variable_labels(A)
    sketch_labels = compressed_labels(A)
    if sketch_labels:
        Y = align_matrix(Y, sketch_labels, "Y")
    Y = check_symmetric(Y, "Y")
    A = check_sketch_matrix(A)
    m, d = A.shape
    if len(Y) != m:
        raise InputError(f"Y must be {m}×{m}, as A has {m} rows; got {shape_text(Y.shape)}.")

    penalty = resolve_penalty(penalty)
    stop = check_stop(tol, max_iter)
    if solver == "alm":
        raise InputError('solver must be "auto" or "adm" for a sketch.')
    check_solver(solver, penalty)
    lam = check_lam(lam, d, labels)
    floor = check_floor(min_eig, d, False, labels)

    with blas_threads_for(d):
        solution = as_solution(recover(Y, SketchOperator(A), lam, penalty, floor, stop, solver))
    warn_if_not_converged(solution, tol, max_iter)
    _warn_if_undersampled(solution.matrix, m)
    return solution
