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
from ._utils.labels import format_labels
from ._utils.types import Array
from .exceptions import InputError

__all__ = ["compress", "gaussian_matrix", "solve_sketch", "sparse_matrix"]


def gaussian_matrix(m: int, d: int, *, random_state: Any = 0) -> Array:
    """An m×d sketch matrix of independent N(0, 1/m) entries, so columns have length near 1."""
    shape = check_count(m, "m", 1), check_count(d, "d", 1)
    return check_random_state(random_state).standard_normal(shape) / np.sqrt(m)


def sparse_matrix(
    m: int, d: int, *, per_column: int = 8, random_state: Any = 0
) -> scipy.sparse.csr_array:
    """An m×d sketch matrix with ``per_column`` random signs in each column, of length 1."""
    n_nonzero = min(check_count(per_column, "per_column", 1), check_count(m, "m", 1))
    rng = check_random_state(random_state)
    n_columns = check_count(d, "d", 1)
    rows = np.concatenate([rng.choice(m, n_nonzero, replace=False) for _ in range(n_columns)])
    columns = np.repeat(np.arange(d), n_nonzero)
    entries = rng.choice([-1.0, 1.0], len(rows)) / np.sqrt(n_nonzero)
    return scipy.sparse.csr_array((entries, (rows, columns)), shape=(m, d))


def compress(chunks: Iterable[ArrayLike], A: Any) -> Iterator[Array]:
    """Yield the rows y = Ax of each chunk of raw rows, one chunk at a time."""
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
