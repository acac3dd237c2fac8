"""Proving an iterate's gap: a feasible matrix above, a dual bound below, both in float64.

A proof costs a few iterations, so it is tried only when a cheap forecast says that it may succeed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .._support.types import Array
from .clip import Clip, Remainder
from .lanczos import ritz_values
from .lapack import smallest_eigenvalue
from .lifting import lifted, lifted_by
from .problem import EPS, Problem, inner, less_floor, relative_gap
from .splitting import Splitting
from .strips import row_strips, symmetrise
from .workspace import HUGE

# A proof waits for the subspace as long as what that overlooks halves in this many tries.
_PATIENCE = 4


class Certificate(ABC):
    """The best feasible matrix and the best bound so far."""

    #: After a proof falls short, the next is tried at this multiple of the corrected forecast.
    _retry: float
    #: The share of the tolerance that the forecast must come within.
    _room = 1.0

    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem, self.tol = problem, tol
        self.matrix, self.objective, self.bound = problem.S, np.inf, -np.inf
        #: A factor of the latest dual that was proven.
        self.dual = np.empty((0, problem.d))
        self._scale: float | None = None
        self._optimism, self._forecast_per_step = 1.0, 0.0

    @abstractmethod
    def _forecast(self, point: Splitting) -> float:
        """The gap that ``_prove`` would find, not relative."""

    @abstractmethod
    def _prove(self, point: Splitting, is_last: bool) -> bool:
        """Offer a matrix and a bound, after ``_forecast``. False if that was given up."""

    @abstractmethod
    def _overrules_forecast(self, count: int) -> bool:
        """The forecast can be too gloomy."""

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound) if self.objective < np.inf else 1.0

    def expected_gap(self, point: Splitting) -> float:
        expected = self._forecast_per_step * point.step * self._optimism
        return min(1.0, expected / self._scale) if self._scale else 0.0

    def holds_at(self, point: Splitting, is_last: bool) -> bool:
        force = is_last or self._overrules_forecast(point.count)
        if self._scale is None:
            self._scale = self.problem.objective(point.sparse)
        allowed = self._room * self.tol * self._scale
        if not force and self._skips_forecast(point, allowed):
            return False
        forecast = self._forecast(point)
        self._forecast_per_step = forecast / point.step if point.step else 0.0
        if not force and forecast * self._optimism > allowed:
            return False
        if not self._prove(point, is_last):
            return False
        if forecast > 0:
            self._optimism = self._retry * (self.objective - self.bound) / forecast
        return self.gap <= self.tol

    @abstractmethod
    def _skips_forecast(self, point: Splitting, allowed: float) -> bool:
        """Whether the last forecast was so far off that another is not yet worth its cost."""

    def _offer_matrix(self, matrix: Array) -> None:
        objective = self.problem.objective(matrix)
        if not np.isfinite(objective):
            raise FloatingPointError("The objective is not finite. Check the penalty's methods.")
        if objective < self.objective:
            self.matrix, self.objective, self._scale = matrix, objective, objective

    def _offer_product(self, clip: Clip, rho: float) -> None:
        self.dual = clip.root * rho**0.5
        bound = self.problem.lower_bound(clip.root.astype(np.float64) * rho**0.5)
        self.bound = max(self.bound, bound)


class EvenCertificate(Certificate):
    """Raises all variables alike, by the shortfall along the clipped directions."""

    _retry = 0.7

    def _overrules_forecast(self, count: int) -> bool:
        return count % (10 if count < 200 else 25) == 0

    def _skips_forecast(self, point: Splitting, allowed: float) -> bool:
        far_off = self._forecast_per_step * point.step > 30 * allowed
        if far_off:
            self._forecast_per_step /= 2  # Look again soon all the same.
        return far_off

    def _forecast(self, point: Splitting) -> float:
        clip, self._shortfall, slack = point.clip, 0.0, 0.0
        assert isinstance(clip, Clip)
        if clip.rank:
            # The clipped directions are where the sparse guess is lowest, too.
            above = less_floor(point.sparse, self.problem.floor)
            compressed = clip.vectors @ above @ clip.vectors.T
            self._shortfall = max(0.0, -smallest_eigenvalue(compressed))
            slack = point.rho * inner(clip.depths, compressed.diagonal() + self._shortfall)
        return slack + point.rho * point.step**2 / 2

    def _prove(self, point: Splitting, is_last: bool) -> bool:
        assert isinstance(point.clip, Clip)
        self._offer_matrix(lifted(self.problem, point.sparse, 1.1 * self._shortfall or None))
        self._offer_product(point.clip, point.rho)
        return True


class ResidualCertificate(Certificate):
    """Raises each variable by a multiple of its residual, and trusts no projection.

    X = P + residual and P keeps the floor, so what makes the residual positive semidefinite lifts
    X. A Cholesky factorisation has the last word on that, and on a dual that is not a product.
    """

    # The forecast leaves out the dual's margin, which takes a tenth of the tolerance or more.
    _retry, _room, _latest_forecast = 1.1, 0.85, 0
    _shortfalls: tuple[float, ...] = ()

    def _overrules_forecast(self, count: int) -> bool:
        return count >= 75 and count % 25 == 0

    def _skips_forecast(self, point: Splitting, allowed: float) -> bool:
        far_off = self._forecast_per_step * point.step * self._optimism > 1.2 * allowed
        return far_off and point.count < self._latest_forecast + 8

    def _lifts(self, point: Splitting, within: Callable[[Array], Array]) -> Array:
        """What each variable needs for the residual to be semidefinite ``within`` a subspace."""
        d, residual = self.problem.d, point.residual
        sizes = np.sqrt(np.einsum("ij,ij->i", residual, residual))
        sizes = sizes + 0.1 * sizes.mean() + EPS * self.problem.magnitude
        weights = (sizes**-0.5).astype(residual.dtype)
        values, _ = ritz_values(
            lambda v: weights * within(residual @ within(weights * v)), d, residual.dtype, 16
        )
        if d > HUGE:
            del point.residual
        rounding = np.finfo(residual.dtype).eps * self.problem.magnitude
        return max(-1.15 * values[0], 0.0) * sizes.astype(np.float64) + rounding

    def _forecast(self, point: Splitting) -> float:
        addition, self._latest_forecast = point.clip.addition, point.count
        strips = row_strips(self.problem.d)
        slack = sum(inner(addition[rows], point.residual[rows]) for rows in strips)
        # Where P is well above the floor, a small residual does no harm.
        self._amounts = self._lifts(point, point.clip.clipped_part)
        lift = inner(self._amounts, addition.diagonal())
        return point.rho * (max(slack + lift, 0.0) + point.step**2 / 2)

    def _margin(self, point: Splitting, share: float) -> float:
        """What the dual's diagonal may gain for this share of the tolerance."""
        trace = float(np.sum(np.abs(point.sparse.diagonal() - self.problem.floor)))
        return share * self.tol * (self._scale or 0.0) / max(trace, EPS)

    def _wanted_margin(self, point: Splitting, clip: Remainder, is_last: bool) -> float | None:
        """None while the subspace is still catching up, so that a costly proof would fail.

        What the rest of the gap leaves of the tolerance all goes to the margin, since Lanczos can
        miss a small lag.
        """
        shortfall = point.rho * clip.overlooked_height(point.state, self.problem.floor)
        spare = 1 - 1.2 * self.expected_gap(point) / self.tol
        most = self._margin(point, max(spare, 0.1))
        earlier = self._shortfalls[-_PATIENCE] if len(self._shortfalls) >= _PATIENCE else np.inf
        lags = not is_last and most / 3 < shortfall < earlier / 2
        self._shortfalls = (*self._shortfalls, shortfall) if lags else ()
        return None if lags else most

    def _prove(self, point: Splitting, is_last: bool) -> bool:
        margin: float | None = 0.0
        if isinstance(point.clip, Remainder):
            margin = self._wanted_margin(point, point.clip, is_last)
        if margin is None:
            point.projection.lags()
            return False
        if self.problem.d > HUGE:
            self.matrix, self.objective, self.dual = self.problem.S, np.inf, self.dual[:0].copy()
        if isinstance(point.clip, Clip):
            self._offer_product(point.clip, point.rho)
        elif not self._prove_dual(point, point.clip, margin, is_last):
            point.projection.missed(point.state)
            return False
        if not self._prove_primal(point, is_last):
            point.projection.missed(point.state)
            return False
        return True

    def _prove_dual(self, point: Splitting, clip: Remainder, margin: float, is_last: bool) -> bool:
        while (proof := clip.proven_bound(self.problem, point.state, point.rho, margin)) is None:
            if not is_last:
                return False
            margin = max(10 * margin, 0.01 * point.step / self.problem.d**0.5, EPS)
        self.bound, self.dual = max(self.bound, proof[0]), proof[1]
        return True

    def _prove_primal(self, point: Splitting, is_last: bool) -> bool:
        symmetrise(point.sparse)
        amounts, attempts = self._amounts, 1
        while (matrix := lifted_by(self.problem, point.sparse, amounts)) is None:
            if attempts == 2 and not is_last:
                return False
            if not np.isfinite(amounts).all():
                raise FloatingPointError("The iterate is not finite. Check the penalty's methods.")
            if attempts == 1:
                amounts = np.maximum(1.3 * amounts, self._lifts(point, lambda v: v))
            else:
                amounts = 4 * amounts
            attempts += 1
        self._offer_matrix(matrix)
        return True
