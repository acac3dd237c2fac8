"""Reading an earlier fit from its summary.json, so that ``--tuned`` can repeat it on new data."""

import json
import math
from argparse import Namespace
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np

from .._interface import fixed_at
from .._messages import option
from ..exceptions import InputError
from .estimators import FAMILIES, build_estimator

# These parameters describe the data or the computation, and so may differ from the earlier fit's.
_MAY_CHANGE = {
    "constant", "max_iter", "missing", "n_jobs", "n_subsamples", "random_state", "rows", "solver",
    "sparse_output", "tol",
}  # fmt: skip


def build_fixed_estimator(flags: Namespace, parameters: dict[str, Any], verbose: bool) -> Any:
    """Return the estimator of the fit in ``flags.tuned``, with its options and its tuned values.

    The earlier options are copied into ``flags``, so that the new summary.json records them too.
    """
    if flags.matrix is not None:
        raise InputError("--tuned does not apply to a --matrix, for which nothing is tuned.")
    try:
        summary = json.loads(flags.tuned.read_text(encoding="utf-8"))
        family = summary["options"]["estimator"]
        earlier = _earlier_parameters(summary["options"], family, flags.tuned)
        values = _with_infinite_ridges(summary.get("tuned") or _values_of_old_summary(summary))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"--tuned {flags.tuned}: this is not a summary.json of pdlce fit."
        ) from None

    conflicts = [name for name in parameters if parameters[name] != earlier.get(name)]
    if flags.estimator not in ("sparse", family):  # "sparse" is the flag's default.
        conflicts.append("estimator")
    for name in conflicts:
        if name not in _MAY_CHANGE:
            raise InputError(f"--tuned takes {option(name)} from the earlier fit. Leave it out.")

    vars(flags).update(earlier | parameters, estimator=family)
    estimator = build_estimator(family, earlier | parameters, verbose=verbose, is_matrix=False)
    return fixed_at(estimator, values)


def _earlier_parameters(options: dict[str, Any], family: str, path: Path) -> dict[str, Any]:
    """Return the parameters that the flags of the earlier run gave to its estimator."""
    names = {"lam", *signature(FAMILIES[family]).parameters}
    parameters = {name: options[name] for name in names & set(options) if options[name] is not None}
    min_eig = parameters.get("min_eig")
    if isinstance(min_eig, str) and min_eig not in ("auto", "uniform"):
        parameters["min_eig"] = path  # They came from another file, and this one has them too.
    return parameters


def _values_of_old_summary(summary: dict[str, Any]) -> dict[str, Any]:
    """Collect the tuned values from a summary of version 0.4 or earlier, as far as it has them."""
    values = dict(summary["result"])
    values["floors"] = summary.get("floors") or values.get("min_eig")
    curve = summary.get("floor_results") or {}
    if "multiple" in curve:
        losses = np.array(curve["mean_loss"], float)
        values["floor_multiple"] = curve["multiple"][np.nanargmin(losses)]
    return values


def _with_infinite_ridges(values: dict[str, Any]) -> dict[str, Any]:
    """Restore each ridge of infinity, for which JSON has null. A selector's members are nested."""
    restored = {
        name: _with_infinite_ridges(value) if isinstance(value, dict) else value
        for name, value in values.items()
    }
    if "ridge" in restored and restored["ridge"] is None:
        restored["ridge"] = math.inf
    return restored
