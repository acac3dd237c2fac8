"""Convert the options that R sends to Python's keyword arguments, and build estimators from them.

R has already changed the options' names to Python's (see ``rpackage/R/arguments.R``). Their values
are converted here: doubles to integers, positions from 1 to positions from 0, and lists to
penalties, solvers and estimators. A named R list arrives as a dict, and an unnamed one as a list.
"""

import json
from collections.abc import Collection
from difflib import get_close_matches
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
from sklearn.covariance import EmpiricalCovariance, LedoitWolf

import pdlce
from pdlce._interface import fixed_at
from pdlce.penalties import penalty_with_parameters

from ._codec import names_of
from ._data import list_items, to_pandas
from ._messages import r_name

# R's users write 5 and not 5L, so for these options a whole double stands for an integer.
_INTEGER_OPTIONS = {
    "bandwidth", "block_size", "cv", "d", "ddof", "ds", "first_draw", "header_rows",
    "label_columns", "m", "max_iter", "min_size", "n", "n_bootstraps", "n_draws", "n_factors",
    "n_folds", "n_jobs", "n_permutations", "n_splits", "n_subsamples", "ns", "per_column",
    "random_state", "skip_footer", "skip_rows", "test_size",
}  # fmt: skip

# The estimator behind each name of a family in R.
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

# An estimator that has the parameter on the left also takes, in R, the arguments on the right.
# They are not in its Python signature, but should be suggested for a misspelt option.
_FURTHER_R_ARGUMENTS = {
    "cv": ("foldid", "groups", "nfolds"),
    "constant": ("weights", "covariates", "depth"),
}


def build_estimator(family: str, options: Any, tuned: Any = None) -> Any:
    """Return an unfitted estimator of the named family, with R's options.

    With ``tuned``, it holds the tuned values of an earlier fit. They are the JSON text that the
    fit stores, or for a fit of version 0.4 or earlier, a list of those that it has.
    """
    estimator_class = _ESTIMATORS[family]
    estimator = estimator_class(**convert_options(options, estimator_class))
    if tuned is None:
        return estimator
    return fixed_at(estimator, json.loads(tuned) if isinstance(tuned, str) else dict(tuned))


def convert_options(r_options: dict[str, Any] | list[Any], function: Any) -> dict[str, Any]:
    """Return R's options as keyword arguments for ``function``, or raise if it lacks one."""
    accepted = signature(function).parameters
    options = {name: _convert_value(name, value) for name, value in dict(r_options or {}).items()}
    _resolve_lam_or_lams(options, accepted)
    _resolve_number_of_splits(options, accepted)
    for name in options:
        if name not in accepted:
            _raise_unknown_option(name, accepted)
    return options


# Values


def _convert_value(name: str, value: Any) -> Any:
    value = to_pandas(value)
    if name == "cv" and _is_r_list(value):
        return _convert_splits(value)
    if name in _INTEGER_OPTIONS:
        return _to_integer_if_whole(value)
    if name in ("free", "zeros", "fixed"):
        return _convert_pairs(value, name)
    if name == "penalty" and isinstance(value, dict):
        return _convert_penalty(value)
    if name == "solver" and isinstance(value, dict):
        return pdlce.ADM(**convert_options(value, pdlce.ADM))
    if name == "candidates":
        return _convert_candidates(value)
    return value


def _is_r_list(value: Any) -> bool:
    return isinstance(value, dict | list)


def _item_names(r_list: Any) -> list[Any]:
    """Return the name of each item of an R list, which is empty if the item has none."""
    return names_of(r_list) if isinstance(r_list, dict) else [""] * len(r_list)


def _to_integer_if_whole(value: Any) -> Any:
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, np.ndarray | pd.Series) and value.dtype == float:
        return [_to_integer_if_whole(item) for item in np.ravel(value).tolist()]
    return value


def _to_zero_based(key: Any, option_name: str) -> Any:
    """Return a position that counts from 1 as one that counts from 0, and a label as it is."""
    if not isinstance(key, float):
        return key
    if not (key >= 1 and key.is_integer()):
        raise ValueError(f"The positions in {option_name} must be whole numbers from 1.")
    return int(key) - 1


def _convert_pairs(value: Any, option_name: str) -> Any:
    """Return a logical mask as it is, and any other way to give pairs as a list of pairs.

    The other ways are a list of pairs, a list of two columns, a table of edges and a matrix with
    two columns.
    """
    pairs: Any
    if _is_r_list(value):
        pairs = [
            list_items(item) if _is_r_list(item) else np.ravel(item) for item in list_items(value)
        ]
        if isinstance(value, dict) and _are_two_columns(list(value), pairs):
            pairs = zip(*pairs, strict=True)
    elif np.asarray(value).dtype == bool:
        return value
    elif isinstance(value, pd.DataFrame) and {"source", "target"} <= set(value.columns):
        pairs = value[["source", "target"]].to_numpy(dtype=object)
    else:
        pairs = np.atleast_2d(np.asarray(value, dtype=object))
    return [
        [_to_zero_based(key, option_name) for key in np.asarray(pair, dtype=object)]
        for pair in pairs
    ]


