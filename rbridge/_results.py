"""Fits as the lists that R keeps, which must be enough without Python."""

import warnings
from contextlib import suppress
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import pdlce
from pdlce._base.cross_validated import TunedEstimator
from pdlce._base.fit import Fit
from pdlce._base.summary import remarks
from pdlce._data.encoder import Encoder
from pdlce._estimate.estimate import Estimate
from pdlce._estimate.matrices import zero_share
from pdlce._interface import (
    fit_record,
    fitted_attributes,
    graph_of,
    hub_table,
    module_overview,
    shrinks_factors,
    summary_facts,
    summary_remarks,
)
from pdlce._networks.graph import Graph

from ._codec import PlainList
from ._messages import in_r
from ._models import row_model

# Up to this many variables, the estimate under the other rule costs little, and comes with the fit.
_MAX_VARIABLES_FOR_BOTH_RULES = 300
# Louvain takes under a tenth of a second on this many pairs. Beyond, it waits until R asks.
_MAX_PAIRS_FOR_STORED_MODULES = 100_000


def entries(matrix: Any) -> dict[str, Any]:
    found = scipy.sparse.coo_array(matrix)
    return {"i": found.row + 1, "j": found.col + 1, "x": found.data, "d": matrix.shape[0]}


def _sendable(value: Any) -> Any:
    return entries(scipy.sparse.triu(value)) if scipy.sparse.issparse(value) else value


def _matrices(fit: Fit) -> dict[str, Any]:
    """A sparse estimate, whose inverse may be dense, has no omega; nor has an indefinite one."""
    if (estimate := fit.estimate).is_low_rank:
        return {}  # R multiplies its loadings out only when it is asked to.
    found = {"sigma": estimate.covariance, "theta": estimate.correlation}
    if not scipy.sparse.issparse(estimate.remainder):
        with suppress(np.linalg.LinAlgError):
            found["omega"] = estimate.precision
    return found


def _cheap_modules(graph: Graph) -> Any:
    """Kept in the result so that its graph needs no Python. None if they would delay the fit."""
    # An indefinite estimate can pair a variable that has no variance, and so no finite weight.
    is_cheap = len(graph.i) <= _MAX_PAIRS_FOR_STORED_MODULES and np.isfinite(graph.weights).all()
    return graph.modules if is_cheap else None


def _pair_facts(graph: Graph) -> dict[str, Any] | None:
    """What R cannot work out from the estimate, in the column order of its non-zero pairs."""
    columns, order = graph.columns, np.argsort(graph.j, kind="stable")
    names = [name for name in ("sample_correlation", "p_value", "q_value") if name in columns]
    return {name: columns[name][order] for name in names} or None


def described(fitted: Any) -> dict[str, Any]:
    fit, found = fit_record(fitted), summary_facts(fitted)
    result = {
        **_matrices(fit),
        "center": fitted.location_,
        **fitted_attributes(fitted),
        **found,
        "remarks": [in_r(remark) for remark in remarks(found)] or None,
        "row_model": row_model(fit.encoder),
        "levels": fit.encoder.levels and PlainList(fit.encoder.levels),
        "pairs": _pair_facts(graph := fit.graph()),
        "modules": _cheap_modules(graph),
    }
    return {name: _sendable(value) for name, value in result.items()}


def described_network(network: pdlce.Network) -> dict[str, Any]:
    graph = graph_of(network)
    pairs = {"i": graph.i + 1, "j": graph.j + 1, **graph.columns}
    told = [in_r(remark) for remark in summary_remarks(network)] or None
    return {
        "pairs": pairs,
        "modules": _cheap_modules(graph),
        "remarks": told,
        **summary_facts(network),
    }


def described_modules(found: pdlce.Modules) -> dict[str, Any]:
    rows = found.scores.index
    return {
        "table": found.table(),
        "hubs": hub_table(found),
        "scores": found.scores.to_numpy(),
        "row_names": None if isinstance(rows, pd.RangeIndex) else rows.astype(str).to_numpy(),
        "overview": module_overview(found)._asdict(),
        "remarks": [in_r(remark) for remark in summary_remarks(found)] or None,
    } | summary_facts(found)


def _at_choice(model: Any, value: float, floors: Any = None, n_factors: Any = None) -> Any:
    """An estimator like ``model``, with nothing left to tune."""
    if not isinstance(model, pdlce.SparseCovarianceCV):
        name = "bandwidths" if isinstance(model, pdlce.BandingCV) else "lams"
        one_split = {"cv": "subsample", "n_splits": 1, "test_size": None, "rule": "min"}
        return clone(model).set_params(**one_split, **{name: [value]})
    accepted = signature(pdlce.SparseCovariance).parameters
    shared = {name: each for name, each in model.get_params().items() if name in accepted}
    shared |= {"lam": value, "min_eig": floors, "n_subsamples": 0}
    shared |= {"n_factors": int(n_factors), "shrink_factors": shrinks_factors(model)}
    return pdlce.SparseCovariance(**shared)


def under_other_rule(fitted: Any, X: Any, side: dict[str, Any]) -> dict[str, Any]:
    """The estimate that coef() may need, or else what R must keep to ask for it later."""
    if (tuned := (fit := fit_record(fitted)).tuned) is None or not isinstance(
        fitted, TunedEstimator
    ):
        return {}
    other = tuned.within_one_se if fitted.rule == "min" else tuned.best
    if other == (fit.bandwidth if fit.lam is None else fit.lam):
        return {}
    choice = {"value": other, "floors": fit.floors, "n_factors": fit.n_factors}
    # To wait, R must keep the table, so that must be no larger than the matrices that it keeps.
    n, d = fitted.n_samples_, fitted.n_features_in_
    if d > _MAX_VARIABLES_FOR_BOTH_RULES and n <= 3 * d:
        return {"other_choice": choice}
    return estimate_at(fitted, X, side, choice)


def estimate_at(model: Any, X: Any, side: dict[str, Any], choice: dict[str, Any]) -> dict[str, Any]:
    """With the warnings that coef() should give when it is asked for this."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            covariance = _at_choice(model, **choice).fit(X, **side).covariance_
        except MemoryError:
            return {}  # coef() says so if it is asked.
    own = (pdlce.IndefiniteWarning, ConvergenceWarning)
    said = [in_r(warning.message) for warning in caught if issubclass(warning.category, own)]
    return {
        "other_sigma": _sendable(scipy.sparse.csr_array(covariance)),
        "other_warnings": said or None,
    }


def from_solution(solution: pdlce.Solution, covariance: Any, options: dict[str, Any]) -> Any:
    fit = Fit(Estimate(np.zeros(len(covariance)), covariance), Encoder(len(covariance)))
    return {
        **_matrices(fit),
        "n_features": len(covariance),
        "penalty": str(options.get("penalty", "scad")),
        "lam": options["lam"] if np.ndim(options["lam"]) == 0 else np.asarray(options["lam"]),
        "smallest_eigenvalue": np.linalg.eigvalsh(covariance)[0],
        "zero_share": zero_share(covariance),
        "modules": _cheap_modules(fit.graph()),
        **{name: getattr(solution, name) for name in ("objective", "gap", "n_iter", "converged")},
    }
