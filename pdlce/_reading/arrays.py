"""From a typed array or data frame to a table of variables."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from .annotation import annotation_columns
from .binary import Labelled
from .cells import Cell, InputError, number
from .label_columns import label_reasons
from .options import Account, Options, Reading, distinct, not_excluded, numbered

# A sparse file with more cells becomes a sparse data frame.
_MOST_DENSE_CELLS = 10_000_000


def _frame(values: Any, rows: Any, names: list[str]) -> pd.DataFrame:
    if not scipy.sparse.issparse(values):
        return pd.DataFrame(values, rows, names)
    if np.prod(values.shape, dtype=float) <= _MOST_DENSE_CELLS:
        return pd.DataFrame(values.toarray(), rows, names)
    matrix = scipy.sparse.csc_matrix(values)
    columns = (pd.arrays.SparseArray.from_spmatrix(matrix[:, j : j + 1]) for j in range(len(names)))
    # pandas 3 takes an absent float for NaN.
    zero_filled = (
        pd.arrays.SparseArray(column.sp_values, sparse_index=column.sp_index, fill_value=0.0)
        for column in columns
    )
    return pd.DataFrame(dict(zip(names, zero_filled, strict=True)), index=rows)


def _without_codes(values: Any, options: Options) -> Any:
    """Before the cast to float64, after which a float32 code would no longer match."""
    codes = [code for text in options.na_values if (code := number(text, ".")) is not None]
    if scipy.sparse.issparse(values) and 0 in codes:
        raise InputError("--na-values cannot make the zeros of a sparse matrix missing.")
    cells = values.data if scipy.sparse.issparse(values) else values
    holes = np.isin(cells, np.array(codes, cells.dtype if cells.dtype.kind == "f" else float))
    values = values.astype(float)
    (values.data if scipy.sparse.issparse(values) else values)[holes] = np.nan
    return values


def _oriented(array: Labelled, options: Options, account: Account) -> Reading:
    values, columns, rows = array
    if options.variables == "rows":
        if columns is not None:
            kept = not_excluded(columns, options, account)
            values, columns = values[:, kept], [columns[j] for j in kept]
        values, columns, rows = values.T, rows, columns
    names = distinct(columns, account) if columns else numbered(values.shape[1])
    kept = not_excluded(names, options, account)
    values = values if len(kept) == len(names) else values[:, kept]
    return Reading(_frame(values, rows, [names[j] for j in kept]), account)


def from_array(array: Labelled, options: Options) -> Reading:
    (values, columns, rows), account, count = array, Account(), options.label_columns or 0
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise InputError(f"The array must be 2-D and numeric; got {values.shape} {values.dtype}.")
    values = _without_codes(values.tocsc() if scipy.sparse.issparse(values) else values, options)
    account.set_aside += [(f"column {j + 1}", "label: --label-columns") for j in range(count)]
    if count:
        values, columns = values[:, count:], columns and columns[count:]
    return _oriented(Labelled(values, columns, rows), options, account)


def _is_numeric(column: pd.Series) -> bool:
    inferred = pd.api.types.infer_dtype(column) if column.dtype == object else ""
    return column.dtype.kind in "biuf" or inferred in ("decimal", "boolean", "empty")


def _cells(column: pd.Series) -> list[Cell]:
    if not _is_numeric(column):
        return ["" if cell is None else f"‹{cell}›" for cell in column]
    return [
        cell if cell == cell else "" for cell in column.to_numpy(float, na_value=np.nan).tolist()
    ]


def _name(label: Any) -> str:
    return " ".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)


def from_frame(frame: pd.DataFrame, options: Options) -> Reading:
    account, names = Account(), [_name(label) for label in frame.columns]
    columns, indexed = (
        [column for _, column in frame.items()],
        not isinstance(frame.index, pd.RangeIndex),
    )
    if options.label_columns is None:
        reasons = [] if indexed else label_reasons(names, map(_cells, columns))
    else:
        reasons = ["--label-columns"] * options.label_columns
    account.set_aside += [
        (name, f"label: {why}") for name, why in zip(names, reasons, strict=False)
    ]
    rows = frame.index if indexed else columns[0] if reasons and columns else None
    annotation, kept = annotation_columns(names, options.variables), []
    for j in range(len(reasons), len(names)):
        if _is_numeric(columns[j]) and j not in annotation:
            kept.append(j)
        else:
            account.set_column_aside(names[j], "annotation" if j in annotation else "text or dates")
    values = np.empty((len(frame), len(kept)))
    for place, j in enumerate(kept):
        narrow = columns[j].dtype == np.float32
        cells = columns[j].to_numpy(np.float32 if narrow else float, na_value=np.nan)
        values[:, place] = _without_codes(cells, options)
    row_names = None if rows is None else [_name(label) for label in rows]
    return _oriented(Labelled(values, [names[j] for j in kept], row_names), options, account)
