"""The public functions on a given matrix: check the arguments, then solve."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._messages import option, warn
from .._utils.checks import check_flag, check_floor, check_lam, check_symmetric
from .._utils.labels import aligned, labels_of
from .._utils.memory import require_matrices
from .._utils.positions import shown
from .._utils.threads import blas_threads_for
from .._utils.types import Array, Floor
from ..exceptions import InputError
from ..penalties import Penalty, resolve_penalty
from .acceleration.lapack import is_above_floor
from .adm import ADM
from .dispatch import check_solver, check_stop, run_solver
from .problem import EntryPenalty, Problem
from .results import Solution, warn_if_short

_DEFAULT_FLOOR = 1e-3


def _checked_target(S: Any, n_results: int) -> Array:
    d = (getattr(S, "shape", None) or (0,))[0]
    advice = "Given the data, SparseCovariance(sparse_output=True) holds no dense matrix."
    require_matrices(2 + 1.5 * n_results, d, f"Thresholding a {d}×{d} matrix", advice)
    return check_symmetric(S, "S")


def threshold(S: ArrayLike, lam: ArrayLike, penalty: str | Penalty = "scad") -> Array:
    """Apply the penalty's thresholding rule off the diagonal. The result may be indefinite.

    Parameters
    ----------
    S : array of shape (d, d)
        Any symmetric matrix.
    lam : float or array of shape (d, d)
        The threshold. 0 leaves an entry as it is, and inf makes it zero.
    penalty : str or Penalty
    """
    labels, S = labels_of(S), _checked_target(S, 1)
    g = EntryPenalty.of(resolve_penalty(penalty), check_lam(lam, len(S), labels), S)
    return Problem(S, g, 0.0, None).thresholded() + 0.0


def solve(
    S: ArrayLike,
    lam: ArrayLike,
    penalty: str | Penalty = "scad",
    *,
    min_eig: ArrayLike = 1e-3,
    unit_diagonal: bool = True,
    solver: str | ADM = "auto",
    tol: float = 1e-6,
    max_iter: int = 5000,
    warm_start: Solution | ArrayLike | None = None,
) -> Solution:
    """Minimise ½‖Θ − S‖² + Σ_{i≠j} g(Θ_ij) over Θ ⪰ diag(``min_eig``).

    Parameters
    ----------
    S : array of shape (d, d)
        Any symmetric matrix, indefinite too. It is taken in its own units, so for a covariance
        matrix use :func:`repair`.
    lam : float or array of shape (d, d)
        The threshold. 0 frees an entry, and inf forces a zero.
    penalty : str or Penalty
        "l1", "scad", "mcp", "hard", "adaptive", "lq", "l0", or an object such as ``SCAD(a=3)``.
    min_eig : float or array of shape (d,)
        The eigenvalue floor, or a floor f for each variable: Θ − diag(f) is then positive
        semidefinite, so no eigenvalue is below the least of them.
    unit_diagonal : bool
        Fix the diagonal at 1, as for a correlation matrix. If False it is free and unpenalised.
    solver : {"auto", "adm", "alm"} or ADM
        "adm" is the paper's method and "alm" its lasso baseline; both are slower than "auto".
    tol : float
        The relative duality gap at which to stop.
    max_iter : int
        The most iterations for one connected component. Stopping short warns.
    warm_start : Solution or array of shape (d, d), optional
        The solution of a nearby problem. "auto" profits only from a Solution, which has the dual.
    """
    return solve_path(
        S,
        [lam],
        penalty,
        min_eig=min_eig,
        unit_diagonal=unit_diagonal,
        solver=solver,
        tol=tol,
        max_iter=max_iter,
        warm_start=warm_start,
    )[0]


def warn_of_scale(S: Array, floor: Floor, unit_diagonal: bool, labels: Any) -> None:
    variances = S.diagonal()
    if unit_diagonal:
        is_overridden, rule = np.abs(variances - 1) > 0.01, f"{option('unit_diagonal')} makes it 1"
    else:  # Nobody has chosen the default floor, so even a small effect of it is news.
        share = 0.01 if np.all(floor == _DEFAULT_FLOOR) else 1
        is_overridden = (
            (floor > share * variances) & (variances > 0) & (not is_above_floor(S, floor))
        )
        rule = f"{option('min_eig')} is {np.max(floor):g} in the same units"
    if is_overridden.any():
        j = int(np.argmax(is_overridden))
        warn(
            f"The variance of column {shown(j, labels)!r} is {variances[j]:.3g}, but {rule}, which "
            f"distorts the correlations. To keep the variances, use {option('pdlce.repair')}."
        )


def checked_start(warm_start: Any, d: int, labels: Any) -> Solution | None:
    if warm_start is None:
        return None
    if type(warm_start) is not Solution:
        given = warm_start.matrix if isinstance(warm_start, Solution) else warm_start
        matrix = check_symmetric(aligned(given, labels, "warm_start"), "warm_start")
        warm_start = Solution(matrix, 0.0, 1.0, 0, False, {})
    if warm_start.matrix.shape != (d, d):
        raise InputError(f"warm_start must be {d}×{d} like S; got shape {warm_start.matrix.shape}.")
    return warm_start


def solve_path(
    S: ArrayLike,
    lams: Iterable[ArrayLike],
    penalty: str | Penalty = "scad",
    *,
    min_eig: ArrayLike = 1e-3,
    unit_diagonal: bool = True,
    solver: str | ADM = "auto",
    tol: float = 1e-6,
    max_iter: int = 5000,
    warm_start: Solution | ArrayLike | None = None,
) -> list[Solution]:
    """:func:`solve` at each of ``lams``, returned in the order given.

    The largest is solved first, and each solution starts the next.
    """
    if not np.iterable(lams):
        raise InputError(f"lams must be a list of thresholds; got {lams!r}.")
    lams = list(lams)
    labels, S = labels_of(S), _checked_target(S, len(lams))
    d, rule, stop = len(S), resolve_penalty(penalty), check_stop(tol, max_iter)
    floor = check_floor(min_eig, d, check_flag(unit_diagonal, "unit_diagonal"), labels)
    check_solver(solver, rule)
    checked = [check_lam(lam, d, labels) for lam in lams]
    earlier = checked_start(warm_start, d, labels)

    sizes = [np.mean(np.minimum(lam, 1e150)) for lam in checked]
    solutions = {}
    warn_of_scale(S, floor, unit_diagonal, labels)
    with blas_threads_for(d):
        for index in sorted(range(len(checked)), key=lambda index: -sizes[index]):
            g = EntryPenalty.of(rule, checked[index], S)
            problem = Problem(S, g, floor, np.ones(d) if unit_diagonal else None)
            earlier = solutions[index] = run_solver(problem, stop, solver, earlier)
            warn_if_short(earlier, tol, max_iter)
    return [solutions[index] for index in range(len(checked))]
