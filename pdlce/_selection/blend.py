"""The convex combination of estimates with the least held-out loss."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.linalg
from scipy.optimize import minimize

from .._estimate.gaussian import inverse_from_cholesky
from .._utils.types import Array
from ..tuning._losses import HeldOut, Loss

# A smaller weight changes no loss, but would cost a final fit and the other members' zeros.
_MIN_WEIGHT = 0.02

#: The loss of a combination on one split, and its gradient if that is known.
Objective = Callable[[Array], tuple[float, Array | None]]


def _squared_distance(held_out: HeldOut, estimates: Sequence[Array]) -> Objective:
    errors = np.array(
        [
            np.nan_to_num(held_out.in_training_units(e) - held_out.correlations.whole).ravel()
            for e in estimates
        ]
    )
    gram = errors @ errors.T
    return lambda weights: (float(weights @ gram @ weights), 2 * gram @ weights)


def _likelihood(held_out: HeldOut, estimates: Sequence[Array]) -> Objective:
    """Of complete rows. The gradient in Σ is (Ω − Ω·S·Ω) / 2."""
    prepared = [held_out.for_likelihood(estimate) for estimate in estimates]
    members, rows = np.array([matrix.ravel() for matrix, _ in prepared]), prepared[0][1]
    rows = rows * np.sqrt(held_out.weights / held_out.weights.mean())[:, None]

    def objective(weights: Array) -> tuple[float, Array]:
        covariance = (weights @ members).reshape(rows.shape[1], -1)
        lower = scipy.linalg.cholesky(covariance, lower=True, check_finite=False)
        precision = inverse_from_cholesky(lower)
        pulls = rows @ precision
        value = np.log(lower.diagonal()).sum() + np.vdot(pulls, rows) / (2 * len(rows))
        return float(value), members @ (precision - pulls.T @ pulls / len(rows)).ravel() / 2

    return objective


def _objective(held_out: HeldOut, estimates: Sequence[Array], loss: Loss) -> Objective:
    if loss in ("frobenius", "squared_frobenius"):
        return _squared_distance(held_out, estimates)
    if loss == "likelihood" and not np.isnan(held_out.deviations).any():
        return _likelihood(held_out, estimates)
    return lambda weights: (held_out.loss(combined(estimates, weights), loss), None)


def combined(estimates: Sequence[Array], weights: Array) -> Array:
    return np.asarray(sum(w * e for w, e in zip(weights, estimates, strict=True) if w > 0))


def best_weights(
    judges: Sequence[HeldOut], estimates: Sequence[Sequence[Array]], loss: Loss, best: int
) -> Array:
    """``estimates`` has a positive-definite matrix for each split and member. Member ``best`` has
    the least loss, and the result has no more."""
    objectives = [_objective(*split, loss) for split in zip(judges, estimates, strict=True)]
    count = len(estimates[0])
    alone = np.eye(count)[best]
    has_gradient = objectives[0](alone)[1] is not None

    def mean_loss(weights: Array) -> tuple[float, Array]:
        found = [objective(np.maximum(weights, 0)) for objective in objectives]
        gradient = np.mean([g for _, g in found if g is not None] or [weights], axis=0)
        return float(np.mean([value for value, _ in found])), gradient

    start = (alone + 1 / count) / 2
    baseline, at_start = mean_loss(alone)[0], mean_loss(start)[0]
    unit = len(estimates[0][0]) / 10 if loss == "likelihood" else abs(at_start) / 10 or 1.0

    def scaled(weights: Array) -> tuple[float, Array] | float:
        value, gradient = mean_loss(weights)
        value = (value - baseline) / unit
        return (value, gradient / unit) if has_gradient else value

    weights = minimize(
        scaled,
        start,
        jac=has_gradient,
        method="SLSQP",
        bounds=[(0, 1)] * count,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1, "jac": np.ones_like},
        options={"ftol": 1e-5 if loss == "likelihood" else 1e-9, "maxiter": 100},
    ).x
    pruned = np.where(weights >= min(_MIN_WEIGHT, weights.max()), weights, 0)
    # A small weight stays where it is what keeps a nearly singular member in check.
    for candidate in (pruned, np.where(weights > 1e-6, weights, 0)):
        if mean_loss(candidate / candidate.sum())[0] < baseline:
            return candidate / candidate.sum()
    return alone
