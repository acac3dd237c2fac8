"""Estimates of the memory that solving one component takes, and checks that it is available."""

from .._messages import option
from .._utils.memory import require_matrices, require_memory
from .._utils.types import Array
from .acceleration.strips import LARGE

#: Beyond this many variables the solver saves memory: it does without Anderson acceleration, and
#: frees its best matrix before it builds the next.
HUGE = 8000
# From this many variables on, Anderson acceleration stores fewer steps.
_MIN_SIZE_FOR_SHORT_MEMORY = 1000
# At this tolerance or a coarser one, the iteration finishes in float32.
_MIN_FLOAT32_TOL = 1e-4
# The peak memory of a small problem, in d×d matrices of float64.
_SMALL_PROBLEM_MATRICES = 32
# The peak memory of an eigendecomposition, as a multiple of that of its matrix.
_DECOMPOSITION_MATRICES = 4.5

_ADVICE = (
    f"Try a larger {option('lam')}, which splits the group, a smaller {option('min_eig')}, or "
    "fewer variables."
)


def anderson_memory(d: int) -> int:
    """Return how many past steps Anderson acceleration stores for a problem of d variables."""
    if d < _MIN_SIZE_FOR_SHORT_MEMORY:
        return 8
    if d <= HUGE:
        return 3
    return 0


def repair_matrices(d: int, tol: float) -> float:
    """Return the iteration's peak memory beyond the problem itself, in d×d matrices of float64."""
    if d < LARGE:
        return _SMALL_PROBLEM_MATRICES
    # Some arrays are always in float64, and the others are in the iteration's precision.
    iterate_size = 0.5 if tol >= _MIN_FLOAT32_TOL else 1.0
    n_stored_steps = anderson_memory(d)
    if n_stored_steps == 0:
        return 2 + 4 * iterate_size
    # Each stored step is two arrays in float32.
    return 3 + 8 * iterate_size + n_stored_steps


def require_repair_memory(d: int, tol: float) -> None:
    """Raise unless there is enough memory to solve a component of d variables."""
    task = f"Repairing a connected group of {d} variables"
    require_matrices(repair_matrices(d, tol), d, task, _ADVICE)


def require_decomposition_memory(matrix: Array) -> None:
    """Raise unless there is enough memory for an eigendecomposition of ``matrix``."""
    task = f"Decomposing a connected group of {len(matrix)} variables"
    require_memory(_DECOMPOSITION_MATRICES * matrix.nbytes, task, _ADVICE)
