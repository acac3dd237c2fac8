"""When to try for a certificate, and what to offer it. A bad guess costs time, never a false gap.

A proof costs a few iterations, so it is tried only when a cheap forecast says that it may succeed.
"""

from abc import ABC, abstractmethod
from itertools import chain, repeat
from typing import Generic, TypeVar

import numpy as np

from .._utils.types import Array
from .acceleration.lanczos import ritz_values
from .acceleration.lapack import smallest_eigenvalue
from .acceleration.strips import row_strips
from .certificate import Certificate
from .clip import Clip, Remainder
from .problem import EPS, Problem, inner, less_floor
from .projection import Decomposing
from .splitting import Splitting
from .workspace import HUGE

#: How far to raise the variables: one amount for all, or one for each.
Lift = TypeVar("Lift", float, Array)


class Prover(ABC, Generic[Lift]):
    """Watches an iteration, and fills ``certificate`` once the gap seems to be within ``tol``."""

    #: After a proof falls short, forecasts are scaled by its gap over its forecast, times this.
    _CAUTION: float
    #: The share of the tolerance that a forecast must come within.
    _ROOM: float

    def __init__(self, point: Splitting, tol: float) -> None:
        self.point, self.tol = point, tol
        self.certificate = Certificate(point.problem)
        # The best guess of the optimum, to which the tolerance is relative.
        self._objective = point.problem.objective(point.sparse)
        # Between forecasts, the gap is taken to shrink in proportion to the step.
        self._forecast_per_step = 0.0
        self._correction = 1.0

    @property
    def problem(self) -> Problem:
        return self.point.problem

    def proves_tolerance(self, is_last: bool) -> bool:
        """Whether the gap is now proven within ``tol``. The last point always gets a proof."""
        is_forced = is_last or self._is_due()
        allowed = self._ROOM * self.tol * self._objective
        if not is_forced and self._skips_forecast(allowed):
            return False

        forecast, lift = self._forecast()
        self._forecast_per_step = forecast / self.point.step if self.point.step else 0.0
        if not is_forced and forecast * self._correction > allowed:
            return False

        if not self._offer(lift, is_last):
            return False
        self._objective = self.certificate.objective
        if forecast > 0:
            self._correction = self._CAUTION * (self._objective - self.certificate.bound) / forecast
        return self.certificate.gap <= self.tol

    @property
    def allowed_excess(self) -> float:
        """The most that J − D may be, less what the forecasts are known to miss."""
        return self.tol * self._objective / max(self._correction, 1.0)

    @property
    def expected_gap(self) -> float:
        return min(1.0, self._expected_excess / self._objective) if self._objective else 0.0

    @property
    def _expected_excess(self) -> float:
        return self._forecast_per_step * self.point.step * self._correction

    @abstractmethod
    def _is_due(self) -> bool:
        """Whether to try a proof whatever the forecast, which can be too gloomy."""

    @abstractmethod
    def _skips_forecast(self, allowed: float) -> bool:
        """Whether the last forecast was so far off that another is not yet worth its cost."""

    @abstractmethod
    def _forecast(self) -> tuple[float, Lift]:
        """The excess J − D that a proof would find, and the lift that this assumes.

        The excess is ⟨Z, Θ − F⟩ at the lifted guess Θ, plus a term in the square of the step.
        """

    @abstractmethod
    def _offer(self, lift: Lift, is_last: bool) -> bool:
        """Offer the certificate a matrix and a dual. False if either was put off or refused."""


