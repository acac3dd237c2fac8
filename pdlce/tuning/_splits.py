"""Splitting the observations into training sets and held-out sets.

Splits are drawn in *units*, each of which stays on one side of a split. A unit is an observation,
a group of them, or a random part of the records that frequency weights count.
"""

from __future__ import annotations

from collections.abc import Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import KFold, ShuffleSplit

from .._data.containers import row_labels_of
from .._data.per_row import group_labels, number_groups
from .._data.rows import Rows
from .._data.units import ResamplingUnits, find_resampling_units, is_one_series
from .._data.validation import series_times
from .._messages import option
from .._utils.checks import check_choice, check_count, check_number, draw_seed
from .._utils.docstrings import fill_doc
from .._utils.positions import label_or_position
from .._utils.types import Array
from ..exceptions import InputError

#: The indices of the training observations, and those of the held-out ones.
Split = tuple[Array, Array]
#: Cross-validation needs two observations to train on and two to hold out.
MIN_ROWS = 4


@dataclass(frozen=True)
class Splits:
    """The splits of one cross-validation."""

    #: One (train, test) pair of index arrays for each split.
    pairs: list[Split]
    #: The units in which the splits were drawn. They give the rows to which the indices refer,
    #: which differ from those of the data if frequency weights were divided.
    units: ResamplingUnits


@fill_doc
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
    """Return the splits that the tuned estimators make with the same arguments.

    Use them to score another estimator on the same held-out observations.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        %(X)s
    cv : str, int, splitter or list of (train, test), default="subsample"
        %(cv)s
    n_splits : int, default=5
        %(n_splits)s
    test_size : int or float, default=None
        %(test_size)s
    y : array-like of shape (n_samples,), default=None
        It is passed on to a splitter that is given as ``cv``, and is not used otherwise.
    groups : array-like of shape (n_samples,), default=None
        A label that is shared by observations that belong together. They stay on the same side of
        each split. The labels are passed on to a splitter.
    rows : {"independent", "series"}, default="independent"
        A series without groups is cut into contiguous stretches, of at least n / ``n_splits``
        observations.
    random_state : int, Generator or None, default=0
        The seed of the splits.
        %(random_state)s

    Returns
    -------
    list of (ndarray, ndarray)
        The positions of the training and the held-out observations, for each split.

    See Also
    --------
    pdlce.tuning.held_out_loss : The losses that tuning minimises.
    pdlce.SparseCovarianceCV : The sparse estimator, with the threshold and the floors tuned.

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> train, test = pdlce.tuning.make_splits(np.zeros((100, 3)))[0]
    >>> len(train), len(test)
    (78, 22)
    """
    n = np.shape(X)[0]
    check_choice(rows, "rows", ("independent", "series"))
    labels = None if groups is None else group_labels(groups, row_labels_of(X), n)

    if is_named(cv):
        codes = None if labels is None else number_groups(labels)
        times = series_times(codes, n) if rows == "series" else None
        metadata_only = Rows(np.empty((n, 0)), groups=codes, times=times)
        return named_splits(metadata_only, cv, n_splits, test_size, random_state).pairs

    _check_test_size(cv, test_size)
    if hasattr(cv, "split"):
        return checked_splits(list(cv.split(X, y, labels)), n)
    return checked_splits(list(cv) if np.iterable(cv) else [], n)


def is_named(cv: Any) -> bool:
    """Whether ``cv`` is a scheme's name or a number of folds, and not a splitter or a list."""
    return isinstance(cv, str | int | np.integer)


