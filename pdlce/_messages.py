"""Errors and warnings that name options as data, for Python, R and the command to spell."""

import json
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

_PACKAGE = str(Path(__file__).parent)
# Unicode keeps this code point out of all text, and repr() would escape it in a user's name.
_MARK = "\ufdd0"
#: Advice that each language words in its own way. These are Python's words.
_PHRASES = {
    "as categories": "give it as text or as a factor",
    "fit a matrix": "pdlce.repair(S, lam), where a usual lam for correlations is 2·√(log d / n)",
    "low rank": "LowRankSparseCovariance",
    "missing codes": "make them NaN, or give the code to read_table",
    "by position": "pass a plain array",
}


class Option(NamedTuple):
    """By its name in Python. ``value`` is None for the name alone, and ``...`` for any value."""

    name: str
    value: Any = None


Spelling = Callable[[Option], str]


def _plain(value: Any) -> Any:
    return {} if value is ... else value.item() if isinstance(value, np.generic) else repr(value)


def option(name: str, value: Any = None) -> str:
    """What stands for an option within an f-string, until the message is spelt."""
    return f"{_MARK}{json.dumps([name, value], default=_plain)}{_MARK}"


def in_python(named: Option) -> str:
    name, value = named
    if value is None:
        return _PHRASES.get(name, name)
    text = "" if value is ... else f'"{value}"' if isinstance(value, str) else repr(value)
    return f"{name}={text}"


def template_of(said: Any) -> str:
    """The text of a message, an error or a warning, with its options still unspelt."""
    return str(said.__dict__.get("template", said) if isinstance(said, BaseException) else said)


def render_message(said: Any, spell: Spelling = in_python) -> str:
    parts = template_of(said).split(_MARK)
    for place in range(1, len(parts) - 1, 2):
        name, value = json.loads(parts[place])
        value = ... if value == {} else tuple(value) if isinstance(value, list) else value
        parts[place] = spell(Option(name, value))
    return "".join(parts)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first line outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warning = category(render_message(message))
    warning.__dict__["template"] = message
    warnings.warn(warning, stacklevel=level)
