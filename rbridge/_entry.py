"""The one function that R calls, whether through reticulate or from inside rpy2."""

import warnings
from collections.abc import Callable
from dataclasses import asdict, fields
from functools import reduce
from inspect import signature
from operator import add
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from sklearn.model_selection import PredefinedSplit

import pdlce
from pdlce._estimators.summary import facts, source_of
from pdlce._fitting.matrices import inverse, rescaled, to_correlation, zero_share
from pdlce._sample.sums import FoldSums
from pdlce._support.checks import check_symmetric
from pdlce._support.parallel import threads_only

from . import _arguments
from ._arguments import keywords
from ._codec import decode, encode


def _precision(covariance: Any) -> Any:
    """None for a sparse estimate, whose inverse may be dense, and for an indefinite one."""
    try:
        return None if scipy.sparse.issparse(covariance) else inverse(covariance)
    except np.linalg.LinAlgError:
        return None


def _described(fitted: Any) -> dict[str, Any]:
    result = {
        "sigma": fitted.covariance_,
        "theta": fitted.correlation_,
        "omega": _precision(fitted.covariance_),
        "center": fitted.location_,
        **facts(fitted),
    }
    for name in (
        "remainder",
        "loadings",
        "stability",
        "weights",
        "blend_loss",
        "cv_results",
        "floor_results",
        "factor_results",
    ):
        result[name] = getattr(fitted, name + "_", None)
    result["floors"] = getattr(source_of(fitted), "floors_", None)
    result["floor_multiple"] = getattr(fitted, "floor_multiple_", None)
    for name in ("lam", "lam_min", "lam_1se", "bandwidth_min", "bandwidth_1se"):
        result.setdefault(name, getattr(fitted, name + "_", None))
    return result


def _under_other_rule(fitted: pdlce.SparseCovarianceCV, X: Any) -> Any:
    """The estimate that coef() needs for the rule not in force, as R cannot refit without us."""
    lam = fitted.lam_1se_ if fitted.rule == "min" else fitted.lam_min_
    if lam == fitted.lam_:
        return None
    accepted = signature(pdlce.SparseCovariance).parameters
    shared = {name: value for name, value in fitted.get_params().items() if name in accepted}
    shared |= {"lam": lam, "min_eig": fitted.floors_, "n_subsamples": 0}
    shared |= {"n_factors": fitted.n_factors_, "shrink_factors": fitted._shrinks_factors()}
    try:
        return scipy.sparse.csr_array(pdlce.SparseCovariance(**shared).fit(X).covariance_)
    except MemoryError:
        return None  # coef() says so if it is asked.


def _fit(family: str, x: Any, options: Any, foldid: Any = None, groups: Any = None) -> Any:
    X, model = _arguments.table(x), _arguments.estimator(family, options)
    if foldid is not None:
        model.set_params(cv=PredefinedSplit(foldid))
    result = _described(model.fit(X) if groups is None else model.fit(X, groups=groups))
    if isinstance(model, pdlce.SparseCovarianceCV):
        result["other_sigma"] = _under_other_rule(model, X)
    return result


def _from_solution(solution: pdlce.Solution, covariance: Any, options: dict[str, Any]) -> Any:
    return {
        "sigma": covariance,
        "theta": to_correlation(covariance),
        "omega": _precision(covariance),
        "n_features": len(covariance),
        "penalty": str(options["penalty"]),
        "lam": options["lam"],
        "smallest_eigenvalue": np.linalg.eigvalsh(solution.matrix)[0],
        "zero_share": zero_share(solution.matrix),
        **{name: getattr(solution, name) for name in ("objective", "gap", "n_iter", "converged")},
    }


def _solve(s: Any, names: Any, standard: bool, options: Any) -> Any:
    S, options = check_symmetric(s, "s"), keywords(options, pdlce.solve)
    if standard and not (S.diagonal() > 0).all():
        raise ValueError(f"s has no positive variance in column {np.argmin(S.diagonal()) + 1}.")
    options.setdefault("unit_diagonal", standard)
    labels = np.atleast_1d(names)
    target = pd.DataFrame(to_correlation(S) if standard else S, labels, labels)
    solution = pdlce.solve(target, **options)
    units = np.sqrt(S.diagonal()) if standard else np.ones(len(S))
    result = _from_solution(solution, rescaled(solution.matrix, units), options)
    return result | {"theta": solution.matrix} if standard else result


def _solve_sketch(Y: Any, A: Any, options: Any) -> Any:
    options = keywords(options, pdlce.solve_sketch)
    solution = pdlce.solve_sketch(Y, A, **options)
    return _from_solution(solution, solution.matrix, options)


def _sketched(A: Any, y: Any, streams: list[Any], options: Any) -> pdlce.SketchedCovariance:
    """The estimator that has seen the earlier streams, and then the rows ``y``."""
    model = _arguments.estimator("sketch", {**(options or {}), "A": A})
    if streams:
        sums = [FoldSums(s["counts"].astype(int), s["means"], s["scatters"]) for s in streams]
        model.set_params(n_splits=len(sums[0].counts))._hold(sums[0], A, None)
        for stream, each in zip(streams, sums, strict=True):
            model._require_same(stream["A"], len(each.counts))
        model._hold(reduce(add, sums), A, None)
    return model if y is None else model.partial_fit(_arguments.table(y))


def _stream(**arguments: Any) -> Any:
    return asdict(_sketched(**arguments)._sums)


def _check_rate(candidate: Any, options: Any) -> Any:
    model = _arguments.estimator(candidate["family"], candidate["options"])
    check = pdlce.theory.check_rate(model, **keywords(options, pdlce.theory.check_rate))
    result = {field.name: getattr(check, field.name) for field in fields(check)}
    return result | {"consistent": check.consistent, "verdict": check.verdict}


def _passing(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda options: function(**keywords(options, function))


def _sketch_matrix(sparse: bool, options: Any) -> Any:
    if sparse:
        return _passing(pdlce.sketching.sparse_matrix)(options).toarray()
    return _passing(pdlce.sketching.gaussian_matrix)(options)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "fit": _fit,
    "solve": _solve,
    "solve_sketch": _solve_sketch,
    "sketch": lambda **arguments: _described(_sketched(**arguments)),
    "stream": _stream,
    "sketch_matrix": _sketch_matrix,
    "check_rate": _check_rate,
    "srbct": _passing(pdlce.datasets.load_srbct),
    "model": _passing(pdlce.datasets.make_covariance),
}


def call(request: bytes) -> bytearray:
    """Run one operation. Errors and warnings go back as text, for R to raise as its own."""
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught, threads_only():
        warnings.simplefilter("always", UserWarning)
        try:
            message = decode(bytes(request))
            reply["value"] = _OPERATIONS[message["operation"]](**message["arguments"])
        except Exception as error:
            reply["error"] = str(error) or type(error).__name__
    reply["warnings"] = np.array(list(dict.fromkeys(str(w.message) for w in caught)), dtype=object)
    return bytearray(encode(reply))
