"""Douglas–Rachford splitting between the entrywise prox and the eigenvalue clip.

The state is one matrix Y. Its clip P = Y + N is a primal guess above the floor, Z = ρN is a dual
guess, and the prox of the reflection P + N is a sparse guess X. All agree at the optimum.
"""

from typing import Any

import numpy as np

from .._utils.threads import stop_if_cancelled
from .._utils.types import Array
from .acceleration.anderson import Anderson
from .acceleration.rho import PLAIN_RHO, RhoSchedule
from .acceleration.strips import row_strips, symmetrise
from .problem import EPS, Problem, inner
from .projection import Decomposing, Projection, projection_for
from .results import WarmStart
from .workspace import anderson_memory

HISTORY = ("step", "rho")
# Any factor below 2 converges, and a long step is faster than the textbook's 1.
_RELAXATION = 1.7
# In float32 the iteration is twice as fast, from this size on.
_SINGLE_MIN_SIZE = 64
# It is sound until the residual nears this share of ‖X‖.
_SINGLE_NOISE, _LARGE_SINGLE_NOISE = 1.5e-6, 4e-6
# Rounding is also blamed for a stall within this factor of that noise, and for a run this long.
_NEAR_NOISE, _MAX_SINGLE_ITERATIONS = 30, 500
# A residual that has not halved in this many iterations casts doubt on the projection.
_PATIENCE = 100


