"""Matching labelled arguments to the columns of the data."""

from collections.abc import Iterable, Mapping
from typing import Any

import narwhals as nw
import pandas as pd

from .._messages import warn
from ..exceptions import InputError


def format_labels(labels: Iterable[Any], most: int = 8) -> str:
    shown = [repr(label) for label in labels]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def _names(axis: Any) -> list[Any] | None:
    """None for pandas' default numbering."""
    return None if list(axis) == list(range(len(axis))) else list(axis)


def _are_stand_ins(labels: list[Any], others: list[Any]) -> bool:
    """Whether these are the V1, V2, … that R gives unnamed columns, and ``others`` are not."""
    return labels == [f"V{j + 1}" for j in range(len(labels))] and not set(labels) & set(others)


def _as_pandas(matrix: Any) -> Any:
    """Another library's data frame names only its columns."""
    if isinstance(matrix, pd.DataFrame) or not hasattr(matrix, "columns"):
        return matrix
    frame = nw.from_native(matrix, eager_only=True, pass_through=True)
    is_frame = isinstance(frame, nw.DataFrame)
    return pd.DataFrame(frame.to_numpy(), columns=frame.columns) if is_frame else matrix


def labels_of(matrix: Any) -> list[Any] | None:
    """Of the columns; for a square matrix that names only its rows, of those."""
    if not isinstance(matrix := _as_pandas(matrix), pd.DataFrame):
        return None
    columns = list(matrix.columns)
    unnamed = _names(columns) is None or _are_stand_ins(columns, list(matrix.index))
    only_rows = unnamed and matrix.shape[0] == matrix.shape[1]
    return list(matrix.index if only_rows and _names(matrix.index) else matrix.columns)


def _order(names: list[Any], wanted: list[Any]) -> list[int] | None:
    """Where each of ``wanted`` is among ``names``. A CSV file turns 1 into "1" on one side only."""
    if names == wanted:
        return list(range(len(names)))
    for key in (lambda name: name, str):
        places = {key(name): place for place, name in enumerate(names)}
        if len(places) == len(names) == len(wanted) and set(places) == set(map(key, wanted)):
            return [places[key(name)] for name in wanted]
    return None


def squared(matrix: Any, name: str) -> Any:
    """A labelled square matrix with its rows in the order of its columns."""
    if not isinstance(matrix := _as_pandas(matrix), pd.DataFrame):
        return matrix
    rows, columns = list(matrix.index), list(matrix.columns)
    if (order := _order(rows, columns)) is not None:
        return matrix.iloc[order]
    named = _names(rows) and _names(columns) and not _are_stand_ins(columns, rows)
    if len(rows) == len(columns) and named:
        problem = f"The row and column labels of {name} differ in {_strangers(rows, columns)}."
        if set(rows) & set(columns):
            raise InputError(problem)
        warn(f"{problem} Its rows are taken to be in the order of its columns.")
    return matrix


def _strangers(some: list[Any], others: list[Any]) -> str:
    return format_labels(sorted(set(some) ^ set(others), key=str)) or "their repeats"


def aligned(matrix: Any, labels: list[Any] | None, name: str) -> Any:
    """A labelled d×d matrix in the order of the variables, which have ``labels``."""
    if not isinstance(matrix := squared(matrix, name), pd.DataFrame):
        return matrix
    names = labels_of(matrix) or []
    if matrix.shape[0] != matrix.shape[1]:
        return matrix  # Its shape is refused next.
    if (order := _order(names, labels or list(range(len(names))))) is not None:
        return matrix.iloc[order, order]
    if _names(names) is None or _are_stand_ins(names, labels or []):
        return matrix
    if labels is None or _names(labels) is None or _are_stand_ins(labels, names):
        warn(f"{name} has labels, but the variables have none, so it is applied by position.")
        return matrix
    raise InputError(
        f"The row and column labels of {name} must be the variables' names, but they differ in "
        f"{_strangers(names, labels)}."
    )


def aligned_vector(vector: Any, labels: list[Any] | None, name: str) -> Any:
    """A Series or a dict with one value for each variable, in the order of the data's columns."""
    if not isinstance(vector, pd.Series | Mapping):
        return vector
    by_label, positions = dict(vector.items()), list(range(len(vector)))
    if len(by_label) < len(vector):
        raise InputError(f"{name} has repeated labels.")
    wanted = positions if labels is None else labels
    if set(by_label) == set(wanted):
        return [by_label[label] for label in wanted]
    if list(by_label) == positions:
        return list(by_label.values())
    if labels is None:
        raise InputError(f"{name} has labels, but the columns have none to match them with.")
    raise InputError(
        f"The labels of {name} must be the column names, but they differ in "
        f"{_strangers(list(by_label), labels)}."
    )
