"""How much memory the repair of one component takes."""

from .._messages import option
from .._utils.memory import require_matrices, require_memory
from .._utils.types import Array
from .acceleration.strips import LARGE

#: Beyond this size the iteration does without acceleration, and keeps no second-best matrix.
HUGE = 8000
_ADVICE = (
    f"Try a larger {option('lam')}, which splits the group, a smaller {option('min_eig')}, or "
    "fewer variables."
)


def anderson_memory(d: int) -> int:
    return 8 if d < 1000 else 3 if d <= HUGE else 0


def repair_matrices(d: int, tol: float) -> float:
    """The peak beside the problem itself, in float64 matrices. A coarse tol stays in float32."""
    if d < LARGE:
        return 32
    memory, width = anderson_memory(d), 0.5 if tol >= 1e-4 else 1.0
    return (3 + 3 * width + 5 * width + memory) if memory else 2 + 4 * width


def require_repair_memory(d: int, tol: float) -> None:
    work = f"Repairing a connected group of {d} variables"
    require_matrices(repair_matrices(d, tol), d, work, _ADVICE)


def require_decomposition_memory(matrix: Array) -> None:
    work = f"Decomposing a connected group of {len(matrix)} variables"
    require_memory(4.5 * matrix.nbytes, work, _ADVICE)
