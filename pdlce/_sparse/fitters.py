"""Fitters, which turn one sample into the solver's problem at any parameter and floor.

The sample is a ``Target``: the correlation or covariance matrix S of all observations or of one
training set, with any factors that are to be taken out of it. The *remainder* is S less those
factors. Tuning and the final fit use the same classes.
"""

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
from .._solver.problem import EntryPenalty, Problem, select_floors
from .._solver.results import InexactSolution, PreviousSolution, Solution, Stop
from .._solver.sparse import SparseProblem, solve_sparse, solve_sparse_inexactly
from .._utils.blocks import ALL, Index, divide_or_zero, gram_block, tile_slices
from .._utils.scaling import rescaled
from .._utils.types import Array, Floor, Lam
from ..penalties import Penalty
from .lam_weights import LamWeights, strengths, weighted_lam
from .strong_entries import EdgeFinder, Edges

#: Added to a threshold of zero, this keeps the entries of a constant variable from reaching it.
_TINY = 1e-300


class Fitter(ABC):
    """Estimates the covariance of ``variables`` from one sample, at any parameter and floor.

    The parameter is λ or a bandwidth. ``variables`` is ``ALL`` or an array of indices.
    """

    #: Whether the estimates are SciPy sparse arrays.
    is_sparse = False

    def __init__(self, target: Target, variables: Index = ALL) -> None:
        self.target = target
        self.variables = variables
        #: Whether every inexact solve so far has met its stopping rule.
        self.all_converged = True
        self._warm_start: PreviousSolution | None = None

    @cached_property
    def S(self) -> Array:
        """The sample correlations or covariances of the variables, including any factors."""
        return self.target.block(self.variables, self.variables)

    @abstractmethod
    def solve(self, parameter: Any, floor: Floor, stop: Stop) -> Solution:
        """Return the estimate of the remainder on the target's scale, solved until ``stop``."""

    @abstractmethod
    def _solve_inexactly(self, parameter: Any, floor: Floor) -> InexactSolution[PreviousSolution]:
        """Return an estimate of the remainder that is accurate enough to score, but uncertified."""

    def inexact_estimate(self, parameter: float, floor: Floor) -> Any:
        """Return a covariance matrix for scoring, with its factors and in the sample's units.

        Each call starts from the solution of the previous one.
        """
        solution = self._solve_inexactly(parameter, floor)
        self._warm_start = solution.warm_start
        self.all_converged &= solution.converged

        matrix = solution.matrix
        loadings = self.loadings(floor)
        if loadings is not None:
            matrix = matrix + gram_block(loadings, ALL, ALL)
        return rescaled(matrix, self.target.units[self.variables])

    def drop_warm_start(self) -> None:
        """Drop the warm start, which would slow down a solve at a distant parameter."""
        self._warm_start = None

    def loadings(self, floor: Floor) -> Array | None:
        """Return the factors' loadings, of shape (variables, factors), or None without factors.

        On the correlation scale they are shrunk, where needed, to leave room for the floor.
        """
        if self.target.factors is None:
            return None
        loadings = self.target.factors.loadings[self.variables]
        if self.target.options.on_correlation:
            return shrink_to_allow_floor(loadings, floor)
        return loadings

    def sample_correlation(self, rows: Index, columns: Index) -> Array:
        """Return a block of the sample correlation matrix. A dense fitter takes it from ``S``."""
        if self.is_sparse:
            return self.target.statistic.correlation(rows, columns)
        std = np.sqrt(self.S.diagonal())
        return divide_or_zero(self.S[rows][:, columns], np.outer(std[rows], std[columns]))

    def _fixed_diagonal(self, S: Array) -> Array | None:
        """Return the diagonal that the solver must keep, or None if the diagonal is free."""
        return S.diagonal() if self.target.options.on_correlation else None


