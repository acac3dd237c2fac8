"""The default solver on a sparse thresholded matrix: dense only inside a component."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import ArpackError, eigsh

from .._support.types import Array, Floor
from .auto import WarmStarts, assembled, components, repair, require_repair_memory
from .lapack import is_above
from .problem import Problem, floor_of
from .results import Iterate, Solution, Stop

#: Tuning repairs no component larger than this: it scores the thresholded entries instead.
LARGEST_TUNED = 3000
_LARGEST_FACTORISED = 400


def diagonal_blocks(
    matrix: scipy.sparse.csr_array, groups: list[Array]
) -> Iterator[scipy.sparse.csr_array]:
    """The submatrix of each connected component. Much faster than indexing for each."""
    if not groups:
        return
    order = np.concatenate(groups)
    position = np.empty(matrix.shape[0], matrix.indices.dtype)
    position[order] = np.concatenate([np.arange(len(members)) for members in groups])
    rows, first = matrix[order], 0
    for members in groups:
        size = len(members)
        starts = rows.indptr[first : first + size + 1]
        span = slice(starts[0], starts[-1])
        yield scipy.sparse.csr_array(
            (rows.data[span], position[rows.indices[span]], starts - starts[0]), shape=(size, size)
        )
        first += size


def from_blocks(blocks: list[tuple[Array, Array]], d: int) -> scipy.sparse.csr_array:
    """A d×d matrix that holds each dense block at its members, and zero elsewhere."""
    pieces = [(np.empty(0), np.empty(0, np.int32), np.empty(0, np.int32))]
    for members, block in blocks:
        rows, columns = np.nonzero(block)
        members = members.astype(np.int32)
        pieces.append((block[rows, columns], members[rows], members[columns]))
    values, rows, columns = map(np.concatenate, zip(*pieces, strict=True))
    return scipy.sparse.csr_array((values, (rows, columns)), shape=(d, d))


def smallest_ritz_value(matrix: scipy.sparse.csr_array, tol: float) -> tuple[float, float]:
    """Lanczos's estimate of the smallest eigenvalue, which is never too low, and its residual."""
    d, shift = matrix.shape[0], float(np.abs(matrix.diagonal()).max())
    # ARPACK's tolerance is relative to the eigenvalue, so move that away from zero.
    values, vectors = eigsh(
        matrix + shift * scipy.sparse.eye_array(d),
        k=1,
        which="SA",
        tol=tol,
        ncv=min(d, 60),
        maxiter=300,
        v0=np.random.default_rng(0).standard_normal(d),
    )
    value, vector = float(values[0]) - shift, vectors[:, 0]
    return value, float(np.linalg.norm(matrix @ vector - value * vector))


def _keeps_floor(block: scipy.sparse.csr_array, floor: Floor) -> bool:
    if block.shape[0] <= _LARGEST_FACTORISED:
        return is_above(block.toarray(), floor)
    above = block - scipy.sparse.diags_array(np.broadcast_to(floor, block.shape[0]))
    try:
        for tol in (1e-5, 1e-10):
            value, residual = smallest_ritz_value(above, tol)
            if value < 0 or value > 100 * residual:
                return value > 0
    except ArpackError:
        pass
    return False  # Too close to call: the dense solver will decide.


def solve_sparse(
    thresholded: scipy.sparse.csr_array,
    objective: float,
    problem_on: Callable[[Array], Problem],
    floor: Floor,
    stop: Stop,
    earlier: Solution | None = None,
) -> Solution:
    """Repair the components of ``thresholded``, whose objective is given, that break the floor."""
    safe = 2 * thresholded.diagonal() - abs(thresholded).sum(axis=1) >= floor
    doubtful = [
        members
        for members in components(thresholded)
        if not safe[members].all() and not (stop.rough and len(members) > LARGEST_TUNED)
    ]
    failing = [
        members
        for members, block in zip(doubtful, diagonal_blocks(thresholded, doubtful), strict=True)
        if not _keeps_floor(block, floor_of(floor, members))
    ]
    if not failing:
        return assembled(thresholded, objective, [], stop)

    require_repair_memory(max(map(len, failing)))
    warm, kept = WarmStarts(earlier), np.ones(thresholded.shape[0])
    repairs: list[tuple[Array, Iterate]] = []
    for members in failing:
        problem = problem_on(members)
        part = repair(problem, stop, warm.for_component(members))
        if not stop.rough:
            objective += part.objective - problem.objective(problem.prox(problem.S))
        repairs.append((members, part))
        kept[members] = 0
    repaired = from_blocks([(members, part.matrix) for members, part in repairs], len(kept))
    matrix = scipy.sparse.csr_array(scipy.sparse.diags_array(kept) @ thresholded + repaired)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return assembled(matrix, objective, repairs, stop)
