"""Extracting the numbers and the labels from any container of data.

The containers are NumPy arrays, nested lists, SciPy's sparse matrices, pandas, xarray, AnnData,
and the data frames that narwhals can read, such as those of polars and Arrow. The optional
libraries are recognised by their attributes, so that none of them has to be imported.
"""

import numbers
import re
from typing import Any, NamedTuple, NoReturn

import narwhals as nw
import numpy as np
import pandas as pd
import scipy.sparse

from .._messages import warn
from .._utils.labels import format_labels
from .._utils.positions import label_or_position
from ..exceptions import InputError

#: For each column, the levels of its ordered categories, or None if it holds numbers.
Levels = list[list[Any] | None]

# NumPy's ``dtype.kind`` for booleans, signed and unsigned integers, floats and complex numbers.
_NUMERIC_KINDS = "biufc"
# NumPy's ``dtype.kind`` for bytes, both types of strings, dates and durations.
_TEXT_AND_TIME_KINDS = "SUTMm"


class Unpacked(NamedTuple):
    """The contents of a container, before they are checked."""

    #: Something that NumPy can convert to an array, or a SciPy sparse matrix.
    values: Any
    #: The names of the columns, if there are any.
    labels: list[Any] | None = None
    #: The names of the rows, if there are any.
    row_labels: Any = None
    #: None unless a column has ordered categories. Its values are then positions among its levels.
    levels: Levels | None = None
    #: The name of the data in messages.
    called: str = "X"


def refuse_columns(
    data_name: str, labels: list[Any] | None, columns: list[int], problem: str, advice: str
) -> NoReturn:
    """Raise an ``InputError`` that reads "X has <problem> in columns 'a', 'b'. <advice>"."""
    names = format_labels(label_or_position(j, labels) for j in columns)
    noun = "columns" if len(columns) > 1 else "column"
    raise InputError(f"{data_name} has {problem} in {noun} {names}. {advice}".strip())


def _refuse_text(data_name: str, labels: list[Any] | None, columns: list[int]) -> NoReturn:
    advice = "Drop or convert what is neither a number nor an ordered category."
    refuse_columns(data_name, labels, columns, "text, dates or categories", advice)


def is_text(column: Any) -> bool:
    """Return whether a pandas column holds any text, dates or categories."""
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in _TEXT_AND_TIME_KINDS:
        return True
    if column.dtype.kind != "O":
        return False
    return any(
        isinstance(value, str | bytes) or hasattr(value, "isoformat")
        for value in column
        if not isinstance(value, numbers.Number)
    )


def _values_from_pandas(X: pd.DataFrame, labels: list[Any] | None, data_name: str) -> Any:
    """Return a data frame's values as an array, or as a sparse matrix if every column is sparse."""
    dtypes = list(X.dtypes)
    if dtypes and all(
        isinstance(dtype, pd.SparseDtype) and dtype.fill_value == 0 for dtype in dtypes
    ):
        return X.sparse.to_coo()

    non_numeric = [j for j, dtype in enumerate(dtypes) if dtype.kind not in _NUMERIC_KINDS]
    text_columns = [j for j in non_numeric if is_text(X.iloc[:, j])]
    if text_columns:
        _refuse_text(data_name, labels, text_columns)
    if non_numeric:
        return np.where(X.isna(), np.nan, X.to_numpy(dtype=object))
    if any(dtype.kind == "c" for dtype in dtypes):
        return X.to_numpy()  # Complex numbers stay so, to be refused and not silently truncated.
    return X.to_numpy(dtype=np.float64, na_value=np.nan)


def _stored_indexes(X: Any) -> list[Any]:
    """Return an Arrow table's record of the pandas index that it was made with, if any.

    Each item is the name of a column, or a dict that describes a range.
    """
    if not hasattr(X, "num_rows"):
        return []
    metadata = X.schema.pandas_metadata or {}
    return list(metadata.get("index_columns", []))


def index_columns(X: Any, names: list[str]) -> list[str]:
    """Return those column ``names`` that hold a former pandas index, and are not variables."""
    indexes = _stored_indexes(X)
    return [name for name in names if name in indexes or re.match(r"__index_level_\d", name)]


def _restore_index(X: Any, index_columns: list[str], n: int) -> Any:
    """Rebuild the pandas index that another library's data frame keeps, or return None."""
    if index_columns:
        frame = nw.from_native(X).lazy().select(index_columns).collect()
        return pd.DataFrame(frame.to_dict(as_series=False)).set_index(index_columns).index
    for stored in _stored_indexes(X):
        if isinstance(stored, dict):
            # A range is stored as its ends, which are out of date if rows have been filtered out.
            index = pd.RangeIndex(stored["start"], stored["stop"], stored["step"])
            return index if len(index) == n else None
    return None


def _ordered_levels(column: Any) -> list[Any] | None:
    """Return the levels of a narwhals column with ordered categories, or None for any other."""
    if isinstance(column.dtype, nw.Enum):
        return list(column.dtype.categories)
    native_column = column.to_native()
    arrow_type = getattr(native_column, "type", None)
    if not getattr(arrow_type, "ordered", False):
        return None
    return list(native_column.to_pandas().cat.categories)


