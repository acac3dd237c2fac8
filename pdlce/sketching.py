"""Covariance from compressed rows y = Ax: sketch matrices, compression and recovery."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ._data.table import RowMetadata
from ._data.validation import checked_table
from ._sketch.api import solve_sketch
from ._utils.checks import check_count, check_matrix, check_random_state
from ._utils.docstrings import fill_doc
from ._utils.labels import format_labels
from ._utils.types import Array
from .exceptions import InputError

__all__ = ["compress", "gaussian_matrix", "solve_sketch", "sparse_matrix"]


@fill_doc
def gaussian_matrix(m: int, d: int, *, random_state: Any = 0) -> Array:
    """Make a sketch matrix of independent normal entries.

    Their variance is 1 / m, so that each column has a length near 1.

    Parameters
    ----------
    m : int
        The length of a compressed observation.
    d : int
        The number of variables.
    random_state : int, Generator or None, default=0
        The seed of the entries.
        %(random_state)s

    Returns
    -------
    ndarray of shape (m, d)
        The sketch matrix.

    See Also
    --------
    pdlce.sketching.sparse_matrix : Makes a sparse sketch matrix.
    pdlce.SketchedCovariance : Estimates a covariance matrix from compressed observations.

    Examples
    --------
    >>> import pdlce
    >>> pdlce.sketching.gaussian_matrix(10, 30).shape
    (10, 30)
    """
    shape = check_count(m, "m", 1), check_count(d, "d", 1)
    return check_random_state(random_state).standard_normal(shape) / np.sqrt(m)


@fill_doc
def sparse_matrix(
    m: int, d: int, *, per_column: int = 8, random_state: Any = 0
) -> scipy.sparse.csr_array:
    """Make a sketch matrix with a few random signs in each column.

    Each column is scaled to a length of 1.

    Parameters
    ----------
    m : int
        The length of a compressed observation.
    d : int
        The number of variables.
    per_column : int, default=8
        The number of non-zero entries in each column.
    random_state : int, Generator or None, default=0
        The seed of the entries.
        %(random_state)s

    Returns
    -------
    ndarray of shape (m, d)
        The sketch matrix.

    See Also
    --------
    pdlce.sketching.gaussian_matrix : Makes a dense sketch matrix.
    pdlce.SketchedCovariance : Estimates a covariance matrix from compressed observations.

    Examples
    --------
    >>> import pdlce
    >>> A = pdlce.sketching.sparse_matrix(10, 30, per_column=3)
    >>> print((A != 0).sum())
    90
    """
    n_nonzero = min(check_count(per_column, "per_column", 1), check_count(m, "m", 1))
    rng = check_random_state(random_state)
    n_columns = check_count(d, "d", 1)
    rows = np.concatenate([rng.choice(m, n_nonzero, replace=False) for _ in range(n_columns)])
    columns = np.repeat(np.arange(d), n_nonzero)
    entries = rng.choice([-1.0, 1.0], len(rows)) / np.sqrt(n_nonzero)
    return scipy.sparse.csr_array((entries, (rows, columns)), shape=(m, d))


@fill_doc
def compress(chunks: Iterable[ArrayLike], A: Any) -> Iterator[Array]:
    """Compress a stream of observations, one chunk at a time.

    Each observation x becomes its sketch y = Ax.

    Parameters
    ----------
    chunks : iterable of array-like of shape (n_samples, d)
        The observations, in chunks of any size.
    A : array-like of shape (m, d)
        %(sketch_matrix)s

    Yields
    ------
    ndarray of shape (n_samples, m)
        The sketches of each chunk.

    See Also
    --------
    pdlce.SketchedCovariance : Estimates a covariance matrix from compressed observations.

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> A = pdlce.sketching.gaussian_matrix(10, 30)
    >>> [chunk.shape for chunk in pdlce.sketching.compress([np.ones((5, 30))], A)]
    [(5, 10)]
    """
    dense_A = check_matrix(A, "A")
    if not scipy.sparse.issparse(A):  # A sparse A stays sparse, which makes the products faster.
        A = dense_A
    is_single_chunk = getattr(chunks, "ndim", None) == 2
    all_chunks: Iterable[Any] = [chunks] if is_single_chunk else chunks

    labels = None
    for chunk in all_chunks:
        table = checked_table(chunk, RowMetadata(), allow_missing=False, min_rows=0)
        if table.values.shape[1] != A.shape[1]:
            raise InputError(f"A chunk has {table.values.shape[1]} columns; A has {A.shape[1]}.")
        if labels and table.labels and table.labels != labels:
            raise InputError(
                f"Every chunk must have the first one's columns: {format_labels(labels)}."
            )
        labels = labels or table.labels
        yield (A @ table.values.T).T
