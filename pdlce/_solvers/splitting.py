"""Douglas–Rachford splitting between the entrywise prox and the eigenvalue clip.

The state is one matrix Y. Its clip P = Y + N is a primal guess above the floor, Z = ρN is a dual
guess, and the prox of the reflection P + N is a sparse guess X. All agree at the optimum.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._support.threads import stop_if_cancelled
from .._support.types import Array
from .anderson import Anderson
from .problem import EPS, Problem, Strip, inner, norm
from .projection import Decomposing, Projection, projection_for
from .results import Start
from .strips import LARGE, row_strips, symmetrise
from .workspace import anderson_memory

HISTORY = ("step", "rho")
_RELAXATION = 1.7
_LEAST_RHO, _PLAIN_RHO, _MOST_RHO = 0.25, 1.5, 400.0
# Where the penalty cancels the loss's curvature, a high ρ stalls the primal and a low one the dual.
# So the cap alternates, in phases that lengthen because endless switching need not converge.
_LOW_CAP, _FIRST_PHASE = 40.0, 60
# Each change of ρ restarts the acceleration, so a long run that kept changing it would never end.
# The iterations between two changes are at least those so far, over this.
_SLOWING = 16
# Moves of a large matrix are judged on about this many of its rows.
_WATCHED_ROWS = 200
# In float32 the iteration is twice as fast, and sound until the residual nears this share of ‖Y‖.
_SINGLE_NOISE, _LARGE_SINGLE_NOISE = 1.5e-6, 4e-6
_SINGLE_MIN_SIZE = 64
# A residual that has not halved in this many iterations casts doubt on the projection.
_PATIENCE = 100


class _Pacing(NamedTuple):
    """The first ρ, its wanted ratio to the dual's move over the primal's, and when to adjust."""

    first_rho: float
    ratio: float
    every: int

    @classmethod
    def of(cls, problem: Problem) -> "_Pacing":
        """In a large problem, or with uneven floors, the floor binds in most directions.

        The dual is then large from the start, and a ratio above 1 lets ρ run away.
        """
        is_even = np.ptp(problem.floor) == 0
        if problem.d >= LARGE:
            return cls(_PLAIN_RHO if is_even and problem.d < 2.5 * LARGE else 4.0, 1.0, 5)
        return cls(_PLAIN_RHO, 1.5, 10) if is_even else cls(4.0, 1.0, 10)


def balanced_rho(rho: float, dual_move: float, primal_move: float, ratio: float = 1.5) -> float:
    """The ρ at which primal and dual move at a like pace; unchanged if it is close already."""
    if not (dual_move > 0 and primal_move > 0):
        return rho
    wanted = min(max(ratio * dual_move / primal_move, rho / 2), 4 * rho)
    return rho if 1 / 1.5 < wanted / rho < 1.5 else wanted


def _sparse_guess(strip: Strip, reflection: Array, rho: float) -> Array:
    blend = reflection * (rho / (1 + rho))
    blend += strip.S * (1 / (1 + rho))
    return strip.prox(blend, 1 / (1 + rho))


class Splitting:
    """The iteration on a convex problem, always at a point that it has evaluated.

    ``plain`` gives the textbook augmented Lagrangian method.

    Attributes
    ----------
    state, clip, sparse
        Y, its projection's result, and X.
    step, size : float
        The norms of the residual X − P and of X.
    """

    def __init__(self, problem: Problem, start: Start | None, *, plain: bool = False) -> None:
        self.problem, self._plain, d = problem, plain, problem.d
        self.projection: Projection = (
            Decomposing(problem.floor) if plain else projection_for(problem, start is not None)
        )
        self._is_large = d >= LARGE and not plain
        self._pacing = _Pacing.of(problem)
        self.rho = _PLAIN_RHO if plain else self._pacing.first_rho
        single = not plain and d >= _SINGLE_MIN_SIZE and problem.suits_single_precision
        dtype: Any = np.float32 if single else np.float64
        if start is None:
            self.state = problem.thresholded(dtype)
        else:
            self.rho = start.rho if start.rho and not plain else self.rho
            factor = start.dual.astype(dtype, copy=False)
            self.state = start.matrix.astype(dtype)
            self._restart(factor.T @ factor / self.rho)
        #: One (step, ρ) for each point so far.
        self.rows: list[tuple[float, float]] = []
        self._anchor: tuple[Array, Array] | None = None
        self._hesitated, self._next_adjustment = False, 0
        self._allocate()
        self._evaluate()

    @property
    def count(self) -> int:
        return len(self.rows)

    @property
    def is_at_rest(self) -> bool:
        return self.step <= EPS * self.size

    @cached_property
    def residual(self) -> Array:
        residual = self.state + self.clip.addition
        return np.subtract(self.sparse, residual, out=residual)

    def _allocate(self) -> None:
        self.sparse = np.empty_like(self.state)
        memory = 0 if self._plain else anderson_memory(self.problem.d)
        precision = np.float32 if self._is_large else self.state.dtype
        self._anderson = Anderson(self.state, memory, precision) if memory else None
        if memory:
            self.residual = np.empty_like(self.state)

    def _restart(self, addition: Array) -> None:
        """Turn the state, which holds a primal guess, into the one for that guess and this N."""
        for strip in self.problem.strips(self.state.dtype):
            rows = strip.rows
            self.state[rows] = (
                _sparse_guess(strip, self.state[rows] + addition[rows], self.rho) - addition[rows]
            )

    def _evaluate(self, spare: Array | None = None) -> None:
        stop_if_cancelled()
        self.clip = self.projection(self.state, spare)
        steps = sizes = 0.0
        for strip in self.problem.strips(self.state.dtype):
            rows = strip.rows
            clipped = self.state[rows] + self.clip.addition[rows]
            sparse = _sparse_guess(strip, clipped + self.clip.addition[rows], self.rho)
            self.sparse[rows], residual = sparse, sparse - clipped
            steps, sizes = steps + inner(residual, residual), sizes + inner(sparse, sparse)
            if self._anderson is not None:
                self.residual[rows] = residual
        self.step, self.size = steps**0.5, sizes**0.5
        self.rows.append((self.step, self.rho))

    def advance(self) -> None:
        wanted = self.rho if self._plain else self._wanted_rho()
        if wanted != self.rho:
            self.state += self.clip.addition
            addition = np.multiply(self.clip.addition, self.rho / wanted, out=self.clip.addition)
            self.rho = wanted
            self._restart(addition)
            del addition
            if self._anderson is not None:
                self._anderson.reset()
        elif self._anderson is not None:
            for rows in row_strips(self.problem.d):
                self.state[rows] += _RELAXATION * self.residual[rows]
            self.state = self._anderson.next_point(self.state, self.residual, self.step)
        else:
            for rows in row_strips(self.problem.d):
                residual = self.sparse[rows] - (self.state[rows] + self.clip.addition[rows])
                self.state[rows] += (1.0 if self._plain else _RELAXATION) * residual
        # Fresh pages can cost as much as the arithmetic, so arrays are reused unless they are huge.
        spare = None if self._anderson is None else self.clip.addition
        del self.clip
        if spare is None:
            vars(self).pop("residual", None)
        if self.state.dtype == np.float32 and self._outgrew_single_precision():
            spare = None
            self.state, self._anderson = self.state.astype(np.float64), None
            symmetrise(self.state)
            self._allocate()
        if self.count % _PATIENCE == 0 and self.step > self.rows[-_PATIENCE][0] / 2:
            self.projection.missed(self.state)
        self._evaluate(spare)

    def _wanted_rho(self) -> float:
        anchor, problem = self._anchor, self.problem
        if anchor is not None and self.count < self._next_adjustment:
            return self.rho
        every = max(self._pacing.every, self.count // _SLOWING)
        self._next_adjustment = self.count + every - (anchor is None)
        watched = slice(None, None, problem.d // _WATCHED_ROWS if problem.d >= LARGE else 1)
        addition = self.clip.addition[watched]
        self._anchor = clipped, dual = self.state[watched] + addition, self.rho * addition
        if anchor is None:
            return self.rho
        moves = norm(dual - anchor[1]), norm(clipped - anchor[0])
        wanted = balanced_rho(self.rho, *moves, self._pacing.ratio)
        if problem.d >= LARGE:
            # Lowering ρ sets the gap back by several iterations, so it must be asked for twice.
            hesitates = wanted < self.rho and not self._hesitated
            wanted, self._hesitated = self.rho if hesitates else wanted, hesitates
        phase = int((self.count / _FIRST_PHASE) ** 0.75)
        most = _LOW_CAP if problem.g.penalty._flattens_loss and phase % 2 else _MOST_RHO
        return min(max(wanted, _LEAST_RHO), most)

    def _outgrew_single_precision(self) -> bool:
        """Whether the residual is down at float32's rounding, or has stalled not far above it."""
        stalled = self.count > 20 and self.step > 0.7 * self.rows[-20][0]
        noise = _LARGE_SINGLE_NOISE if self._is_large else _SINGLE_NOISE
        return self.step < noise * self.size * (30 if stalled else 1) or self.count > 500
