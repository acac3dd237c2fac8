"""Reading the variables of a file that holds a single dense or sparse matrix."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse

from .._messages import option
from .._utils.labels import format_labels
from ..exceptions import InputError
from .body import Column, body_from_frame
from .label_columns import looks_like_identifier
from .options import Options
from .result import Reading, ReadingNotes
from .selection import (
    default_names,
    make_names_unique,
    positions_not_excluded,
    select_columns,
    select_parts,
)
from .values import parse_metadata_column, replace_missing_codes

# A sparse matrix with more entries than this becomes a sparse data frame, to save memory.
_MAX_DENSE_CELLS = 10_000_000

#: Scanpy's name for the annotation that tells genes from antibodies, CRISPR guides and peaks.
FEATURE_TYPES = "feature_types"

# The type of feature that is read by default.
_GENE_TYPE = "Gene Expression"


class LabelledArray(NamedTuple):
    """A matrix as the file lays it out, with whatever the file says about its rows and columns."""

    #: An array or a sparse matrix.
    values: Any
    column_names: list[str] | None = None
    row_names: list[str] | None = None
    #: A data frame with one row for each column of the matrix.
    column_annotations: pd.DataFrame | None = None
    #: A data frame with one row for each row of the matrix.
    row_annotations: pd.DataFrame | None = None


def read_array(array: LabelledArray, options: Options) -> Reading:
    """Return the selected part of a matrix as a data frame of observations by variables."""
    values = array.values
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise InputError(f"The array must be 2-D and numeric; got {values.shape} {values.dtype}.")
    if options.long:
        raise InputError(
            f"{option('long', ...)} needs named columns of keys, but the file holds one matrix."
        )
    if scipy.sparse.issparse(values):
        values = values.tocsc()
    values = replace_missing_codes(values, options)
    n_rows, n_columns = values.shape

    notes = ReadingNotes()
    columns, column_names = _select_array_columns(array, options, notes)
    rows, row_names = _select_array_rows(array, options, notes)

    is_unnamed_array = isinstance(values, np.ndarray) and not array.column_names
    user_chose_columns = options.label_columns is not None or bool(options.columns)
    if is_unnamed_array and not user_chose_columns and columns[:1] == [0]:
        first_column = Column(column_names[0], 1, values[:, 0])
        if looks_like_identifier(first_column, is_first=True):
            notes.add_warning(
                f"Column 1 counts the rows. If it is not data, pass {option('label_columns', 1)}."
            )

    # Indexing copies the matrix, so it is skipped if everything is selected.
    if columns != list(range(n_columns)):
        values = values[:, columns]
    if len(rows) != n_rows:
        values = values[rows]

    if options.variables == "rows":
        observation_names = column_names if array.column_names else None
        table = _as_data_frame(values.T, observation_names, row_names or [])
        metadata = _row_metadata(array.column_annotations, columns, options, notes)
    else:
        table = _as_data_frame(values, row_names, column_names)
        metadata = _row_metadata(array.row_annotations, rows, options, notes)
    return Reading(table, notes, row_metadata=pd.DataFrame(metadata))


def _select_array_columns(
    array: LabelledArray, options: Options, notes: ReadingNotes
) -> tuple[list[int], list[str]]:
    """Return the positions and the names of the columns to read."""
    n_labels = options.label_columns or 0
    label_names = [f"column {j + 1}" for j in range(n_labels)]
    notes.set_aside += [(name, f"label: {option('label_columns', ...)}") for name in label_names]

    if array.column_names:
        data_names = array.column_names[n_labels:]
    else:
        data_names = default_names(array.values.shape[1] - n_labels)
    if options.variables != "rows":
        data_names = make_names_unique(data_names, notes)
    names = [*label_names, *data_names]

    columns = select_columns(names, options, notes, n_labels)
    columns = _select_feature_type(
        columns, array.column_annotations, options, notes, chosen_by_name=bool(options.columns)
    )
    return columns, [names[j] for j in columns]


def _select_array_rows(
    array: LabelledArray, options: Options, notes: ReadingNotes
) -> tuple[list[int], list[str] | None]:
    """Return the positions and the names of the rows to read. Observations may have no names."""
    n_rows = array.values.shape[0]
    rows = _select_feature_type(
        list(range(n_rows)), array.row_annotations, options, notes, chosen_by_name=False
    )
    if options.variables != "rows":
        if array.row_names:
            return rows, [array.row_names[i] for i in rows]
        return rows, array.row_names

    # An antibody may have the name of its gene, so names are made unique after the type is chosen.
    all_names = array.row_names or default_names(n_rows)
    names = make_names_unique([all_names[i] for i in rows], notes)
    remaining = positions_not_excluded(names, options, notes)
    return [rows[k] for k in remaining], [names[k] for k in remaining]


def _select_feature_type(
    positions: list[int],
    annotations: pd.DataFrame | None,
    options: Options,
    notes: ReadingNotes,
    *,
    chosen_by_name: bool,
) -> list[int]:
    """Return those of ``positions`` whose features have the type that ``sheet`` selects.

    A single-cell file may mix genes with other features. By default only the genes are read, unless
    the user has chosen the features by name.
    """
    if annotations is None or FEATURE_TYPES not in annotations:
        return positions
    notes.applicable_options.add("sheet")
    types = annotations[FEATURE_TYPES].astype(str).to_numpy()[positions].tolist()
    distinct_types = list(dict.fromkeys(types))
    is_undecided = options.sheet is None and len(distinct_types) > 1

    if is_undecided and chosen_by_name:
        notes.add_warning(
            f"The chosen features are of several types: {format_labels(distinct_types)}."
        )
        return positions
    if is_undecided and _GENE_TYPE in distinct_types:
        wanted_types = [_GENE_TYPE]
        other_types = [name for name in distinct_types if name != _GENE_TYPE]
        notes.add_warning(
            f"Only the features of type {_GENE_TYPE!r} were read, not the "
            f"{len(types) - types.count(_GENE_TYPE)} of {format_labels(other_types)}. "
            f"Choose a type with {option('sheet', ...)}, or all with '*'."
        )
    else:
        wanted_types = select_parts(distinct_types, "types of feature", options)
    return [j for j, name in zip(positions, types, strict=True) if name in wanted_types]


def _as_data_frame(
    values: Any, observation_names: list[str] | None, variable_names: list[str]
) -> pd.DataFrame:
    """Return a matrix as a data frame, which is sparse only if the matrix is sparse and large."""
    if not scipy.sparse.issparse(values):
        return pd.DataFrame(values, index=observation_names, columns=variable_names)
    if np.prod(values.shape, dtype=float) <= _MAX_DENSE_CELLS:
        return pd.DataFrame(values.toarray(), index=observation_names, columns=variable_names)

    matrix = scipy.sparse.csc_matrix(values)
    columns = {}
    for j, name in enumerate(variable_names):
        column = pd.arrays.SparseArray.from_spmatrix(matrix[:, j : j + 1])
        # Without an explicit fill value, pandas 3 takes an entry that is not stored for NaN.
        columns[name] = pd.arrays.SparseArray(
            column.sp_values, sparse_index=column.sp_index, fill_value=0.0
        )
    return pd.DataFrame(columns, index=observation_names)


def _row_metadata(
    annotations: pd.DataFrame | None, observations: list[int], options: Options, notes: ReadingNotes
) -> dict[str, pd.Series]:
    """Return the requested metadata of these observations, from the file's annotations of them."""
    if annotations is None or not options.metadata_columns:
        return {}
    is_requested = annotations.columns.isin(options.metadata_columns)
    body = body_from_frame(annotations.iloc[observations, is_requested])
    return {
        column.name: parse_metadata_column(column, body, options, notes)
        for column in body.columns_named(options.metadata_columns)
    }
