"""R's arguments as Python's: whole numbers, 1-based positions, penalties and estimators."""

from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
from sklearn.covariance import EmpiricalCovariance, LedoitWolf

import pdlce
from pdlce.penalties import _with_parameters

# R has no habit of marking integers, so a whole double means one for these.
_INTEGERS = {
    "block_size", "bandwidth", "cv", "d", "ddof", "ds", "m", "max_iter", "n_draws", "n_factors",
    "n_jobs", "n_splits", "n_subsamples", "ns", "per_column", "random_state", "test_size",
    "n_bootstraps",
}  # fmt: skip
_ESTIMATORS = {
    "sparse": pdlce.SparseCovariance,
    "cv": pdlce.SparseCovarianceCV,
    "select": pdlce.CovarianceSelector,
    "thresholding": pdlce.ThresholdingCV,
    "banding": pdlce.BandingCV,
    "tapering": pdlce.TaperingCV,
    "sketch": pdlce.SketchedCovariance,
    "nonlinear": pdlce.NonlinearShrinkage,
    "hierarchical": pdlce.HierarchicalCovariance,
    "ledoit-wolf": LedoitWolf,
    "sample": EmpiricalCovariance,
}


def table(data: dict[str, Any]) -> pd.DataFrame:
    rows = range(1, len(data["values"]) + 1)
    return pd.DataFrame(data["values"], rows, np.atleast_1d(data["names"]))


def _whole(value: Any) -> Any:
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, np.ndarray) and value.dtype == float:
        return [_whole(item) for item in value.ravel().tolist()]
    return value


def _pairs(value: Any, name: str) -> Any:
    if isinstance(value, dict):
        value = np.column_stack(list(value.values()))
    if value is None or (isinstance(value, np.ndarray) and value.dtype == bool):
        return value
    pairs = np.atleast_2d(np.array(value))
    if pairs.dtype != float:
        return pairs.tolist()
    if not ((pairs >= 1) & (pairs % 1 == 0)).all():
        raise ValueError(f"The positions in {name} must be whole numbers from 1.")
    return (pairs.astype(int) - 1).tolist()


def _candidates(given: Any) -> Any:
    def build(candidate: Any) -> Any:
        if not isinstance(candidate, dict) or "family" not in candidate:
            raise ValueError("candidates must be a list of pdlce.candidate() calls.")
        return estimator(candidate["family"], candidate["options"])

    if isinstance(given, dict):
        return [(name or "candidate", build(candidate)) for name, candidate in given.items()]
    return None if given is None else [build(candidate) for candidate in given]


def keywords(given: dict[str, Any] | list[Any], function: Any) -> dict[str, Any]:
    """``given`` converted, and checked against what ``function`` accepts."""
    options = dict(given or {})
    for name, value in options.items():
        if name in _INTEGERS:
            options[name] = _whole(value)
        elif name in ("free", "zeros"):
            options[name] = _pairs(value, name)
        elif name == "penalty" and isinstance(value, dict):
            options[name] = _with_parameters(value["name"], value["parameters"] or {})
        elif name == "solver" and isinstance(value, dict):
            options[name] = pdlce.ADM(**value)
        elif name == "candidates":
            options[name] = _candidates(value)
    if unknown := [name for name in options if name not in signature(function).parameters]:
        raise ValueError(f"Unknown option: {unknown[0].replace('_', '.')}.")
    return options


def estimator(family: str, options: Any) -> Any:
    kind = _ESTIMATORS[family]
    return kind(**keywords(options, kind))
