"""Eigenvalues by cross-validation: the variance of held-out rows along the other rows' axes."""

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.sparse.csgraph import connected_components

from .._correlation.regression import regressors
from .._correlation.spectrum import Spectrum
from .._data.rows import Rows
from .._utils.types import Array

_FOLDS = 10


def copies_among(rows: Array) -> Array:
    """A label for each row, shared by rows that are the same or nearly so."""
    if len(rows) > 3 * rows.shape[1]:
        return np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    norms = np.linalg.norm(rows, axis=0)
    rows = rows / np.where(norms > 0, norms, 1)
    gram = rows @ rows.T
    squares = gram.diagonal()
    distances = squares[:, None] + squares - 2 * gram
    # Copies are far closer than rows usually are to their neighbours.
    usual = np.median(np.sort(distances, axis=1)[:, len(rows) // 4])
    return connected_components(distances <= 1e-3 * usual + 1e-13 * squares.max())[1]


def split_about_means(values: Array, rows: Rows, centres: bool, held: Array) -> tuple[Array, Array]:
    """The training rows about their own fit, and the held-out ones as new rows would lie.

    Each of ``values`` is a row of deviations, times the root of its weight.
    """
    train, test, training = values[~held], values[held], rows.at(~held)
    if not centres:
        return train, test
    seen, unseen = np.sqrt(rows.row_weights[~held]), np.sqrt(rows.row_weights[held])
    if rows.covariates is not None:  # A held-out batch may be unknown to the training rows.
        basis = regressors(training) * seen[:, None]
        return train - basis @ (basis.T @ train), test / np.sqrt(1 - (rows.rank + 1) / rows.count)
    mean, inflation = seen @ train / (seen @ seen), np.sqrt(1 + 1 / training.count)
    return train - np.outer(seen, mean), (test - np.outer(unseen, mean)) / inflation


def squares_by_rank(along: Array, total: float, d: int, length: int) -> Array:
    """The sums of squares ``along`` the axes, and then the rest of ``total`` for each dimension."""
    rest = max(total - along.sum(), 0) / max(d - len(along), 1)
    return np.r_[along, np.full(length - len(along), rest)]


def multiplicities(d: int, length: int) -> Array:
    """The last of ``length`` ranks stands for all the remaining dimensions."""
    return np.r_[np.ones(length - 1), d - length + 1]


def decreasing(variances: Array, d: int) -> Array:
    weights = multiplicities(d, len(variances))
    return isotonic_regression(variances, weights=weights, increasing=False).x


def held_out_variances(
    coordinates: Array, rows: Rows, centres: bool, units: Array, d: int, length: int | None = None
) -> Array:
    """For each k, the variance of held-out rows along the other rows' k-th eigenvector.

    ``coordinates`` holds the rows in the basis of their own span, and ``units`` labels those that
    are held out together.
    """
    total, folds = np.zeros(length or d), units % min(_FOLDS, units.max() + 1)
    for fold in np.unique(folds):
        train, test = split_about_means(coordinates, rows, centres, folds == fold)
        spectrum = Spectrum(train.T)
        along = ((test @ spectrum.loadings()) ** 2).sum(axis=0) / spectrum.values
        total += squares_by_rank(along, (test**2).sum(), d, len(total))
    return decreasing(total / len(coordinates), d)