def _are_two_columns(names: list[str], items: list[Any]) -> bool:
    """Return whether a named list holds all the pairs' first members, and then their second."""
    if len(items) != 2 or len(items[0]) != len(items[1]):
        return False
    if len(items[0]) != 2:
        return True
    # Two items of length two could also be two pairs, so the names decide.
    return names in (["source", "target"], ["from", "to"], ["i", "j"])


def _convert_splits(r_splits: Any) -> list[Any]:
    """Convert a list of ``list(train, test)`` to splits whose positions count from 0."""
    if not all(_is_r_list(split) for split in list_items(r_splits)):
        raise ValueError("As a list, cv must hold a list(train, test) for each split.")
    splits = []
    for split in list_items(r_splits):
        if isinstance(split, dict) and set(split) == {"train", "test"}:
            split = [split["train"], split["test"]]
        splits.append([_convert_split_rows(rows) for rows in list_items(split)])
    return splits


def _convert_split_rows(rows: Any) -> list[Any]:
    return [_to_zero_based(row, "cv") for row in np.ravel(rows).tolist()]


def _convert_penalty(r_penalty: dict[str, Any]) -> Any:
    """Convert the result of R's ``pdlce.penalty()``."""
    parameters = r_penalty["parameters"] or {}
    positional = []
    named = {}
    for name, value in zip(_item_names(parameters), list_items(parameters), strict=True):
        if name:
            named[name] = value
        else:
            positional.append(value)
    return penalty_with_parameters(r_penalty["name"], *positional, **named)


def _convert_candidates(r_candidates: Any) -> list[tuple[str, Any]]:
    """Convert one result of R's ``pdlce.candidate()``, or a list of them, to named estimators."""
    if isinstance(r_candidates, dict) and isinstance(r_candidates.get("family"), str):
        r_candidates = [r_candidates]
    if not _is_r_list(r_candidates) or not all(map(_is_candidate, list_items(r_candidates))):
        raise ValueError("candidates must be a list of pdlce.candidate() calls.")

    candidates = []
    for name, candidate in zip(_item_names(r_candidates), list_items(r_candidates), strict=True):
        estimator = build_estimator(candidate["family"], candidate["options"])
        candidates.append((name or type(estimator).__name__, estimator))
    return candidates


def _is_candidate(value: Any) -> bool:
    return isinstance(value, dict) and "family" in value


# Names


def _resolve_lam_or_lams(options: dict[str, Any], accepted: Collection[str]) -> None:
    """Rename the threshold in ``options`` to ``lam`` or ``lams``, whichever the function takes.

    In R, either name serves both for one threshold and for a grid of them.
    """
    names_in_options = [name for name in ("lam", "lams") if name in options]
    for name in names_in_options:
        if "lam" in accepted and "lams" in accepted:
            n_dimensions = np.ndim(options[name])
            if n_dimensions == 0:
                continue
            # A vector is a grid, and a matrix holds a threshold for each entry.
            python_name = "lams" if n_dimensions == 1 else "lam"
        elif "lam" in accepted:
            python_name = "lam"
        elif "lams" in accepted:
            python_name = "lams"
        else:
            continue
        options[python_name] = options.pop(name)


def _resolve_number_of_splits(options: dict[str, Any], accepted: Collection[str]) -> None:
    """Set ``n_splits`` in ``options`` from R's nfolds, nsplits and cv, which must agree."""
    if "n_splits" not in accepted:
        return
    if "n_folds" in options and "cv" in accepted:
        options.setdefault("cv", "kfold")
        if options["cv"] in ("subsample", "sure"):
            raise ValueError(f'nfolds asks for folds, and cv = "{options["cv"]}" has none.')

    counts = {"nfolds": options.pop("n_folds", None), "nsplits": options.get("n_splits")}
    cv = options.get("cv")
    if isinstance(cv, list):
        counts["cv"] = len(cv)
    elif isinstance(cv, int):
        counts["cv"] = cv
    counts = {name: count for name, count in counts.items() if count is not None}
    if not counts:
        return

    first_count, *other_counts = counts.values()
    if any(count != first_count for count in other_counts):
        raise ValueError(f"{' and '.join(counts)} ask for different numbers of splits.")
    options["n_splits"] = first_count


def _raise_unknown_option(python_name: str, accepted: Collection[str]) -> None:
    """Raise an error that names the option as R does, and suggests the closest valid name."""
    valid_names = [r_name(parameter) for parameter in accepted]
    for parameter, r_arguments in _FURTHER_R_ARGUMENTS.items():
        if parameter in accepted:
            valid_names.extend(r_arguments)

    name = r_name(python_name)
    suggestions = [match for match in get_close_matches(name, valid_names) if match != name]
    advice = f" Did you mean {suggestions[0]}?" if suggestions else ""
    raise ValueError(f"Unknown option: {name}.{advice}")
