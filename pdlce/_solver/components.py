"""The connected components of a thresholded matrix, each of which is a problem of its own."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from .._utils.types import Array
from .acceleration.strips import row_strips
from .results import PreviousSolution, WarmStart

# Up to this size, an iteration's calls cost more than its arithmetic.
_BATCH_SIZE = 40


def _dense_labels(matrix: Array) -> Array:
    """A breadth-first search, which reads each row once and builds no graph."""
    d = len(matrix)
    labels, height = np.full(d, -1), row_strips(d)[0].stop
    for seed in range(d):
        if labels[seed] >= 0:
            continue
        frontier, labels[seed] = np.array([seed]), seed
        while len(frontier) and labels.min() < 0:
            rows, frontier = frontier[:height], frontier[height:]
            reached = np.flatnonzero(matrix[rows].any(axis=0) & (labels < 0))
            frontier, labels[reached] = np.concatenate([frontier, reached]), seed
    return labels


def components(graph: Any) -> list[Array]:
    """The members of each connected component of a symmetric matrix, in ascending order."""
    d = graph.shape[0]
    if scipy.sparse.issparse(graph):
        labels = connected_components(graph, connection="strong")[1]
    elif np.count_nonzero(graph) > max(40 * d, d * d // 10):
        labels = _dense_labels(graph)
    else:
        # Several times faster than SciPy's conversion, which would rival an iteration.
        filled = np.flatnonzero(graph != 0)
        starts = np.searchsorted(filled, np.arange(d + 1) * d)
        layout = np.ones(len(filled)), (filled % d).astype(np.int32), starts.astype(np.int32)
        return components(scipy.sparse.csr_array(layout, shape=(d, d)))
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def batched(groups: list[Array], size: int = _BATCH_SIZE) -> list[Array]:
    """Small components joined up to ``size``."""
    batches: list[Array] = []
    for members in sorted(groups, key=len):
        if batches and len(batches[-1]) + len(members) <= size:
            batches[-1] = np.concatenate([batches[-1], members])
        else:
            batches.append(members)
    return batches


def dense_block(matrix: Any, members: Array) -> Array:
    if scipy.sparse.issparse(matrix):
        return matrix[members][:, members].toarray()
    return matrix if len(members) == len(matrix) else matrix[np.ix_(members, members)]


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


class WarmStarts:
    """Cuts an earlier solution down to the components of a new problem."""

    def __init__(self, earlier: PreviousSolution | None) -> None:
        self.earlier = earlier
        if earlier is not None:
            self.owner, self.position = np.full((2, earlier.matrix.shape[0]), -1)
            for index, (members, _, _) in enumerate(earlier.duals):
                self.owner[members], self.position[members] = index, np.arange(len(members))

    def for_component(self, members: Array) -> WarmStart | None:
        if self.earlier is None:
            return None
        owners = self.owner[members]
        factors, rho = [], None
        for index in np.unique(owners[owners >= 0]):
            _, factor, rho = self.earlier.duals[index]
            piece = np.zeros((len(factor), len(members)), factor.dtype)
            piece[:, owners == index] = factor[:, self.position[members[owners == index]]]
            factors.append(piece)
        if not factors:
            return None  # Without a dual, the thresholded matrix is the better start.
        return WarmStart(dense_block(self.earlier.matrix, members), np.vstack(factors), rho)