class EvenProver(Prover[float]):
    """For exact projections. Raises all variables alike, by the shortfall of X below the floor."""

    # A small proof is cheap, so it is better tried early than late.
    _CAUTION, _ROOM = 0.7, 1.0
    # One iteration seldom shrinks the gap by this factor.
    _FAR_OFF = 30
    # The shortfall is measured within the clipped directions only, so it is a little too low.
    _LIFT_SAFETY = 1.1

    def _is_due(self) -> bool:
        count = self.point.count
        return count % (10 if count < 200 else 25) == 0

    def _skips_forecast(self, allowed: float) -> bool:
        is_far_off = self._forecast_per_step * self.point.step > self._FAR_OFF * allowed
        if is_far_off:
            self._forecast_per_step /= 2  # Look again soon all the same.
        return is_far_off

    def _forecast(self) -> tuple[float, float]:
        point, clip, shortfall, slack = self.point, self.point.clip, 0.0, 0.0
        assert isinstance(clip, Clip)
        if clip.rank:
            # The clipped directions are where the sparse guess is lowest, too.
            above = less_floor(point.sparse, self.problem.floor)
            compressed = clip.vectors @ above @ clip.vectors.T
            shortfall = max(0.0, -smallest_eigenvalue(compressed))
            slack = point.rho * inner(clip.depths, compressed.diagonal() + shortfall)
        return slack + point.rho * point.step**2 / 2, shortfall

    def _offer(self, lift: float, is_last: bool) -> bool:
        point = self.point
        assert isinstance(point.clip, Clip)
        self.certificate.offer_even_lift(point.sparse, self._LIFT_SAFETY * lift or None)
        self.certificate.offer_product_dual(point.clip.root, point.rho)
        return True


class MarginProver(EvenProver):
    """For held entries, which a lift would move. The iteration aims a little above the floor."""

    # The margin costs about its size times the dual's trace, and may take this share of the gap.
    _MARGIN_SHARE = 0.4

    def _offer(self, lift: float, is_last: bool) -> bool:
        point, certificate = self.point, self.certificate
        assert isinstance(point.clip, Clip)
        certificate.offer_unlifted(point.sparse)
        certificate.offer_product_dual(point.clip.root, point.rho)
        if is_last and certificate.objective == np.inf:
            certificate.offer_even_lift(point.sparse, None)
        allowed = self._MARGIN_SHARE * self.tol * self.problem.objective(point.sparse)
        margin = allowed / max(point.rho * float(point.clip.depths.sum()), allowed, EPS)
        point.projection = Decomposing(
            self.problem.floor + min(margin, 1e-4) + EPS * self.problem.d
        )
        return certificate.objective < np.inf


