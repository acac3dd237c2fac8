"""The penalised problem, with its objective and its proximal operators.

S is the symmetric d×d input matrix, Θ the estimate, g the penalty on an entry and λ its threshold.
The proximal operator ("prox") of g at x is the z that minimises ½(z − x)² + step·g(z).
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._utils.types import Array, Floor, Lam
from ..penalties import L1, Penalty
from .acceleration.strips import LARGE, row_strips

#: The machine epsilon of float64.
EPS = float(np.finfo(np.float64).eps)
# Thresholds are capped at this in float32, so that they cannot overflow to infinity.
_MAX_FLOAT32_LAM = 1e30
# Only a problem whose largest number lies between these two limits is iterated in float32.
_MIN_FLOAT32_MAGNITUDE = 1e-6
_MAX_FLOAT32_MAGNITUDE = 1e6
# This stands in for a weight of zero in a division.
_TINY_WEIGHT = 1e-100


def inner(a: Array, b: Array) -> float:
    """Return the Frobenius inner product ⟨a, b⟩ = Σ a_ij·b_ij."""
    return float(np.vdot(a, b))


def norm(a: Array) -> float:
    """Return the Frobenius norm."""
    return inner(a, a) ** 0.5


def relative_gap(objective: float, bound: float) -> float:
    """Return the relative duality gap, (objective − lower bound) / objective."""
    if objective > 0:
        # Objectives are never negative, so zero is always a lower bound.
        return max(0.0, objective - max(bound, 0.0)) / objective
    return 0.0


def select_floors(floor: Floor, members: Array | slice) -> Floor:
    """Return the floors of the variables ``members``. A floor common to all is returned as is."""
    return floor[members] if isinstance(floor, np.ndarray) else floor


def subtract_floor(matrix: Array, floor: Floor) -> Array:
    """Return matrix − diag(floor), as a new array of the same precision."""
    shifted = np.array(matrix, order="C")
    shifted.flat[:: len(matrix) + 1] -= floor
    return shifted


@dataclass(frozen=True)
class EntryPenalty:
    """A penalty together with its threshold for each entry of a matrix.

    An infinite threshold forces its entry to zero. Such entries are kept in a mask, so that no
    ``Penalty`` has to handle infinity.
    """

    penalty: Penalty
    #: One finite threshold for all entries, or one for each.
    lam: Lam
    #: The mask of the entries that are forced to zero, or None if there are none.
    forced: Array | None

    @classmethod
    def of(cls, penalty: Penalty, lam: Lam, S: Array) -> "EntryPenalty":
        """Combine ``penalty`` with thresholds that may be infinite, for the input matrix ``S``."""
        lam = penalty._entry_lams(S, lam)
        if isinstance(lam, float) and lam < np.inf:
            return cls(penalty, float(lam), forced=None)
        if np.max(lam, initial=0) < np.inf:
            return cls(penalty, lam if np.ndim(lam) else float(lam), forced=None)
        forced = np.broadcast_to(np.isinf(lam), S.shape)
        lam = np.where(forced, 0.0, lam)
        return cls(penalty, lam if lam.any() else 0.0, forced)

    def prox(self, x: Array, step: Any) -> Array:
        """Return the prox of every entry of ``x``, as a new array of the same precision."""
        is_unpenalised = not isinstance(self.lam, np.ndarray) and self.lam == 0
        z = x if is_unpenalised else self.penalty.prox(x, self.lam, step)
        # The caller writes to the result, so it must not be x itself.
        z = np.array(z, dtype=x.dtype) if z is x else np.asarray(z, dtype=x.dtype)
        if self.forced is not None:
            z *= ~self.forced
        return z

    def off_diagonal_sum(self, matrix: Array, rows: slice = slice(None)) -> float:
        """Return Σ_{i≠j} g(matrix_ij). ``matrix`` may be just the ``rows`` of a square matrix."""
        values = self.penalty.value(matrix, self.lam)
        np.fill_diagonal(values[:, rows], 0)
        return float(values.sum(dtype=np.float64))

    def at(self, entries: Any) -> "EntryPenalty":
        """Return the penalty on the part of the matrix that the NumPy index ``entries`` selects."""
        lam = self.lam[entries] if isinstance(self.lam, np.ndarray) else self.lam
        forced = None if self.forced is None else self.forced[entries]
        return EntryPenalty(self.penalty, lam, forced)

    def in_single_precision(self) -> "EntryPenalty":
        lam = np.minimum(self.lam, _MAX_FLOAT32_LAM)
        return replace(self, lam=lam.astype(np.float32) if np.ndim(lam) else float(lam))

    def as_lasso(self, weights: Array) -> "EntryPenalty":
        """Return the ℓ1 penalty with the thresholds ``weights`` and the same forced zeros."""
        if self.forced is not None:
            weights = np.where(self.forced, np.inf, weights)
        return EntryPenalty.of(L1(), weights, weights)


class Strip(NamedTuple):
    """Some consecutive rows of a ``Problem``, without the floor.

    Without the floor the problem separates by entry, so a large one can be worked in strips that
    stay in the cache. The fields are those of ``Problem``, cut down to ``rows``. The matrices that
    the methods take and return have the shape of the strip.
    """

    rows: slice
    S: Array
    g: EntryPenalty
    diagonal: Array | None
    keeps_signs: bool
    weights: Array | None
    #: The bound on the absolute value of an unknown entry, which is one with a weight of 0.
    max_unknown: float

    def prox(self, x: Array, step: Any = 1.0) -> Array:
        """Apply the penalty's prox off the diagonal, and set the diagonal if it is fixed."""
        z = self.g.prox(x, step)
        if self.keeps_signs:
            # A penalty grows with |z|, so the best z on the other side of zero from x is zero.
            z *= (z > 0) == (self.S > 0)
        diagonal = x[:, self.rows].diagonal() if self.diagonal is None else self.diagonal
        np.fill_diagonal(z[:, self.rows], diagonal)
        return z

    def objective_prox(self, x: Array, rho: float) -> Array:
        """Return the Θ that minimises the objective plus ρ/2·‖Θ − x‖²."""
        if self.weights is None:
            average = x * (rho / (1 + rho))
            average += self.S * (1 / (1 + rho))
            return self.prox(average, 1 / (1 + rho))

        weight_of_x = rho / (self.weights + rho)
        average = self._clip_unknown(self.S + weight_of_x * (x - self.S))
        if np.isin(self.weights, (0, 1, np.inf)).all():
            # Fixed and unknown entries have no penalty, so they need no step of their own.
            return self.prox(average, 1 / (1 + rho))
        return self.prox(average, (1 - weight_of_x) * (weight_of_x > 0))

    def lagrangian_minimiser(self, dual: Array) -> Array:
        """Return the Θ that minimises the objective minus ⟨dual, Θ⟩."""
        if self.weights is None:
            return self.prox(self.S + dual)
        return self.prox(self._clip_unknown(self.S + dual / np.maximum(self.weights, _TINY_WEIGHT)))

    def _clip_unknown(self, x: Array) -> Array:
        return np.where(self.weights == 0, np.clip(x, -self.max_unknown, self.max_unknown), x)

    def objective(self, x: Array) -> float:
        """Return this strip's part of the objective at ``x``."""
        residual = x - self.S
        if self.weights is None:
            return inner(residual, residual) / 2 + self.g.off_diagonal_sum(x, self.rows)
        penalties = self.g.penalty.value(x, self.g.lam)
        np.fill_diagonal(penalties[:, self.rows], 0)
        return inner(np.nan_to_num(self.weights, posinf=0), penalties + residual**2 / 2)


