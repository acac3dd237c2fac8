"""Douglas–Rachford splitting between the entrywise objective and the eigenvalue floor.

The state of the iteration is one symmetric matrix Y, and ρ is its step parameter. From Y it finds:

- P = Y + N, the projection of Y onto the matrices above the floor, which is a feasible guess;
- Z = ρN, a guess of the dual variable;
- X, the objective's proximal operator at the reflection P + N, which is a sparse guess.

A step moves Y along the residual X − P, which is zero at the optimum.
"""

from typing import Any

import numpy as np

from .._utils.threads import stop_if_cancelled
from .._utils.types import Array
from .acceleration.anderson import Anderson
from .acceleration.rho import PLAIN_RHO, RhoSchedule
from .acceleration.strips import row_strips, symmetrise
from .problem import EPS, Problem, inner
from .projection import ExactProjection, Projection, choose_projection
from .results import WarmStart
from .workspace import anderson_memory

#: The keys of a solution's history: the norm of the residual, and ρ.
HISTORY_KEYS = ("step", "rho")
# The over-relaxation factor. Any below 2 converges, and this one is faster than the textbook's 1.
_RELAXATION = 1.7
# From this many variables on, the iteration is twice as fast in float32.
_MIN_FLOAT32_SIZE = 64
# float32 is accurate enough until the residual nears this fraction of ‖X‖, its rounding noise.
_FLOAT32_NOISE = 1.5e-6
# That fraction is higher in a large problem.
_LARGE_FLOAT32_NOISE = 4e-6
# A stall within this factor of the noise is attributed to rounding too.
_NEAR_NOISE_FACTOR = 30
# Such a stall is judged over this many iterations.
_FLOAT32_STALL_ITER = 20
# The iteration has stalled if they have left more than this fraction of the residual.
_FLOAT32_STALL_FRACTION = 0.7
# A run of more iterations than this is also attributed to rounding, and continues in float64.
_MAX_FLOAT32_ITER = 500
# If the residual has not halved in this many iterations, the projection may be missing a direction.
_PROJECTION_STALL_ITER = 100


