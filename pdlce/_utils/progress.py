"""Showing what a long fit is doing, without handing a reporter down to the solvers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from tqdm.auto import tqdm

from .._messages import option
from ..exceptions import InputError

Item = TypeVar("Item")
# Work that ends sooner shows nothing.
_DELAY_SECONDS = 1.0
_verbose = ContextVar("verbose", default=False)
_line: ContextVar[Any] = ContextVar("line", default=None)


@contextmanager
def _set(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def showing_progress(verbose: Any) -> Iterator[None]:
    """Check a caller's ``verbose``, and show the stages inside this context if it is set.

    As in scikit-learn, a whole number is accepted, and any but 0 means True.
    """
    if verbose is not None and not isinstance(verbose, Integral | np.bool_):
        raise InputError(f"{option('verbose')} must be {option('True or False')}; got {verbose!r}.")
    with _set(_verbose, bool(verbose) or _verbose.get()):
        yield


@contextmanager
def stage(name: str) -> Iterator[None]:
    """A line that the solver's reports update."""
    if not _verbose.get():
        yield
        return
    line = tqdm(desc=name, bar_format="{desc} [{elapsed}{postfix}]", delay=_DELAY_SECONDS)
    with line, _set(_line, line):
        yield


def report(text: str) -> None:
    if (line := _line.get()) is not None:
        line.set_postfix_str(text, refresh=False)
        line.update()


def report_gap(d: int, count: int, gap: float, tol: float) -> None:
    if _line.get() is not None:
        report(f"{d:,} variables, iteration {count}, gap about {gap:.0e}, tol {tol:g}")


def counted(items: Sequence[Item], name: str) -> Iterator[Item]:
    """The items, with a bar over them. A single item keeps the stage's own line."""
    if not _verbose.get() or len(items) < 2:
        return iter(items)
    return iter(tqdm(items, name, delay=_DELAY_SECONDS, leave=False))
