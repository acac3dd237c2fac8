"""Entries that the user frees from the penalty or forces to zero."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from .._messages import warn
from .._utils.labels import aligned
from .._utils.positions import shown
from .._utils.types import Array
from ..exceptions import InputError

FREE, ZERO = 1, 2


def _is_mask(entries: Any) -> bool:
    if scipy.sparse.issparse(entries):
        return True
    try:
        return np.asarray(entries).dtype == bool
    except ValueError:
        return False


def _is_pair(pair: Any) -> bool:
    ordered = isinstance(pair, tuple | list | pd.Series | pd.Index) or np.ndim(pair) == 1
    return ordered and len(pair) == 2


def _positions(entries: Any, labels: list[Any] | None, d: int, name: str) -> Array:
    if _is_mask(entries):
        if np.shape(entries) != (d, d):
            raise InputError(f"As a mask, {name} must be {d}×{d}; got {np.shape(entries)}.")
        is_sparse = scipy.sparse.issparse(entries)
        mask = entries if is_sparse else np.array(aligned(entries, labels, name))
        return np.column_stack(mask.nonzero())

    by_label = {label: j for j, label in enumerate(labels or ())}
    # A table from edges() holds labels, even where those are integers.
    is_edges = isinstance(entries, pd.DataFrame) and {"source", "target"} <= set(entries.columns)
    misleading: list[int] = []

    def position(key: Any) -> int:
        if isinstance(key, int | np.integer) and not (is_edges and labels):
            if not 0 <= key < d:
                raise InputError(f"{name} holds position {shown(key)}, but there are {d} columns.")
            if labels and isinstance(labels[key], int | np.integer) and labels[key] != key:
                misleading.append(int(key))
            return int(key)
        key = tuple(key) if isinstance(key, list) else key
        if not isinstance(key, Hashable) or key not in by_label:
            raise InputError(f"{name} names {key!r}, which is not a column.")
        return by_label[key]

    if isinstance(entries, pd.DataFrame):
        entries = list((entries[["source", "target"]] if is_edges else entries).itertuples(False))
    pairs: list[Any] = list(entries) if np.iterable(entries) else [None]
    if not all(map(_is_pair, pairs)):
        raise InputError(f"{name} must be a list of pairs of columns, or a boolean {d}×{d} mask.")
    positions = np.array([[position(key) for key in pair] for pair in pairs], int).reshape(-1, 2)
    if misleading and labels:
        warn(
            f"Integers in {name} are positions, but the columns are labelled by other integers: "
            f"{misleading[0]} is the column labelled {labels[misleading[0]]}. To go by label, pass "
            f"a DataFrame with the columns source and target."
        )
    if name == "zeros" and (positions[:, 0] == positions[:, 1]).any():
        raise InputError("zeros pairs a column with itself, but a variance cannot be zero.")
    return positions


def known_pairs(entries: Any, labels: list[Any] | None, d: int, name: str) -> Any:
    """A symmetric sparse matrix with 1 at each of the pairs, and none on its diagonal."""
    pairs = _positions(entries, labels, d, name)
    i, j = pairs[pairs[:, 0] != pairs[:, 1]].T
    given = scipy.sparse.csr_array((np.ones(len(i)), (i, j)), shape=(d, d))
    return ((given + given.T) > 0).astype(np.int8)


def known_structure(
    free: Any, zeros: Any, labels: list[Any] | None, d: int
) -> scipy.sparse.csr_array | None:
    """A symmetric matrix that marks entries as FREE or ZERO."""
    if free is None and zeros is None:
        return None
    marks = scipy.sparse.csr_array((d, d), dtype=np.int8)
    for entries, name, mark in ((free, "free", FREE), (zeros, "zeros", ZERO)):
        if entries is not None:
            marks = marks + mark * known_pairs(entries, labels, d, name)
    both = (marks == FREE + ZERO).nonzero()
    if len(both[0]):
        a, b = (shown(index[0], labels) for index in both)
        raise InputError(f"The pair ({a!r}, {b!r}) is in both free and zeros.")
    return marks
