"""The losses of a covariance estimate on held-out observations: norms, and the likelihood."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._correlation.base import Method, Statistic
from .._correlation.pearson import Pearson
from .._correlation.regression import Means
from .._data.rows import Rows
from .._data.table import RowMetadata
from .._data.validation import checked_table
from .._estimate.gaussian import gaussian_terms
from .._estimate.matrices import to_dense_matrix
from .._messages import option
from .._solver.components import components
from .._solver.sparse import LARGEST_TUNED
from .._utils.blocks import ALL, Index, tile_slices
from .._utils.checks import check_choice, check_count, check_symmetric
from .._utils.labels import align_matrix, align_vector
from .._utils.scaling import rescaled
from .._utils.types import Array
from ..exceptions import InputError, TooLarge
from ._distances import ReferenceMatrix
from ._held_out import MAX_DEVIATIONS, MIN_ROWS_FOR_CORRELATIONS, HeldOutCorrelations

#: The name of a loss, or a function of the estimate and the held-out covariance.
Loss = str | Callable[[Array, Array], float]
#: The names that a user may give.
LOSSES = (
    "frobenius",
    "spectral",
    "likelihood",
    "covariance",
    "squared_frobenius",
    "squared_spectral",
)
#: The likelihood with a bound on what the most extreme value of each observation can add. It is
#: used internally, to tune the floors and the number of factors.
BOUNDED_LIKELIHOOD = "bounded_likelihood"
#: From this many held-out observations on, the likelihood is computed from their second moments.
_MANY_ROWS = 5000
#: That shortcut also needs this many observations per variable, to be worth its decomposition.
_MIN_ROWS_PER_VARIABLE = 4


def check_loss(loss: Any) -> None:
    if not callable(loss):
        check_choice(loss, "loss", LOSSES)


def compares_correlations(loss: Loss, on_correlation: bool) -> bool:
    """Whether the loss is a distance from the held-out correlations, and not the covariances.

    On the covariance scale the squared norms compare covariances, as CVTuningCov defines them.
    """
    if loss in ("squared_frobenius", "squared_spectral"):
        return on_correlation
    return loss in ("frobenius", "spectral")


def is_squared(loss: Loss) -> bool:
    """Whether the loss is the square of its norm.

    "frobenius" is, because averaging squares keeps skewed noise from moving the minimum.
    """
    return loss in ("frobenius", "squared_frobenius", "squared_spectral")


class HeldOut:
    """The held-out set of one split, which scores the estimates made from the training set.

    The norms compare correlations, which on the covariance scale are given the training variances.
    The held-out variances would add a noise that all entries share, and that swamps strong
    correlations.

    Parameters
    ----------
    rows, test
        All observations, and the indices of the held-out ones.
    training
        The statistic of the training set.
    on_correlation
        Whether the estimator works on the correlation scale.
    full_sample
        The statistic of all observations, if the held-out ones are to keep its scores.
    variables
        The variables that the estimates cover. Only the likelihood can be taken on a subset.
    """

    def __init__(
        self,
        rows: Rows,
        test: Array,
        training: Statistic,
        on_correlation: bool,
        full_sample: Statistic | None = None,
        variables: Index = ALL,
    ) -> None:
        self.rows = rows
        self.test = test
        self.training = training
        self.on_correlation = on_correlation
        self.variables = variables
        self.weights = rows.row_weights[test]
        #: The statistic that turns held-out observations into deviations from their means.
        self._scorer = training if full_sample is None else full_sample
        self._correlations = HeldOutCorrelations(rows, test, training, full_sample)
        self.correlations = ReferenceMatrix(self._correlation_block, training.d)
        self.covariances = ReferenceMatrix(self._correlations.covariances, training.d)

    def loss(self, estimate: Any, loss: Loss, location: Array | None = None) -> float:
        """Return the loss of the covariance matrix ``estimate``.

        The likelihood is taken about ``location``, which by default is the training set's.
        """
        if callable(loss):
            return float(loss(to_dense_matrix(estimate), np.nan_to_num(self.covariances.whole)))
        if loss.endswith("likelihood"):
            return self._negative_log_likelihood(estimate, location, loss == BOUNDED_LIKELIHOOD)

        if compares_correlations(loss, self.on_correlation):
            reference = self.correlations
            estimate = self.in_training_units(estimate)
        else:
            reference = self.covariances
        if loss.endswith("spectral"):
            distance = reference.spectral_distance(estimate)
        else:
            distance = reference.frobenius_distance(estimate)
        return distance**2 if is_squared(loss) else distance

    # The norms.

    def in_training_units(self, estimate: Any) -> Any:
        """On the correlation scale, divide an estimate by the training standard deviations."""
        if not self.on_correlation:
            return estimate
        return rescaled(estimate, 1 / np.where(self.training.scale > 0, self.training.scale, 1))

    def _correlation_block(self, rows: Index, columns: Index) -> Array:
        block = self._correlations.block(rows, columns)
        if self.on_correlation:
            return block
        scale = self.training.scale
        return block * np.outer(scale[rows], scale[columns])

    def correlations_at(self, i: Array, j: Array) -> Array:
        """Return the entries (i, j) of ``correlations``, without computing blocks if possible."""
        is_one_tile = len(tile_slices(self.training.d)) == 1
        entries = None if is_one_tile else self._correlations.at(i, j)
        if entries is None:
            return self.correlations.at(i, j)
        if self.on_correlation:
            return entries
        scale = self.training.scale
        return entries * (scale[i] * scale[j])

    # The likelihood.

    def _negative_log_likelihood(
        self, estimate: Any, location: Array | None, is_bounded: bool
    ) -> float:
        """Return the Gaussian mean per observation, which is inf for an indefinite estimate."""
        if scipy.sparse.issparse(estimate):
            size = max(map(len, components(estimate)))
            if size > LARGEST_TUNED:
                raise TooLarge(
                    f"The estimate connects {size} variables, and with sparse output the held-out "
                    f"likelihood is limited to {LARGEST_TUNED}."
                )
        bound = MAX_DEVIATIONS if is_bounded else None
        try:
            if location is None and self._root_of_scatter is not None:
                covariance = self._scorer.covariance_of_deviations(estimate, self.variables)
                _, terms = gaussian_terms(covariance, self._root_of_scatter)
                return float(terms.mean())
            covariance, deviations = self.for_likelihood(estimate, location)
            _, terms = gaussian_terms(covariance, deviations, bound)
        except np.linalg.LinAlgError:
            return np.inf
        return float((terms * self.weights).sum() / self.weights.sum())

    def for_likelihood(self, estimate: Any, location: Array | None = None) -> tuple[Any, Array]:
        """Return the covariance and the held-out deviations whose Gaussian likelihood is taken."""
        scorer = self._scorer
        deviations = self.deviations
        if location is not None and scorer.has_units and scorer is self.training:
            deviations = deviations + (scorer.location - location)
        return scorer.covariance_of_deviations(estimate, self.variables), deviations

    @cached_property
    def deviations(self) -> Array:
        """The held-out deviations from the fitted means, of shape (observations, variables)."""
        return self._scorer.deviations(self.rows, self.test, self.variables)

    @cached_property
    def _root_of_scatter(self) -> Array | None:
        """A square matrix whose rows have the same second moments as the held-out deviations.

        Those rows have the same mean likelihood too, and are cheaper to score. It is None unless
        the observations are very many and complete. Among so many, no single value needs a bound.
        """
        min_count = max(_MANY_ROWS, _MIN_ROWS_PER_VARIABLE * self.training.d)
        if len(self.test) < min_count or self.rows.observed_mask is not None:
            return None
        # This is a new array, and not the cached one, because it is scaled in place.
        deviations = self._scorer.deviations(self.rows, self.test, self.variables)
        n_variables = deviations.shape[1]
        deviations *= np.sqrt(self.weights * (n_variables / self.weights.sum()))[:, None]
        eigenvalues, eigenvectors = np.linalg.eigh(deviations.T @ deviations)
        return (eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))).T


def held_out_loss(
    covariance: ArrayLike,
    X: ArrayLike,
    loss: Loss = "frobenius",
    *,
    location: ArrayLike | None = None,
    ddof: int = 0,
    scale: str = "covariance",
    sample_weight: ArrayLike | None = None,
) -> float:
    """Return the loss of a covariance estimate on observations that it was not fitted to.

    These are the losses that the tuned estimators minimise.

    Parameters
    ----------
    covariance : array-like of shape (n_features, n_features)
        The estimate, in the units of ``X``.
    X : array-like of shape (n_samples, n_features)
        The held-out observations.
    loss : str or callable, default="frobenius"
        The loss to compute.

        - "frobenius" and "spectral" are norms of the difference from the covariance of ``X``.
          "squared_frobenius" and "squared_spectral" are their squares.
        - "likelihood" is the Gaussian negative log-likelihood per observation. It is infinite for
          an estimate that is not positive definite.
        - "covariance" is the Frobenius norm of the difference of the covariances, on either
          ``scale``.
        - A function receives the estimate and the held-out covariance, and returns a number.
    location : array-like of shape (n_features,), default=None
        The mean of the training data, about which the likelihood is taken. By default it is the
        mean of ``X``.
    ddof : int, default=0
        The held-out covariance is divided by the number of observations minus ``ddof``.
    scale : {"covariance", "correlation"}, default="covariance"
        "correlation" takes the norms as the estimators do by default: between the correlations of
        the estimate and those of ``X``, corrected for their bias, and with "frobenius" squared.
    sample_weight : array-like of shape (n_samples,), default=None
        The weight of each held-out observation.

    Returns
    -------
    float
        The loss. A lower value is better.

    See Also
    --------
    pdlce.tuning.make_splits : The splits that tuning uses.
    pdlce.CovarianceSelector : Chooses among estimators, or blends them.

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> truth = pdlce.datasets.make_covariance("block", 30, block_size=5)
    >>> X = pdlce.datasets.sample(truth, 200)
    >>> loss = pdlce.tuning.held_out_loss
    >>> print(loss(truth, X, "likelihood") < loss(np.eye(30), X, "likelihood"))
    True
    """
    check_loss(loss)
    table = checked_table(X, RowMetadata(sample_weight=sample_weight), allow_missing=True)
    n, d = table.values.shape
    estimate = check_symmetric(align_matrix(covariance, table.labels, "covariance"), "covariance")
    if len(estimate) != d:
        raise InputError(f"covariance has {len(estimate)} columns, and X has {d}.")
    method = Method(Pearson, ddof=check_count(ddof, "ddof", 0))
    check_choice(scale, "scale", ("covariance", "correlation"))
    on_correlation = scale == "correlation"
    if on_correlation and compares_correlations(loss, True) and n < MIN_ROWS_FOR_CORRELATIONS:
        raise InputError(
            f"{option('scale', 'correlation')} needs {MIN_ROWS_FOR_CORRELATIONS} observations; X "
            f"has {n}."
        )

    # There is no training set here. Only its scale and location would be used, so a statistic of X
    # stands in for it, with those two replaced.
    training = method.of(table.rows)
    training.scale = np.sqrt(np.maximum(estimate.diagonal(), 0))
    if location is not None:
        training.location = np.asarray(align_vector(location, table.labels, "location"))
        training.model = Means(training.location)

    held_out = HeldOut(table.rows, np.arange(n), training, on_correlation)
    if not on_correlation and loss in ("frobenius", "spectral"):
        # On this scale it is the squared losses that compare covariances.
        return held_out.loss(estimate, f"squared_{loss}") ** 0.5
    return held_out.loss(estimate, loss)
