"""The penalised problem: its objective, its prox, its dual bound and its feasible set."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._support.types import Array, Floor, Lam
from ..penalties import L1, Penalty
from .lapack import is_above, smallest_eigenvalue

EPS = float(np.finfo(np.float64).eps)


def inner(a: Array, b: Array) -> float:
    return float(np.vdot(a, b))


def norm(a: Array) -> float:
    return inner(a, a) ** 0.5


def relative_gap(objective: float, bound: float) -> float:
    # Objectives are never negative, so zero is always a bound.
    return max(0.0, objective - max(bound, 0.0)) / objective if objective > 0 else 0.0


def floor_of(floor: Floor, members: Array | slice) -> Floor:
    return floor[members] if isinstance(floor, np.ndarray) else floor


def less_floor(matrix: Array, floor: Floor) -> Array:
    """matrix − diag(floor), as a new array of the same precision."""
    shifted = np.array(matrix, order="C")
    shifted.flat[:: len(matrix) + 1] -= floor
    return shifted


@dataclass(frozen=True)
class EntryPenalty:
    """A penalty with its thresholds. Infinite ones become a mask, so no penalty meets inf."""

    penalty: Penalty
    lam: Lam
    forced: Array | None

    @classmethod
    def of(cls, penalty: Penalty, lam: Lam, S: Array) -> "EntryPenalty":
        lam = penalty._entry_lams(S, lam)
        if np.max(lam, initial=0) < np.inf:
            return cls(penalty, lam if np.ndim(lam) else float(lam), None)
        forced = np.broadcast_to(np.isinf(lam), S.shape)
        return cls(penalty, np.where(forced, 0.0, lam), forced)

    def prox(self, x: Array, step: float) -> Array:
        z = self.penalty.prox(x, self.lam, step)
        z = np.array(z, dtype=x.dtype) if z is x else np.asarray(z, dtype=x.dtype)
        if self.forced is not None:
            z *= ~self.forced
        return z

    def off_diagonal_sum(self, matrix: Array) -> float:
        values = self.penalty.value(matrix, self.lam)
        np.fill_diagonal(values, 0)
        return float(values.sum(dtype=np.float64))

    def as_lasso(self, weights: Array) -> "EntryPenalty":
        """Weighted ℓ1 with the same forced zeros."""
        if self.forced is not None:
            weights = np.where(self.forced, np.inf, weights)
        return EntryPenalty.of(L1(), weights, weights)


@dataclass(frozen=True)
class Problem:
    """Minimise ½‖Θ − S‖² + Σ_{i≠j} g(Θ_ij) over Θ ⪰ diag(floor). The diagonal may be fixed."""

    S: Array
    g: EntryPenalty
    floor: Floor
    diagonal: Array | None

    @property
    def d(self) -> int:
        return len(self.S)

    @cached_property
    def magnitude(self) -> float:
        """The size of the numbers in a solution, to which rounding is relative."""
        diagonal = 0.0 if self.diagonal is None else float(self.diagonal.max())
        return max(float(np.abs(self.S).max()), float(np.max(self.floor)), diagonal)

    def with_penalty(self, penalty: Penalty) -> "Problem":
        return replace(self, g=replace(self.g, penalty=penalty))

    def restricted(self, members: Array) -> "Problem":
        if len(members) == self.d:
            return self
        block, g = np.ix_(members, members), self.g
        return Problem(
            self.S[block],
            EntryPenalty(
                g.penalty,
                g.lam[block] if isinstance(g.lam, np.ndarray) else g.lam,
                None if g.forced is None else g.forced[block],
            ),
            floor_of(self.floor, members),
            None if self.diagonal is None else self.diagonal[members],
        )

    def in_single_precision(self) -> "Problem":
        lam = np.minimum(self.g.lam, 1e30)
        g = replace(self.g, lam=lam.astype(np.float32) if np.ndim(lam) else float(lam))
        return replace(self, S=self.S.astype(np.float32), g=g)

    def prox(self, x: Array, step: float = 1.0) -> Array:
        """The penalty's prox off the diagonal, and the constraint, if any, on it."""
        z = self.g.prox(x, step)
        np.fill_diagonal(z, x.diagonal() if self.diagonal is None else self.diagonal)
        return z

    def loss(self, matrix: Array) -> float:
        residual = matrix - self.S
        return inner(residual, residual) / 2

    def loss_prox(self, x: Array, weight: float) -> Array:
        """The minimiser of loss + weight/2·‖· − x‖²."""
        return (self.S + weight * x) / (1 + weight)

    def objective(self, matrix: Array) -> float:
        return self.loss(matrix) + self.g.off_diagonal_sum(matrix)

    def lower_bound(self, factor: Array) -> float:
        """The dual function at Z = factorᵀ·factor, which is positive semidefinite by its form."""
        factor = factor.astype(np.float64, copy=False)
        dual = factor.T @ factor
        minimiser = self.prox(self.S + dual)
        value = self.objective(minimiser) - inner(dual, minimiser)
        # A bound is only known to rounding, which decides the gap when the optimum is near zero.
        rounding = 8 * EPS * self.d * self.magnitude
        return value + float(np.sum((self.floor + rounding) * dual.diagonal())) + rounding**2

    def lifted(self, iterate: Array, shortfall_hint: float | None = None) -> Array:
        """A feasible float64 matrix with the zeros of ``iterate``.

        A hint of how far the smallest eigenvalue falls short saves computing it, if it is enough.
        """
        matrix = iterate.astype(np.float64)
        matrix = matrix + matrix.T
        matrix /= 2
        if self.diagonal is not None:
            np.fill_diagonal(matrix, self.diagonal)
        if shortfall_hint is not None and (self.diagonal is None or (self.diagonal == 1).all()):
            room = 1.0 if self.diagonal is None else 1 - float(np.median(self.floor))
            candidate = self._raised(matrix, shortfall_hint / room)
            if is_above(candidate, self.floor):
                return candidate
        if self.diagonal is None:
            return self._raised(matrix, -smallest_eigenvalue(less_floor(matrix, self.floor)))
        room_each = np.sqrt(self.diagonal - self.floor)
        scaled = matrix / np.outer(room_each, room_each)
        np.fill_diagonal(scaled, 1)
        return self._raised(matrix, -smallest_eigenvalue(scaled))

    def _raised(self, matrix: Array, shortfall: float) -> Array:
        shortfall = max(shortfall, 0.0)
        if self.diagonal is None:
            raised = matrix.copy()
            np.fill_diagonal(raised, matrix.diagonal() + shortfall)
        else:
            raised = matrix / (1 + shortfall)
            np.fill_diagonal(raised, self.diagonal)
        return raised
