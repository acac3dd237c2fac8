"""The estimator that the command's flags describe."""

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
from .writing import stored_floors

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
OF_A_MATRIX = ("lam", "penalty", "min_eig", "scale", "solver", "tol", "max_iter")


def _penalty(text: str) -> Any:
    name, _, setting = text.partition(":")
    if not setting:
        return name
    key, _, value = setting.partition("=")
    try:
        parameters = {key: float(value)}
    except ValueError:
        raise InputError(f"--penalty {text}: write a parameter as in scad:a=3.") from None
    return penalty_with_parameters(name, **parameters)


def with_objects(given: dict[str, Any]) -> dict[str, Any]:
    parameters = dict(given)
    if "penalty" in parameters:
        parameters["penalty"] = _penalty(parameters["penalty"])
    if isinstance(parameters.get("min_eig"), Path):
        parameters["min_eig"] = stored_floors(parameters["min_eig"])
    return parameters


def _refuse_stray(parameters: dict[str, Any], accepted: Any, context: str) -> None:
    if stray := [name for name in parameters if name not in accepted]:
        context = "a fit with --lams" if stray[0] == "lam" and "lams" in accepted else context
        raise InputError(f"--{stray[0].replace('_', '-')} does not apply to {context}.")


def build_estimator(family: str, given: dict[str, Any], progress: bool, is_matrix: bool) -> Any:
    kind, parameters, context = FAMILIES[family], with_objects(given), f"--estimator {family}"
    if family == "thresholding" and "repair" in parameters:
        parameters["repair"] = "clip"
    if is_matrix:
        if family != "sparse":
            raise InputError(f"{context} needs the rows themselves, so it cannot take --matrix.")
        if isinstance(parameters.get("min_eig"), str):
            raise InputError("A matrix has no rows to tune floors on. Give --min-eig a number.")
        _refuse_stray(parameters, OF_A_MATRIX, "a --matrix, which has no rows")
        kind = SparseCovariance
    elif "lam" in parameters and "lams" not in parameters:
        tunes = (
            parameters.get("min_eig") in ("auto", "uniform") or parameters.get("n_factors") == "cv"
        )
        if family == "thresholding" or tunes:
            parameters["lams"] = [parameters.pop("lam")]
        elif family == "sparse":
            kind, context = SparseCovariance, "a fit at a given --lam"
    _refuse_stray(parameters, accepted := signature(kind).parameters, context)
    if progress and "verbose" in accepted:
        parameters["verbose"] = True
    return kind(**parameters)
