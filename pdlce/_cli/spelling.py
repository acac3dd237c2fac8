"""Messages with their options spelt as flags."""

from typing import Any

from .._messages import Option, in_python, render_message
from .options import flag_names

_PHRASES = {
    "as categories": "add :category to its name",
    "fit a matrix": "--matrix N, where N is the number of rows behind it",
    "low rank": "--estimator low-rank",
    "missing codes": "name the code in --na-values",
    "pdlce.discover": "pdlce network",
    "pdlce.repair": "pdlce repair",
}
_VALUES = {
    Option("header", True): "yes",
    Option("header", False): "no",
    Option("decimal", "."): "point",
    Option("decimal", ","): "comma",
}


def _as_flag(named: Option) -> str:
    if named.name not in flag_names():
        return _PHRASES.get(named.name) or in_python(named)
    flag, value = "--" + named.name.replace("_", "-"), _VALUES.get(named, named.value)
    if value is None or value is ... or value is True:
        return flag
    if value is False:
        return f"no {flag}"
    return f"{flag} {' '.join(map(repr, value)) if isinstance(value, tuple) else value}"


def in_flags(said: Any) -> str:
    return render_message(said, _as_flag)
