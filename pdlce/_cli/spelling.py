"""Rendering the library's messages for the command line.

A message names an option in a neutral form (see ``pdlce/_messages.py``). Where Python would show
``min_eig=0.1``, the command shows ``--min-eig 0.1``.
"""

from typing import Any

from .._messages import Option, render_for_python, render_message
from .options import flag_names

# The command's wording for advice and functions that do not correspond to a single flag.
_PHRASES = {
    "as categories": "add :category to its name",
    "fit a matrix": "--matrix N, where N is the number of observations behind it",
    "low rank": "--estimator low-rank",
    "missing codes": "name the code in --na-values",
    "pdlce.discover": "pdlce network",
    "pdlce.repair": "pdlce repair",
}

# The values that are written differently on the command line than in Python.
_FLAG_VALUES = {
    Option("header", True): "yes",
    Option("header", False): "no",
    Option("decimal", "."): "point",
    Option("decimal", ","): "comma",
}


def _render_option(option: Option) -> str:
    """Return an option as a flag with its value or, if there is no such flag, in other words."""
    if option.name not in flag_names():
        return _PHRASES.get(option.name) or render_for_python(option)

    flag = "--" + option.name.replace("_", "-")
    value = _FLAG_VALUES.get(option, option.value)
    if value is None or value is ... or value is True:
        return flag
    if value is False:
        return f"no {flag}"
    if isinstance(value, tuple):
        return f"{flag} {' '.join(map(repr, value))}"
    return f"{flag} {value}"


def render_for_command_line(message: Any) -> str:
    """Return the text of a message, an error or a warning, with its options rendered as flags."""
    return render_message(message, _render_option)
