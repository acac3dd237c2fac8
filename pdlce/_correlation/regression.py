"""The mean of each column, as a linear function of the covariates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._data.rows import Rows
from .._utils.blocks import ALL, Index, ratio, spans
from .._utils.storable import Storable
from .._utils.types import Array

# The robust fit pulls in residuals beyond this many robust standard deviations.
_HUBER_BOUND, _HUBER_STEPS = 2.0, 50


@dataclass(frozen=True)
class Means(Storable):
    """``location`` holds at the covariates' ``centre``. Fits keep this, to score new rows."""

    location: Array
    centre: Array | None = None
    #: Of shape (q, d).
    effects: Array | None = None

    @classmethod
    def of(cls, rows: Rows, coefficients: Array) -> "Means":
        """``coefficients`` are those of :func:`regressors`, with one column for each variable."""
        location = coefficients[0] / rows.row_weights.sum() ** 0.5
        if rows.basis is None:
            return cls(location)
        return cls(location, rows.basis.centre, rows.basis.axes @ coefficients[1:])

    def at(self, rows: Rows, members: Index = ALL) -> Array:
        if self.effects is None or rows.covariates is None:
            return self.location[members]
        return self.location[members] + (rows.covariates - self.centre) @ self.effects[:, members]

    def deviations(self, piece: Rows, members: Index = ALL) -> Array:
        return piece.values - self.at(piece, members)

    def covariance(self, estimate: Any, members: Index = ALL) -> Any:
        return estimate


@dataclass(frozen=True)
class LogMeans(Means):
    """Its coefficients describe the logs of the means."""

    def at(self, rows: Rows, members: Index = ALL) -> Array:
        return np.exp(super().at(rows, members))


def regressors(rows: Rows, piece: Rows | None = None) -> Array:
    """A constant and the basis of ``rows``, orthonormal under its weights, at ``piece``."""
    piece = piece or rows
    constant = np.full((piece.values.shape[0], 1), rows.row_weights.sum() ** -0.5)
    if rows.basis is None or piece.covariates is None:
        return constant
    return np.hstack([constant, rows.basis.at(piece.covariates)])


def weighted_fit(rows: Rows, cells: Callable[[Rows, slice], tuple[Array, Array]]) -> Means:
    """Least squares in which each cell has a weight of its own.

    ``cells`` gives the values and the weights of a piece of some columns.
    """
    size, coefficients = rows.rank + 1, []
    for span in spans(rows.d):
        grams, sums = np.zeros((span.stop - span.start, size, size)), np.zeros((1, size))
        for piece in rows.chunks(span):
            (values, weights), basis = cells(piece, span), regressors(rows, piece)
            weighted = basis * piece.row_weights[:, None]
            sums = sums + (values * weights).T @ weighted
            for k in range(size):
                grams[:, k] += weights.T @ (weighted * basis[:, [k]])
        inverses = np.linalg.pinv(grams, 1e-10, hermitian=True)
        coefficients.append(np.einsum("jkl,jl->jk", inverses, sums))
    return Means.of(rows, np.vstack(coefficients).T)


def least_squares(rows: Rows, start: Array) -> tuple[Means, Array]:
    """The fit on each column's observed rows, and the rank that it used beside the mean.

    ``start`` holds the plain means, about which a column with holes is fitted.
    """
    basis, ranks = regressors(rows), np.full(rows.d, rows.rank)
    weighted = basis * rows.row_weights[:, None]
    if rows.present is None:
        return Means.of(rows, (rows.values.T @ weighted).T), ranks
    coefficients = np.nan_to_num(rows.values - start).T @ weighted
    rooted = basis * np.sqrt(rows.row_weights)[:, None]
    # The basis is orthonormal on all rows, so a column's holes change it along their own axes only.
    for j in np.flatnonzero(~rows.present.all(axis=1)):
        _, sizes, axes = np.linalg.svd(rooted[rows.present[j] == 0], full_matrices=False)
        left = (1 - sizes**2) * (1 - sizes**2 > 1e-10)
        coefficients[j] += (axes @ coefficients[j] * (ratio(np.ones(1), left) - 1)) @ axes
        ranks[j] -= np.count_nonzero(left == 0)
    means = Means.of(rows, coefficients.T)
    return replace(means, location=means.location + start), np.maximum(ranks, 0)


def medians(values: Array, weights: Array | None) -> Array:
    """Of the observed cells of a column or of each, and zero for a column with none."""
    order = np.argsort(values, axis=0)
    ordered = np.take_along_axis(values, order, axis=0)
    totals = np.cumsum(~np.isnan(ordered) * (1.0 if weights is None else weights[order]), axis=0)
    middle = [(totals < totals[-1] * half).sum(axis=0) for half in (0.5 - 1e-12, 0.5 + 1e-12)]
    return np.nan_to_num(np.take_along_axis(ordered, np.array(middle), axis=0).mean(axis=0))


def robust_fit(rows: Rows) -> Means:
    """Huber's regression, by least squares on residuals that are pulled in, over and over."""
    basis = regressors(rows)
    weighted = basis.T * rows.row_weights
    coefficients = np.zeros((basis.shape[1], rows.d))
    middle = medians(rows.values, rows.weights)
    coefficients[0], is_tied = middle / basis[0, 0], rows.values == middle
    is_tied &= rows.row_weights @ is_tied > rows.observed_weight / 2
    for _ in range(_HUBER_STEPS):
        residuals = rows.values - basis @ coefficients
        # Where half a column ties, the median of all its residuals would be zero.
        sizes = np.where(is_tied, np.nan, np.abs(residuals))
        bounds = _HUBER_BOUND * medians(sizes, rows.weights) / ndtri(0.75)
        step = weighted @ np.nan_to_num(np.clip(residuals, -bounds, bounds))
        coefficients += step
        if (np.linalg.norm(step, axis=0) * basis[0, 0] <= 1e-4 * bounds).all():
            break
    return Means.of(rows, coefficients)
