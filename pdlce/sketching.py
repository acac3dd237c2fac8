"""Covariance from compressed rows y = Ax: sketch matrices, compression and recovery."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from numpy.typing import ArrayLike

from ._input.table import Side, checked_table
from ._solvers.adm import ADM
from ._solvers.dispatch import check_solver, check_stop
from ._solvers.results import Solution, warn_if_short
from ._solvers.sketch import SketchOperator, as_solution, recover
from ._support.checks import check_count, check_floor, check_lam, check_matrix, check_symmetric
from ._support.labels import aligned, listed
from ._support.memory import require_matrices
from ._support.messages import InputError, option, warn
from ._support.positions import shown
from ._support.threads import blas_threads_for
from ._support.types import Array
from .penalties import Penalty, _resolve

__all__ = ["compress", "gaussian_matrix", "solve_sketch", "sparse_matrix"]

# Sparse recovery breaks down once the unknowns exceed about this share of the equations.
_RECOVERABLE_SHARE = 0.7


def gaussian_matrix(m: int, d: int, *, random_state: Any = 0) -> Array:
    """An m×d sketch matrix of independent N(0, 1/m) entries, so columns have length near 1."""
    shape = check_count(m, "m", 1), check_count(d, "d", 1)
    return np.random.default_rng(random_state).standard_normal(shape) / np.sqrt(m)


def sparse_matrix(
    m: int, d: int, *, per_column: int = 8, random_state: Any = 0
) -> scipy.sparse.csr_array:
    """An m×d sketch matrix with ``per_column`` random signs in each column, of length 1."""
    count = min(check_count(per_column, "per_column", 1), check_count(m, "m", 1))
    rng = np.random.default_rng(random_state)
    rows = np.concatenate(
        [rng.choice(m, count, replace=False) for _ in range(check_count(d, "d", 1))]
    )
    signs = rng.choice([-1.0, 1.0], len(rows)) / np.sqrt(count)
    return scipy.sparse.csr_array((signs, (rows, np.repeat(np.arange(d), count))), shape=(m, d))


def compress(chunks: Iterable[ArrayLike], A: Any) -> Iterator[Array]:
    """Yield the rows y = Ax of each chunk of raw rows, one chunk at a time."""
    checked = check_matrix(A, "A")
    A, labels = A if scipy.sparse.issparse(A) else checked, None
    for chunk in [chunks] if getattr(chunks, "ndim", None) == 2 else chunks:
        table = checked_table(chunk, Side(), allow_missing=False, min_rows=0)
        if table.values.shape[1] != A.shape[1]:
            raise InputError(f"A chunk has {table.values.shape[1]} columns; A has {A.shape[1]}.")
        if labels and table.labels and table.labels != labels:
            raise InputError(f"Every chunk must have the first one's columns: {listed(labels)}.")
        labels = labels or table.labels
        yield (A @ table.values.T).T


def _check_sketch_matrix(A: Any) -> Array:
    A = check_matrix(A, "A")
    if unseen := [shown(j) for j in np.flatnonzero(~A.any(axis=0))]:
        raise InputError(f"A is zero in column {listed(unseen)}, so it hides that variable.")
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


def _compressed_labels(A: Any) -> list[Any] | None:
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
    if compressed := _compressed_labels(A):
        Y = aligned(Y, compressed, "Y")
    Y, A = check_symmetric(Y, "Y"), _check_sketch_matrix(A)
    m, d = A.shape
    if len(Y) != m:
        raise InputError(f"Y must be {m}×{m}, as A has {m} rows; got shape {Y.shape}.")
    rule, stop = _resolve(penalty), check_stop(tol, max_iter)
    if solver == "alm":
        raise InputError('solver must be "auto" or "adm" for a sketch.')
    check_solver(solver, rule)
    lam, floor = check_lam(lam, d, labels), check_floor(min_eig, d, False, labels)
    with blas_threads_for(d):
        solution = as_solution(recover(Y, SketchOperator(A), lam, rule, floor, stop, solver))
    warn_if_short(solution, tol, max_iter)
    _warn_if_undersampled(solution.matrix, m)
    return solution
