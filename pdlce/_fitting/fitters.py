"""Fitters join one sample to the solver. Tuning and the final fit use the same ones."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from .._sample.edges import EdgeFinder
from .._sample.moments import ALL, products
from .._sample.target import Recipe, Target, strengths, weighted
from .._solvers.adm import ADM
from .._solvers.dispatch import run_solver
from .._solvers.problem import EntryPenalty, Problem, inner
from .._solvers.results import Solution, Stop
from .._solvers.sparse import solve_sparse
from .._support.types import Array, Lam
from ..penalties import Penalty
from .matrices import rescaled

#: How finely tuning solves: the residual is this share of the off-diagonal part's norm.
ROUGH = Stop(tol=0.01, max_iter=300, rough=True)


class Fitter(ABC):
    """Estimates at any value of one parameter, and any floor, from one sample."""

    def __init__(self, values: Array, recipe: Recipe) -> None:
        self.target = Target(values, recipe)
        self.location = self.target.moments.location
        self.all_converged = True
        self._latest: Solution | None = None

    @abstractmethod
    def solve(self, parameter: Any, floor: float, stop: Stop) -> Solution:
        """The sparse part, on the target's scale."""

    def _diagonal(self, S: Array) -> Array | None:
        return S.diagonal() if self.target.recipe.on_correlation else None

    @cached_property
    def units(self) -> Array:
        """What takes the target's scale to the data's."""
        scale = self.target.moments.scale
        # Only a training split can hold a constant column, and splits are in units of the whole
        # sample's scale, so 1 is the natural stand-in.
        return np.where(self.target.recipe.on_correlation & (scale > 0), scale, 1.0)

    def with_factors(self, matrix: Any, floor: float) -> Any:
        if not self.target.recipe.n_factors:
            return matrix
        total = matrix + products(self.target.loadings(floor), ALL, ALL)
        if self.target.recipe.on_correlation:
            np.fill_diagonal(total, 1)
        return total

    def rough_covariance(self, parameter: float, floor: float) -> Any:
        """The estimate for scoring, warm-started from the previous one."""
        self._latest = self.solve(parameter, floor, ROUGH)
        self.all_converged &= self._latest.converged
        return rescaled(self.with_factors(self._latest.matrix, floor), self.units)

    def forget(self) -> None:
        """Drop the warm start, before a jump that would make it a hindrance."""
        self._latest = None


class PenalisedFitter(Fitter):
    def __init__(
        self, values: Array, recipe: Recipe, penalty: Penalty, solver: str | ADM = "auto"
    ) -> None:
        super().__init__(values, recipe)
        self.penalty, self.solver = penalty, solver

    @cached_property
    def _weights(self) -> Array | None:
        return self.target.weights()

    def largest_lam(self, floor: float) -> float:
        """The least λ that leaves no penalised entry."""
        strength = np.triu(strengths(self.target.remainder(floor), self._weights), 1)
        return float(strength[np.isfinite(strength)].max())

    def problem(self, lam: Lam, floor: float) -> Problem:
        S = self.target.remainder(floor)
        g = EntryPenalty.of(self.penalty, weighted(lam, self._weights), S)
        return Problem(S, g, floor, self._diagonal(S))

    def solve(self, parameter: Lam, floor: float, stop: Stop) -> Solution:
        solver = "auto" if stop.rough else self.solver
        return run_solver(self.problem(parameter, floor), stop, solver, self._latest)


class TiledFitter(PenalisedFitter):
    """The same estimate as a sparse matrix, with no d×d array on the way."""

    @cached_property
    def _finder(self) -> EdgeFinder:
        return EdgeFinder(self.target)

    def largest_lam(self, floor: float) -> float:
        self._finder.prepare_for_path()
        return self._finder.strongest

    def solve(self, parameter: Lam, floor: float, stop: Stop) -> Solution:
        target, finder, lam = self.target, self._finder, float(parameter)
        if stop.rough:
            finder.prepare_for_path()
        edges = finder.above(lam)
        g = EntryPenalty.of(self.penalty, weighted(lam, edges.weight), edges.value)
        kept = g.prox(edges.value, 1.0)
        objective = 0.0
        if not stop.rough:
            objective = max(0.0, finder.sum_of_squares + inner(kept, kept - 2 * edges.value))
            objective += 2 * float(self.penalty.value(kept, g.lam).sum())
        upper = scipy.sparse.csr_array((kept, (edges.i, edges.j)), shape=(target.d, target.d))
        thresholded = upper + upper.T + scipy.sparse.diags_array(target.diagonal, format="csr")

        def problem_on(members: Array) -> Problem:
            S, weights = target.block(members, members), target.weights(members, members)
            g = EntryPenalty.of(self.penalty, weighted(lam, weights), S)
            return Problem(S, g, floor, self._diagonal(S))

        return solve_sparse(thresholded, objective, problem_on, floor, stop, self._latest)
