"""How far an estimate lies from held-out rows."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, eigsh

from .._correlation.base import Method, Statistic
from .._correlation.pearson import Pearson
from .._correlation.regression import Means
from .._data.rows import Rows
from .._data.table import RowMetadata
from .._data.validation import checked_table
from .._estimate.gaussian import gaussian_terms
from .._estimate.matrices import dense, upper_entries
from .._messages import option
from .._solver.components import components
from .._solver.problem import inner
from .._solver.sparse import LARGEST_TUNED
from .._utils.blocks import ALL, Blocks, Index, entries_at, spans, tiles
from .._utils.checks import check_choice, check_count, check_symmetric
from .._utils.labels import aligned, aligned_vector
from .._utils.scaling import rescaled
from .._utils.types import Array
from ..exceptions import InputError, TooLarge
from ._held_out import FEW_ROWS, MAX_DEVIATIONS, HeldOutCorrelations

Loss = str | Callable[[Array, Array], float]
LOSSES = (
    "frobenius", "spectral", "likelihood", "covariance", "squared_frobenius", "squared_spectral",
)  # fmt: skip
#: The likelihood with a bound on what the worst cell of each row can add.
BOUNDED_LIKELIHOOD = "bounded_likelihood"
_MANY_ROWS = 5000


def check_loss(loss: Any) -> None:
    if not callable(loss):
        check_choice(loss, "loss", LOSSES)


def spectral_norm(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvalsh(matrix)[[0, -1]]).max())


def compares_correlations(loss: Loss, on_correlation: bool) -> bool:
    """On the covariance scale the squared norms stay as CVTuningCov defines them."""
    squared = ("squared_frobenius", "squared_spectral") if on_correlation else ()
    return loss in ("frobenius", "spectral", *squared)


def is_squared(loss: Loss) -> bool:
    """Averaging squares keeps a skewed noise from moving the minimum."""
    return loss in ("frobenius", "squared_frobenius", "squared_spectral")


class _Distances:
    """Norms of an estimate's difference from a matrix, in which NaN counts for nothing."""

    def __init__(self, blocks: Blocks, d: int) -> None:
        self.blocks, self.d = blocks, d

    @cached_property
    def whole(self) -> Array:
        return self.blocks(ALL, ALL)

    def at(self, i: Array, j: Array) -> Array:
        return (
            self.whole[i, j] if len(spans(self.d)) == 1 else entries_at(self.blocks, self.d, i, j)
        )

    def frobenius(self, estimate: Any) -> float:
        if not scipy.sparse.issparse(estimate):
            return float(np.linalg.norm(np.nan_to_num(estimate - self.whole, copy=False)))
        i, j, entries = upper_entries(estimate)
        change = np.nansum(entries * (entries - 2 * self.at(i, j)))
        squares, diagonal = self._squares_and_diagonal
        return max(0.0, squares + 2 * change + ((estimate.diagonal() - diagonal) ** 2).sum()) ** 0.5

    @cached_property
    def _squares_and_diagonal(self) -> tuple[float, Array]:
        total, diagonal = 0.0, np.empty(self.d)
        for rows, columns in tiles(self.d):
            block = np.nan_to_num(self.blocks(rows, columns), copy=False)
            if rows is columns:
                diagonal[rows], block = block.diagonal(), np.triu(block, 1)
            total += 2 * inner(block, block)
        return total, diagonal

    def spectral(self, estimate: Any) -> float:
        if not scipy.sparse.issparse(estimate) or self.d <= 50:
            return spectral_norm(np.nan_to_num(dense(estimate) - self.whole))

        def apply(vector: Array) -> Array:
            result = np.zeros_like(vector)
            for rows, columns in tiles(self.d):
                block = np.nan_to_num(estimate[rows, columns] - self.blocks(rows, columns))
                result[rows] += block @ vector[columns]
                if rows is not columns:
                    result[columns] += block.T @ vector[rows]
            return result

        start = np.random.default_rng(0).standard_normal(self.d)
        operator = LinearOperator(estimate.shape, apply, dtype=float)
        return abs(float(eigsh(operator, 1, v0=start, tol=1e-8, return_eigenvectors=False)[0]))


