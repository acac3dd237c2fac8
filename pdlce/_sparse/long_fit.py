"""The warning, before a long dense solve, that a quicker way suits the data."""

import numpy as np

from .._messages import option, warn
from .._solver.auto import infeasible_components
from .._solver.components import dense_block
from .._utils.types import Floor, Lam
from .fitters import PenalisedFitter

#: With fewer connected variables than this, even a slow solve ends within about a minute.
_MIN_LONG_SIZE = 2500
#: Data count as not sparse if thresholding keeps more than this proportion of the pairs.
_MAX_SPARSE_PROPORTION = 0.1
#: At this tolerance a large solve takes about a quarter of the default's time.
_QUICK_TOL = 1e-3


def warn_if_solve_is_long(fitter: PenalisedFitter, lam: Lam, floor: Floor) -> None:
    """Warn if the solver has to repair very many variables at once, and they are not sparse."""
    if fitter.is_sparse or fitter.target.d < _MIN_LONG_SIZE:
        return
    thresholded = fitter.problem(lam, floor).thresholded()
    members = max(infeasible_components(thresholded, floor), key=len, default=np.empty(0, int))
    size = len(members)
    if size < _MIN_LONG_SIZE:
        return

    n_kept = np.count_nonzero(dense_block(thresholded, members)) - size
    proportion = n_kept / (size * (size - 1))
    if proportion > _MAX_SPARSE_PROPORTION:
        warn(
            f"This fit may take minutes or more: {size:,} variables must be solved together, and "
            f"they are not sparse, as thresholding keeps {proportion:.0%} of their pairs. For such "
            f"data {option('low rank')} is much quicker, and usually more accurate. Or set "
            f"{option('tol', _QUICK_TOL)}, which gives nearly the same estimate in a fraction of "
            "the time.",
            is_urgent=True,
        )
