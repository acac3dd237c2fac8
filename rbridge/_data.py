"""Convert the data that R sends, and their row metadata, to what pdlce's functions take.

Row metadata are the arguments with a value for each observation: the weights, groups, covariates,
sequencing depths and fold numbers. ``rpackage/R/rows.R`` prepares them.

R has no scalars, so a vector of length one arrives as a scalar, and ``np.atleast_1d`` restores it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from pdlce._data.containers import Levels, Unpacked
from pdlce._data.per_row import drop_unrelated_row_labels, match_to_rows, split_between_data_sets
from pdlce._estimate.estimate import Estimate
from pdlce.exceptions import InputError

from ._codec import Labelled, names_of


def convert_data(data: dict[str, Any], name: str = "X") -> Unpacked:
    """Convert the result of R's ``as_table()``. Messages will call the data by ``name``."""
    values = data["values"]
    if isinstance(values, dict):
        values = _sparse_from_triplets(values)
    row_names = _as_list(data.get("rows"))
    row_labels = None if row_names is None else pd.Index(row_names)
    levels = convert_levels(data.get("levels"))
    return Unpacked(values, _as_list(data["names"]), row_labels, levels, name)


def convert_levels(levels_by_variable: Any) -> Levels | None:
    """Return the categories of each variable, or None if no variable is an ordered factor."""
    if not levels_by_variable:
        return None
    levels = [_as_list(names) for names in levels_by_variable]
    return levels if any(levels) else None


def convert_estimate(stored: dict[str, Any]) -> Estimate:
    """Convert the result of R's ``estimate_for_python()``."""
    matrix = convert_data(stored["matrix"]).values
    if scipy.sparse.issparse(matrix):
        matrix = matrix.tocsr()
    location = np.broadcast_to(stored["center"], matrix.shape[:1])
    return Estimate(location, matrix, stored["loadings"])


def to_pandas(value: Any) -> Any:
    """Return an R value that has names as a Series or a DataFrame, and any other as it is.

    pdlce matches pandas' labels to the variables or the observations wherever they occur.
    """
    if not isinstance(value, Labelled):
        return value
    values = value.values
    row_names = _as_list(value.rows)
    if isinstance(values, dict):  # The columns of a data frame.
        columns = {key: np.atleast_1d(column) for key, column in values.items()}
        return pd.DataFrame(columns, row_names).set_axis(names_of(values), axis=1)
    if np.ndim(values) < 2:
        return pd.Series(values, row_names)
    return pd.DataFrame(values, row_names, _as_list(value.columns))


def list_items(r_list: Any) -> list[Any]:
    """Return the items of an R list, named or not, each converted by :func:`to_pandas`."""
    items = r_list.values() if isinstance(r_list, dict) else r_list
    return [to_pandas(item) for item in items]


def convert_row_metadata(row_metadata: Any, *data_sets: Unpacked) -> dict[str, Any]:
    """Return the row metadata as keyword arguments, each in the order of the observations.

    With two data sets, each argument is a pair that has a value for each of them.
    """
    arguments = {}
    for name, value in dict(row_metadata or {}).items():
        if value is None:
            continue
        values = _values_by_data_set(name, value, data_sets)
        arguments[name] = values[0] if len(values) == 1 else tuple(values)
    return arguments


def _values_by_data_set(name: str, value: Any, data_sets: Sequence[Unpacked]) -> list[Any]:
    """Return the values of the argument ``name`` for each data set, in the order of its rows."""
    if isinstance(value, dict) and len(data_sets) == 2:
        # The user gave a list of two, with an item for each data set.
        return [
            _values_by_data_set(name, item, [X])[0]
            for item, X in zip(value.values(), data_sets, strict=True)
        ]
    if value is None:
        return [None] * len(data_sets)

    # Covariates can come in several blocks of columns. Every other argument is one block.
    blocks = _covariate_blocks(value) if name == "covariates" else [to_pandas(value)]
    if len(data_sets) == 2:
        blocks_by_data_set = _divide_between(blocks, data_sets[0], data_sets[1], name)
    else:
        blocks_by_data_set = [blocks]

    values: list[Any] = []
    for blocks, X in zip(blocks_by_data_set, data_sets, strict=True):
        if name == "covariates":
            values.append(_join_covariates(blocks, X))
        else:
            values.append(np.asarray(_match_to_rows(blocks[0], X, name)))
    return values


def _covariate_blocks(covariates: Any) -> list[Any]:
    """Return the covariates as a list of data frames, each with its own row names, if any."""
    blocks = list_items(covariates)
    if np.ndim(blocks[0]) >= 2:
        return blocks
    # A fit that version 0.3 stored holds its covariates as a list of single columns.
    columns = dict(enumerate(blocks))
    names = names_of(covariates) if isinstance(covariates, dict) else list(columns)
    return [pd.DataFrame(columns).set_axis(names, axis=1)]


def _divide_between(blocks: list[Any], X: Unpacked, Y: Unpacked, name: str) -> list[list[Any]]:
    """Divide blocks that cover the rows of both data sets into the blocks of X and those of Y."""
    all_row_labels = None
    if X.row_labels is not None and Y.row_labels is not None:
        all_row_labels = X.row_labels.append(Y.row_labels)
    blocks = [drop_unrelated_row_labels(block, all_row_labels, name) for block in blocks]
    pairs = [split_between_data_sets(block, (X, Y), name) for block in blocks]
    return [[x_block for x_block, _ in pairs], [y_block for _, y_block in pairs]]


def _join_covariates(blocks: list[pd.DataFrame], X: Unpacked) -> pd.DataFrame:
    """Match each block of covariates to the rows of X, and join the blocks side by side."""
    blocks = [_match_to_rows(block, X, "covariates").reset_index(drop=True) for block in blocks]
    if len({len(block) for block in blocks}) > 1:
        raise InputError("covariates must have one value for each row of X.")
    frame = pd.concat(blocks, axis=1)
    names = list(frame.columns) if any(frame.columns) else range(frame.shape[1])
    return frame.set_axis(names, axis=1)


def _match_to_rows(value: Any, X: Unpacked, name: str) -> Any:
    """Return ``value`` in the order of the rows of X, matched by name if both have names."""
    return match_to_rows(drop_unrelated_row_labels(value, X.row_labels, name), X.row_labels, name)


def _sparse_from_triplets(triplets: dict[str, Any]) -> scipy.sparse.csc_array:
    """Convert the slots of R's TsparseMatrix, whose positions count from 0."""
    rows = np.atleast_1d(triplets["i"]).astype(int)
    columns = np.atleast_1d(triplets["j"]).astype(int)
    shape = tuple(np.atleast_1d(triplets["dim"]).astype(int))
    return scipy.sparse.csc_array((np.atleast_1d(triplets["x"]), (rows, columns)), shape=shape)


def _as_list(names: Any) -> list[Any] | None:
    return None if names is None else np.atleast_1d(names).tolist()
