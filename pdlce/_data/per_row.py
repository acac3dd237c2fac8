"""Checking row metadata: the arguments that have one value for each observation.

These are the weights, the groups, the covariates and the depth. If both an argument and the data
have row labels, the argument is matched to the rows by label, and otherwise by position.

Throughout, ``value`` is the argument as the user gave it, ``name`` is its name in messages,
``row_labels`` is the index of the data or None, and ``n`` is the number of their rows.
"""

import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
import scipy.sparse

from .._messages import option, shape_text, warn
from .._utils.checks import as_floats
from .._utils.labels import format_labels
from .._utils.positions import label_or_position
from .._utils.types import Array
from ..exceptions import InputError
from .containers import Unpacked, drop_extra_coordinates

#: The advice in an error about a missing group or covariate.
MISSING_METADATA_ADVICE = (
    f"Fill it in or drop the row. A fit that sets {option('missing')} leaves it out."
)
#: Beyond this, float64 cannot hold every whole number.
MAX_EXACT_INTEGER = 2**53


def as_pandas(value: Any) -> Any:
    """Convert a container that has row labels or typed columns to a Series or a DataFrame.

    Sparse and masked arrays become plain arrays, and anything else is returned as it is.
    """
    if isinstance(value, pd.Series | pd.DataFrame):
        return value
    if scipy.sparse.issparse(value):
        return value.toarray()
    if np.ma.is_masked(value):
        return np.where(np.ma.getmaskarray(value), np.nan, value.data.astype(object))
    if isinstance(value, pd.Categorical | pd.Index):
        return pd.Series(value)
    if isinstance(value, Mapping):
        holds_columns = all(np.ndim(item) > 0 for item in value.values())
        return pd.DataFrame(dict(value)) if holds_columns else pd.Series(value)
    if hasattr(value, "dims") or (hasattr(value, "schema") and hasattr(value, "num_rows")):
        # xarray and Arrow keep their row labels when they convert themselves.
        return drop_extra_coordinates(value).to_pandas()

    wrapped = nw.from_native(value, eager_only=True, allow_series=True, pass_through=True)
    if isinstance(wrapped, nw.Series):
        return as_pandas(wrapped.to_frame().to_native()).iloc[:, 0]
    if isinstance(wrapped, nw.DataFrame):
        categorical_dtypes: dict[str, Any] = {}
        for name, dtype in wrapped.schema.items():
            if isinstance(dtype, nw.Enum):
                categorical_dtypes[name] = pd.CategoricalDtype(list(dtype.categories), ordered=True)
            elif dtype == nw.Categorical:
                categorical_dtypes[name] = "category"
        return pd.DataFrame(wrapped.to_dict(as_series=False)).astype(categorical_dtypes)
    return value


def _is_default_index(index: pd.Index) -> bool:
    """Return whether an index is the 0, 1, … that pandas gives to unlabelled rows."""
    return bool(index.equals(pd.RangeIndex(len(index))))


def _row_numbers_as_text(n: int) -> list[str]:
    """Return the numbers of ``n`` rows as the user counts them, from 0 or in R from 1."""
    return [str(label_or_position(i)) for i in range(n)]


def _warn_applied_by_position(name: str, reason: str) -> None:
    warn(f"{option(name)} has row names, but {reason}, so it is applied by position.")


def _warn_if_matched_by_row_number(index: pd.Index, name: str) -> None:
    """Warn if an argument is reordered by labels that may be no more than its row numbers."""
    if list(map(str, index)) == _row_numbers_as_text(len(index)):
        warn(
            f"The rows of X are numbered out of order, so {option(name)} is matched to them by its "
            f"row names, {label_or_position(0)}, {label_or_position(1)}, {label_or_position(2)}, "
            "…. If it is in the order of X "
            f"already, {option('by position')}."
        )


def _comparable_labels(labels: pd.Index | pd.Series) -> list[str]:
    """Return labels as text in which "007", 7 and 7.0 are equal, as a reader may make them."""
    return [str(label).removesuffix(".0").lstrip("0") for label in labels]


def warn_if_a_column_names_the_rows(table: Any, row_labels: Any, name: str) -> None:
    """Warn if a data frame has no row labels, but a column lists the data's in another order."""
    has_no_labels = isinstance(table, pd.DataFrame) and _is_default_index(table.index)
    if not has_no_labels or row_labels is None:
        return
    labels = _comparable_labels(row_labels)
    row_numbers = _comparable_labels(pd.Index(_row_numbers_as_text(len(labels))))
    if set(labels) == set(row_numbers) or len(set(labels)) < len(labels):
        return  # A column of ranks or of groups could equal such labels by chance.
    for heading, column in table.items():
        values = _comparable_labels(column)
        if values != labels and set(values) == set(labels):
            warn(
                f"{option(name)} has no row names, so it is applied by position, but its column "
                f"{format_labels([heading])} lists the observations in another order. Make that "
                "column its row names."
            )
            return