class PenalisedFitter(Fitter):
    """The fitter of the sparse, positive-definite estimate, on dense matrices.

    Its parameter is λ. It minimises ½‖Θ − remainder‖² plus the penalty on the off-diagonal entries
    of Θ, among the matrices Θ that keep the floor.
    """

    def __init__(
        self,
        target: Target,
        variables: Index = ALL,
        *,
        penalty: Penalty,
        solver: str | ADM = "auto",
    ) -> None:
        super().__init__(target, variables)
        self.penalty = penalty
        self.solver = solver
        self.lam_weights = LamWeights(target)

    def with_factor_count(self, count: int) -> "PenalisedFitter":
        """Return a new fitter of the same sample that takes out ``count`` factors."""
        target = Target(self.target.statistic, replace(self.target.options, n_factors=count))
        return type(self)(target, self.variables, penalty=self.penalty, solver=self.solver)

    @cached_property
    def edge_finder(self) -> EdgeFinder:
        return EdgeFinder(self.target, self.lam_weights)

    def largest_lam(self, floor: Floor) -> float:
        """Return the top of the grid: the minimum λ that sets every penalised entry to zero."""
        strength = np.triu(strengths(self._remainder(floor), self._weight_matrix), 1)
        return float(strength[np.isfinite(strength)].max())

    def solve(self, parameter: Lam, floor: Floor, stop: Stop) -> Solution:
        return run_solver(self.problem(parameter, floor), stop, self.solver)

    def _solve_inexactly(self, parameter: Lam, floor: Floor) -> InexactSolution[PreviousSolution]:
        return solve_auto_inexactly(self.problem(parameter, floor), self._warm_start)

    def problem(self, lam: Lam, floor: Floor) -> Problem:
        """Return the solver's problem at this λ and floor."""
        remainder = self._remainder(floor)
        lams = weighted_lam(lam, self._weight_matrix)
        return self._make_problem(remainder, lams, floor, self._is_unknown)

    def _remainder(self, floor: Floor) -> Array:
        loadings = self.loadings(floor)
        return self.S if loadings is None else self.S - gram_block(loadings, ALL, ALL)

    @cached_property
    def _weight_matrix(self) -> Array | None:
        """The multiple of λ at each entry, or None if all are 1."""
        return self.lam_weights.block(self.variables, self.variables)

    @cached_property
    def _is_unknown(self) -> Array | None:
        """A mask of the pairs that have no sample correlation, or None if there can be none."""
        return self.target.statistic.unobserved_pairs(self.variables, self.variables)

    def _make_problem(self, S: Array, lams: Lam, floor: Floor, is_unknown: Array | None) -> Problem:
        # A test has shown on which side of zero a pair lies, so the solver may not change its sign.
        is_tested = self.target.options.critical is not None
        penalty = EntryPenalty.of(self.penalty, lams, S)
        problem = Problem(S, penalty, floor, self._fixed_diagonal(S), keeps_signs=is_tested)
        if is_unknown is None or not is_unknown.any():
            return problem
        # An unknown pair has the weight 0 in the objective, so the solver is free to fill it in.
        is_known = ~is_unknown | np.eye(len(S), dtype=bool)
        return problem.weighted(is_known.astype(float))

    def strong_pairs(self, lam: Lam, floor: Floor, min_correlation: float) -> tuple[Edges, Array]:
        """Return the strong entries of S, and their values after thresholding alone.

        An entry is strong if its absolute correlation is at least ``min_correlation``.
        """
        std = np.sqrt(self.S.diagonal())
        indices = []
        for rows in tile_slices(len(std)):
            is_strong = np.abs(self.S[rows]) >= np.outer(min_correlation * std[rows], std) + _TINY
            i, j = np.nonzero(np.triu(is_strong, rows.start + 1))
            indices.append((i + rows.start, j))
        i, j = map(np.concatenate, zip(*indices, strict=True))
        weights = None if self._weight_matrix is None else self._weight_matrix[i, j]
        edges = Edges(i, j, self.S[i, j], weights)

        # Only the remainder is thresholded. The factors' part of each entry is then added back.
        remainder = self._remainder(floor)[i, j]
        lams = weighted_lam(lam[i, j] if isinstance(lam, np.ndarray) else lam, weights)
        thresholded = EntryPenalty.of(self.penalty, lams, remainder).prox(remainder, 1.0)
        return edges, thresholded + edges.value - remainder


class TiledFitter(PenalisedFitter):
    """The fitter for ``sparse_output=True``, which never forms a d × d array.

    It gives the estimate of :class:`PenalisedFitter`, for all variables and without factors. The
    entries above λ are found tile by tile, and a connected component of them is made dense only if
    it violates the floor.
    """

    is_sparse = True

    def largest_lam(self, floor: Floor) -> float:
        self.edge_finder.prepare_for_path()
        return self.edge_finder.max_strength

    def solve(self, parameter: Lam, floor: Floor, stop: Stop) -> Solution:
        problem, gains = self._sparse_problem(float(parameter), floor)
        # The objective of the thresholded matrix is that of the diagonal one, less the gains.
        objective = max(0.0, self.edge_finder.sum_of_squares - float(gains.data.sum()))
        return solve_sparse(problem, objective, gains, stop)

    def _solve_inexactly(self, parameter: Lam, floor: Floor) -> InexactSolution[PreviousSolution]:
        self.edge_finder.prepare_for_path()
        problem = self._sparse_problem(float(parameter), floor)[0]
        return solve_sparse_inexactly(problem, self._warm_start)

    def _sparse_problem(self, lam: float, floor: Floor) -> tuple[SparseProblem, Any]:
        """Return the problem, and the gains: by how much keeping each pair lowers the objective."""
        edges = self.edge_finder.above(lam)
        penalty = self._edge_penalty(lam, edges)
        kept = penalty.prox(edges.value, 1.0)
        gains = kept * (2 * edges.value - kept) - 2 * self.penalty.value(kept, penalty.lam)

        shape = (self.target.d, self.target.d)
        upper = scipy.sparse.csr_array((kept, (edges.i, edges.j)), shape=shape)
        thresholded = upper + upper.T + scipy.sparse.diags_array(self.target.diagonal, format="csr")
        problem = SparseProblem(thresholded, floor, partial(self._component_problem, lam, floor))
        return problem, scipy.sparse.coo_array((gains, (edges.i, edges.j)), shape=shape)

    def _edge_penalty(self, lam: float, edges: Edges) -> EntryPenalty:
        return EntryPenalty.of(self.penalty, weighted_lam(lam, edges.weight), edges.value)

    def _component_problem(self, lam: float, floor: Floor, variables: Array) -> Problem:
        """Return the dense problem of the variables of one connected component."""
        S = self.target.block(variables, variables)
        weights = self.lam_weights.block(variables, variables)
        is_unknown = self.target.statistic.unobserved_pairs(variables, variables)
        lams = weighted_lam(lam, weights)
        return self._make_problem(S, lams, select_floors(floor, variables), is_unknown)

    def strong_pairs(self, lam: Lam, floor: Floor, min_correlation: float) -> tuple[Edges, Array]:
        """Return those strong entries of S that exceed λ, and their values after thresholding."""
        edges = self.edge_finder.above(float(lam))
        std = np.sqrt(self.target.diagonal)
        edges = edges.where(np.abs(edges.value) >= min_correlation * std[edges.i] * std[edges.j])
        return edges, self._edge_penalty(float(lam), edges).prox(edges.value, 1.0)
