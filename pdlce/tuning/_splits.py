"""Splitting rows into training and held-out sets."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import KFold, ShuffleSplit

from .._support.checks import check_choice, check_count, check_number
from .._support.positions import shown
from .._support.types import Array

Split = tuple[Array, Array]
#: Two rows to train on and two to hold out.
MIN_ROWS = 4


def draw_seed(random_state: Any) -> int:
    """A seed from an int, a generator or None, leaving NumPy's global state alone."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    try:
        return int(np.random.default_rng(random_state).integers(2**31))
    except (TypeError, ValueError):
        raise ValueError(
            f"random_state must be None, a non-negative integer or a NumPy generator; "
            f"got {random_state!r}."
        ) from None


def _held_out_count(test_size: Any, n_rows: int, n_units: int) -> int:
    """How many rows, or groups, to hold out."""
    if test_size is None:
        return max(1, min(round(n_units / np.log(n_rows)), n_units // 2))
    if isinstance(test_size, int | np.integer):
        count = check_count(test_size, "test_size", 1)
    else:
        count = max(1, round(check_number(test_size, "test_size", above=0, below=1) * n_units))
    if count >= n_units:
        raise ValueError(f"test_size={test_size} leaves none of the {n_units} to train on.")
    return count


def _named(cv: str, n_splits: int, test_size: Any, units: Array, seed: int) -> list[Split]:
    if cv == "sure":
        raise ValueError('cv="sure" makes no splits, and applies to SparseCovarianceCV only.')
    check_choice(cv, "cv", ("subsample", "kfold", "reverse_kfold"))
    n_units = int(units.max()) + 1
    least = 2 if cv == "subsample" else check_count(n_splits, "n_splits", 2)
    if n_units < least:
        raise ValueError(f"cv={cv!r} needs {least} rows or groups here, but there are {n_units}.")
    if cv == "subsample":
        held = _held_out_count(test_size, len(units), n_units)
        splitter = ShuffleSplit(n_splits, test_size=held, random_state=seed)
    else:
        splitter = KFold(n_splits, shuffle=True, random_state=seed)
    masks = [np.isin(units, test) for _, test in splitter.split(np.empty(n_units))]
    splits = [(np.flatnonzero(~mask), np.flatnonzero(mask)) for mask in masks]
    return [(test, train) for train, test in splits] if cv == "reverse_kfold" else splits


def _checked_rows(rows: Any, n: int) -> Array:
    rows = np.asarray(rows)
    if rows.dtype == bool and rows.shape == (n,):
        return np.flatnonzero(rows)
    if rows.size and (
        rows.ndim != 1 or rows.dtype.kind not in "iu" or not 0 <= rows.min() <= rows.max() < n
    ):
        raise ValueError(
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
    """
    n = np.shape(X)[0]
    if groups is not None and np.shape(groups) != (n,):
        raise ValueError(f"groups must have one label for each of the {n} rows.")
    if test_size is not None and not (isinstance(cv, str) and cv == "subsample"):
        raise ValueError('test_size applies to cv="subsample" only.')
    if isinstance(cv, int | np.integer):
        cv, n_splits = "kfold", check_count(cv, "cv", 2)
    if isinstance(cv, str):
        units = np.arange(n) if groups is None else np.unique(groups, return_inverse=True)[1]
        n_splits = check_count(n_splits, "n_splits", 1)
        splits = _named(cv, n_splits, test_size, units, draw_seed(random_state))
    elif hasattr(cv, "split"):
        splits = list(cv.split(X, y, groups))
    else:
        splits = list(cv) if np.iterable(cv) else []
    if not splits or any(not np.iterable(split) or len(split) != 2 for split in splits):
        raise ValueError("cv must be a name, an integer, a splitter or a list of (train, test).")

    splits = [(_checked_rows(train, n), _checked_rows(test, n)) for train, test in splits]
    for train, test in splits:
        if len(train) < 2 or not len(test):
            raise ValueError(
                f"X has too few rows for this cv: a split trains on {len(train)} and holds out "
                f"{len(test)}, where 2 and 1 are needed."
            )
    return splits
