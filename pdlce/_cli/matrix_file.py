"""Working with a file that holds a covariance or correlation matrix in place of observations."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._interface import attach_fit, repair_as_fit
from .._io.matrix.api import read_matrix
from .._io.options import Options
from .._io.result import Reading, ReadingNotes
from .._io.selection import default_names
from .._messages import template_of, warn
from .._repair.api import repair_with_options
from .._utils.checks import check_count, check_floor
from .._utils.labels import format_labels
from .._utils.types import Array
from ..exceptions import InputError
from .estimators import MATRIX_PARAMETERS

# A diagonal below this is that of small variances, such as those of returns. A larger one that is
# still below 1 could also hold reliabilities or correlations.
_MAX_SMALL_VARIANCE = 0.1

# Up to this size, it is quick to read a file a second time in order to improve an error message.
_MAX_BYTES_TO_READ_AGAIN = 10**6


def read_covariances(path: Path, options: Options, flags: Namespace) -> Reading:
    """Read the matrix that is to be fitted or repaired. It has NaN only for unknown entries."""
    reading = read_matrix(path, options)
    notes = reading.notes
    names = reading.table.columns
    values = _without_padding(reading.table.to_numpy(float, copy=True))
    if list(names) == default_names(len(names)) and _is_triangle_without_diagonal(values):
        is_lower = np.isnan(values[0, -1])
        values = np.pad(values if is_lower else values.T, [(1, 0), (0, 1)], constant_values=np.nan)
        names = pd.Index(default_names(len(values)))
        notes.add_warning(
            "The triangle cannot hold covariances, so it was read as correlations without their "
            "diagonal."
        )

    kept = np.flatnonzero(~_constant_to_drop(values, names, flags, notes))
    if len(kept) == 0:
        raise InputError("No variable is left.")
    values = values[np.ix_(kept, kept)]
    names = names[kept]

    _warn_of_doubtful_diagonal(values, notes)
    _fill_diagonal(values, names, notes)
    reading.table = pd.DataFrame(np.where(np.isnan(values), values.T, values), names, names)
    return reading


def holds_correlations(path: Path) -> bool:
    """Return whether a file that could not be read as data is a small matrix of correlations."""
    if not path.is_file() or path.stat().st_size > _MAX_BYTES_TO_READ_AGAIN:
        return False
    try:
        values = read_matrix(path, Options()).table.to_numpy(float)
    except InputError:
        return False
    is_known = ~np.isnan(values) | ~np.isnan(values.T)
    is_symmetric = not (np.abs(values - values.T) > 0).any()
    are_correlations = not (np.abs(values) > 1).any()
    return len(values) > 2 and is_known.mean() > 0.5 and is_symmetric and are_correlations


def _without_padding(values: Array) -> Array:
    """Return the matrix with NaN for any zeros that only fill the other side of a triangle."""
    above = np.triu(np.ones(values.shape, bool), 1)
    is_nonzero = np.abs(values) > 0
    for side in (above, above.T):
        if len(values) > 2 and not is_nonzero[side].any() and is_nonzero[side.T].mean() > 0.5:
            values[side & ~np.isnan(values.T)] = np.nan
            if not is_nonzero.diagonal().any():
                np.fill_diagonal(values, np.nan)
    return values


def _is_triangle(values: Array) -> bool:
    above = np.triu_indices(len(values), 1)
    return bool(np.isnan(values[above]).all() or np.isnan(values.T[above]).all())


def _is_triangle_without_diagonal(values: Array) -> bool:
    """Return whether a triangle could be correlations, but its longest edge not their variances."""
    edge = values.diagonal()
    if len(values) < 2 or not _is_triangle(values) or not (np.abs(edge) < 1).all():
        return False
    is_impossible = (edge < 0).any() or (values**2 > np.outer(edge, edge)).any()
    return bool(is_impossible and not (np.abs(values) > 1).any())


def _constant_to_drop(
    values: Array, names: pd.Index, flags: Namespace, notes: ReadingNotes
) -> Array:
    """Return which variables --drop-constant drops. Without it, refuse those that are unusable.

    A constant variable has a variance of zero, and correlations that are NaN. Its correlation with
    itself is NaN in most programs, and 1 in R.
    """
    variances = values.diagonal()
    is_known = ~np.isnan(values) & ~np.eye(len(values), dtype=bool)
    has_no_pair = ~is_known.any(axis=0) & ~is_known.any(axis=1) & is_known.any()
    has_variances = bool((variances > 0).any())
    has_zero_variance = (variances == 0) & has_variances
    is_constant = has_zero_variance | (has_no_pair & ((variances == 1) | np.isnan(variances)))
    if flags.drop_constant:
        notes.set_aside += [(name, "constant") for name in names[is_constant]]
        return is_constant

    advice = "Pass --drop-constant to set them aside."
    is_unusable = has_no_pair & np.isnan(variances) & has_variances
    if getattr(flags, "scale", None) != "covariance":
        is_unusable |= has_zero_variance
    if is_unusable.any():
        raise InputError(f"Constant or empty: {format_labels(names[is_unusable])}. {advice}")
    if (is_constant & has_no_pair).any():
        listing = format_labels(names[is_constant & has_no_pair])
        notes.add_warning(f"No correlation is known for {listing}, which may be constant. {advice}")
    return np.zeros(len(values), bool)


def _warn_of_doubtful_diagonal(values: Array, notes: ReadingNotes) -> None:
    """Warn if a triangle could hold correlations, but has something else than 1 on its diagonal."""
    variances = values.diagonal()
    is_doubtful = (variances >= _MAX_SMALL_VARIANCE) & (variances < 1)
    if is_doubtful.any() and _is_triangle(values) and not (np.abs(values) > 1).any():
        notes.add_warning(
            "The diagonal was read as variances. If the file is a triangle of correlations, give "
            "it a diagonal of ones, or put its reliabilities in brackets."
        )


def _fill_diagonal(values: Array, names: pd.Index, notes: ReadingNotes) -> None:
    """Put 1 in the blanks on the diagonal, in place, unless the other variances are not 1."""
    variances = values.diagonal()
    is_blank = np.isnan(variances)
    if not is_blank.any() or (variances[~is_blank] != 1).any():
        return
    off_diagonal = values[~np.eye(len(values), dtype=bool)]
    n_beyond_one = int((np.abs(off_diagonal) > 1).sum())
    if n_beyond_one > 0:
        problem = f"No variance is given for {format_labels(names[is_blank])}"
        if 2 * n_beyond_one > (np.abs(off_diagonal) > 0).sum():
            raise InputError(
                f"{problem}, and most entries are beyond ±1, so they are not correlations. Put the "
                "variances on the diagonal."
            )
        notes.add_warning(f"{problem}, so it is taken to be 1, but some entries are beyond ±1.")
    np.fill_diagonal(values, 1)


def fit_matrix(estimator: Any, matrix: pd.DataFrame, n_samples: int) -> Any:
    """Fit a ``SparseCovariance`` to a matrix that was computed from ``n_samples`` observations.

    The estimator is fitted in place and returned. It holds the estimate that it would have made
    from those observations.
    """
    parameters = {name: getattr(estimator, name) for name in MATRIX_PARAMETERS}
    on_correlation_scale = parameters.pop("scale") == "correlation"
    n_features = matrix.shape[1]
    n_samples = check_count(n_samples, "--matrix", 2)

    if parameters["lam"] is None:
        # Without observations λ cannot be cross-validated. Use the universal threshold
        # 2·√(log d / n), for d variables and n observations, in units of the mean variance.
        mean_variance = 1 if on_correlation_scale else np.nan_to_num(np.diag(matrix), nan=1).mean()
        parameters["lam"] = 2 * (np.log(n_features) / n_samples) ** 0.5 * mean_variance

    fit = repair_as_fit(repair_with_options(matrix, standard=on_correlation_scale, **parameters))
    floor = check_floor(estimator.min_eig, n_features, on_correlation_scale, list(matrix))
    fit = replace(fit, lam=parameters["lam"], floors=np.full(n_features, floor))
    return attach_fit(estimator, fit.with_settings(estimator.get_params()), n_samples)


def read_auxiliary_matrix(path: Path) -> pd.DataFrame:
    """Read a mask or a matrix of weights. Its errors and warnings begin with the file's name."""
    try:
        reading = read_matrix(path, Options())
    except InputError as error:
        raise InputError(f"{path}: {template_of(error)}") from None
    for message in reading.notes.warnings:
        warn(f"{path}: {message}")
    return reading.table
