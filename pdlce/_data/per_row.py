"""Arguments with one value for each row, matched to the rows by name where both have names."""

import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
import scipy.sparse

from .._messages import option, warn
from .._utils.checks import as_floats
from .._utils.labels import format_labels
from .._utils.positions import shown
from .._utils.types import Array
from ..exceptions import InputError
from .containers import Unpacked, without_coordinates

FILL_OR_LEAVE_OUT = (
    f"Fill it in or drop the row. A fit that sets {option('missing')} leaves it out."
)


def as_pandas(value: Any) -> Any:
    """Whatever has row names or typed columns, as a Series or a DataFrame."""
    if isinstance(value, pd.Series | pd.DataFrame):
        return value
    if scipy.sparse.issparse(value):
        return value.toarray()
    if np.ma.is_masked(value):
        return np.where(np.ma.getmaskarray(value), np.nan, value.data.astype(object))
    if isinstance(value, pd.Categorical | pd.Index):
        return pd.Series(value)
    if isinstance(value, Mapping):
        are_columns = all(np.ndim(each) for each in value.values())
        return pd.DataFrame(dict(value)) if are_columns else pd.Series(value)
    if hasattr(value, "dims") or (hasattr(value, "schema") and hasattr(value, "num_rows")):
        return without_coordinates(value).to_pandas()  # xarray and Arrow keep their row names.
    found = nw.from_native(value, eager_only=True, allow_series=True, pass_through=True)
    if isinstance(found, nw.Series):
        return as_pandas(found.to_frame().to_native()).iloc[:, 0]
    if isinstance(found, nw.DataFrame):
        kinds: dict[str, Any] = {
            name: "category" for name, kind in found.schema.items() if kind == nw.Categorical
        }
        for name, kind in found.schema.items():
            if isinstance(kind, nw.Enum):
                kinds[name] = pd.CategoricalDtype(list(kind.categories), ordered=True)
        return pd.DataFrame(found.to_dict(as_series=False)).astype(kinds)
    return value


def _is_numbering(index: pd.Index) -> bool:
    return bool(index.equals(pd.RangeIndex(len(index))))


def _warn_of_position(name: str, reason: str) -> None:
    warn(f"{option(name)} has row names, but {reason}, so it is applied by position.")


def _warn_of_numbers(index: pd.Index, name: str) -> None:
    if list(map(str, index)) == [str(shown(i)) for i in range(len(index))]:
        warn(
            f"The rows of X are numbered out of order, so {option(name)} is matched to them by its "
            f"row names, {shown(0)}, {shown(1)}, {shown(2)}, …. If it is in the order of X "
            f"already, {option('by position')}."
        )


def without_stale_names(value: Any, row_labels: pd.Index | None, name: str) -> Any:
    """For R, where a vector keeps the names of whatever it was computed from."""
    if not isinstance(value, pd.Series | pd.DataFrame) or value.index.dtype.kind == "i":
        return value
    index = value.index
    if row_labels is not None and index.isin(row_labels).any():
        return value
    # Numbers as names are what a subset or model.matrix leaves behind.
    counts = list(index) == [str(shown(i)) for i in range(len(index))]
    if index.is_unique and not (index.str.isdigit().all() if row_labels is None else counts):
        _warn_of_position(name, "they are not those of X")
    return value.reset_index(drop=True)


def _places(index: pd.Index, row_labels: pd.Index) -> Array | None:
    """Where each row is in ``index``. A file can turn 1 into "1" on one side only."""
    if index.is_unique:
        if (places := index.get_indexer(row_labels)).min(initial=0) >= 0:
            return places
        if not _is_numbering(index) and not _is_numbering(row_labels):
            texts = index.map(str)
            if texts.is_unique and (places := texts.get_indexer(row_labels.map(str))).min() >= 0:
                return places
    return None


def matched(value: Any, row_labels: pd.Index | None, name: str) -> Any:
    """``value`` in the order of the rows. It may name further rows too."""
    if not isinstance(value := as_pandas(value), pd.Series | pd.DataFrame):
        return value
    index = value.index
    if row_labels is None:
        if index.dtype.kind not in "iu":
            _warn_of_position(name, "X has none")
        return value
    if index.equals(row_labels):
        return value
    # A longer column that is merely numbered is more likely the wrong one.
    both_numbered = _is_numbering(index) and _is_numbering(row_labels)
    if not both_numbered and (places := _places(index, row_labels)) is not None:
        if len(index) == len(row_labels):
            _warn_of_numbers(index, name)
        return value.iloc[places]
    if _is_numbering(index):
        return value
    if _is_numbering(row_labels) and name != "sample_weight":  # Weights have always been strict.
        _warn_of_position(name, "X has none")
        return value
    absent = format_labels(row_labels[~row_labels.isin(index)].unique(), 3)
    problem = f"lacks {absent}" if absent else "repeats some"
    raise InputError(
        f"The index of {option(name)} must be the row labels of X, but it "
        f"{problem}. To go by position, {option('by position')}."
    )


def _require_rows(value: Any, n: int, name: str, what: str, most_axes: int = 1) -> None:
    shape = np.shape(value)
    if not 1 <= len(shape) <= most_axes or shape[0] != n or 0 in shape:
        raise InputError(
            f"{option(name)} must have one {what} for each of the {n} rows; got shape {shape}."
        )


