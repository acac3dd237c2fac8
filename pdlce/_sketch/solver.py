"""Solvers for the problem of ``problem.py``: a sparse covariance Σ from its sketch Y ≈ AΣAᵀ.

The ℓ1 problem, or *lasso*, is convex and is solved first. Any other penalty starts from that pilot
estimate, and descends by solving a sequence of weighted lassos.
"""

from dataclasses import replace

import numpy as np

from .._solver.acceleration.anderson import Anderson
from .._solver.acceleration.lapack import is_above_floor
from .._solver.acceleration.rho import balanced_rho
from .._solver.adm import ADM, solve_by_adm
from .._solver.clip import Clip
from .._solver.descent import descend, descend_inexactly
from .._solver.problem import EntryPenalty, norm, relative_gap
from .._solver.results import (
    CertifiedSolution,
    InexactSolution,
    Solution,
    Stop,
    WarmStart,
    build_history,
)
from .._solver.splitting import HISTORY_KEYS
from .._utils.threads import stop_if_cancelled
from .._utils.types import Array, Floor, Lam
from ..penalties import L1, Adaptive, Penalty
from .problem import SketchOperator, SketchProblem

# The duality gap costs more than an iteration, so it is computed only this often.
_CHECK_EVERY = 10
# The step parameter ρ is adapted this often.
_REBALANCE_EVERY = 20
# ρ stays within these multiples of the loss's curvature.
_MIN_RHO = 1e-7
_MAX_RHO = 100
# Each step is over-relaxed by this factor, which must be below 2.
_RELAXATION = 1.6
# The pilot estimate of another penalty is solved to no tighter a tolerance than this.
_PILOT_TOL = 1e-4
# The stopping rule for inexact solutions, which serve only for cross-validation.
_INEXACT_STOP = Stop(tol=3e-3, max_iter=2000)


def _solve_lasso(
    problem: SketchProblem, stop: Stop, start: WarmStart, stop_by_gap: bool = True
) -> CertifiedSolution:
    """Solve a convex problem by Douglas–Rachford splitting, with Anderson acceleration.

    There are two copies of Σ, stacked along the first axis: one is made sparse, and the other is
    kept above the floor. The loss acts on their consensus. ρ is the inverse of the step size.

    If there is no duality gap to stop by, the residual decides, and the result's bound is 0.
    """
    d = len(start.matrix)
    curvature = problem.operator.curvature
    uses_gap = stop_by_gap and problem.has_certificate
    rho = start.rho or curvature
    state = start.matrix + start.dual / rho
    anderson = Anderson(state)

    # The consensus and the dual when ρ was last adapted.
    checkpoint: tuple[Array, Array] | None = None
    history = []
    bound = 0.0
    converged = False
    for iteration in range(1, stop.max_iter + 1):
        stop_if_cancelled()
        consensus = problem.loss_prox((state[0] + state[1]) / 2, 2 * rho)
        copies = 2 * consensus - state
        copies[0] = problem.prox(copies[0], 1 / rho)
        # What the projection onto the floor adds is floor_factorᵀ·floor_factor.
        floor_factor = np.empty((0, d))
        if not is_above_floor(copies[1], problem.floor):
            clip = Clip.of(copies[1], problem.floor)
            copies[1] = copies[1] + clip.addition
            floor_factor = clip.root

        residual = copies - consensus
        dual = rho * (state - consensus)
        residual_norm = norm(residual)
        history.append((residual_norm, rho))

        if not uses_gap:
            # Without a gap, tol bounds the residual, which is first order in the error.
            converged = residual_norm * max(1.0, rho / curvature) <= stop.tol * norm(consensus) / 10
        elif iteration % _CHECK_EVERY == 0 or iteration == stop.max_iter:
            bound = max(bound, problem.lower_bound(consensus, floor_factor * rho**0.5))
            objective = problem.objective(problem.make_feasible(copies[0]))
            converged = relative_gap(objective, bound) <= stop.tol
        if converged:
            break

        new_rho = rho
        if checkpoint is None:
            checkpoint = consensus, dual
        elif iteration % _REBALANCE_EVERY == 0:
            primal_change = norm(consensus - checkpoint[0])
            dual_change = norm(dual - checkpoint[1])
            new_rho = balanced_rho(rho, dual_change, primal_change)
            new_rho = min(max(new_rho, _MIN_RHO * curvature), _MAX_RHO * curvature)
            checkpoint = consensus, dual

        if new_rho != rho:
            rho = new_rho
            state = consensus + dual / rho
            anderson.reset()
        else:
            state = anderson.next_point(state + _RELAXATION * residual, residual, residual_norm)

    matrix = problem.make_feasible(copies[0])
    return CertifiedSolution(
        matrix=matrix,
        warm_start=WarmStart(matrix, dual, rho),
        objective=problem.objective(matrix),
        bound=bound,
        n_iter=len(history),
        converged=converged,
        history=build_history(HISTORY_KEYS, history),
    )


