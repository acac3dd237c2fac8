"""From a dense or a sparse array to a table of variables."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse

from .._messages import option
from .._utils.labels import format_labels
from ..exceptions import InputError
from .body import Column, frame_body
from .label_columns import may_identify
from .options import Options, Reading, ReadingNotes, chosen, distinct, not_excluded, numbered, parts
from .values import side_values, without_codes

# A sparse file with more cells becomes a sparse data frame.
_MAX_DENSE_CELLS = 10_000_000
#: Scanpy's name for the column that tells genes from antibodies, guides and peaks.
FEATURE_TYPES = "feature_types"
_GENES = "Gene Expression"


class Labelled(NamedTuple):
    """An array or a sparse matrix as the file lays it out, with any names."""

    values: Any
    columns: list[str] | None = None
    rows: list[str] | None = None
    #: What the file says of each column, and of each row.
    about_columns: pd.DataFrame | None = None
    about_rows: pd.DataFrame | None = None


def _frame(values: Any, rows: Any, names: list[str]) -> pd.DataFrame:
    if not scipy.sparse.issparse(values):
        return pd.DataFrame(values, rows, names)
    if np.prod(values.shape, dtype=float) <= _MAX_DENSE_CELLS:
        return pd.DataFrame(values.toarray(), rows, names)
    matrix = scipy.sparse.csc_matrix(values)
    columns = (pd.arrays.SparseArray.from_spmatrix(matrix[:, j : j + 1]) for j in range(len(names)))
    # pandas 3 takes an absent float for NaN.
    zero_filled = (
        pd.arrays.SparseArray(column.sp_values, sparse_index=column.sp_index, fill_value=0.0)
        for column in columns
    )
    return pd.DataFrame(dict(zip(names, zero_filled, strict=True)), index=rows)


def _of_one_type(
    kept: list[int],
    about: pd.DataFrame | None,
    is_chosen: bool,
    options: Options,
    account: ReadingNotes,
) -> list[int]:
    """Those among ``kept`` of the type of feature that is asked for, by default the genes."""
    if about is None or FEATURE_TYPES not in about:
        return kept
    account.used.add("sheet")
    types = about[FEATURE_TYPES].astype(str).to_numpy()[kept].tolist()
    found = list(dict.fromkeys(types))
    if options.sheet is None and len(found) > 1 and is_chosen:
        account.surprise(f"The chosen features are of several types: {format_labels(found)}.")
        return kept
    if options.sheet is None and len(found) > 1 and _GENES in found:
        wanted = [_GENES]
        account.surprise(
            f"Only the features of type {_GENES!r} were read, not the "
            f"{len(types) - types.count(_GENES)} of "
            f"{format_labels(t for t in found if t != _GENES)}. "
            f"Choose a type with {option('sheet', ...)}, or all with '*'."
        )
    else:
        wanted = parts(found, "types of feature", options)
    return [j for j, kind in zip(kept, types, strict=True) if kind in wanted]


def _side(
    about: pd.DataFrame | None, rows: list[int], options: Options, account: ReadingNotes
) -> dict:
    if about is None or not options.side_columns:
        return {}
    wanted = about.iloc[rows, about.columns.isin(options.side_columns)]
    body = frame_body(wanted)
    found = filter(None, map(body.named, options.side_columns))
    return {column.name: side_values(column, body, options, account) for column in found}


def from_array(array: Labelled, options: Options) -> Reading:
    values, account, n_labels = array.values, ReadingNotes(), options.label_columns or 0
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise InputError(f"The array must be 2-D and numeric; got {values.shape} {values.dtype}.")
    if options.long:
        raise InputError(
            f"{option('long', ...)} needs named columns of keys, but the file holds one matrix."
        )
    values = without_codes(values.tocsc() if scipy.sparse.issparse(values) else values, options)
    (height, width), by_row = values.shape, options.variables == "rows"

    labels = [f"column {j + 1}" for j in range(n_labels)]
    account.set_aside += [(name, f"label: {option('label_columns', ...)}") for name in labels]
    names = array.columns[n_labels:] if array.columns else numbered(width - n_labels)
    names = [*labels, *(names if by_row else distinct(names, account))]
    columns = chosen(names, options, account, n_labels)
    columns = _of_one_type(columns, array.about_columns, bool(options.columns), options, account)
    rows = _of_one_type([*range(height)], array.about_rows, False, options, account)
    row_names = array.rows
    if by_row:  # An antibody may share its gene's name, so the type is chosen first.
        given = array.rows or numbered(height)
        row_names = distinct([given[i] for i in rows], account)
        places = not_excluded(row_names, options, account)
        rows, row_names = [rows[k] for k in places], [row_names[k] for k in places]
    elif row_names:
        row_names = [row_names[i] for i in rows]
    is_bare = isinstance(values, np.ndarray) and not array.columns and columns[:1] == [0]
    is_open = options.label_columns is None and not options.columns
    if is_bare and is_open and may_identify(Column(names[0], 1, values[:, 0]), is_first=True):
        account.surprise(
            f"Column 1 counts the rows. If it is no data, pass {option('label_columns', 1)}."
        )

    values = values if columns == [*range(width)] else values[:, columns]
    values = values if len(rows) == height else values[rows]
    names = [names[j] for j in columns]
    if by_row:
        table = _frame(values.T, names if array.columns else None, row_names or [])
        side = _side(array.about_columns, columns, options, account)
    else:
        table = _frame(values, row_names, names)
        side = _side(array.about_rows, rows, options, account)
    return Reading(table, account, side=pd.DataFrame(side))
