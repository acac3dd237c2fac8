"""Checking the data of a test, and aligning two data sets by variable, observation or subject."""

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from .._checks.dependent_rows import warn_of_undeclared_dependence
from .._checks.read import read, warn_of_unobserved_pairs
from .._correlation.base import Method
from .._correlation.cluster_robust import MIN_UNITS
from .._data.containers import Unpacked, is_text, unpack
from .._data.per_row import as_pandas, match_to_rows, warn_if_a_column_names_the_rows
from .._data.table import RowMetadata, Table
from .._messages import option, shape_text, warn
from .._utils.labels import format_labels
from .._utils.positions import label_or_position
from .._utils.types import Array
from ..exceptions import DependentRowsWarning, InputError

# Fisher's interval needs more than three observations.
_MIN_OBSERVATIONS = 4


def checked_table(
    X: Any, metadata: RowMetadata, method: Method, missing: str, constant: str
) -> Table:
    """Read data for testing, with the checks and the warnings that every test needs."""
    table = read(
        X,
        metadata,
        method,
        min_rows=_MIN_OBSERVATIONS,
        keep_sparse=True,
        missing=missing,
        constant=constant,
    )
    groups = table.rows.groups
    if metadata.kind != "series" and groups is not None and len(np.unique(groups)) < MIN_UNITS:
        raise InputError(
            f"There are too few groups to test: {len(np.unique(groups))}, where {MIN_UNITS} are "
            f"needed. So few are better given as {option('covariates')}."
        )
    warn_of_unobserved_pairs(table)
    warn_of_undeclared_dependence(table, method)
    return table


def align_variables(x: Unpacked, y: Unpacked) -> tuple[Unpacked, Unpacked]:
    """Return x and y with the same labels, and with the variables of y in the order of x."""
    if x.labels is None or y.labels is None or x.labels == y.labels:
        shapes = np.shape(x.values), np.shape(y.values)
        if shapes[0][1:] != shapes[1][1:]:
            raise InputError(
                f"X and Y must have the same columns; got {shape_text(shapes[0])} and "
                f"{shape_text(shapes[1])}."
            )
        labels = x.labels or y.labels
        return x._replace(labels=labels), y._replace(labels=labels)

    if sorted(map(repr, x.labels)) != sorted(map(repr, y.labels)):
        in_only_one = sorted(set(x.labels) ^ set(y.labels), key=str)
        difference = format_labels(in_only_one) or "their repeats"
        raise InputError(f"X and Y must have the same columns, but they differ in {difference}.")

    position_in_y = {label: position for position, label in enumerate(y.labels)}
    order = [position_in_y[label] for label in x.labels]
    values = y.values.tocsc() if hasattr(y.values, "tocsc") else np.asarray(y.values)
    levels = y.levels
    if levels:
        levels = [levels[j] for j in order]
    return x, y._replace(values=values[:, order], labels=x.labels, levels=levels)


def _match_observations(
    labels_x: Any, labels_other: Any, n_x: int, n_other: int, other_name: str
) -> Array:
    """Return the position of each observation of X in other data, by name if both have names."""
    all_positions = pd.Series(np.arange(n_other), index=labels_other)
    index_x = None if labels_x is None else pd.Index(labels_x)
    positions = match_to_rows(all_positions, index_x, other_name).to_numpy()
    if len(positions) != n_x:
        raise InputError(
            f"X and {other_name} must have the same observations; got {n_x} and {n_other}."
        )
    return positions


def _as_indicators(column: pd.Series, takes_levels: bool, name: str) -> pd.DataFrame:
    """Replace a categorical column by an indicator of each category, or by one if it has two.

    A numeric column is kept. So is an ordered one, if the method ``takes_levels``.
    """
    if not is_text(column) or (takes_levels and getattr(column.dtype, "ordered", False)):
        return column.to_frame()
    levels = list(column.astype("category").cat.remove_unused_categories().cat.categories)
    if len(levels) > max(column.count() / 2, 2) or column.dtype.kind in "Mm":
        raise InputError(
            f"The column {column.name!r} of {option(name)} holds identifiers or dates, and not "
            "categories. Drop it, or make it a number."
        )
    if len(levels) == 2:
        levels = levels[1:]
    indicators = {f"{column.name}={level}": column.isin([level]) for level in levels}
    return pd.DataFrame(indicators, column.index, dtype=float).where(column.notna(), axis=0)


def _count_observations(data: Unpacked) -> int:
    shape = np.shape(data.values)
    return shape[0] if shape else 0


