"""BLAS thread limits and cancellation, safe under concurrent use."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

# Below this size a second BLAS thread costs more in hand-offs than it saves.
_THREADED_SIZE = 1000

_lock = threading.Lock()
_holders = 0
_limit: Any = None
_task = threading.local()


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread. The limit is process-wide, so the last holder restores it."""
    global _holders, _limit
    with _lock:
        if _holders == 0:
            _limit = _blas().limit(limits=1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.restore_original_limits()


def blas_threads_for(d: int) -> AbstractContextManager[None]:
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
