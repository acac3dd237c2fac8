"""The one function that R calls, whether through reticulate or from inside rpy2."""

import os
import warnings
from collections.abc import Callable
from dataclasses import asdict, fields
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
from pdlce._repair.api import repaired
from pdlce._sketch.sums import FoldSums
from pdlce._utils.checks import check_choice, check_flag
from pdlce._utils.labels import squared
from pdlce._utils.memory import OVERRIDE
from pdlce._utils.parallel import threads_only
from pdlce._utils.positions import counting_from_one
from pdlce.exceptions import InputError

from . import _arguments
from ._arguments import keywords, with_labels
from ._codec import decode, encode
from ._messages import in_r
from ._models import gaussian_terms, restored
from ._results import (
    described,
    described_modules,
    described_network,
    entries,
    estimate_at,
    from_solution,
    under_other_rule,
)


def _given_folds(foldid: Any, n: int, options: dict[str, Any], groups: Any) -> list[Any]:
    """The splits, if the other options agree with them."""
    splits, cv = list(PredefinedSplit(foldid).split()), options.get("cv", "kfold")
    if len(foldid) != n:
        raise InputError("foldid must have one label for each row of x.")
    if not isinstance(cv, str | float) or cv in ("subsample", "sure") or "test_size" in options:
        other = "test.size" if "test_size" in options else "cv"
        raise ValueError(f"foldid fixes the splits, so {other} cannot be honoured. Drop one.")
    if isinstance(cv, str):
        check_choice(cv, "cv", ("kfold", "reverse_kfold"))
    for name, key in (("nfolds", "n_folds"), ("nsplits", "n_splits"), ("cv", "cv")):
        if isinstance(count := options.get(key), float) and count != len(splits):
            raise ValueError(f"foldid has {len(splits)} folds, but {name} asks for {count:g}.")
    if groups is not None and len(set(zip(groups, foldid, strict=False))) > len(set(groups)):
        raise ValueError("foldid puts rows of one group in different folds. Drop one of the two.")
    return [split[::-1] for split in splits] if cv == "reverse_kfold" else splits


def _fit(family: str, x: Any, side: Any, options: Any) -> Any:
    X, model = _arguments.table(x), _arguments.estimator(family, options)
    side = _arguments.side(side, X)
    if (foldid := side.pop("foldid", None)) is not None:
        model.set_params(
            cv=_given_folds(foldid, X.values.shape[0], dict(options or {}), side.get("groups"))
        )
    return described(model.fit(X, **side)) | under_other_rule(model, X, side)


def _other_estimate(family: str, x: Any, side: Any, choice: Any, options: Any) -> Any:
    X, model = _arguments.table(x), _arguments.estimator(family, options)
    known = {name: value for name, value in side.items() if name != "foldid"}
    return estimate_at(model, X, _arguments.side(known, X), choice)


def _discover(x: Any, side: Any, options: Any, other: Any = None) -> Any:
    X: Any = _arguments.table(x)
    options = keywords(options, pdlce.discover) | _arguments.side(side, X)
    Y: Any = _arguments.table(other, "other") if isinstance(other, dict) else with_labels(other)
    found = pdlce.discover(X, other=Y, **options)
    return described_network(found) | {
        "variables": graph_of(found).labels if Y is not None else None
    }


def _differences(x: Any, y: Any, side: Any, options: Any) -> Any:
    tables: Any = _arguments.table(x), _arguments.table(y, "Y")
    options = keywords(options, pdlce.differences) | _arguments.side(side, *tables)
    return described_network(pdlce.differences(*tables, **options))


def _gaussian_terms(model: Any, levels: Any, estimate: Any, x: Any, side: Any, options: Any) -> Any:
    X, estimate = _arguments.table(x), _arguments.estimate(estimate)
    known = RowMetadata(**_arguments.side(side, X))
    return gaussian_terms(model, _arguments.levels(levels), estimate, X, known)


def _solve_system(estimate: Any, options: Any) -> Any:
    fitted = restored(
        _arguments.estimate(estimate), np.atleast_1d(estimate["matrix"]["names"]).tolist()
    )
    return np.asarray(fitted.solve(with_labels(options["b"])))


def _sample(estimate: Any, options: Any) -> Any:
    fitted = restored(_arguments.estimate(estimate), None)
    return fitted.sample(**keywords(options, fitted.sample))


def _overview(estimate: Any, options: Any) -> Any:
    names, estimate = np.atleast_1d(estimate["matrix"]["names"]), _arguments.estimate(estimate)
    return overview(estimate, names, clustered_order(estimate))._asdict()


def _find_modules(x: Any, side: Any, options: Any) -> Any:
    X: Any = _arguments.table(x)
    return described_modules(
        pdlce.find_modules(X, **keywords(options, pdlce.find_modules) | _arguments.side(side, X))
    )


def _with_threshold(options: dict[str, Any]) -> dict[str, Any]:
    if "lam" not in options:
        raise ValueError("Give a threshold, lam: a matrix has no rows to choose one from.")
    return options


def _repair(s: Any, options: Any, names: Any) -> Any:
    options, S = _with_threshold(keywords(options, repaired)), squared(with_labels(s), "s")
    labels = np.atleast_1d(names)
    found = repaired(pd.DataFrame(np.atleast_2d(S), labels, labels), **options)
    result = from_solution(found, np.asarray(found.matrix), options) | summary_facts(found)
    result["changes"] = found.changes().head(10)
    return result | {"theta": repaired_values(found)} if options["standard"] else result


