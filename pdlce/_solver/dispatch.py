"""Choosing among the solvers of the dense problem."""

from functools import partial
from typing import Any

import numpy as np

from .._messages import option
from .._utils.checks import check_choice, check_count, check_number
from .._utils.memory import require_matrices
from ..exceptions import InputError
from ..penalties import L1, Penalty
from .acceleration.lapack import is_above_floor
from .adm import ADM, alternate
from .auto import assembled, solve_auto
from .certificate import product_bound
from .convex import solve_convex
from .lifting import lifted
from .problem import Problem, relative_gap
from .results import PreviousSolution, Solution, Stop, WarmStart


def check_stop(tol: Any, max_iter: Any) -> Stop:
    return Stop(check_number(tol, "tol", above=0), check_count(max_iter, "max_iter", 1))


def check_solver(solver: Any, penalty: Penalty) -> None:
    if not isinstance(solver, ADM):
        check_choice(solver, "solver", ("auto", "adm", "alm"))
    if solver == "alm" and not isinstance(penalty, L1):
        raise InputError(
            f"{option('solver', 'alm')} is the lasso baseline: use it with "
            f"{option('penalty', 'l1')}."
        )


def run_solver(
    problem: Problem, stop: Stop, solver: str | ADM, earlier: Solution | None = None
) -> Solution:
    if solver == "auto":
        left = None if earlier is None else PreviousSolution(earlier.matrix, earlier._duals)
        return solve_auto(problem, stop, left)
    # The paper, too, advises iterating only when thresholding breaks the floor.
    thresholded = problem.thresholded() + 0.0
    if is_above_floor(thresholded, problem.floor):
        solution = assembled(thresholded, problem.objective(thresholded), [], stop.tol)
        if solver != "alm":
            solution.history["objective"] = np.empty(0)
        return solution

    require_matrices(
        20, problem.d, f"This solver on {problem.d} variables", f"Use {option('solver', 'auto')}."
    )
    if solver == "alm":
        start = None if earlier is None else WarmStart(earlier.matrix, np.zeros((0, problem.d)))
        part = solve_convex(problem, stop, start, plain=True)
    else:
        if earlier is not None:
            first = earlier.matrix
        elif isinstance(problem.g.penalty, L1):
            first = thresholded
        else:
            first = solve_auto(problem.with_penalty(L1()), Stop(1e-4, stop.max_iter)).matrix
        schedule = solver if isinstance(solver, ADM) else ADM()
        part = alternate(
            problem,
            schedule,
            stop,
            first,
            partial(lifted, problem),
            lambda _, dual: product_bound(problem, dual),
        )
        if problem.g.penalty._is_convex_with_loss():
            part.converged = relative_gap(part.objective, part.bound) <= stop.tol
    return assembled(part.matrix + 0.0, part.objective, [(np.arange(problem.d), part)], stop.tol)