def named_splits(rows: Rows, cv: Any, n_splits: Any, test_size: Any, random_state: Any) -> Splits:
    """Check the arguments, and make the splits of a named scheme or of a number of folds."""
    _check_test_size(cv, test_size)
    if not isinstance(cv, str):
        n_splits = check_count(cv, "cv", 2)
        cv = "kfold"
    if cv == "sure":
        raise InputError(
            f"{option('cv', 'sure')} makes no splits, and applies to "
            f"{option('SparseCovarianceCV')} only."
        )
    check_choice(cv, "cv", ("subsample", "kfold", "reverse_kfold"))
    n_splits = check_count(n_splits, "n_splits", 1 if cv == "subsample" else 2)

    seed = draw_seed(random_state)
    units = find_resampling_units(rows, seed)
    n_needed = 2 if cv == "subsample" else n_splits
    n_available = rows.n if is_one_series(rows) else units.count
    if n_available < n_needed:
        raise InputError(
            f"{option('cv', cv)} needs {n_needed} observations or groups here, but there are "
            f"{n_available}."
        )

    if is_one_series(rows):
        test_masks = _contiguous_test_masks(cv, n_splits, test_size, rows.n)
    else:
        n_records = rows.record_counts.sum()
        if units.divided_frequencies is not None and isinstance(test_size, int | np.integer):
            # The user counts records, but a unit may hold many, so pass on the proportion.
            test_size = check_count(test_size, "test_size", 1) / n_records
        test_masks = _random_test_masks(cv, n_splits, test_size, units, n_records, seed)
    if cv == "reverse_kfold":
        test_masks = [~mask for mask in test_masks]
    return Splits(checked_splits([(~mask, mask) for mask in test_masks], len(units.codes)), units)


def _check_test_size(cv: Any, test_size: Any) -> None:
    if test_size is not None and not (isinstance(cv, str) and cv == "subsample"):
        raise InputError(f"{option('test_size')} applies to {option('cv', 'subsample')} only.")


def _random_test_masks(
    cv: str, n_splits: int, test_size: Any, units: ResamplingUnits, n_records: float, seed: int
) -> list[Array]:
    """Return a mask of the held-out observations for each split, with units drawn at random."""
    if cv == "subsample":
        n_held_out = _held_out_count(test_size, n_records, units.count)
        splitter = ShuffleSplit(n_splits, test_size=n_held_out, random_state=seed)
    else:
        splitter = KFold(n_splits, shuffle=True, random_state=seed)
    return [np.isin(units.codes, test) for _, test in splitter.split(np.empty(units.count))]


def _contiguous_test_masks(cv: str, n_splits: int, test_size: Any, n: int) -> list[Array]:
    """Return masks that hold out evenly spaced stretches of a time series.

    An isolated observation would be no fair test, since its neighbours in time predict it.
    """
    times = np.arange(n)
    if cv != "subsample":
        return [times * n_splits // n == fold for fold in range(n_splits)]

    n_held_out = _held_out_count(test_size, n, n)
    if test_size is None:
        n_held_out = max(n_held_out, n // max(n_splits, 2))
    starts = np.linspace(0, n - n_held_out, n_splits).round()
    return [(start <= times) & (times < start + n_held_out) for start in starts]


def _held_out_count(test_size: Any, n_records: float, n_units: int) -> int:
    """Return how many units to hold out: by default the proportion 1 / log n, and at most half."""
    if test_size is None:
        return max(1, min(round(n_units / np.log(n_records)), n_units // 2))
    if isinstance(test_size, int | np.integer):
        count = check_count(test_size, "test_size", 1)
    else:
        proportion = check_number(test_size, "test_size", above=0, below=1)
        count = max(1, round(proportion * n_units))
    if count >= n_units:
        raise InputError(
            f"{option('test_size', test_size)} leaves none of the {n_units} to train on."
        )
    return count


def checked_splits(splits: list[Any], n: int) -> list[Split]:
    """Check (train, test) pairs of masks or indices among n observations, and return indices."""
    if not splits or any(not isinstance(split, Sized) or len(split) != 2 for split in splits):
        raise InputError("cv must be a name, an integer, a splitter or a list of (train, test).")

    splits = [(_as_indices(train, n), _as_indices(test, n)) for train, test in splits]
    for train, test in splits:
        if len(train) < 2 or len(test) == 0:
            raise InputError(
                f"X has too few observations for this cv: a split trains on {len(train)} and "
                f"holds out {len(test)}, where 2 and 1 are needed."
            )
    return splits


def _as_indices(selection: Any, n: int) -> Array:
    """Check one side of a split, given as a mask or as indices, and return its indices."""
    selection = np.asarray(selection)
    if selection.dtype == bool and selection.shape == (n,):
        return np.flatnonzero(selection)
    if selection.size == 0:
        return selection
    is_integer_vector = selection.ndim == 1 and selection.dtype.kind in "iu"
    if not is_integer_vector or selection.min() < 0 or selection.max() >= n:
        raise InputError(
            f"The splits in cv must hold row positions from {label_or_position(0)} to "
            f"{label_or_position(n - 1)}."
        )
    return selection
