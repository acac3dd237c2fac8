"""Working with a file that holds a covariance or correlation matrix in place of observations."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._checks.kind_of_data import is_one_triangle
from .._interface import attach_fit, repair_as_fit
from .._io.api import read_table
from .._repair.api import repair_with_options
from .._utils.checks import check_count, check_floor
from .estimators import MATRIX_PARAMETERS


def prepare_matrix(table: pd.DataFrame) -> pd.DataFrame:
    """Return the matrix that was read from a file, ready to be fitted or repaired."""
    # If the user left out some variables, only their columns were dropped. Drop their rows too.
    if table.shape[0] > table.shape[1] and table.columns.isin(table.index).all():
        table = table[table.index.isin(table.columns)]
    if table.shape[0] != table.shape[1]:
        return table

    values = table.to_numpy(float)
    if not is_one_triangle(values):
        return table
    # Zeros that only pad the other triangle become missing, so that their mirror images count.
    is_padding = (values == 0) & (values.T != 0) & ~np.isnan(values.T)
    return table.mask(is_padding)


def fit_matrix(estimator: Any, table: pd.DataFrame, n_samples: int) -> Any:
    """Fit a ``SparseCovariance`` to a matrix that was computed from ``n_samples`` observations.

    The estimator is fitted in place and returned. It holds the estimate that it would have made
    from those observations.
    """
    parameters = {name: getattr(estimator, name) for name in MATRIX_PARAMETERS}
    on_correlation_scale = parameters.pop("scale") == "correlation"
    matrix = prepare_matrix(table)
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
    """Read a mask or a matrix of weights. Rows without names get the names of the columns."""
    table = read_table(path)
    if isinstance(table.index, pd.RangeIndex):
        return table.set_axis(table.columns)
    return table
