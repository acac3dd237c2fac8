"""How often each pair is selected over subsamples."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.exceptions import ConvergenceWarning

from .._fitting.fitters import Fitter
from .._solvers.results import Stop
from .._support.parallel import parallel_map
from .._support.types import Array, Floor, Lam
from .._support.warn import warn

# A support settles long before the last digits of the objective do.
_STOP = Stop(tol=1e-4, max_iter=5000)


def _support(
    make_fitter: Callable[[Array], Fitter], lam: Lam, floor: Floor, rows: Array
) -> tuple[Any, bool]:
    solution = make_fitter(rows).solve(lam, floor, _STOP)
    return scipy.sparse.csr_array(solution.matrix != 0, dtype=np.int32), solution.converged


def selection_frequencies(
    make_fitter: Callable[[Array], Fitter],
    shape: tuple[int, int],
    lam: Lam,
    floor: Floor,
    *,
    count: int,
    seed: int,
    n_jobs: int | None,
) -> scipy.sparse.csr_array:
    """The share of ``count`` random halves of the rows in which each entry is non-zero."""
    (n, d), rng = shape, np.random.default_rng(seed)
    halves = [np.sort(rng.choice(n, max(2, n // 2), replace=False)) for _ in range(count)]
    total, short = scipy.sparse.csr_array((d, d)), 0
    task = partial(_support, make_fitter, lam, floor)
    for support, converged in parallel_map(task, halves, n_jobs, d):
        total, short = total + support, short + (not converged)
    if short:
        warn(f"{short} of the {count} subsample fits stopped short.", ConvergenceWarning)
    total.data /= count
    return total
