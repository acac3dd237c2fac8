"""R's arguments as Python's: labels, whole numbers, 1-based positions, penalties and estimators."""

from collections.abc import Collection, Sequence
from difflib import get_close_matches
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from sklearn.covariance import EmpiricalCovariance, LedoitWolf

import pdlce
from pdlce._data.containers import Levels, Unpacked
from pdlce._data.per_row import halves, matched, without_stale_names
from pdlce._estimate.estimate import Estimate
from pdlce.exceptions import InputError
from pdlce.penalties import penalty_with_parameters

from ._codec import Labelled, names_of
from ._messages import r_name

# R has no habit of marking integers, so a whole double means one for these.
_INTEGERS = {
    "block_size", "bandwidth", "cv", "d", "ddof", "ds", "m", "max_iter", "n_draws", "n_factors",
    "n_jobs", "n_splits", "n_subsamples", "ns", "per_column", "random_state", "test_size",
    "min_size", "n_bootstraps", "n", "n_folds", "header_rows", "label_columns",
    "skip_rows", "skip_footer",
}  # fmt: skip
_ESTIMATORS = {
    "sparse": pdlce.SparseCovariance,
    "cv": pdlce.SparseCovarianceCV,
    "low-rank": pdlce.LowRankSparseCovariance,
    "select": pdlce.CovarianceSelector,
    "thresholding": pdlce.ThresholdingCV,
    "banding": pdlce.BandingCV,
    "tapering": pdlce.TaperingCV,
    "sketch": pdlce.SketchedCovariance,
    "nonlinear": pdlce.NonlinearShrinkage,
    "hierarchical": pdlce.HierarchicalCovariance,
    "ledoit-wolf": LedoitWolf,
    "sample": EmpiricalCovariance,
}
_ARGUMENTS_OF_FITS = {
    "cv": ("foldid", "groups", "nfolds"),
    "constant": ("weights", "covariates", "depth"),
}


def _names(names: Any) -> list[Any] | None:
    return None if names is None else np.atleast_1d(names).tolist()


def levels(given: Any) -> Levels | None:
    found = [_names(each) for each in given or ()]
    return found if any(found) else None


def table(data: dict[str, Any], called: str = "X") -> Unpacked:
    values, rows = data["values"], _names(data.get("rows"))
    if isinstance(values, dict):
        i, j, shape = (np.atleast_1d(values[key]).astype(int) for key in ("i", "j", "dim"))
        values = scipy.sparse.csc_array((np.atleast_1d(values["x"]), (i, j)), shape=tuple(shape))
    index = None if rows is None else pd.Index(rows)
    return Unpacked(values, _names(data["names"]), index, levels(data.get("levels")), called)


def estimate(given: dict[str, Any]) -> Estimate:
    """As R has kept it."""
    matrix = table(given["matrix"]).values
    matrix = matrix.tocsr() if scipy.sparse.issparse(matrix) else matrix
    return Estimate(np.broadcast_to(given["center"], matrix.shape[:1]), matrix, given["loadings"])


def _in_row_order(value: Any, X: Unpacked, name: str) -> Any:
    return matched(without_stale_names(value, X.row_labels, name), X.row_labels, name)


def _joined(pieces: list[pd.DataFrame], X: Unpacked) -> pd.DataFrame:
    """Each piece of the covariates has row names of its own, if any."""
    pieces = [_in_row_order(piece, X, "covariates").reset_index(drop=True) for piece in pieces]
    if len({len(piece) for piece in pieces}) > 1:
        raise InputError("covariates must have one value for each row of X.")
    frame = pd.concat(pieces, axis=1)
    names = list(frame.columns) if any(frame.columns) else range(frame.shape[1])
    return frame.set_axis(names, axis=1)


