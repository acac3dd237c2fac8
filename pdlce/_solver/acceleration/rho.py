"""Choosing the splitting's step parameter ρ, so that primal and dual move at a like pace."""

import numpy as np

from ..._utils.types import Array
from ..problem import Problem, norm
from .strips import VERY_LARGE

#: The fixed ρ of the plain method, and the first one where the floor binds in few directions.
PLAIN_RHO = 1.5
# The first ρ where the floor binds in most directions, so that the dual is large from the start.
_HIGH_FIRST_RHO = 4.0
# High floors want ρ in the hundreds.
_MIN_RHO, _MAX_RHO = 0.25, 400.0
# Where the penalty cancels the loss's curvature, a high ρ stalls the primal and a low one the dual.
# So the cap alternates, in phases that lengthen because endless switching need not converge.
_LOW_CAP, _FIRST_PHASE = 40.0, 60
# Each change of ρ restarts the acceleration, so none is made by less than this factor.
_MIN_CHANGE = 1.5
# For the same reason, the iterations between two changes are at least those so far, over this.
_SLOWING = 16
# A ρ that has cut the step to this share since the last review is not raised to speed the end.
_FAST_FALL = 0.2
# Moves of a large matrix are judged on about this many of its rows.
_WATCHED_ROWS = 200


def balanced_rho(rho: float, dual_move: float, primal_move: float, ratio: float = 1.5) -> float:
    """``ratio`` times the dual's move over the primal's, within ρ/2 to 4ρ; or ρ, if it is close."""
    if not (dual_move > 0 and primal_move > 0):
        return rho
    return _unless_close(min(max(ratio * dual_move / primal_move, rho / 2), 4 * rho), rho)


def _unless_close(wanted: float, rho: float) -> float:
    return rho if 1 / _MIN_CHANGE < wanted / rho < _MIN_CHANGE else wanted


class RhoSchedule:
    """Reviews ρ every few iterations, by how far P and Z have moved since the last review."""

    def __init__(self, problem: Problem, given_rho: float | None) -> None:
        self._is_large, is_even = problem.allows_inexact_steps, np.ptp(problem.floor) == 0
        usual_rho = PLAIN_RHO if is_even and problem.d < VERY_LARGE else _HIGH_FIRST_RHO
        #: The latest ρ that balanced the moves, which suits the start of a nearby problem too.
        self.lasting_rho = given_rho or usual_rho
        # In a large problem, or with uneven floors, the floor binds in most directions. A higher
        # ratio then lets ρ run away.
        self._ratio = 0.7 if self._is_large else 1.5 if is_even else 1.0
        self._least_interval = 5 if self._is_large else 10
        stride = max(problem.d // _WATCHED_ROWS, 1) if self._is_large else 1
        self._watched = slice(None, None, stride)
        self._curvature = max(problem.g.penalty._least_curvature(), 0.0)

        self._next_review, self._last_step = 0, np.inf
        # The watched rows of P and Z at the last review.
        self._last_seen: tuple[Array, Array] | None = None
        self._refused_to_lower = self._is_finishing = False

    def next_rho(
        self, rho: float, count: int, state: Array, addition: Array, step: float, excess: float
    ) -> float:
        """The ρ to go on with after ``count`` points.

        ``state`` and ``addition`` are Y and N, of shape (d, d). ``step`` is the norm of the
        residual, and ``excess`` is the most that J − D may be at the end.
        """
        if count < self._next_review:
            return rho
        self._next_review = count + max(self._least_interval, count // _SLOWING)
        last_step, self._last_step = self._last_step, step
        addition, last_seen = addition[self._watched], self._last_seen
        self._last_seen = primal, dual = state[self._watched] + addition, rho * addition
        if last_seen is None:
            self._next_review -= 1  # The start counts as the first point of its interval.
            return rho

        last_primal, last_dual = last_seen
        wanted = balanced_rho(rho, norm(dual - last_dual), norm(primal - last_primal), self._ratio)
        # Lowering ρ sets a large problem back by several iterations, so it must be asked for twice.
        self._refused_to_lower = self._is_large and wanted < rho and not self._refused_to_lower
        if self._refused_to_lower:
            wanted = rho
        wanted = min(max(wanted, _MIN_RHO), self._cap(count))

        # The lift costs in proportion to the step, which a higher ρ shortens. The dual then errs by
        # up to ρ·step, but pays only the square of that, over twice the curvature.
        is_slow = self._is_large and step > _FAST_FALL * last_step
        affordable = min((self._curvature * excess) ** 0.5 / step, 4 * rho) if is_slow else 0.0
        self._is_finishing |= affordable > wanted
        if not self._is_finishing:
            self.lasting_rho = wanted
        return _unless_close(affordable, rho) if affordable > wanted else wanted

    def _cap(self, count: int) -> float:
        phase = int((count / _FIRST_PHASE) ** 0.75)
        return _LOW_CAP if not self._curvature and phase % 2 else _MAX_RHO
