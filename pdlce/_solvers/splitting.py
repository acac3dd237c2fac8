"""Douglas–Rachford splitting between the entrywise prox and the eigenvalue clip.

The state is one matrix Y. Its clip P = Y + N is a primal guess above the floor, Z = ρN is a dual
guess, and the prox of the reflection P + N is a sparse guess X. All agree at the optimum.
"""

from typing import NamedTuple

import numpy as np

from .._support.threads import stop_if_cancelled
from .._support.types import Array, Floor
from .anderson import Anderson
from .lapack import eigenpairs_below, smallest_eigenvalue
from .problem import EPS, Problem, inner, less_floor, norm, relative_gap
from .results import Iterate, Start, Stop, history_of

HISTORY = ("step", "rho")
_RELAXATION = 1.7
_FIRST_RHO = 1.5
_LEAST_RHO, _MOST_RHO = 0.25, 400.0
# Where the penalty cancels the loss's curvature, a high ρ stalls the primal and a low one the dual.
# So the cap alternates, in phases that lengthen because endless switching need not converge.
_LOW_CAP, _FIRST_PHASE = 40.0, 60
_REBALANCE_EVERY = 10
# In float32 the iteration is twice as fast, and sound until the residual nears this share of ‖Y‖.
_SINGLE_NOISE = 1.5e-6
_SINGLE_MIN_SIZE = 64


class Clip(NamedTuple):
    """N = Σ depth·vvᵀ = rootᵀ·root, the least addition that lifts a matrix to the floor."""

    depths: Array
    vectors: Array
    root: Array
    addition: Array

    @classmethod
    def of(cls, matrix: Array, floor: Floor) -> "Clip":
        if isinstance(floor, np.ndarray):
            matrix, floor = less_floor(matrix, floor), 0.0
        values, vectors = eigenpairs_below(matrix, floor)
        depths = np.maximum(floor - values, 0)
        root = vectors * np.sqrt(depths)[:, None]
        return cls(depths, vectors, root, root.T @ root)


def _sparse_guess(problem: Problem, reflection: Array, rho: float) -> Array:
    blend = reflection * (rho / (1 + rho))
    blend += problem.S * (1 / (1 + rho))
    return problem.prox(blend, 1 / (1 + rho))


class _Certificate:
    """The best feasible matrix and the best bound so far, both worked out in float64."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.matrix = problem.S
        self.objective, self.bound = np.inf, -np.inf
        self.scale: float | None = None
        self.optimism, self.forecast_per_step = 1.0, 0.0

    def is_within(
        self, tol: float, sparse: Array, clip: Clip, rho: float, step: float, force: bool
    ) -> bool:
        """Certify the iterate, unless a cheap forecast of its gap says that it would fail."""
        problem, shortfall, slack = self.problem, 0.0, 0.0
        if self.scale is None:
            self.scale = problem.objective(sparse)
        if not force and self.forecast_per_step * step > 30 * tol * self.scale:
            self.forecast_per_step /= 2  # Far off. Look again soon all the same.
            return False
        if len(clip.depths):
            # The clipped directions are where the sparse guess is lowest, too.
            compressed = clip.vectors @ less_floor(sparse, problem.floor) @ clip.vectors.T
            shortfall = max(0.0, -smallest_eigenvalue(compressed))
            slack = rho * inner(clip.depths, compressed.diagonal() + shortfall)
        forecast = slack + rho * step**2 / 2
        self.forecast_per_step = forecast / step if step else 0.0
        if not force and forecast * self.optimism > tol * self.scale:
            return False

        matrix = problem.lifted(sparse, 1.1 * shortfall if shortfall else None)
        objective = problem.objective(matrix)
        if not np.isfinite(objective):
            raise FloatingPointError("The objective is not finite. Check the penalty's methods.")
        if objective < self.objective:
            self.matrix, self.objective, self.scale = matrix, objective, objective
        self.bound = max(self.bound, problem.lower_bound(clip.root.astype(np.float64) * rho**0.5))
        if forecast > 0:
            self.optimism = 0.7 * (self.objective - self.bound) / forecast
        return relative_gap(self.objective, self.bound) <= tol


def balanced_rho(rho: float, dual_move: float, primal_move: float) -> float:
    """The ρ at which primal and dual move at a like pace; unchanged if it is close already."""
    if not (dual_move > 0 and primal_move > 0):
        return rho
    wanted = min(max(1.5 * dual_move / primal_move, rho / 2), 4 * rho)
    return rho if 1 / 1.5 < wanted / rho < 1.5 else wanted


def _most_rho(problem: Problem, count: int) -> float:
    phase = int((count / _FIRST_PHASE) ** 0.75)
    return _LOW_CAP if problem.g.penalty._flattens_loss and phase % 2 else _MOST_RHO


def _outgrew_single_precision(rows: list[tuple[float, float]], size: float) -> bool:
    """Whether the residual is down at float32's rounding, or has stalled not far above it."""
    step = rows[-1][0]
    stalled = len(rows) > 20 and step > 0.7 * rows[-20][0]
    return step < _SINGLE_NOISE * size * (30 if stalled else 1) or len(rows) > 500


