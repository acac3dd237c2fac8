"""The default solver on a sparse thresholded matrix, which is made dense only inside a component.

As in auto.py, each connected component that violates the eigenvalue floor is *repaired*: its own
problem is solved by iteration. A very large component may first be *cut* into clusters, by setting
the entries between them to zero. The *gain* of an entry is how much the objective would rise if it
were zero, so the cost of a cut is known, and counts towards the duality gap.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError

from .._utils.progress import with_progress_bar
from .._utils.types import Array, Floor
from .acceleration.lanczos import smallest_ritz_value
from .acceleration.lapack import is_above_floor
from .auto import (
    assemble_inexact_solution,
    assemble_solution,
    solve_component,
    solve_component_inexactly,
)
from .components import WarmStarts, components, diagonal_blocks, from_blocks, merge_into_batches
from .problem import Problem, select_floors
from .results import InexactSolution, PreviousSolution, Solution, Stop, WarmStart
from .workspace import HUGE, require_repair_memory

#: Tuning repairs no component larger than this: it scores the thresholded entries instead.
LARGEST_TUNED = 3000
# A component of up to this size is tested by a dense factorisation, and a larger one by Lanczos.
_MAX_FACTORISED_SIZE = 400
# Lanczos is run at the coarse tolerance first, and at the fine one only if that leaves doubt.
_LANCZOS_TOLS = (1e-5, 1e-10)
# A positive Lanczos estimate is trusted if it is at least this multiple of its residual.
_LANCZOS_SAFETY_FACTOR = 100
# A component larger than this is cut into clusters if that costs at most half of the tolerance.
_MIN_SIZE_TO_CUT = 1000
# A component larger than this takes too long to repair in minutes, so a cut may cost more.
_MAX_QUICK_REPAIR_SIZE = 5000
# Each round of the search for clusters drops one in this many of the remaining entries.
_DROP_ONE_IN = 20


class _CutRule(NamedTuple):
    """A size of clusters, with the fraction of all entries' gain that a cut into them may cost."""

    cluster_size: int
    #: The fraction if the largest component is too large to repair in minutes.
    max_cost_if_slow: float
    #: The fraction if repairing the largest component would take hours.
    max_cost_if_huge: float


# The rules are tried in order, so the clusters are as small and as fast to repair as possible.
_CUT_RULES = (
    _CutRule(cluster_size=100, max_cost_if_slow=0.02, max_cost_if_huge=0.02),
    _CutRule(cluster_size=1000, max_cost_if_slow=0.02, max_cost_if_huge=0.1),
)


class _Cut(NamedTuple):
    """The result of setting the entries between clusters to zero."""

    matrix: scipy.sparse.csr_array
    #: How much the objective rose.
    cost: float
    #: How many pairs of variables lost their entry.
    n_pairs: int


@dataclass(frozen=True)
class SparseProblem:
    """A problem whose input matrix is too large to hold, and is known through its thresholding."""

    thresholded: scipy.sparse.csr_array
    floor: Floor
    #: Builds the dense problem on the variables with the given indices.
    subproblem: Callable[[Array], Problem]


def solve_sparse(
    problem: SparseProblem, objective: float, gains: scipy.sparse.coo_array, stop: Stop
) -> Solution:
    """Solve ``problem`` by repairing the components that violate the floor.

    ``objective`` is that of the thresholded matrix, and ``gains`` holds the gain of each pair above
    the diagonal. A floor on each cluster alone is a weaker constraint than a floor on the whole, so
    after a cut the clusters' lower bounds still bound the whole problem.
    """
    matrix = problem.thresholded
    infeasible = _infeasible_components(matrix, problem.floor)

    cut_cost = 0.0
    n_cut = 0
    cut = _find_affordable_cut(matrix, gains, infeasible, stop.tol / 2 * objective)
    if cut is not None:
        matrix, cut_cost, n_cut = cut
        objective = objective + cut_cost
        infeasible = _infeasible_components(matrix, problem.floor)

    require_repair_memory(max(map(len, infeasible), default=0), stop.tol)
    # Components can be solved together because the entries between them are below their thresholds
    # and stay zero. That does not hold for entries that were cut.
    groups = infeasible if n_cut else merge_into_batches(infeasible)
    repairs = []
    for members in with_progress_bar(groups, "Repairing groups"):
        subproblem = problem.subproblem(members)
        part = solve_component(subproblem, stop, None)
        objective += part.objective - subproblem.objective(subproblem.thresholded())
        # No sparse solve is started from another, so the warm start need not be held.
        repairs.append((members, replace(part, warm_start=WarmStart(np.empty(0), np.empty(0)))))

    matrix = _insert_repairs(matrix, [(members, part.matrix) for members, part in repairs])
    solution = assemble_solution(matrix, objective, repairs, stop.tol, cut_cost)
    return replace(solution, _duals=[], _n_cut=n_cut)


def solve_sparse_inexactly(
    problem: SparseProblem, previous: PreviousSolution | None
) -> InexactSolution[PreviousSolution]:
    """Solve ``problem`` just accurately enough for tuning. Very large components are left as is."""
    matrix = problem.thresholded
    starts = WarmStarts(previous)
    infeasible = _infeasible_components(matrix, problem.floor, max_size=LARGEST_TUNED)
    require_repair_memory(max(map(len, infeasible), default=0), tol=1.0)

    repairs = []
    for members in infeasible:
        part = solve_component_inexactly(problem.subproblem(members), starts.for_component(members))
        repairs.append((members, part))
    matrix = _insert_repairs(matrix, [(members, part.matrix) for members, part in repairs])
    return assemble_inexact_solution(matrix, repairs)


