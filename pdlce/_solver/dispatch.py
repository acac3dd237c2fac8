"""The choice among the three solvers of a dense problem.

"auto" is the default solver, "adm" is the paper's alternating direction method, and "alm" is the
augmented Lagrangian method for the lasso, which is the paper's baseline.
"""

from functools import partial
from typing import Any

import numpy as np

from .._messages import option
from .._utils.checks import check_choice, check_count, check_number
from .._utils.memory import require_matrices
from .._utils.types import Array
from ..exceptions import InputError
from ..penalties import L1, Penalty
from .acceleration.lapack import is_above_floor
from .adm import ADM, solve_by_adm
from .auto import assemble_solution, solve_auto
from .certificate import product_bound
from .convex import solve_convex
from .lifting import make_feasible
from .problem import Problem, relative_gap
from .results import CertifiedSolution, PreviousSolution, Solution, Stop, WarmStart

# "adm" and "alm" are refused unless this many d×d matrices fit in memory.
_PEAK_MATRICES = 20
# The lasso solution from which "adm" starts is only a start, so it gets this coarse tolerance.
_LASSO_START_TOL = 1e-4


def check_stop(tol: Any, max_iter: Any) -> Stop:
    """Validate ``tol`` and ``max_iter``, and return them as a stopping rule."""
    return Stop(check_number(tol, "tol", above=0), check_count(max_iter, "max_iter", 1))


def check_solver(solver: Any, penalty: Penalty) -> None:
    """Raise unless ``solver`` is a known solver that can handle ``penalty``."""
    if not isinstance(solver, ADM):
        check_choice(solver, "solver", ("auto", "adm", "alm"))
    if solver == "alm" and not isinstance(penalty, L1):
        raise InputError(
            f"{option('solver', 'alm')} is the lasso baseline: use it with "
            f"{option('penalty', 'l1')}."
        )


def run_solver(
    problem: Problem, stop: Stop, solver: str | ADM, previous: Solution | None = None
) -> Solution:
    """Solve ``problem`` by ``solver``, with a warm start from ``previous`` if it is given."""
    if solver == "auto":
        if previous is None:
            return solve_auto(problem, stop)
        return solve_auto(problem, stop, PreviousSolution(previous.matrix, previous._duals))

    # The paper, too, advises iterating only when the thresholded matrix violates the floor.
    thresholded = problem.thresholded() + 0.0  # Turns −0.0 into 0.0.
    if is_above_floor(thresholded, problem.floor):
        solution = assemble_solution(thresholded, problem.objective(thresholded), [], stop.tol)
        if solver != "alm":
            solution.history["objective"] = np.empty(0)
        return solution

    advice = f"Use {option('solver', 'auto')}."
    require_matrices(_PEAK_MATRICES, problem.d, f"This solver on {problem.d} variables", advice)
    if solver == "alm":
        result = _run_alm(problem, stop, previous)
    else:
        schedule = solver if isinstance(solver, ADM) else ADM()
        result = _run_adm(problem, stop, schedule, previous, thresholded)

    # These solvers treat all variables as one component.
    repairs = [(np.arange(problem.d), result)]
    return assemble_solution(result.matrix + 0.0, result.objective, repairs, stop.tol)


def _run_alm(problem: Problem, stop: Stop, previous: Solution | None) -> CertifiedSolution:
    start = None
    if previous is not None:
        start = WarmStart(previous.matrix, dual=np.zeros((0, problem.d)))
    return solve_convex(problem, stop, start, plain=True)


def _run_adm(
    problem: Problem, stop: Stop, schedule: ADM, previous: Solution | None, thresholded: Array
) -> CertifiedSolution:
    if previous is not None:
        start = previous.matrix
    elif isinstance(problem.g.penalty, L1):
        start = thresholded
    else:
        # The paper starts a nonconvex penalty from the lasso solution.
        lasso = problem.with_penalty(L1())
        start = solve_auto(lasso, Stop(_LASSO_START_TOL, stop.max_iter)).matrix

    result = solve_by_adm(
        problem,
        schedule,
        stop,
        start,
        make_feasible=partial(make_feasible, problem),
        lower_bound=lambda _, dual_factor: product_bound(problem, dual_factor),
    )
    if problem.g.penalty._is_convex_with_loss():
        # A convex problem has converged only if its gap says so, even if the iterates are still.
        result.converged = relative_gap(result.objective, result.bound) <= stop.tol
    return result
