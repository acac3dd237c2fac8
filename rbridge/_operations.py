"""The operations that R can ask of Python. The table ``OPERATIONS``, at the end, lists them.

Each operation converts R's arguments, calls pdlce, and returns what R should receive. R passes
the arguments by name, so the parameters here match the calls of ``call_python()`` in
``rpackage/R``. These recur:

- ``x`` and ``y`` are data, as R's ``as_table()`` prepares them.
- ``row_metadata`` holds the arguments with a value for each observation, such as the weights.
- ``estimate`` is a fitted covariance matrix, as R's ``estimate_for_python()`` prepares it.
- ``options`` holds the user's other arguments. R always sends it, even where it is empty.
"""

import os
from collections.abc import Callable
from dataclasses import asdict
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from sklearn.model_selection import PredefinedSplit

import pdlce
from pdlce._data.containers import unpack
from pdlce._data.table import RowMetadata
from pdlce._estimate.estimate import require_dense_matrix
from pdlce._estimate.overview import clustered_order, overview
from pdlce._interface import (
    graph_of,
    repaired_values,
    require_same_sketch,
    set_sketch_sums,
    sketch_sums,
    summary_facts,
)
from pdlce._networks.graph import Graph
from pdlce._repair.api import repair_with_options
from pdlce._sketch.sums import FoldSums
from pdlce._utils.checks import check_choice, check_flag
from pdlce._utils.labels import align_rows_with_columns
from pdlce.exceptions import InputError

from . import _validation
from ._arguments import build_estimator, convert_options
from ._data import convert_data, convert_estimate, convert_levels, convert_row_metadata, to_pandas
from ._models import impute_observations, restore_estimator, score_observations
from ._modules import find_modules, module_preservation, module_scores, module_traits
from ._other_rule import fit_other_rule, other_rule_fields
from ._results import fit_to_r, network_to_r, solution_to_r, sparse_triplets
from ._simulations import check_rate, compare, study_data, study_means, study_metrics

# R's summary of a repair prints this many of the largest changes.
_N_CHANGES_KEPT = 10

# Estimators


def _fit(family: str, x: Any, row_metadata: Any, options: Any, tuned: Any = None) -> Any:
    """Fit an estimator of the named family, at an earlier fit's values if ``tuned`` has them."""
    X = convert_data(x)
    estimator = build_estimator(family, options, tuned)
    row_metadata = convert_row_metadata(row_metadata, X)

    foldid = row_metadata.pop("foldid", None)
    if foldid is not None:
        splits = _splits_from_foldid(
            foldid, X.values.shape[0], dict(options or {}), row_metadata.get("groups")
        )
        estimator.set_params(cv=splits)

    estimator.fit(X, **row_metadata)
    return fit_to_r(estimator) | other_rule_fields(estimator, X, row_metadata)


def _splits_from_foldid(
    foldid: Any, n_samples: int, options: dict[str, Any], groups: Any
) -> list[Any]:
    """Return the (train, test) splits that ``foldid`` defines, or raise if an option conflicts.

    As in glmnet, ``foldid`` gives each observation's fold. The options are as R sent them, so
    every number among them is a float.
    """
    splits = list(PredefinedSplit(foldid).split())
    if len(foldid) != n_samples:
        raise InputError("foldid must have one label for each row of x.")

    cv = options.get("cv", "kfold")
    if not isinstance(cv, str | float) or cv in ("subsample", "sure") or "test_size" in options:
        conflict = "test.size" if "test_size" in options else "cv"
        raise ValueError(f"foldid fixes the splits, so {conflict} cannot be honoured. Drop one.")
    if isinstance(cv, str):
        check_choice(cv, "cv", ("kfold", "reverse_kfold"))
    for name, key in (("nfolds", "n_folds"), ("nsplits", "n_splits"), ("cv", "cv")):
        count = options.get(key)
        if isinstance(count, float) and count != len(splits):
            raise ValueError(f"foldid has {len(splits)} folds, but {name} asks for {count:g}.")
    if groups is not None and len(set(zip(groups, foldid, strict=False))) > len(set(groups)):
        raise ValueError(
            "foldid puts observations of one group in different folds. Drop one of the two."
        )

    if cv == "reverse_kfold":
        return [(test, train) for train, test in splits]
    return splits


def _other_estimate(family: str, x: Any, row_metadata: Any, choice: Any, options: Any) -> Any:
    """Compute the estimate that a large tuned fit has put off. See ``_other_rule.py``."""
    X = convert_data(x)
    estimator = build_estimator(family, options)
    without_foldid = {name: value for name, value in row_metadata.items() if name != "foldid"}
    return fit_other_rule(estimator, X, convert_row_metadata(without_foldid, X), choice)


