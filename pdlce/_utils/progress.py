"""Showing the progress of a long fit.

The state is kept in context variables, so that no reporter has to be passed down to the solvers.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from tqdm.auto import tqdm

from .._messages import option, quoted
from ..exceptions import InputError

Item = TypeVar("Item")

# Work that ends within this time shows no progress at all.
_DELAY_SECONDS = 1.0
_verbose = ContextVar("verbose", default=False)
# The tqdm line of the stage that is running, or None if nothing is being shown.
_status_line: ContextVar[Any] = ContextVar("status_line", default=None)


@contextmanager
def _set_temporarily(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def check_verbose(verbose: Any) -> bool:
    """As in scikit-learn, a whole number is accepted, and any but 0 means True."""
    if verbose is not None and not isinstance(verbose, Integral | np.bool_):
        raise InputError(
            f"{option('verbose')} must be {option('True or False')}; got {quoted(verbose)}."
        )
    return bool(verbose)


@contextmanager
def showing_progress(verbose: Any) -> Iterator[None]:
    """Check a caller's ``verbose``, and show the stages inside this context if it is set."""
    with _set_temporarily(_verbose, check_verbose(verbose) or _verbose.get()):
        yield


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Show a status line for one stage of a fit, which the code inside this context updates."""
    if not _verbose.get():
        yield
        return
    line = tqdm(desc=name, bar_format="{desc} [{elapsed}{postfix}]", delay=_DELAY_SECONDS)
    with line, _set_temporarily(_status_line, line):
        yield


def report(text: str) -> None:
    """Show ``text`` on the status line of the current stage, if there is one."""
    line = _status_line.get()
    if line is not None:
        line.set_postfix_str(text, refresh=False)
        line.update()


def report_gap(d: int, iteration: int, gap: float, tol: float) -> None:
    """Show a solver's iteration and its duality gap on the status line."""
    if _status_line.get() is not None:
        report(f"{d:,} variables, iteration {iteration}, gap about {gap:.0e}, tol {tol:g}")


def with_progress_bar(items: Sequence[Item], name: str) -> Iterator[Item]:
    """Iterate over ``items`` with a progress bar. For a single item the status line is enough."""
    if not _verbose.get() or len(items) < 2:
        return iter(items)
    return iter(tqdm(items, name, delay=_DELAY_SECONDS, leave=False))
