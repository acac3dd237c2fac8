"""The default solver: threshold, split into components, and iterate only where the floor fails."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from .._support.memory import require_matrices
from .._support.types import Array, Floor
from .descent import descend
from .lapack import is_above
from .problem import Problem, floor_of, relative_gap
from .results import Iterate, Solution, Start, Stop, history_of
from .splitting import HISTORY, split

#: Peak memory of the iteration, in float64 matrices. Anderson's memory is most of it.
REPAIR_MATRICES = 32


def components(graph: Any) -> list[Array]:
    """The members of each connected component of a symmetric matrix, in ascending order."""
    if not scipy.sparse.issparse(graph):
        # Several times faster than SciPy's conversion, which would rival an iteration.
        d, filled = len(graph), np.flatnonzero(graph != 0)
        starts = np.searchsorted(filled, np.arange(d + 1) * d)
        layout = np.ones(len(filled)), (filled % d).astype(np.int32), starts.astype(np.int32)
        graph = scipy.sparse.csr_array(layout, shape=(d, d))
    _, labels = connected_components(graph, connection="strong")
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def dense_block(matrix: Any, members: Array) -> Array:
    if scipy.sparse.issparse(matrix):
        return matrix[members][:, members].toarray()
    return matrix if len(members) == len(matrix) else matrix[np.ix_(members, members)]


class WarmStarts:
    """Cuts an earlier solution down to the components of a new problem."""

    def __init__(self, earlier: Solution | None) -> None:
        self.earlier = earlier
        if earlier is not None:
            self.owner, self.position = np.full((2, earlier.matrix.shape[0]), -1)
            for index, (members, _, _) in enumerate(earlier._duals):
                self.owner[members], self.position[members] = index, np.arange(len(members))

    def for_component(self, members: Array) -> Start | None:
        if self.earlier is None:
            return None
        owners = self.owner[members]
        factors, rho = [], None
        for index in np.unique(owners[owners >= 0]):
            _, factor, rho = self.earlier._duals[index]
            piece = np.zeros((len(factor), len(members)), factor.dtype)
            piece[:, owners == index] = factor[:, self.position[members[owners == index]]]
            factors.append(piece)
        if not factors:
            return None  # Without a dual, the thresholded matrix is the better start.
        return Start(dense_block(self.earlier.matrix, members), np.vstack(factors), rho)


def require_repair_memory(size: int) -> None:
    require_matrices(
        REPAIR_MATRICES,
        size,
        f"Repairing a connected group of {size} variables",
        "Try a larger lam, which splits the group, a smaller min_eig, or fewer variables.",
    )


def repair(problem: Problem, stop: Stop, start: Start | None) -> Iterate:
    """Solve one component whose thresholded matrix breaks the floor."""
    penalty = problem.g.penalty
    if penalty._is_convex_with_loss():
        return split(problem, stop, start)
    first = split(problem.with_penalty(penalty._relaxation()), stop, start)
    if not stop.rough:
        first.bound = problem.lower_bound(first.resume.dual)
    return descend(
        problem.g,
        problem.objective,
        lambda g, inner_stop, resume: split(replace(problem, g=g), inner_stop, resume),
        first,
        stop,
    )


def assembled(
    matrix: Any, objective: float, repairs: list[tuple[Array, Iterate]], stop: Stop
) -> Solution:
    """The whole problem's solution. Components that were only thresholded have no gap."""
    parts = [part for _, part in repairs]
    excess = 0.0 if stop.rough else sum(part.objective - max(part.bound, 0) for part in parts)
    slowest = max(parts, key=lambda part: part.n_iter, default=None)
    gap = relative_gap(objective, objective - excess)
    return Solution(
        matrix,
        objective,
        gap,
        slowest.n_iter if slowest else 0,
        all(part.converged for part in parts) or (not stop.rough and gap <= stop.tol),
        slowest.history if slowest else history_of(HISTORY, []),
        [(members, part.resume.dual, part.resume.rho) for members, part in repairs],
    )


def _failing(matrix: Array, floor: Floor) -> Iterator[Array]:
    if is_above(matrix, floor):
        return
    groups = components(matrix)
    # Gershgorin's discs clear most small components without a factorisation.
    safe = 2 * matrix.diagonal() - np.abs(matrix).sum(axis=1) >= floor
    for members in groups:
        if safe[members].all():
            continue
        if len(groups) == 1 or not is_above(dense_block(matrix, members), floor_of(floor, members)):
            yield members


def solve_auto(problem: Problem, stop: Stop, earlier: Solution | None = None) -> Solution:
    matrix = problem.prox(problem.S)
    failing = list(_failing(matrix, problem.floor))
    require_repair_memory(max(map(len, failing), default=0))
    warm, repairs = WarmStarts(earlier if failing else None), []
    for members in failing:
        part = repair(problem.restricted(members), stop, warm.for_component(members))
        matrix[np.ix_(members, members) if len(members) < problem.d else ...] = part.matrix
        repairs.append((members, part))
    matrix += 0.0  # Turns −0.0 into 0.0.
    return assembled(matrix, 0.0 if stop.rough else problem.objective(matrix), repairs, stop)
