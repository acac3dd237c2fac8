"""Taking the numbers and the names out of whatever holds them."""

import numbers
import re
from typing import Any, NamedTuple, NoReturn

import narwhals as nw
import numpy as np
import pandas as pd
import scipy.sparse

from .._messages import warn
from .._utils.labels import format_labels
from .._utils.positions import shown
from ..exceptions import InputError

#: For each column, the levels of its ordered categories, or None if it holds numbers.
Levels = list[list[Any] | None]


class Unpacked(NamedTuple):
    #: Something that NumPy can convert, or a SciPy sparse matrix.
    values: Any
    labels: list[Any] | None = None
    row_labels: Any = None
    #: If any column has ordered categories. Its values are then the places of those.
    levels: Levels | None = None
    #: The table's name in messages.
    called: str = "X"


def refuse_columns(
    called: str, labels: list[Any] | None, columns: list[int], problem: str, advice: str
) -> NoReturn:
    names = format_labels(shown(j, labels) for j in columns)
    plural = "s" if len(columns) > 1 else ""
    raise InputError(f"{called} has {problem} in column{plural} {names}. {advice}".strip())


def _refuse_text(called: str, labels: list[Any] | None, columns: list[int]) -> NoReturn:
    advice = "Drop or convert what is neither a number nor an ordered category."
    refuse_columns(called, labels, columns, "text, dates or categories", advice)


def is_text(column: Any) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "SUTMm":
        return True
    if column.dtype.kind != "O":
        return False
    return any(
        isinstance(cell, str | bytes) or hasattr(cell, "isoformat")
        for cell in column
        if not isinstance(cell, numbers.Number)
    )


def _from_pandas(X: pd.DataFrame, labels: list[Any] | None, called: str) -> Any:
    kinds = list(X.dtypes)
    if kinds and all(isinstance(k, pd.SparseDtype) and k.fill_value == 0 for k in kinds):
        return X.sparse.to_coo()
    suspects = [j for j, dtype in enumerate(kinds) if dtype.kind not in "biufc"]
    if text := [j for j in suspects if is_text(X.iloc[:, j])]:
        _refuse_text(called, labels, text)
    if suspects:
        return np.where(X.isna(), np.nan, X.to_numpy(dtype=object))
    if any(dtype.kind == "c" for dtype in kinds):
        return X.to_numpy()
    return X.to_numpy(dtype=np.float64, na_value=np.nan)


def _stored_indexes(native: Any) -> list[Any]:
    """What an Arrow table says of the pandas index that it keeps."""
    stored = (native.schema.pandas_metadata if hasattr(native, "num_rows") else None) or {}
    return list(stored.get("index_columns", []))


def _index_columns(native: Any, names: list[str]) -> list[str]:
    indexes = _stored_indexes(native)
    return [name for name in names if name in indexes or re.match(r"__index_level_\d", name)]


def _row_labels(native: Any, index: list[str], n: int) -> Any:
    if index:
        columns = nw.from_native(native).lazy().select(index).collect().to_dict(as_series=False)
        return pd.DataFrame(columns).set_index(index).index
    for stored in _stored_indexes(native):
        if isinstance(stored, dict):  # A range is kept as its ends, which outlive a filter.
            numbers = pd.RangeIndex(stored["start"], stored["stop"], stored["step"])
            return numbers if len(numbers) == n else None
    return None


def _ordered_levels(column: Any) -> list[Any] | None:
    if isinstance(column.dtype, nw.Enum):
        return list(column.dtype.categories)
    if not getattr(getattr(native := column.to_native(), "type", None), "ordered", False):
        return None
    return list(native.to_pandas().cat.categories)


def _from_frame(frame: Any, native: Any, called: str) -> Unpacked:
    frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    index = _index_columns(native, frame.columns)
    row_labels = _row_labels(native, index, len(frame))
    labels = [label for label in frame.columns if label not in index]
    values, levels, text = np.empty((len(frame), len(labels))), [], []
    for j, column in enumerate(map(frame.get_column, labels)):
        levels.append(own := _ordered_levels(column))
        if own is not None:
            places = pd.Index(own, dtype=object).get_indexer(column.to_list())
            values[:, j] = np.where(places < 0, np.nan, places)
        elif column.dtype.is_numeric() or column.dtype == nw.Boolean:
            values[:, j] = column.cast(nw.Float64).to_numpy()
        else:
            text.append(j)
    if text:
        _refuse_text(called, labels, text)
    return Unpacked(values, labels, row_labels, levels if any(levels) else None)