def _first_state(problem: Problem, start: Start | None, rho: float) -> Array:
    if start is None:
        return problem.prox(problem.S)
    factor = start.dual.astype(problem.S.dtype)
    addition = factor.T @ factor / rho
    return _sparse_guess(problem, start.matrix.astype(addition.dtype) + addition, rho) - addition


def split(problem: Problem, stop: Stop, start: Start | None, *, plain: bool = False) -> Iterate:
    """Solve a convex problem. ``plain`` gives the textbook augmented Lagrangian method."""
    single = not plain and problem.d >= _SINGLE_MIN_SIZE and 1e-6 < problem.magnitude < 1e6
    working = problem.in_single_precision() if single else problem
    rho = start.rho if start and start.rho and not plain else _FIRST_RHO
    state = _first_state(working, start, rho)
    anderson, certificate = Anderson(state), _Certificate(problem)
    anchor: tuple[Array, Array] | None = None
    rows: list[tuple[float, float]] = []
    converged = False

    for count in range(1, stop.max_iter + 1):
        stop_if_cancelled()
        clip = Clip.of(state, problem.floor)
        clipped = state + clip.addition
        sparse = _sparse_guess(working, clipped + clip.addition, rho)
        residual = sparse - clipped
        step, size = norm(residual), norm(sparse)
        rows.append((step, rho))
        last = count == stop.max_iter or step <= EPS * size

        if stop.rough:
            signal = max(size**2 - inner(sparse.diagonal(), sparse.diagonal()), 1e-4 * size**2)
            converged = step * max(1.0, rho / 4) ** 0.5 <= stop.tol * signal**0.5
        else:
            # The forecast can be too gloomy, so it is overruled at a growing interval.
            force = last or count % (10 if count < 200 else 25) == 0
            converged = certificate.is_within(stop.tol, sparse, clip, rho, step, force)
        if converged or last:
            break
        if plain:
            state = state + residual
            continue

        wanted = rho
        if anchor is None or count % _REBALANCE_EVERY == 0:
            dual = rho * clip.addition
            if anchor is not None:
                wanted = balanced_rho(rho, norm(dual - anchor[1]), norm(clipped - anchor[0]))
                wanted = min(max(wanted, _LEAST_RHO), _most_rho(problem, count))
            anchor = clipped, dual
        if wanted != rho:
            addition, rho = clip.addition * (rho / wanted), wanted
            state = _sparse_guess(working, clipped + addition, rho) - addition
            anderson.reset()
        else:
            state = anderson.next_point(state + _RELAXATION * residual, residual, step)
        if single and _outgrew_single_precision(rows, size):
            single, working, state = False, problem, state.astype(np.float64)
            state = (state + state.T) / 2
            anderson = Anderson(state)

    return Iterate(
        clipped if stop.rough else certificate.matrix,
        Start(sparse, clip.root * rho**0.5, rho),
        certificate.objective,
        certificate.bound,
        len(rows),
        converged,
        history_of(HISTORY, rows),
    )
