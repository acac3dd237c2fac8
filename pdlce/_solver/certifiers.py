"""Deciding when to compute the duality gap, and from which candidates.

A *certifier* watches the iteration in splitting.py and fills a ``Certificate``: a feasible matrix Θ
and a dual variable Z, which prove that the optimum lies between D(Z) and the objective J(Θ). The
*absolute gap* is J − D. A certificate costs as much as a few iterations, so it is attempted only
when a cheap forecast of the gap meets the tolerance. A bad forecast costs time, but never gives a
false gap.

X is the iteration's sparse iterate, ρ its step parameter, and F the diagonal matrix of the floors.
A *lift* adds to the diagonal of a matrix to make it feasible (see lifting.py). The certifier of
large problems, and of those with a floor for each variable, is in large_certifier.py.
"""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import numpy as np

from .._utils.types import Array
from .acceleration.lapack import smallest_eigenvalue
from .certificate import Certificate
from .clip import Clip
from .problem import EPS, Problem, inner, subtract_floor
from .projection import ExactProjection
from .splitting import Splitting

#: How much to add to the diagonal: one amount for all variables, or one for each.
Lift = TypeVar("Lift", float, Array)


class Certifier(ABC, Generic[Lift]):
    """Watches an iteration, and fills ``certificate`` once the gap seems to be within ``tol``."""

    #: After an attempt, later forecasts are multiplied by its true gap over its forecast, and by
    #: this. A value below 1 brings the next attempt forward, and one above 1 delays it.
    _CORRECTION_BIAS: float
    #: The fraction of the tolerance that a forecast must meet.
    _TOLERANCE_FRACTION: float

    def __init__(self, iteration: Splitting, tol: float) -> None:
        self.iteration = iteration
        self.tol = tol
        self.certificate = Certificate(iteration.problem)
        # The best guess of the optimum, to which the tolerance is relative.
        self._objective = iteration.problem.objective(iteration.sparse)
        # Between forecasts, the gap is assumed to shrink in proportion to the residual.
        self._gap_per_residual = 0.0
        # The factor by which forecasts are corrected, learnt from the latest attempt.
        self._correction = 1.0

    @property
    def problem(self) -> Problem:
        return self.iteration.problem

    def try_to_certify(self, is_last: bool) -> bool:
        """Attempt a certificate if that seems worthwhile, and return whether it proves ``tol``.

        The last iterate always gets a certificate.
        """
        is_forced = is_last or self._is_attempt_due()
        max_forecast = self._TOLERANCE_FRACTION * self.tol * self._objective
        if not is_forced and self._should_skip_forecast(max_forecast):
            return False

        forecast, lift = self._forecast()
        residual_norm = self.iteration.residual_norm
        self._gap_per_residual = forecast / residual_norm if residual_norm else 0.0
        if not is_forced and forecast * self._correction > max_forecast:
            return False

        if not self._offer_candidates(lift, is_last):
            return False
        self._objective = self.certificate.objective
        if forecast > 0:
            absolute_gap = self._objective - self.certificate.bound
            self._correction = self._CORRECTION_BIAS * absolute_gap / forecast
        return self.certificate.gap <= self.tol

    @property
    def target_absolute_gap(self) -> float:
        """The J − D that the tolerance allows, reduced if the forecasts have proved too low."""
        return self.tol * self._objective / max(self._correction, 1.0)

    @property
    def expected_gap(self) -> float:
        """The relative gap that a certificate would be expected to prove now."""
        if not self._objective:
            return 0.0
        return min(1.0, self._expected_absolute_gap / self._objective)

    @property
    def _expected_absolute_gap(self) -> float:
        return self._gap_per_residual * self.iteration.residual_norm * self._correction

    @abstractmethod
    def _is_attempt_due(self) -> bool:
        """Return whether to attempt a certificate whatever the forecast, which can be too high."""

    @abstractmethod
    def _should_skip_forecast(self, max_forecast: float) -> bool:
        """Return whether the gap is so far above ``max_forecast`` that a forecast is wasted."""

    @abstractmethod
    def _forecast(self) -> tuple[float, Lift]:
        """Return the absolute gap that a certificate would find, and the lift that this assumes.

        The gap is the violation of complementary slackness, ⟨Z, Θ − F⟩ at the lifted candidate Θ,
        plus a term in the square of the residual.
        """

    @abstractmethod
    def _offer_candidates(self, lift: Lift, is_last: bool) -> bool:
        """Offer the certificate a matrix and a dual variable. Return whether both were valid.

        The result is also False if the attempt was postponed.
        """


