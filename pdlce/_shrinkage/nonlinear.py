"""The sample eigenvectors with better eigenvalues: a formula's, or held-out variances."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.sparse.csgraph import connected_components

from .._input.rows import Rows
from .._input.units import Units
from .._statistics.columns import DenseColumns
from .._statistics.regression import regressors
from .._statistics.spectrum import Spectrum
from .._support.types import Array
from .formulas import LEAST_ANALYTICAL, analytical, quadratic_inverse

FORMULAS = {"quadratic-inverse": quadratic_inverse, "analytical": analytical}
_FOLDS = 10
# With this many distinct rows for each variable, the formulas need no check.
_AMPLE = 10
# The formula stands unless held-out rows put its cost above this many nats for each variable.
_MOST_EXCESS = 0.03


class Shrunk(NamedTuple):
    covariance: Array
    #: Descending like the sample's, with one for each variable.
    eigenvalues: Array
    cross_validated: bool


def _copies(rows: Array) -> Array:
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


def _less_means(coordinates: Array, rows: Rows, held: Array) -> tuple[Array, Array]:
    """The training rows about their own fit, and the held-out ones as new rows would lie."""
    train, test, training = coordinates[~held], coordinates[held], rows.at(~held)
    seen, unseen = np.sqrt(rows.row_weights[~held]), np.sqrt(rows.row_weights[held])
    if rows.covariates is not None:  # A held-out batch may be unknown to the training rows.
        basis = regressors(training) * seen[:, None]
        return train - basis @ (basis.T @ train), test / np.sqrt(1 - (rows.rank + 1) / rows.count)
    mean, inflation = seen @ train / (seen @ seen), np.sqrt(1 + 1 / training.count)
    return train - np.outer(seen, mean), (test - np.outer(unseen, mean)) / inflation


def _held_out_variances(coordinates: Array, columns: DenseColumns, copies: Array, d: int) -> Array:
    """For each k, the variance of held-out rows along the other rows' k-th eigenvector.

    ``coordinates`` holds the rows in the basis of their own span.
    """
    total, folds = np.zeros(d), copies % min(_FOLDS, copies.max() + 1)
    for fold in np.unique(folds):
        train, test = coordinates[folds != fold], coordinates[folds == fold]
        if columns.centres:
            train, test = _less_means(coordinates, columns.rows, folds == fold)
        spectrum = Spectrum(train.T)
        along = ((test @ spectrum.loadings()) ** 2).sum(axis=0) / spectrum.values
        total[: len(along)] += along
        total[len(along) :] += max((test**2).sum() - along.sum(), 0) / max(d - len(along), 1)
    return isotonic_regression(total / len(coordinates), increasing=False).x


def shrink(
    spectrum: Spectrum, deviations: Array, columns: DenseColumns, units: Units, formula: str
) -> Shrunk:
    """``spectrum`` is that of ``deviations``, which has one variable a row and sums of squares
    that are the variances. They are multiples of ``columns``."""
    rows, centred, d, values = columns.rows, columns.centres, len(deviations), spectrum.values
    n, rank = round(rows.copies.sum()) - centred - rows.rank, len(values)
    vectors, copies = spectrum.loadings() / np.sqrt(values), units.codes
    distinct = n + centred
    are_alike = not (rows.are_dependent or np.ptp(rows.row_weights / rows.copies))
    if not rows.are_dependent and not rows.are_frequencies:
        copies = _copies((deviations / np.sqrt(rows.row_weights)).T)
        distinct = int(copies.max()) + 1 - rows.rank
    # Directions in which ample rows never vary are exact dependencies, and not unseen.
    span = rank if rank < distinct - centred else d

    eigenvalues, cross_validated = None, False
    # Within √n of a square table the smallest eigenvalues are too sparse for any kernel.
    regular = rank == min(n, span) and abs(n - span) > np.sqrt(n) and are_alike
    if regular and (formula != "analytical" or n >= LEAST_ANALYTICAL):
        shrunk, null = FORMULAS[formula](values, n, span)
        eigenvalues = np.r_[shrunk, np.full(span - rank, null)]
    if eigenvalues is None or distinct < _AMPLE * span:
        coordinates = deviations.T @ vectors * np.sqrt(n)
        held_out = np.full(span, values.sum() / span)
        if distinct > 3:
            held_out = _held_out_variances(coordinates, columns, copies, span)
            held_out = np.maximum(held_out * values.sum() / held_out.sum(), 1e-12 * values[0])
        ratios = np.inf if eigenvalues is None else held_out / eigenvalues
        cross_validated = eigenvalues is None or (
            np.mean(ratios - 1 - np.log(ratios)) / 2 > _MOST_EXCESS
        )
    chosen: Array = held_out if cross_validated or eigenvalues is None else eigenvalues
    least = min(chosen.min(), min(1e-3, 1 / n) * values.sum() / d)
    chosen = np.r_[chosen, np.full(d - span, least)]
    null = chosen[rank:].mean() if rank < d else 0.0
    chosen[rank:] = null
    covariance = (vectors * (chosen[:rank] - null)) @ vectors.T
    covariance = (covariance + covariance.T) / 2
    covariance.flat[:: d + 1] += null
    return Shrunk(covariance, chosen, bool(cross_validated))
