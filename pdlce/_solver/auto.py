"""The default solver: threshold, split into components, and iterate only where the floor fails."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._utils.types import Array, Floor
from .acceleration.lapack import is_above_floor
from .acceleration.strips import row_strips
from .components import WarmStarts, batched, components, dense_block
from .convex import solve_convex, solve_convex_inexactly
from .descent import descend_inexactly
from .nonconvex import solve_nonconvex
from .problem import Problem, floor_of, relative_gap
from .results import (
    Certified,
    InexactSolution,
    PreviousSolution,
    Solution,
    Stop,
    WarmStart,
    history_of,
)
from .splitting import HISTORY
from .workspace import require_repair_memory


def repair(problem: Problem, stop: Stop, start: WarmStart | None) -> Certified:
    """Solve one component whose thresholded matrix breaks the floor."""
    is_convex = problem.g.penalty._is_convex_with_loss()
    return (solve_convex if is_convex else solve_nonconvex)(problem, stop, start)


def repair_inexactly(problem: Problem, start: WarmStart | None) -> InexactSolution[WarmStart]:
    penalty = problem.g.penalty
    if penalty._is_convex_with_loss():
        return solve_convex_inexactly(problem, start)
    first = solve_convex_inexactly(problem.with_penalty(penalty._relaxation()), start)
    return descend_inexactly(
        problem.g, lambda g, resume: solve_convex_inexactly(replace(problem, g=g), resume), first
    )


def assembled(
    matrix: Any,
    objective: float,
    repairs: list[tuple[Array, Certified]],
    tol: float,
    forgone: float = 0.0,
) -> Solution:
    """The whole problem's solution. Components that were only thresholded have no gap.

    ``forgone`` is what the objective lost outside the repairs, at most.
    """
    parts = [part for _, part in repairs]
    excess = forgone + sum(part.objective - max(part.bound, 0) for part in parts)
    slowest = max(parts, key=lambda part: part.n_iter, default=None)
    gap = relative_gap(objective, objective - excess)
    return Solution(
        matrix,
        objective,
        gap,
        slowest.n_iter if slowest else 0,
        gap <= tol or (not forgone and all(part.converged for part in parts)),
        slowest.history if slowest else history_of(HISTORY, []),
        [(members, part.resume.dual, part.resume.rho) for members, part in repairs],
    )


def assemble_inexact_solution(
    matrix: Any, repairs: list[tuple[Array, InexactSolution[WarmStart]]]
) -> InexactSolution[PreviousSolution]:
    duals = [(members, part.resume.dual, part.resume.rho) for members, part in repairs]
    return InexactSolution(
        matrix, all(part.settled for _, part in repairs), PreviousSolution(matrix, duals)
    )


def _failing(matrix: Array, floor: Floor) -> list[Array]:
    if is_above_floor(matrix, floor):
        return []
    groups = components(matrix)
    if len(groups) == 1:
        return groups
    # Gershgorin's discs clear most small components without a factorisation.
    radii = np.concatenate([np.abs(matrix[rows]).sum(axis=1) for rows in row_strips(len(matrix))])
    safe = 2 * matrix.diagonal() - radii >= floor
    return [
        members
        for members in groups
        if not safe[members].all()
        and not is_above_floor(dense_block(matrix, members), floor_of(floor, members))
    ]


def _with_repairs(problem: Problem, blocks: list[tuple[Array, Array]]) -> Array:
    if len(blocks[0][0]) == problem.d:
        return blocks[0][1].astype(np.float64, copy=False)
    matrix = problem.thresholded()
    for members, block in blocks:
        matrix[np.ix_(members, members)] = block
    return matrix


def solve_auto(problem: Problem, stop: Stop, earlier: PreviousSolution | None = None) -> Solution:
    matrix, repairs = problem.thresholded(), []
    if failing := _failing(matrix, problem.floor):
        del matrix  # Cheap to compute again, and costly to hold meanwhile.
        require_repair_memory(max(map(len, failing)), stop.tol)
        warm = WarmStarts(earlier)
        repairs = [
            (members, repair(problem.restricted(members), stop, warm.for_component(members)))
            for members in batched(failing)
        ]
        matrix = _with_repairs(problem, [(members, part.matrix) for members, part in repairs])
    matrix += 0.0  # Turns −0.0 into 0.0.
    return assembled(matrix, problem.objective(matrix), repairs, stop.tol)


def solve_auto_inexactly(
    problem: Problem, earlier: PreviousSolution | None
) -> InexactSolution[PreviousSolution]:
    matrix, repairs = problem.thresholded(), []
    if failing := _failing(matrix, problem.floor):
        require_repair_memory(max(map(len, failing)), 1.0)
        warm = WarmStarts(earlier)
        repairs = [
            (members, repair_inexactly(problem.restricted(members), warm.for_component(members)))
            for members in failing
        ]
        matrix = _with_repairs(problem, [(members, part.matrix) for members, part in repairs])
    return assemble_inexact_solution(matrix, repairs)
