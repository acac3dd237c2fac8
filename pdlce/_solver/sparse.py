"""The default solver on a sparse thresholded matrix: dense only inside a component."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError

from .._utils.progress import counted
from .._utils.types import Array, Floor
from .acceleration.lanczos import smallest_ritz_value
from .acceleration.lapack import is_above_floor
from .auto import assemble_inexact_solution, assembled, repair, repair_inexactly
from .components import WarmStarts, batched, components, diagonal_blocks, from_blocks
from .problem import Problem, floor_of
from .results import InexactSolution, PreviousSolution, Solution, Stop, WarmStart
from .workspace import HUGE, require_repair_memory

#: Tuning repairs no component larger than this: it scores the thresholded entries instead.
LARGEST_TUNED = 3000
_LARGEST_FACTORISED = 400
# A component of some size is cut into clusters if that costs no more than tol. One too large to
# repair in minutes is also cut for a small share of what all entries gain, which the gap shows.
_MIN_CUT, _LARGEST_REPAIRED = 1000, 5000
# The size of the clusters, the share allowed, and the share allowed if a repair would take hours.
_CUTS = (100, 0.02, 0.02), (1000, 0.02, 0.1)


@dataclass(frozen=True)
class SparseProblem:
    thresholded: scipy.sparse.csr_array
    floor: Floor
    #: The dense problem among some variables.
    among: Callable[[Array], Problem]


def _keeps_floor(block: scipy.sparse.csr_array, floor: Floor) -> bool:
    if block.shape[0] <= _LARGEST_FACTORISED:
        return is_above_floor(block.toarray(), floor)
    above = block - scipy.sparse.diags_array(np.broadcast_to(floor, block.shape[0]))
    try:
        for tol in (1e-5, 1e-10):
            value, residual = smallest_ritz_value(above, tol)
            if value < 0 or value > 100 * residual:
                return value > 0
    except ArpackError:
        pass
    return False  # Too close to call: the dense solver will decide.


def _failing(
    matrix: scipy.sparse.csr_array, floor: Floor, groups: list[Array], most: float = np.inf
) -> list[Array]:
    safe = 2 * matrix.diagonal() - abs(matrix).sum(axis=1) >= floor
    doubtful = [members for members in groups if len(members) <= most and not safe[members].all()]
    return [
        members
        for members, block in zip(doubtful, diagonal_blocks(matrix, doubtful), strict=True)
        if not _keeps_floor(block, floor_of(floor, members))
    ]


def _with_repairs(
    matrix: scipy.sparse.csr_array, blocks: list[tuple[Array, Array]]
) -> scipy.sparse.csr_array:
    if not blocks:
        return matrix
    kept = np.ones(matrix.shape[0])
    kept[np.concatenate([members for members, _ in blocks])] = 0
    repaired = from_blocks(blocks, len(kept))
    matrix = scipy.sparse.csr_array(scipy.sparse.diags_array(kept) @ matrix + repaired)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


def _cluster_labels(gains: scipy.sparse.coo_array, large: list[Array], size: int) -> Array:
    """Drop ever more of the least useful entries, until no group left exceeds ``size``."""
    d = gains.shape[0]
    labels, is_open = np.full(d, -1), np.zeros(d, bool)
    is_open[np.concatenate(large)] = True
    order = np.argsort(gains.data, kind="stable")
    i, j = gains.row[order], gains.col[order]
    while is_open.any():
        inside = np.flatnonzero(is_open[i])
        inside = inside[len(inside) // 20 + 1 :]
        i, j = i[inside], j[inside]
        graph = scipy.sparse.csr_array((np.ones(len(i), bool), (i, j)), shape=(d, d))
        found = connected_components(graph, directed=False)[1]
        done = is_open & (np.bincount(found)[found] <= size)
        labels[done], is_open[done] = labels.max() + 1 + found[done], False
    return labels


def _cut(
    matrix: scipy.sparse.csr_array, gains: scipy.sparse.coo_array, large: list[Array], size: int
) -> tuple[scipy.sparse.csr_array, float, int]:
    """The matrix without the entries between clusters, what they had gained, and their number."""
    labels, entries = _cluster_labels(gains, large, size), matrix.tocoo()
    kept, lost = labels[entries.row] == labels[entries.col], labels[gains.row] != labels[gains.col]
    layout = entries.data[kept], (entries.row[kept], entries.col[kept])
    count = (len(kept) - int(kept.sum())) // 2
    return scipy.sparse.csr_array(layout, shape=matrix.shape), float(gains.data[lost].sum()), count


def solve_sparse(
    problem: SparseProblem, objective: float, gains: scipy.sparse.coo_array, stop: Stop
) -> Solution:
    """Repair the components that break the floor.

    ``objective`` is the thresholded matrix's, and ``gains`` holds, above the diagonal, by how much
    it would rise without each pair. A floor on each cluster alone is a weaker constraint, so after
    a cut the clusters' bounds still bound the whole.
    """
    matrix, floor, forgone, n_cut = problem.thresholded, problem.floor, 0.0, 0
    failing = _failing(matrix, floor, components(matrix))
    if large := [members for members in failing if len(members) > _MIN_CUT]:
        largest, gained = max(map(len, large)), float(gains.data.sum())
        for size, share, last_resort in _CUTS:
            share = last_resort if largest > HUGE else share if largest > _LARGEST_REPAIRED else 0
            clustered, lost, count = _cut(matrix, gains, large, size)
            if lost <= max(stop.tol / 2 * objective, share * gained):
                matrix, forgone, n_cut, objective = clustered, lost, count, objective + lost
                failing = _failing(matrix, floor, components(matrix))
                break

    require_repair_memory(max(map(len, failing), default=0), stop.tol)
    # Entries between components are below their thresholds and stay zero, unless they were cut.
    failing, repairs = failing if n_cut else batched(failing), []
    for members in counted(failing, "Repairing groups"):
        among = problem.among(members)
        part = repair(among, stop, None)
        objective += part.objective - among.objective(among.thresholded())
        # No sparse solve is started from another, so the guesses need not be held.
        repairs.append((members, replace(part, resume=WarmStart(np.empty(0), np.empty(0)))))
    matrix = _with_repairs(matrix, [(members, part.matrix) for members, part in repairs])
    solution = assembled(matrix, objective, repairs, stop.tol, forgone)
    return replace(solution, _duals=[], _n_cut=n_cut)


def solve_sparse_inexactly(
    problem: SparseProblem, earlier: PreviousSolution | None
) -> InexactSolution[PreviousSolution]:
    matrix, warm = problem.thresholded, WarmStarts(earlier)
    failing = _failing(matrix, problem.floor, components(matrix), LARGEST_TUNED)
    require_repair_memory(max(map(len, failing), default=0), 1.0)
    repairs = [
        (members, repair_inexactly(problem.among(members), warm.for_component(members)))
        for members in failing
    ]
    matrix = _with_repairs(matrix, [(members, part.matrix) for members, part in repairs])
    return assemble_inexact_solution(matrix, repairs)
