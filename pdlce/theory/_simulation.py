"""What all simulation studies share: the true model, the data sets and the estimators."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._estimate.matrices import to_dense_matrix
from .._utils.checks import check_count, check_symmetric
from .._utils.types import Array
from ..datasets import make_covariance, sample
from ..exceptions import InputError

#: The name of a model of :func:`pdlce.datasets.make_covariance`, or a function from d to a matrix.
Model = str | Callable[[int], Array]


class Draw(NamedTuple):
    """One simulated data set, described by what is needed to generate it in any process."""

    covariance: Array
    n: int
    seed: list[int]
    #: The degrees of freedom of multivariate t data, or None for Gaussian data.
    df: float | None = None

    def data(self) -> Array:
        """Generate the n × d data, whose true covariance is ``covariance``."""
        X = sample(self.covariance, self.n, df=self.df, random_state=self.seed)
        if self.df is None:
            return X
        # The covariance of a t distribution is df / (df − 2) times its scatter matrix.
        return X * np.sqrt((self.df - 2) / self.df)


def true_covariance(model: Model, d: int) -> Array:
    """Return the model's covariance matrix for d variables, which must be positive definite."""
    if isinstance(model, str):
        return make_covariance(model, d)
    if not callable(model):
        raise InputError(
            "model must be the name of a model, or a function from d to a covariance matrix; "
            f"got {type(model).__name__}."
        )
    return check_true_covariance(model(d), f"model({d})")


def check_true_covariance(matrix: Any, name: str) -> Array:
    truth = check_symmetric(matrix, name)
    try:
        np.linalg.cholesky(truth)
    except np.linalg.LinAlgError:
        raise InputError(
            f"{name} must be positive definite, but its smallest eigenvalue is "
            f"{np.linalg.eigvalsh(truth)[0]:.3g}."
        ) from None
    return truth


def check_sizes(values: int | Sequence[int], name: str, min_count: int) -> list[int]:
    """Return the distinct values of n or of d, sorted. There must be ``min_count`` or more."""
    sizes = sorted({check_count(value, name, 2) for value in np.ravel(values).tolist()})
    if len(sizes) < min_count:
        wanted = "one value" if min_count == 1 else f"{min_count} different values"
        raise InputError(f"{name} needs at least {wanted}.")
    return sizes


def check_estimator(estimator: Any, name: str) -> None:
    if isinstance(estimator, type) or not (hasattr(estimator, "fit") or callable(estimator)):
        raise InputError(f"{name} must be an object with fit and covariance_, or a function.")


def apply_estimator(estimator: Any, X: Array) -> Any:
    """Fit an estimator in place and return it, or return what a function makes of the data."""
    if hasattr(estimator, "fit"):
        estimator.fit(X)
        return estimator
    return estimator(X)


def covariance_of(result: Any) -> Array:
    """Return the dense, symmetric matrix in a result of :func:`apply_estimator`."""
    if hasattr(result, "fit"):
        if not hasattr(result, "covariance_"):
            raise InputError(f"{type(result).__name__} has no covariance_ after it is fitted.")
        result = result.covariance_
    return check_symmetric(to_dense_matrix(result), "The estimate")
