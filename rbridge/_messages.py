"""Render pdlce's messages for R, so that they name R's arguments and not Python's."""

from typing import Any

from pdlce._messages import Option, render_for_python, render_message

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
}


def r_name(python_name: str) -> str:
    """Return the name that an option has in R."""
    return _R_NAMES.get(python_name) or python_name.replace("_", ".")


def render_for_r(message: Any) -> str:
    """Return the text of an error, a warning or a remark, with its options written as in R."""
    return render_message(message, _render_option)


def _render_option(option: Option) -> str:
    name = r_name(option.name)
    value = option.value
    if isinstance(value, bool):
        return f"{name}={str(value).upper()}"
    if isinstance(value, tuple):
        return f"{name}=c{value!r}"
    return render_for_python(Option(name, value))