def _sides(name: str, given: Any, tables: Sequence[Unpacked]) -> list[Any]:
    """One argument, for each of the tables and in the order of its rows."""
    if isinstance(given, dict) and len(tables) == 2:  # With an item for each table.
        return [_sides(name, each, [X])[0] for each, X in zip(given.values(), tables, strict=True)]
    if given is None:
        return [None] * len(tables)
    pieces = [with_labels(piece) for piece in (_items(given) if name == "covariates" else [given])]
    if name == "covariates" and np.ndim(pieces[0]) < 2:  # As version 0.3 kept them in a fit.
        columns = dict(enumerate(pieces))
        pieces = [
            pd.DataFrame(columns).set_axis(
                names_of(given) if isinstance(given, dict) else columns, axis=1
            )
        ]
    by_table = [pieces]
    if len(tables) == 2:
        named = [X.row_labels for X in tables if X.row_labels is not None]
        every = named[0].append(named[1]) if len(named) == 2 else None
        pieces = [without_stale_names(piece, every, name) for piece in pieces]
        by_table = [
            *map(list, zip(*(halves(p, (tables[0], tables[1]), name) for p in pieces), strict=True))
        ]
    if name == "covariates":
        return list(map(_joined, by_table, tables))
    return [
        np.asarray(_in_row_order(each[0], X, name))
        for each, X in zip(by_table, tables, strict=True)
    ]


def side(given: Any, *tables: Unpacked) -> dict[str, Any]:
    """The arguments with a value for each row. For two tables, each is a pair."""
    known = {name: value for name, value in dict(given or {}).items() if value is not None}
    found = {name: _sides(name, value, tables) for name, value in known.items()}
    return {name: each[0] if len(each) == 1 else tuple(each) for name, each in found.items()}


def with_labels(value: Any) -> Any:
    """R's names as pandas' labels, which pdlce matches to the variables wherever they occur."""
    if not isinstance(value, Labelled):
        return value
    values, rows, columns = value.values, _names(value.rows), _names(value.columns)
    if isinstance(values, dict):
        frame = pd.DataFrame({key: np.atleast_1d(part) for key, part in values.items()}, rows)
        return frame.set_axis(names_of(values), axis=1)
    return pd.Series(values, rows) if np.ndim(values) < 2 else pd.DataFrame(values, rows, columns)


def _whole(value: Any) -> Any:
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, np.ndarray | pd.Series) and value.dtype == float:
        return [_whole(item) for item in np.ravel(value).tolist()]
    return value


def _items(given: Any) -> list[Any]:
    return [with_labels(item) for item in (given.values() if isinstance(given, dict) else given)]


def _from_zero(key: Any, name: str) -> Any:
    if isinstance(key, bool) or not isinstance(key, float):
        return key
    if not (key >= 1 and key.is_integer()):
        raise ValueError(f"The positions in {name} must be whole numbers from 1.")
    return int(key) - 1


def _pairs(value: Any, name: str) -> Any:
    """A mask as it is, and anything else as a list of pairs."""
    rows: Any
    if isinstance(value, dict | list):
        rows = [_items(p) if isinstance(p, dict | list) else np.ravel(p) for p in _items(value)]
        if isinstance(value, dict) and _are_two_columns(list(value), rows):
            rows = zip(*rows, strict=True)
    elif np.asarray(value).dtype == bool:
        return value
    elif isinstance(value, pd.DataFrame) and {"source", "target"} <= set(value.columns):
        rows = value[["source", "target"]].to_numpy(dtype=object)
    else:
        rows = np.atleast_2d(np.asarray(value, dtype=object))
    return [[_from_zero(key, name) for key in np.asarray(row, dtype=object)] for row in rows]


def _are_two_columns(names: list[str], parts: list[Any]) -> bool:
    """Whether a named list holds all first members and then all second ones, and not pairs."""
    if len(parts) != 2 or len(parts[0]) != len(parts[1]):
        return False
    return len(parts[0]) != 2 or names in (["source", "target"], ["from", "to"], ["i", "j"])


def _splits(given: Any) -> Any:
    def rows(part: Any) -> Any:
        return [_from_zero(row, "cv") for row in np.ravel(part).tolist()]

    if not all(isinstance(split, dict | list) for split in _items(given)):
        raise ValueError("As a list, cv must hold a list(train, test) for each split.")
    return [[rows(part) for part in _items(_training_first(split))] for split in _items(given)]


