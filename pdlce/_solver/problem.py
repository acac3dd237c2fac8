"""The penalised problem: its objective and its prox."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._utils.types import Array, Floor, Lam
from ..penalties import L1, Penalty
from .acceleration.strips import LARGE, row_strips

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
        lam = np.where(forced, 0.0, lam)
        return cls(penalty, lam if lam.any() else 0.0, forced)

    def prox(self, x: Array, step: Any) -> Array:
        is_free = np.ndim(self.lam) == 0 and self.lam == 0
        z = x if is_free else self.penalty.prox(x, self.lam, step)
        z = np.array(z, dtype=x.dtype) if z is x else np.asarray(z, dtype=x.dtype)
        if self.forced is not None:
            z *= ~self.forced
        return z

    def off_diagonal_sum(self, matrix: Array, rows: slice = slice(None)) -> float:
        """Over a square matrix, or over the strip ``rows`` of one."""
        values = self.penalty.value(matrix, self.lam)
        np.fill_diagonal(values[:, rows], 0)
        return float(values.sum(dtype=np.float64))

    def at(self, entries: Any) -> "EntryPenalty":
        lam = self.lam[entries] if isinstance(self.lam, np.ndarray) else self.lam
        forced = None if self.forced is None else self.forced[entries]
        return EntryPenalty(self.penalty, lam, forced)

    def in_single_precision(self) -> "EntryPenalty":
        lam = np.minimum(self.lam, 1e30)
        return replace(self, lam=lam.astype(np.float32) if np.ndim(lam) else float(lam))

    def as_lasso(self, weights: Array) -> "EntryPenalty":
        """Weighted ℓ1 with the same forced zeros."""
        if self.forced is not None:
            weights = np.where(self.forced, np.inf, weights)
        return EntryPenalty.of(L1(), weights, weights)


class Strip(NamedTuple):
    """Some rows of a problem."""

    rows: slice
    S: Array
    g: EntryPenalty
    diagonal: Array | None
    keeps_signs: bool
    weights: Array | None
    limit: float

    def prox(self, x: Array, step: Any = 1.0) -> Array:
        """The penalty's prox off the diagonal, and the constraint, if any, on it."""
        z, fixed = self.g.prox(x, step), self.diagonal
        if self.keeps_signs:
            # A penalty grows with |z|, so the best z on the other side of zero from x is zero.
            z *= (z > 0) == (self.S > 0)
        np.fill_diagonal(z[:, self.rows], x[:, self.rows].diagonal() if fixed is None else fixed)
        return z

    def nearest(self, x: Array, rho: float) -> Array:
        """The minimiser of the objective plus ρ/2·‖· − x‖²."""
        if (weights := self.weights) is None:
            blend = x * (rho / (1 + rho))
            blend += self.S * (1 / (1 + rho))
            return self.prox(blend, 1 / (1 + rho))
        pull = rho / (weights + rho)
        blend = self._within_limit(self.S + pull * (x - self.S))
        # Held and unknown entries have no penalty, so they need no step of their own.
        is_plain = np.isin(weights, (0, 1, np.inf)).all()
        return self.prox(blend, 1 / (1 + rho) if is_plain else (1 - pull) * (pull > 0))

    def tilted(self, dual: Array) -> Array:
        """The minimiser of the objective less ⟨dual, ·⟩."""
        if self.weights is None:
            return self.prox(self.S + dual)
        return self.prox(self._within_limit(self.S + dual / np.maximum(self.weights, 1e-100)))

    def _within_limit(self, x: Array) -> Array:
        return np.where(self.weights == 0, np.clip(x, -self.limit, self.limit), x)

    def objective(self, x: Array) -> float:
        residual = x - self.S
        if self.weights is None:
            return inner(residual, residual) / 2 + self.g.off_diagonal_sum(x, self.rows)
        terms = self.g.penalty.value(x, self.g.lam)
        np.fill_diagonal(terms[:, self.rows], 0)
        return inner(np.nan_to_num(self.weights, posinf=0), terms + residual**2 / 2)


