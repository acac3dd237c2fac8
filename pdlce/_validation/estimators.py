"""Preparing any estimator to be refitted on the folds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.table_estimator import TableEstimator
from .._messages import option, quoted
from .._selection.candidates import is_pdlce_estimator
from .._selection.selector import CovarianceSelector
from .._sketch.estimator import SketchedCovariance
from .._utils.checks import check_number
from ..exceptions import InputError

#: The tolerance of the refits. A tighter one takes much longer, and changes no conclusion.
_REFIT_TOL = 1e-3
#: The options of pdlce's estimators that describe the data.
_DATA_OPTIONS = ("method", "rows", "missing", "constant", "assume_centered")


@dataclass
class _CompressedCovariance:
    """Presents a sketch as an estimator of AΣAᵀ, the covariance of its compressed observations."""

    sketch: SketchedCovariance

    def fit(self, X: Any) -> "_CompressedCovariance":
        fitted = self.sketch._unfitted_copy().fit(X)
        A = np.asarray(fitted.A, float)
        self.covariance_ = A @ fitted.covariance_ @ A.T
        self.location_ = fitted.location_
        return self


def as_table_estimator(estimator: Any, rows: str | None) -> TableEstimator:
    """Return an unfitted estimator that gives the same estimate, and can be fitted on a table.

    One from another library becomes the only member of a selector, which checks the data for it
    and takes out any covariates. ``rows`` replaces the option of that name, unless it is None.
    """
    if isinstance(estimator, type) or not hasattr(estimator, "fit"):
        raise InputError(f"estimator must be an object with a fit method; got {quoted(estimator)}.")

    if is_pdlce_estimator(estimator):
        result = estimator._unfitted_copy()
    elif isinstance(estimator, SketchedCovariance):
        result = _as_only_member(_CompressedCovariance(estimator))
    else:
        result = _as_only_member(estimator)
        if isinstance(estimator, TableEstimator):  # It is a subclass that overrides ``fit``.
            result.set_params(**{name: getattr(estimator, name) for name in _DATA_OPTIONS})

    if rows is None:
        return result
    if result.rows not in ("independent", rows):
        raise InputError(
            f"{option('rows', rows)} contradicts the estimator's {option('rows', result.rows)}."
        )
    return result._unfitted_copy(rows=rows)


def _as_only_member(estimator: Any) -> CovarianceSelector:
    name = type(estimator).__name__
    return CovarianceSelector({name: estimator}, blend_weights={name: 1.0})


def for_scoring(estimator: Any) -> Any:
    """Return a copy of a fixed estimator that skips the work which no distance depends on."""
    if not is_pdlce_estimator(estimator):
        return estimator
    parameters = estimator._parameters()
    changes: dict[str, Any] = {}
    if "tol" in parameters:
        changes["tol"] = max(check_number(parameters["tol"], "tol", above=0), _REFIT_TOL)
    if "n_subsamples" in parameters:
        changes["n_subsamples"] = 0
    if isinstance(estimator, CovarianceSelector):
        members = estimator._given_candidates()
        changes["candidates"] = {name: for_scoring(member) for name, member in members.items()}
    return estimator._unfitted_copy(**changes)