def drop_unrelated_row_labels(value: Any, row_labels: pd.Index | None, name: str) -> Any:
    """Drop an argument's row labels if none of them is a row label of the data.

    This is for R, where a vector keeps the names of whatever it was computed from.
    """
    if not isinstance(value, pd.Series | pd.DataFrame) or value.index.dtype.kind == "i":
        return value
    index = value.index
    if row_labels is not None and index.isin(row_labels).any():
        return value

    if index.is_unique:
        # Row numbers as names are what a subset or model.matrix leaves, and need no warning.
        if row_labels is None:
            are_row_numbers = index.str.isdigit().all()
        else:
            are_row_numbers = list(index) == _row_numbers_as_text(len(index))
        if not are_row_numbers:
            _warn_applied_by_position(name, "they are not those of X")
    return value.reset_index(drop=True)


def _find_positions(index: pd.Index, row_labels: pd.Index) -> Array | None:
    """Return the position in ``index`` of each row label, or None if they cannot all be found.

    Labels are also compared as text, since a file can turn 1 into "1" on one side only.
    """
    if not index.is_unique:
        return None
    positions = index.get_indexer(row_labels)
    if positions.min(initial=0) >= 0:
        return positions

    if _is_default_index(index) or _is_default_index(row_labels):
        return None
    text_index = index.map(str)
    if not text_index.is_unique:
        return None
    positions = text_index.get_indexer(row_labels.map(str))
    return positions if positions.min() >= 0 else None


def match_to_rows(value: Any, row_labels: pd.Index | None, name: str) -> Any:
    """Return an argument in the order of the data's rows, dropping any other rows that it names."""
    value = as_pandas(value)
    if not isinstance(value, pd.Series | pd.DataFrame):
        return value
    index = value.index
    if row_labels is None:
        if index.dtype.kind not in "iu":
            _warn_applied_by_position(name, "X has none")
        return value
    if index.equals(row_labels):
        return value

    # Two default indexes are not matched: an argument that is longer is likely the wrong one.
    if not (_is_default_index(index) and _is_default_index(row_labels)):
        positions = _find_positions(index, row_labels)
        if positions is not None:
            if len(index) == len(row_labels):
                _warn_if_matched_by_row_number(index, name)
            return value.iloc[positions]

    # The labels do not match, which is acceptable only if one side has no real labels.
    if _is_default_index(index):
        warn_if_a_column_names_the_rows(value, row_labels, name)
        return value
    if _is_default_index(row_labels) and name != "sample_weight":  # Labelled weights must match.
        _warn_applied_by_position(name, "X has none")
        return value
    absent = format_labels(row_labels[~row_labels.isin(index)].unique(), limit=3)
    problem = f"lacks {absent}" if absent else "repeats some"
    advice = f"To go by position, {option('by position')}."
    if absent and set(_comparable_labels(row_labels)) <= set(_comparable_labels(index)):
        advice = "They differ only in how numbers are written, so read the names of both as text."
    raise InputError(
        f"The index of {option(name)} must be the row labels of X, but it {problem}. {advice}"
    )


def _require_one_per_row(value: Any, n: int, name: str, noun: str, max_ndim: int = 1) -> None:
    """Raise unless the argument has ``n`` rows. ``noun`` is the message's word for one value."""
    shape = np.shape(value)
    if not 1 <= len(shape) <= max_ndim or shape[0] != n or 0 in shape:
        raise InputError(
            f"{option(name)} must have one {noun} for each of the {n} rows; got "
            f"{shape_text(shape)}."
        )


def _squeeze_single_column(value: Any) -> Any:
    if isinstance(value, pd.DataFrame) and value.shape[1] == 1:
        return value.iloc[:, 0]
    return value


def _check_numbers(value: Any, row_labels: Any, n: int, name: str, noun: str) -> Array:
    """Return an argument as one float for each row. A single number applies to every row."""
    numbers = as_floats(_squeeze_single_column(match_to_rows(value, row_labels, name)), name)
    if numbers.ndim == 0:
        numbers = np.full(n, numbers)
    _require_one_per_row(numbers, n, name, noun)
    return numbers


def _require_all_valid(is_valid: Array, values: Array, row_labels: Any, requirement: str) -> None:
    """Raise an error that states the ``requirement``, and names the first row that breaks it."""
    if not is_valid.all():
        i = int(np.argmin(is_valid))
        raise InputError(
            f"{requirement}, but it is {values[i]:g} at row {label_or_position(i, row_labels)}."
        )


def check_weights(value: Any, row_labels: Any, n: int, are_frequencies: bool) -> Array:
    """Return ``sample_weight`` as non-negative numbers, which must be whole for frequencies."""
    weights = _check_numbers(value, row_labels, n, "sample_weight", noun="weight")
    requirement = f"{option('sample_weight')} must be finite and not negative"
    _require_all_valid(np.isfinite(weights) & (weights >= 0), weights, row_labels, requirement)
    if are_frequencies:
        requirement = (
            f"With {option('rows', 'frequencies')}, {option('sample_weight')} must be a whole "
            "number of records"
        )
        is_whole = (weights % 1 == 0) & (weights < MAX_EXACT_INTEGER)
        _require_all_valid(is_whole, weights, row_labels, requirement)
    if not weights.any():
        raise InputError(
            f"{option('sample_weight')} is zero for every observation: at least one must be "
            "non-zero."
        )
    return weights


