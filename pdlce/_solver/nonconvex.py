"""A local optimum of a nonconvex problem, by one iteration whose penalty changes on the way."""

from dataclasses import replace

import numpy as np

from .._utils.types import Array
from ..penalties import L0
from .certificate import product_bound
from .convex import run_to_proof
from .descent import surrogate
from .problem import Problem
from .results import Certified, Stop, WarmStart
from .splitting import Splitting

# The relaxation gives only a start and a bound, which lies well short of the optimum anyway.
_RELAXED_TOL = 1e-5
# At a low ρ entries enter and leave freely. Each doubling leaves fewer of them undecided.
_ANNEALING_RHOS = [4.0 * 2**stage for stage in range(7) for _ in range(8)]
# A tangent at zero may be vertical, and would hold for good an entry that was only passing by. So
# the point of contact keeps at least this share of its size at each step, down to a negligible one.
_MIN_SHRINKAGE, _NEGLIGIBLE = 0.75, 1e-9


class _Tangents:
    """The weighted lassos that touch a problem's penalty at each X in turn."""

    def __init__(self, problem: Problem, sparse: Array) -> None:
        self._problem, self._sizes = problem, np.abs(sparse)
        self._negligible = _NEGLIGIBLE * problem.magnitude

    def at(self, sparse: Array) -> Problem:
        problem, g = self._problem, self._problem.g
        self._sizes *= _MIN_SHRINKAGE
        np.maximum(self._sizes, self._negligible, out=self._sizes)
        self._sizes = sizes = np.maximum(np.abs(sparse), self._sizes)
        return replace(problem, g=g.as_lasso(g.penalty._slope(sizes, g.lam)))


def solve_nonconvex(problem: Problem, stop: Stop, start: WarmStart | None) -> Certified:
    """``converged`` means that the last tangent was solved to ``stop.tol``."""
    point = Splitting(problem.with_penalty(problem.g.penalty._relaxation()), start)
    first = run_to_proof(point, replace(stop, tol=max(stop.tol, _RELAXED_TOL)))
    # The next λ starts from the convex solution, which has pruned nothing.
    resume = first.resume._replace(matrix=first.matrix)
    last = replace(first, converged=False)
    if point.count < stop.max_iter:
        descend = _refit_on_support if isinstance(problem.g.penalty, L0) else _follow_tangents
        last = descend(point, problem, stop)

    objectives = [problem.objective(found.matrix) for found in (last, first)]
    return replace(
        last,
        matrix=(last, first)[int(np.argmin(objectives))].matrix,
        resume=resume,
        objective=min(objectives),
        bound=max(product_bound(problem, found.resume.dual) for found in (last, first)),
    )


def _follow_tangents(point: Splitting, problem: Problem, stop: Stop) -> Certified:
    tangents = _Tangents(problem, point.sparse)
    point.change_problem(tangents.at(point.sparse))
    point.advance()
    return run_to_proof(point, stop, renewed=tangents.at)


def _refit_on_support(point: Splitting, problem: Problem, stop: Stop) -> Certified:
    """ℓ0 has no slope to follow, so its own prox chooses a support, which is then kept."""
    lasting_rho = point.lasting_rho
    point.change_problem(problem)
    for rho in _ANNEALING_RHOS[: stop.max_iter - point.count - 1]:
        point.advance_at(rho)
    point.change_problem(replace(problem, g=surrogate(problem.g, point.sparse)))
    point.advance_at(lasting_rho)
    return run_to_proof(point, stop)
