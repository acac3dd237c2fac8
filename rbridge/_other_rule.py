"""The second estimate of a cross-validated fit, for R's ``coef(fit, s = "lambda.1se")``.

Cross-validation has two rules for choosing λ or a bandwidth: the lowest loss ("min") and the
one-standard-error rule ("1se"). A Python estimator fits under one of them. R's users expect both,
as glmnet offers, so the bridge also fits under the other rule: at once if that is cheap, and
otherwise when R first asks for it.
"""

import warnings
from typing import Any

import scipy.sparse
from sklearn.exceptions import ConvergenceWarning

import pdlce
from pdlce._base.cross_validated import TunedEstimator
from pdlce._interface import fit_record, fixed_at

from ._messages import render_for_r
from ._results import pack_if_sparse

# Up to this many variables, the estimate under the other rule costs little, and comes with the fit.
_MAX_VARIABLES_FOR_BOTH_RULES = 300
# A fit in R holds this many d × d matrices: sigma, theta and omega.
_N_STORED_MATRICES = 3


def other_rule_fields(estimator: Any, X: Any, row_metadata: dict[str, Any]) -> dict[str, Any]:
    """Return the items that R's result needs to give the estimate under the other rule.

    They are the estimate itself, or the parameters from which to compute it later. There are none
    if the fit was not tuned, or if both rules choose the same value.
    """
    fit = fit_record(estimator)
    if fit.tuned is None or not isinstance(estimator, TunedEstimator):
        return {}
    fitted_value = fit.bandwidth if fit.lam is None else fit.lam
    other_value = fit.tuned.within_one_se if estimator.rule == "min" else fit.tuned.best
    if other_value == fitted_value:
        return {}

    choice = {"value": other_value, "floors": fit.floors, "n_factors": fit.n_factors}
    n = estimator.n_samples_
    d = estimator.n_features_in_
    # To put the fit off, R must keep the data, so they must be no larger than its matrices.
    if d > _MAX_VARIABLES_FOR_BOTH_RULES and n <= _N_STORED_MATRICES * d:
        return {"other_choice": choice}
    return fit_other_rule(estimator, X, row_metadata, choice)


def fit_other_rule(
    estimator: Any, X: Any, row_metadata: dict[str, Any], choice: dict[str, Any]
) -> dict[str, Any]:
    """Return the estimate at ``choice``, and the warnings that ``coef()`` should give with it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            covariance = _untuned_copy(estimator, **choice).fit(X, **row_metadata).covariance_
        except MemoryError:
            return {}  # coef() reports that the estimate is absent, if it is asked for it.

    # Warnings about the data were given with the main fit. Only these concern this estimate.
    categories = (pdlce.IndefiniteWarning, ConvergenceWarning)
    messages = [
        render_for_r(warning.message)
        for warning in caught
        if issubclass(warning.category, categories)
    ]
    return {
        "other_sigma": pack_if_sparse(scipy.sparse.csr_array(covariance)),
        "other_warnings": messages or None,
    }


def _untuned_copy(estimator: Any, value: float, floors: Any = None, n_factors: Any = None) -> Any:
    """Return an estimator with the same options, and with its λ or bandwidth fixed at ``value``."""
    values = {"lam": value, "bandwidth": value, "floors": floors, "n_factors": n_factors}
    fixed = fixed_at(estimator, values)
    if isinstance(fixed, pdlce.SparseCovariance):
        fixed.set_params(n_subsamples=0)  # Only the estimate is wanted.
    return fixed
