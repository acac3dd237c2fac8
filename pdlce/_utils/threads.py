"""Limiting the threads of BLAS, and cancelling worker threads."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads the libraries that _blas must find)
from threadpoolctl import ThreadpoolController

# For matrices with fewer rows than this, a second BLAS thread costs more in synchronisation than it
# saves. That holds for a small step of a large solve too, because NumPy and SciPy each have their
# own threads, which keep a core busy while they wait.
_MIN_SIZE_FOR_THREADS = 1000

# Its attribute ``cancellations`` holds those that the current thread must obey.
_thread_state = threading.local()


@cache
def _blas() -> Any:
    """Return a controller of the BLAS libraries that are loaded at the time of the first call.

    These always include NumPy's and SciPy's, which do all our arithmetic, so only they must be
    limited. A library that is loaded later, as R's can be, is left alone, since searching the
    process again takes longer than a small fit.
    """
    return ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[Any]:
    """Return a context that limits NumPy's and SciPy's BLAS to one thread.

    Some libraries keep this limit for the whole process and some for each thread. So a thread that
    starts workers sets it, and so does each worker. If the limit is already in force, the context
    does nothing, and has nothing to restore on leaving.
    """
    if all(library.num_threads == 1 for library in _blas().lib_controllers):
        return nullcontext()
    return _blas().limit(limits=1)


def blas_thread_count() -> int:
    return min((library.num_threads or 1 for library in _blas().lib_controllers), default=1)


def blas_threads_for(d: int) -> AbstractContextManager[Any]:
    """Return a context that limits BLAS to one thread if d×d matrices are too small for more."""
    return one_blas_thread() if d < _MIN_SIZE_FOR_THREADS else nullcontext()


class Cancellation:
    """A flag by which the thread that received Ctrl-C stops the worker threads that it started."""

    requested = False

    @contextmanager
    def watch(self) -> Iterator[None]:
        """Make the current thread obey this flag too, inside this context."""
        outer = getattr(_thread_state, "cancellations", ())
        _thread_state.cancellations = (*outer, self)
        try:
            yield
        finally:
            _thread_state.cancellations = outer


def stop_if_cancelled() -> None:
    """Raise if the current thread's work was cancelled. Long loops call this at every step."""
    cancellations = getattr(_thread_state, "cancellations", ())
    if any(cancellation.requested for cancellation in cancellations):
        raise InterruptedError("The fit was cancelled.")
