"""Splitting rows into training and held-out sets."""

from __future__ import annotations

from collections.abc import Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import KFold, ShuffleSplit

from .._data.containers import row_labels_of
from .._data.per_row import group_labels, numbered_groups
from .._data.rows import Rows
from .._data.units import Units, is_one_series, units_of
from .._data.validation import series_times
from .._messages import option
from .._utils.checks import check_choice, check_count, check_number, draw_seed
from .._utils.positions import shown
from .._utils.types import Array
from ..exceptions import InputError

Split = tuple[Array, Array]
#: Two rows to train on and two to hold out.
MIN_ROWS = 4


@dataclass(frozen=True)
class Splits:
    pairs: list[Split]
    #: Its ``of`` gives the rows that ``pairs`` count, which differ if a split divides counts.
    units: Units


def _held_out_count(test_size: Any, n_rows: float, n_units: int) -> int:
    """How many rows, or groups, to hold out."""
    if test_size is None:
        return max(1, min(round(n_units / np.log(n_rows)), n_units // 2))
    if isinstance(test_size, int | np.integer):
        count = check_count(test_size, "test_size", 1)
    else:
        count = max(1, round(check_number(test_size, "test_size", above=0, below=1) * n_units))
    if count >= n_units:
        raise InputError(
            f"{option('test_size', test_size)} leaves none of the {n_units} to train on."
        )
    return count


def _random_masks(
    cv: str, n_splits: int, test_size: Any, units: Units, n_records: float, seed: int
) -> list[Array]:
    if cv == "subsample":
        held = _held_out_count(test_size, n_records, units.count)
        splitter = ShuffleSplit(n_splits, test_size=held, random_state=seed)
    else:
        splitter = KFold(n_splits, shuffle=True, random_state=seed)
    return [np.isin(units.codes, test) for _, test in splitter.split(np.empty(units.count))]


def _contiguous_masks(cv: str, n_splits: int, test_size: Any, n: int) -> list[Array]:
    """Stretches of a series, spread evenly. A scattered row would be known from its neighbours."""
    places = np.arange(n)
    if cv != "subsample":
        return [places * n_splits // n == fold for fold in range(n_splits)]
    held = _held_out_count(test_size, n, n)
    held = max(held, n // max(n_splits, 2)) if test_size is None else held
    return [
        (start <= places) & (places < start + held)
        for start in np.linspace(0, n - held, n_splits).round()
    ]


def is_named(cv: Any) -> bool:
    return isinstance(cv, str | int | np.integer)


def named_splits(rows: Rows, cv: Any, n_splits: Any, test_size: Any, random_state: Any) -> Splits:
    _check_test_size(cv, test_size)
    if not isinstance(cv, str):
        cv, n_splits = "kfold", check_count(cv, "cv", 2)
    if cv == "sure":
        raise InputError(
            f"{option('cv', 'sure')} makes no splits, and applies to SparseCovarianceCV only."
        )
    check_choice(cv, "cv", ("subsample", "kfold", "reverse_kfold"))
    n_splits = check_count(n_splits, "n_splits", 1 if cv == "subsample" else 2)
    seed = draw_seed(random_state)
    units = units_of(rows, seed)
    least = 2 if cv == "subsample" else n_splits
    count = rows.n if is_one_series(rows) else units.count
    if count < least:
        raise InputError(
            f"{option('cv', cv)} needs {least} rows or groups here, but there are {count}."
        )
    if is_one_series(rows):
        masks = _contiguous_masks(cv, n_splits, test_size, rows.n)
    else:
        n_records = rows.copies.sum()
        if units.pieces is not None and isinstance(test_size, int | np.integer):
            test_size = check_count(test_size, "test_size", 1) / n_records
        masks = _random_masks(cv, n_splits, test_size, units, n_records, seed)
    masks = [~mask for mask in masks] if cv == "reverse_kfold" else masks
    return Splits(checked_splits([(~mask, mask) for mask in masks], len(units.codes)), units)


def _check_test_size(cv: Any, test_size: Any) -> None:
    if test_size is not None and not (isinstance(cv, str) and cv == "subsample"):
        raise InputError(f"{option('test_size')} applies to {option('cv', 'subsample')} only.")


def _checked_rows(rows: Any, n: int) -> Array:
    rows = np.asarray(rows)
    if rows.dtype == bool and rows.shape == (n,):
        return np.flatnonzero(rows)
    if rows.size and (
        rows.ndim != 1 or rows.dtype.kind not in "iu" or not 0 <= rows.min() <= rows.max() < n
    ):
        raise InputError(
            f"The splits in cv must hold row positions from {shown(0)} to {shown(n - 1)}."
        )
    return rows


def make_splits(
    X: ArrayLike,
    cv: Any = "subsample",
    *,
    n_splits: int = 5,
    test_size: float | None = None,
    y: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    rows: str = "independent",
    random_state: Any = 0,
) -> list[Split]:
    """The (training rows, held-out rows) that the estimators use with the same arguments.

    Parameters
    ----------
    cv : str, int, splitter or list of (train, test)
        "subsample" holds out round(n / log n) random rows, ``n_splits`` times. "kfold", or an
        integer, is shuffled K-fold. "reverse_kfold" trains on one fold and holds out the rest.
    test_size : int or float, optional
        The number or share of rows that "subsample" holds out; of groups, if there are any.
    groups : array of shape (n,), optional
        Rows of one group stay on one side of each named split. Passed on to a splitter.
    rows : {"independent", "series"}
        A series without groups is cut into contiguous stretches, of at least n / ``n_splits`` rows.
    """
    n = np.shape(X)[0]
    check_choice(rows, "rows", ("independent", "series"))
    labels = None if groups is None else group_labels(groups, row_labels_of(X), n)
    if is_named(cv):
        codes = None if labels is None else numbered_groups(labels)
        times = series_times(codes, n) if rows == "series" else None
        described = Rows(np.empty((n, 0)), groups=codes, times=times)
        return named_splits(described, cv, n_splits, test_size, random_state).pairs
    _check_test_size(cv, test_size)
    if hasattr(cv, "split"):
        return checked_splits(list(cv.split(X, y, labels)), n)
    return checked_splits(list(cv) if np.iterable(cv) else [], n)


def checked_splits(splits: list[Any], n: int) -> list[Split]:
    if not splits or any(not isinstance(split, Sized) or len(split) != 2 for split in splits):
        raise InputError("cv must be a name, an integer, a splitter or a list of (train, test).")

    splits = [(_checked_rows(train, n), _checked_rows(test, n)) for train, test in splits]
    for train, test in splits:
        if len(train) < 2 or not len(test):
            raise InputError(
                f"X has too few rows for this cv: a split trains on {len(train)} and holds out "
                f"{len(test)}, where 2 and 1 are needed."
            )
    return splits