class Splitting:
    """The iteration on a problem, always at a point that it has evaluated.

    ``plain`` gives the textbook augmented Lagrangian method.

    Attributes
    ----------
    state, sparse : ndarray of shape (d, d)
        Y and X.
    clip : Clip or Remainder
        The projection of Y, which holds N.
    step, size : float
        The norms of the residual X − P and of X.
    """

    def __init__(self, problem: Problem, start: WarmStart | None, *, plain: bool = False) -> None:
        self.problem, self.is_plain, d = problem, plain, problem.d
        self.projection: Projection = (
            Decomposing(problem.floor) if plain else projection_for(problem, start is not None)
        )
        self._is_large = problem.allows_inexact_steps and not plain
        self._schedule = None if plain else RhoSchedule(problem, start.rho if start else None)
        self.rho = self.lasting_rho
        single = not plain and d >= _SINGLE_MIN_SIZE and problem.suits_single_precision
        dtype: Any = np.float32 if single else np.float64
        if start is None:
            self.state = problem.thresholded(dtype)
        else:
            factor = start.dual.astype(dtype, copy=False)
            self.state = start.matrix.astype(dtype)
            self._restart(factor.T @ factor / self.rho)
        #: One (step, ρ) for each point so far.
        self.rows: list[tuple[float, float]] = []
        self._allocate()
        self._evaluate()

    @property
    def count(self) -> int:
        return len(self.rows)

    @property
    def lasting_rho(self) -> float:
        """ρ, without its rise at the end of a run."""
        return PLAIN_RHO if self._schedule is None else self._schedule.lasting_rho

    @property
    def is_at_rest(self) -> bool:
        return self.step <= EPS * self.size

    def masked(self) -> Array:
        """M, a new array in float64: P where it has the sign of X, and zero elsewhere."""
        masked = self.clip.projected(self.state, self.problem.floor)
        for rows in row_strips(self.problem.d):
            masked[rows] *= self._is_kept(masked[rows], rows)
        return masked

    def dropped(self) -> Array:
        """P − M, a new array in the iteration's precision."""
        dropped = self.state + self.clip.addition
        for rows in row_strips(self.problem.d):
            dropped[rows] *= ~self._is_kept(dropped[rows], rows)
        return dropped

    def _is_kept(self, projected: Array, rows: slice) -> Array:
        is_kept = projected * self.sparse[rows] > 0
        np.fill_diagonal(is_kept[:, rows], True)
        return is_kept

    def _allocate(self) -> None:
        self.sparse = np.empty_like(self.state)
        memory = 0 if self.is_plain else anderson_memory(self.problem.d)
        precision = np.float32 if self._is_large else self.state.dtype
        self._anderson = Anderson(self.state, memory, precision) if memory else None
        if memory:
            self._residual = np.empty_like(self.state)

    def _restart(self, addition: Array, relaxation: float = 1.0) -> None:
        """Turn the state, which holds a primal guess, into the one for that guess and this N."""
        for strip in self.problem.strips(self.state.dtype):
            primal, dual = self.state[strip.rows], addition[strip.rows]
            primal += relaxation * (strip.nearest(primal + dual, self.rho) - primal) - dual

    def _evaluate(self, spare: Array | None = None) -> None:
        """Find N, X and the residual at Y. N is written over ``spare``, if that is given."""
        stop_if_cancelled()
        self.clip = self.projection(self.state, spare)
        steps = sizes = 0.0
        for strip in self.problem.strips(self.state.dtype):
            rows = strip.rows
            clipped = self.state[rows] + self.clip.addition[rows]
            sparse = strip.nearest(clipped + self.clip.addition[rows], self.rho)
            self.sparse[rows], residual = sparse, sparse - clipped
            steps, sizes = steps + inner(residual, residual), sizes + inner(sparse, sparse)
            if self._anderson is not None:
                self._residual[rows] = residual
        self.step, self.size = steps**0.5, sizes**0.5
        self.rows.append((self.step, self.rho))

    def change_problem(self, problem: Problem) -> None:
        """Go on from the same state with another penalty or other thresholds."""
        if self._schedule is not None and problem.g.penalty != self.problem.g.penalty:
            self._schedule = RhoSchedule(problem, self.rho)
        if self._anderson is not None:
            self._anderson.reset()
        self.problem = problem

    def advance(self, allowed_excess: float = 0.0) -> None:
        """Step at the schedule's ρ. A run that is to be certified aims for this much J − D."""
        rho = self.rho
        if self._schedule is not None:
            rho = self._schedule.next_rho(
                rho, self.count, self.state, self.clip.addition, self.step, allowed_excess
            )
        self.advance_at(rho)

    def advance_at(self, rho: float) -> None:
        """Move Y by a step at this ρ, and evaluate the new point."""
        if rho == self.rho:
            self._take_step()
        else:
            self._change_rho(rho)

        spare = self._release_evaluation()
        if self._has_outgrown_single_precision():
            spare = None
            self._switch_to_double_precision()
        if self.count % _PATIENCE == 0 and self._has_stalled(_PATIENCE, share=0.5):
            self.projection.missed(self.state)
        self._evaluate(spare)

    def _take_step(self) -> None:
        """Y ← Y + relaxation·(X − P), extrapolated if there is acceleration."""
        if self._anderson is None:
            for rows in row_strips(self.problem.d):
                residual = self.sparse[rows] - (self.state[rows] + self.clip.addition[rows])
                self.state[rows] += (1.0 if self.is_plain else _RELAXATION) * residual
        else:
            for rows in row_strips(self.problem.d):
                self.state[rows] += _RELAXATION * self._residual[rows]
            self.state = self._anderson.next_point(self.state, self._residual, self.step)

    def _change_rho(self, rho: float) -> None:
        """Step afresh from the same P and the same Z = ρN."""
        addition = self.clip.addition
        self.state += addition
        addition *= self.rho / rho
        self.rho = rho
        self._restart(addition, _RELAXATION if self._is_large else 1.0)
        if self._anderson is not None:
            self._anderson.reset()

    def _release_evaluation(self) -> Array | None:
        """Drop what belonged to the old Y, and return an array for the new N if one is kept.

        Fresh pages can cost as much as the arithmetic, so arrays are reused. A problem too large
        for acceleration frees them instead.
        """
        addition = self.clip.addition
        del self.clip
        if self._anderson is not None:
            return addition
        return None

    def _has_stalled(self, iterations: int, share: float) -> bool:
        """Whether the last ``iterations`` points left more than this share of the residual."""
        return self.step > share * self.rows[-iterations][0]

    def _has_outgrown_single_precision(self) -> bool:
        if self.state.dtype != np.float32:
            return False
        noise = (_LARGE_SINGLE_NOISE if self._is_large else _SINGLE_NOISE) * self.size
        if self.count > 20 and self._has_stalled(20, share=0.7):
            noise *= _NEAR_NOISE
        return self.step < noise or self.count > _MAX_SINGLE_ITERATIONS

    def _switch_to_double_precision(self) -> None:
        self.state = self.state.astype(np.float64)
        self._anderson = None  # Freed before its successor is allocated.
        symmetrise(self.state)
        self._allocate()
