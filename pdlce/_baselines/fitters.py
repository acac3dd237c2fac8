"""The fitters of the classical estimators: thresholding, and banding or tapering.

To *repair* an estimate is to make it positive definite, with no eigenvalue below its floor.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._estimate.target import Target
from .._solver.acceleration.lapack import is_above_floor
from .._solver.auto import solve_auto, solve_auto_inexactly
from .._solver.clip import Clip
from .._solver.lifting import make_feasible
from .._solver.problem import EntryPenalty, Problem
from .._solver.results import InexactSolution, PreviousSolution, Solution, Stop
from .._sparse.fitters import Fitter, PenalisedFitter
from .._utils.blocks import Index
from .._utils.scaling import to_correlation
from .._utils.types import Array, Floor, Lam
from ..penalties import L1, Penalty


class ThresholdingFitter(PenalisedFitter):
    """Applies the penalty's thresholding rule to each entry, with no constraint on the eigenvalues.

    With ``clip``, eigenvalues below the floor are then raised to it.
    """

    def __init__(
        self,
        target: Target,
        variables: Index,
        penalty: Penalty,
        clip: bool,
        threshold_diagonal: bool,
    ) -> None:
        super().__init__(target, variables, penalty=penalty)
        self.clip = clip
        self.threshold_diagonal = threshold_diagonal

    def solve(self, parameter: Lam, floor: Floor, stop: Stop) -> Solution:
        return _as_solution(self._threshold(parameter, floor))

    def _solve_inexactly(self, parameter: Lam, floor: Floor) -> InexactSolution[PreviousSolution]:
        return _as_inexact_solution(self._threshold(parameter, floor))

    def _threshold(self, lam: Lam, floor: Floor) -> Array:
        problem = self.problem(lam, floor)
        if self.threshold_diagonal:
            matrix = problem.g.prox(problem.S, 1.0)
        else:
            matrix = problem.thresholded()

        if self.clip and not is_above_floor(matrix, floor):
            matrix = matrix + Clip.of(matrix, floor).addition
            if problem.diagonal is not None:
                # Rescaling to a unit diagonal takes the eigenvalues a little below the floor again.
                # Lifting raises them while it keeps the diagonal.
                matrix = make_feasible(problem, to_correlation(matrix))
        return matrix


class BandFitter(Fitter):
    """Multiplies each entry by a weight that depends on its distance from the diagonal.

    The parameter is the bandwidth, and ``band_weights(distances, bandwidth)`` gives the weights.
    With ``repair``, the result is the nearest matrix that has the same zeros and keeps the floor.
    """

    def __init__(
        self,
        target: Target,
        variables: Index,
        band_weights: Callable[[Array, float], Array],
        repair: bool,
    ) -> None:
        super().__init__(target, variables)
        self.band_weights = band_weights
        self.repair = repair

    def solve(self, parameter: float, floor: Floor, stop: Stop) -> Solution:
        problem = self._problem(parameter, floor)
        if self.repair:
            return solve_auto(problem, stop)
        return _as_solution(problem.S)

    def _solve_inexactly(self, parameter: float, floor: Floor) -> InexactSolution[PreviousSolution]:
        problem = self._problem(parameter, floor)
        if self.repair:
            return solve_auto_inexactly(problem, self._warm_start)
        return _as_inexact_solution(problem.S)

    def _problem(self, bandwidth: float, floor: Floor) -> Problem:
        """Return the problem of the repair, whose matrix ``S`` is the unrepaired estimate."""
        positions = np.arange(self.target.d)
        weight_by_distance = self.band_weights(positions, bandwidth)
        weights = weight_by_distance[np.abs(positions[:, None] - positions)]
        S = self.S * weights
        # λ = 0 leaves the band unpenalised, and λ = ∞ holds all other entries at zero.
        penalty = EntryPenalty.of(L1(), np.where(weights > 0, 0.0, np.inf), S)
        return Problem(S, penalty, floor, self._fixed_diagonal(S))


def _as_solution(matrix: Array) -> Solution:
    """Wrap a matrix that needed no solver as a converged solution, with no gap or iterations."""
    # Adding zero makes a copy, and turns −0.0 into 0.0.
    return Solution(matrix + 0.0, 0.0, 0.0, 0, True, {})


def _as_inexact_solution(matrix: Array) -> InexactSolution[PreviousSolution]:
    """Wrap a matrix that needed no solver as a converged inexact solution."""
    return InexactSolution(matrix, True, PreviousSolution(matrix, []))
