"""The mean of each column, as a linear function of the covariates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._input.rows import Rows
from .._support.blocks import ALL, Index, spans
from .._support.storable import Storable
from .._support.types import Array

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


def weighted_fit(
    rows: Rows, cells: Callable[[Rows, slice], tuple[Array, Array]]
) -> tuple[Means, Array]:
    """Least squares in which each cell has a weight of its own, and the rank that each column used.

    ``cells`` gives the values and the weights of a piece of some columns.
    """
    size, coefficients, ranks = rows.rank + 1, [], []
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
        ranks.append(np.einsum("jkl,jlk->j", inverses, grams).round())
    return Means.of(rows, np.vstack(coefficients).T), np.maximum(np.concatenate(ranks) - 1, 0)


def least_squares(rows: Rows, start: Array) -> tuple[Means, Array]:
    """The fit on each column's observed rows, and the rank that it used beside the mean.

    ``start`` holds the plain means, about which a column with holes is fitted.
    """
    if rows.present is None:
        coefficients = (rows.values.T @ (regressors(rows) * rows.row_weights[:, None])).T
        return Means.of(rows, coefficients), np.full(rows.d, rows.rank)

    def observed(piece: Rows, members: slice) -> tuple[Array, Array]:
        return np.nan_to_num(piece.values - start[members]), 1.0 * ~np.isnan(piece.values)

    means, ranks = weighted_fit(rows, observed)
    return replace(means, location=means.location + start), ranks


def _medians(values: Array) -> Array:
    """Of the observed cells, and zero for a column with none."""
    ordered, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    middle = np.take_along_axis(ordered, np.array([(count - 1) // 2, count // 2]), axis=0)
    return np.nan_to_num(middle.mean(axis=0))


def robust_fit(rows: Rows) -> Means:
    """Huber's regression, by least squares on residuals that are pulled in, over and over."""
    basis = regressors(rows)
    weighted = basis.T * rows.row_weights
    coefficients = np.zeros((basis.shape[1], rows.d))
    coefficients[0] = _medians(rows.values) / basis[0, 0]
    for _ in range(_HUBER_STEPS):
        residuals = rows.values - basis @ coefficients
        bounds = _HUBER_BOUND * _medians(np.abs(residuals)) / ndtri(0.75)
        step = weighted @ np.nan_to_num(np.clip(residuals, -bounds, bounds))
        coefficients += step
        if (np.linalg.norm(step, axis=0) * basis[0, 0] <= 1e-4 * bounds).all():
            break
    return Means.of(rows, coefficients)