@dataclass(frozen=True)
class Problem:
    """The problem of minimising ½‖Θ − S‖² + Σ_{i≠j} g(Θ_ij) over Θ ⪰ diag(floor)."""

    S: Array
    g: EntryPenalty
    floor: Floor
    #: The values, of shape (d,), at which the diagonal of Θ is fixed, or None if it is free.
    diagonal: Array | None
    #: Whether each entry off the diagonal must be zero or have the sign of S.
    keeps_signs: bool = False
    #: Factors, of shape (d, d), on each entry's loss and penalty. An infinite weight fixes the
    #: entry at its value in S. A weight of 0 makes it unknown, and free within ±``magnitude``.
    weights: Array | None = None

    @property
    def d(self) -> int:
        """The number of variables."""
        return len(self.S)

    @cached_property
    def magnitude(self) -> float:
        """The largest absolute number in the problem, to which rounding errors are relative."""
        diagonal = 0.0 if self.diagonal is None else float(self.diagonal.max())
        return max(float(self.S.max()), -float(self.S.min()), float(np.max(self.floor)), diagonal)

    @property
    def allows_inexact_steps(self) -> bool:
        """Whether the iteration may use the approximations that speed up a large problem.

        Unequal weights make a problem so ill-conditioned that inexact steps would stall it.
        """
        return self.d >= LARGE and self.weights is None

    @cached_property
    def has_equal_floors(self) -> bool:
        return bool(np.ptp(self.floor) == 0)

    @property
    def binds_in_most_directions(self) -> bool:
        """Whether to expect that most eigenvalues of the solution lie on the floor.

        That is usual in a large problem, and with a floor for each variable. The iteration and its
        certifier are then chosen to suit, unless unequal weights rule that out.
        """
        return (self.d >= LARGE or not self.has_equal_floors) and self.weights is None

    @cached_property
    def has_fixed_entries(self) -> bool:
        """Whether an infinite weight fixes any entry at its value in S."""
        return self.weights is not None and bool(np.isinf(self.weights).any())

    @property
    def suits_single_precision(self) -> bool:
        return _MIN_FLOAT32_MAGNITUDE < self.magnitude < _MAX_FLOAT32_MAGNITUDE

    def weighted(self, weights: Array) -> "Problem":
        """Return this problem with ``weights``, and with no penalty on fixed or unknown entries."""
        lam: Lam = 0.0
        if np.any(self.g.lam):
            lam = np.where(np.isin(weights, (0, np.inf)), 0.0, self.g.lam)
        return replace(self, g=replace(self.g, lam=lam), weights=weights)

    def with_penalty(self, penalty: Penalty) -> "Problem":
        """Return this problem with another penalty at the same thresholds."""
        return replace(self, g=replace(self.g, penalty=penalty))

    def restricted(self, members: Array) -> "Problem":
        """Return the problem on the variables with the indices ``members``."""
        if len(members) == self.d:
            return self
        block = np.ix_(members, members)
        return Problem(
            S=self.S[block],
            g=self.g.at(block),
            floor=select_floors(self.floor, members),
            diagonal=None if self.diagonal is None else self.diagonal[members],
            keeps_signs=self.keeps_signs,
            weights=None if self.weights is None else self.weights[block],
        )

    def strips(self, dtype: Any = np.float64) -> Iterable[Strip]:
        """Return the strips that cover the problem, in ``dtype``. A small problem has only one."""
        in_float32 = dtype == np.float32
        if self.d >= LARGE:
            return (self._strip(rows, in_float32) for rows in row_strips(self.d))
        return [self._whole_in_float32 if in_float32 else self._whole_in_float64]

    @cached_property
    def _whole_in_float64(self) -> Strip:
        return self._strip(slice(None), in_float32=False)

    @cached_property
    def _whole_in_float32(self) -> Strip:
        return self._strip(slice(None), in_float32=True)

    def _strip(self, rows: slice, in_float32: bool) -> Strip:
        S = self.S[rows]
        g = self.g.at(rows)
        if in_float32:
            S = S.astype(np.float32)
            g = g.in_single_precision()
        weights = None if self.weights is None else self.weights[rows].astype(S.dtype, copy=False)
        return Strip(
            rows=rows,
            S=S,
            g=g,
            diagonal=None if self.diagonal is None else self.diagonal[rows],
            keeps_signs=self.keeps_signs,
            weights=weights,
            max_unknown=self.magnitude,
        )

    def prox(self, x: Array, step: float = 1.0) -> Array:
        """Apply the penalty's prox off the diagonal, and set the diagonal if it is fixed."""
        z = np.empty(x.shape, x.dtype)
        for strip in self.strips(x.dtype):
            z[strip.rows] = strip.prox(x[strip.rows], step)
        return z

    def thresholded(self, dtype: Any = np.float64) -> Array:
        """Return S after thresholding, which would be the optimum if there were no floor."""
        matrix = np.empty(self.S.shape, dtype)
        for strip in self.strips(dtype):
            matrix[strip.rows] = strip.prox(strip.S)
        return matrix

    def loss(self, matrix: Array) -> float:
        """Return ½‖matrix − S‖², with the weights if there are any."""
        residual = matrix - self.S
        weighted_residual = residual if self.weights is None else self.weights * residual
        return inner(residual, weighted_residual) / 2

    def loss_prox(self, x: Array, weight: float) -> Array:
        """Return the Θ that minimises the loss plus weight/2·‖Θ − x‖²."""
        loss_weights = 1 if self.weights is None else self.weights
        return (loss_weights * self.S + weight * x) / (loss_weights + weight)

    def objective(self, matrix: Array) -> float:
        """Return the loss plus the penalty at ``matrix``."""
        return sum(strip.objective(matrix[strip.rows]) for strip in self.strips())
