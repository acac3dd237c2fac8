"""Estimating eigenvalues by cross-validation.

Sample eigenvalues are too dispersed, because the eigenvectors are fitted to the same observations.
The variance of held-out observations along the training set's k-th eigenvector has no such bias.

Here ``d`` is the dimension of the space, and a vector "by rank" has one value for each eigenvector,
from the largest down. It may be shorter than d: its last value then stands for all the rest.
"""

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.sparse.csgraph import connected_components

from .._correlation.regression import regressors
from .._correlation.spectrum import Spectrum
from .._data.rows import Rows, kish_sample_size
from .._utils.types import Array

_MAX_FOLDS = 10
#: With more than this many observations per variable, only exact duplicates are looked for, which
#: avoids an n × n matrix of distances.
_TALL_RATIO = 3
#: Two observations are near-duplicates if their squared distance is below this proportion of the
#: usual one between neighbours.
_DUPLICATE_PROPORTION = 1e-3
#: The rounding error of a squared distance, relative to the largest squared norm.
_ROUNDING = 1e-13


def held_out_variances(
    coordinates: Array, rows: Rows, centres: bool, units: Array, d: int, length: int | None = None
) -> Array:
    """Return, by rank, the variance of held-out observations along the training eigenvectors.

    ``coordinates`` holds the n observations in a basis of their own span, and ``rows`` their
    weights and covariates. ``centres`` says whether means are estimated. Observations with the same
    label in ``units`` are held out together. The result has ``length`` values, by default d.
    """
    sums_of_squares = np.zeros(length or d)
    fold_labels = units % min(_MAX_FOLDS, units.max() + 1)
    for fold in np.unique(fold_labels):
        train, test = centre_train_and_test(coordinates, rows, centres, fold_labels == fold)
        spectrum = Spectrum(train.T)
        # A loading is an eigenvector times the root of its eigenvalue, hence the division.
        along_axes = ((test @ spectrum.loadings()) ** 2).sum(axis=0) / spectrum.values
        sums_of_squares += squares_by_rank(along_axes, (test**2).sum(), d, len(sums_of_squares))
    return isotonic_decreasing(sums_of_squares / len(coordinates), d)


def centre_train_and_test(
    values: Array, rows: Rows, centres: bool, is_held_out: Array
) -> tuple[Array, Array]:
    """Return the training and the held-out observations, centred as if they were separate samples.

    Each row of ``values`` is one observation's deviations from the overall fit, times the square
    root of its weight. The training set is centred on its own fit. The held-out set is scaled to
    the variance that new observations would have about the true mean.
    """
    train = values[~is_held_out]
    test = values[is_held_out]
    if not centres:
        return train, test
    train_weights = rows.row_weights[~is_held_out]
    train_roots = np.sqrt(train_weights)

    if rows.covariates is not None:
        # A held-out batch may be absent from the training set. So the held-out observations keep
        # their residuals from the overall fit. The variables' scales already allow for the degrees
        # of freedom that the covariates use, which leaves the one for the mean.
        basis = regressors(rows.at(~is_held_out)) * train_roots[:, None]
        df = max(rows.effective_n - rows.covariate_rank, 2)
        return train - basis @ (basis.T @ train), test / np.sqrt(1 - 1 / df)

    mean = train_roots @ train / (train_roots @ train_roots)
    train -= train_roots[:, None] * mean
    test -= np.sqrt(rows.row_weights[is_held_out])[:, None] * mean
    # The error of the training mean adds to the variance of the held-out deviations.
    n_train = train_weights.sum() if rows.are_frequencies else kish_sample_size(train_weights)
    return train, test / np.sqrt(1 + 1 / n_train)


def squares_by_rank(along_axes: Array, total: float, d: int, length: int) -> Array:
    """Pad the sums of squares along the leading eigenvectors to ``length`` values.

    What they leave of the ``total`` sum of squares is spread evenly over the other dimensions.
    """
    n_axes = len(along_axes)
    squares = np.full(length, max(total - along_axes.sum(), 0) / max(d - n_axes, 1))
    squares[:n_axes] = along_axes
    return squares


def isotonic_decreasing(variances: Array, d: int) -> Array:
    """Return the nearest non-increasing sequence to variances by rank, by isotonic regression."""
    weights = multiplicities(d, len(variances))
    return isotonic_regression(variances, weights=weights, increasing=False).x


def multiplicities(d: int, length: int) -> Array:
    """Return how many of the d dimensions each of ``length`` values by rank stands for."""
    counts = np.ones(length)
    counts[-1] = d - length + 1
    return counts


def duplicate_labels(observations: Array) -> Array:
    """Return a label for each row of ``observations``, shared by duplicates and near-duplicates.

    Duplicates must be held out together, or the training set would already contain the test.
    """
    n, d = observations.shape
    if n > _TALL_RATIO * d:
        return np.unique(observations, axis=0, return_inverse=True)[1].ravel()

    norms = np.linalg.norm(observations, axis=0)
    observations = observations / np.where(norms > 0, norms, 1)
    gram = observations @ observations.T
    squared_norms = gram.diagonal()
    squared_distances = squared_norms[:, None] + squared_norms - 2 * gram

    # The usual distance is the median, over the observations, of the lower quartile of distances.
    usual = np.median(np.sort(squared_distances, axis=1)[:, n // 4])
    limit = _DUPLICATE_PROPORTION * usual + _ROUNDING * squared_norms.max()
    return connected_components(squared_distances <= limit)[1]
