"""The public functions that take a matrix: ``threshold``, ``solve`` and ``solve_path``."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._messages import option, quoted, shape_text, warn
from .._utils.checks import check_flag, check_floor, check_lam, check_symmetric
from .._utils.docstrings import fill_doc
from .._utils.labels import align_matrix, labels_of
from .._utils.memory import require_matrices
from .._utils.positions import label_or_position
from .._utils.threads import blas_threads_for
from .._utils.types import Array, Floor
from ..exceptions import InputError
from ..penalties import Penalty, resolve_penalty
from .acceleration.lapack import is_above_floor
from .adm import ADM
from .dispatch import check_solver, check_stop, run_solver
from .problem import EntryPenalty, Problem
from .results import Solution, warn_if_not_converged

# The default of ``min_eig``.
_DEFAULT_FLOOR = 1e-3
# A default that changes a variance by more than this fraction gets a warning.
_NOTICEABLE_CHANGE = 0.01
# Infinite thresholds count as this value in a mean, so that a path can still be sorted.
_LARGE_FINITE_LAM = 1e150


def _check_input_matrix(S: Any, n_results: int) -> Array:
    """Return S as a symmetric array, after checking that ``n_results`` results fit in memory."""
    shape = getattr(S, "shape", None)
    d = shape[0] if shape else 0
    advice = (
        f"Given the data, {option('SparseCovariance')} with {option('sparse_output', True)} holds "
        "no dense matrix."
    )
    require_matrices(2 + 1.5 * n_results, d, f"Thresholding a {d}×{d} matrix", advice)
    return check_symmetric(S, "S")


@fill_doc
def threshold(S: ArrayLike, lam: ArrayLike, penalty: str | Penalty = "scad") -> Array:
    """Apply a penalty's thresholding rule to the off-diagonal entries of a matrix.

    The result is sparse, but it may not be positive definite.

    Parameters
    ----------
    S : array-like of shape (n_features, n_features)
        A symmetric matrix.
    lam : float or array of shape (n_features, n_features)
        %(given_lam)s
    penalty : str or Penalty, default="scad"
        The thresholding rule: "l1" (soft), "hard", "scad", "mcp", "adaptive", "lq" or "l0", or an
        object such as ``pdlce.SCAD(a=3)``.

    Returns
    -------
    ndarray of shape (n_features, n_features)
        The thresholded matrix, with the diagonal of ``S``.

    See Also
    --------
    solve : Solves the penalised problem for a given matrix.
    ThresholdingCV : Plain thresholding, which may be indefinite.

    References
    ----------
    %(rothman2009)s

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> S = np.array([[1.0, 0.9, 0.1], [0.9, 1.0, 0.9], [0.1, 0.9, 1.0]])
    >>> print(pdlce.threshold(S, 0.2, "hard"))
    [[1.  0.9 0. ]
     [0.9 1.  0.9]
     [0.  0.9 1. ]]
    """
    labels = labels_of(S)
    S = _check_input_matrix(S, n_results=1)
    g = EntryPenalty.of(resolve_penalty(penalty), check_lam(lam, len(S), labels), S)
    return Problem(S, g, floor=0.0, diagonal=None).thresholded() + 0.0  # Turns −0.0 into 0.0.


@fill_doc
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
    """Find the sparse, positive-definite matrix that is nearest to a given one.

    This is the solver behind the estimators. It finds the matrix Θ that solves this problem::

        minimise  ½‖Θ − S‖² + Σ g(Θ_ij)    subject to  Θ ⪰ diag(min_eig).

    The norm is Frobenius', and the penalty g is summed over i ≠ j. The constraint says that Θ minus
    that diagonal matrix is positive semidefinite.

    Parameters
    ----------
    S : array-like of shape (n_features, n_features)
        %(given_matrix)s
    lam : float or array of shape (n_features, n_features)
        %(given_lam)s
    penalty : str or Penalty, default="scad"
        %(penalty)s
    min_eig : float or array of shape (n_features,), default=0.001
        %(given_min_eig)s
    unit_diagonal : bool, default=True
        %(unit_diagonal)s
    solver : {"auto", "adm", "alm"} or ADM, default="auto"
        %(solver)s
    tol : float, default=1e-6
        %(tol)s
    max_iter : int, default=5000
        %(max_iter)s
    warm_start : Solution or array of shape (n_features, n_features), default=None
        The solution of a nearby problem, to start from. The default solver gains only from a
        ``Solution``, which holds the dual variables too.

    Returns
    -------
    Solution
        The ``matrix``, with the ``gap`` that certifies it.

    See Also
    --------
    solve_path : Solves it at several thresholds.
    repair : Finds the nearest valid covariance or correlation matrix.
    SparseCovariance : The sparse estimator at a given threshold.

    References
    ----------
    %(wen2016)s

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> S = np.array([[1.0, 0.9, 0.1], [0.9, 1.0, 0.9], [0.1, 0.9, 1.0]])
    >>> solution = pdlce.solve(S, lam=0.4, penalty="l1")
    >>> print(solution.matrix.round(2))
    [[1.  0.5 0. ]
     [0.5 1.  0.5]
     [0.  0.5 1. ]]
    >>> solution.converged
    True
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


