"""Matching a labelled argument, such as a matrix of weights, to the variables of the data."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import narwhals as nw
import pandas as pd

from .._messages import warn
from ..exceptions import InputError

# While lists are being recorded: the complete text of each list that was cut short.
_complete_lists: ContextVar[dict[str, str] | None] = ContextVar("complete_lists", default=None)


@contextmanager
def recording_cut_lists(complete_lists: dict[str, str]) -> Iterator[None]:
    """Record each list that ``format_labels`` cuts short in a dictionary, with the complete one."""
    token = _complete_lists.set(complete_lists)
    try:
        yield
    finally:
        _complete_lists.reset(token)


def format_labels(labels: Iterable[Any], limit: int = 8) -> str:
    """List the first ``limit`` labels for a message, and say how many more there are."""
    texts = [repr(label) for label in labels]
    listing = ", ".join(texts[:limit])
    if len(texts) > limit:
        listing += f" and {len(texts) - limit} more"
        complete_lists = _complete_lists.get()
        if complete_lists is not None:
            complete_lists[listing] = ", ".join(texts)
    return listing


def _format_difference(labels: list[Any], other_labels: list[Any]) -> str:
    """List, for a message, the labels that are in only one of the two lists."""
    return format_labels(sorted(set(labels) ^ set(other_labels), key=str)) or "their repeats"


def _are_pandas_defaults(labels: list[Any]) -> bool:
    """Return whether the labels are the 0, 1, … that pandas gives an unnamed axis."""
    return list(labels) == list(range(len(labels)))


def _are_r_defaults(labels: list[Any], other_labels: list[Any]) -> bool:
    """Return whether the labels are the V1, V2, … that R gives unnamed columns.

    They count as real names if ``other_labels``, with which they are compared, has any of them.
    """
    defaults = [f"V{j + 1}" for j in range(len(labels))]
    return labels == defaults and set(labels).isdisjoint(other_labels)


def _are_defaults(labels: list[Any], other_labels: list[Any]) -> bool:
    return _are_pandas_defaults(labels) or _are_r_defaults(labels, other_labels)


def _frame_to_pandas(matrix: Any) -> Any:
    """Convert another library's data frame, which names only its columns. Leave all else as is."""
    if isinstance(matrix, pd.DataFrame) or not hasattr(matrix, "columns"):
        return matrix
    frame = nw.from_native(matrix, eager_only=True, pass_through=True)
    if not isinstance(frame, nw.DataFrame):
        return matrix
    return pd.DataFrame(frame.to_numpy(), columns=frame.columns)


def labels_of(matrix: Any) -> list[Any] | None:
    """Return the column labels of a data frame, or None for anything else.

    For a square matrix that names only its rows, return the row labels.
    """
    matrix = _frame_to_pandas(matrix)
    if not isinstance(matrix, pd.DataFrame):
        return None
    rows = list(matrix.index)
    columns = list(matrix.columns)
    if (
        _are_defaults(columns, rows)
        and len(rows) == len(columns)
        and not _are_pandas_defaults(rows)
    ):
        return rows
    return columns


def _find_order(labels: list[Any], wanted: list[Any]) -> list[int] | None:
    """Return the position in ``labels`` of each of ``wanted``, or None if they do not match.

    Labels are also compared as text, since a CSV file turns 1 into "1" on one side only.
    """
    if labels == wanted:
        return list(range(len(labels)))
    for key in (lambda label: label, str):
        positions = {key(label): position for position, label in enumerate(labels)}
        if len(positions) == len(labels) == len(wanted) and set(positions) == set(map(key, wanted)):
            return [positions[key(label)] for label in wanted]
    return None


def align_rows_with_columns(matrix: Any, name: str) -> Any:
    """Put the rows of a labelled square matrix in the order of its columns.

    ``name`` is the argument's name in messages. A matrix without labels is returned as it is.
    """
    matrix = _frame_to_pandas(matrix)
    if not isinstance(matrix, pd.DataFrame):
        return matrix
    rows = list(matrix.index)
    columns = list(matrix.columns)
    order = _find_order(rows, columns)
    if order is not None:
        return matrix.iloc[order]

    both_are_named = not _are_pandas_defaults(rows) and not _are_defaults(columns, rows)
    if len(rows) == len(columns) and both_are_named:
        difference = _format_difference(rows, columns)
        problem = f"The row and column labels of {name} differ in {difference}."
        if set(rows) & set(columns):
            raise InputError(problem)
        warn(f"{problem} Its rows are taken to be in the order of its columns.")
    return matrix


def align_matrix(matrix: Any, labels: list[Any] | None, name: str) -> Any:
    """Put a labelled d×d matrix in the order of the variables, whose names are ``labels``.

    If the matrix or the variables have no names, the matrix applies by position.
    """
    matrix = align_rows_with_columns(matrix, name)
    if not isinstance(matrix, pd.DataFrame):
        return matrix
    if matrix.shape[0] != matrix.shape[1]:
        return matrix  # The caller refuses its shape next.

    matrix_labels = labels_of(matrix) or []
    order = _find_order(matrix_labels, labels or list(range(len(matrix_labels))))
    if order is not None:
        return matrix.iloc[order, order]
    if _are_defaults(matrix_labels, labels or []):
        return matrix
    if labels is None or _are_defaults(labels, matrix_labels):
        warn(f"{name} has labels, but the variables have none, so it is applied by position.")
        return matrix
    raise InputError(
        f"The row and column labels of {name} must be the variables' names, but they differ in "
        f"{_format_difference(matrix_labels, labels)}."
    )


def align_vector(vector: Any, labels: list[Any] | None, name: str) -> Any:
    """List the values of a Series or a dict in the order of the variables, named ``labels``.

    Any other type of vector has no labels, and is returned as it is.
    """
    if not isinstance(vector, pd.Series | Mapping):
        return vector
    by_label = dict(vector.items())
    if len(by_label) < len(vector):
        raise InputError(f"{name} has repeated labels.")

    positions = list(range(len(vector)))
    wanted = positions if labels is None else labels
    if set(by_label) == set(wanted):
        return [by_label[label] for label in wanted]
    if list(by_label) == positions:
        return list(by_label.values())
    if labels is None:
        raise InputError(f"{name} has labels, but the columns have none to match them with.")
    raise InputError(
        f"The labels of {name} must be the column names, but they differ in "
        f"{_format_difference(list(by_label), labels)}."
    )
