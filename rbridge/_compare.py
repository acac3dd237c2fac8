"""R's packages and pdlce on the same rows."""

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
from pdlce._estimate.matrices import dense, zero_share
from pdlce._utils.checks import check_symmetric
from pdlce._utils.types import Array
from pdlce.tuning import held_out_loss, make_splits

from ._session import require_package
from ._wrappers import METHODS, BandCholCV, PDSoftCV, RegularCV, _CVTuningCov, _RWrapper


def _default_estimators(random_state: Any) -> dict[str, Any]:
    seeded = {"n_splits": 5, "random_state": random_state}
    return {
        "pdlce scad": SparseCovarianceCV("scad", **seeded),
        "pdlce hard": SparseCovarianceCV("hard", **seeded),
        "pdlce l1": SparseCovarianceCV("l1", **seeded),
        "pdsoft.cv": PDSoftCV(**seeded),
        # Its default barrier leaves the estimate nearly singular.
        "pdsoft.cv tau=0.01": PDSoftCV(tau=0.01, **seeded),
        "band.chol.cv": BandCholCV(**seeded),
        **{f"regular.CV {method}": RegularCV(method) for method in METHODS},
    }


def _against_truth(estimate: Array, truth: Array) -> dict[str, float]:
    upper = np.triu_indices(len(truth), 1)
    found, real = estimate[upper] != 0, truth[upper] != 0
    return {
        "frobenius_error": float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth)),
        "spectral_error": float(np.linalg.norm(estimate - truth, 2) / np.linalg.norm(truth, 2)),
        "true_positive_rate": found[real].mean() if real.any() else np.nan,
        "false_positive_rate": found[~real].mean() if not real.all() else np.nan,
    }


def _row(estimator: Any, train: Array, test: Array, truth: Array | None) -> dict[str, Any]:
    fitted, started = clone(estimator, safe=False), time.perf_counter()
    fitted.fit(train)
    seconds, n = time.perf_counter() - started, len(train)
    ddof = 1 if isinstance(fitted, _CVTuningCov) else getattr(fitted, "ddof", 0)
    estimate = dense(fitted.covariance_) * (n - ddof) / n
    tuned = (
        getattr(fitted, name, None) for name in ("parameter_", "lam_", "bandwidth_", "shrinkage_")
    )
    return {
        "parameter": next((value for value in tuned if value is not None), np.nan),
        "held_out_loss": held_out_loss(estimate, test),
        "held_out_nll": held_out_loss(estimate, test, "likelihood", location=train.mean(axis=0)),
        **({} if truth is None else _against_truth(estimate, truth)),
        "smallest_eigenvalue": float(np.linalg.eigvalsh(estimate)[0]),
        "zero_share": zero_share(estimate),
        "seconds": seconds,
    }


def compare(
    X: ArrayLike,
    truth: ArrayLike | None = None,
    *,
    estimators: Mapping[str, Any] | None = None,
    test_size: float | None = None,
    random_state: Any = 0,
) -> pd.DataFrame:
    """Fit PDSCE, CVTuningCov and pdlce on the same training rows, and judge them on the rest.

    Every estimate is put on the divisor n first, and every fit has one BLAS thread.

    Parameters
    ----------
    truth : array of shape (d, d), optional
        Adds relative errors, and the shares of true and of false pairs that were selected. A share
        is NaN if the truth has no such pair.
    estimators : dict, optional
        Names and estimators to use in place of the defaults.
    test_size : int or float, optional
        The rows that no estimator sees; round(n / log n) by default.

    Returns
    -------
    DataFrame
        A row for each estimator: ``parameter``, ``held_out_loss`` (Frobenius), ``held_out_nll``
        (inf if indefinite), ``smallest_eigenvalue``, ``zero_share`` and ``seconds``.
    """
    table = training_table(X, RowMetadata(), allow_missing=False, min_rows=10)
    values = refuse_constant_columns(table).values
    known = None if truth is None else check_symmetric(truth, "truth")
    if known is not None and len(known) != values.shape[1]:
        raise ValueError(f"truth has {len(known)} columns, and X has {values.shape[1]}.")
    estimators = _default_estimators(random_state) if estimators is None else estimators
    for package in {e.r_package for e in estimators.values() if isinstance(e, _RWrapper)}:
        require_package(package)  # Before any long fit, and outside every timing.
    [(train, test)] = make_splits(
        values, n_splits=1, test_size=test_size, random_state=random_state
    )
    rows = {}
    # Fair timings need R's BLAS held too, and pdlce's own limit may not know of it.
    with threadpool_limits(1, user_api="blas"):
        for name, estimator in estimators.items():
            try:
                rows[name] = _row(estimator, values[train], values[test], known)
            except (RuntimeError, ValueError) as error:
                warnings.warn(f"{name} failed and was left out: {error}", stacklevel=2)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("estimator")