def warn_if_variance_overridden(S: Array, floor: Floor, unit_diagonal: bool, labels: Any) -> None:
    """Warn if the unit diagonal or the floor would override a variance of S.

    That usually means that S is a covariance matrix where a correlation matrix was expected.
    """
    variances = S.diagonal()
    if unit_diagonal:
        is_overridden = np.abs(variances - 1) > _NOTICEABLE_CHANGE
        cause = f"{option('unit_diagonal')} makes it 1"
    else:
        # The user did not choose the default floor, so even a small effect of it is unexpected.
        fraction = _NOTICEABLE_CHANGE if np.all(floor == _DEFAULT_FLOOR) else 1
        violates_floor = not is_above_floor(S, floor)
        is_overridden = (floor > fraction * variances) & (variances > 0) & violates_floor
        cause = f"{option('min_eig')} is {np.max(floor):g} in the same units"

    if is_overridden.any():
        j = int(np.argmax(is_overridden))
        warn(
            f"The variance of column {label_or_position(j, labels)!r} is {variances[j]:.3g}, but "
            f"{cause}, "
            "which distorts the correlations. "
            f"To keep the variances, use {option('pdlce.repair')}."
        )


def check_warm_start(warm_start: Any, d: int, labels: Any) -> Solution | None:
    """Return the argument ``warm_start`` as a d×d ``Solution``, or None if there is none.

    A plain ``Solution`` keeps its dual variables. Anything else contributes only its matrix.
    """
    if warm_start is None:
        return None
    if type(warm_start) is not Solution:
        matrix = warm_start.matrix if isinstance(warm_start, Solution) else warm_start
        matrix = check_symmetric(align_matrix(matrix, labels, "warm_start"), "warm_start")
        warm_start = Solution(matrix, objective=0.0, gap=1.0, n_iter=0, converged=False, history={})
    if warm_start.matrix.shape != (d, d):
        raise InputError(
            f"warm_start must be {d}×{d} like S; got {shape_text(warm_start.matrix.shape)}."
        )
    return warm_start


@fill_doc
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
    """Solve the problem of ``solve`` at each of several thresholds.

    The largest threshold is solved first, and each solution is the start for the next. That is
    quicker than separate calls.

    Parameters
    ----------
    S : array-like of shape (n_features, n_features)
        %(given_matrix)s
    lams : list of float
        The thresholds.
    penalty : str or Penalty, default="scad"
        %(penalty)s
    min_eig : float or array of shape (n_features,), default=0.001
        %(given_min_eig)s
    unit_diagonal : bool, default=True
        %(unit_diagonal)s
    solver : {"auto", "adm", "alm"} or ADM, default="auto"
        %(solver)s
    tol : float, default=1e-6
        %(tol)s
    max_iter : int, default=5000
        %(max_iter)s
    warm_start : Solution or array of shape (n_features, n_features), default=None
        The solution of a nearby problem, to start from. The default solver gains only from a
        ``Solution``, which holds the dual variables too.

    Returns
    -------
    list of Solution
        One for each threshold, in the order of ``lams``.

    See Also
    --------
    solve : Solves the penalised problem for a given matrix.
    pdlce.plot.lam_path : Draws the entries against the threshold.

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> S = np.array([[1.0, 0.9, 0.1], [0.9, 1.0, 0.9], [0.1, 0.9, 1.0]])
    >>> path = pdlce.solve_path(S, [0.4, 0.6], "l1")
    >>> print([f"{solution.matrix[0, 1]:.1f}" for solution in path])
    ['0.5', '0.3']
    """
    if not np.iterable(lams):
        raise InputError(f"lams must be a list of thresholds; got {quoted(lams)}.")
    lams = list(lams)
    labels = labels_of(S)
    S = _check_input_matrix(S, n_results=len(lams))
    d = len(S)
    penalty = resolve_penalty(penalty)
    stop = check_stop(tol, max_iter)
    floor = check_floor(min_eig, d, check_flag(unit_diagonal, "unit_diagonal"), labels)
    check_solver(solver, penalty)
    thresholds = [check_lam(lam, d, labels) for lam in lams]
    previous = check_warm_start(warm_start, d, labels)
    warn_if_variance_overridden(S, floor, unit_diagonal, labels)

    mean_thresholds = [np.mean(np.minimum(lam, _LARGE_FINITE_LAM)) for lam in thresholds]
    largest_first = sorted(range(len(thresholds)), key=lambda index: -mean_thresholds[index])
    solutions = {}
    with blas_threads_for(d):
        for index in largest_first:
            g = EntryPenalty.of(penalty, thresholds[index], S)
            problem = Problem(S, g, floor, diagonal=np.ones(d) if unit_diagonal else None)
            solutions[index] = run_solver(problem, stop, solver, previous)
            warn_if_not_converged(solutions[index], tol, max_iter)
            previous = solutions[index]
    return [solutions[index] for index in range(len(thresholds))]
