"""Messages with their options in R's spelling."""

from typing import Any

from pdlce._messages import Option, in_python, render_message

_NAMES = {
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


def r_name(name: str) -> str:
    return _NAMES.get(name) or name.replace("_", ".")


def _as_argument(named: Option) -> str:
    name, value = r_name(named.name), named.value
    if isinstance(value, bool):
        return f"{name}={str(value).upper()}"
    return f"{name}=c{value!r}" if isinstance(value, tuple) else in_python(Option(name, value))


def in_r(said: Any) -> str:
    return render_message(said, _as_argument)
