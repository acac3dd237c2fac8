"""The default solver on a dense matrix.

It thresholds the input, which is optimal unless the result violates the eigenvalue floor. It then
splits the result into connected components, and *repairs* each one that violates the floor: it
solves that component's own constrained problem by iteration.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._utils.types import Array, Floor
from .acceleration.lapack import is_above_floor
from .acceleration.strips import row_strips
from .components import WarmStarts, components, dense_block, merge_into_batches
from .convex import solve_convex, solve_convex_inexactly
from .descent import descend_inexactly
from .nonconvex import solve_nonconvex
from .problem import EntryPenalty, Problem, relative_gap, select_floors
from .results import (
    CertifiedSolution,
    InexactSolution,
    PreviousSolution,
    Solution,
    Stop,
    WarmStart,
    build_history,
)
from .splitting import HISTORY_KEYS
from .workspace import require_repair_memory


def solve_auto(problem: Problem, stop: Stop, previous: PreviousSolution | None = None) -> Solution:
    """Solve ``problem``, with a warm start from the ``previous`` solution if there is one."""
    matrix = problem.thresholded()
    infeasible = infeasible_components(matrix, problem.floor)
    repairs = []
    if infeasible:
        del matrix  # It is cheap to compute again, and costly to hold meanwhile.
        require_repair_memory(max(map(len, infeasible)), stop.tol)
        starts = WarmStarts(previous)
        for members in merge_into_batches(infeasible):
            part = solve_component(problem.restricted(members), stop, starts.for_component(members))
            repairs.append((members, part))
        matrix = _insert_repairs(problem, [(members, part.matrix) for members, part in repairs])
    matrix += 0.0  # Turns −0.0 into 0.0.
    return assemble_solution(matrix, problem.objective(matrix), repairs, stop.tol)


def solve_auto_inexactly(
    problem: Problem, previous: PreviousSolution | None
) -> InexactSolution[PreviousSolution]:
    """Solve ``problem`` just accurately enough for tuning, without a duality gap."""
    matrix = problem.thresholded()
    infeasible = infeasible_components(matrix, problem.floor)
    repairs = []
    if infeasible:
        require_repair_memory(max(map(len, infeasible)), tol=1.0)
        starts = WarmStarts(previous)
        for members in infeasible:
            part = solve_component_inexactly(
                problem.restricted(members), starts.for_component(members)
            )
            repairs.append((members, part))
        matrix = _insert_repairs(problem, [(members, part.matrix) for members, part in repairs])
    return assemble_inexact_solution(matrix, repairs)


def solve_component(problem: Problem, stop: Stop, start: WarmStart | None) -> CertifiedSolution:
    """Solve the problem of one component whose thresholded matrix violates the floor."""
    if problem.g.penalty._is_convex_with_loss():
        return solve_convex(problem, stop, start)
    return solve_nonconvex(problem, stop, start)


def solve_component_inexactly(
    problem: Problem, start: WarmStart | None
) -> InexactSolution[WarmStart]:
    """Solve the problem of one component just accurately enough for tuning."""
    penalty = problem.g.penalty
    if penalty._is_convex_with_loss():
        return solve_convex_inexactly(problem, start)

    def solve_lasso(g: EntryPenalty, lasso_start: WarmStart) -> InexactSolution[WarmStart]:
        return solve_convex_inexactly(replace(problem, g=g), lasso_start)

    relaxed = solve_convex_inexactly(problem.with_penalty(penalty._relaxation()), start)
    return descend_inexactly(problem.g, solve_lasso, relaxed)


def assemble_solution(
    matrix: Any,
    objective: float,
    repairs: list[tuple[Array, CertifiedSolution]],
    tol: float,
    cut_cost: float = 0.0,
) -> Solution:
    """Combine the gaps, histories and dual variables of the components into one ``Solution``.

    ``matrix`` and ``objective`` are those of the whole problem, and ``repairs`` holds the members
    and the solution of each repaired component. Components that were only thresholded have no gap.
    ``cut_cost`` bounds how much the objective rose when sparse.py cut components apart.
    """
    parts = [part for _, part in repairs]
    absolute_gap = cut_cost + sum(part.objective - max(part.bound, 0) for part in parts)
    gap = relative_gap(objective, objective - absolute_gap)
    converged = gap <= tol or (not cut_cost and all(part.converged for part in parts))

    if parts:
        slowest = max(parts, key=lambda part: part.n_iter)
        n_iter = slowest.n_iter
        history = slowest.history
    else:
        n_iter = 0
        history = build_history(HISTORY_KEYS, [])

    return Solution(
        matrix=matrix,
        objective=objective,
        gap=gap,
        n_iter=n_iter,
        converged=converged,
        history=history,
        _duals=[(members, part.warm_start.dual, part.warm_start.rho) for members, part in repairs],
    )


def assemble_inexact_solution(
    matrix: Any, repairs: list[tuple[Array, InexactSolution[WarmStart]]]
) -> InexactSolution[PreviousSolution]:
    """Combine the whole ``matrix`` with the convergence and warm starts of its components."""
    all_converged = all(part.converged for _, part in repairs)
    duals = [(members, part.warm_start.dual, part.warm_start.rho) for members, part in repairs]
    return InexactSolution(matrix, all_converged, PreviousSolution(matrix, duals))


def infeasible_components(matrix: Array, floor: Floor) -> list[Array]:
    """Return the members of each connected component of ``matrix`` that violates the floor."""
    if is_above_floor(matrix, floor):
        return []
    groups = components(matrix)
    if len(groups) == 1:
        return groups

    # By Gershgorin's theorem a diagonally dominant component is feasible. That clears most small
    # components without a factorisation.
    strips = row_strips(len(matrix))
    row_sums = np.concatenate([np.abs(matrix[rows]).sum(axis=1) for rows in strips])
    is_dominant = 2 * matrix.diagonal() - row_sums >= floor
    return [
        members
        for members in groups
        if not is_dominant[members].all()
        and not is_above_floor(dense_block(matrix, members), select_floors(floor, members))
    ]


def _insert_repairs(problem: Problem, blocks: list[tuple[Array, Array]]) -> Array:
    """Return the thresholded matrix with each (members, repaired block) written into it."""
    first_members, first_block = blocks[0]
    if len(first_members) == problem.d:
        return first_block.astype(np.float64, copy=False)
    matrix = problem.thresholded()
    for members, block in blocks:
        matrix[np.ix_(members, members)] = block
    return matrix