def align_observations(
    x: Unpacked, other: Any, takes_levels: bool, name: str = "other"
) -> Unpacked:
    """Return ``other`` with indicators for categories, and its observations in the order of x.

    Messages call it by ``name``.
    """
    other = as_pandas(other)
    warn_if_a_column_names_the_rows(other, x.row_labels, name)
    if isinstance(other, pd.Series | np.ndarray) and other.ndim == 1:
        other = pd.DataFrame(other)
    if isinstance(other, pd.DataFrame) and any(dtype.kind not in "biuf" for dtype in other.dtypes):
        other = pd.concat(
            [_as_indicators(column, takes_levels, name) for _, column in other.items()], axis=1
        )

    y = unpack(other, name)
    n_x, n_y = _count_observations(x), _count_observations(y)
    positions = _match_observations(x.row_labels, y.row_labels, n_x, n_y, y.called)
    if not np.array_equal(positions, np.arange(n_y)):
        values = y.values.tocsr() if hasattr(y.values, "tocsr") else np.asarray(y.values)
        y = y._replace(values=values[positions])
    return y._replace(row_labels=x.row_labels)


def _subjects(table: Table) -> pd.Index:
    """Return each observation's subject: the name of its group, or else its own name or number."""
    labels = table.row_labels if table.group_labels is None else table.group_labels
    if labels is None:
        return pd.Index(range(table.rows.n))
    if len(labels) != table.rows.n:  # Some observations were dropped on reading.
        return pd.Index(np.asarray(labels)[table.kept])
    return pd.Index(labels)


def warn_if_paired(x: Table, y: Table) -> None:
    """Warn if two samples that are taken to be independent have most subjects' names in common."""
    subjects_x, subjects_y = _subjects(x), _subjects(y)
    are_row_numbers = subjects_x.dtype.kind == "i" and subjects_x.is_monotonic_increasing
    if x.group_labels is None and are_row_numbers:
        return
    shared = subjects_x.unique().intersection(subjects_y.unique())
    if len(shared) > min(subjects_x.nunique(), subjects_y.nunique()) / 2:
        warn(
            f"X and Y share {'row names' if x.group_labels is None else 'groups'} such as "
            f"{format_labels(shared, 3)}, but are taken to be independent. If those are the same "
            f"subjects, give {option('paired', True)}, and if not, {option('paired', False)}.",
            DependentRowsWarning,
        )


def _refuse_unpaired(subjects: Any, x: Table, y: Table) -> NoReturn:
    """Raise an error that names the subjects that have no partner."""
    if x.kept is None and y.kept is None:
        advice = f"Drop those, or name the subjects in {option('groups')}."
    else:
        advice = (
            "An observation is left out if its weight is zero, or if it lacks a covariate or a "
            "group. Leave out its partner too."
        )
    raise InputError(
        f"With {option('paired')}, X and Y need the same subjects, but only one of them has "
        f"{format_labels(subjects) or 'some observations'}. {advice}"
    )


def _kept_mask(table: Table) -> Array:
    """Return a mask of the user's observations that the table still has."""
    return np.ones(table.rows.n, bool) if table.kept is None else table.kept


def _partner_positions(x: Table, y: Table, given: tuple[Unpacked, Unpacked]) -> Array:
    """Return the position in y of the partner of each observation of x.

    ``given`` holds the data as the user gave them. Partners are found there, since positions shift
    when observations are left out.
    """
    subjects_x, subjects_y = _subjects(x), _subjects(y)
    labels_x, labels_y = (data.row_labels for data in given)
    unpaired = subjects_x.unique().symmetric_difference(subjects_y.unique(), sort=False)
    are_comparable = (labels_x is None) == (labels_y is None)
    if are_comparable and subjects_x.is_unique and subjects_y.is_unique and not len(unpaired):
        return subjects_y.get_indexer(subjects_x)

    kept_x, kept_y = _kept_mask(x), _kept_mask(y)
    if len(kept_x) != len(kept_y):
        _refuse_unpaired(unpaired, x, y)
    partners = _match_observations(labels_x, labels_y, len(kept_x), len(kept_y), "Y")
    lone = np.flatnonzero(kept_x != kept_y[partners])
    if len(lone):
        _refuse_unpaired([label_or_position(i, labels_x) for i in lone], x, y)
    return (np.cumsum(kept_y) - 1)[partners[kept_x]]


def align_partners(x: Table, y: Table, given: tuple[Unpacked, Unpacked]) -> Table:
    """Return y with each subject in the position, or with the group number, that it has in x.

    ``given`` holds the two data sets as the user gave them.
    """
    if x.rows.are_frequencies or y.rows.are_frequencies:
        raise InputError(
            f"{option('paired')} cannot pair observations that have frequency weights."
        )
    if x.rows.groups is None:  # Each observation is a subject.
        return replace(y, rows=y.rows.at(_partner_positions(x, y, given)))

    subjects_x, subjects_y = _subjects(x), _subjects(y)
    unpaired = subjects_x.unique().symmetric_difference(subjects_y.unique(), sort=False)
    if len(unpaired):
        _refuse_unpaired(unpaired, x, y)
    group_of_subject = pd.Series(x.rows.groups, index=subjects_x)[~subjects_x.duplicated()]
    groups_y = group_of_subject.loc[subjects_y].to_numpy()
    return replace(y, rows=replace(y.rows, groups=groups_y))
