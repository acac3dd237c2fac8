"""From the caller's tables to the samples that a test compares or joins."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._checks.dependent_rows import warn_of_undeclared_dependence
from .._checks.read import read, warn_of_unobserved_pairs
from .._correlation.base import Method
from .._correlation.cluster_robust import MIN_UNITS
from .._data.containers import Unpacked, is_text, unpack
from .._data.per_row import as_pandas, matched
from .._data.table import RowMetadata, Table
from .._messages import option, warn
from .._utils.labels import format_labels
from .._utils.types import Array
from ..exceptions import DependentRowsWarning, InputError

# Fisher's interval needs more than three rows.
_MIN_ROWS = 4


def checked_table(X: Any, side: RowMetadata, method: Method, missing: str, constant: str) -> Table:
    options: dict[str, Any] = {"missing": missing, "constant": constant}
    table = read(X, side, method, min_rows=_MIN_ROWS, stays_sparse=True, **options)
    groups = table.rows.groups
    if side.kind != "series" and groups is not None and len(np.unique(groups)) < MIN_UNITS:
        raise InputError(
            f"There are too few groups to test: {len(np.unique(groups))}, where {MIN_UNITS} are "
            f"needed. So few are better given as {option('covariates')}."
        )
    warn_of_unobserved_pairs(table)
    warn_of_undeclared_dependence(table, method)
    return table


def with_like_columns(x: Unpacked, y: Unpacked) -> tuple[Unpacked, Unpacked]:
    if x.labels is None or y.labels is None or x.labels == y.labels:
        shapes = np.shape(x.values), np.shape(y.values)
        if shapes[0][1:] != shapes[1][1:]:
            raise InputError(
                f"X and Y must have the same columns; got shapes {shapes[0]} and {shapes[1]}."
            )
        labels = x.labels or y.labels
        return x._replace(labels=labels), y._replace(labels=labels)
    if sorted(map(repr, x.labels)) != sorted(map(repr, y.labels)):
        strangers = format_labels(sorted(set(x.labels) ^ set(y.labels), key=str)) or "their repeats"
        raise InputError(f"X and Y must have the same columns, but they differ in {strangers}.")
    places = {label: place for place, label in enumerate(y.labels)}
    values = y.values.tocsc() if hasattr(y.values, "tocsc") else np.asarray(y.values)
    order = [places[label] for label in x.labels]
    levels = y.levels and [y.levels[j] for j in order]
    return x, y._replace(values=values[:, order], labels=x.labels, levels=levels)


def _places(labels: Any, other_labels: Any, n: int, count: int, called: str) -> Array:
    """Where each of the ``n`` rows of X is among ``count`` others, by name if both have names."""
    rows = pd.Series(np.arange(count), other_labels)
    places = matched(rows, None if labels is None else pd.Index(labels), called).to_numpy()
    if len(places) != n:
        raise InputError(f"X and {called} must have the same rows; got {n} and {count}.")
    return places


def _indicators(column: pd.Series, takes_levels: bool) -> pd.DataFrame:
    """Of a column's categories. Two need only one."""
    if not is_text(column) or (takes_levels and getattr(column.dtype, "ordered", False)):
        return column.to_frame()
    levels = list(column.astype("category").cat.remove_unused_categories().cat.categories)
    if len(levels) > max(column.count() / 2, 2) or column.dtype.kind in "Mm":
        raise InputError(
            f"The column {column.name!r} of {option('other')} holds identifiers or dates, and not "
            "categories. Drop it, or make it a number."
        )
    found = {f"{column.name}={level}": column.isin([level]) for level in levels[len(levels) == 2 :]}
    return pd.DataFrame(found, column.index, dtype=float).where(column.notna(), axis=0)


def with_like_rows(x: Unpacked, other: Any, takes_levels: bool) -> Unpacked:
    if isinstance(other := as_pandas(other), pd.Series | np.ndarray) and other.ndim == 1:
        other = pd.DataFrame(other)
    if isinstance(other, pd.DataFrame) and any(kind.kind not in "biuf" for kind in other.dtypes):
        other = pd.concat(
            [_indicators(column, takes_levels) for _, column in other.items()], axis=1
        )
    y = unpack(other, "other")
    n, count = ((*np.shape(table.values), 0)[0] for table in (x, y))
    places = _places(x.row_labels, y.row_labels, n, count, y.called)
    if not np.array_equal(places, np.arange(count)):
        values = y.values.tocsr() if hasattr(y.values, "tocsr") else np.asarray(y.values)
        y = y._replace(values=values[places])
    return y._replace(row_labels=x.row_labels)


def _subjects(table: Table) -> pd.Index:
    """The name of each row's group, or else its own name or number."""
    labels = table.row_labels if table.group_labels is None else table.group_labels
    labels = range(table.rows.n) if labels is None else labels
    return pd.Index(labels if len(labels) == table.rows.n else np.asarray(labels)[table.kept])


def warn_of_partners(x: Table, y: Table) -> None:
    first, second = _subjects(x), _subjects(y)
    if x.group_labels is None and first.dtype.kind == "i" and first.is_monotonic_increasing:
        return  # These only count the rows.
    shared = first.unique().intersection(second.unique())
    if len(shared) > min(first.nunique(), second.nunique()) / 2:
        warn(
            f"X and Y share {'row names' if x.group_labels is None else 'groups'} such as "
            f"{format_labels(shared, 3)}, but are taken to be independent. If those are the same "
            f"subjects, give {option('paired', True)}, and if not, {option('paired', False)}.",
            DependentRowsWarning,
        )


def partners(x: Table, y: Table) -> Table:
    """``y``, with each unit numbered as its partner in ``x`` is."""
    first, second = _subjects(x), _subjects(y)
    if x.rows.are_frequencies:
        raise InputError(f"{option('paired')} cannot pair rows that count records.")
    if x.rows.groups is None and (x.rows.n == y.rows.n or first.isin(second).all()):
        places = _places(first, second, x.rows.n, y.rows.n, "Y")
        if len(places) == y.rows.n:
            return replace(y, rows=y.rows.at(places))
    alone = first.unique().symmetric_difference(second.unique(), sort=False)
    if len(alone) or x.rows.groups is None:
        raise InputError(
            f"With {option('paired')}, X and Y need the same subjects, but only one of them has "
            f"{format_labels(alone) or 'some rows'}. Drop those, or name the subjects in "
            f"{option('groups')}."
        )
    groups = pd.Series(x.rows.groups, first)[~first.duplicated()].loc[second]
    return replace(y, rows=replace(y.rows, groups=groups.to_numpy()))
