"""Projections onto the matrices above the floor. The iteration takes any of them."""

from enum import Enum, auto
from typing import Protocol

from .._utils.types import Array, Floor
from .acceleration.strips import VERY_LARGE
from .acceleration.subspace import Above, Below, Subspace, rough_spectrum
from .clip import Clip, Remainder
from .problem import Problem
from .workspace import require_decomposition_memory

# A subspace is taken up at this share of the size at which it stops paying, so it has room to grow.
_WORTHWHILE = 0.7
# A thresholded matrix with fewer than the first share of its eigenvalues above the floor ends with
# few, so a subspace starts there at the second share.
_FEW_ABOVE_AT_FIRST, _FIRST_SHARE = 0.6, 0.03
# A subspace starts or widens by this many vectors more than its share, which may round to none.
_EXTRA_VECTORS = 8
# Each miss wastes a proof and each return a start, so after so many the decompositions stay.
_MAX_MISSES, _MAX_RETURNS = 3, 2


def _most_share(side: type[Subspace], d: int) -> float:
    """The share of the variables beyond which a subspace costs more than a decomposition.

    A decomposition for few eigenvalues below the floor is cheap, so that side pays late.
    """
    return 0.65 if side is Above else 0.2 if d >= VERY_LARGE else 0.0


def _pays(subspace: Subspace, d: int) -> bool:
    return len(subspace.vectors) <= _most_share(type(subspace), d) * d


class Projection(Protocol):
    def __call__(self, matrix: Array, out: Array | None) -> Clip | Remainder:
        """The addition is written to ``out``, if that is given."""

    def missed(self, matrix: Array) -> None:
        """Hear that a proof failed or progress stalled: a direction may have been overlooked."""

    def lags(self, matrix: Array) -> None:
        """Hear that a proof is waiting for a more exact projection."""


class Decomposing:
    """Exact, by an eigendecomposition."""

    def __init__(self, floor: Floor) -> None:
        self._floor = floor

    def __call__(self, matrix: Array, out: Array | None) -> Clip:
        return Clip.of(matrix, self._floor, out)

    def missed(self, matrix: Array) -> None:
        """A decomposition overlooks none."""

    def lags(self, matrix: Array) -> None:
        """Nor can it be more exact."""


class _Phase(Enum):
    """What ``Tracking`` does while it has no subspace."""

    UNSTARTED = auto()
    WATCHING = auto()
    GIVEN_UP = auto()


class Tracking:
    """Through a subspace on the side with fewer eigenvalues, or exact while neither has few.

    Its state is one of these:

    - UNSTARTED: the first matrix's rough spectrum decides between the next two.
    - A ``Subspace``: refines that, and goes to WATCHING once it is too large to pay.
    - WATCHING: decomposes, and returns to a subspace once one side has few eigenvalues.
    - GIVEN_UP: decomposes for good, after too many misses or returns.
    """

    def __init__(self, floor: Floor, is_warm: bool) -> None:
        self._floor, self._is_warm = floor, is_warm
        self._state: Subspace | _Phase = _Phase.UNSTARTED
        self._misses = self._returns = 0

    def __call__(self, matrix: Array, out: Array | None) -> Clip | Remainder:
        if self._state is _Phase.UNSTARTED:
            self._state = self._first_state(matrix)
        if isinstance(self._state, Subspace):
            if _pays(self._state, len(matrix)):
                return self._project_through(self._state, matrix, out)
            self._state = _Phase.WATCHING if self._returns < _MAX_RETURNS else _Phase.GIVEN_UP

        require_decomposition_memory(matrix)
        clip = Clip.of(matrix, self._floor, out)
        if self._state is _Phase.WATCHING:
            self._state = self._state_for(matrix, share_above=1 - clip.rank / len(matrix))
            self._returns += isinstance(self._state, Subspace)
        return clip

    def lags(self, matrix: Array) -> None:
        if isinstance(self._state, Subspace):
            self._state.catch_up(matrix)

    def missed(self, matrix: Array) -> None:
        self._misses += 1
        if self._misses >= _MAX_MISSES:
            self._state = _Phase.GIVEN_UP
        elif isinstance(self._state, Subspace):
            self._state.widen(len(self._state.vectors) // 10 + _EXTRA_VECTORS)
            self._state.catch_up(matrix)

    def _project_through(
        self, subspace: Subspace, matrix: Array, out: Array | None
    ) -> Clip | Remainder:
        if isinstance(subspace, Above):
            return Remainder.of(matrix, self._floor, *subspace.refine(matrix), out)
        return Clip.along(*subspace.refine(matrix), out, is_complete=False)

    def _first_state(self, matrix: Array) -> Subspace | _Phase:
        values, shares = rough_spectrum(matrix, self._floor)
        share_above = float(shares[values > 0].sum())
        if not self._is_warm and share_above < _FEW_ABOVE_AT_FIRST:
            share_above = _FIRST_SHARE
        return self._state_for(matrix, share_above)

    def _state_for(self, matrix: Array, share_above: float) -> Subspace | _Phase:
        d = len(matrix)
        for side, share in ((Above, share_above), (Below, 1 - share_above)):
            if share < _WORTHWHILE * _most_share(side, d):
                subspace = side(self._floor, int(share * d) + _EXTRA_VECTORS, d)
                subspace.catch_up(matrix)
                return subspace
        return _Phase.WATCHING


def projection_for(problem: Problem, is_warm: bool) -> Projection:
    if not (problem.allows_inexact_steps and problem.suits_single_precision):
        return Decomposing(problem.floor)
    return Tracking(problem.floor, is_warm)