def _training_first(split: Any) -> Any:
    named = isinstance(split, dict) and set(split) == {"train", "test"}
    return [split["train"], split["test"]] if named else split


def _penalty(given: dict[str, Any]) -> Any:
    parameters = given["parameters"] or {}
    names = names_of(parameters) if isinstance(parameters, dict) else [""] * len(parameters)
    pairs = list(zip(names, _items(parameters), strict=True))
    named = {name: value for name, value in pairs if name}
    return penalty_with_parameters(
        given["name"], *(value for name, value in pairs if not name), **named
    )


def _candidates(given: Any) -> Any:
    if isinstance(given, dict) and isinstance(given.get("family"), str):
        given = [given]
    is_collection = isinstance(given, dict | list)
    if not (is_collection and all(isinstance(c, dict) and "family" in c for c in _items(given))):
        raise ValueError("candidates must be a list of pdlce.candidate() calls.")
    built = [estimator(candidate["family"], candidate["options"]) for candidate in _items(given)]
    names = names_of(given) if isinstance(given, dict) else [""] * len(built)
    return [(name or type(model).__name__, model) for name, model in zip(names, built, strict=True)]


def _converted(name: str, value: Any) -> Any:
    value = with_labels(value)
    if name == "cv" and isinstance(value, dict | list):
        return _splits(value)
    if name in _INTEGERS:
        return _whole(value)
    if name in ("free", "zeros", "fixed"):
        return _pairs(value, name)
    if name == "penalty" and isinstance(value, dict):
        return _penalty(value)
    if name == "solver" and isinstance(value, dict):
        return pdlce.ADM(**keywords(value, pdlce.ADM))
    return _candidates(value) if name == "candidates" else value


def _place_threshold(options: dict[str, Any], accepted: Collection[str]) -> None:
    """R has one name for a threshold and for a grid of them."""
    for name in [name for name in ("lam", "lams") if name in options]:
        fitting = [other for other in ("lam", "lams") if other in accepted]
        if len(fitting) == 2 and np.ndim(options[name]):
            fitting = ["lams" if np.ndim(options[name]) == 1 else "lam"]
        if len(fitting) == 1:
            options[fitting[0]] = options.pop(name)


def _place_folds(options: dict[str, Any], accepted: Collection[str]) -> None:
    if "n_splits" not in accepted:
        return
    folded = "n_folds" in options and "cv" in accepted
    if folded and options.setdefault("cv", "kfold") in ("subsample", "sure"):
        raise ValueError(f'nfolds asks for folds, and cv = "{options["cv"]}" has none.')
    cv = options.get("cv")
    counts = {
        "nfolds": options.pop("n_folds", None),
        "nsplits": options.get("n_splits"),
        "cv": len(cv) if isinstance(cv, list) else cv if isinstance(cv, int) else None,
    }
    given = [(name, count) for name, count in counts.items() if count is not None]
    if any(count != given[0][1] for _, count in given[1:]):
        raise ValueError(f"{' and '.join(dict(given))} ask for different numbers of splits.")
    if given:
        options["n_splits"] = given[0][1]


def _refuse_unknown(name: str, accepted: Collection[str]) -> None:
    known = [r_name(other) for other in accepted]
    known += [
        more for key, names in _ARGUMENTS_OF_FITS.items() if key in accepted for more in names
    ]
    nearest = [other for other in get_close_matches(r_name(name), known) if other != r_name(name)]
    advice = f" Did you mean {nearest[0]}?" if nearest else ""
    raise ValueError(f"Unknown option: {r_name(name)}.{advice}")


def keywords(given: dict[str, Any] | list[Any], function: Any) -> dict[str, Any]:
    """``given`` converted, and checked against what ``function`` accepts."""
    accepted = signature(function).parameters
    options = {name: _converted(name, value) for name, value in dict(given or {}).items()}
    _place_threshold(options, accepted)
    _place_folds(options, accepted)
    for name in options:
        if name not in accepted:
            _refuse_unknown(name, accepted)
    return options


def estimator(family: str, options: Any) -> Any:
    kind = _ESTIMATORS[family]
    return kind(**keywords(options, kind))
