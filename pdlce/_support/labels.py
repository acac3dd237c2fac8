"""Matching labelled arguments to the columns of the data."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd


def listed(labels: Iterable[Any], most: int = 8) -> str:
    shown = [repr(label) for label in labels]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def labels_of(matrix: Any) -> list[Any] | None:
    return list(matrix.columns) if isinstance(matrix, pd.DataFrame) else None


def aligned(matrix: Any, labels: list[Any] | None, name: str) -> Any:
    """A labelled d×d matrix in the order of the data's columns."""
    if not isinstance(matrix, pd.DataFrame) or labels is None:
        return matrix
    if set(matrix.index) == set(matrix.columns) == set(labels):
        return matrix.loc[labels, labels]
    if isinstance(matrix.columns, pd.RangeIndex):
        return matrix
    raise ValueError(f"The row and column labels of {name} must be the column names of X.")


def aligned_vector(vector: Any, labels: list[Any] | None, name: str) -> Any:
    """A Series or a dict with one value for each variable, in the order of the data's columns."""
    if not isinstance(vector, pd.Series | Mapping):
        return vector
    by_label, positions = dict(vector.items()), list(range(len(vector)))
    if len(by_label) < len(vector):
        raise ValueError(f"{name} has repeated labels.")
    wanted = positions if labels is None else labels
    if set(by_label) == set(wanted):
        return [by_label[label] for label in wanted]
    if list(by_label) == positions:
        return list(by_label.values())
    if labels is None:
        raise ValueError(f"{name} has labels, but the columns have none to match them with.")
    strangers = sorted(set(by_label) ^ set(labels), key=str)
    raise ValueError(
        f"The labels of {name} must be the column names, but they differ in {listed(strangers)}."
    )
