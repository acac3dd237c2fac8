"""Finding a local optimum of a nonconvex problem, such as that of ℓq or ℓ0.

A single run of the splitting iteration changes its penalty on the way. It first solves a convex
relaxation. It then follows the tangents of the penalty (Zou and Li's local linear approximation),
or, for ℓ0, chooses a support and refits on it. ρ is the iteration's step parameter.
"""

from dataclasses import replace

import numpy as np

from .._utils.types import Array
from ..penalties import L0
from .certificate import product_bound
from .convex import iterate_until_certified
from .descent import surrogate
from .problem import Problem
from .results import CertifiedSolution, Stop, WarmStart
from .splitting import Splitting

# The relaxation gives only a start and a bound, which lies well below the optimum anyway. So it is
# solved no more accurately than this.
_RELAXED_TOL = 1e-5
# ℓ0 takes eight steps at each ρ from 4 to 256. At a low ρ entries enter and leave the support
# freely, and each doubling leaves fewer of them undecided.
_ANNEALING_RHOS = np.repeat(4.0 * 2 ** np.arange(7), 8).tolist()
# The tangent at zero may be vertical, which would hold at zero for good an entry that was only
# crossing it. So the point of tangency keeps at least this fraction of its size at each step.
_MIN_SIZE_RATIO = 0.75
# The point of tangency shrinks no further than this, relative to the problem's largest number.
_NEGLIGIBLE_SIZE = 1e-9


def solve_nonconvex(problem: Problem, stop: Stop, start: WarmStart | None) -> CertifiedSolution:
    """Return a local optimum that is never worse than the solution of the convex relaxation.

    ``converged`` means that the last convex subproblem was solved to ``stop.tol``.
    """
    iteration = Splitting(problem.with_penalty(problem.g.penalty._relaxation()), start)
    relaxed = iterate_until_certified(iteration, replace(stop, tol=max(stop.tol, _RELAXED_TOL)))
    # The next λ starts from the convex solution, which has pruned nothing.
    next_start = relaxed.warm_start._replace(matrix=relaxed.matrix)

    if iteration.n_iter >= stop.max_iter:
        final = replace(relaxed, converged=False)
    elif isinstance(problem.g.penalty, L0):
        final = _refit_on_support(iteration, problem, stop)
    else:
        final = _follow_tangents(iteration, problem, stop)

    candidates = (final, relaxed)
    objectives = [problem.objective(candidate.matrix) for candidate in candidates]
    best = candidates[int(np.argmin(objectives))]
    bound = max(product_bound(problem, candidate.warm_start.dual) for candidate in candidates)
    return replace(
        final, matrix=best.matrix, warm_start=next_start, objective=min(objectives), bound=bound
    )


class _TangentProblems:
    """The sequence of weighted lasso problems that are tangent to a penalty at the iterates."""

    def __init__(self, problem: Problem, iterate: Array) -> None:
        self._problem = problem
        # The absolute value at which each entry's penalty was last linearised.
        self._sizes = np.abs(iterate)
        self._min_size = _NEGLIGIBLE_SIZE * problem.magnitude

    def next_problem(self, iterate: Array) -> Problem:
        """Move the points of tangency to ``iterate``, and return the weighted lasso there."""
        self._sizes *= _MIN_SIZE_RATIO
        np.maximum(self._sizes, self._min_size, out=self._sizes)
        self._sizes = np.maximum(np.abs(iterate), self._sizes)
        g = self._problem.g
        return replace(self._problem, g=g.as_lasso(g.penalty._slope(self._sizes, g.lam)))


def _follow_tangents(iteration: Splitting, problem: Problem, stop: Stop) -> CertifiedSolution:
    """Continue the iteration, with the penalty linearised afresh at every step."""
    tangents = _TangentProblems(problem, iteration.sparse)
    iteration.change_problem(tangents.next_problem(iteration.sparse))
    iteration.advance()
    return iterate_until_certified(iteration, stop, next_problem=tangents.next_problem)


def _refit_on_support(iteration: Splitting, problem: Problem, stop: Stop) -> CertifiedSolution:
    """Let ℓ0's own proximal operator choose a support, and solve the convex problem on it."""
    balanced_rho = iteration.warm_start_rho
    iteration.change_problem(problem)
    remaining_iter = stop.max_iter - iteration.n_iter - 1
    for rho in _ANNEALING_RHOS[:remaining_iter]:
        iteration.advance_at(rho)

    iteration.change_problem(replace(problem, g=surrogate(problem.g, iteration.sparse)))
    iteration.advance_at(balanced_rho)
    return iterate_until_certified(iteration, stop)
