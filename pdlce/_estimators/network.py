"""A fit's non-zero pairs as a table and as a graph."""

from typing import Any

import numpy as np
import pandas as pd

from .._fitting.matrices import upper_entries
from .._support.types import Array


def _labels(estimator: Any, d: int) -> pd.Index:
    return pd.Index(estimator._labels or range(d), tupleize_cols=False)


def _tests(tests: dict[str, Array], i: Array, j: Array, d: int) -> dict[str, Array]:
    keys = pd.Index(tests["i"].astype(np.int64) * d + tests["j"])
    places = keys.get_indexer(i.astype(np.int64) * d + j)
    return {name: tests[name][places] for name in ("p_value", "q_value")}


def pair_columns(estimator: Any) -> dict[str, Array]:
    """``i`` and ``j``, the positions of each non-zero pair, and what else is known of it."""
    matrix = estimator._sparse_part()
    i, j, covariances = upper_entries(matrix)
    spread = np.sqrt(np.abs(matrix.diagonal()))
    with np.errstate(divide="ignore"):
        correlations = covariances / (spread[i] * spread[j])
    columns = {"i": i, "j": j, "correlation": correlations, "covariance": covariances}
    if hasattr(estimator, "stability_"):
        columns["frequency"] = estimator.stability_[i, j] if len(i) else np.empty(0)
    sample = vars(estimator).get("_sample_correlations_")
    # The lengths differ only if a user has replaced the estimate.
    if sample is not None and len(sample) == len(i):
        columns["sample_correlation"] = sample
    if "_tests_" in vars(estimator):
        columns |= _tests(estimator._tests_, i, j, len(spread))
    return columns


def edge_table(estimator: Any) -> pd.DataFrame:
    columns, labels = pair_columns(estimator), _labels(estimator, estimator.covariance_.shape[0])
    ends = {"source": labels[columns.pop("i")], "target": labels[columns.pop("j")]}
    order = np.argsort(-np.abs(columns["correlation"]), kind="stable")
    return pd.DataFrame(ends | columns).iloc[order].reset_index(drop=True)


def modules(d: int, i: Array, j: Array, weights: Array) -> Array:
    """Louvain's communities, numbered from 1 by size; 0 for a variable with no edge."""
    import networkx  # Slow to import, and most fits need no graph.

    graph, found = networkx.Graph(), np.zeros(d, int)
    graph.add_weighted_edges_from(zip(i.tolist(), j.tolist(), weights.tolist(), strict=True))
    communities = networkx.community.louvain_communities(graph, seed=0) if len(i) else []
    for number, members in enumerate(sorted(communities, key=lambda c: (-len(c), min(c))), 1):
        found[list(members)] = number
    return found


def graph_of(estimator: Any) -> Any:
    import networkx

    columns, d = pair_columns(estimator), estimator.covariance_.shape[0]
    i, j, labels = columns.pop("i"), columns.pop("j"), _labels(estimator, d).tolist()
    columns["weight"] = np.abs(columns["correlation"])
    graph, numbers = networkx.Graph(), modules(d, i, j, columns["weight"]).tolist()
    graph.add_nodes_from((label, {"module": n}) for label, n in zip(labels, numbers, strict=True))
    records = zip(i.tolist(), j.tolist(), *(c.tolist() for c in columns.values()), strict=True)
    graph.add_edges_from(
        (labels[a], labels[b], dict(zip(columns, values, strict=True))) for a, b, *values in records
    )
    return graph