def check_depth(value: Any, row_labels: Any, n: int) -> Array:
    """Return ``depth``, the exposure behind each observation's counts, as positive numbers."""
    if np.ndim(value) == 2 and np.shape(value)[1] == 1 and isinstance(value, np.ndarray):
        value = np.asarray(value).ravel()  # The row sums of a sparse matrix have shape (n, 1).
    depth = _check_numbers(value, row_labels, n, "depth", noun="number")
    is_valid = np.isfinite(depth) & (depth > 0)
    _require_all_valid(is_valid, depth, row_labels, "depth must be above zero")
    return depth


def warn_of_similar_labels(labels: Iterable[Any], name: str) -> None:
    """Warn if two labels differ only in case, in Unicode form, or by spaces or stops at an end."""
    first_spellings: dict[str, str] = {}
    for label in labels:
        if not isinstance(label, str):
            continue
        spelling = str(label)  # NumPy's strings would show their type in the message.
        normalised = unicodedata.normalize("NFKC", spelling).casefold().strip(" .")
        first = first_spellings.setdefault(normalised, spelling)
        if first != spelling:
            warn(f"{name} has both {first!a} and {spelling!a}. If they are one, spell them alike.")
            return


def group_labels(value: Any, row_labels: Any, n: int, allow_missing: bool = False) -> Array:
    """Check the argument ``groups``, and return the label of each row's group."""
    labels = _squeeze_single_column(match_to_rows(value, row_labels, "groups"))
    _require_one_per_row(labels, n, "groups", noun="label")
    warn_of_similar_labels(pd.unique(np.asarray(labels)), option("groups"))

    is_missing = np.asarray(pd.isna(labels if hasattr(labels, "dtype") else list(labels)))
    if not is_missing.any():
        return np.asarray(labels)
    if allow_missing:
        return np.asarray(labels, object)
    row = label_or_position(np.argmax(is_missing), row_labels)
    raise InputError(f"groups is missing at row {row}. {MISSING_METADATA_ADVICE}")


def number_groups(labels: Array) -> Array:
    """Number the groups from 0 in order of appearance, so that their names affect no result."""
    return pd.factorize(labels)[0]


def renumber_groups(numbers: Array) -> Array:
    """Renumber groups from 0 in the same order, closing the gaps that a subset of rows leaves."""
    return pd.factorize(numbers, sort=True)[0]


def check_covariates(value: Any, row_labels: Any, n: int) -> pd.DataFrame:
    """Return the argument ``covariates`` as a data frame in the order of the data's rows."""
    value = match_to_rows(value, row_labels, "covariates")
    if isinstance(value, list | tuple):
        # Without dtype=object, one column of text would turn all columns into text.
        value = np.array(value, dtype=object)
    _require_one_per_row(value, n, "covariates", noun="value", max_ndim=2)
    return pd.DataFrame(value).infer_objects()


def split_between_data_sets(
    value: Any, tables: tuple[Unpacked, Unpacked], name: str
) -> tuple[Any, Any]:
    """Split an argument that covers two data sets, X and Y, into one argument for each.

    The argument may be a pair already, or have labels that name the rows of both, or list the rows
    of X followed by those of Y.
    """
    if value is None:
        return None, None
    if isinstance(value, tuple | list) and len(value) == 2:
        if name != "sample_weight" and (value[0] is None) != (value[1] is None):
            raise InputError(f"{option(name)} must be given for both X and Y, or for neither.")
        return value[0], value[1]

    value = as_pandas(value)
    x, y = tables
    is_labelled = isinstance(value, pd.Series | pd.DataFrame)
    if is_labelled and x.row_labels is not None and y.row_labels is not None:
        all_labels = pd.Index(x.row_labels).append(pd.Index(y.row_labels))
        # Data sets that were each numbered from 0 share labels, which then identify no row.
        if all_labels.is_unique:
            if not _is_default_index(value.index):
                return value, value  # Each data set will pick its own rows by label.
            if _find_positions(value.index, all_labels) is not None:
                return value.loc[x.row_labels], value.loc[y.row_labels]

    n_x = np.shape(x.values)[0]
    n_y = np.shape(y.values)[0]
    if np.shape(value)[:1] != (n_x + n_y,):
        raise InputError(
            f"{option(name)} must be a pair, with one item for X and one for Y, or cover their "
            f"{n_x} + {n_y} rows in turn; got {shape_text(np.shape(value))}."
        )
    if not is_labelled:
        return value[:n_x], value[n_x:]
    if _is_default_index(value.index):
        return value.iloc[:n_x], value.iloc[n_x:].reset_index(drop=True)
    return value.iloc[:n_x], value.iloc[n_x:]
