"""Choosing the step parameter ρ of the splitting iteration while it runs.

ρ is set so that the primal iterate P and the dual iterate Z move at a similar pace. In the terms of
splitting.py, Y is the state, P = Y + N is its projection above the floor, and Z = ρN.
"""

from functools import cached_property

import numpy as np

from ..._utils.types import Array
from ..problem import Problem, norm
from .strips import LARGE, VERY_LARGE

#: The fixed ρ of the plain method, and the initial ρ where the floor binds in few directions.
PLAIN_RHO = 1.5
# The initial ρ where the floor binds in most directions, so that Z is large from the start.
_HIGH_INITIAL_RHO = 4.0
# A small problem of that kind takes a tenth fewer iterations from this ρ.
_MODERATE_INITIAL_RHO = 2.0
# Balancing never takes ρ below this.
_MIN_RHO = 0.25
# Balancing never takes ρ above this. High floors need a ρ in the hundreds.
_MAX_RHO = 400.0
# Where the penalty cancels the loss's curvature, a high ρ stalls the primal and a low one the dual.
# So the upper limit then alternates between the usual one and this one.
_LOW_MAX_RHO = 40.0
# The first phase of that alternation has this many iterations. Later phases are longer, because
# endless switching need not converge.
_FIRST_PHASE_ITER = 60
# Each change of ρ restarts Anderson acceleration, so none is made by less than this factor.
_MIN_CHANGE_FACTOR = 1.5
# For the same reason, the interval between updates is at least the iterations so far over this.
_INTERVAL_DIVISOR = 16
# One update raises ρ by at most this factor.
_MAX_INCREASE = 4
# If the residual has fallen to this fraction since the last update, ρ is not raised to finish.
_FAST_DECREASE = 0.2
# The movement of a large matrix is measured on about this many of its rows.
_N_SAMPLED_ROWS = 200


def balanced_rho(rho: float, dual_move: float, primal_move: float, ratio: float = 1.5) -> float:
    """Return ``ratio`` times the dual's movement over the primal's, limited to between ρ/2 and 4ρ.

    The current ``rho`` is returned if the new value would be close to it.
    """
    if not (dual_move > 0 and primal_move > 0):
        return rho
    proposed = min(max(ratio * dual_move / primal_move, rho / 2), _MAX_INCREASE * rho)
    return _ignore_small_change(proposed, rho)


def _ignore_small_change(proposed: float, rho: float) -> float:
    is_small = 1 / _MIN_CHANGE_FACTOR < proposed / rho < _MIN_CHANGE_FACTOR
    return rho if is_small else proposed


class RhoSchedule:
    """Updates ρ every few iterations, from how far P and Z have moved since the last update.

    Where the floor binds in most directions, it raises ρ beyond that balance near the end, which
    closes the gap sooner.
    """

    def __init__(self, problem: Problem, initial_rho: float | None) -> None:
        self._binds_widely = problem.binds_in_most_directions
        if problem.has_equal_floors and problem.d < VERY_LARGE:
            default_rho = PLAIN_RHO
        elif self._binds_widely and problem.d < LARGE:
            default_rho = _MODERATE_INITIAL_RHO
        else:
            default_rho = _HIGH_INITIAL_RHO
        #: The latest ρ that balanced the movements, which suits the start of a nearby problem too.
        self.warm_start_rho = initial_rho or default_rho

        # Where the floor binds in many directions, the usual ratio would let ρ run away.
        if self._binds_widely:
            self._ratio = 0.7
        elif problem.has_equal_floors:
            self._ratio = 1.5
        else:
            self._ratio = 1.0

        self._min_interval = 5 if self._binds_widely else 10
        stride = max(problem.d // _N_SAMPLED_ROWS, 1) if self._binds_widely else 1
        self._sampled_rows = slice(None, None, stride)
        self._penalty = problem.g.penalty

        self._next_update_iter = 0
        # The norm of the residual, and the sampled rows of P and Z, at the last update.
        self._last_residual_norm = np.inf
        self._last_iterates: tuple[Array, Array] | None = None
        self._has_deferred_decrease = False
        # Whether ρ has been raised beyond the balance in order to finish.
        self._is_finishing = False

    @cached_property
    def _curvature(self) -> float:
        """The modulus of strong convexity of the objective, or 0 if it is not strongly convex."""
        return max(self._penalty._min_curvature(), 0.0)

    def next_rho(
        self,
        rho: float,
        n_iter: int,
        state: Array,
        addition: Array,
        residual_norm: float,
        target_absolute_gap: float,
    ) -> float:
        """Return the ρ with which to continue after ``n_iter`` iterates.

        ``state`` and ``addition`` are Y and N, of shape (d, d). ``target_absolute_gap`` is the
        largest absolute duality gap at which the run can end.
        """
        if n_iter < self._next_update_iter:
            return rho
        self._next_update_iter = n_iter + max(self._min_interval, n_iter // _INTERVAL_DIVISOR)

        last_residual_norm = self._last_residual_norm
        last_iterates = self._last_iterates
        addition = addition[self._sampled_rows]
        primal = state[self._sampled_rows] + addition
        dual = rho * addition
        self._last_residual_norm = residual_norm
        self._last_iterates = (primal, dual)
        if last_iterates is None:
            self._next_update_iter -= 1  # The start counts as the first iterate of its interval.
            return rho

        last_primal, last_dual = last_iterates
        balanced = self._balance(rho, n_iter, norm(dual - last_dual), norm(primal - last_primal))

        # Making the iterate feasible costs in proportion to the residual, which a higher ρ reduces.
        # The dual then errs by up to ρ·residual, but that costs only its square, over twice the
        # curvature. So a slow run takes the highest ρ that the target gap can afford.
        finishing_rho = 0.0
        if self._binds_widely and residual_norm > _FAST_DECREASE * last_residual_norm:
            affordable_rho = (self._curvature * target_absolute_gap) ** 0.5 / residual_norm
            finishing_rho = min(affordable_rho, _MAX_INCREASE * rho)
        if finishing_rho > balanced:
            self._is_finishing = True
            return _ignore_small_change(finishing_rho, rho)

        if not self._is_finishing:
            self.warm_start_rho = balanced
        return balanced

    def _balance(self, rho: float, n_iter: int, dual_move: float, primal_move: float) -> float:
        """Return the ρ that balances the two movements, within the limits on ρ."""
        balanced = balanced_rho(rho, dual_move, primal_move, self._ratio)
        # Where the floor binds widely, a decrease sets the run back by several iterations. So it is
        # made only when two updates in a row call for it.
        if self._binds_widely and balanced < rho and not self._has_deferred_decrease:
            self._has_deferred_decrease = True
            balanced = rho
        else:
            self._has_deferred_decrease = False
        return min(max(balanced, _MIN_RHO), self._max_rho(n_iter))

    def _max_rho(self, n_iter: int) -> float:
        phase = int((n_iter / _FIRST_PHASE_ITER) ** 0.75)
        if phase % 2 == 1 and self._curvature == 0:
            return _LOW_MAX_RHO
        return _MAX_RHO
