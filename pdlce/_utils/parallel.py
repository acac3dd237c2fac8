"""Running independent tasks through joblib.

The results do not depend on the backend or on the number of workers. Throughout, ``d`` is the
number of variables in the matrices that the tasks work on.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

import joblib
import numpy as np
from joblib.parallel import (
    LokyBackend,
    MultiprocessingBackend,
    ThreadingBackend,
    get_active_backend,
)

from .._messages import option, quoted
from ..exceptions import InputError
from .threads import Cancellation, blas_thread_count, one_blas_thread, stop_if_cancelled

Item = TypeVar("Item")
Result = TypeVar("Result")

# With fewer variables a task spends its time in the interpreter, where threads wait for the GIL.
_MIN_SIZE_FOR_THREADS = 150
# With fewer variables the tasks can be too short to repay starting joblib, so the first is timed.
_TIMED_SIZE = 600
# If the remaining tasks would then take less time than this, they run one after another.
_MIN_PARALLEL_SECONDS = 0.15
# This many batches are enough to keep threads evenly busy, and to show progress.
_BATCHES_FOR_THREADS = 48

_processes_allowed = ContextVar("processes_allowed", default=True)
_tile_jobs: ContextVar[int | None] = ContextVar("tile_jobs", default=1)


class _JoblibSettings(NamedTuple):
    """The settings with which joblib would run tasks in the current context."""

    #: The value for joblib's ``prefer``, which is "processes" or "threads".
    prefer: str
    backend: Any
    #: The number of workers that the user configured in joblib itself, if any.
    n_jobs: int | None

    @property
    def uses_threads(self) -> bool:
        return isinstance(self.backend, ThreadingBackend)


def _joblib_settings(prefer_processes: bool) -> _JoblibSettings:
    prefer = "processes" if prefer_processes and _processes_allowed.get() else "threads"
    backend, _ = get_active_backend(prefer=prefer)
    # When asked for threads, joblib forgets an n_jobs that was configured with no backend named.
    _, n_jobs = get_active_backend()
    return _JoblibSettings(prefer, backend, n_jobs)


@contextmanager
def threads_only() -> Iterator[None]:
    """Use threads inside this context, even for tasks that would prefer processes.

    R needs this, because worker processes print warnings when R exits.
    """
    token = _processes_allowed.set(False)
    try:
        yield
    finally:
        _processes_allowed.reset(token)


def check_n_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
        raise InputError(
            f"{option('n_jobs')} must be {option('None')} or a non-zero integer; got "
            f"{quoted(n_jobs)}."
        )


@contextmanager
def use_tile_workers(n_jobs: int | None) -> Iterator[None]:
    """Let passes over the tiles of a large matrix use ``n_jobs`` workers inside this context."""
    check_n_jobs(n_jobs)
    token = _tile_jobs.set(n_jobs)
    try:
        yield
    finally:
        _tile_jobs.reset(token)


def tile_jobs() -> int | None:
    """Return the ``n_jobs`` for a pass over the tiles of a matrix.

    If the user has not set one, the pass gets as many threads as BLAS would have used.
    """
    settings = _joblib_settings(prefer_processes=False)
    is_unset = _tile_jobs.get() is None and settings.n_jobs is None
    if is_unset and settings.uses_threads:
        return blas_thread_count()
    return _tile_jobs.get()


def batch_count(n_jobs: int | None) -> int:
    """Return the number of batches into which a pass over a matrix should be divided.

    Every batch that goes to another process carries a copy of the data, so each process gets one.
    """
    if n_jobs == 1 or _joblib_settings(prefer_processes=False).uses_threads:
        return _BATCHES_FOR_THREADS
    return max(1, int(joblib.effective_n_jobs(n_jobs)))


def _run_task(task: Callable[[Item], Result], item: Item, cancellation: Cancellation) -> Result:
    # BLAS rounds differently with each thread count, so every task gets exactly one.
    with one_blas_thread(), cancellation.watch(), use_tile_workers(1):
        stop_if_cancelled()
        return task(item)


def _sendable(job: Callable[[], Result], backend: Any) -> Callable[[], Result]:
    """Return the job in a form that the backend can send to its workers.

    The multiprocessing backend uses plain pickle, which refuses local functions. joblib's wrapper
    sends them by cloudpickle, as the other backends do.
    """
    if isinstance(backend, MultiprocessingBackend):
        return joblib.wrap_non_picklable_objects(job)
    return job


@cache
def _cores() -> int:
    """Count the usable cores once, since counting at every step would slow a small fit."""
    return int(joblib.cpu_count())


def _count_workers(n_jobs: int | None, d: int, prefer_processes: bool) -> int | None:
    """Return the number of workers to start: ``n_jobs``, reduced to as many as can help.

    For a backend that the user chose, such as a cluster, ``n_jobs`` is passed on even if None.
    """
    check_n_jobs(n_jobs)
    settings = _joblib_settings(prefer_processes)
    if not isinstance(settings.backend, ThreadingBackend | LokyBackend):
        return n_jobs
    if settings.uses_threads and d < _MIN_SIZE_FOR_THREADS:
        return 1

    requested = n_jobs or settings.n_jobs or 1
    if requested < 0:  # As in joblib, −1 means all cores, and −2 all but one.
        return max(1, _cores() + 1 + requested)
    return min(requested, _cores())


def parallel_map(
    task: Callable[[Item], Result],
    items: Sequence[Item],
    n_jobs: int | None,
    d: int,
    *,
    prefer_processes: bool = False,
) -> Iterator[Result]:
    """Yield ``task(item)`` for each item in order, computing them in parallel where that pays.

    Threads are the default, because they start at once and share memory. If the caller is
    interrupted or stops iterating, the tasks that are still running in threads are cancelled.
    """
    n_workers = _count_workers(n_jobs, d, prefer_processes)
    settings = _joblib_settings(prefer_processes)
    cancellation = Cancellation()
    try:
        if n_workers != 1 and settings.uses_threads and d < _TIMED_SIZE and items:
            started = time.perf_counter()
            first_result = _run_task(task, items[0], cancellation)
            items = items[1:]
            if (time.perf_counter() - started) * len(items) < _MIN_PARALLEL_SECONDS:
                n_workers = 1
            yield first_result

        if n_workers == 1:
            for item in items:
                yield _run_task(task, item, cancellation)
        else:
            can_stream = getattr(settings.backend, "supports_return_generator", False)
            return_as = "generator" if can_stream else "list"
            jobs = (partial(_run_task, task, item, cancellation) for item in items)
            calls = (joblib.delayed(_sendable(job, settings.backend))() for job in jobs)
            with one_blas_thread():
                parallel = joblib.Parallel(n_workers, prefer=settings.prefer, return_as=return_as)
                yield from parallel(calls)
    except BaseException:
        cancellation.requested = True
        raise