class HeldOut:
    """The rows ``test`` of ``rows``, as the judge of estimates made from ``training``.

    The norms compare correlations, which on the covariance scale are given the training variances.
    The held-out variances would add a noise that all entries share, and that swamps strong
    correlations.
    """

    def __init__(
        self,
        rows: Rows,
        test: Array,
        training: Statistic,
        on_correlation: bool,
        whole: Statistic | None = None,
        members: Index = ALL,
    ) -> None:
        """Only the likelihood can be taken on ``members``, which are some of the variables."""
        self.rows, self.test, self.training, self.members = rows, test, training, members
        self.weights, self.on_correlation = rows.row_weights[test], on_correlation
        self._scorer = whole or training
        self._correlations = HeldOutCorrelations(rows, test, training, whole)
        self.correlations = _Distances(self._correlation, training.d)
        self.covariances = _Distances(self._correlations.covariances, training.d)

    def _correlation(self, rows: Index, columns: Index) -> Array:
        block, scale = self._correlations.block(rows, columns), self.training.scale
        return block if self.on_correlation else block * np.outer(scale[rows], scale[columns])

    def correlations_at(self, i: Array, j: Array) -> Array:
        """The entries of ``correlations`` at some pairs."""
        if len(spans(self.training.d)) == 1 or (found := self._correlations.at(i, j)) is None:
            return self.correlations.at(i, j)
        scale = self.training.scale
        return found if self.on_correlation else found * (scale[i] * scale[j])

    def in_training_units(self, estimate: Any) -> Any:
        if not self.on_correlation:
            return estimate
        return rescaled(estimate, 1 / np.where(self.training.scale > 0, self.training.scale, 1))

    def loss(self, estimate: Any, loss: Loss, location: Array | None = None) -> float:
        if callable(loss):
            return float(loss(dense(estimate), np.nan_to_num(self.covariances.whole)))
        if loss.endswith("likelihood"):
            return self._likelihood(estimate, location, loss == BOUNDED_LIKELIHOOD)
        distances = self.covariances
        if compares_correlations(loss, self.on_correlation):
            distances, estimate = self.correlations, self.in_training_units(estimate)
        norm = distances.spectral if loss.endswith("spectral") else distances.frobenius
        return norm(estimate) ** (2 if is_squared(loss) else 1)

    @cached_property
    def deviations(self) -> Array:
        return self._scorer.deviations(self.rows, self.test, self.members)

    @cached_property
    def _root_of_scatter(self) -> Array | None:
        """For very many complete rows, d others with their second moments and so their likelihood.

        Among so many, no single cell needs a bound.
        """
        if len(self.test) < max(_MANY_ROWS, 4 * self.training.d) or self.rows.present is not None:
            return None
        rows = self._scorer.deviations(self.rows, self.test, self.members)
        rows *= np.sqrt(self.weights * (rows.shape[1] / self.weights.sum()))[:, None]
        values, vectors = np.linalg.eigh(rows.T @ rows)
        return (vectors * np.sqrt(np.maximum(values, 0))).T

    def for_likelihood(self, estimate: Any, location: Array | None = None) -> tuple[Any, Array]:
        """The covariance and the deviations whose likelihood is taken."""
        scorer, deviations = self._scorer, self.deviations
        if location is not None and scorer.has_units and scorer is self.training:
            deviations = deviations + (scorer.location - location)
        return scorer.covariance_of_deviations(estimate, self.members), deviations

    def _likelihood(self, estimate: Any, location: Array | None, bounded: bool) -> float:
        if scipy.sparse.issparse(estimate):
            size = max(map(len, components(estimate)))
            if size > LARGEST_TUNED:
                raise TooLarge(
                    f"The estimate connects {size} variables, and with sparse output the held-out "
                    f"likelihood is limited to {LARGEST_TUNED}."
                )
        bound = MAX_DEVIATIONS if bounded else None
        try:
            if location is None and (root := self._root_of_scatter) is not None:
                covariance = self._scorer.covariance_of_deviations(estimate, self.members)
                return float(gaussian_terms(covariance, root)[1].mean())
            terms = gaussian_terms(*self.for_likelihood(estimate, location), bound)[1]
        except np.linalg.LinAlgError:
            return np.inf
        return float(np.average(terms, weights=self.weights))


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
    """The loss of a covariance estimate on the held-out rows ``X``, in the units of ``X``.

    Parameters
    ----------
    loss : str or callable
        "frobenius" and "spectral" are norms of the difference from the covariance of ``X``, and
        "squared_frobenius" and "squared_spectral" their squares. "likelihood" is the Gaussian
        negative log-likelihood per row, and inf for an indefinite estimate. A callable receives
        the estimate and the held-out covariance. "covariance" is the Frobenius norm on either
        ``scale``.
    location : array of shape (d,), optional
        The training mean, about which the likelihood is taken. By default the mean of ``X``.
    ddof : int
        The held-out covariance divides by its number of rows less this.
    scale : {"covariance", "correlation"}
        "correlation" takes the norms as the estimators do on that scale: between the estimate's
        correlations and those of ``X``, corrected for their bias, and with "frobenius" squared.
    sample_weight : array of shape (n,), optional
    """
    check_loss(loss)
    table = checked_table(X, RowMetadata(sample_weight=sample_weight), allow_missing=True)
    values = table.values
    estimate = check_symmetric(aligned(covariance, table.labels, "covariance"), "covariance")
    if len(estimate) != values.shape[1]:
        raise InputError(f"covariance has {len(estimate)} columns, and X has {values.shape[1]}.")
    method = Method(Pearson, ddof=check_count(ddof, "ddof", 0))
    check_choice(scale, "scale", ("covariance", "correlation"))
    if scale == "correlation" and compares_correlations(loss, True) and len(values) < FEW_ROWS:
        raise InputError(
            f"{option('scale', 'correlation')} needs {FEW_ROWS} rows; X has {len(values)}."
        )
    # The estimate stands in for its training rows, of which only these two moments are used.
    training = method.of(table.rows)
    training.scale = np.sqrt(np.maximum(estimate.diagonal(), 0))
    if location is not None:
        training.location = np.asarray(aligned_vector(location, table.labels, "location"))
        training.model = Means(training.location)
    held_out = HeldOut(table.rows, np.arange(len(values)), training, scale == "correlation")
    if scale == "covariance" and loss in ("frobenius", "spectral"):
        return held_out.loss(estimate, f"squared_{loss}") ** 0.5
    return held_out.loss(estimate, loss)