class Splitting:
    """The iteration on one problem. Its attributes always describe the current state.

    With ``plain=True`` it is the textbook augmented Lagrangian method: ρ is fixed, the projection
    is exact, and there is no over-relaxation or acceleration.

    Attributes
    ----------
    state : ndarray of shape (d, d)
        Y.
    sparse : ndarray of shape (d, d)
        The sparse iterate X.
    clip : one of the classes in clip.py
        The projection of Y, whose ``addition`` is N.
    residual_norm, sparse_norm : float
        The Frobenius norms of X − P and of X.
    records : list of tuple
        The norm of the residual and ρ at each iterate so far.
    """

    def __init__(self, problem: Problem, start: WarmStart | None, *, plain: bool = False) -> None:
        self.problem = problem
        self.is_plain = plain
        self._is_large = problem.allows_inexact_steps and not plain

        self.projection: Projection
        self._schedule: RhoSchedule | None
        dtype: Any = np.float64
        if plain:
            self.projection = ExactProjection(problem.floor)
            self._schedule = None
        else:
            self.projection = choose_projection(problem, has_warm_start=start is not None)
            self._schedule = RhoSchedule(problem, None if start is None else start.rho)
            if problem.d >= _MIN_FLOAT32_SIZE and problem.suits_single_precision:
                dtype = np.float32
        self.rho = self.warm_start_rho

        if start is None:
            self.state = problem.thresholded(dtype)
        else:
            dual_factor = start.dual.astype(dtype, copy=False)
            self.state = start.matrix.astype(dtype)
            self._restart(dual_factor.T @ dual_factor / self.rho)

        self.records: list[tuple[float, float]] = []
        self._allocate()
        self._evaluate()

    @property
    def n_iter(self) -> int:
        """The number of iterates so far, of which the start is the first."""
        return len(self.records)

    @property
    def warm_start_rho(self) -> float:
        """The ρ that suits the start of a run. It leaves out the rise of ρ at the end of one."""
        return PLAIN_RHO if self._schedule is None else self._schedule.warm_start_rho

    @property
    def is_fixed_point(self) -> bool:
        """Whether the residual is down to rounding error, so that more steps cannot help."""
        return self.residual_norm <= EPS * self.sparse_norm

    def masked_projection(self) -> Array:
        """Return M as a new array in float64: P where it has the sign of X, and zero elsewhere."""
        masked = self.clip.projected(self.state, self.problem.floor)
        for rows in row_strips(self.problem.d):
            masked[rows] *= self._agrees_with_sparse(masked[rows], rows)
        return masked

    def dropped_entries(self) -> Array:
        """Return P − M, the entries that masking drops, as a new array in the precision of Y."""
        dropped = self.state + self.clip.addition
        for rows in row_strips(self.problem.d):
            dropped[rows] *= ~self._agrees_with_sparse(dropped[rows], rows)
        return dropped

    def _agrees_with_sparse(self, projected: Array, rows: slice) -> Array:
        """Mark the entries in these ``rows`` of P that have the sign of X, and the diagonal."""
        agrees = projected * self.sparse[rows] > 0
        np.fill_diagonal(agrees[:, rows], True)
        return agrees

    def change_problem(self, problem: Problem) -> None:
        """Continue from the same state with another penalty or other thresholds."""
        if self._schedule is not None and problem.g.penalty != self.problem.g.penalty:
            self._schedule = RhoSchedule(problem, self.rho)
        if self._anderson is not None:
            self._anderson.reset()
        self.problem = problem

    def advance(self, target_absolute_gap: float = 0.0) -> None:
        """Take one step at the ρ that the schedule chooses.

        A run that is to be certified passes the absolute duality gap at which it aims.
        """
        rho = self.rho
        if self._schedule is not None:
            rho = self._schedule.next_rho(
                rho,
                n_iter=self.n_iter,
                state=self.state,
                addition=self.clip.addition,
                residual_norm=self.residual_norm,
                target_absolute_gap=target_absolute_gap,
            )
        self.advance_at(rho)

    def advance_at(self, rho: float) -> None:
        """Move Y by one step at this ρ, and evaluate the new state."""
        if rho == self.rho:
            self._take_step()
        else:
            self._change_rho(rho)

        buffer = self._release_projection()
        if self._needs_float64():
            buffer = None
            self._switch_to_float64()

        is_check_due = self.n_iter % _PROJECTION_STALL_ITER == 0
        if is_check_due and self._has_stalled(_PROJECTION_STALL_ITER, fraction=0.5):
            self.projection.recover_from_failure(self.state)
        self._evaluate(buffer)

    def _allocate(self) -> None:
        """Allocate X and the arrays of Anderson acceleration, for a state of this precision."""
        self.sparse = np.empty_like(self.state)
        self._anderson: Anderson | None = None
        memory = 0 if self.is_plain else anderson_memory(self.problem.d)
        if memory > 0:
            precision = np.float32 if self._is_large else self.state.dtype
            self._anderson = Anderson(self.state, memory, precision)
            self._residual = np.empty_like(self.state)

    def _restart(self, addition: Array, relaxation: float = 1.0) -> None:
        """Set Y to the state that follows a given P and N.

        On entry ``state`` holds P, and ``addition`` is N. The new Y is P − N + relaxation·(X − P).
        """
        for strip in self.problem.strips(self.state.dtype):
            primal = self.state[strip.rows]
            dual = addition[strip.rows]
            primal += relaxation * (strip.objective_prox(primal + dual, self.rho) - primal) - dual

    def _evaluate(self, buffer: Array | None = None) -> None:
        """Compute N, X and the residual at Y. N is written over ``buffer``, if that is given."""
        stop_if_cancelled()
        self.clip = self.projection(self.state, buffer)

        squared_residual_norm = 0.0
        squared_sparse_norm = 0.0
        for strip in self.problem.strips(self.state.dtype):
            rows = strip.rows
            projected = self.state[rows] + self.clip.addition[rows]
            sparse = strip.objective_prox(projected + self.clip.addition[rows], self.rho)
            residual = sparse - projected
            self.sparse[rows] = sparse
            if self._anderson is not None:
                self._residual[rows] = residual
            squared_residual_norm += inner(residual, residual)
            squared_sparse_norm += inner(sparse, sparse)

        self.residual_norm = squared_residual_norm**0.5
        self.sparse_norm = squared_sparse_norm**0.5
        self.records.append((self.residual_norm, self.rho))

    def _take_step(self) -> None:
        """Set Y ← Y + relaxation·(X − P), and extrapolate if there is Anderson acceleration."""
        if self._anderson is None:
            relaxation = 1.0 if self.is_plain else _RELAXATION
            for rows in row_strips(self.problem.d):
                residual = self.sparse[rows] - (self.state[rows] + self.clip.addition[rows])
                self.state[rows] += relaxation * residual
        else:
            for rows in row_strips(self.problem.d):
                self.state[rows] += _RELAXATION * self._residual[rows]
            self.state = self._anderson.next_point(self.state, self._residual, self.residual_norm)

    def _change_rho(self, rho: float) -> None:
        """Take a step at a new ρ, from the same P and the same Z = ρN."""
        addition = self.clip.addition
        self.state += addition
        addition *= self.rho / rho
        self.rho = rho
        self._restart(addition, _RELAXATION if self._is_large else 1.0)
        if self._anderson is not None:
            self._anderson.reset()

    def _release_projection(self) -> Array | None:
        """Drop the projection of the old Y, and return its array N for reuse, or None.

        Fresh pages of memory can cost as much as the arithmetic, so the array is reused. A problem
        that is too large for acceleration frees it instead.
        """
        addition = self.clip.addition
        del self.clip
        if self._anderson is not None:
            return addition
        return None

    def _has_stalled(self, n_iter: int, fraction: float) -> bool:
        """Return whether the last ``n_iter`` iterates left over ``fraction`` of the residual."""
        past_residual_norm, _ = self.records[-n_iter]
        return self.residual_norm > fraction * past_residual_norm

    def _needs_float64(self) -> bool:
        """Return whether the iteration is in float32, and rounding now limits its progress."""
        if self.state.dtype != np.float32:
            return False
        relative_noise = _LARGE_FLOAT32_NOISE if self._is_large else _FLOAT32_NOISE
        noise = relative_noise * self.sparse_norm
        can_judge_stall = self.n_iter > _FLOAT32_STALL_ITER
        if can_judge_stall and self._has_stalled(_FLOAT32_STALL_ITER, _FLOAT32_STALL_FRACTION):
            noise *= _NEAR_NOISE_FACTOR
        return self.residual_norm < noise or self.n_iter > _MAX_FLOAT32_ITER

    def _switch_to_float64(self) -> None:
        self.state = self.state.astype(np.float64)
        self._anderson = None  # It is freed before its successor is allocated.
        symmetrise(self.state)
        self._allocate()
