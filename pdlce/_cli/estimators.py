"""Building the estimator that the flags of ``pdlce fit`` describe."""

from collections.abc import Container
from inspect import signature
from pathlib import Path
from typing import Any

from .._baselines.estimators import BandingCV, TaperingCV, ThresholdingCV
from .._low_rank.estimator import LowRankSparseCovariance
from .._selection.selector import CovarianceSelector
from .._shrinkage.estimators import HierarchicalCovariance, NonlinearShrinkage
from .._sparse.estimator import SparseCovariance
from .._sparse.estimator_cv import SparseCovarianceCV
from ..exceptions import InputError
from ..penalties import penalty_with_parameters
from .summary_file import read_stored_floors

#: The class of estimator for each value of --estimator.
FAMILIES = {
    "sparse": SparseCovarianceCV,
    "low-rank": LowRankSparseCovariance,
    "select": CovarianceSelector,
    "thresholding": ThresholdingCV,
    "banding": BandingCV,
    "tapering": TaperingCV,
    "nonlinear": NonlinearShrinkage,
    "hierarchical": HierarchicalCovariance,
}

#: The parameters that can be used with --matrix. The others need the observations.
MATRIX_PARAMETERS = ("lam", "penalty", "min_eig", "scale", "solver", "tol", "max_iter")


def _parse_penalty(text: str) -> Any:
    """Return a penalty's name unchanged, or the penalty object for a text such as "scad:a=3"."""
    name, _, setting = text.partition(":")
    if not setting:
        return name
    parameter, _, value = setting.partition("=")
    try:
        parameters = {parameter: float(value)}
    except ValueError:
        raise InputError(f"--penalty {text}: write a parameter as in scad:a=3.") from None
    return penalty_with_parameters(name, **parameters)


def resolve_parameters(parameters: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of the parameters, with the penalty parsed and any stored floors loaded."""
    resolved = dict(parameters)
    if "penalty" in resolved:
        resolved["penalty"] = _parse_penalty(resolved["penalty"])
    if isinstance(resolved.get("min_eig"), Path):
        resolved["min_eig"] = read_stored_floors(resolved["min_eig"])
    return resolved


def _refuse_inapplicable(
    parameters: dict[str, Any], accepted: Container[str], description: str
) -> None:
    """Raise an error for the first parameter that the fit of this description does not accept."""
    for name in parameters:
        if name in accepted:
            continue
        if name == "lam" and "lams" in accepted:
            description = "a fit with --lams"
        raise InputError(f"--{name.replace('_', '-')} does not apply to {description}.")


def build_estimator(
    family: str, parameters: dict[str, Any], *, verbose: bool, is_matrix: bool
) -> Any:
    """Return the unfitted estimator of a family, with the parameters that the user gave.

    ``is_matrix`` says that the file holds a covariance or correlation matrix, not observations.
    """
    estimator_class = FAMILIES[family]
    description = f"--estimator {family}"
    parameters = resolve_parameters(parameters)
    if family == "thresholding" and "repair" in parameters:
        parameters["repair"] = "clip"  # This class takes the name of a method, not a flag.

    if is_matrix:
        if family != "sparse":
            raise InputError(f"{description} needs the observations, so it cannot take --matrix.")
        if isinstance(parameters.get("min_eig"), str):
            raise InputError(
                "A matrix has no observations to tune floors on. Give --min-eig a number."
            )
        _refuse_inapplicable(parameters, MATRIX_PARAMETERS, "a --matrix, which has no observations")
        estimator_class = SparseCovariance
    elif "lam" in parameters and "lams" not in parameters:
        tunes_floors = parameters.get("min_eig") in ("auto", "uniform")
        tunes_factors = parameters.get("n_factors") == "cv"
        if family == "thresholding" or tunes_floors or tunes_factors:
            # Only a cross-validating class can do this, so λ is fixed by a grid of one value.
            parameters["lams"] = [parameters.pop("lam")]
        elif family == "sparse":
            estimator_class = SparseCovariance
            description = "a fit at a given --lam"

    accepted = signature(estimator_class).parameters
    _refuse_inapplicable(parameters, accepted, description)
    if verbose and "verbose" in accepted:
        parameters["verbose"] = True
    return estimator_class(**parameters)
