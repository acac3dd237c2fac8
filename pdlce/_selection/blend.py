"""The convex combination of several estimates, its *members*, with the lowest held-out loss."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy.linalg
from scipy.optimize import minimize

from .._estimate.gaussian import inverse_from_cholesky
from .._messages import option
from .._solver.acceleration.lapack import is_above_floor, smallest_eigenvalue
from .._utils.checks import check_number
from .._utils.labels import format_labels
from .._utils.scaling import to_correlation
from .._utils.types import Array
from ..exceptions import InputError
from ..tuning._losses import HeldOut, Loss

# A smaller weight changes no loss, but would cost a final fit and the other members' zeros.
_MIN_WEIGHT = 0.02
# A weight up to this size is the optimiser's rounding error.
_NEGLIGIBLE_WEIGHT = 1e-6

#: A function from the members' weights to the loss of their combination on one split, and to its
#: gradient, which is None if there is no formula for it.
Objective = Callable[[Array], tuple[float, Array | None]]


def _squared_distance_objective(held_out: HeldOut, estimates: Sequence[Array]) -> Objective:
    """Return the squared Frobenius distance from the held-out correlations, a quadratic form."""
    errors = np.array(
        [
            np.nan_to_num(
                held_out.in_training_units(estimate) - held_out.correlations.whole
            ).ravel()
            for estimate in estimates
        ]
    )
    gram = errors @ errors.T

    def objective(weights: Array) -> tuple[float, Array]:
        return float(weights @ gram @ weights), 2 * gram @ weights

    return objective


def _likelihood_objective(held_out: HeldOut, estimates: Sequence[Array]) -> Objective:
    """Return the Gaussian negative log-likelihood of held-out data without missing values.

    Its gradient in the covariance Σ is (Ω − Ω·S·Ω) / 2, where Ω is the inverse of Σ and S is the
    held-out sample covariance.
    """
    prepared = [held_out.for_likelihood(estimate) for estimate in estimates]
    members = np.array([matrix.ravel() for matrix, _ in prepared])
    _, X = prepared[0]
    X = X * np.sqrt(held_out.weights / held_out.weights.mean())[:, None]
    n, d = X.shape

    def objective(weights: Array) -> tuple[float, Array]:
        covariance = (weights @ members).reshape(d, -1)
        cholesky = scipy.linalg.cholesky(covariance, lower=True, check_finite=False)
        precision = inverse_from_cholesky(cholesky)
        X_precision = X @ precision
        value = np.log(cholesky.diagonal()).sum() + np.vdot(X_precision, X) / (2 * n)
        gradient = members @ (precision - X_precision.T @ X_precision / n).ravel() / 2
        return float(value), gradient

    return objective


def _split_objective(held_out: HeldOut, estimates: Sequence[Array], loss: Loss) -> Objective:
    """Return the objective of one split, with a gradient for the losses that have one."""
    if loss in ("frobenius", "squared_frobenius"):
        return _squared_distance_objective(held_out, estimates)
    if loss == "likelihood" and not np.isnan(held_out.deviations).any():
        return _likelihood_objective(held_out, estimates)
    return lambda weights: (held_out.loss(weighted_sum(estimates, weights), loss), None)


def checked_weights(weights: Any, names: list[str]) -> dict[str, float]:
    """Check the weights that a user gave, and return them in the order of the members' names."""
    if not isinstance(weights, Mapping) or set(weights) != set(names):
        raise InputError(
            f"{option('blend_weights')} must map the name of each candidate to its weight. The "
            f"names are {format_labels(names)}."
        )
    checked = {name: check_number(weights[name], "blend_weights", above=0) for name in names}
    total = sum(checked.values())
    if not np.isclose(total, 1):
        raise InputError(f"{option('blend_weights')} must sum to 1; got {total:g}.")
    return checked


def weighted_sum(estimates: Sequence[Array], weights: Array) -> Array:
    pairs = zip(weights, estimates, strict=True)
    return np.asarray(sum(weight * estimate for weight, estimate in pairs if weight > 0))


def raise_small_eigenvalues(covariance: Array, n: float) -> Array | None:
    """Raise the correlation matrix's eigenvalues to at least their geometric mean over ``n``.

    If a variable is the sum of others throughout a sample, every held-out part of that sample
    rewards an estimate that gives the relation no variance. The bound is the variance that it would
    have if one of the ``n`` observations had broken it. A bound with √n in place of n costs up to
    0.06 nats on real data whose relations do hold.

    The bound is reached by diagonal loading, which raises all variances by the same proportion.
    That keeps any zeros, and predicts a little better than clipping the eigenvalues does.

    The result is None if no eigenvalue lies below the bound.
    """
    correlation = to_correlation(covariance)
    _, log_determinant = np.linalg.slogdet(correlation)
    bound = float(np.exp(log_determinant / len(correlation))) / n
    if is_above_floor(correlation, bound):
        return None
    loading = bound - smallest_eigenvalue(correlation)
    return np.asarray(covariance + np.diag(loading * covariance.diagonal()))


def best_weights(
    held_out_sets: Sequence[HeldOut],
    estimates: Sequence[Sequence[Array]],
    loss: Loss,
    best_member: int,
) -> Array:
    """Return the members' weights that minimise the mean held-out loss. They sum to 1.

    ``estimates[split][member]`` is a positive-definite matrix. ``best_member`` has the lowest loss
    on its own, and the combination's loss is never higher than that.
    """
    objectives = [
        _split_objective(held_out, members, loss)
        for held_out, members in zip(held_out_sets, estimates, strict=True)
    ]
    n_members = len(estimates[0])
    best_alone = np.eye(n_members)[best_member]
    has_gradient = objectives[0](best_alone)[1] is not None

    def mean_loss(weights: Array) -> tuple[float, Array]:
        """Return the mean loss, and the mean gradient of the splits that have one, or zeros."""
        results = [objective(np.maximum(weights, 0)) for objective in objectives]
        values = [value for value, _ in results]
        gradients = [gradient for _, gradient in results if gradient is not None]
        mean_gradient = np.mean(gradients, axis=0) if gradients else np.zeros(n_members)
        return float(np.mean(values)), mean_gradient

    start = (best_alone + 1 / n_members) / 2
    loss_of_best, _ = mean_loss(best_alone)
    loss_at_start, _ = mean_loss(start)

    # The optimiser's tolerance is absolute, so the loss is brought to a standard scale.
    if loss == "likelihood":
        d = len(estimates[0][0])
        loss_scale = d / 10
        tolerance = 1e-5
    else:
        loss_scale = abs(loss_at_start) / 10 or 1.0
        tolerance = 1e-9

    def scaled_loss(weights: Array) -> tuple[float, Array] | float:
        value, gradient = mean_loss(weights)
        value = (value - loss_of_best) / loss_scale
        if has_gradient:
            return value, gradient / loss_scale
        return value

    optimum = minimize(
        scaled_loss,
        start,
        jac=has_gradient,
        method="SLSQP",
        bounds=[(0, 1)] * n_members,
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1, "jac": np.ones_like},
        options={"ftol": tolerance, "maxiter": 100},
    ).x

    # Small weights are dropped, unless one is what keeps a nearly singular member in check.
    without_small = np.where(optimum >= min(_MIN_WEIGHT, optimum.max()), optimum, 0)
    with_small = np.where(optimum > _NEGLIGIBLE_WEIGHT, optimum, 0)
    for weights in (without_small, with_small):
        normalised = weights / weights.sum()
        if mean_loss(normalised)[0] < loss_of_best:
            return normalised
    return best_alone
