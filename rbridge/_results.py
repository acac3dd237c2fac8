"""Convert pdlce's results to the lists that R keeps.

A list must hold enough for R to print, plot and use the result without Python. The keys become
the names in R's result, with dots in place of underscores, and R drops the items that are None.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse

import pdlce
from pdlce._base.fit import Fit
from pdlce._base.summary import remarks
from pdlce._data.encoder import Encoder
from pdlce._estimate.estimate import Estimate
from pdlce._estimate.matrices import lowest_correlation_eigenvalue, proportion_of_zeros
from pdlce._interface import (
    fit_record,
    fitted_attributes,
    graph_of,
    summary_facts,
    summary_remarks,
    tuned_values,
)
from pdlce._networks.graph import Graph

from ._codec import PlainList
from ._messages import render_for_r
from ._models import serialise_row_model

# The Leiden algorithm finds the modules of this many pairs in under a tenth of a second. The
# modules of a larger graph are not computed until R asks for them.
_MAX_PAIRS_FOR_STORED_MODULES = 100_000


def fit_to_r(estimator: Any) -> dict[str, Any]:
    """Return a fitted estimator as the list behind R's class "pdlce"."""
    fit = fit_record(estimator)
    facts = summary_facts(estimator)
    result = {
        **_estimate_matrices(fit),
        "center": estimator.location_,
        **fitted_attributes(estimator),
        **facts,
        "remarks": _render_remarks(remarks(facts)),
        "row_model": serialise_row_model(fit.encoder),
        "tuned_values": json.dumps(tuned_values(estimator), default=lambda array: array.tolist()),
    }
    levels = fit.encoder.levels
    result["levels"] = PlainList(levels) if levels else levels

    graph = fit.graph()
    result["pairs"] = _pair_statistics(graph)
    result["modules"] = _modules_if_cheap(graph)
    return {name: pack_if_sparse(value) for name, value in result.items()}


def solution_to_r(solution: pdlce.Solution, covariance: Any, options: dict[str, Any]) -> Any:
    """Return a solution, computed from a matrix in place of data, as R's class "pdlce"."""
    d = len(covariance)
    fit = Fit(Estimate(np.zeros(d), covariance), Encoder(d))
    lam = options["lam"]
    return {
        **_estimate_matrices(fit),
        "n_features": d,
        "penalty": str(options.get("penalty", "scad")),
        "lam": lam if np.ndim(lam) == 0 else np.asarray(lam),
        "smallest_eigenvalue": lowest_correlation_eigenvalue(covariance),
        "zero_share": proportion_of_zeros(covariance),
        "modules": _modules_if_cheap(fit.graph()),
        "objective": solution.objective,
        "gap": solution.gap,
        "n_iter": solution.n_iter,
        "converged": solution.converged,
    }


def network_to_r(network: pdlce.Network) -> dict[str, Any]:
    """Return a network as the list behind R's class "pdlce.network"."""
    graph = graph_of(network)
    return {
        "pairs": {"i": graph.i + 1, "j": graph.j + 1, **graph.columns},
        "modules": _modules_if_cheap(graph),
        "remarks": _render_remarks(summary_remarks(network)),
        **summary_facts(network),
    }


def sparse_triplets(matrix: Any) -> dict[str, Any]:
    """Return a sparse matrix as the arguments of ``Matrix::sparseMatrix``, and its height d."""
    entries = scipy.sparse.coo_array(matrix)
    return {"i": entries.row + 1, "j": entries.col + 1, "x": entries.data, "d": matrix.shape[0]}


def pack_if_sparse(value: Any) -> Any:
    """Return a symmetric sparse matrix as its upper triangle's triplets, and all else as it is."""
    if scipy.sparse.issparse(value):
        return sparse_triplets(scipy.sparse.triu(value))
    return value


def _estimate_matrices(fit: Fit) -> dict[str, Any]:
    """Return the covariance (sigma), correlation (theta) and precision (omega) matrices.

    The precision is left out if the estimate is indefinite, or if it is stored as a sparse matrix,
    whose inverse may be dense.
    """
    estimate = fit.estimate
    if estimate.is_low_rank:
        return {}  # R multiplies the loadings out only when it is asked to.
    matrices = {"sigma": estimate.covariance, "theta": estimate.correlation}
    if not scipy.sparse.issparse(estimate.remainder):
        with suppress(np.linalg.LinAlgError):
            matrices["omega"] = estimate.precision
    return matrices


def _modules_if_cheap(graph: Graph) -> Any:
    """Return each variable's module, or None if finding the modules would delay the fit.

    A result that holds its modules needs no Python to make its graph.
    """
    if len(graph.i) > _MAX_PAIRS_FOR_STORED_MODULES:
        return None
    # An indefinite estimate can pair a variable that has no variance, and so no finite weight.
    if not np.isfinite(graph.weights).all():
        return None
    return graph.modules


def _pair_statistics(graph: Graph) -> dict[str, Any] | None:
    """Return those statistics of the non-zero pairs that R cannot compute from the estimate.

    The pairs are in column-major order, as R lists them.
    """
    order = np.argsort(graph.j, kind="stable")
    statistics: dict[str, Any] = {
        name: graph.columns[name][order]
        for name in ("sample_correlation", "p_value", "q_value")
        if name in graph.columns
    }
    return statistics or None


def _render_remarks(texts: Iterable[str]) -> list[str] | None:
    return [render_for_r(text) for text in texts] or None
