"""What the solver does to the pairs that a fit with ``fdr`` has discovered.

With all other pairs forced to zero, the matrix may be positive definite only if the discovered
pairs shrink. The user is warned if they shrink much, and none of them is allowed to vanish.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse

from .._messages import option, warn
from .._solver.problem import EPS
from .._solver.results import Solution
from .._utils.types import Array, Lam
from .fitters import PenalisedFitter
from .pair_sample import PairEntries, Pairs

#: There is a warning if the median pair keeps less than this proportion of its thresholded value.
_MIN_KEPT_PROPORTION = 0.8


def keep_discovered_pairs(
    solution: Solution, fitter: PenalisedFitter, lam: Lam, i: Array, j: Array
) -> Solution:
    """Return the solution with its discovered pairs (i, j) non-zero, and warn if they shrank much.

    A pair that λ itself thresholds to zero stays zero.
    """
    if len(i) == 0:
        return solution
    thresholded = _threshold_pairs(fitter, lam, i, j)
    is_nonzero = thresholded != 0
    if not is_nonzero.any():
        return solution

    proportion = float(np.median(solution.matrix[i, j][is_nonzero] / thresholded[is_nonzero]))
    if proportion < _MIN_KEPT_PROPORTION:
        warn(
            "To be positive definite with every other pair at zero, the estimate shrinks the "
            f"discovered pairs to a median of {proportion:.0%} of their size. To read a network, "
            f"use {option('pdlce.discover')}, which shrinks nothing, or the "
            f"{option('sample_correlation')} of the edges."
        )
    return _restore_vanished_pairs(solution, i, j, thresholded)


def _threshold_pairs(fitter: PenalisedFitter, lam: Lam, i: Array, j: Array) -> Array:
    """Return the values that the pairs would have if there were no floor."""
    pairs = Pairs(fitter.target.d, i, j, multiplicity=np.ones(len(i)))
    lam_of_pairs = lam[i, j] if isinstance(lam, np.ndarray) else lam
    return PairEntries(fitter.target, pairs).threshold(fitter.penalty, lam_of_pairs)


def _restore_vanished_pairs(solution: Solution, i: Array, j: Array, thresholded: Array) -> Solution:
    """Give each pair that the solver shrank to zero a value as small as a rounding error.

    The pair then keeps its sign and its place among the edges. Nothing is restored if the sparse
    solver removed pairs to save time, since those must stay zero.
    """
    vanished = (solution.matrix[i, j] == 0) & (thresholded != 0)
    if solution._n_cut or not vanished.any():
        return solution
    tiny = scipy.sparse.csr_array(
        (EPS * thresholded[vanished], (i[vanished], j[vanished])), solution.matrix.shape
    )
    return replace(solution, matrix=solution.matrix + (tiny + tiny.T))
