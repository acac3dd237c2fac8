"""The ways in which the iteration projects its state onto the matrices above the floor.

An exact projection takes an eigendecomposition. In a large problem it is cheaper to track the
eigenvectors on one side of the floor from one iteration to the next, if that side has few.
"""

from enum import Enum, auto
from typing import Protocol

from .._utils.types import Array, Floor
from .acceleration.strips import VERY_LARGE
from .acceleration.subspace import Subspace, SubspaceAbove, SubspaceBelow, approximate_spectrum
from .clip import Clip, ComplementClip
from .problem import Problem
from .workspace import require_decomposition_memory

# A subspace above the floor costs more than a decomposition beyond this fraction of the dimensions.
_MAX_FRACTION_ABOVE = 0.65
# A decomposition for few eigenvalues below the floor is cheap. So a subspace on that side is faster
# only up to this fraction, and only in a very large problem.
_MAX_FRACTION_BELOW = 0.2
# A subspace is started only below this fraction of its maximum size, so that it has room to grow.
_MAX_STARTING_SIZE = 0.7
# If a thresholded matrix has less than this fraction of its eigenvalues above the floor, the
# iteration ends with few there.
_FEW_ABOVE_AT_START = 0.6
# In that case the subspace above the floor starts with this fraction of the dimensions.
_SMALL_STARTING_FRACTION = 0.03
# A subspace starts or widens by this many vectors more than its fraction, which may round to none.
_EXTRA_VECTORS = 8
# Each failure wastes an attempt at a certificate, so tracking is abandoned after this many.
_MAX_FAILURES = 3
# Each return to a subspace pays for a new start, so at most this many are made.
_MAX_RESTARTS = 2


def _max_subspace_fraction(side: type[Subspace], d: int) -> float:
    """Return the fraction of the d dimensions up to which a subspace beats a decomposition."""
    if side is SubspaceAbove:
        return _MAX_FRACTION_ABOVE
    return _MAX_FRACTION_BELOW if d >= VERY_LARGE else 0.0


def _is_faster_than_decomposition(subspace: Subspace, d: int) -> bool:
    return len(subspace.vectors) <= _max_subspace_fraction(type(subspace), d) * d


class Projection(Protocol):
    """A way to project a sequence of slowly changing d×d matrices onto those above the floor."""

    def __call__(self, matrix: Array, out: Array | None) -> Clip | ComplementClip:
        """Project ``matrix``. What must be added to it is written to ``out``, if that is given."""

    def recover_from_failure(self, matrix: Array) -> None:
        """Respond to a failed certificate or a stall, which a missed eigenvector may cause."""

    def improve_accuracy(self, matrix: Array) -> None:
        """Spend extra work on ``matrix``, because a certificate needs a more exact projection."""


class ExactProjection:
    """The projection by an eigendecomposition of every matrix."""

    def __init__(self, floor: Floor) -> None:
        self._floor = floor

    def __call__(self, matrix: Array, out: Array | None) -> Clip:
        return Clip.of(matrix, self._floor, out)

    def recover_from_failure(self, matrix: Array) -> None:
        """Do nothing, since a decomposition misses no eigenvector."""

    def improve_accuracy(self, matrix: Array) -> None:
        """Do nothing, since a decomposition is already exact."""


class _Phase(Enum):
    """The states in which subspace tracking has no subspace."""

    #: Nothing has been projected yet. The first matrix's approximate spectrum decides what follows.
    UNSTARTED = auto()
    #: Matrices are decomposed, until one side of the floor has few eigenvalues.
    WAITING = auto()
    #: Matrices are decomposed for good, after too many failures or restarts.
    ABANDONED = auto()


class SubspaceTracking:
    """The projection that tracks the eigenvectors on the side of the floor that has few of them.

    Its state is either a ``Subspace``, which it refines at each call for as long as that is faster
    than a decomposition, or a ``_Phase``, in which it projects exactly.
    """

    def __init__(self, floor: Floor, has_warm_start: bool) -> None:
        self._floor = floor
        self._has_warm_start = has_warm_start
        self._state: Subspace | _Phase = _Phase.UNSTARTED
        self._n_failures = 0
        self._n_restarts = 0

    def __call__(self, matrix: Array, out: Array | None) -> Clip | ComplementClip:
        if self._state is _Phase.UNSTARTED:
            self._state = self._first_state(matrix)
        if isinstance(self._state, Subspace):
            if _is_faster_than_decomposition(self._state, len(matrix)):
                return self._project_through(self._state, matrix, out)
            self._state = _Phase.WAITING if self._n_restarts < _MAX_RESTARTS else _Phase.ABANDONED

        require_decomposition_memory(matrix)
        clip = Clip.of(matrix, self._floor, out)
        if self._state is _Phase.WAITING:
            self._state = self._choose_state(matrix, fraction_above=1 - clip.rank / len(matrix))
            if isinstance(self._state, Subspace):
                self._n_restarts += 1
        return clip

    def improve_accuracy(self, matrix: Array) -> None:
        if isinstance(self._state, Subspace):
            self._state.catch_up(matrix)

    def recover_from_failure(self, matrix: Array) -> None:
        """Widen the subspace by a tenth, or abandon it after repeated failures."""
        self._n_failures += 1
        if self._n_failures >= _MAX_FAILURES:
            self._state = _Phase.ABANDONED
        elif isinstance(self._state, Subspace):
            self._state.widen(len(self._state.vectors) // 10 + _EXTRA_VECTORS)
            self._state.catch_up(matrix)

    def _project_through(
        self, subspace: Subspace, matrix: Array, out: Array | None
    ) -> Clip | ComplementClip:
        vectors, distances = subspace.refine(matrix)
        if isinstance(subspace, SubspaceAbove):
            return ComplementClip.from_eigenpairs(matrix, self._floor, vectors, distances, out)
        return Clip.from_eigenpairs(vectors, distances, out, is_complete=False)

    def _first_state(self, matrix: Array) -> Subspace | _Phase:
        values, fractions = approximate_spectrum(matrix, self._floor)
        fraction_above = float(fractions[values > 0].sum())
        if not self._has_warm_start and fraction_above < _FEW_ABOVE_AT_START:
            fraction_above = _SMALL_STARTING_FRACTION
        return self._choose_state(matrix, fraction_above)

    def _choose_state(self, matrix: Array, fraction_above: float) -> Subspace | _Phase:
        """Start a subspace on a side of the floor that has few eigenvalues, or else wait."""
        d = len(matrix)
        for side, fraction in (
            (SubspaceAbove, fraction_above),
            (SubspaceBelow, 1 - fraction_above),
        ):
            if fraction < _MAX_STARTING_SIZE * _max_subspace_fraction(side, d):
                subspace = side(self._floor, int(fraction * d) + _EXTRA_VECTORS, d)
                subspace.catch_up(matrix)
                return subspace
        return _Phase.WAITING


def choose_projection(problem: Problem, has_warm_start: bool) -> Projection:
    if problem.allows_inexact_steps and problem.suits_single_precision:
        return SubspaceTracking(problem.floor, has_warm_start)
    return ExactProjection(problem.floor)
