"""How often each pair is selected over subsamples."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.exceptions import ConvergenceWarning

from .._data.units import Units
from .._messages import warn
from .._solver.results import Solution, Stop
from .._utils.parallel import parallel_map
from .._utils.types import Array

# A support settles long before the objective does. Up to 3% of the pairs are then still on the
# wrong side of zero, which is within the sampling error of a hundred subsamples.
_STOP = Stop(tol=1e-4, max_iter=5000, support_change=0.015)


#: The estimate from some of the rows.
Solve = Callable[[Array, Stop], Solution]


def _support(solve: Solve, rows: Array) -> tuple[Any, bool]:
    solution = solve(rows, _STOP)
    return scipy.sparse.csr_array(solution.matrix != 0, dtype=np.int32), solution.converged


def selection_frequencies(
    solve: Solve, units: Units, d: int, count: int, seed: int, n_jobs: int | None
) -> scipy.sparse.csr_array:
    """The share of ``count`` random halves of the units in which each entry is non-zero."""
    rng, n = np.random.default_rng(seed), units.count
    size = max(n // 2, 2 if n == len(units.codes) else 1)
    halves = [np.sort(units.rows_in(rng.choice(n, size, replace=False))) for _ in range(count)]
    total, short = scipy.sparse.csr_array((d, d)), 0
    task = partial(_support, solve)
    for support, converged in parallel_map(task, halves, n_jobs, d):
        total, short = total + support, short + (not converged)
    if short:
        warn(f"{short} of the {count} subsample fits stopped short.", ConvergenceWarning)
    total.data /= count
    return total
