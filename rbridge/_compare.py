"""Compare pdlce with the R packages PDSCE and CVTuningCov on held-out observations."""

from __future__ import annotations

import time
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone
from threadpoolctl import threadpool_limits

from pdlce import SparseCovarianceCV
from pdlce._data.table import RowMetadata
from pdlce._data.validation import refuse_constant_columns, training_table
from pdlce._estimate.matrices import proportion_of_zeros, to_dense_matrix
from pdlce._utils.checks import check_symmetric
from pdlce._utils.docstrings import fill_doc
from pdlce._utils.types import Array
from pdlce.theory._metrics import measure
from pdlce.tuning import held_out_loss, make_splits

from ._session import require_package
from ._wrappers import METHODS, BandCholCV, PDSoftCV, RegularCV, _CVTuningCov, _RWrapper


def _default_estimators(random_state: Any) -> dict[str, Any]:
    """Return the estimators that :func:`compare` fits unless it is given others, by name."""
    splitting = {"n_splits": 5, "random_state": random_state}
    return {
        "pdlce scad": SparseCovarianceCV("scad", **splitting),
        "pdlce hard": SparseCovarianceCV("hard", **splitting),
        "pdlce l1": SparseCovarianceCV("l1", **splitting),
        "pdsoft.cv": PDSoftCV(**splitting),
        # The default weight of its barrier, tau, leaves the estimate nearly singular.
        "pdsoft.cv tau=0.01": PDSoftCV(tau=0.01, **splitting),
        "band.chol.cv": BandCholCV(**splitting),
        **{f"regular.CV {method}": RegularCV(method) for method in METHODS},
    }


def _errors_against_truth(estimate: Array, truth: Array) -> dict[str, float]:
    """Return the relative errors of an estimate, and how well it finds the non-zero pairs."""
    metrics = measure(estimate, truth)
    return {
        "frobenius_error": metrics["frobenius"],
        "spectral_error": metrics["spectral"],
        "true_positive_rate": metrics["tpr"],
        "false_positive_rate": metrics["fpr"],
    }


def _tuned_parameter(estimator: Any) -> Any:
    """Return the threshold, bandwidth or shrinkage of a fitted estimator, or NaN if it has none."""
    for name in ("parameter_", "lam_", "bandwidth_", "shrinkage_"):
        value = getattr(estimator, name, None)
        if value is not None:
            return value
    return np.nan


def _evaluate(estimator: Any, train: Array, test: Array, truth: Array | None) -> dict[str, Any]:
    """Fit a copy of the estimator, and return its row of the comparison."""
    estimator = clone(estimator, safe=False)
    started = time.perf_counter()
    estimator.fit(train)
    seconds = time.perf_counter() - started

    # Rescale the estimate from the divisor n − ddof to the divisor n.
    n = len(train)
    ddof = 1 if isinstance(estimator, _CVTuningCov) else getattr(estimator, "ddof", 0)
    estimate = to_dense_matrix(estimator.covariance_) * (n - ddof) / n

    row = {
        "parameter": _tuned_parameter(estimator),
        "held_out_loss": held_out_loss(estimate, test),
        "held_out_nll": held_out_loss(estimate, test, "likelihood", location=train.mean(axis=0)),
    }
    if truth is not None:
        row |= _errors_against_truth(estimate, truth)
    row["smallest_eigenvalue"] = float(np.linalg.eigvalsh(estimate)[0])
    row["zero_share"] = proportion_of_zeros(estimate)
    row["seconds"] = seconds
    return row


@fill_doc
def compare(
    X: ArrayLike,
    truth: ArrayLike | None = None,
    *,
    estimators: Mapping[str, Any] | None = None,
    test_size: float | None = None,
    random_state: Any = 0,
) -> pd.DataFrame:
    """Fit PDSCE, CVTuningCov and pdlce to the same data, and judge them on held-out data.

    Every estimate is first put on the divisor n, and every fit has one BLAS thread. For a
    simulation study with many draws, use :func:`pdlce.theory.compare`.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        The data, with one observation in each row.
    truth : array-like of shape (n_features, n_features), default=None
        The true covariance, if it is known. It adds the relative errors, and the true and false
        positive rates. A rate is NaN if the truth has no such pair.
    estimators : dict, default=None
        Estimators by name, to use in place of the defaults.
    test_size : int or float, default=None
        The number or the proportion of observations that no estimator sees. By default it is n /
        log n.
    random_state : int, Generator or None, default=0
        The seed of the split.
        %(random_state)s

    Returns
    -------
    pandas.DataFrame
        One row for each estimator, with its ``parameter``, its ``held_out_loss`` (Frobenius), its
        ``held_out_nll`` (infinite if it is indefinite), its ``smallest_eigenvalue``, its proportion
        of zeros in ``zero_share``, and its ``seconds``.

    See Also
    --------
    pdlce.theory.compare : Compares estimators by simulation.
    PDSoftCV : PDSCE's lasso, tuned.

    Examples
    --------
    >>> import pdlce
    >>> import rbridge
    >>> X = pdlce.datasets.sample(pdlce.datasets.make_covariance("banded", 10), 50)
    >>> table = rbridge.compare(X)  # doctest: +SKIP
    """
    table = training_table(X, RowMetadata(), allow_missing=False, min_rows=10)
    values = refuse_constant_columns(table).values
    true_covariance = None
    if truth is not None:
        true_covariance = check_symmetric(truth, "truth")
        if len(true_covariance) != values.shape[1]:
            raise ValueError(
                f"truth has {len(true_covariance)} columns, and X has {values.shape[1]}."
            )

    if estimators is None:
        estimators = _default_estimators(random_state)
    # Load the R packages before any long fit, and outside every timing.
    wrappers = [estimator for estimator in estimators.values() if isinstance(estimator, _RWrapper)]
    for package in {wrapper.r_package for wrapper in wrappers}:
        require_package(package)

    [(train, test)] = make_splits(
        values, n_splits=1, test_size=test_size, random_state=random_state
    )
    rows = {}
    # Fair timings need R's BLAS limited too, and pdlce's own limit may not know of it.
    with threadpool_limits(1, user_api="blas"):
        for name, estimator in estimators.items():
            try:
                rows[name] = _evaluate(estimator, values[train], values[test], true_covariance)
            except (RuntimeError, ValueError) as error:
                warnings.warn(f"{name} failed and was left out: {error}", stacklevel=2)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("estimator")