def _unpack_narwhals(frame: Any, X: Any, data_name: str) -> Unpacked:
    """Unpack the data frame ``X``, of which ``frame`` is the narwhals wrapper."""
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    row_label_columns = index_columns(X, frame.columns)
    row_labels = _restore_index(X, row_label_columns, len(frame))
    labels = [label for label in frame.columns if label not in row_label_columns]

    values = np.empty((len(frame), len(labels)))
    levels = []
    text_columns = []
    for j, label in enumerate(labels):
        column = frame.get_column(label)
        column_levels = _ordered_levels(column)
        levels.append(column_levels)
        if column_levels is not None:
            codes = pd.Index(column_levels, dtype=object).get_indexer(column.to_list())
            values[:, j] = np.where(codes < 0, np.nan, codes)
        elif column.dtype.is_numeric() or column.dtype == nw.Boolean:
            values[:, j] = column.cast(nw.Float64).to_numpy()
        else:
            text_columns.append(j)
    if text_columns:
        _refuse_text(data_name, labels, text_columns)
    return Unpacked(values, labels, row_labels, levels=levels if any(levels) else None)


def _load_if_on_disk(X: Any) -> Any:
    """Load the sparse matrix of a backed AnnData, which only AnnData itself can convert."""
    return X.to_memory() if hasattr(X, "to_memory") and hasattr(X, "format") else X


def _unpack_anndata(X: Any) -> Unpacked:
    """Unpack an AnnData, or its ``raw`` attribute."""
    values = X.X
    if values is None:
        raise InputError("X is an AnnData without .X. Pass one of its layers, as X.to_df(layer).")
    feature_types = list(dict.fromkeys(X.var.get("feature_types", ())))
    if len(feature_types) > 1:
        warn(
            f"X mixes features of the types {format_labels(feature_types)}. To keep one, pass "
            f"X[:, X.var.feature_types == {feature_types[0]!r}]."
        )
    return Unpacked(unpack(values).values, labels=list(X.var_names), row_labels=X.obs_names)


def encode_ordered_categories(X: pd.DataFrame) -> tuple[pd.DataFrame, Levels | None]:
    """Replace ordered categories by their positions among their levels, counted from 0.

    Return the new data frame and the levels, which are None if no column has ordered categories.
    """
    arrow_types = [getattr(dtype, "pyarrow_dtype", None) for dtype in X.dtypes]
    if any(getattr(arrow_type, "ordered", False) for arrow_type in arrow_types):
        import pyarrow

        # This turns Arrow's ordered dictionaries into pandas' own categoricals.
        columns = [pyarrow.array(column).to_pandas() for _, column in X.items()]
        X = pd.concat(columns, axis=1).set_axis(X.columns, axis=1).set_axis(X.index)

    levels = [
        list(dtype.categories) if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered else None
        for dtype in X.dtypes
    ]
    if not any(levels):
        return X, None
    X = X.copy()
    for j, column_levels in enumerate(levels):
        if column_levels:
            X.isetitem(j, X.iloc[:, j].cat.codes.replace(-1, np.nan))
    return X, levels


def drop_extra_coordinates(X: Any) -> Any:
    """Drop an xarray's coordinates that are not an index, which would otherwise become columns."""
    return X.reset_coords(drop=True) if hasattr(X, "reset_coords") else X


def row_labels_of(X: Any) -> Any:
    """Return the row labels of any container, or None, without reading its numbers."""
    if hasattr(X, "num_rows") and hasattr(X, "column_names"):  # Arrow
        return _restore_index(X, index_columns(X, X.column_names), X.num_rows)
    if hasattr(X, "dims") and hasattr(X, "get_index"):  # xarray
        return X.get_index(X.dims[0])
    if isinstance(X, pd.DataFrame):
        return X.index
    return getattr(X, "obs_names", None)  # AnnData


def unpack(X: Any, called: str = "X") -> Unpacked:
    """Extract the values and labels of ``X``. Data that are already unpacked keep their name."""
    if isinstance(X, Unpacked):
        return X
    return _unpack_by_type(X, called)._replace(called=called)


def _unpack_by_type(X: Any, data_name: str) -> Unpacked:
    X = _load_if_on_disk(X)
    if scipy.sparse.issparse(X) or (type(X) is np.ndarray and X.dtype.kind == "f"):
        return Unpacked(X)
    if isinstance(X, np.ma.MaskedArray):
        return Unpacked(np.ma.filled(X.astype(float), np.nan))

    if isinstance(X, np.ndarray) and X.dtype.names:  # A structured array
        X = pd.DataFrame(X)
    elif hasattr(X, "dims") and hasattr(X, "to_pandas"):  # xarray
        X = drop_extra_coordinates(X).to_pandas()
    if isinstance(X, pd.DataFrame):
        X, levels = encode_ordered_categories(X)
        values = _values_from_pandas(X, list(X.columns), data_name)
        return Unpacked(values, labels=list(X.columns), row_labels=X.index, levels=levels)

    if hasattr(X, "var_names") and hasattr(X, "X"):
        return _unpack_anndata(X)

    if type(X).__name__ == "RecordBatch":
        import pyarrow

        X = pyarrow.table(X)
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.DataFrame | nw.LazyFrame):
        return _unpack_narwhals(frame, X, data_name)

    labels = list(X.columns) if hasattr(X, "columns") else None
    # A list of rows is read as objects, or one value of text would turn every column into text.
    X = np.array(X, dtype=object) if isinstance(X, list | tuple) else np.asarray(X)
    if X.ndim != 2 or X.dtype.kind in _NUMERIC_KINDS:
        return Unpacked(X, labels)
    return Unpacked(_values_from_pandas(pd.DataFrame(X), labels, data_name), labels)
