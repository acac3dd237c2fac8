"""Errors and warnings that name an option in the way of the interface that shows them.

One option is written differently in Python, in R and on the command line. So a message is built
as a *template*, in which :func:`option` leaves a placeholder for each option that it mentions.
:func:`render_message` then replaces the placeholders by the text for one interface.
"""

import functools
import json
import sys
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

# A warning should not point into this package, or into the functools through which it calls itself.
_INTERNAL_FILES = (str(Path(__file__).parent), functools.__file__)
# The character on both sides of a placeholder. Unicode keeps this code point out of all text, and
# repr() would escape it in a user's name.
_DELIMITER = "\ufdd0"
#: Placeholders that stand for advice, which each interface words in its own way. These are the
#: words for Python.
_PHRASES = {
    "as categories": "give it as text or as a factor",
    "fit a matrix": "pdlce.repair(S, lam), where a usual lam for correlations is 2·√(log d / n)",
    "low rank": "LowRankSparseCovariance",
    "missing codes": "make them NaN, or give the code to read_table",
    "kinds of seed": "None, a non-negative integer or a NumPy generator",
    "penalty object": "an object such as SCAD(a=3.0) with the methods value and prox",
    "iterative solve": "scipy.sparse.linalg.cg on covariance_",
    "by position": "pass a plain array",
}
#: The name of the placeholder for a user's value. It holds the value's ``repr``, and the value
#: itself if that is a scalar or a vector, or else a dictionary with its shape.
GIVEN = "given value"
#: The name of the placeholder for the shape of an array.
SHAPE = "array shape"
#: R quotes this many values of a vector. The placeholder holds one more, to show if it goes on.
MAX_VALUES_QUOTED = 6
_SCALARS = (bool, int, float, str, type(None))


class Option(NamedTuple):
    """An option that a message mentions."""

    #: The option's name in Python, or the key of a phrase of advice.
    name: str
    #: None mentions the name alone, and ``...`` stands for any value.
    value: Any = None


#: A function that writes an option as one interface does.
OptionRenderer = Callable[[Option], str]


def _to_json_value(value: Any) -> Any:
    """Convert a value that JSON cannot hold. An empty object stands for ``...``."""
    if value is ...:
        return {}
    # A NumPy scalar is known by its attributes, so that the command can start without NumPy.
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        return value.item()
    return repr(value)


def option(name: str, value: Any = None) -> str:
    """Return the placeholder for an option, to be used in the f-string of a message."""
    return f"{_DELIMITER}{json.dumps([name, value], default=_to_json_value)}{_DELIMITER}"


def quoted(value: Any) -> str:
    """Return the placeholder for a value that the user gave, which a message quotes back."""
    plain = value.tolist() if hasattr(value, "tolist") else value
    is_vector = isinstance(plain, list | tuple) and all(isinstance(x, _SCALARS) for x in plain)
    if is_vector:
        plain = plain[: MAX_VALUES_QUOTED + 1]
    elif not isinstance(plain, _SCALARS):
        plain = {"shape": getattr(value, "shape", ())}
    return option(GIVEN, [repr(value), plain])


def shape_text(dimensions: Iterable[int]) -> str:
    """Return the placeholder for the shape of an array, such as "shape (3, 2)" in Python."""
    return option(SHAPE, list(dimensions))


def _parse_placeholder(text: str) -> Option:
    name, value = json.loads(text)
    if value == {}:
        value = ...
    elif isinstance(value, list):
        value = tuple(value)
    return Option(name, value)


def render_for_python(mentioned: Option) -> str:
    """Write an option as a Python user would, for example ``missing="em"``."""
    name, value = mentioned
    if name == GIVEN:
        return str(value[0])
    if name == SHAPE:
        return f"shape {value}"
    if value is None:
        return _PHRASES.get(name, name)
    if value is ...:
        return f"{name}="
    if isinstance(value, str):
        return f'{name}="{value}"'
    return f"{name}={value!r}"


def template_of(message: Any) -> str:
    """Return the text of a message, an error or a warning, with its placeholders still in it."""
    if isinstance(message, BaseException):
        return str(message.__dict__.get("template", message))
    return str(message)


def render_message(message: Any, render_option: OptionRenderer = render_for_python) -> str:
    """Return the text of a message, an error or a warning, with its options written out."""
    parts = template_of(message).split(_DELIMITER)
    # Ordinary text and placeholders alternate, so the placeholders are at the odd positions.
    for position in range(1, len(parts) - 1, 2):
        parts[position] = render_option(_parse_placeholder(parts[position]))
    return "".join(parts)


def warn(message: str, category: type[Warning] = UserWarning, *, is_urgent: bool = False) -> None:
    """Issue a warning that points to the first calling line outside this package.

    The warning keeps its template, so that R and the command can render it again. R gets its
    warnings only when a call ends, so one that ``is_urgent`` is also printed there at once.
    """
    frame = sys._getframe()
    stacklevel = 1
    while frame.f_back and frame.f_code.co_filename.startswith(_INTERNAL_FILES):
        frame = frame.f_back
        stacklevel += 1

    warning = category(render_message(message))
    warning.__dict__["template"] = message
    warning.__dict__["is_urgent"] = is_urgent
    warnings.warn(warning, stacklevel=stacklevel)
