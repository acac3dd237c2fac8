"""Putting new values into the kind of container that the user's data came in, with its labels.

This is the reverse of ``unpack`` in ``containers.py``, and recognises containers in the same way.
"""

from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
import scipy.sparse

from .._utils.types import Array
from .containers import index_columns


def _repack_anndata(values: Array, X: Any) -> Any:
    """Return a copy of an AnnData, or of its ``raw`` attribute, with ``values`` as its matrix."""
    if hasattr(X, "to_adata"):
        X = X.to_adata()
    result = X.to_memory() if X.isbacked else X.copy()
    result.X = repack(values, result.X)
    return result


def _repack_narwhals(values: Array, frame: Any, X: Any) -> Any:
    """Return a data frame like ``X``, of which ``frame`` is the narwhals wrapper."""
    if isinstance(frame, nw.LazyFrame):
        return _repack_narwhals(values, frame.collect(), X).lazy()
    row_label_columns = index_columns(X, frame.columns)
    labels = [label for label in frame.columns if label not in row_label_columns]
    columns = [
        nw.new_series(label, column, backend=frame.implementation)
        for label, column in zip(labels, np.ascontiguousarray(values.T), strict=True)
    ]
    return frame.with_columns(*columns)


def repack(values: Array, X: Any) -> Any:
    """Return ``values``, a float array of the shape of ``X``, in a new container like ``X``.

    Nested lists and masked arrays give a plain array.
    """
    if scipy.sparse.issparse(X):
        return type(X)(values)
    if isinstance(X, pd.DataFrame):
        return pd.DataFrame(values, X.index, X.columns)
    if isinstance(X, np.ndarray) and X.dtype.names:  # A structured array
        return np.ascontiguousarray(values).view([(name, float) for name in X.dtype.names])[:, 0]
    if hasattr(X, "data_vars"):  # An xarray Dataset
        return X.copy(data=dict(zip(X.data_vars, values.T, strict=True)))
    if hasattr(X, "dims") and hasattr(X, "to_pandas"):  # An xarray DataArray
        return X.copy(data=values)
    if hasattr(X, "var_names") and hasattr(X, "X"):
        return _repack_anndata(values, X)
    if type(X).__name__ == "RecordBatch":
        import pyarrow

        return repack(values, pyarrow.table(X)).combine_chunks().to_batches()[0]

    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.DataFrame | nw.LazyFrame):
        return _repack_narwhals(values, frame, X).to_native()
    return values