@dataclass(frozen=True)
class Problem:
    """Minimise ½‖Θ − S‖² + Σ_{i≠j} g(Θ_ij) over Θ ⪰ diag(floor). The diagonal may be fixed."""

    S: Array
    g: EntryPenalty
    floor: Floor
    diagonal: Array | None
    #: Whether each entry off the diagonal must be zero or have the sign of S.
    keeps_signs: bool = False
    #: Multiplies each entry's whole term. inf holds it, and 0 leaves it free within ``magnitude``.
    weights: Array | None = None

    def weighted(self, weights: Array) -> "Problem":
        lam = (
            np.where(np.isin(weights, (0, np.inf)), 0.0, self.g.lam) if np.any(self.g.lam) else 0.0
        )
        return replace(self, g=replace(self.g, lam=lam), weights=weights)

    @property
    def allows_inexact_steps(self) -> bool:
        """Unequal weights make the problem so ill-conditioned that those would stall it."""
        return self.d >= LARGE and self.weights is None

    @cached_property
    def holds_entries(self) -> bool:
        return self.weights is not None and bool(np.isinf(self.weights).any())

    @property
    def d(self) -> int:
        return len(self.S)

    @cached_property
    def magnitude(self) -> float:
        """The size of the numbers in a solution, to which rounding is relative."""
        diagonal = 0.0 if self.diagonal is None else float(self.diagonal.max())
        return max(float(self.S.max()), -float(self.S.min()), float(np.max(self.floor)), diagonal)

    @property
    def suits_single_precision(self) -> bool:
        return 1e-6 < self.magnitude < 1e6

    def with_penalty(self, penalty: Penalty) -> "Problem":
        return replace(self, g=replace(self.g, penalty=penalty))

    def restricted(self, members: Array) -> "Problem":
        if len(members) == self.d:
            return self
        block = np.ix_(members, members)
        diagonal = None if self.diagonal is None else self.diagonal[members]
        floor, g = floor_of(self.floor, members), self.g.at(block)
        weights = None if self.weights is None else self.weights[block]
        return Problem(self.S[block], g, floor, diagonal, self.keeps_signs, weights)

    def _strip(self, rows: slice, single: bool) -> Strip:
        S, g = self.S[rows], self.g.at(rows)
        if single:
            S, g = S.astype(np.float32), g.in_single_precision()
        diagonal = None if self.diagonal is None else self.diagonal[rows]
        weights = None if self.weights is None else self.weights[rows].astype(S.dtype, copy=False)
        return Strip(rows, S, g, diagonal, self.keeps_signs, weights, self.magnitude)

    @cached_property
    def _whole_in_single_precision(self) -> list[Strip]:
        return [self._strip(slice(None), True)]

    def strips(self, dtype: Any = np.float64) -> Iterable[Strip]:
        single = dtype == np.float32
        if self.d >= LARGE:
            return (self._strip(rows, single) for rows in row_strips(self.d))
        return self._whole_in_single_precision if single else [self._strip(slice(None), False)]

    def prox(self, x: Array, step: float = 1.0) -> Array:
        z = np.empty(x.shape, x.dtype)
        for strip in self.strips(x.dtype):
            z[strip.rows] = strip.prox(x[strip.rows], step)
        return z

    def thresholded(self, dtype: Any = np.float64) -> Array:
        """The optimum if there were no floor."""
        matrix = np.empty(self.S.shape, dtype)
        for strip in self.strips(dtype):
            matrix[strip.rows] = strip.prox(strip.S)
        return matrix

    def loss(self, matrix: Array) -> float:
        residual = matrix - self.S
        return inner(residual, residual if self.weights is None else self.weights * residual) / 2

    def loss_prox(self, x: Array, weight: float) -> Array:
        """The minimiser of loss + weight/2·‖· − x‖²."""
        own = 1 if self.weights is None else self.weights
        return (own * self.S + weight * x) / (own + weight)

    def objective(self, matrix: Array) -> float:
        return sum(strip.objective(matrix[strip.rows]) for strip in self.strips())