class UniformLiftCertifier(Certifier[float]):
    """The certifier for exact projections. It lifts X by its shortfall below the floor."""

    # The certificate of a small problem is cheap, so it is better attempted early than late.
    _CORRECTION_BIAS = 0.7
    _TOLERANCE_FRACTION = 1.0
    # One iteration seldom shrinks the gap by this factor.
    _MAX_SHRINKAGE_PER_ITERATION = 30
    # The shortfall is measured only within the clipped directions, so it is a little too low.
    _LIFT_SAFETY_FACTOR = 1.1
    # An attempt is forced at this interval, in case the forecasts are too high.
    _ATTEMPT_INTERVAL = 10
    # A run of this many iterations counts as long.
    _LONG_RUN = 200
    # A long run forces an attempt less often, at this interval.
    _LONG_RUN_ATTEMPT_INTERVAL = 25

    def _is_attempt_due(self) -> bool:
        n_iter = self.iteration.n_iter
        if n_iter < self._LONG_RUN:
            return n_iter % self._ATTEMPT_INTERVAL == 0
        return n_iter % self._LONG_RUN_ATTEMPT_INTERVAL == 0

    def _should_skip_forecast(self, max_forecast: float) -> bool:
        extrapolated_gap = self._gap_per_residual * self.iteration.residual_norm
        is_far_off = extrapolated_gap > self._MAX_SHRINKAGE_PER_ITERATION * max_forecast
        if is_far_off:
            self._gap_per_residual /= 2  # This ensures that a new forecast is made soon anyway.
        return is_far_off

    def _forecast(self) -> tuple[float, float]:
        iteration = self.iteration
        clip = iteration.clip
        assert isinstance(clip, Clip)
        shortfall = 0.0
        slackness = 0.0
        if clip.rank > 0:
            # X − F is lowest in the directions that the projection clipped, so only they are used.
            shifted = subtract_floor(iteration.sparse, self.problem.floor)
            compressed = clip.vectors @ shifted @ clip.vectors.T
            shortfall = max(0.0, -smallest_eigenvalue(compressed))
            slackness = iteration.rho * inner(clip.depths, compressed.diagonal() + shortfall)
        return slackness + iteration.rho * iteration.residual_norm**2 / 2, shortfall

    def _offer_candidates(self, lift: float, is_last: bool) -> bool:
        iteration = self.iteration
        assert isinstance(iteration.clip, Clip)
        shortfall_hint = self._LIFT_SAFETY_FACTOR * lift if lift else None
        self.certificate.offer_uniform_lift(iteration.sparse, shortfall_hint)
        self.certificate.offer_product_dual(iteration.clip.root, iteration.rho)
        return True


class FixedEntryCertifier(UniformLiftCertifier):
    """The certifier for problems with fixed entries, which a lift would change.

    It makes the iteration aim at a small margin above the floor, so that X itself becomes feasible.
    """

    # The margin costs about its size times the trace of Z. It may use this fraction of the gap.
    _MARGIN_FRACTION = 0.4
    # The margin never moves the floor by more than this.
    _MAX_MARGIN = 1e-4

    def _offer_candidates(self, lift: float, is_last: bool) -> bool:
        iteration = self.iteration
        certificate = self.certificate
        assert isinstance(iteration.clip, Clip)
        certificate.offer_unlifted(iteration.sparse)
        certificate.offer_product_dual(iteration.clip.root, iteration.rho)
        if is_last and certificate.objective == np.inf:
            # The result must satisfy the floor, even at the price of moving the fixed entries.
            certificate.offer_uniform_lift(iteration.sparse, None)

        allowed_cost = self._MARGIN_FRACTION * self.tol * self.problem.objective(iteration.sparse)
        dual_trace = iteration.rho * float(iteration.clip.depths.sum())
        margin = min(allowed_cost / max(dual_trace, allowed_cost, EPS), self._MAX_MARGIN)
        iteration.projection = ExactProjection(self.problem.floor + margin + EPS * self.problem.d)
        return certificate.objective < np.inf
