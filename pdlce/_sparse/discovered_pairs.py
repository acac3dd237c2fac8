"""What a fit with ``fdr`` adds: its tests, and a watch on what the repair does to the pairs."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from .._base.fit import Tests
from .._messages import option, warn
from .._networks.discoveries import Discoveries
from .._solver.problem import EPS
from .._solver.results import Solution
from .._utils.types import Array, Lam
from .fitters import PenalisedFitter
from .pair_sample import Entries, Pairs

_MIN_KEPT_SHARE = 0.8


def _unrepaired(fitter: PenalisedFitter, lam: Lam, i: Array, j: Array) -> Array:
    entries = Entries(fitter.target, Pairs(fitter.target.d, i, j, np.ones(len(i))))
    return entries.thresholded(
        fitter.penalty, lam[i, j] if isinstance(lam, np.ndarray) else lam, slice(None)
    )


def _completed(solution: Solution, i: Array, j: Array, wanted: Array) -> Solution:
    """A pair that the repair took down to zero is left a rounding error short of it.

    So it keeps its sign and its place among the edges. Pairs cut to save time stay cut.
    """
    lost = (solution.matrix[i, j] == 0) & (wanted != 0)
    if solution._n_cut or not lost.any():
        return solution
    traces = scipy.sparse.csr_array((EPS * wanted[lost], (i[lost], j[lost])), solution.matrix.shape)
    return replace(solution, matrix=solution.matrix + (traces + traces.T))


def with_tests(
    solution: Solution, fitter: PenalisedFitter, lam: Lam, discoveries: Discoveries
) -> tuple[Solution, Tests]:
    """The solution with every discovered pair, and the tests for a fit to keep."""
    i, j = discoveries.pairs.i, discoveries.pairs.j
    tests = Tests(i, j, discoveries.pairs.p, discoveries.q_values)
    if not len(i) or not (wanted := _unrepaired(fitter, lam, i, j)).any():
        return solution, tests
    share = float(np.median(solution.matrix[i, j][wanted != 0] / wanted[wanted != 0]))
    if share < _MIN_KEPT_SHARE:
        warn(
            "To be positive definite with every other pair at zero, the estimate shrinks the "
            f"discovered pairs to a median of {share:.0%} of their size. To read a network, use "
            f"{option('pdlce.discover')}, which shrinks nothing, or the "
            f"{option('sample_correlation')} of the edges."
        )
    return _completed(solution, i, j, wanted), tests
