"""Render pdlce's messages for R, so that they name R's arguments and not Python's."""

import json
from collections.abc import Sequence
from typing import Any

from pdlce._messages import (
    GIVEN,
    MAX_VALUES_QUOTED,
    SHAPE,
    Option,
    render_for_python,
    render_message,
)

# Names and pieces of advice that differ in R by more than a dot in place of an underscore.
_R_NAMES = {
    "random_state": "seed",
    "lams": "lambda",
    "n_folds": "nfolds",
    "sample_weight": "weights",
    "True or False": "TRUE or FALSE",
    "fit a matrix": "pdlce.cov(s, lam), where a usual lam for correlations is 2·√(log d / n)",
    "low rank": "pdlce.low.rank",
    "missing codes": "make them NA",
    "by position": "unname() it",
    "penalty object": 'the result of a call such as pdlce.penalty("scad", a = 3)',
    "iterative solve": "an iterative method on sigma",
    "kinds of seed": "NULL or a whole number that is not negative",
    "None": "NULL",
    "SparseCovariance": "pdlce()",
    "SparseCovarianceCV": "cv.pdlce()",
    "LowRankSparseCovariance": "pdlce.low.rank()",
    "NonlinearShrinkage": "pdlce.shrink()",
    "HierarchicalCovariance": "pdlce.shrink()",
}


def r_name(python_name: str) -> str:
    """Return the name that an option has in R."""
    return _R_NAMES.get(python_name) or python_name.replace("_", ".")


def render_for_r(message: Any) -> str:
    """Return the text of an error, a warning or a remark, with its options written as in R."""
    return render_message(message, _render_option)


def _render_shape(shape: Sequence[int]) -> str:
    """Describe an array as R's users know it: by its length, or by its dimensions."""
    if len(shape) <= 1:
        return f"length {shape[0] if shape else 1}"
    return f"dimensions {'×'.join(map(str, shape))}"


def _render_value(value: Any) -> str:
    """Write a value as it is typed in R, or say what kind of thing it is."""
    if isinstance(value, dict):
        return f"an object of {_render_shape(value['shape'])}" if value["shape"] else "a list"
    if isinstance(value, list):
        items = [_render_value(item) for item in value[:MAX_VALUES_QUOTED]]
        if len(value) > MAX_VALUES_QUOTED:
            items.append("...")
        return f"c({', '.join(items)})"
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return f"{value:.15g}".replace("nan", "NA").replace("inf", "Inf")
    return json.dumps(value, ensure_ascii=False)


def _render_option(option: Option) -> str:
    if option.name == GIVEN:
        return _render_value(option.value[1])
    if option.name == SHAPE:
        return _render_shape(option.value)
    name = r_name(option.name)
    value = option.value
    if isinstance(value, bool):
        return f"{name}={str(value).upper()}"
    if isinstance(value, tuple):
        return f"{name}=c{value!r}"
    return render_for_python(Option(name, value))