def _repair(s: Any, options: Any, names: Any) -> Any:
    """Return a sparse, positive-definite matrix close to ``s``, whose variables have ``names``."""
    options = convert_options(options, repair_with_options)
    _require_lam(options)
    S = align_rows_with_columns(to_pandas(s), "s")
    labels = np.atleast_1d(names)
    repair = repair_with_options(pd.DataFrame(np.atleast_2d(S), labels, labels), **options)

    result = solution_to_r(repair, np.asarray(repair.matrix), options) | summary_facts(repair)
    result["changes"] = repair.changes().head(_N_CHANGES_KEPT)
    if options["standard"]:
        result["theta"] = repaired_values(repair)
    return result


def _require_lam(options: dict[str, Any]) -> None:
    if "lam" not in options:
        raise ValueError("Give a threshold, lam: a matrix has no observations to choose one from.")


# Methods of a fit that R holds


def _gaussian_terms(
    model: Any, levels: Any, estimate: Any, x: Any, row_metadata: Any, options: Any
) -> Any:
    """Score new observations for R's ``predict()``."""
    X = convert_data(x)
    estimate = convert_estimate(estimate)
    row_metadata = RowMetadata(**convert_row_metadata(row_metadata, X))
    return score_observations(model, convert_levels(levels), estimate, X, row_metadata)


def _impute(model: Any, estimate: Any, x: Any, row_metadata: Any, options: Any) -> Any:
    """Fill in missing values for R's ``pdlce.impute()``."""
    X = convert_data(x)
    with_std = check_flag(options["return_std"], "return_std")
    row_metadata = RowMetadata(**convert_row_metadata(row_metadata, X))
    return impute_observations(model, convert_estimate(estimate), X, row_metadata, with_std)


def _solve_system(estimate: Any, options: Any) -> Any:
    """Return Σ⁻¹b for R's ``solve()``, where Σ is the estimate."""
    labels = np.atleast_1d(estimate["matrix"]["names"]).tolist()
    estimator = restore_estimator(convert_estimate(estimate), labels)
    return np.asarray(estimator.solve(to_pandas(options["b"])))


def _sample(estimate: Any, options: Any) -> Any:
    """Draw observations for R's ``simulate()``."""
    estimator = restore_estimator(convert_estimate(estimate), labels=None)
    return estimator.sample(**convert_options(options, estimator.sample))


def _estimate_heatmap(estimate: Any, options: Any) -> Any:
    """Return the cells and labels of an estimate's heatmap, for R to draw."""
    names = np.atleast_1d(estimate["matrix"]["names"])
    estimate = convert_estimate(estimate)
    return overview(estimate, names, clustered_order(estimate))._asdict()


def _require_dense(d: float, options: Any) -> None:
    """Raise unless the memory suffices for R to multiply out a low-rank fit of d variables."""
    require_dense_matrix(int(d), count=4)


# Networks and modules


def _discover(x: Any, row_metadata: Any, options: Any, other: Any = None) -> Any:
    X: Any = convert_data(x)
    options = convert_options(options, pdlce.discover) | convert_row_metadata(row_metadata, X)
    # R sends a second data set that has categorical variables as a data frame.
    Y: Any = convert_data(other, "other") if isinstance(other, dict) else to_pandas(other)
    network = pdlce.discover(X, other=Y, **options)

    result = network_to_r(network)
    result["variables"] = None if Y is None else graph_of(network).labels
    return result


def _differences(x: Any, y: Any, row_metadata: Any, options: Any) -> Any:
    X: Any = convert_data(x)
    Y: Any = convert_data(y, "Y")
    options = convert_options(options, pdlce.differences) | convert_row_metadata(row_metadata, X, Y)
    return network_to_r(pdlce.differences(X, Y, **options))


def _build_graph(d: float, i: Any, j: Any, weights: Any, options: Any) -> Graph:
    """Return the graph on d variables with the weighted edges (i, j), which R counts from 1."""
    options = dict(options or {})
    names = options.get("names")
    measure = options.get("measure", "correlation")
    return Graph(
        d=int(d),
        labels=None if names is None else np.atleast_1d(names).tolist(),
        i=np.atleast_1d(i).astype(int) - 1,
        j=np.atleast_1d(j).astype(int) - 1,
        columns={measure: np.atleast_1d(weights)},
        measure=measure,
        split=int(options.get("split", 0)),
    )


def _graph_modules(**arguments: Any) -> Any:
    """Return the module of each variable in a graph."""
    return _build_graph(**arguments).modules


def _network_heatmap(**arguments: Any) -> Any:
    """Return the cells and labels of a network's heatmap, for R to draw."""
    return _build_graph(**arguments).overview()._asdict()


# Sketches. A is the sketching matrix, which compresses an observation x to y = Ax. A "stream" is
# R's record of A and of the sums over the compressed observations, one set of sums for each fold.


