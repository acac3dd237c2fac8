"""Recovering a sparse covariance Σ from its sketch Y ≈ AΣAᵀ."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._solver.acceleration.anderson import Anderson
from .._solver.acceleration.lapack import is_above_floor
from .._solver.acceleration.rho import balanced_rho
from .._solver.adm import ADM, alternate
from .._solver.clip import Clip
from .._solver.descent import descend, descend_inexactly
from .._solver.lifting import lifted
from .._solver.problem import EntryPenalty, Problem, inner, norm, relative_gap
from .._solver.results import Certified, InexactSolution, Solution, Stop, WarmStart, history_of
from .._solver.splitting import HISTORY
from .._utils.threads import stop_if_cancelled
from .._utils.types import Array, Floor, Lam
from ..penalties import L1, Adaptive, Penalty

_CHECK_EVERY, _REBALANCE_EVERY = 10, 20
_RELAXATION = 1.6
_DRAFT_STOP = Stop(tol=3e-3, max_iter=2000)


class SketchOperator:
    """A with its thin SVD, in whose basis the loss is diagonal."""

    def __init__(self, A: Array) -> None:
        self.A = A
        self.left, values, self.right = np.linalg.svd(A, full_matrices=False)
        self.gains = np.outer(values, values)
        self.column_squares = (A**2).sum(axis=0)
        #: The loss's typical curvature along one entry.
        self.curvature = float(self.column_squares.mean()) ** 2

    def apply(self, matrix: Array) -> Array:
        return self.A @ matrix @ self.A.T

    def adjoint(self, sketch: Array) -> Array:
        return self.A.T @ sketch @ self.A

    def best_diagonal(self, Y: Array, floor: Floor) -> Array:
        gram = (self.A.T @ self.A) ** 2
        variances = np.linalg.lstsq(gram, self.adjoint(Y).diagonal(), rcond=None)[0]
        return np.diag(np.maximum(variances, floor))

    def largest_lam(self, Y: Array, floor: Floor) -> float:
        pull = self.adjoint(Y - self.apply(self.best_diagonal(Y, floor)))
        return float(np.abs(np.triu(pull, 1)).max())


@dataclass(frozen=True)
class SketchProblem:
    """Minimise ½‖Y − AΣAᵀ‖² + Σ_{i≠j} g(Σ_ij) over Σ ⪰ diag(floor)."""

    Y: Array
    operator: SketchOperator
    g: EntryPenalty
    floor: Floor

    @cached_property
    def _constraints(self) -> Problem:
        """The prox and the feasible set are those of the main problem with a free diagonal."""
        return Problem(np.zeros_like(self.operator.adjoint(self.Y)), self.g, self.floor, None)

    @cached_property
    def _rotated_data(self) -> Array:
        return self.operator.gains * (self.operator.left.T @ self.Y @ self.operator.left)

    def prox(self, x: Array, step: float) -> Array:
        return self._constraints.prox(x, step)

    def lifted(self, iterate: Array) -> Array:
        return lifted(self._constraints, iterate)

    def loss(self, matrix: Array) -> float:
        return norm(self.Y - self.operator.apply(matrix)) ** 2 / 2

    def objective(self, matrix: Array) -> float:
        return self.loss(matrix) + self.g.off_diagonal_sum(matrix)

    def loss_prox(self, x: Array, weight: float) -> Array:
        right, squares = self.operator.right, self.operator.gains**2
        change = (self._rotated_data - squares * (right @ x @ right.T)) / (squares + weight)
        result = x + right.T @ change @ right
        return (result + result.T) / 2

    @cached_property
    def _limits(self) -> Array:
        """How large the dual may be at each entry. Only ℓ1 has such a dual."""
        limits = np.full(self._constraints.S.shape, self.g.lam)
        if self.g.forced is not None:
            limits[self.g.forced] = np.inf
        np.fill_diagonal(limits, np.inf)
        return limits

    @property
    def has_certificate(self) -> bool:
        """A freed entry makes the dual an equality, which scaling cannot satisfy."""
        return isinstance(self.g.penalty, L1) and bool((self._limits > 0).all())

    def lower_bound(self, matrix: Array, factor: Array) -> float:
        """The lasso's dual at (U, Z) ≈ (residual, factorᵀ·factor), once made feasible.

        Feasible means Z ⪰ 0, and AᵀUA + Z zero on the diagonal and within ±λ off it.
        """
        if not self.has_certificate:
            return 0.0
        operator, Z = self.operator, factor.T @ factor
        U = self.Y - operator.apply(matrix)
        excess = operator.adjoint(U).diagonal() + Z.diagonal()
        U -= max(0.0, float((excess / operator.column_squares).max())) * np.eye(len(U))
        total = operator.adjoint(U) + Z
        # Adding to the diagonal of Z cancels what is left there, and keeps Z ⪰ 0.
        linear = inner(U, self.Y) + float(np.sum(self.floor * (Z - total).diagonal()))
        most = 1 / max(float((np.abs(total) / self._limits).max()), 1e-300)
        scale = min(most, max(linear, 0.0) / max(inner(U, U), 1e-300))
        return scale * linear - scale**2 * inner(U, U) / 2


def _lasso(problem: SketchProblem, stop: Stop, start: WarmStart, by_gap: bool = True) -> Certified:
    """Douglas–Rachford between the loss, and a sparse copy and a floored copy of Σ.

    It stops by the residual where there is no gap to go by, and then its bound is 0.
    """
    d, curvature = len(start.matrix), problem.operator.curvature
    rho = start.rho or curvature
    state = start.matrix + start.dual / rho
    anderson, certifies = Anderson(state), by_gap and problem.has_certificate
    anchor: tuple[Array, Array] | None = None
    rows, bound, converged = [], 0.0, False
    for count in range(1, stop.max_iter + 1):
        stop_if_cancelled()
        common = problem.loss_prox((state[0] + state[1]) / 2, 2 * rho)
        copies = 2 * common - state
        copies[0], root = problem.prox(copies[0], 1 / rho), np.empty((0, d))
        if not is_above_floor(copies[1], problem.floor):
            clip = Clip.of(copies[1], problem.floor)
            copies[1], root = copies[1] + clip.addition, clip.root
        residual, dual = copies - common, rho * (state - common)
        step = norm(residual)
        rows.append((step, rho))

        if not certifies:
            # Without a gap, tol bounds the residual, which is first order in the error.
            converged = step * max(1.0, rho / curvature) <= stop.tol * norm(common) / 10
        elif count % _CHECK_EVERY == 0 or count == stop.max_iter:
            bound = max(bound, problem.lower_bound(common, root * rho**0.5))
            objective = problem.objective(problem.lifted(copies[0]))
            converged = relative_gap(objective, bound) <= stop.tol
        if converged:
            break

        wanted = rho
        if anchor is None or count % _REBALANCE_EVERY == 0:
            if anchor is not None:
                wanted = balanced_rho(rho, norm(dual - anchor[1]), norm(common - anchor[0]))
                wanted = min(max(wanted, 1e-7 * curvature), 100 * curvature)
            anchor = common, dual
        if wanted != rho:
            rho, state = wanted, common + dual / wanted
            anderson.reset()
        else:
            state = anderson.next_point(state + _RELAXATION * residual, residual, step)

    matrix = problem.lifted(copies[0])
    history = history_of(HISTORY, rows)
    resume = WarmStart(matrix, dual, rho)
    return Certified(
        matrix, resume, problem.objective(matrix), bound, len(rows), converged, history
    )


def _alternate(problem: SketchProblem, solver: str | ADM, stop: Stop, first: Array) -> Certified:
    curvature = problem.operator.curvature
    if not isinstance(solver, ADM):
        solver = ADM(rho=0.01 * curvature, rho_max=10 * curvature)
    result = alternate(problem, solver, stop, first, problem.lifted, problem.lower_bound)
    if problem.has_certificate:
        result.converged = relative_gap(result.objective, result.bound) <= stop.tol
    return result


def _cold_start(Y: Array, operator: SketchOperator, floor: Floor) -> WarmStart:
    d = operator.A.shape[1]
    return WarmStart(operator.best_diagonal(Y, floor), np.zeros((2, d, d)))


def recover(
    Y: Array,
    operator: SketchOperator,
    lam: Lam,
    penalty: Penalty,
    floor: Floor,
    stop: Stop,
    solver: str | ADM = "auto",
) -> Certified:
    """Solve the lasso, then go on from it to any other penalty."""
    start = _cold_start(Y, operator, floor)
    lasso = SketchProblem(Y, operator, EntryPenalty.of(L1(), lam, start.matrix), floor)
    if type(penalty) is L1:
        if solver == "auto":
            return _lasso(lasso, stop, start)
        return _alternate(lasso, solver, stop, start.matrix)

    pilot = _lasso(lasso, replace(stop, tol=max(stop.tol, 1e-4)), start)
    problem = replace(lasso, g=EntryPenalty.of(penalty, lam, pilot.matrix))
    if solver != "auto":
        return _alternate(problem, solver, stop, pilot.matrix)
    if isinstance(penalty, Adaptive):
        return _lasso(problem, stop, pilot.resume)
    return descend(
        problem.g,
        problem.objective,
        lambda g, inner_stop, resume: _lasso(replace(problem, g=g), inner_stop, resume),
        replace(pilot, bound=0.0),
        stop,
    )


def recover_inexactly(
    Y: Array,
    operator: SketchOperator,
    lam: Lam,
    penalty: Penalty,
    floor: Floor,
    start: WarmStart | None,
) -> InexactSolution[WarmStart]:
    """The same steps, coarsely. ``resume`` is the lasso's."""

    def lasso(g: EntryPenalty, resume: WarmStart) -> InexactSolution[WarmStart]:
        result = _lasso(SketchProblem(Y, operator, g, floor), _DRAFT_STOP, resume, by_gap=False)
        return InexactSolution(result.matrix, result.converged, result.resume)

    start = start or _cold_start(Y, operator, floor)
    pilot = lasso(EntryPenalty.of(L1(), lam, start.matrix), start)
    if type(penalty) is L1:
        return pilot
    g = EntryPenalty.of(penalty, lam, pilot.matrix)
    if isinstance(penalty, Adaptive):
        return replace(lasso(g, pilot.resume), resume=pilot.resume)
    return descend_inexactly(g, lasso, pilot)


def as_solution(result: Certified) -> Solution:
    gap = relative_gap(result.objective, result.bound)
    return Solution(
        result.matrix + 0.0, result.objective, gap, result.n_iter, result.converged, result.history
    )
