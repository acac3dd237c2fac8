"""Stability selection: how often each pair is non-zero in the fits to random half-samples."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.exceptions import ConvergenceWarning

from .._data.units import ResamplingUnits
from .._messages import warn
from .._solver.results import Solution, Stop
from .._utils.parallel import parallel_map
from .._utils.types import Array

#: The stopping rule of each subsample's fit. Only its support, the set of non-zero entries, is
#: used, and that converges long before the objective does. Up to 3% of the pairs are then still on
#: the wrong side of zero, which is within the sampling error of a hundred subsamples.
_STOP = Stop(tol=1e-4, max_iter=5000, support_change=0.015)

#: A function that solves the problem on the observations with the given indices.
Solve = Callable[[Array, Stop], Solution]


def selection_frequencies(
    solve: Solve, units: ResamplingUnits, d: int, n_subsamples: int, seed: int, n_jobs: int | None
) -> scipy.sparse.csr_array:
    """Return the d × d proportions of the subsamples in which each entry is non-zero.

    Each subsample is a random half of the ``units``, which are the observations or groups of them.
    """
    rng = np.random.default_rng(seed)
    n_units = units.count
    # A correlation needs two observations, which one group can supply by itself.
    units_are_observations = n_units == len(units.codes)
    size = max(n_units // 2, 2 if units_are_observations else 1)
    subsamples = [
        np.sort(units.rows_in(rng.choice(n_units, size, replace=False)))
        for _ in range(n_subsamples)
    ]

    frequencies = scipy.sparse.csr_array((d, d))
    n_unconverged = 0
    for support, converged in parallel_map(partial(_support, solve), subsamples, n_jobs, d):
        frequencies = frequencies + support
        if not converged:
            n_unconverged += 1
    if n_unconverged:
        warn(
            f"{n_unconverged} of the {n_subsamples} subsample fits did not converge.",
            ConvergenceWarning,
        )
    frequencies.data /= n_subsamples
    return frequencies


def _support(solve: Solve, subsample: Array) -> tuple[Any, bool]:
    """Return a sparse 0/1 matrix of one fit's non-zero entries, and whether the fit converged."""
    solution = solve(subsample, _STOP)
    return scipy.sparse.csr_array(solution.matrix != 0, dtype=np.int32), solution.converged
