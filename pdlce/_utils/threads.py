"""BLAS thread limits, and cancelling worker threads."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads the libraries that _blas must find)
from threadpoolctl import ThreadpoolController

# Below this size a second BLAS thread costs more in hand-offs than it saves. That holds for
# a small step of a large solve too: NumPy and SciPy each have threads, which spin when idle.
_THREADED_SIZE = 1000

_task = threading.local()


@cache
def _blas() -> Any:
    """The BLAS libraries loaded by the first call, which always include NumPy's and SciPy's.

    Those two do all our arithmetic, so only they must be limited. One that arrives later, as R's
    can, is left alone, since searching the process again takes longer than a small fit.
    """
    return ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[Any]:
    """Hold NumPy's and SciPy's BLAS to one thread.

    Some libraries keep this limit for the process and some for each thread, so a thread that starts
    workers takes it, and so does each worker. One that finds it taken has nothing to restore.
    """
    if all(library.num_threads == 1 for library in _blas().lib_controllers):
        return nullcontext()
    return _blas().limit(limits=1)


def blas_thread_count() -> int:
    return min((library.num_threads or 1 for library in _blas().lib_controllers), default=1)


def blas_threads_for(d: int) -> AbstractContextManager[Any]:
    return one_blas_thread() if d < _THREADED_SIZE else nullcontext()


class Cancellation:
    """Lets the thread that received Ctrl-C stop the worker threads it started."""

    requested = False

    @contextmanager
    def watched(self) -> Iterator[None]:
        outer = getattr(_task, "watched", ())
        _task.watched = (*outer, self)
        try:
            yield
        finally:
            _task.watched = outer


def stop_if_cancelled() -> None:
    if any(cancellation.requested for cancellation in getattr(_task, "watched", ())):
        raise InterruptedError("The fit was cancelled.")
