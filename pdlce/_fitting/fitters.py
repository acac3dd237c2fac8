"""Fitters join one sample to the solver. Tuning and the final fit use the same ones."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from .._sample.edges import EdgeFinder, Edges
from .._sample.factors import leaving_room
from .._sample.moments import ALL, Index, products
from .._sample.target import Target
from .._sample.weights import Weights, strengths, weighted
from .._solvers.adm import ADM
from .._solvers.dispatch import run_solver
from .._solvers.problem import EntryPenalty, Problem, floor_of, inner
from .._solvers.results import Solution, Stop
from .._solvers.sparse import solve_sparse
from .._support.types import Array, Floor, Lam
from ..penalties import Penalty
from .matrices import rescaled

#: How finely tuning solves: the residual is this share of the off-diagonal part's norm.
ROUGH = Stop(tol=0.01, max_iter=300, rough=True)


class Fitter(ABC):
    """Estimates among ``members``, at any value of one parameter and any floor, from one sample."""

    is_sparse = False

    def __init__(self, target: Target, members: Index = ALL) -> None:
        self.target, self.members = target, members
        self.all_converged = True
        self._latest: Solution | None = None

    @abstractmethod
    def solve(self, parameter: Any, floor: Floor, stop: Stop) -> Solution:
        """The sparse part, on the target's scale."""

    @cached_property
    def S(self) -> Array:
        return self.target.block(self.members, self.members)

    def _diagonal(self, S: Array) -> Array | None:
        return S.diagonal() if self.target.recipe.on_correlation else None

    def loadings(self, floor: Floor) -> Array | None:
        if self.target.factors is None:
            return None
        loadings = self.target.factors.loadings[self.members]
        return leaving_room(loadings, floor) if self.target.recipe.on_correlation else loadings

    def with_factors(self, matrix: Any, floor: Floor) -> Any:
        loadings = self.loadings(floor)
        return matrix if loadings is None else matrix + products(loadings, ALL, ALL)

    def draft(self, parameter: float, floor: Floor) -> Any:
        """The covariance for scoring, warm-started from the previous one."""
        self._latest = self.solve(parameter, floor, ROUGH)
        self.all_converged &= self._latest.converged
        matrix = self.with_factors(self._latest.matrix, floor)
        return rescaled(matrix, self.target.units[self.members])

    def forget(self) -> None:
        """Drop the warm start, before a jump that would make it a hindrance."""
        self._latest = None


class PenalisedFitter(Fitter):
    def __init__(
        self, target: Target, members: Index = ALL, *, penalty: Penalty, solver: str | ADM = "auto"
    ) -> None:
        super().__init__(target, members)
        self.penalty, self.solver, self.weights = penalty, solver, Weights(target)

    def with_factor_count(self, count: int) -> "PenalisedFitter":
        target = Target(self.target.moments, replace(self.target.recipe, n_factors=count))
        return type(self)(target, self.members, penalty=self.penalty, solver=self.solver)

    @cached_property
    def finder(self) -> EdgeFinder:
        return EdgeFinder(self.target, self.weights)

    @cached_property
    def _weights(self) -> Array | None:
        return self.weights.block(self.members, self.members)

    def _remainder(self, floor: Floor) -> Array:
        loadings = self.loadings(floor)
        return self.S if loadings is None else self.S - products(loadings, ALL, ALL)

    def largest_lam(self, floor: Floor) -> float:
        """The least λ that leaves no penalised entry."""
        strength = np.triu(strengths(self._remainder(floor), self._weights), 1)
        return float(strength[np.isfinite(strength)].max())

    def problem(self, lam: Lam, floor: Floor) -> Problem:
        S = self._remainder(floor)
        g = EntryPenalty.of(self.penalty, weighted(lam, self._weights), S)
        return Problem(S, g, floor, self._diagonal(S))

    def solve(self, parameter: Lam, floor: Floor, stop: Stop) -> Solution:
        solver = "auto" if stop.rough else self.solver
        return run_solver(self.problem(parameter, floor), stop, solver, self._latest)

    def strong_pairs(self, lam: Lam, floor: Floor, least: float) -> tuple[Edges, Array]:
        """The entries whose correlation reaches ``least``, and what thresholding makes of them."""
        spread = np.sqrt(self.S.diagonal())
        i, j = np.nonzero(np.triu(np.abs(self.S) >= np.outer(least * spread, spread), 1))
        weight = None if self._weights is None else self._weights[i, j]
        edges, remainder = Edges(i, j, self.S[i, j], weight), self._remainder(floor)[i, j]
        lams = weighted(lam[i, j] if isinstance(lam, np.ndarray) else lam, weight)
        kept = EntryPenalty.of(self.penalty, lams, remainder).prox(remainder, 1.0)
        return edges, kept + edges.value - remainder


class TiledFitter(PenalisedFitter):
    """The same estimate of all variables as a sparse matrix, with no d×d array on the way."""

    is_sparse = True

    def largest_lam(self, floor: Floor) -> float:
        self.finder.prepare_for_path()
        return self.finder.strongest

    def _rule(self, lam: float, edges: Edges) -> EntryPenalty:
        return EntryPenalty.of(self.penalty, weighted(lam, edges.weight), edges.value)

    def solve(self, parameter: Lam, floor: Floor, stop: Stop) -> Solution:
        target, finder, lam = self.target, self.finder, float(parameter)
        if stop.rough:
            finder.prepare_for_path()
        edges = finder.above(lam)
        g = self._rule(lam, edges)
        kept = g.prox(edges.value, 1.0)
        objective = 0.0
        if not stop.rough:
            objective = max(0.0, finder.sum_of_squares + inner(kept, kept - 2 * edges.value))
            objective += 2 * float(self.penalty.value(kept, g.lam).sum())
        upper = scipy.sparse.csr_array((kept, (edges.i, edges.j)), shape=(target.d, target.d))
        thresholded = upper + upper.T + scipy.sparse.diags_array(target.diagonal, format="csr")

        def problem_on(members: Array) -> Problem:
            S, weights = target.block(members, members), self.weights.block(members, members)
            g = EntryPenalty.of(self.penalty, weighted(lam, weights), S)
            return Problem(S, g, floor_of(floor, members), self._diagonal(S))

        return solve_sparse(thresholded, objective, problem_on, floor, stop, self._latest)

    def strong_pairs(self, lam: Lam, floor: Floor, least: float) -> tuple[Edges, Array]:
        edges, spread = self.finder.above(float(lam)), np.sqrt(self.target.diagonal)
        edges = edges.where(np.abs(edges.value) >= least * spread[edges.i] * spread[edges.j])
        return edges, self._rule(float(lam), edges).prox(edges.value, 1.0)