def _in_memory(X: Any) -> Any:
    """A backed AnnData leaves a sparse matrix on disk, in a form that only it can convert."""
    return X.to_memory() if hasattr(X, "to_memory") and hasattr(X, "format") else X


def _from_annotated(X: Any) -> Unpacked:
    """An AnnData, or its ``raw``."""
    if (values := X.X) is None:
        raise InputError("X is an AnnData without .X. Pass one of its layers, as X.to_df(layer).")
    if len(types := list(dict.fromkeys(X.var.get("feature_types", ())))) > 1:
        warn(
            f"X mixes features of the types {format_labels(types)}. To keep one, pass "
            f"X[:, X.var.feature_types == {types[0]!r}]."
        )
    return Unpacked(unpack(values).values, list(X.var_names), X.obs_names)


def with_levels_numbered(X: pd.DataFrame) -> tuple[pd.DataFrame, Levels | None]:
    """``X``, with ordered categories as the places of their levels; and those levels."""
    if any(getattr(getattr(kind, "pyarrow_dtype", None), "ordered", False) for kind in X.dtypes):
        import pyarrow

        columns = [pyarrow.array(x).to_pandas() for _, x in X.items()]
        X = pd.concat(columns, axis=1).set_axis(X.columns, axis=1).set_axis(X.index)
    levels = [
        list(kind.categories) if isinstance(kind, pd.CategoricalDtype) and kind.ordered else None
        for kind in X.dtypes
    ]
    if not any(levels):
        return X, None
    X = X.copy()
    for j in (j for j, own in enumerate(levels) if own):
        X.isetitem(j, X.iloc[:, j].cat.codes.replace(-1, np.nan))
    return X, levels


def without_coordinates(X: Any) -> Any:
    """Those of an xarray that are no index, which would otherwise become columns."""
    return X.reset_coords(drop=True) if hasattr(X, "reset_coords") else X


def row_labels_of(X: Any) -> Any:
    """Without reading the numbers."""
    if hasattr(X, "num_rows") and hasattr(X, "column_names"):
        return _row_labels(X, _index_columns(X, X.column_names), X.num_rows)
    if hasattr(X, "dims") and hasattr(X, "get_index"):
        return X.get_index(X.dims[0])
    return X.index if isinstance(X, pd.DataFrame) else getattr(X, "obs_names", None)


def unpack(X: Any, called: str = "X") -> Unpacked:
    return X if isinstance(X, Unpacked) else _unpacked(X, called)._replace(called=called)


def _unpacked(X: Any, called: str) -> Unpacked:
    if scipy.sparse.issparse(X := _in_memory(X)) or (type(X) is np.ndarray and X.dtype.kind == "f"):
        return Unpacked(X)
    if isinstance(X, np.ma.MaskedArray):
        return Unpacked(np.ma.filled(X.astype(float), np.nan))
    if isinstance(X, np.ndarray) and X.dtype.names:
        X = pd.DataFrame(X)
    elif hasattr(X, "dims") and hasattr(X, "to_pandas"):  # xarray
        X = without_coordinates(X).to_pandas()
    if isinstance(X, pd.DataFrame):
        X, levels = with_levels_numbered(X)
        return Unpacked(_from_pandas(X, list(X.columns), called), list(X.columns), X.index, levels)
    if hasattr(X, "var_names") and hasattr(X, "X"):
        return _from_annotated(X)
    if type(X).__name__ == "RecordBatch":
        import pyarrow

        X = pyarrow.table(X)
    if isinstance(frame := nw.from_native(X, pass_through=True), nw.DataFrame | nw.LazyFrame):
        return _from_frame(frame, X, called)
    labels = list(X.columns) if hasattr(X, "columns") else None
    # As objects, one bad cell in a list of rows does not turn every column into text.
    X = np.array(X, dtype=object) if isinstance(X, list | tuple) else np.asarray(X)
    if X.ndim != 2 or X.dtype.kind in "biufc":
        return Unpacked(X, labels)
    return Unpacked(_from_pandas(pd.DataFrame(X), labels, called), labels)
