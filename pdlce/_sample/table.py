"""The one place where a table of observations is checked."""

import numbers
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from sklearn.utils import check_array

from .._support.labels import listed
from .._support.types import Array


@dataclass(frozen=True)
class Table:
    """A private float64 copy of the data, with the column and row labels if it had any."""

    values: Array
    labels: list[Any] | None
    row_labels: Any = None
    #: Rows, columns and ordinary stand-ins of the wild cells.
    wild: tuple[Array, Array, Array] | None = None

    def tamed(self) -> Array:
        if self.wild is None:
            return self.values
        values, (rows, columns, stand_ins) = self.values.copy(), self.wild
        values[rows, columns] = stand_ins
        return values

    def refuse(self, columns: Array, problem: str, advice: str = "") -> None:
        """Raise if the mask ``columns`` marks any."""
        if columns.any():
            _refuse(self.labels, np.flatnonzero(columns).tolist(), problem, advice)


def _refuse(labels: list[Any] | None, columns: list[int], problem: str, advice: str) -> None:
    names = listed(labels[j] if labels else j for j in columns)
    plural = "s" if len(columns) > 1 else ""
    raise ValueError(f"X has {problem} in column{plural} {names}. {advice}".strip())


def _is_text(column: Any) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "SUTMm":
        return True
    if column.dtype.kind != "O":
        return False
    return any(
        isinstance(cell, str | bytes) or hasattr(cell, "isoformat")
        for cell in column
        if not isinstance(cell, numbers.Number)
    )


def _numeric(X: Any, labels: list[Any] | None) -> Any:
    if isinstance(X, np.ma.MaskedArray):
        return np.ma.filled(X.astype(float), np.nan)
    if not isinstance(X, pd.DataFrame):
        # As objects, one bad cell in a list of rows does not turn every column into text.
        X = np.array(X, dtype=object) if isinstance(X, list | tuple) else np.asarray(X)
        if X.ndim != 2 or X.dtype.kind in "biufc":
            return X
        X = pd.DataFrame(X)
    suspects = [j for j, dtype in enumerate(X.dtypes) if dtype.kind not in "biufc"]
    if text := [j for j in suspects if _is_text(X.iloc[:, j])]:
        _refuse(labels, text, "text, dates or categories", "Drop or convert what is not a number.")
    if suspects:
        return np.where(X.isna(), np.nan, X.to_numpy(dtype=object))
    if any(dtype.kind == "c" for dtype in X.dtypes):
        return X.to_numpy()
    return X.to_numpy(dtype=np.float64, na_value=np.nan)


def read_table(X: Any, *, allow_missing: bool, min_rows: int = 1) -> Table:
    if scipy.sparse.issparse(X):
        raise TypeError("X is a sparse matrix, and dense data are required. Use X.toarray().")
    labels = list(X.columns) if hasattr(X, "columns") else None
    if repeated := [label for label, count in Counter(labels or ()).items() if count > 1]:
        raise ValueError(f"X has duplicate column names: {listed(repeated)}.")
    values = check_array(
        _numeric(X, labels),
        dtype=np.float64,
        order="C",
        copy=True,
        ensure_all_finite=False,
        ensure_min_samples=0,
        input_name="X",
    )
    if (n := len(values)) < min_rows:
        raise ValueError(f"X has too few rows: {n} sample(s), where {min_rows} are needed.")
    values[np.isnan(values)] = np.nan  # R's NA is a signalling NaN, on which arithmetic warns.
    table = Table(values, labels, X.index if isinstance(X, pd.DataFrame) else None)
    table.refuse(np.isinf(values).any(axis=0), "infinity")
    if not allow_missing:
        advice = 'Fill or drop them, or use an estimator with missing="pairwise".'
        table.refuse(np.isnan(values).any(axis=0), "missing values (NaN)", advice)
    return table


def is_constant(values: Array) -> Array:
    """Columns that vary by no more than rounding. A computed variance would not tell."""
    high, low = np.fmax.reduce(values), np.fmin.reduce(values)
    return ~(high - low > 4 * np.finfo(float).eps * np.maximum(np.abs(high), np.abs(low)))


def read_training_table(X: Any, *, allow_missing: bool, min_rows: int) -> Table:
    table = read_table(X, allow_missing=allow_missing, min_rows=min_rows)
    values = table.values
    table.refuse((~np.isnan(values)).sum(axis=0) < 2, "fewer than two observed values")
    size = np.fmax.reduce(np.abs(values))
    table.refuse(
        (size > 1e140) | ((size < 1e-140) & (size > 0)),
        "values too large or too small to square",
        "Change their units.",
    )
    table.refuse(is_constant(values), "constant values", "Drop what does not vary.")
    return table