def _infeasible_components(
    matrix: scipy.sparse.csr_array, floor: Floor, max_size: float = np.inf
) -> list[Array]:
    """Return the members of each component of at most ``max_size`` that may violate the floor."""
    groups = components(matrix)
    # By Gershgorin's theorem a diagonally dominant component is feasible.
    is_dominant = 2 * matrix.diagonal() - abs(matrix).sum(axis=1) >= floor
    doubtful = [
        members for members in groups if len(members) <= max_size and not is_dominant[members].all()
    ]
    return [
        members
        for members, block in zip(doubtful, diagonal_blocks(matrix, doubtful), strict=True)
        if not _is_clearly_above_floor(block, select_floors(floor, members))
    ]


def _is_clearly_above_floor(block: scipy.sparse.csr_array, floor: Floor) -> bool:
    """Return whether ``block`` satisfies the floor. A doubtful case is left to the dense solver."""
    if block.shape[0] <= _MAX_FACTORISED_SIZE:
        return is_above_floor(block.toarray(), floor)

    shifted = block - scipy.sparse.diags_array(np.broadcast_to(floor, block.shape[0]))
    try:
        for tol in _LANCZOS_TOLS:
            value, residual = smallest_ritz_value(shifted, tol)
            if value < 0 or value > _LANCZOS_SAFETY_FACTOR * residual:
                return value > 0
    except ArpackError:
        pass
    return False


def _insert_repairs(
    matrix: scipy.sparse.csr_array, blocks: list[tuple[Array, Array]]
) -> scipy.sparse.csr_array:
    """Return ``matrix`` with each (members, repaired block) in place of that component."""
    if not blocks:
        return matrix
    keeps_row = np.ones(matrix.shape[0])
    keeps_row[np.concatenate([members for members, _ in blocks])] = 0
    repaired = from_blocks(blocks, len(keeps_row))
    matrix = scipy.sparse.csr_array(scipy.sparse.diags_array(keeps_row) @ matrix + repaired)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


def _find_affordable_cut(
    matrix: scipy.sparse.csr_array,
    gains: scipy.sparse.coo_array,
    infeasible: list[Array],
    negligible_cost: float,
) -> _Cut | None:
    """Return the first cut of the large ``infeasible`` components that its rule allows, if any.

    A cut that costs at most ``negligible_cost`` is always allowed.
    """
    large_groups = [members for members in infeasible if len(members) > _MIN_SIZE_TO_CUT]
    if not large_groups:
        return None

    largest_size = max(map(len, large_groups))
    total_gain = float(gains.data.sum())
    for rule in _CUT_RULES:
        if largest_size > HUGE:
            max_fraction = rule.max_cost_if_huge
        elif largest_size > _MAX_QUICK_REPAIR_SIZE:
            max_fraction = rule.max_cost_if_slow
        else:
            max_fraction = 0.0
        cut = _cut_into_clusters(matrix, gains, large_groups, rule.cluster_size)
        if cut.cost <= max(negligible_cost, max_fraction * total_gain):
            return cut
    return None


def _cut_into_clusters(
    matrix: scipy.sparse.csr_array,
    gains: scipy.sparse.coo_array,
    groups: list[Array],
    max_size: int,
) -> _Cut:
    """Cut each of ``groups`` into clusters of at most ``max_size`` variables."""
    labels = _cluster_labels(gains, groups, max_size)
    entries = matrix.tocoo()
    is_kept = labels[entries.row] == labels[entries.col]
    is_gain_lost = labels[gains.row] != labels[gains.col]

    positions = (entries.row[is_kept], entries.col[is_kept])
    return _Cut(
        matrix=scipy.sparse.csr_array((entries.data[is_kept], positions), shape=matrix.shape),
        cost=float(gains.data[is_gain_lost].sum()),
        n_pairs=(len(is_kept) - int(is_kept.sum())) // 2,
    )


def _cluster_labels(gains: scipy.sparse.coo_array, groups: list[Array], max_size: int) -> Array:
    """Return a cluster label for each variable in ``groups``, and −1 for all others.

    The entries with the lowest gains are dropped in rounds. A connected component of what is left
    becomes a cluster as soon as it has at most ``max_size`` variables.
    """
    d = gains.shape[0]
    labels = np.full(d, -1)
    is_unassigned = np.zeros(d, bool)
    is_unassigned[np.concatenate(groups)] = True

    lowest_gain_first = np.argsort(gains.data, kind="stable")
    rows = gains.row[lowest_gain_first]
    columns = gains.col[lowest_gain_first]
    while is_unassigned.any():
        remaining = np.flatnonzero(is_unassigned[rows])
        n_dropped = len(remaining) // _DROP_ONE_IN + 1
        remaining = remaining[n_dropped:]
        rows = rows[remaining]
        columns = columns[remaining]

        graph = scipy.sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=(d, d))
        _, component = connected_components(graph, directed=False)
        in_new_cluster = is_unassigned & (np.bincount(component)[component] <= max_size)
        labels[in_new_cluster] = labels.max() + 1 + component[in_new_cluster]
        is_unassigned[in_new_cluster] = False
    return labels