class ResidualProver(Prover[Array]):
    """For any projection. Gives P the zeros of X, and raises each variable by its own amount.

    P keeps the floor, so amounts that outweigh the entries dropped from it are enough.
    """

    # A large proof is dear, so it is better tried late than early. The forecast leaves room for the
    # dual's margin, which takes at least the last of these shares of the tolerance.
    _CAUTION, _ROOM, _MIN_MARGIN_SHARE = 1.1, 0.85, 0.1
    # The expected gap may be low by this factor. A forecast is made within it of the tolerance, and
    # at least once in so many iterations, since the gap follows the step only loosely.
    _UNCERTAINTY, _FORECAST_EVERY = 1.2, 8
    # A forecast is seldom too high by this factor, so a proof beyond it is seldom tried.
    _GLOOM = 3
    # So few Lanczos steps fall short of the largest eigenvalue, so a lift is this much higher.
    _LIFT_STEPS, _LIFT_SAFETY = 16, 1.15
    # Each row's norm gains this share of the mean, or the tiniest would set the multiple for all.
    _MIN_ROW_SHARE = 0.1
    # A proof waits while the margin is under this many times the subspace's lag, which Lanczos
    # underestimates, but only as long as the lag halves in this many tries.
    _LAG_SAFETY, _PATIENCE = 3, 4

    def __init__(self, point: Splitting, tol: float) -> None:
        super().__init__(point, tol)
        self._forecast_count = 0
        # The subspace's lag at each try since a proof began to wait.
        self._lags: list[float] = []

    def _is_due(self) -> bool:
        is_near = self.expected_gap < self._GLOOM * self.tol
        return self.point.count % (25 if is_near else 100) == 0

    def _skips_forecast(self, allowed: float) -> bool:
        is_recent = self.point.count < self._forecast_count + self._FORECAST_EVERY
        return is_recent and self._expected_excess > self._UNCERTAINTY * allowed

    def _forecast(self) -> tuple[float, Array]:
        point, addition = self.point, self.point.clip.addition
        self._forecast_count = point.count
        dropped = point.dropped()
        slack = -sum(inner(addition[rows], dropped[rows]) for rows in row_strips(self.problem.d))
        amounts = self._amounts(dropped)
        slack += inner(amounts, addition.diagonal())
        on_support = max(point.step**2 - inner(dropped, dropped), 0.0)
        return point.rho * max(slack, 0.0) + (1 + point.rho) ** 2 * on_support / 2, amounts

    def _amounts(self, dropped: Array) -> Array:
        """About the least a, in proportion to the rows' norms, with diag(a) ⪰ P − M."""
        d, magnitude = self.problem.d, self.problem.magnitude
        sizes = np.sqrt(np.einsum("ij,ij->i", dropped, dropped))
        sizes = sizes + self._MIN_ROW_SHARE * sizes.mean() + EPS * magnitude
        weights = (sizes**-0.5).astype(dropped.dtype)

        def weighted(vector: Array) -> Array:
            return weights * (dropped @ (weights * vector))

        multiple = ritz_values(weighted, d, dropped.dtype, self._LIFT_STEPS)[0][-1]
        precision = EPS if isinstance(self.point.clip, Remainder) else np.finfo(dropped.dtype).eps
        rounding = (precision + d * EPS) * magnitude
        return max(self._LIFT_SAFETY * multiple, 0.0) * sizes.astype(np.float64) + rounding

    def _offer(self, lift: Array, is_last: bool) -> bool:
        point, clip, margin = self.point, self.point.clip, 0.0
        if isinstance(clip, Remainder):
            margin = self._affordable_margin()
            if not is_last and self._waits_for_subspace(clip, margin):
                point.projection.lags(point.state)
                return False
        if self.problem.d > HUGE:
            self.certificate.free_arrays()
        is_taken = self._offer_dual(margin, is_last) and self._offer_matrix(lift, is_last)
        if not is_taken:
            point.projection.missed(point.state)
        return is_taken

    def _affordable_margin(self) -> float:
        """The μ whose cost, about μ·trace(X − F), is all that the gap leaves of the tolerance."""
        share = max(1 - self._UNCERTAINTY * self.expected_gap / self.tol, self._MIN_MARGIN_SHARE)
        trace = float(np.sum(np.abs(self.point.sparse.diagonal() - self.problem.floor)))
        return share * self.tol * self._objective / max(trace, EPS)

    def _waits_for_subspace(self, clip: Remainder, margin: float) -> bool:
        """Whether the dual is too indefinite for this margin, but the subspace is catching up."""
        lag = self.point.rho * clip.overlooked_height(self.point.state, self.problem.floor)
        earlier = self._lags[-self._PATIENCE] if len(self._lags) >= self._PATIENCE else np.inf
        waits = margin / self._LAG_SAFETY < lag < earlier / 2
        self._lags = [*self._lags, lag] if waits else []
        return waits

    def _offer_dual(self, margin: float, is_last: bool) -> bool:
        point, clip, certificate = self.point, self.point.clip, self.certificate
        if isinstance(clip, Clip):
            certificate.offer_product_dual(clip.root, point.rho)
            return True
        while not certificate.offer_projected_dual(point.state, clip.vectors, point.rho, margin):
            if not is_last:
                return False
            # The last point needs some bound. Skip margins far below the residual's eigenvalues.
            margin = max(10 * margin, 0.01 * point.step / self.problem.d**0.5, EPS)
        return True

    def _offer_matrix(self, amounts: Array, is_last: bool) -> bool:
        # Either Lanczos fell short, or rounding in P matters. The last point needs some matrix.
        for growth in chain([1.0, 1.5], repeat(4.0) if is_last else []):
            amounts = growth * _finite(amounts)
            if self.certificate.offer_lift_by(self.point.masked(), amounts):
                return True
        return False


def _finite(amounts: Array) -> Array:
    if not np.isfinite(amounts).all():
        raise FloatingPointError("The iterate is not finite. Check the penalty's methods.")
    return amounts
