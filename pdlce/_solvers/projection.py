"""Projections onto the matrices above the floor. The iteration takes any of them."""

from typing import Protocol

import numpy as np

from .._support.types import Array, Floor
from .clip import Clip, Remainder
from .lanczos import ritz_values
from .problem import Problem
from .strips import LARGE
from .subspace import ABOVE, BELOW, Subspace
from .workspace import require_decomposition_memory

# A subspace is taken up at this share of the size at which it stops paying.
_WORTHWHILE = 0.7
_FIRST_SHARE = 0.03
# A thresholded matrix with fewer than this share of its eigenvalues above the floor ends with few.
_FEW_ABOVE_AT_FIRST = 0.6
_MOST_MISSES, _MOST_RETURNS = 3, 2


def _most_share(side: int, d: int) -> float:
    """The share of the variables beyond which a subspace costs more than a decomposition.

    A decomposition for few eigenvalues below the floor is cheap, so that side pays late.
    """
    return 0.36 if side == ABOVE else 0.2 if d >= 2.5 * LARGE else 0.0


def _pays(subspace: Subspace, d: int) -> bool:
    return len(subspace.vectors) <= _most_share(subspace.side, d) * d


class Projection(Protocol):
    def __call__(self, matrix: Array, out: Array | None) -> Clip | Remainder:
        """The addition is written to ``out``, if that is given."""

    def missed(self, matrix: Array) -> None:
        """Hear that a proof failed or progress stalled: a direction may have been overlooked."""

    def lags(self) -> None:
        """Hear that a proof is waiting for a more exact projection."""


class Decomposing:
    """Exact, by an eigendecomposition."""

    def __init__(self, floor: Floor) -> None:
        self._floor = floor

    def __call__(self, matrix: Array, out: Array | None) -> Clip:
        return Clip.of(matrix, self._floor, out)

    def missed(self, matrix: Array) -> None:
        """A decomposition overlooks none."""

    def lags(self) -> None:
        """Nor can it be more exact."""


class Tracking:
    """Through a subspace on the side with fewer eigenvalues, or exact while neither has few."""

    def __init__(self, floor: Floor, is_warm: bool) -> None:
        self._floor, self._is_warm, self._has_begun = floor, is_warm, False
        self._subspace: Subspace | None = None
        self._misses = self._returns = 0

    def __call__(self, matrix: Array, out: Array | None) -> Clip | Remainder:
        d = len(matrix)
        if not self._has_begun:
            self._has_begun = True
            self._begin(matrix)
        if (subspace := self._subspace) is not None and _pays(subspace, d):
            vectors, distances = subspace.refine(matrix)
            if subspace.side == ABOVE:
                return Remainder.of(matrix, self._floor, vectors, distances, out)
            # The depths are small beside the heights, so this side takes a second step.
            return Clip.along(*subspace.refine(matrix), out, is_complete=False)

        self._subspace = None
        require_decomposition_memory(matrix)
        clip = Clip.of(matrix, self._floor, out)
        if self._returns < _MOST_RETURNS and self._follow_fewer(matrix, 1 - clip.rank / d):
            self._returns += 1
        return clip

    def _spectrum(self, matrix: Array) -> tuple[Array, Array]:
        return ritz_values(lambda v: matrix @ v - self._floor * v, len(matrix), matrix.dtype, 60)

    def _begin(self, matrix: Array) -> None:
        values, shares = self._spectrum(matrix)
        above = float(shares[values > 0].sum())
        if not self._is_warm and above < _FEW_ABOVE_AT_FIRST:
            self._follow(matrix, ABOVE, _FIRST_SHARE, settle=False)
        else:
            self._follow_fewer(matrix, above)

    def _follow_fewer(self, matrix: Array, share_above: float) -> bool:
        for side, share in ((ABOVE, share_above), (BELOW, 1 - share_above)):
            if share < _WORTHWHILE * _most_share(side, len(matrix)):
                self._follow(matrix, side, share, settle=True)
                return True
        return False

    def _follow(self, matrix: Array, side: int, share: float, *, settle: bool) -> None:
        """Start a subspace. Settling brings it up to a matrix that is far along already."""
        d = len(matrix)
        self._subspace = subspace = Subspace(side, self._floor, int(share * d) + 8, d)
        self._precondition(matrix, subspace)
        for _ in range(4 if settle else 2):
            if _pays(subspace, d):
                subspace.refine(matrix)

    def _precondition(self, matrix: Array, subspace: Subspace) -> None:
        if subspace.side == BELOW:
            values = self._spectrum(matrix)[0]
            subspace.precondition(matrix, max(-values[0], 1e-4 * float(np.abs(values).max())))

    def lags(self) -> None:
        if self._subspace is not None:
            self._subspace.take_full_step_next()

    def missed(self, matrix: Array) -> None:
        self._misses += 1
        if self._misses >= _MOST_MISSES:
            self._subspace, self._returns = None, _MOST_RETURNS
        elif self._subspace is not None:
            self._subspace.widen(len(self._subspace.vectors) // 10 + 8)
            self._precondition(matrix, self._subspace)


def projection_for(problem: Problem, is_warm: bool) -> Projection:
    if problem.d < LARGE or not problem.suits_single_precision:
        return Decomposing(problem.floor)
    return Tracking(problem.floor, is_warm)
