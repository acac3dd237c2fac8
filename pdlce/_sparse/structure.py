"""Reading ``free`` and ``zeros``: the entries that a user leaves unpenalised or forces to zero.

In each function, ``labels`` holds the names of the ``d`` variables if they have any, and ``name``
is the name of the argument, for messages.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from .._messages import warn
from .._utils.labels import align_matrix
from .._utils.positions import label_or_position
from .._utils.types import Array
from ..exceptions import InputError

#: The mark of an unpenalised entry.
FREE = 1
#: The mark of an entry that is forced to zero.
ZERO = 2


def known_structure(
    free: Any, zeros: Any, labels: list[Any] | None, d: int
) -> scipy.sparse.csr_array | None:
    """Return a symmetric matrix of the marks FREE and ZERO, or None if neither was given."""
    if free is None and zeros is None:
        return None
    marks = scipy.sparse.csr_array((d, d), dtype=np.int8)
    if free is not None:
        marks = marks + FREE * known_pairs(free, labels, d, "free")
    if zeros is not None:
        marks = marks + ZERO * known_pairs(zeros, labels, d, "zeros")

    i, j = (marks == FREE + ZERO).nonzero()
    if len(i):
        first, second = label_or_position(i[0], labels), label_or_position(j[0], labels)
        raise InputError(f"The pair ({first!r}, {second!r}) is in both free and zeros.")
    return marks


def known_pairs(entries: Any, labels: list[Any] | None, d: int, name: str) -> Any:
    """Return a symmetric sparse matrix with 1 at each of the user's pairs, and a zero diagonal.

    ``entries`` is a boolean d × d mask, a list of pairs, or a data frame with one pair in each row.
    """
    if _is_mask(entries):
        pairs = _positions_from_mask(entries, labels, d, name)
    else:
        pairs = _positions_from_pairs(entries, labels, d, name)
    i, j = pairs[pairs[:, 0] != pairs[:, 1]].T
    one_sided = scipy.sparse.csr_array((np.ones(len(i)), (i, j)), shape=(d, d))
    return ((one_sided + one_sided.T) > 0).astype(np.int8)


def _is_mask(entries: Any) -> bool:
    if scipy.sparse.issparse(entries):
        return True
    try:
        return np.asarray(entries).dtype == bool
    except ValueError:  # A ragged list is no array.
        return False


def _positions_from_mask(mask: Any, labels: list[Any] | None, d: int, name: str) -> Array:
    """Return the positions of the mask's true entries, of shape (pairs, 2)."""
    if np.shape(mask) != (d, d):
        raise InputError(f"As a mask, {name} must be {d}×{d}; got {np.shape(mask)}.")
    if not scipy.sparse.issparse(mask):
        mask = np.array(align_matrix(mask, labels, name))
    return np.column_stack(mask.nonzero())


def _positions_from_pairs(entries: Any, labels: list[Any] | None, d: int, name: str) -> Array:
    """Return the positions, of shape (pairs, 2), of pairs that are given by position or label."""
    is_edge_list = False
    if isinstance(entries, pd.DataFrame):
        is_edge_list = {"source", "target"} <= set(entries.columns)
        if is_edge_list:
            entries = entries[["source", "target"]]
        entries = entries.itertuples(index=False)

    pairs: list[Any] | None = list(entries) if np.iterable(entries) else None
    if pairs is None or not all(map(_is_pair, pairs)):
        raise InputError(f"{name} must be a list of pairs of columns, or a boolean {d}×{d} mask.")

    # A data frame from edges() holds labels, even where those are integers.
    integers_are_labels = is_edge_list and bool(labels)
    position_of_label = {label: j for j, label in enumerate(labels or ())}
    # The positions whose variables are labelled by a different integer.
    ambiguous: list[int] = []

    def position_of(key: Any) -> int:
        if isinstance(key, int | np.integer) and not integers_are_labels:
            if not 0 <= key < d:
                raise InputError(
                    f"{name} holds position {label_or_position(key)}, but there are {d} columns."
                )
            if labels and isinstance(labels[key], int | np.integer) and labels[key] != key:
                ambiguous.append(int(key))
            return int(key)
        if isinstance(key, list):  # The labels of a MultiIndex are tuples.
            key = tuple(key)
        if not isinstance(key, Hashable) or key not in position_of_label:
            raise InputError(f"{name} names {key!r}, which is not a column.")
        return position_of_label[key]

    positions = np.array([[position_of(key) for key in pair] for pair in pairs], int).reshape(-1, 2)
    if ambiguous and labels:
        warn(
            f"Integers in {name} are positions, but the columns are labelled by other integers: "
            f"{ambiguous[0]} is the column labelled {labels[ambiguous[0]]}. To go by label, pass "
            f"a DataFrame with the columns source and target."
        )
    if name == "zeros" and (positions[:, 0] == positions[:, 1]).any():
        raise InputError("zeros pairs a column with itself, but a variance cannot be zero.")
    return positions


def _is_pair(pair: Any) -> bool:
    is_sequence = isinstance(pair, tuple | list | pd.Series | pd.Index) or np.ndim(pair) == 1
    return is_sequence and len(pair) == 2