def _solve_by_adm(
    problem: SketchProblem, solver: str | ADM, stop: Stop, start: Array
) -> CertifiedSolution:
    """Solve by the paper's alternating direction method, with ρ scaled to the loss by default."""
    curvature = problem.operator.curvature
    if not isinstance(solver, ADM):
        solver = ADM(rho=0.01 * curvature, rho_max=10 * curvature)
    result = solve_by_adm(problem, solver, stop, start, problem.make_feasible, problem.lower_bound)
    if problem.has_certificate:
        result.converged = relative_gap(result.objective, result.bound) <= stop.tol
    return result


def _cold_start(Y: Array, operator: SketchOperator, floor: Floor) -> WarmStart:
    d = operator.A.shape[1]
    return WarmStart(matrix=operator.best_diagonal(Y, floor), dual=np.zeros((2, d, d)))


def recover(
    Y: Array,
    operator: SketchOperator,
    lam: Lam,
    penalty: Penalty,
    floor: Floor,
    stop: Stop,
    solver: str | ADM = "auto",
) -> CertifiedSolution:
    """Recover Σ from Y: solve the lasso, and go on from it to any other penalty."""
    start = _cold_start(Y, operator, floor)
    lasso = SketchProblem(Y, operator, EntryPenalty.of(L1(), lam, start.matrix), floor)
    if type(penalty) is L1:
        if solver == "auto":
            return _solve_lasso(lasso, stop, start)
        return _solve_by_adm(lasso, solver, stop, start.matrix)

    pilot = _solve_lasso(lasso, replace(stop, tol=max(stop.tol, _PILOT_TOL)), start)
    problem = replace(lasso, g=EntryPenalty.of(penalty, lam, pilot.matrix))
    if solver != "auto":
        return _solve_by_adm(problem, solver, stop, pilot.matrix)
    if isinstance(penalty, Adaptive):
        # The adaptive penalty is a single weighted lasso.
        return _solve_lasso(problem, stop, pilot.warm_start)

    def solve_step(g: EntryPenalty, step_stop: Stop, warm_start: WarmStart) -> CertifiedSolution:
        return _solve_lasso(replace(problem, g=g), step_stop, warm_start)

    # The lasso's lower bound does not hold for another penalty.
    return descend(problem.g, problem.objective, solve_step, replace(pilot, bound=0.0), stop)


def recover_inexactly(
    Y: Array,
    operator: SketchOperator,
    lam: Lam,
    penalty: Penalty,
    floor: Floor,
    start: WarmStart | None,
) -> InexactSolution[WarmStart]:
    """Take the steps of :func:`recover` to a loose tolerance, for cross-validation.

    The result's warm start is that of the pilot lasso.
    """

    def lasso(g: EntryPenalty, warm_start: WarmStart) -> InexactSolution[WarmStart]:
        problem = SketchProblem(Y, operator, g, floor)
        result = _solve_lasso(problem, _INEXACT_STOP, warm_start, stop_by_gap=False)
        return InexactSolution(result.matrix, result.converged, result.warm_start)

    if start is None:
        start = _cold_start(Y, operator, floor)
    pilot = lasso(EntryPenalty.of(L1(), lam, start.matrix), start)
    if type(penalty) is L1:
        return pilot
    g = EntryPenalty.of(penalty, lam, pilot.matrix)
    if isinstance(penalty, Adaptive):
        return replace(lasso(g, pilot.warm_start), warm_start=pilot.warm_start)
    return descend_inexactly(g, lasso, pilot)


def as_solution(result: CertifiedSolution) -> Solution:
    return Solution(
        matrix=result.matrix + 0.0,  # This makes a copy, and turns −0.0 into 0.0.
        objective=result.objective,
        gap=relative_gap(result.objective, result.bound),
        n_iter=result.n_iter,
        converged=result.converged,
        history=result.history,
    )
