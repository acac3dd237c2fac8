"""Local descent on a nonconvex objective, as a sequence of weighted lasso problems.

It serves drafts and sketches. A final fit to a full matrix takes the faster way in nonconvex.py.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._utils.types import Array
from ..penalties import L0
from .problem import EntryPenalty
from .results import Certified, InexactSolution, Stop, WarmStart, joined

# ℓ0 refits on the entries above each of these multiples of λ, and keeps what lowers its objective.
_CUTOFFS = (0.25, 0.5, 0.7, 0.85, 1.0)
_PRUNING_TOL, _PRUNING_ITERATIONS = 1e-4, 60
_DRAFT_CUTOFFS = (0.5, 0.7)
_DRAFT_REWEIGHTINGS = 3

Lasso = Callable[[EntryPenalty, Stop, WarmStart], Certified]


def surrogate(g: EntryPenalty, matrix: Array, cutoff: float = 0.0) -> EntryPenalty:
    """The tangent of g at ``matrix``; for ℓ0, which has none, a pruned support."""
    size = np.abs(matrix, dtype=np.float64)
    size = np.maximum(size, size.T)
    if isinstance(g.penalty, L0):
        return g.as_lasso(np.where((size > cutoff * g.lam) | (g.lam == 0), 0.0, np.inf))
    return g.as_lasso(g.penalty._slope(size, g.lam))


class _Descent:
    def __init__(
        self,
        g: EntryPenalty,
        objective: Callable[[Array], float],
        lasso: Lasso,
        first: Certified,
        stop: Stop,
    ) -> None:
        self.g, self.objective, self.lasso, self.stop = g, objective, lasso, stop
        self.best = replace(first, objective=objective(first.matrix))

    def step(self, tol: float, cutoff: float = 0.0, max_iter: int | None = None) -> float:
        """Solve one surrogate and keep it if it is better. Returns the relative gain."""
        best, remaining = self.best, self.stop.max_iter - self.best.n_iter
        if remaining <= 0:
            best.converged = False
            return 0.0
        stop = replace(self.stop, tol=tol, max_iter=min(remaining, max_iter or remaining))
        trial = self.lasso(surrogate(self.g, best.matrix, cutoff), stop, best.resume)
        best.n_iter += trial.n_iter
        best.history = joined(best.history, trial.history)
        best.converged = trial.converged
        before, after = best.objective, self.objective(trial.matrix)
        if after > before:
            return 0.0
        best.matrix, best.resume, best.objective = trial.matrix, trial.resume, after
        return 1 - after / before if before > 0 else 0.0

    def reweight(self) -> None:
        final, tol = self.stop.tol, max(self.stop.tol, 1e-4)
        while (gain := self.step(tol)) > final or tol > final:
            # Early steps gain much, so they need not be solved finely.
            tol = max(final, min(tol, gain / 10))

    def prune(self) -> None:
        tol = max(self.stop.tol, _PRUNING_TOL)
        while sum(self.step(tol, cutoff, _PRUNING_ITERATIONS) for cutoff in _CUTOFFS) > tol:
            pass
        self.step(self.stop.tol)


def descend(
    g: EntryPenalty, objective: Callable[[Array], float], lasso: Lasso, first: Certified, stop: Stop
) -> Certified:
    """Improve ``first`` until a step gains less than ``stop.tol``. Its bound stays valid."""
    descent = _Descent(g, objective, lasso, first, stop)
    if isinstance(g.penalty, L0):
        descent.prune()
    else:
        descent.reweight()
    # The next λ starts from the convex solution, which has not pruned anything.
    return replace(descent.best, resume=first.resume)


def descend_inexactly(
    g: EntryPenalty,
    lasso: Callable[[EntryPenalty, WarmStart], InexactSolution[WarmStart]],
    first: InexactSolution[WarmStart],
) -> InexactSolution[WarmStart]:
    """A fixed few steps of the same descent."""
    draft = first
    for cutoff in _DRAFT_CUTOFFS if isinstance(g.penalty, L0) else [0.0] * _DRAFT_REWEIGHTINGS:
        draft = lasso(surrogate(g, draft.resume.matrix, cutoff), draft.resume)
    return replace(draft, resume=first.resume)
