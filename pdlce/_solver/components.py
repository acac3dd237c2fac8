"""The connected components of a thresholded matrix, each of which is a problem of its own.

Two variables are connected if their entry is not zero. A component is given by its *members*: the
array of the indices of its variables.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from .._utils.types import Array
from .acceleration.strips import row_strips
from .results import PreviousSolution, WarmStart

# Up to this many variables, an iteration's function calls cost more than its arithmetic.
_BATCH_SIZE = 40
# A dense array with more non-zero entries than this in a row, on average, and with over a tenth of
# its entries non-zero, is searched directly and never copied into a sparse graph. So is
# any array in which most entries are non-zero.
_MAX_SPARSE_DEGREE = 40


def components(graph: Any) -> list[Array]:
    """Return the members, in ascending order, of each connected component of a symmetric matrix."""
    d = graph.shape[0]
    if scipy.sparse.issparse(graph):
        _, labels = connected_components(graph, connection="strong")
    elif np.count_nonzero(graph) > d * max(min(_MAX_SPARSE_DEGREE, d / 2), d / 10):
        labels = _label_dense_components(graph)
    else:
        return components(_sparse_pattern(graph))
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _sparse_pattern(matrix: Array) -> scipy.sparse.csr_array:
    """Return a sparse matrix with a 1 wherever the dense ``matrix`` is not zero.

    This is several times faster than SciPy's conversion, which costs about as much as an iteration.
    """
    d = len(matrix)
    nonzero = np.flatnonzero(matrix != 0)
    row_starts = np.searchsorted(nonzero, np.arange(d + 1) * d).astype(np.int32)
    columns = (nonzero % d).astype(np.int32)
    return scipy.sparse.csr_array((np.ones(len(nonzero)), columns, row_starts), shape=(d, d))


def _label_dense_components(matrix: Array) -> Array:
    """Label each variable's component by a breadth-first search that reads each row once."""
    d = len(matrix)
    labels = np.full(d, -1)
    rows_at_once = row_strips(d)[0].stop
    for seed in range(d):
        if labels[seed] >= 0:
            continue
        labels[seed] = seed
        queue = np.array([seed])
        while len(queue) and labels.min() < 0:
            rows = queue[:rows_at_once]
            reached = np.flatnonzero(matrix[rows].any(axis=0) & (labels < 0))
            labels[reached] = seed
            queue = np.concatenate([queue[rows_at_once:], reached])
    return labels


def merge_into_batches(groups: list[Array], size: int = _BATCH_SIZE) -> list[Array]:
    """Merge small groups into batches of at most ``size`` variables. Larger groups stay alone."""
    batches: list[Array] = []
    for members in sorted(groups, key=len):
        if batches and len(batches[-1]) + len(members) <= size:
            batches[-1] = np.concatenate([batches[-1], members])
        else:
            batches.append(members)
    return batches


def dense_block(matrix: Any, members: Array) -> Array:
    """Return the dense submatrix of ``members``. It may be ``matrix`` itself, and not a copy."""
    if scipy.sparse.issparse(matrix):
        return matrix[members][:, members].toarray()
    if len(members) == len(matrix):
        return matrix
    return matrix[np.ix_(members, members)]


def diagonal_blocks(
    matrix: scipy.sparse.csr_array, groups: list[Array]
) -> Iterator[scipy.sparse.csr_array]:
    """Yield the submatrix of each of ``groups``, which must have no entries outside themselves.

    This is much faster than indexing the matrix once for each group.
    """
    if not groups:
        return
    order = np.concatenate(groups)
    index_in_group = np.empty(matrix.shape[0], matrix.indices.dtype)
    index_in_group[order] = np.concatenate([np.arange(len(members)) for members in groups])
    sorted_rows = matrix[order]

    first_row = 0
    for members in groups:
        size = len(members)
        row_starts = sorted_rows.indptr[first_row : first_row + size + 1]
        entries = slice(row_starts[0], row_starts[-1])
        values = sorted_rows.data[entries]
        columns = index_in_group[sorted_rows.indices[entries]]
        yield scipy.sparse.csr_array(
            (values, columns, row_starts - row_starts[0]), shape=(size, size)
        )
        first_row += size


def from_blocks(blocks: list[tuple[Array, Array]], d: int) -> scipy.sparse.csr_array:
    """Return the sparse d×d matrix that holds each (members, dense block), and zero elsewhere."""
    # The empty first piece lets the concatenation work when there are no blocks.
    pieces = [(np.empty(0), np.empty(0, np.int32), np.empty(0, np.int32))]
    for members, block in blocks:
        rows, columns = np.nonzero(block)
        members = members.astype(np.int32)
        pieces.append((block[rows, columns], members[rows], members[columns]))
    values, rows, columns = map(np.concatenate, zip(*pieces, strict=True))
    return scipy.sparse.csr_array((values, (rows, columns)), shape=(d, d))


class WarmStarts:
    """The warm starts that a previous solution gives to the components of a new problem.

    Components merge and split as λ changes, so a new one may overlap several previous ones.
    """

    def __init__(self, previous: PreviousSolution | None) -> None:
        self._previous = previous
        if previous is None:
            return
        # For each variable: the repaired component that it was in (or −1), and its index there.
        d = previous.matrix.shape[0]
        self._component = np.full(d, -1)
        self._index_in_component = np.full(d, -1)
        for component, (members, _, _) in enumerate(previous.duals):
            self._component[members] = component
            self._index_in_component[members] = np.arange(len(members))

    def for_component(self, members: Array) -> WarmStart | None:
        """Return the warm start for ``members``, or None if none of them was repaired before."""
        if self._previous is None:
            return None

        previous_components = self._component[members]
        factors = []
        rho = None
        for component in np.unique(previous_components[previous_components >= 0]):
            _, previous_factor, rho = self._previous.duals[component]
            overlap = previous_components == component
            factor = np.zeros((len(previous_factor), len(members)), previous_factor.dtype)
            factor[:, overlap] = previous_factor[:, self._index_in_component[members[overlap]]]
            factors.append(factor)
        if not factors:
            return None  # Without a dual variable, the thresholded matrix is the better start.
        return WarmStart(dense_block(self._previous.matrix, members), np.vstack(factors), rho)