def _solve_sketch(Y: Any, A: Any, options: Any) -> Any:
    options = _with_threshold(keywords(options, pdlce.solve_sketch))
    solution = pdlce.solve_sketch(with_labels(Y), with_labels(A), **options)
    return from_solution(solution, solution.matrix, options)


def _sketched(A: Any, y: Any, streams: list[Any], options: Any) -> pdlce.SketchedCovariance:
    """The estimator that has seen the earlier streams, and then the rows ``y``."""
    options = dict(options or {})
    model = _arguments.estimator("sketch", options | {"A": A})
    if streams:
        sums = [FoldSums(s["counts"].astype(int), s["means"], s["scatters"]) for s in streams]
        if {"n_splits", "n_folds"} & set(options) and model.n_splits != len(sums[0].counts):
            raise ValueError(f"The streams keep {len(sums[0].counts)} folds, which cannot change.")
        A = np.asarray(model.A)
        model.set_params(n_splits=len(sums[0].counts))
        set_sketch_sums(model, sums[0], A)
        for stream, each in zip(streams, sums, strict=True):
            require_same_sketch(model, stream["A"], len(each.counts))
        set_sketch_sums(model, reduce(add, sums), A)
    return model if y is None else model.partial_fit(_arguments.table(y))


def _stream(**arguments: Any) -> Any:
    return asdict(sketch_sums(_sketched(**arguments)))


def _check_rate(candidate: Any, options: Any) -> Any:
    model = _arguments.estimator(candidate["family"], candidate["options"])
    check = pdlce.theory.check_rate(model, **keywords(options, pdlce.theory.check_rate))
    result = {field.name: getattr(check, field.name) for field in fields(check)}
    result["table"] = check.table.to_dict("series")
    return result | {
        name: getattr(check, name) for name in ("consistent", "inconclusive", "verdict")
    }


def _graph(d: float, i: Any, j: Any, weights: Any, options: Any) -> Graph:
    rows, columns = (np.atleast_1d(ends).astype(int) - 1 for ends in (i, j))
    given: Any = {"names": None, "measure": "correlation", "split": 0} | dict(options or {})
    names = None if given["names"] is None else np.atleast_1d(given["names"]).tolist()
    return Graph(
        int(d),
        names,
        rows,
        columns,
        {given["measure"]: np.atleast_1d(weights)},
        given["measure"],
        int(given["split"]),
    )


def _passing(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda options: function(**keywords(options, function))


def _sketch_matrix(sparse: bool, options: Any) -> Any:
    if check_flag(sparse, "sparse"):
        return _passing(pdlce.sketching.sparse_matrix)(options).toarray()
    return _passing(pdlce.sketching.gaussian_matrix)(options)


def _read_table(path: str, options: Any) -> Any:
    options = keywords(options, pdlce.read_table)
    if "na_values" in options:
        options["na_values"] = [_code(value) for value in np.ravel(options["na_values"]).tolist()]
    # In the C locale Python would refuse to encode the path itself.
    table = pdlce.read_table(os.fsdecode(path.encode(errors="surrogateescape")), **options)
    values, numbered = unpack(table).values, isinstance(table.index, pd.RangeIndex)
    return {
        "values": entries(values) if scipy.sparse.issparse(values) else values,
        "rows": None if numbered else table.index.astype(str).to_numpy(),
        "columns": table.columns.astype(str).to_numpy(),
        "set_aside": [f"{name}: {reason}" for name, reason in table.attrs["set_aside"]],
        "notes": table.attrs["notes"],
    }


def _code(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "fit": _fit,
    "other_estimate": _other_estimate,
    "discover": _discover,
    "differences": _differences,
    "gaussian_terms": _gaussian_terms,
    "solve": _repair,
    "solve_system": _solve_system,
    "sample": _sample,
    "overview": _overview,
    "require_dense": lambda d, options: require_dense_matrix(int(d), count=4),
    "solve_sketch": _solve_sketch,
    "sketch": lambda **arguments: described(_sketched(**arguments)),
    "stream": _stream,
    "sketch_matrix": _sketch_matrix,
    "check_rate": _check_rate,
    "modules": lambda **arguments: _graph(**arguments).modules,
    "network_overview": lambda **arguments: _graph(**arguments).overview()._asdict(),
    "find_modules": _find_modules,
    "read_table": _read_table,
    "srbct": _passing(pdlce.datasets.load_srbct),
    "model": _passing(pdlce.datasets.make_covariance),
}


def _mirror_memory_limit(value: str | None) -> None:
    """Python copies the environment when it starts, and so misses a later Sys.setenv()."""
    if value is not None and value != os.environ.get(OVERRIDE, ""):
        os.environ[OVERRIDE] = value


def call(request: bytes) -> bytearray:
    """Run one operation. Errors and warnings go back as text, for R to raise as its own."""
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught, threads_only(), counting_from_one():
        warnings.simplefilter("always", UserWarning)
        try:
            message = decode(bytes(request))
            _mirror_memory_limit(message.get("memory"))
            reply["value"] = _OPERATIONS[message["operation"]](**message["arguments"])
        except Exception as error:
            reply["error"] = in_r(error) or type(error).__name__
    said = dict.fromkeys(in_r(warning.message) for warning in caught)
    return bytearray(encode(reply | {"warnings": np.array(list(said), dtype=object)}))
