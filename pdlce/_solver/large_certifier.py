"""The certifier of problems whose floor binds in most directions, as it does in large ones.

There one lift for all variables would be costly. The projections may also be inexact.

certifiers.py explains what a certifier does. The symbols are those of splitting.py: Y is the state,
P = Y + N its projection above the floors F, X the sparse iterate, and ρ the step parameter. M is P
with the zeros of X, and P − M holds the *dropped* entries.
"""

import numpy as np

from .._utils.types import Array
from .acceleration.lanczos import ritz_values
from .acceleration.lapack import smallest_eigenvalue
from .acceleration.strips import LARGE, row_strips
from .certifiers import Certifier
from .clip import Clip, ComplementClip
from .problem import EPS, inner
from .splitting import Splitting
from .workspace import HUGE


class LargeProblemCertifier(Certifier[Array]):
    """The certifier that makes M feasible by adding its own amount to each diagonal entry.

    P satisfies the floor, so any amounts a with diag(a) ⪰ P − M are enough.

    If the projection knows only the eigenvectors above the floor, its dual variable may be slightly
    indefinite. A *margin* μ is then added to the dual's diagonal, which widens the gap a little.
    """

    # The certificate of a large problem is costly, so it is better attempted late than early.
    _CORRECTION_BIAS = 1.1
    # The rest of the tolerance is left for the dual's margin.
    _TOLERANCE_FRACTION = 0.85
    # The margin gets at least this fraction of the tolerance.
    _MIN_MARGIN_FRACTION = 0.1
    # The expected gap may be wrong by this factor. So a forecast is made once the expected gap is
    # within this factor of its target, and the margin allows for a gap that much higher.
    _GAP_UNCERTAINTY = 1.2
    # A forecast is made at least at this interval, since the gap follows the residual only loosely.
    _FORECAST_INTERVAL = 8
    # A forecast is seldom too high by more than this factor.
    _MAX_OVERESTIMATE = 3
    # While the expected gap is within that factor of tol, an attempt is forced at this interval.
    _NEAR_ATTEMPT_INTERVAL = 25
    # Otherwise an attempt will seldom succeed, and is forced only at this interval.
    _FAR_ATTEMPT_INTERVAL = 100
    # The size of the lift is estimated by this many Lanczos steps.
    _LIFT_LANCZOS_STEPS = 16
    # So few steps underestimate the largest eigenvalue, so the lift is raised by this factor.
    _LIFT_SAFETY_FACTOR = 1.15
    # A lift that has failed may use this fraction of the tolerance. Where few entries are dropped,
    # that covers the rounding errors of float32, which would otherwise fail every attempt.
    _NEGLIGIBLE_FRACTION = 0.1
    # Each row's norm gains this fraction of the mean norm. Otherwise the smallest row would set the
    # multiple for all.
    _ROW_NORM_OFFSET = 0.1
    # An attempt is postponed while the margin is less than this multiple of the dual's error, which
    # Lanczos underestimates.
    _DUAL_ERROR_SAFETY_FACTOR = 3
    # It is postponed only for as long as that error halves within this many attempts.
    _PATIENCE = 4

    def __init__(self, iteration: Splitting, tol: float) -> None:
        super().__init__(iteration, tol)
        self._last_forecast_iter = 0
        # The dual's error at each of the attempts that have been postponed in a row.
        self._dual_errors: list[float] = []

    def _is_attempt_due(self) -> bool:
        is_near = self.expected_gap < self._MAX_OVERESTIMATE * self.tol
        interval = self._NEAR_ATTEMPT_INTERVAL if is_near else self._FAR_ATTEMPT_INTERVAL
        return self.iteration.n_iter % interval == 0

    def _should_skip_forecast(self, max_forecast: float) -> bool:
        is_recent = self.iteration.n_iter < self._last_forecast_iter + self._FORECAST_INTERVAL
        return is_recent and self._expected_absolute_gap > self._GAP_UNCERTAINTY * max_forecast

    def _forecast(self) -> tuple[float, Array]:
        iteration = self.iteration
        addition = iteration.clip.addition
        self._last_forecast_iter = iteration.n_iter
        dropped = iteration.dropped_entries()
        amounts = self._lift_amounts(dropped)

        # The candidate is about P − dropped + diag(a), and ⟨N, P − F⟩ is zero.
        strips = row_strips(self.problem.d)
        slackness = -sum(inner(addition[rows], dropped[rows]) for rows in strips)
        slackness += inner(amounts, addition.diagonal())

        squared_residual_on_support = max(iteration.residual_norm**2 - inner(dropped, dropped), 0.0)
        second_order_term = (1 + iteration.rho) ** 2 * squared_residual_on_support / 2
        return iteration.rho * max(slackness, 0.0) + second_order_term, amounts

    def _lift_amounts(self, dropped: Array) -> Array:
        """Estimate the smallest a with diag(a) ⪰ P − M, among the multiples of its row norms."""
        d = self.problem.d
        magnitude = self.problem.magnitude
        row_norms = np.sqrt(np.einsum("ij,ij->i", dropped, dropped))
        row_norms = row_norms + self._ROW_NORM_OFFSET * row_norms.mean() + EPS * magnitude

        # The multiple is the largest eigenvalue of P − M, scaled on both sides by the row norms.
        scales = (row_norms**-0.5).astype(dropped.dtype)
        largest = self._largest_eigenvalue(dropped, scales)
        multiple = max(self._LIFT_SAFETY_FACTOR * largest, 0.0)

        is_rebuilt_in_float64 = isinstance(self.iteration.clip, ComplementClip)
        precision = EPS if is_rebuilt_in_float64 else np.finfo(dropped.dtype).eps
        rounding = (precision + d * EPS) * magnitude
        return multiple * row_norms.astype(np.float64) + rounding

    def _largest_eigenvalue(self, matrix: Array, scales: Array) -> float:
        """Estimate the largest eigenvalue of diag(scales)·matrix·diag(scales)."""
        d = self.problem.d
        if d < LARGE:  # The exact value is then quicker than Lanczos steps.
            return -smallest_eigenvalue(-matrix * np.outer(scales, scales))

        def multiply_scaled(vector: Array) -> Array:
            return scales * (matrix @ (scales * vector))

        values, _ = ritz_values(multiply_scaled, d, matrix.dtype, self._LIFT_LANCZOS_STEPS)
        return values[-1]

    def _offer_candidates(self, lift: Array, is_last: bool) -> bool:
        iteration = self.iteration
        margin = 0.0
        if isinstance(iteration.clip, ComplementClip):
            margin = self._affordable_margin()
            if not is_last and self._should_wait_for_subspace(iteration.clip, margin):
                iteration.projection.improve_accuracy(iteration.state)
                return False

        if self.problem.d > HUGE:
            self.certificate.free_arrays()
        is_accepted = self._offer_dual(margin, is_last) and self._offer_matrix(lift, is_last)
        if not is_accepted:
            iteration.projection.recover_from_failure(iteration.state)
        return is_accepted

    def _affordable_margin(self) -> float:
        """Return the μ whose cost, about μ·trace(X − F), uses up what the gap leaves of ``tol``."""
        unused_fraction = 1 - self._GAP_UNCERTAINTY * self.expected_gap / self.tol
        fraction = max(unused_fraction, self._MIN_MARGIN_FRACTION)
        trace = float(np.sum(np.abs(self.iteration.sparse.diagonal() - self.problem.floor)))
        return fraction * self.tol * self._objective / max(trace, EPS)

    def _should_wait_for_subspace(self, clip: ComplementClip, margin: float) -> bool:
        """Return whether the dual is too indefinite for ``margin``, but is still improving.

        The dual's error is the size of its most negative eigenvalue.
        """
        iteration = self.iteration
        error = iteration.rho * clip.largest_missed_eigenvalue(iteration.state, self.problem.floor)
        past_error = np.inf
        if len(self._dual_errors) >= self._PATIENCE:
            past_error = self._dual_errors[-self._PATIENCE]

        exceeds_margin = error > margin / self._DUAL_ERROR_SAFETY_FACTOR
        is_improving = error < past_error / 2
        if exceeds_margin and is_improving:
            self._dual_errors.append(error)
            return True
        self._dual_errors.clear()
        return False

    def _offer_dual(self, margin: float, is_last: bool) -> bool:
        """Offer the iteration's dual variable, and return whether it was proven valid."""
        iteration = self.iteration
        clip = iteration.clip
        if isinstance(clip, Clip):
            self.certificate.offer_product_dual(clip.root, iteration.rho)
            return True

        while not self.certificate.offer_projected_dual(
            iteration.state, clip.vectors, iteration.rho, margin
        ):
            if not is_last:
                return False
            # The last iterate must get some bound, so the margin grows until it is enough. Margins
            # far below the typical eigenvalue of the residual are skipped.
            margin = max(10 * margin, 0.01 * iteration.residual_norm / self.problem.d**0.5, EPS)
        return True

    def _offer_matrix(self, amounts: Array, is_last: bool) -> bool:
        """Offer M lifted by ``amounts``, or by more, and return whether a lift was enough."""
        if self._try_lift(amounts):
            return True

        # Either Lanczos underestimated the lift, or rounding errors in P matter.
        amounts = np.maximum(1.5 * amounts, self._negligible_lift())
        while not self._try_lift(amounts):
            if not is_last:
                return False
            amounts = 4.0 * amounts  # The last iterate must yield some feasible matrix.
        return True

    def _negligible_lift(self) -> float:
        """Return the lift t whose cost, about t·trace(Z), is a small part of the allowed gap."""
        trace = self.iteration.rho * float(self.iteration.clip.addition.trace())
        allowed_cost = self._NEGLIGIBLE_FRACTION * self.tol * self._objective
        return allowed_cost / trace if trace > allowed_cost else 0.0

    def _try_lift(self, amounts: Array) -> bool:
        if not np.isfinite(amounts).all():
            raise FloatingPointError("The iterate is not finite. Check the penalty's methods.")
        return self.certificate.offer_lift_by(self.iteration.masked_projection(), amounts)
