"""The operations behind R's ``pdlce.rate()`` and ``pdlce.compare()``.

Python cannot call R's functions. So R evaluates a model that is a function at every d, and sends
the matrices. For an estimator that is a function, R asks for each data set with ``study_data``,
and has its estimate measured by ``study_metrics``.
"""

from dataclasses import fields
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

import pdlce
from pdlce._utils.checks import check_symmetric
from pdlce.theory._compare import Trial, describe_model, plan_trials
from pdlce.theory._metrics import measure

from ._arguments import build_estimator, convert_options
from ._data import list_items, to_pandas


def _convert_model(model: Any) -> Any:
    """Convert the result of R's ``model_for_python()`` to a name, a matrix or a function of d."""
    if not isinstance(model, dict):
        return to_pandas(model)
    sizes = np.atleast_1d(model["sizes"]).tolist()
    return dict(zip(sizes, list_items(model["matrices"]), strict=True)).__getitem__


def check_rate(candidate: Any, model: Any, options: Any) -> Any:
    estimator = build_estimator(candidate["family"], candidate["options"])
    options = convert_options(options, pdlce.theory.check_rate)
    check = pdlce.theory.check_rate(estimator, _convert_model(model), **options)

    result = {field.name: getattr(check, field.name) for field in fields(check)}
    result["table"] = check.table.to_dict("series")
    result["consistent"] = check.consistent
    result["inconclusive"] = check.inconclusive
    result["verdict"] = check.verdict
    return result


def _plan_trials(model: Any, options: dict[str, Any]) -> list[Trial]:
    """Return the data sets that ``compare`` draws with these options."""
    defaults = signature(pdlce.theory.compare).parameters
    names = [name for name in signature(plan_trials).parameters if name != "model"]
    return plan_trials(model, **{name: options.get(name, defaults[name].default) for name in names})


def compare(names: Any, candidates: Any, model: Any, options: Any) -> Any:
    """Return the design of a study, and the table of its candidates, of which there may be none."""
    model = _convert_model(model)
    options = convert_options(options, pdlce.theory.compare)
    result: dict[str, Any] = {
        "trials": pd.DataFrame([trial.keys for trial in _plan_trials(model, options)]),
        "description": describe_model(model, options.get("df")),
    }
    estimators = {
        name: build_estimator(candidate["family"], candidate["options"])
        for name, candidate in zip(np.atleast_1d(names).tolist(), candidates, strict=True)
    }
    if estimators:
        result["table"] = pdlce.theory.compare(estimators, model, **options).table()
    return result


def study_data(model: Any, options: Any) -> Any:
    """Return the data and the true covariance of a study that has only one data set."""
    (trial,) = _plan_trials(_convert_model(model), convert_options(options, pdlce.theory.compare))
    return {"x": trial.draw.data(), "truth": trial.draw.covariance}


def study_metrics(estimate: Any, truth: Any, options: Any) -> Any:
    return measure(check_symmetric(estimate, "The estimate"), truth)


def study_means(table: Any, options: Any) -> Any:
    """Return the means and the paired differences of a study's table, which comes as columns."""
    frame = pd.DataFrame({name: np.atleast_1d(column) for name, column in table.items()})
    return pdlce.theory.Comparison(frame, description="").means(**dict(options))
