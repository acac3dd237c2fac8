"""Running independent tasks through joblib, with results that do not depend on how."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import joblib
import numpy as np
from joblib.parallel import LokyBackend, ThreadingBackend, get_active_backend

from .._messages import option
from ..exceptions import InputError
from .threads import Cancellation, blas_thread_count, one_blas_thread, stop_if_cancelled

Item = TypeVar("Item")
Result = TypeVar("Result")

# Smaller matrices spend their time in the interpreter, where threads only queue.
_THREADED_SIZE = 150
# Up to this size tasks can be too short to repay starting joblib, so the first one is timed.
_TIMED_SIZE, _WORTHWHILE_SECONDS = 600, 0.15
# Enough batches to keep threads evenly busy, and to show progress.
_SHARED_BATCHES = 48
_processes_allowed = ContextVar("processes_allowed", default=True)
_tile_jobs: ContextVar[int | None] = ContextVar("tile_jobs", default=1)


@contextmanager
def threads_only() -> Iterator[None]:
    """For R, which hears warnings from worker processes when it exits."""
    token = _processes_allowed.set(False)
    try:
        yield
    finally:
        _processes_allowed.reset(token)


def check_n_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
        raise InputError(f"{option('n_jobs')} must be None or a non-zero integer; got {n_jobs!r}.")


@contextmanager
def spreading_tiles(n_jobs: int | None) -> Iterator[None]:
    """Let passes over the tiles of a large matrix use these workers."""
    check_n_jobs(n_jobs)
    token = _tile_jobs.set(n_jobs)
    try:
        yield
    finally:
        _tile_jobs.reset(token)


def tile_jobs() -> int | None:
    """Unless told otherwise, tiles take the place of the threads that BLAS would have used."""
    _, backend, configured = _backend(prefer_processes=False)
    is_unsaid = _tile_jobs.get() is None and configured is None
    if is_unsaid and isinstance(backend, ThreadingBackend):
        return blas_thread_count()
    return _tile_jobs.get()


def batch_count(n_jobs: int | None) -> int:
    """Each batch carries a copy of the data to another process, so those get one batch each."""
    if n_jobs == 1 or isinstance(_backend(prefer_processes=False)[1], ThreadingBackend):
        return _SHARED_BATCHES
    return max(1, int(joblib.effective_n_jobs(n_jobs)))


def _run(task: Callable[[Item], Result], item: Item, cancellation: Cancellation) -> Result:
    # BLAS rounds differently with each thread count, so every task gets exactly one.
    with one_blas_thread(), cancellation.watched(), spreading_tiles(1):
        stop_if_cancelled()
        return task(item)


def _backend(prefer_processes: bool) -> tuple[str, Any, int | None]:
    prefer = "processes" if prefer_processes and _processes_allowed.get() else "threads"
    # Asked for threads, joblib forgets an n_jobs that was configured with no backend named.
    return prefer, get_active_backend(prefer=prefer)[0], get_active_backend()[1]


@cache
def _cores() -> int:
    return int(joblib.cpu_count())  # Slow enough to show in a small fit, if asked at every step.


def _count_workers(n_jobs: int | None, d: int, prefer_processes: bool) -> int | None:
    """``n_jobs``, less what could not help. None leaves it to a cluster that the user chose."""
    check_n_jobs(n_jobs)
    _, backend, configured = _backend(prefer_processes)
    if not isinstance(backend, ThreadingBackend | LokyBackend):
        return n_jobs
    if isinstance(backend, ThreadingBackend) and d < _THREADED_SIZE:
        return 1
    asked, cores = n_jobs or configured or 1, _cores()
    return max(1, cores + 1 + asked) if asked < 0 else min(asked, cores)


def parallel_map(
    task: Callable[[Item], Result],
    items: Sequence[Item],
    n_jobs: int | None,
    d: int,
    *,
    prefer_processes: bool = False,
) -> Iterator[Result]:
    """Yield ``task(item)`` in order. Threads by default: they start at once and share memory."""
    workers, cancellation = _count_workers(n_jobs, d, prefer_processes), Cancellation()
    prefer, backend, _ = _backend(prefer_processes)
    try:
        if workers != 1 and isinstance(backend, ThreadingBackend) and d < _TIMED_SIZE and items:
            started = time.perf_counter()
            first, items = _run(task, items[0], cancellation), items[1:]
            if (time.perf_counter() - started) * len(items) < _WORTHWHILE_SECONDS:
                workers = 1
            yield first
        if workers == 1:
            yield from (_run(task, item, cancellation) for item in items)
        else:
            streams = getattr(backend, "supports_return_generator", False)
            with one_blas_thread():
                yield from joblib.Parallel(
                    workers, prefer=prefer, return_as="generator" if streams else "list"
                )(joblib.delayed(_run)(task, item, cancellation) for item in items)
    except BaseException:
        cancellation.requested = True
        raise
