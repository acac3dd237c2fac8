"""How far an estimate lies from held-out rows."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, eigsh

from .._fitting.matrices import dense, gaussian_terms, to_correlation, upper_entries
from .._sample.moments import Moments, Statistic, normal_scores, tiles
from .._sample.table import read_table
from .._solvers.auto import components
from .._solvers.problem import inner
from .._solvers.sparse import LARGEST_TUNED
from .._support.checks import check_choice, check_count, check_symmetric
from .._support.memory import TooLarge
from .._support.types import Array

Loss = str | Callable[[Array, Array], float]
LOSSES = ("frobenius", "spectral", "likelihood", "squared_frobenius", "squared_spectral")


def check_loss(loss: Any) -> None:
    if not callable(loss):
        check_choice(loss, "loss", LOSSES)


def spectral_norm(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvalsh(matrix)[[0, -1]]).max())


class HeldOut:
    """The rows ``test`` of ``values``, as the judge of estimates made without them."""

    def __init__(self, values: Array, test: Array, statistic: Statistic, location: Array) -> None:
        self.values, self.test, self.statistic, self.location = values, test, statistic, location

    @cached_property
    def _moments(self) -> Moments:
        rows = self.values[self.test]
        if len(rows) > 1:
            return Moments(rows, self.statistic)
        # One row has no spread about its own mean.
        return Moments(rows - self.location, Statistic(assume_centered=True))

    @cached_property
    def _covariance(self) -> Array:
        return self._moments.covariance()

    def loss(self, estimate: Any, loss: Loss, location: Array | None = None) -> float:
        if callable(loss):
            return float(loss(dense(estimate), np.nan_to_num(self._covariance)))
        if loss == "likelihood":
            return self._likelihood(estimate, self.location if location is None else location)
        sparse = scipy.sparse.issparse(estimate)
        if loss.endswith("frobenius"):
            size = self._sparse_frobenius(estimate) if sparse else self._frobenius(estimate)
        elif sparse and estimate.shape[0] > 50:
            size = self._sparse_spectral(estimate)
        else:
            size = spectral_norm(self._difference(dense(estimate)))
        return size**2 if loss.startswith("squared") else size

    def _difference(self, estimate: Array) -> Array:
        """Pairs that the held-out rows do not observe count for nothing."""
        difference = estimate - self._covariance
        return difference if self._moments.present is None else np.nan_to_num(difference)

    def _frobenius(self, estimate: Array) -> float:
        return float(np.linalg.norm(self._difference(estimate)))

    @cached_property
    def _off_diagonal_squares(self) -> float:
        total = 0.0
        for rows, columns in tiles(self._moments.d):
            block = self._moments.covariance(rows, columns)
            block = block if self._moments.present is None else np.nan_to_num(block)
            block = np.triu(block, 1) if rows is columns else block
            total += 2 * inner(block, block)
        return total

    def _sparse_frobenius(self, estimate: Any) -> float:
        i, j, entries = upper_entries(estimate)
        change = np.nansum(entries * (entries - 2 * self._moments.covariance_at(i, j)))
        diagonal = estimate.diagonal() - self._moments.scale**2
        return max(0.0, self._off_diagonal_squares + 2 * change + inner(diagonal, diagonal)) ** 0.5

    def _sparse_spectral(self, estimate: Any) -> float:
        moments = self._moments
        rows_scaled = moments.unit * moments.scale[:, None]

        def apply(vector: Array) -> Array:
            if moments.is_product and moments.statistic.method == "pearson":
                return estimate @ vector - rows_scaled @ (rows_scaled.T @ vector)
            result = np.zeros_like(vector)
            for rows, columns in tiles(moments.d):
                block = np.nan_to_num(estimate[rows, columns] - moments.covariance(rows, columns))
                result[rows] += block @ vector[columns]
                if rows is not columns:
                    result[columns] += block.T @ vector[rows]
            return result

        start = np.random.default_rng(0).standard_normal(moments.d)
        operator = LinearOperator(estimate.shape, apply, dtype=float)
        return abs(float(eigsh(operator, 1, v0=start, tol=1e-8, return_eigenvectors=False)[0]))

    @cached_property
    def _scores(self) -> Array:
        return normal_scores(self.values)[self.test]

    def _likelihood(self, estimate: Any, location: Array) -> float:
        if scipy.sparse.issparse(estimate):
            size = max(map(len, components(estimate)))
            if size > LARGEST_TUNED:
                raise TooLarge(
                    f"The estimate connects {size} variables, and with sparse output the held-out "
                    f"likelihood is limited to {LARGEST_TUNED}."
                )
        if self.statistic.method == "pearson":
            deviations = self.values[self.test] - location
        else:
            # The outliers that ranks guard against would otherwise decide the likelihood.
            estimate, deviations = to_correlation(estimate), self._scores
        try:
            return float(gaussian_terms(estimate, deviations)[1].mean())
        except np.linalg.LinAlgError:
            return np.inf


def held_out_loss(
    covariance: ArrayLike,
    X: ArrayLike,
    loss: Loss = "frobenius",
    *,
    location: ArrayLike | None = None,
    ddof: int = 0,
) -> float:
    """The loss of a covariance estimate on the held-out rows ``X``, in the units of ``X``.

    Parameters
    ----------
    loss : str or callable
        "frobenius" and "spectral" are norms of the difference from the covariance of ``X``, and
        "squared_frobenius" and "squared_spectral" their squares. "likelihood" is the Gaussian
        negative log-likelihood per row, and inf for an indefinite estimate. A callable receives
        the estimate and the held-out covariance.
    location : array of shape (d,), optional
        The training mean, about which the likelihood is taken. By default the mean of ``X``.
    ddof : int
        The held-out covariance divides by its number of rows less this.
    """
    check_loss(loss)
    values = read_table(X, allow_missing=True).values
    estimate = check_symmetric(covariance, "covariance")
    if len(estimate) != values.shape[1]:
        raise ValueError(f"covariance has {len(estimate)} columns, and X has {values.shape[1]}.")
    statistic = Statistic(ddof=check_count(ddof, "ddof", 0))
    centre = Moments(values, statistic).location if location is None else np.asarray(location)
    return HeldOut(values, np.arange(len(values)), statistic, centre).loss(estimate, loss)
