"""Fitters join one sample to the solver. Tuning and the final fit use the same ones."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse

from .._estimate.factors import shrink_to_allow_floor
from .._estimate.target import Target
from .._solver.adm import ADM
from .._solver.auto import solve_auto_inexactly
from .._solver.dispatch import run_solver
from .._solver.problem import EntryPenalty, Problem, floor_of
from .._solver.results import InexactSolution, PreviousSolution, Solution, Stop
from .._solver.sparse import SparseProblem, solve_sparse, solve_sparse_inexactly
from .._utils.blocks import ALL, Index, products, ratio, spans
from .._utils.scaling import rescaled
from .._utils.types import Array, Floor, Lam
from ..penalties import Penalty
from .lam_weights import Weights, strengths, weighted
from .strong_entries import EdgeFinder, Edges


class Fitter(ABC):
    """Estimates among ``members``, at any value of one parameter and any floor, from one sample."""

    is_sparse = False

    def __init__(self, target: Target, members: Index = ALL) -> None:
        self.target, self.members = target, members
        self.all_converged = True
        self._latest: PreviousSolution | None = None

    @abstractmethod
    def solve(self, parameter: Any, floor: Floor, stop: Stop) -> Solution:
        """The sparse part, on the target's scale."""

    @abstractmethod
    def _solve_inexactly(self, parameter: Any, floor: Floor) -> InexactSolution[PreviousSolution]:
        """The same, good enough to score."""

    @cached_property
    def S(self) -> Array:
        return self.target.block(self.members, self.members)

    def sample_correlation(self, rows: Index, columns: Index) -> Array:
        if self.is_sparse:
            return self.target.statistic.correlation(rows, columns)
        spread = np.sqrt(self.S.diagonal())
        return ratio(self.S[rows][:, columns], np.outer(spread[rows], spread[columns]))

    def _diagonal(self, S: Array) -> Array | None:
        return S.diagonal() if self.target.options.on_correlation else None

    def loadings(self, floor: Floor) -> Array | None:
        if self.target.factors is None:
            return None
        loadings = self.target.factors.loadings[self.members]
        return (
            shrink_to_allow_floor(loadings, floor)
            if self.target.options.on_correlation
            else loadings
        )

    def with_factors(self, matrix: Any, floor: Floor) -> Any:
        loadings = self.loadings(floor)
        return matrix if loadings is None else matrix + products(loadings, ALL, ALL)

    def inexact_estimate(self, parameter: float, floor: Floor) -> Any:
        """The covariance for scoring, warm-started from the previous one."""
        draft = self._solve_inexactly(parameter, floor)
        self._latest = draft.resume
        self.all_converged &= draft.settled
        matrix = self.with_factors(draft.matrix, floor)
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
        target = Target(self.target.statistic, replace(self.target.options, n_factors=count))
        return type(self)(target, self.members, penalty=self.penalty, solver=self.solver)

    @cached_property
    def finder(self) -> EdgeFinder:
        return EdgeFinder(self.target, self.weights)

    @cached_property
    def _weights(self) -> Array | None:
        return self.weights.block(self.members, self.members)

    @cached_property
    def _unknown(self) -> Array | None:
        return self.target.statistic.unknown(self.members, self.members)

    def _remainder(self, floor: Floor) -> Array:
        loadings = self.loadings(floor)
        return self.S if loadings is None else self.S - products(loadings, ALL, ALL)

    def largest_lam(self, floor: Floor) -> float:
        """The least λ that leaves no penalised entry."""
        strength = np.triu(strengths(self._remainder(floor), self._weights), 1)
        return float(strength[np.isfinite(strength)].max())

    def problem(self, lam: Lam, floor: Floor) -> Problem:
        return self._problem_of(
            self._remainder(floor), weighted(lam, self._weights), floor, self._unknown
        )

    def _problem_of(self, S: Array, lams: Lam, floor: Floor, unknown: Array | None) -> Problem:
        # A test shows on which side of zero a pair lies, so the repair may not cross over.
        is_tested = self.target.options.critical is not None
        g = EntryPenalty.of(self.penalty, lams, S)
        problem = Problem(S, g, floor, self._diagonal(S), keeps_signs=is_tested)
        if unknown is None or not unknown.any():
            return problem
        return problem.weighted(1.0 * (~unknown | np.eye(len(S), dtype=bool)))

    def solve(self, parameter: Lam, floor: Floor, stop: Stop) -> Solution:
        return run_solver(self.problem(parameter, floor), stop, self.solver)

    def _solve_inexactly(self, parameter: Lam, floor: Floor) -> InexactSolution[PreviousSolution]:
        return solve_auto_inexactly(self.problem(parameter, floor), self._latest)

    def strong_pairs(self, lam: Lam, floor: Floor, least: float) -> tuple[Edges, Array]:
        """The entries whose correlation reaches ``least``, and what thresholding makes of them."""
        spread, found = np.sqrt(self.S.diagonal()), []
        for rows in spans(len(spread)):
            strong = np.abs(self.S[rows]) >= np.outer(least * spread[rows], spread) + 1e-300
            i, j = np.nonzero(np.triu(strong, rows.start + 1))
            found.append((i + rows.start, j))
        i, j = map(np.concatenate, zip(*found, strict=True))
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

    def _among(self, lam: float, floor: Floor, members: Array) -> Problem:
        S, weights = self.target.block(members, members), self.weights.block(members, members)
        unknown = self.target.statistic.unknown(members, members)
        return self._problem_of(S, weighted(lam, weights), floor_of(floor, members), unknown)

    def _sparse_problem(self, lam: float, floor: Floor) -> tuple[SparseProblem, Any]:
        """The problem, and by how much keeping each pair lowers the objective."""
        edges, shape = self.finder.above(lam), (self.target.d, self.target.d)
        g = self._rule(lam, edges)
        kept = g.prox(edges.value, 1.0)
        gains = kept * (2 * edges.value - kept) - 2 * self.penalty.value(kept, g.lam)
        upper = scipy.sparse.csr_array((kept, (edges.i, edges.j)), shape=shape)
        thresholded = upper + upper.T + scipy.sparse.diags_array(self.target.diagonal, format="csr")
        problem = SparseProblem(thresholded, floor, partial(self._among, lam, floor))
        return problem, scipy.sparse.coo_array((gains, (edges.i, edges.j)), shape=shape)

    def solve(self, parameter: Lam, floor: Floor, stop: Stop) -> Solution:
        problem, gains = self._sparse_problem(float(parameter), floor)
        objective = max(0.0, self.finder.sum_of_squares - float(gains.data.sum()))
        return solve_sparse(problem, objective, gains, stop)

    def _solve_inexactly(self, parameter: Lam, floor: Floor) -> InexactSolution[PreviousSolution]:
        self.finder.prepare_for_path()
        return solve_sparse_inexactly(
            self._sparse_problem(float(parameter), floor)[0], self._latest
        )

    def strong_pairs(self, lam: Lam, floor: Floor, least: float) -> tuple[Edges, Array]:
        edges, spread = self.finder.above(float(lam)), np.sqrt(self.target.diagonal)
        edges = edges.where(np.abs(edges.value) >= least * spread[edges.i] * spread[edges.j])
        return edges, self._rule(float(lam), edges).prox(edges.value, 1.0)
