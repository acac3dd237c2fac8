"""Collecting the warnings of a study's fits, wherever joblib runs them.

A warning in a worker process would never reach the caller, and one in this process would be
repeated for every draw. So each fit returns its warnings, and the study reports them once.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from .._messages import template_of

# Its attribute ``caught`` is the list for the warnings of the fit that the current thread runs.
_thread_state = threading.local()


class Caught(NamedTuple):
    """A warning, in a form that can be sent between processes."""

    category: type[Warning]
    template: str


class _Recorder:
    """A ``warnings.showwarning`` that gives each warning to its own thread's fit."""

    def __init__(self) -> None:
        self._show = warnings.showwarning

    def __call__(self, message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        caught = getattr(_thread_state, "caught", None)
        if caught is None:
            self._show(message, category, *where, **more)
        else:
            caught.append(Caught(category, template_of(message)))


@contextmanager
def recorder_installed() -> Iterator[None]:
    """Install the recorder in this process, unless it is installed already.

    Python's settings for warnings are shared by all threads. So the thread that starts a study
    enters this context, and the threads that work for it then have nothing to change.
    """
    if isinstance(warnings.showwarning, _Recorder):
        yield
        return
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = _Recorder()
        yield


@contextmanager
def collecting_warnings() -> Iterator[list[Caught]]:
    """Yield a list that receives the current thread's warnings, which are then not shown."""
    outer = getattr(_thread_state, "caught", None)
    _thread_state.caught = []
    try:
        with recorder_installed():
            yield _thread_state.caught
    finally:
        _thread_state.caught = outer
