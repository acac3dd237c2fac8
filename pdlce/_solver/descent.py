"""Local descent on a nonconvex objective, as a sequence of weighted lasso problems.

Each step replaces the penalty g by its tangent at the current matrix, which is Zou and Li's local
linear approximation. ℓ0 has no useful tangent, so its steps drop small entries and refit the rest.

This serves inexact solutions and sketches. A final fit to a full matrix uses nonconvex.py, which
is faster.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._utils.types import Array
from ..penalties import L0
from .problem import EntryPenalty
from .results import CertifiedSolution, InexactSolution, Stop, WarmStart, concatenate_histories

# ℓ0 refits on the entries above each of these multiples of λ, and keeps what lowers its objective.
_CUTOFFS = (0.25, 0.5, 0.7, 0.85, 1.0)
# The tolerance of steps that only need to show progress. The last step is solved to ``stop.tol``.
_COARSE_TOL = 1e-4
# One trial refit of ℓ0 may spend at most this many iterations.
_PRUNING_MAX_ITER = 60
# An inexact solution for ℓ0 refits once at each of these multiples of λ.
_INEXACT_CUTOFFS = (0.5, 0.7)
# An inexact solution for any other penalty takes this many steps.
_INEXACT_REWEIGHTINGS = 3

#: A function that solves the problem with the given weighted lasso in place of its penalty.
LassoSolver = Callable[[EntryPenalty, Stop, WarmStart], CertifiedSolution]


def surrogate(g: EntryPenalty, matrix: Array, cutoff: float = 0.0) -> EntryPenalty:
    """Return the weighted lasso that stands in for g near ``matrix``.

    It is the tangent of g. For ℓ0 it instead leaves the entries above ``cutoff``·λ unpenalised, and
    forces the others to zero.
    """
    size = np.abs(matrix, dtype=np.float64)
    size = np.maximum(size, size.T)
    if isinstance(g.penalty, L0):
        return g.as_lasso(np.where((size > cutoff * g.lam) | (g.lam == 0), 0.0, np.inf))
    return g.as_lasso(g.penalty._slope(size, g.lam))


class _Descent:
    """A descent in progress. ``best`` is its best solution, with the iterations of all steps."""

    def __init__(
        self,
        g: EntryPenalty,
        objective: Callable[[Array], float],
        solve_lasso: LassoSolver,
        initial: CertifiedSolution,
        stop: Stop,
    ) -> None:
        self.g = g
        self.objective = objective
        self.solve_lasso = solve_lasso
        self.stop = stop
        self.best = replace(initial, objective=objective(initial.matrix))

    def step(self, tol: float, cutoff: float = 0.0, max_iter: int | None = None) -> float:
        """Solve one surrogate, keep it unless it is worse, and return the relative improvement."""
        best = self.best
        remaining_iter = self.stop.max_iter - best.n_iter
        if remaining_iter <= 0:
            best.converged = False
            return 0.0

        stop = replace(self.stop, tol=tol, max_iter=min(remaining_iter, max_iter or remaining_iter))
        trial = self.solve_lasso(surrogate(self.g, best.matrix, cutoff), stop, best.warm_start)
        best.n_iter += trial.n_iter
        best.history = concatenate_histories(best.history, trial.history)
        best.converged = trial.converged

        old_objective = best.objective
        new_objective = self.objective(trial.matrix)
        if new_objective > old_objective:
            return 0.0
        best.matrix = trial.matrix
        best.warm_start = trial.warm_start
        best.objective = new_objective
        return 1 - new_objective / old_objective if old_objective > 0 else 0.0

    def reweight(self) -> None:
        """Follow the tangents until a step at the final tolerance improves by less than that."""
        final_tol = self.stop.tol
        tol = max(final_tol, _COARSE_TOL)
        improvement = self.step(tol)
        while improvement > final_tol or tol > final_tol:
            # Early steps improve much, so they need not be solved accurately.
            tol = max(final_tol, min(tol, improvement / 10))
            improvement = self.step(tol)

    def prune(self) -> None:
        """Try each of ℓ0's cutoffs until a whole round hardly helps, then refit accurately."""
        tol = max(self.stop.tol, _COARSE_TOL)
        while True:
            improvement = sum(self.step(tol, cutoff, _PRUNING_MAX_ITER) for cutoff in _CUTOFFS)
            if not improvement > tol:
                break
        self.step(self.stop.tol)


def descend(
    g: EntryPenalty,
    objective: Callable[[Array], float],
    solve_lasso: LassoSolver,
    initial: CertifiedSolution,
    stop: Stop,
) -> CertifiedSolution:
    """Improve ``initial``, a convex problem's solution, until a step gains less than ``stop.tol``.

    The result keeps the lower bound of ``initial``, which stays valid.
    """
    descent = _Descent(g, objective, solve_lasso, initial, stop)
    if isinstance(g.penalty, L0):
        descent.prune()
    else:
        descent.reweight()
    # The next λ starts from the convex solution, which has not pruned anything.
    return replace(descent.best, warm_start=initial.warm_start)


def descend_inexactly(
    g: EntryPenalty,
    solve_lasso: Callable[[EntryPenalty, WarmStart], InexactSolution[WarmStart]],
    initial: InexactSolution[WarmStart],
) -> InexactSolution[WarmStart]:
    """Take a small, fixed number of descent steps from ``initial``, which is enough for tuning."""
    # Only ℓ0 uses the value of its cutoff.
    cutoffs = _INEXACT_CUTOFFS if isinstance(g.penalty, L0) else [0.0] * _INEXACT_REWEIGHTINGS
    solution = initial
    for cutoff in cutoffs:
        solution = solve_lasso(
            surrogate(g, solution.warm_start.matrix, cutoff), solution.warm_start
        )
    return replace(solution, warm_start=initial.warm_start)