def _one_column(value: Any) -> Any:
    is_table = isinstance(value, pd.DataFrame) and value.shape[1] == 1
    return value.iloc[:, 0] if is_table else value


def _numbers(value: Any, row_labels: Any, n: int, name: str, what: str) -> Array:
    numbers = as_floats(_one_column(matched(value, row_labels, name)), name)
    numbers = np.full(n, numbers) if numbers.ndim == 0 else numbers
    _require_rows(numbers, n, name, what)
    return numbers


def _require_all(usable: Array, values: Array, row_labels: Any, demand: str) -> None:
    if not usable.all():
        i = int(np.argmin(usable))
        raise InputError(f"{demand}, but it is {values[i]:g} at row {shown(i, row_labels)}.")


def checked_weights(value: Any, row_labels: Any, n: int, are_frequencies: bool) -> Array:
    weights = _numbers(value, row_labels, n, "sample_weight", "weight")
    usable = np.isfinite(weights) & (weights >= 0)
    _require_all(
        usable, weights, row_labels, f"{option('sample_weight')} must be finite and not negative"
    )
    if are_frequencies:
        demand = (
            f"With {option('rows', 'frequencies')}, {option('sample_weight')} must be a whole "
            "number of records"
        )
        _require_all((weights % 1 == 0) & (weights < 2**53), weights, row_labels, demand)
    if not weights.any():
        raise InputError(
            f"{option('sample_weight')} is zero for every row: at least one must be non-zero."
        )
    return weights


def checked_depth(value: Any, row_labels: Any, n: int) -> Array:
    if np.ndim(value) == 2 and np.shape(value)[1] == 1 and isinstance(value, np.ndarray):
        value = np.asarray(value).ravel()  # As a sparse matrix gives its row sums.
    depth = _numbers(value, row_labels, n, "depth", "number")
    _require_all(np.isfinite(depth) & (depth > 0), depth, row_labels, "depth must be above zero")
    return depth


def warn_of_respellings(labels: Iterable[Any], name: str) -> None:
    """Of labels that differ only in case, in Unicode's form, or by a space or a stop at an end."""
    first: dict[str, str] = {}
    for label in (str(each) for each in labels if isinstance(each, str)):
        other = first.setdefault(unicodedata.normalize("NFKC", label).casefold().strip(" ."), label)
        if other != label:
            warn(f"{name} has both {other!a} and {label!a}. If they are one, spell them alike.")
            return


def group_labels(value: Any, row_labels: Any, n: int, may_lack: bool = False) -> Array:
    labels = _one_column(matched(value, row_labels, "groups"))
    _require_rows(labels, n, "groups", "label")
    warn_of_respellings(pd.unique(np.asarray(labels)), option("groups"))
    if (holes := np.asarray(pd.isna(labels if hasattr(labels, "dtype") else list(labels)))).any():
        if may_lack:
            return np.asarray(labels, object)
        row = shown(np.argmax(holes), row_labels)
        raise InputError(f"groups is missing at row {row}. {FILL_OR_LEAVE_OUT}")
    return np.asarray(labels)


def numbered_groups(labels: Array) -> Array:
    """From 0, in the order of their first rows, so that no label has an effect."""
    return pd.factorize(labels)[0]


def group_codes(numbers: Array) -> Array:
    """Those numbers without the gaps that a subset of the rows leaves."""
    return pd.factorize(numbers, sort=True)[0]


def covariate_frame(value: Any, row_labels: Any, n: int) -> pd.DataFrame:
    value = matched(value, row_labels, "covariates")
    if isinstance(value, list | tuple):
        value = np.array(value, dtype=object)  # Or one column of text would turn all into text.
    _require_rows(value, n, "covariates", "value", most_axes=2)
    return pd.DataFrame(value).infer_objects()


def halves(value: Any, tables: tuple[Unpacked, Unpacked], name: str) -> tuple[Any, Any]:
    """An argument that covers two tables, as one argument for each."""
    if value is None:
        return None, None
    if isinstance(value, tuple | list) and len(value) == 2:
        if name != "sample_weight" and (value[0] is None) != (value[1] is None):
            raise InputError(f"{option(name)} must be given for both X and Y, or for neither.")
        return value[0], value[1]
    value, labels = as_pandas(value), [table.row_labels for table in tables]
    is_labelled = isinstance(value, pd.Series | pd.DataFrame)
    if is_labelled and labels[0] is not None and labels[1] is not None:
        every = pd.Index(labels[0]).append(pd.Index(labels[1]))
        # Tables that were each numbered from 0 share labels, which then name no row.
        if every.is_unique and not _is_numbering(value.index):
            return value, value
        if every.is_unique and _places(value.index, every) is not None:
            return value.loc[labels[0]], value.loc[labels[1]]
    first, second = (np.shape(table.values)[0] for table in tables)
    if np.shape(value)[:1] != (first + second,):
        raise InputError(
            f"{option(name)} must be a pair, with one item for X and one for Y, or cover their "
            f"{first} + {second} rows in turn; got shape {np.shape(value)}."
        )
    rows = value.iloc if is_labelled else value
    is_numbered = is_labelled and _is_numbering(value.index)
    return rows[:first], rows[first:].reset_index(drop=True) if is_numbered else rows[first:]