def _accumulate_sketch(
    A: Any, y: Any, streams: list[Any], options: Any
) -> pdlce.SketchedCovariance:
    """Return an estimator that has seen the earlier streams, and then the observations ``y``."""
    options = dict(options or {})
    estimator = build_estimator("sketch", options | {"A": A})
    if streams:
        _load_streams(estimator, streams, options)
    if y is not None:
        estimator.partial_fit(convert_data(y))
    return estimator


def _load_streams(
    estimator: pdlce.SketchedCovariance, streams: list[Any], options: dict[str, Any]
) -> None:
    """Give the estimator the pooled sums of the streams."""
    all_sums = [
        FoldSums(stream["counts"].astype(int), stream["means"], stream["scatters"])
        for stream in streams
    ]
    n_folds = len(all_sums[0].counts)
    user_set_folds = "n_splits" in options or "n_folds" in options
    if user_set_folds and estimator.n_splits != n_folds:
        raise ValueError(f"The streams keep {n_folds} folds, which cannot change.")

    A = np.asarray(estimator.A)
    estimator.set_params(n_splits=n_folds)
    # The estimator holds the first stream while the others are checked against it.
    set_sketch_sums(estimator, all_sums[0], A)
    for stream, sums in zip(streams, all_sums, strict=True):
        require_same_sketch(estimator, stream["A"], len(sums.counts))
    set_sketch_sums(estimator, reduce(add, all_sums), A)


def _fit_sketch(**arguments: Any) -> Any:
    return fit_to_r(_accumulate_sketch(**arguments))


def _update_stream(**arguments: Any) -> Any:
    return asdict(sketch_sums(_accumulate_sketch(**arguments)))


def _solve_sketch(Y: Any, A: Any, options: Any) -> Any:
    """Estimate the covariance from ``Y``, the covariance of the compressed observations."""
    options = convert_options(options, pdlce.solve_sketch)
    _require_lam(options)
    solution = pdlce.solve_sketch(to_pandas(Y), to_pandas(A), **options)
    return solution_to_r(solution, solution.matrix, options)


def _sketch_matrix(sparse: bool, options: Any) -> Any:
    if check_flag(sparse, "sparse"):
        return _call_with_options(pdlce.sketching.sparse_matrix, options).toarray()
    return _call_with_options(pdlce.sketching.gaussian_matrix, options)


# Data and simulations


def _read_table(path: str, options: Any) -> Any:
    options = convert_options(options, pdlce.read_table)
    if "na_values" in options:
        codes = np.ravel(options["na_values"]).tolist()
        options["na_values"] = [_format_missing_code(code) for code in codes]
    # In the C locale Python would refuse to encode the path itself.
    frame = pdlce.read_table(os.fsdecode(path.encode(errors="surrogateescape")), **options)

    values = unpack(frame).values
    has_row_names = not isinstance(frame.index, pd.RangeIndex)
    return {
        "values": sparse_triplets(values) if scipy.sparse.issparse(values) else values,
        "rows": frame.index.astype(str).to_numpy() if has_row_names else None,
        "columns": frame.columns.astype(str).to_numpy(),
        "set_aside": [f"{name}: {reason}" for name, reason in frame.attrs["set_aside"]],
        "notes": frame.attrs["notes"],
    }


def _format_missing_code(code: Any) -> str:
    """Write a code for missing values as a file would: R's -99 arrives as -99.0."""
    return f"{code:.15g}" if isinstance(code, float) else str(code)


def _load_srbct(options: Any) -> Any:
    return _call_with_options(pdlce.datasets.load_srbct, options)


def _make_covariance(options: Any) -> Any:
    return _call_with_options(pdlce.datasets.make_covariance, options)


def _call_with_options(function: Callable[..., Any], options: Any) -> Any:
    return function(**convert_options(options, function))


OPERATIONS: dict[str, Callable[..., Any]] = {
    "fit": _fit,
    "other_estimate": _other_estimate,
    "validate": _validation.validate,
    "conformal_p_values": _validation.p_values,
    "risk_ratio": _validation.risk_ratio,
    "solve": _repair,
    "gaussian_terms": _gaussian_terms,
    "impute": _impute,
    "solve_system": _solve_system,
    "sample": _sample,
    "overview": _estimate_heatmap,
    "require_dense": _require_dense,
    "discover": _discover,
    "differences": _differences,
    "find_modules": find_modules,
    "module_scores": module_scores,
    "module_traits": module_traits,
    "module_preservation": module_preservation,
    "modules": _graph_modules,
    "network_overview": _network_heatmap,
    "sketch": _fit_sketch,
    "stream": _update_stream,
    "solve_sketch": _solve_sketch,
    "sketch_matrix": _sketch_matrix,
    "read_table": _read_table,
    "srbct": _load_srbct,
    "model": _make_covariance,
    "check_rate": check_rate,
    "compare": compare,
    "study_data": study_data,
    "study_metrics": study_metrics,
    "study_means": study_means,
}
